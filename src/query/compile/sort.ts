/** ORDER BY and LIMIT. */
import { DatabaseError } from '../../base/errors.js';
import { checkDeadline } from '../../runtime/deadline.js';
import { comparator } from '../../values/compare.js';
import type { Row, Value } from '../../values/types.js';
import type { Execution, RowSource, RowStream } from '../execution.js';
import type { Expr, SortKey } from '../plan.js';
import type { Plan, PlanOf } from '../planner/physical.js';
import { sorterFor } from '../spill/sorter.js';
import { type CompileContext, NO_ROWS, pauseIfDue } from './context.js';
import { replaySequence } from './rows.js';
import { compileProject } from './streams.js';

/** Opens rows of which only the first `wanted` will be read. */
type BoundedSource = (execution: Execution, wanted: number) => RowStream;

/** Sorting for the first few rows waits until it has this many spare. */
const LEAST_SPARE_ROWS = 64;

/** Compares rows whose sort keys lie at these positions, or from this one on. */
export function rowComparator(keys: readonly SortKey[], at: number | readonly number[]): (a: Row, b: Row) => number {
  const parts = keys.map(({ value, descending, nullsFirst }, i) => ({
    position: typeof at === 'number' ? at + i : at[i],
    compare: comparator(value.type),
    direction: descending ? -1 : 1,
    nullSide: nullsFirst ? -1 : 1,
  }));
  return (a, b) => {
    checkDeadline();
    for (let i = 0; i < parts.length; i++) {
      const part = parts[i];
      const x = a[part.position];
      const y = b[part.position];
      if (x === y) continue;
      if (x === null) return part.nullSide;
      if (y === null) return -part.nullSide;
      const order = part.compare(x, y);
      if (order !== 0) return order * part.direction;
    }
    return 0;
  };
}

export function compileSort(context: CompileContext, plan: PlanOf<'sort'>): RowSource {
  const open = boundedSort(context, plan);
  return (execution) => open(execution, Infinity);
}

function boundedSort(context: CompileContext, plan: PlanOf<'sort'>): BoundedSource {
  const stored = plan.slots.filter((slot) => context.isRead(slot));
  const keys = plan.keys.map(({ value }) => context.value(value));
  const open = context.source(plan.input);
  // A key that is stored anyway is not held twice, which a temporary file would make two copies of.
  let width = stored.length;
  const positions = plan.keys.map(({ value }) =>
    value.kind === 'slot' && stored.includes(value.slot) ? stored.indexOf(value.slot) : width++,
  );
  const compare = rowComparator(plan.keys, positions);

  const tally = context.tallyOf(plan);

  return (execution, wanted) => {
    const { slots } = execution;
    const sorter = sorterFor(compare, execution);
    const capacity = wanted + Math.max(wanted, LEAST_SPARE_ROWS);
    let input: RowStream | undefined;
    /** Once enough rows have been seen, the last that could still be wanted. */
    let cutoff: Row | undefined;
    const gather = (next: RowStream): RowStream => {
      let row = new Array<Value>(width);
      while (next()) {
        for (let i = 0; i < keys.length; i++) row[positions[i]] = keys[i](execution);
        if (cutoff !== undefined && compare(row, cutoff) >= 0) continue;
        for (let i = 0; i < stored.length; i++) row[i] = slots[stored[i]];
        sorter.add(row);
        row = new Array<Value>(width);
        if (sorter.held >= capacity) cutoff = sorter.keepFirst(wanted);
      }
      return replaySequence(slots, stored, sorter.sorted());
    };
    let sorted: RowStream | undefined;
    return () => {
      sorted ??= gather((input ??= open(execution)));
      pauseIfDue(execution, tally);
      return sorted();
    };
  };
}

function boundedSource(context: CompileContext, plan: Plan): BoundedSource {
  if (plan.kind === 'sort') return boundedSort(context, plan);
  if (plan.kind !== 'project') return context.source(plan);
  const project = compileProject(context, plan.bindings);
  const open = boundedSource(context, plan.input);
  return (execution, wanted) => project(execution, open(execution, wanted));
}

export function compileLimit(context: CompileContext, plan: PlanOf<'limit'>): RowSource {
  const amount = (
    e: Expr | undefined,
    absent: number,
    code: string,
    clause: string,
  ): ((execution: Execution) => number) => {
    if (!e) return () => absent;
    const evaluate = context.value(e);
    return (execution) => {
      const value = Number(evaluate(execution) ?? absent);
      if (value < 0) throw new DatabaseError(code, `${clause} must not be negative`);
      return value;
    };
  };
  const offsetOf = amount(plan.offset, 0, '2201X', 'OFFSET');
  const countOf = amount(plan.count, Infinity, '2201W', 'LIMIT');
  const open = boundedSource(context, plan.input);
  return (execution) => {
    let skip = offsetOf(execution);
    let left = countOf(execution);
    if (left === 0) return NO_ROWS;
    const next = open(execution, skip + left);
    return () => {
      for (; skip > 0; skip--) if (!next()) return false;
      return left-- > 0 && next();
    };
  };
}
