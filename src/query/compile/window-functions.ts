/** The results of one window call for the rows of one partition. */
import { DatabaseError } from '../../base/errors.js';
import type { Accumulator, ResolvedAggregate } from '../../functions/aggregates.js';
import type { Value } from '../../values/types.js';
import type { WindowFunction } from '../plan.js';
import type { Partition, Span } from './window-frames.js';

/** It must be asked about rows in order. */
export type Results = (row: number) => Value;

/** The arguments of a call for each row, or undefined where its FILTER leaves the row out. */
export type Arguments = (row: number) => readonly Value[] | undefined;

export function functionResults(name: WindowFunction, partition: Partition, spans: Span[], args: Arguments): Results {
  const { rows, groupOf, groupStarts } = partition;
  const valueAt = (row: number | undefined): Value => (row === undefined ? null : args(row)![0]);
  switch (name) {
    case 'row_number':
      return (row) => row + 1;
    case 'rank':
      return (row) => groupStarts[groupOf[row]] + 1;
    case 'dense_rank':
      return (row) => groupOf[row] + 1;
    case 'percent_rank':
      return (row) => (rows.length === 1 ? 0 : groupStarts[groupOf[row]] / (rows.length - 1));
    case 'cume_dist':
      return (row) => groupStarts[groupOf[row] + 1] / rows.length;
    case 'ntile':
      return tiles(rows.length, valueAt);
    case 'lag':
    case 'lead':
      return (row) => {
        const [, steps = 1, fallback = null] = args(row)!;
        if (steps === null) return null;
        const other = row + (name === 'lag' ? -1 : 1) * (steps as number);
        return other >= 0 && other < rows.length ? valueAt(other) : fallback;
      };
    case 'first_value':
      return (row) => valueAt(nthRow(spans, row, 1));
    case 'last_value':
      return (row) => {
        const last = spans.findLast((span) => span.start(row) < span.end(row));
        return valueAt(last && last.end(row) - 1);
      };
    case 'nth_value':
      return (row) => {
        const n = args(row)![1] as number | null;
        if (n !== null && n <= 0) throw new DatabaseError('22016', 'the position of nth_value must be above zero');
        return n === null ? null : valueAt(nthRow(spans, row, n));
      };
  }
}

function nthRow(spans: readonly Span[], row: number, n: number): number | undefined {
  for (const span of spans) {
    const start = span.start(row);
    const length = Math.max(0, span.end(row) - start);
    if (n <= length) return start + n - 1;
    n -= length;
  }
  return undefined;
}

/** The first argument that is not NULL counts, and the rows that do not divide evenly go to the first tiles. */
function tiles(rowCount: number, countAt: Results): Results {
  let count: number | null = null;
  let first = 0;
  return (row) => {
    if (count === null) [count, first] = [countAt(row) as number | null, row];
    if (count === null) return null;
    if (count <= 0) throw new DatabaseError('22014', 'the argument of ntile must be above zero');
    const size = Math.floor(rowCount / count);
    const larger = rowCount % count;
    const at = row - first;
    return 1 + Math.floor(at < larger * (size + 1) ? at / (size + 1) : (at - larger) / size);
  };
}

export function aggregateResults(callee: ResolvedAggregate, spans: Span[], args: Arguments): Results {
  const feed = (accumulator: Accumulator, row: number): void => {
    const values = args(row);
    if (values && !(values[0] === null && callee.skipsNulls)) accumulator.add(values[0] ?? null, values[1]);
  };
  if (spans.length > 1) {
    return (row) => {
      const accumulator = callee.create();
      for (const span of spans) for (let i = span.start(row), end = span.end(row); i < end; i++) feed(accumulator, i);
      return accumulator.result();
    };
  }
  // While the frame only grows, one accumulator takes the new rows. It starts again whenever the frame's start moves.
  const [span] = spans;
  let accumulator = callee.create();
  let start = 0;
  let end = 0;
  let result: Value | undefined;
  return (row) => {
    const first = span.start(row);
    const last = Math.max(first, span.end(row));
    if (first === start && last === end && result !== undefined) return result;
    if (first > start) {
      accumulator = callee.create();
      start = end = first;
    }
    while (end < last) feed(accumulator, end++);
    return (result = accumulator.result());
  };
}
