/** Volatile rows that a plan reads in several places, or many times, and that must be the same rows each time. */
import { BIGINT, UNKNOWN } from '../../values/types.js';
import { synthesizedCall } from '../plan-build.js';
import { isNull } from '../plan-walk.js';
import type { Branch, Expr, Relation, Slot } from '../plan.js';
import type { Binder } from './binder.js';
import { constant, not, slotOf, withCondition } from './build.js';

/**
 * Tells apart the runs of a query. Rows that depend on an outer row are shared within one run only, since the next
 * outer row gets a draw of its own even if it has the same values.
 */
export class Runs {
  #number: Slot | undefined;

  constructor(private readonly binder: Binder) {}

  /** Makes `relation` depend on the run. */
  tied(relation: Relation): Relation {
    this.#number ??= this.binder.allocate(BIGINT);
    return withCondition(relation, not(isNull(slotOf(this.binder, this.#number))));
  }

  /** Starts a run each time that `input` is opened, which is when an OFFSET is evaluated. */
  around(input: Relation): Relation {
    if (this.#number === undefined) return input;
    let runs = 0;
    const next = synthesizedCall('next run', [], BIGINT, () => ++runs, { volatility: 'volatile' });
    const offset: Expr = { kind: 'let', type: BIGINT, slot: this.#number, args: [next, constant(0, BIGINT)] };
    return { kind: 'limit', input, offset };
  }
}

/** All the relations of one `source` give the rows of the first that runs. */
export function sharedRows(
  binder: Binder,
  branch: Branch,
  source = binder.allocate(UNKNOWN),
): Relation & { kind: 'shared' } {
  return { kind: 'shared', slots: binder.allocateRow(branch.outputs), source, branches: [branch] };
}
