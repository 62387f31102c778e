import type { Catalog } from '../catalog/catalog.js';
import type { BoundRowExpression } from '../query/bound.js';
import { Compiler } from '../query/compile/index.js';
import { type Host, Execution } from '../query/execution.js';
import { freeSlots } from '../query/plan-walk.js';
import type { Slot, SlotAllocator } from '../query/plan.js';
import { assumedRows, fillSlots } from '../query/program.js';
import type { Reader } from '../txn/store.js';
import type { Row, Value } from '../values/types.js';

export function ruleCompiler(catalog: Catalog, slots: SlotAllocator, fixed: Iterable<Slot>): Compiler {
  return new Compiler(catalog, slots, { fixed, estimateRows: assumedRows });
}

/** Evaluates on one row after another. The data must not change in between, as subquery results are kept. */
export type RowEvaluator = (row: Row, before?: Row) => Value;

export function compileRowProgram(
  catalog: Catalog,
  bound: BoundRowExpression,
): (reader: Reader, host: Host) => RowEvaluator {
  const compiler = ruleCompiler(catalog, bound.slots, []);
  const evaluate = compiler.expression(bound.value);
  const read = freeSlots(bound.value);
  const positions = bound.rowSlots.flatMap((slot, position) => (read.has(slot) ? [position] : []));
  return (reader, host) => {
    const execution = new Execution(compiler.newSlots(), reader, host);
    const { slots } = execution;
    return (row, before) => {
      for (const position of positions) slots[bound.rowSlots[position]] = row[position];
      if (bound.oldSlots) fillSlots(slots, bound.oldSlots, before);
      return evaluate(execution);
    };
  };
}
