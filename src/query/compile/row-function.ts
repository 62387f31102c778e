import type { Reader } from '../../txn/store.js';
import type { Row, Value } from '../../values/types.js';
import type { BoundRowExpression } from '../bound.js';
import { type Host, Execution } from '../execution.js';
import { freeSlots } from '../plan-walk.js';
import { rowComparison } from './comparisons.js';
import { fieldCopier } from './rows.js';
import { ScalarCompiler } from './scalar.js';

/** For expressions without subqueries. Only immutable ones can do without a host. */
export function detachedExecution(slots: Value[], host?: Host): Execution {
  return new Execution(slots, undefined as unknown as Reader, host as Host);
}

/** The expression must be immutable and free of subqueries. */
export function compileRowFunction({ slots, rowSlots, value }: BoundRowExpression): (row: Row) => Value {
  if (value.kind === 'constant') return () => value.value;
  if (value.kind === 'slot') {
    const position = rowSlots.indexOf(value.slot);
    return (row) => row[position];
  }
  const direct = value.kind === 'compare' ? rowComparison(value, rowSlots) : undefined;
  if (direct) return direct;
  const evaluate = new ScalarCompiler().value(value);
  const read = [...freeSlots(value)];
  const copy = fieldCopier(
    read.map((slot) => rowSlots.indexOf(slot)),
    read,
  );
  const execution = detachedExecution(slots.types.map(() => null));
  return (row) => {
    copy(row, execution.slots);
    return evaluate(execution);
  };
}
