import type { Table } from '../catalog/definitions.js';
import type { FunctionContext } from '../functions/index.js';
import type { Reader } from '../txn/store.js';
import type { Key, Row, Value } from '../values/types.js';
import type { RowLockTarget } from './plan.js';

/** What a running plan needs from its transaction, besides rows. */
export interface Host extends FunctionContext {
  nextValue(sequence: number): Value;
  currentValue(sequence: number): Value;
  sequencePosition(sequence: number): { readonly value: bigint; readonly called: boolean };
  setValue(sequence: number, value: Value, isCalled: boolean): Value;
  /** False means SKIP LOCKED passed over the row. To wait, it throws, and the statement is run again later. */
  lockRow(table: Table, key: Key, strength: RowLockTarget['strength'], wait: RowLockTarget['wait']): boolean;
}

/**
 * One run of a compiled plan. Plans hold no state of their own, so a trigger may re-enter one and iterators may
 * interleave. The data must not change during a run, as subquery results and hash tables are kept in `memo`.
 */
export class Execution {
  /** Indexed by the `source` of a 'rows' node. */
  rowSets: (readonly Row[] | undefined)[] | undefined = undefined;
  memo: unknown[] | undefined = undefined;
  before: Reader;
  /** The `resumableParts` that are to throw `PAUSE` when a slice is over. */
  pausing: ReadonlySet<object> | undefined = undefined;

  constructor(
    readonly slots: Value[],
    readonly reader: Reader,
    readonly host: Host,
  ) {
    this.before = reader;
  }
}

/** Thrown between two rows. Asking the stream again goes on from there. */
export const PAUSE = Symbol('pause');

export type Evaluator = (execution: Execution) => Value;

/** Each call puts the next row in the slots, or returns false. It needs no closing. */
export type RowStream = () => boolean;

export type RowSource = (execution: Execution) => RowStream;
