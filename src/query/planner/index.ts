/**
 * Turns a logical plan into a physical one, from the top down. Each relation is planned together with the conditions
 * that its rows must pass; these may read slots from outside, which is how a join or a subquery reaches an index.
 */
import type { Catalog } from '../../catalog/catalog.js';
import type { Table } from '../../catalog/definitions.js';
import { OPERATOR_BYTES, watchBuilt } from '../../runtime/heap.js';
import type { Expr, Relation, Slot, SlotAllocator } from '../plan.js';
import { identityOf, readsOf, rowSetsOf } from '../properties/reads.js';
import type { Alternative, PlanningContext, Role } from './context.js';
import { type TableStatistics, Estimator } from './estimator.js';
import { planJoin } from './joins.js';
import { planMember } from './members.js';
import type { Dependencies, Goal, Plan } from './physical.js';
import { SlotFacts } from './slot-facts.js';

/** A plan outlives the sizes it was made for, so no table is taken to be smaller. */
const LEAST_TABLE_ROWS = 1000;
/** One that rests on statistics is made again sooner. */
const LEAST_SAMPLED_ROWS = 10;

export class Planner implements PlanningContext {
  readonly distinctValues = new Map<Slot, number>();
  readonly facts: SlotFacts;
  readonly estimator: Estimator | undefined;
  readonly #fixed: ReadonlySet<Slot>;
  readonly #estimateRows: (table: Table) => number;
  readonly #tableRows = new Map<Table, number>();
  /** Ordering a join asks for the same plans many times, and nested joins would multiply that. */
  readonly #plans = new Map<Relation, Map<string, Plan>>();

  constructor(
    readonly catalog: Catalog,
    readonly slots: SlotAllocator,
    fixed: Iterable<Slot>,
    estimateRows: (table: Table) => number,
    readonly advising: boolean,
    readonly alternative: Alternative | undefined,
    statisticsOf?: (table: Table) => TableStatistics,
  ) {
    this.facts = new SlotFacts(catalog);
    this.estimator = statisticsOf && new Estimator(this, statisticsOf);
    this.#fixed = new Set(fixed);
    this.#estimateRows = estimateRows;
  }

  varies(slot: Slot): boolean {
    return !this.#fixed.has(slot);
  }

  dependenciesOf(...nodes: (Expr | Relation)[]): Dependencies {
    return {
      slots: [...new Set(nodes.flatMap((node) => readsOf(node)))].filter((slot) => this.varies(slot)),
      rowSets: [...new Set(nodes.flatMap((node) => rowSetsOf(node)))],
    };
  }

  tableRows(table: Table): number {
    let rows = this.#tableRows.get(table);
    const least = this.estimator ? LEAST_SAMPLED_ROWS : LEAST_TABLE_ROWS;
    if (rows === undefined) this.#tableRows.set(table, (rows = Math.max(this.#estimateRows(table), least)));
    return rows;
  }

  plan(relation: Relation, conditions: readonly Expr[], goal?: Goal): Plan {
    return this.#remember(relation, 'whole', conditions, goal, () => planJoin(this, relation, conditions, goal));
  }

  planMember(relation: Relation, conditions: readonly Expr[], role: Role, goal?: Goal): Plan {
    return this.#remember(relation, role, conditions, goal, () => planMember(this, relation, conditions, role, goal));
  }

  #remember(
    relation: Relation,
    use: string,
    conditions: readonly Expr[],
    goal: Goal | undefined,
    make: () => Plan,
  ): Plan {
    const order = goal?.order.map(({ value, descending, nullsFirst }) =>
      [identityOf(value), value.type.collation, descending, nullsFirst].join(),
    );
    const key = `${use} ${goal?.limit} ${order?.join(';')}\n${conditions.map(identityOf).join('\n')}`;
    let plans = this.#plans.get(relation);
    if (!plans) this.#plans.set(relation, (plans = new Map()));
    let plan = plans.get(key);
    if (plan) return plan;
    watchBuilt(OPERATOR_BYTES);
    plans.set(key, (plan = make()));
    return plan;
  }
}
