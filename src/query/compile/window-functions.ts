/** The results of one window call for the rows of one partition. */
import { DatabaseError } from '../../base/errors.js';
import type { Accumulator as PlainAccumulator, ResolvedAggregate } from '../../functions/aggregates.js';
import type { Value } from '../../values/types.js';
import type { WindowFunction } from '../plan.js';
import type { Partition, Span } from './window-frames.js';

type Accumulator = PlainAccumulator & { merge?(later: Accumulator): void };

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

type Feed = (accumulator: Accumulator, row: number) => void;

export function aggregateResults(callee: ResolvedAggregate, spans: Span[], args: Arguments): Results {
  const feed: Feed = (accumulator, row) => {
    const values = args(row);
    if (values && !(values[0] === null && callee.skipsNulls)) accumulator.add(values[0] ?? null, values[1]);
  };
  const merges = (callee.create() as Accumulator).merge !== undefined;
  if (!merges && spans.length > 1) {
    return (row) => {
      const accumulator = callee.create();
      for (const span of spans) for (let i = span.start(row), end = span.end(row); i < end; i++) feed(accumulator, i);
      return accumulator.result();
    };
  }
  const sliders = spans.map(() => new SlidingAggregate(callee, feed, merges));
  let result: Value | undefined;
  return (row) => {
    let moved = false;
    for (let i = 0; i < spans.length; i++) moved = sliders[i].moveTo(spans[i].start(row), spans[i].end(row)) || moved;
    if (!moved && result !== undefined) return result;
    const parts = sliders.length === 1 ? sliders[0].parts() : sliders.flatMap((slider) => slider.parts());
    if (parts.length === 1) return (result = parts[0].result());
    const whole: Accumulator = callee.create();
    for (const part of parts) whole.merge!(part);
    return (result = whole.result());
  };
}

/**
 * An aggregate over a run of rows whose ends only move forward, at a constant amortized cost for each row.
 *
 * The run is cut at `middle`. Rows after the cut go into one accumulator as they arrive. For each row before it there
 * is an accumulator of the rows from there to the cut, so dropping a row is taking the next of those. When the start
 * passes the cut, the cut moves to the end. An aggregate that cannot merge starts again whenever the start moves.
 */
class SlidingAggregate {
  #start = 0;
  #middle = 0;
  #end = 0;
  /** The last one covers the most rows. */
  #front: Accumulator[] = [];
  #back: Accumulator;

  constructor(
    private readonly callee: ResolvedAggregate,
    private readonly feed: Feed,
    private readonly merges: boolean,
  ) {
    this.#back = callee.create();
  }

  /** Returns whether anything changed. */
  moveTo(start: number, last: number): boolean {
    const end = Math.max(start, last);
    if (start === this.#start && end === this.#end) return false;
    if (start > this.#middle) {
      this.#middle = this.#end = this.merges ? end : start;
      this.#back = this.callee.create();
      this.#front = [];
      for (let row = this.#middle - 1; row >= start; row--) {
        const suffix: Accumulator = this.callee.create();
        this.feed(suffix, row);
        if (this.#front.length > 0) suffix.merge!(this.#front[this.#front.length - 1]);
        this.#front.push(suffix);
      }
    }
    this.#start = start;
    while (this.#end < end) this.feed(this.#back, this.#end++);
    return true;
  }

  parts(): Accumulator[] {
    return this.#start === this.#middle ? [this.#back] : [this.#front[this.#middle - this.#start - 1], this.#back];
  }
}
