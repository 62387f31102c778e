/** Estimates from the tables' statistics: how many rows pass some conditions, and what their subqueries cost. */
import type { Table } from '../../catalog/definitions.js';
import type { BoundRowExpression } from '../bound.js';
import { hasSubquery, volatilityOf } from '../plan-walk.js';
import type { Expr, Relation, Scan, Slot, SlotAllocator } from '../plan.js';
import { identityOf, isVolatile, readsAny, readsOf } from '../properties/reads.js';
import { splitCondition, termsOf } from './conditions.js';
import { type Estimate, type Goal, type Plan, costFor } from './physical.js';
import type { SlotFacts } from './slot-facts.js';

export interface TableStatistics {
  /** For each sampled row, 1 if it passes. Undefined if that cannot be told. */
  passing(condition: BoundRowExpression): Uint8Array | undefined;
  /** How many combinations of values these columns have. */
  distinct(positions: readonly number[]): number;
}

/** What it needs of the planner. */
interface Planning {
  readonly slots: SlotAllocator;
  readonly facts: SlotFacts;
  varies(slot: Slot): boolean;
  plan(relation: Relation, conditions: readonly Expr[], goal?: Goal): Plan;
}

/** Guesses of the share of rows that pass, for what no sample can tell. The ranges are PostgreSQL's. */
const GUESSES = { oneBound: 1 / 3, twoBounds: 0.005, unequal: 0.9, other: 0.5 };
const GUESSED_DISTINCT = 20;
/** With fewer sampled rows passing, their count says little. */
const FEW_HITS = 4;
const FIRST_ROW: Goal = { order: [], limit: 'exact' };

type Work = Pick<Estimate, 'cost' | 'setup'>;
type Comparison = Expr & { kind: 'compare' };

export class Estimator {
  readonly #passing = new Map<string, Uint8Array | undefined>();
  readonly #shares = new Map<Expr, number>();
  readonly #work = new Map<Expr, Work>();
  readonly #implied = new Map<Expr, readonly Expr[]>();

  constructor(
    private readonly planning: Planning,
    private readonly statisticsOf: (table: Table) => TableStatistics,
  ) {}

  /** Says that `implied` are tested before the condition, which has that much less left to reject. */
  noteImplied(condition: Expr, implied: readonly Expr[]): void {
    this.#implied.set(condition, implied);
  }

  /** The share of rows that pass all the conditions. `own` holds the slots of the relation that they restrict. */
  share(conditions: readonly Expr[], own?: ReadonlySet<Slot>): number {
    const sampled = new Map<Scan, Expr[]>();
    const equated: [Expr[], Expr[]] = [[], []];
    const bounded = new Map<string, Set<string>>();
    let share = 1;
    for (const condition of conditions) {
      const scan = this.#scanOf(condition);
      if (scan && this.#passingRows(scan, condition)) {
        sampled.set(scan, [...(sampled.get(scan) ?? []), condition]);
      } else if (condition.kind !== 'compare' || condition.operator === '<>') {
        share *= this.#shareOfOne(condition, own);
      } else {
        const { target, value, isMirrored } = this.#sides(condition, own);
        if (condition.operator === '=' || condition.operator === 'same') {
          equated[0].push(target);
          equated[1].push(value);
        } else {
          const sides = bounded.get(identityOf(target)) ?? new Set();
          bounded.set(identityOf(target), sides.add(String((condition.operator[0] === '<') === isMirrored)));
        }
      }
    }
    for (const [scan, tests] of sampled) share *= this.#sampledShare(scan, tests);
    for (const sides of bounded.values()) share *= sides.size > 1 ? GUESSES.twoBounds : GUESSES.oneBound;
    const probes = equated[1].filter((value) => this.#originOf(value));
    return share / Math.max(this.distinct(equated[0]), this.distinct(probes));
  }

  /** How many combinations these values have, in tables that nothing has filtered. */
  distinct(values: readonly Expr[]): number {
    const columns = new Map<Scan, Set<number>>();
    let count = 1;
    for (const value of values) {
      const origin = this.#originOf(value);
      if (origin) columns.set(origin.scan, (columns.get(origin.scan) ?? new Set<number>()).add(origin.position));
      else if (readsOf(value).some((slot) => this.planning.varies(slot))) count *= GUESSED_DISTINCT;
    }
    for (const [{ table }, positions] of columns) count *= this.statisticsOf(table).distinct([...positions].sort());
    return count;
  }

  /** The work of an expression's subqueries: `cost` for each evaluation, and `setup` once. */
  subqueryWork(e: Expr): Work {
    let work = this.#work.get(e);
    if (work) return work;
    if ('query' in e) {
      const goal = e.kind === 'scalar' ? undefined : FIRST_ROW;
      const tests = e.kind === 'any' && !isVolatile(e) ? splitCondition(e.test) : [];
      const plan = this.planning.plan(e.query, tests, goal);
      const cost = costFor(plan, goal);
      const runsOnce = !readsOf(e).some((slot) => this.planning.varies(slot));
      work = runsOnce ? { cost: 0, setup: plan.setup + cost } : { cost, setup: plan.setup };
    } else {
      const parts = 'args' in e ? e.args.filter(hasSubquery).map((arg) => this.subqueryWork(arg)) : [];
      const total = (field: keyof Work): number => parts.reduce((sum, part) => sum + part[field], 0);
      work = { cost: total('cost'), setup: total('setup') };
    }
    this.#work.set(e, work);
    return work;
  }

  #originOf(value: Expr): { scan: Scan; position: number } | undefined {
    return value.kind === 'slot' ? this.planning.facts.originOf(value.slot) : undefined;
  }

  /** The scan whose row alone decides a condition. */
  #scanOf(condition: Expr): Scan | undefined {
    const slots = readsOf(condition);
    const scan = slots.length > 0 ? this.planning.facts.originOf(slots[0])?.scan : undefined;
    return scan && slots.every((slot) => scan.slots.includes(slot)) ? scan : undefined;
  }

  #passingRows({ table, slots: rowSlots }: Scan, value: Expr): Uint8Array | undefined {
    const name = identityOf(value);
    if (!this.#passing.has(name) && !hasSubquery(value) && volatilityOf(value) === 'immutable')
      this.#passing.set(name, this.statisticsOf(table).passing({ slots: this.planning.slots, rowSlots, value }));
    return this.#passing.get(name);
  }

  #sampledShare(scan: Scan, conditions: readonly Expr[]): number {
    const results = conditions.map((condition) => this.#passingRows(scan, condition)!);
    const size = results[0].length;
    let hits = 0;
    for (let row = 0; row < size; row++) if (results.every((passing) => passing[row] === 1)) hits++;
    if (hits >= FEW_HITS) return hits / size;
    if (conditions.length > 1) {
      const ifUnrelated = conditions.reduce((share, each) => share * this.#sampledShare(scan, [each]), 1);
      return Math.min(Math.max(ifUnrelated, hits / 2 / size), (hits + 1) / size);
    }
    const [only] = conditions;
    const isEquality = only.kind === 'compare' && only.operator === '=';
    const ofOneValue = isEquality ? 1 / this.distinct([this.#sides(only, undefined).target]) : 1;
    return hits > 0 ? hits / size : Math.min(ofOneValue, 0.5 / size);
  }

  #sides({ args }: Comparison, own: ReadonlySet<Slot> | undefined): { target: Expr; value: Expr; isMirrored: boolean } {
    const isMirrored = !readsAny(args[0], own ?? { has: (slot) => this.planning.varies(slot) });
    return { target: args[Number(isMirrored)], value: args[Number(!isMirrored)], isMirrored };
  }

  #shareOfOne(e: Expr, own: ReadonlySet<Slot> | undefined): number {
    switch (e.kind) {
      case 'and':
        return this.share(e.args, own);
      case 'or': {
        const failing = e.args.reduce((share, arm) => share * (1 - this.share([arm], own)), 1);
        return Math.min((1 - failing) / this.share(this.#implied.get(e) ?? []), 1);
      }
      case 'not':
        return Math.max(1 - this.share(e.args, own), 1 - GUESSES.unequal);
      case 'compare':
        return GUESSES.unequal;
      case 'in':
        return Math.min((e.args.length - 1) / this.distinct([e.args[0]]), 1);
      case 'any':
      case 'exists':
        if (!this.#shares.has(e)) this.#shares.set(e, this.#shareAmongQuery(e));
        return this.#shares.get(e)!;
      default:
        return GUESSES.other;
    }
  }

  /** IN and EXISTS pass at most as many values as their query has rows. */
  #shareAmongQuery(e: Expr): number {
    const outer = new Set(readsOf(e).filter((slot) => this.planning.varies(slot)));
    const term = termsOf(e, outer).find((each) => each.kind === 'query');
    if (!term) return GUESSES.other;
    return Math.min(this.planning.plan(term.query, []).rows / this.distinct([term.target]), GUESSES.unequal);
  }
}
