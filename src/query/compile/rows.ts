/** Moving values between slots and stored rows. */
import type { Row, Value } from '../../values/types.js';
import type { Evaluator, Execution, RowStream } from '../execution.js';
import type { Slot } from '../plan.js';

export function evaluateAll(evaluators: readonly Evaluator[], execution: Execution): Value[] {
  const row = new Array<Value>(evaluators.length);
  for (let i = 0; i < evaluators.length; i++) row[i] = evaluators[i](execution);
  return row;
}

export function capture(values: Row, slots: readonly Slot[]): Value[] {
  const row = new Array<Value>(slots.length);
  for (let i = 0; i < slots.length; i++) row[i] = values[slots[i]];
  return row;
}

export function restore(values: Value[], slots: readonly Slot[], row: Row): void {
  for (let i = 0; i < slots.length; i++) values[slots[i]] = row[i];
}

export function clear(values: Value[], slots: readonly Slot[]): void {
  for (let i = 0; i < slots.length; i++) values[slots[i]] = null;
}

/** Copies the fields at `positions` of a row to `slots`. */
export function fieldCopier(positions: readonly number[], slots: readonly Slot[]): (row: Row, values: Value[]) => void {
  if (positions.length === 1) {
    const [[position], [slot]] = [positions, slots];
    return (row, values) => void (values[slot] = row[position]);
  }
  return (row, values) => {
    for (let i = 0; i < positions.length; i++) values[slots[i]] = row[positions[i]];
  };
}

export function replay(values: Value[], slots: readonly Slot[], rows: readonly Row[]): RowStream {
  let at = 0;
  return () => {
    if (at >= rows.length) return false;
    restore(values, slots, rows[at++]);
    return true;
  };
}

export function replaySequence(values: Value[], slots: readonly Slot[], next: () => Row | undefined): RowStream {
  return () => {
    const row = next();
    if (row !== undefined) restore(values, slots, row);
    return row !== undefined;
  };
}

/** Puts off the work of making a stream until its first row is asked for. */
export function lazily(open: () => RowStream): RowStream {
  let stream: RowStream | undefined;
  return () => (stream ??= open())();
}
