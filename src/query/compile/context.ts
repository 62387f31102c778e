import type { Catalog } from '../../catalog/catalog.js';
import { isSliceOver } from '../../runtime/slices.js';
import { type Evaluator, type Execution, type RowSource, type RowStream, PAUSE } from '../execution.js';
import type { Expr, Relation, Slot, SlotAllocator } from '../plan.js';
import type { Dependencies, Plan, PlanOf } from '../planner/physical.js';

/** True only for TRUE. */
export type Predicate = (execution: Execution) => boolean;

/** What is known of an operator over all executions, such as the rows that a scan has visited. */
export interface Tally {
  rows: number;
  /** How often it has been compiled. */
  places: number;
  hasJustPaused: boolean;
}

/** Never twice in a row, so that each slice gets somewhere. */
export function pauseIfDue(execution: Execution, operator: Tally): void {
  if (execution.pausing === undefined || !execution.pausing.has(operator)) return;
  operator.hasJustPaused = !operator.hasJustPaused && isSliceOver();
  if (operator.hasJustPaused) throw PAUSE;
}

/**
 * Compiles the operators of one query. Each operator compiles its own expressions before its input, so that when an
 * operator's turn comes, `isRead` knows which of its slots anything reads, and it can leave the others unfilled.
 */
export interface CompileContext {
  readonly catalog: Catalog;
  readonly slots: SlotAllocator;
  value(e: Expr): Evaluator;
  /** Undefined if there is nothing to test. */
  test(conditions: readonly Expr[]): Predicate | undefined;
  isRead(slot: Slot): boolean;
  source(plan: Plan): RowSource;
  /** Compiles a plan that merely stands in for another: its scans are not reported. */
  standIn(plan: Plan): RowSource;
  reportScan(plan: PlanOf<'scan'>): void;
  tallyOf(plan: Plan): Tally;
  dependenciesOf(relation: Relation): Dependencies;
  /**
   * Keeps the result of `create` in the execution, until something it depends on changes. Callers that name the same
   * `owner` share one result.
   */
  cached<T>(dependencies: Dependencies, create: (execution: Execution) => T, owner?: Slot): (execution: Execution) => T;
}

export const NO_ROWS: RowStream = () => false;

export const NO_DEPENDENCIES: Dependencies = { slots: [], rowSets: [] };
