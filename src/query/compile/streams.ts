/** The operators that deal with one row at a time. */
import { tableLayout } from '../../catalog/table-layout.js';
import { checkDeadline } from '../../runtime/deadline.js';
import { mapRows } from '../../runtime/heap.js';
import type { Value } from '../../values/types.js';
import type { Execution, RowSource, RowStream } from '../execution.js';
import { slotExpr } from '../plan-walk.js';
import type { Binding } from '../plan.js';
import type { PlanOf } from '../planner/physical.js';
import { isVolatile } from '../properties/reads.js';
import { FirstOfEach } from '../spill/distinct.js';
import { type CompileContext, NO_ROWS, pauseIfDue } from './context.js';
import { MemoryMeter } from './memory.js';
import { capture, evaluateAll, replay, replaySequence, restore } from './rows.js';
import { TupleSet, hashersOf, tupleText } from './tuple-map.js';

export function compileSource(context: CompileContext, { source }: PlanOf<'source'>): RowSource {
  const { slots } = source;
  if (source.kind === 'rows') {
    return (execution) => {
      // Each round of a recursion comes by here.
      checkDeadline();
      return replay(execution.slots, slots, execution.rowSets?.[source.source] ?? []);
    };
  }
  if (source.kind === 'generate') {
    const args = source.args.map((arg) => context.value(arg));
    return (execution) => {
      const rows = source.generate(evaluateAll(args, execution))[Symbol.iterator]();
      return () => {
        checkDeadline();
        const { done, value } = rows.next();
        if (!done) restore(execution.slots, slots, value);
        return !done;
      };
    };
  }
  const rows = mapRows(source.rows, (row) => row.map((value) => context.value(value)));
  return (execution) => {
    let at = 0;
    return () => {
      checkDeadline();
      if (at === rows.length) return false;
      const row = rows[at++];
      for (let i = 0; i < row.length; i++) execution.slots[slots[i]] = row[i](execution);
      return true;
    };
  };
}

export function compileFilter(context: CompileContext, plan: PlanOf<'filter' | 'gate'>): RowSource {
  const test = context.test(plan.conditions)!;
  const open = context.source(plan.input);
  if (plan.kind === 'gate') return (execution) => (test(execution) ? open(execution) : NO_ROWS);
  return (execution) => {
    const next = open(execution);
    return () => {
      while (next()) if (test(execution)) return true;
      return false;
    };
  };
}

/** A volatile binding is computed even if nothing reads it, for the sake of its effects. */
export function compileProject(
  context: CompileContext,
  bindings: readonly Binding[],
): (execution: Execution, next: RowStream) => RowStream {
  const needed = bindings.filter(({ slot, value }) => context.isRead(slot) || isVolatile(value));
  if (needed.length === 0) return (_, next) => next;
  const slots = needed.map(({ slot }) => slot);
  const values = needed.map(({ value }) => context.value(value));
  return (execution, next) => () => {
    if (!next()) return false;
    for (let i = 0; i < slots.length; i++) execution.slots[slots[i]] = values[i](execution);
    return true;
  };
}

export function concatenate(sources: readonly RowSource[]): RowSource {
  return (execution) => {
    let at = 0;
    let next = NO_ROWS;
    return () => {
      while (!next()) {
        if (at === sources.length) return false;
        next = sources[at++](execution);
      }
      return true;
    };
  };
}

export function compileDistinct(context: CompileContext, plan: PlanOf<'distinct'>): RowSource {
  const keys = plan.keys.map((key) => context.value(key));
  const hashers = hashersOf(plan.keys.map((key) => key.type));
  const stored = plan.slots.filter((slot) => context.isRead(slot));
  const open = context.source(plan.input);

  const tally = context.tallyOf(plan);

  /** Once memory is full, the remaining rows are told apart in a file. */
  function remaining(execution: Execution, next: RowStream, seen: TupleSet, firsts: FirstOfEach): RowStream {
    while (next()) {
      const key = evaluateAll(keys, execution);
      if (!seen.get(key)) firsts.add(tupleText(hashers, key), capture(execution.slots, stored));
    }
    return replaySequence(execution.slots, stored, firsts.rows());
  }

  return (execution) => {
    const seen = new TupleSet(hashers, new MemoryMeter('tell its rows apart'));
    const next = open(execution);
    let rest: RowStream | undefined;
    let firsts: FirstOfEach | undefined;
    return () => {
      if (seen.meter.isFull(execution.reader)) {
        rest ??= remaining(execution, next, seen, (firsts ??= new FirstOfEach(execution.reader)));
        pauseIfDue(execution, tally);
        return rest();
      }
      while (next()) if (seen.add(evaluateAll(keys, execution))) return true;
      return false;
    };
  };
}

export function compileLock(context: CompileContext, plan: PlanOf<'lock'>): RowSource {
  const locks = plan.targets.map(({ table, slots, strength, wait }) => {
    const { keyPositions, keyOf } = tableLayout(context.catalog, table);
    const keyValues = keyPositions.map((position) => context.value(slotExpr(context.slots, slots[position])));
    return (execution: Execution): boolean => {
      const row: Value[] = slots.map(() => null);
      keyPositions.forEach((position, i) => (row[position] = keyValues[i](execution)));
      const isMissing = row[keyPositions[0]] === null;
      return isMissing || execution.host.lockRow(table, keyOf(row), strength, wait);
    };
  });
  const open = context.source(plan.input);
  return (execution) => {
    const next = open(execution);
    return () => {
      while (next()) if (locks.every((lock) => lock(execution))) return true;
      return false;
    };
  };
}
