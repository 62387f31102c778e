/** What the parts of the planner share, and the small plans that all of them build. */
import type { Catalog } from '../../catalog/catalog.js';
import type { Table } from '../../catalog/definitions.js';
import { hasSubquery } from '../plan-walk.js';
import type { Expr, Relation, Slot, SlotAllocator } from '../plan.js';
import { partition } from '../properties/reads.js';
import type { Estimator } from './estimator.js';
import type { Dependencies, Estimate, Goal, Plan } from './physical.js';
import type { SlotFacts } from './slot-facts.js';

/** All but the first member of a join are opened for each row before them, whose slots a lateral one reads. */
export type Role = 'first' | 'inner' | 'lateral';

/** Lets the planner's caller supply the plan for one member of a join. The conditions are those that read the member. */
export type Alternative = (
  context: PlanningContext,
  relation: Relation,
  conditions: readonly Expr[],
  goal?: Goal,
) => Plan | undefined;

export interface PlanningContext {
  readonly alternative: Alternative | undefined;
  readonly catalog: Catalog;
  readonly slots: SlotAllocator;
  readonly facts: SlotFacts;
  readonly advising: boolean;
  /** Set if plans are chosen by their cost on the present data, rather than to serve at any size. */
  readonly estimator: Estimator | undefined;
  /** For slots that hold a table's whole key, how many values there are. */
  readonly distinctValues: Map<Slot, number>;
  /** True unless the slot keeps one value throughout an execution. */
  varies(slot: Slot): boolean;
  dependenciesOf(...nodes: (Expr | Relation)[]): Dependencies;
  tableRows(table: Table): number;
  /** The rows of a relation that pass the conditions, which must be split and not volatile. */
  plan(relation: Relation, conditions: readonly Expr[], goal?: Goal): Plan;
  /** The same for one member of a join. */
  planMember(relation: Relation, conditions: readonly Expr[], role: Role, goal?: Goal): Plan;
}

export function estimateOf({ rows, cost, setup, scans, ordered }: Estimate): Estimate {
  return { rows, cost, setup, scans, ordered };
}

export function sumOf(parts: readonly Estimate[]): Estimate {
  const total = (field: 'rows' | 'cost' | 'setup' | 'scans'): number =>
    parts.reduce((sum, part) => sum + part[field], 0);
  return { rows: total('rows'), cost: total('cost'), setup: total('setup'), scans: total('scans') };
}

const TOLERANCE = 1e-6;

/** Negative if the first is the better. */
export function compareScans(a: Pick<Estimate, 'scans'>, b: Pick<Estimate, 'scans'>): number {
  return Math.abs(a.scans - b.scans) < TOLERANCE ? 0 : a.scans - b.scans;
}

export function rowsAfter(rows: number, conditions: readonly Expr[]): number {
  const isEquality = (e: Expr): boolean => e.kind === 'compare' && (e.operator === '=' || e.operator === 'same');
  const share = conditions.reduce((product, e) => product * (isEquality(e) ? 0.1 : 0.5), 1);
  return rows * Math.max(share, 0.001);
}

/** Conditions keep their order, so that one can guard the next, but subqueries go last as in PostgreSQL. */
export function cheapFirst(conditions: readonly Expr[]): Expr[] {
  return partition(conditions, (e) => !hasSubquery(e)).flat();
}

export function withFilter(input: Plan, conditions: readonly Expr[]): Plan {
  if (conditions.length === 0) return input;
  const rows = rowsAfter(input.rows, conditions);
  return { ...estimateOf(input), kind: 'filter', input, conditions: cheapFirst(conditions), rows };
}

export function gated(input: Plan, conditions: readonly Expr[]): Plan {
  if (conditions.length === 0) return input;
  return { ...estimateOf(input), kind: 'gate', input, conditions: cheapFirst(conditions) };
}

/** The goal for an input some of whose rows may yet be rejected. */
export function loosened(goal: Goal | undefined): Goal | undefined {
  return goal?.limit ? { ...goal, limit: 'loose' } : goal;
}

/** For putting a row in a hash table. */
const BUILD_COST = 3;
/** A larger table outgrows the processor's caches and keeps the garbage collector busy, so each row costs more. */
const CACHED_ROWS = 32_768;

/** Without statistics the number of rows is too rough a guess for its size to count. */
export function buildCostOf({ estimator }: PlanningContext, rows: number): number {
  return BUILD_COST * rows * (estimator ? 1 + Math.log2(Math.max(rows / CACHED_ROWS, 1)) : 1);
}
