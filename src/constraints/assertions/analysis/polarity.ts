/**
 * Which way a value must move to matter.
 *
 * Under `HAVING COUNT(*) > 5`, a group whose count falls is strictly a new row, but it passes only if the old row
 * did. So the count has positive polarity, and a change that can only lower it is harmless. NULL passes no comparison,
 * so it is the harmless end under either polarity. A slot has a polarity only if every read of it in the query agrees.
 */
import { hasSubquery, visitPlan } from '../../../query/plan-walk.js';
import type { AggregateCall, Binding, Expr, Relation, Slot } from '../../../query/plan.js';
import type { SqlType } from '../../../values/types.js';
import { isExactNumber } from '../expressions.js';
import type { Failures } from './failures.js';

/** 0 is either way. */
export type Direction = 1 | -1 | 0;

/** The reads met on the way down a query. */
export type Polarities = readonly { readonly slot: Slot; readonly direction: Direction }[];

/** Text may be compared in another order than the one in which MIN or MAX chose it. */
const TEXT: readonly SqlType['kind'][] = ['text', 'varchar', 'char'];

export function turned(direction: Direction): Direction {
  return -direction as Direction;
}

/** What must happen to a group's rows for a call's result to move its way. */
export type Cause = 'more rows' | 'fewer rows' | 'any change' | 'nothing';

function countReads(reads: Map<Slot, number>, node: Expr | Relation, step: number): void {
  visitPlan(node, { expr: (e) => e.kind === 'slot' && reads.set(e.slot, (reads.get(e.slot) ?? 0) + step) });
}

export class PolarityAnalysis {
  readonly #reads = new Map<Slot, number>();
  /** Counts, and sums of counts. None is negative. */
  readonly #counts = new Set<Slot>();

  /** The `watched` values are read from the root's rows, and any change to one matters. */
  constructor(
    root: Relation,
    watched: readonly Expr[],
    private readonly failures: Failures,
  ) {
    const calls: AggregateCall[] = [];
    const bindings: Binding[] = [];
    for (const node of [root, ...watched]) countReads(this.#reads, node, 1);
    visitPlan(root, {
      relation: (node) => {
        if (node.kind === 'aggregate') calls.push(...node.calls);
        else if (node.kind === 'project') bindings.push(...node.bindings);
        // A step is traced with its projections written out, so its reads cannot be told apart by their number.
        else if (node.kind === 'recursive') countReads(this.#reads, node.branches[1].relation, Infinity);
      },
    });
    // A column that is only selected, for the report, has no part in the verdict.
    for (const binding of bindings) if (this.#isUnused(binding)) countReads(this.#reads, binding.value, -1);
    for (const { slot, callee, args, distinct } of calls.reverse()) {
      if (callee.name === 'count' || (callee.name === 'sum' && !distinct && this.#isCount(args[0])))
        this.#counts.add(slot);
    }
  }

  #isCount(value: Expr): boolean {
    return value.kind === 'slot' && this.#counts.has(value.slot);
  }

  isRead(slot: Slot): boolean {
    return (this.#reads.get(slot) ?? 0) > 0;
  }

  #isUnused({ slot, value }: Binding): boolean {
    return !this.isRead(slot) && !hasSubquery(value);
  }

  /** Those of the slots that the query also reads outside one of its conditions. */
  readOutside(condition: Expr, slots: readonly Slot[]): Slot[] {
    const inside = new Map<Slot, number>();
    countReads(inside, condition, 1);
    visitPlan(condition, {
      relation: (node) => {
        for (const binding of node.kind === 'project' ? node.bindings : [])
          if (this.#isUnused(binding)) countReads(inside, binding.value, -1);
      },
    });
    return slots.filter((slot) => (this.#reads.get(slot) ?? 0) > (inside.get(slot) ?? 0));
  }

  /** The parts of a sum or difference, each with the way that it must move for the whole to move in `direction`. */
  #summandsOf(value: Expr, direction: Direction, isWhole?: (value: Expr) => boolean): (readonly [Expr, Direction])[] {
    const { failures } = this;
    if (value.kind !== 'call' || isWhole?.(value) || ![value, ...value.args].every(({ type }) => isExactNumber(type)))
      return [[value, direction]];
    const { callee, args } = value;
    const isSafe = failures.isTotal(value) || (direction === 1 && failures.isSpread(value));
    if (!isSafe || !/^([-+]|cast .*)$/.test(callee.name)) return [[value, direction]];
    const negated = callee.name === '-' ? args.length - 1 : -1;
    return args.flatMap((arg, i) => this.#summandsOf(arg, i === negated ? turned(direction) : direction, isWhole));
  }

  /** The same for both sides of a comparison, which is to move towards true (1) or false (-1). */
  comparedValues(
    { operator, args }: Extract<Expr, { kind: 'compare' }>,
    towards: Direction,
    isWhole?: (value: Expr) => boolean,
  ): (readonly [Expr, Direction])[] {
    const direction = operator[0] === '>' ? towards : operator === '<' || operator === '<=' ? turned(towards) : 0;
    return [...this.#summandsOf(args[0], direction, isWhole), ...this.#summandsOf(args[1], turned(direction), isWhole)];
  }

  /** True if moving this operand of an AND or OR in the harmless way would have a later one evaluated, which may fail. */
  guards({ kind, args }: Expr & { args: readonly Expr[] }, operand: number, towards: Direction): boolean {
    return towards === (kind === 'or' ? 1 : -1) && args.slice(operand + 1).some((arg) => this.failures.canFail(arg));
  }

  #directionOf(polarities: Polarities, slot: Slot): Direction {
    const met = polarities.filter((each) => each.slot === slot);
    const agree = met.length === this.#reads.get(slot) && met.every((each) => each.direction === met[0].direction);
    return agree ? met[0].direction : 0;
  }

  /** For a condition that matters by being true (1) or false (-1). */
  ofCondition(condition: Expr, towards: Direction = 1): Polarities {
    switch (condition.kind) {
      case 'and':
      case 'or':
        return condition.args.flatMap((arg, i) =>
          this.guards(condition, i, towards) ? [] : this.ofCondition(arg, towards),
        );
      case 'not':
        return this.ofCondition(condition.args[0], turned(towards));
      case 'compare':
        return this.comparedValues(condition, towards).flatMap(([value, direction]) => this.ofValue(value, direction));
      default:
        return [];
    }
  }

  ofValue(whole: Expr, wanted: Direction): Polarities {
    return this.#summandsOf(whole, wanted).flatMap(([value, direction]) => {
      if (value.kind === 'slot') return TEXT.includes(value.type.kind) ? [] : [{ slot: value.slot, direction }];
      if (value.kind !== 'coalesce' || direction !== 1) return [];
      const [count, fallback] = value.args;
      return this.#isCount(count) && fallback.kind === 'constant' && fallback.value === 0 ? this.ofValue(count, 1) : [];
    });
  }

  belowBindings(polarities: Polarities, bindings: readonly Binding[]): Polarities {
    const read = bindings.filter(({ slot }) => this.isRead(slot));
    return [
      ...polarities,
      ...read.flatMap(({ slot, value }) => this.ofValue(value, this.#directionOf(polarities, slot))),
    ];
  }

  causeOf(polarities: Polarities, { slot, callee }: AggregateCall): Cause {
    if (!this.isRead(slot)) return 'nothing';
    const direction = this.#directionOf(polarities, slot);
    if (callee.name === 'count' && direction === -1) return 'fewer rows';
    const grows = callee.name === 'min' ? -1 : callee.name === 'max' || this.#counts.has(slot) ? 1 : undefined;
    return direction === grows ? 'more rows' : 'any change';
  }

  /** For calls that only more rows can move: their arguments have their polarity. */
  belowCalls(polarities: Polarities, calls: readonly AggregateCall[]): Polarities {
    return calls.flatMap(({ slot, callee, args }) =>
      callee.name === 'count' || !this.isRead(slot) ? [] : this.ofValue(args[0], this.#directionOf(polarities, slot)),
    );
  }
}
