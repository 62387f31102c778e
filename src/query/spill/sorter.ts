/** A stable sort of any number of rows. What does not fit in memory goes to a file as sorted runs, which are then merged. */
import { checkDeadline } from '../../runtime/deadline.js';
import { type Sliced, inOneGo, isSliceOver } from '../../runtime/slices.js';
import type { SpillFile } from '../../storage/spill-file.js';
import type { Reader } from '../../txn/store.js';
import type { Row } from '../../values/types.js';
import { MemoryMeter, isPastSpilling } from '../compile/memory.js';
import type { Execution } from '../execution.js';
import { type RowSequence, Run } from './run.js';

export type RowOrder = (a: Row, b: Row) => number;

/** A merge holds one block of each run. */
const BLOCK_BYTES = 16 * 1024;
/** Sorting and writing this many takes about a slice. */
export const SLICE_ROWS = 12_000;

/** For rows that start with a string, such as a key. */
export function byLeadingText(a: Row, b: Row): number {
  return a[0] === b[0] ? 0 : a[0]! < b[0]! ? -1 : 1;
}

interface SortedRun {
  readonly run: Run;
  /** The memory of its widest row. */
  readonly widestBytes: number;
}

/** A merge holds one row of each run, so it takes only neighbours whose widest rows fit together, though at least two. */
function mergeableGroups(runs: readonly SortedRun[], { thresholds }: Reader): SortedRun[][] {
  const groups: SortedRun[][] = [[]];
  let bytes = 0;
  for (const each of runs) {
    bytes += each.widestBytes;
    if (groups.at(-1)!.length >= 2 && isPastSpilling(bytes, thresholds)) {
      groups.push([]);
      bytes = each.widestBytes;
    }
    groups.at(-1)!.push(each);
  }
  return groups;
}

export class Sorter {
  #runs: SortedRun[] = [];
  #rows: Row[] = [];
  #widestBytes = 0;
  #meter = new MemoryMeter('sort its rows');
  #file: SpillFile | undefined;

  constructor(
    private readonly order: RowOrder,
    private readonly reader: Reader,
    /** Bounds the time that any one call takes. */
    private readonly mostRunRows = Infinity,
  ) {}

  /** The rows in memory. */
  get held(): number {
    return this.#rows.length;
  }

  add(row: Row): void {
    const before = this.#meter.bytes;
    this.#meter.addRow(row);
    this.#widestBytes = Math.max(this.#widestBytes, this.#meter.bytes - before);
    if (this.#rows.push(row) >= this.mostRunRows || this.#meter.isFull(this.reader)) this.#spill();
  }

  /** Of the rows in memory, drops all but the first `count` in order. Gives the last of those. */
  keepFirst(count: number): Row {
    this.#rows.sort(this.order).length = count;
    this.#meter.bytes = 0;
    for (const row of this.#rows) this.#meter.addRow(row);
    return this.#rows[count - 1];
  }

  #spill(): void {
    const run = new Run((this.#file ??= this.reader.spillFile()), BLOCK_BYTES);
    for (const row of this.#rows.sort(this.order)) {
      checkDeadline();
      run.add(row);
    }
    run.finish();
    this.#runs.push({ run, widestBytes: this.#widestBytes });
    this.#rows = [];
    this.#meter.bytes = this.#widestBytes = 0;
  }

  /** Merges runs into longer ones until all can be merged at once. `sorted` does so itself, but without a pause. */
  *reduceRuns(): Sliced {
    if (this.#rows.length > 0 && mergeableGroups(this.#runs, this.reader).length > 1) this.#spill();
    for (let groups; (groups = mergeableGroups(this.#runs, this.reader)).length > 1;) {
      const file = this.reader.spillFile();
      const merged: SortedRun[] = [];
      for (const group of groups) {
        const run = new Run(file, BLOCK_BYTES);
        const next = merge(rowsOf(group), this.order);
        for (let row = next(); row; row = next()) {
          run.add(row);
          if (isSliceOver()) yield;
        }
        run.finish();
        merged.push({ run, widestBytes: group.reduce((most, each) => Math.max(most, each.widestBytes), 0) });
      }
      this.#file!.close();
      this.#file = file;
      this.#runs = merged;
    }
  }

  sorted(): RowSequence {
    if (this.#runs.length > 0) inOneGo(this.reduceRuns());
    const rows = this.#rows.sort(this.order);
    let at = 0;
    const held: RowSequence = () => rows[at++];
    if (this.#runs.length === 0) return held;
    const next = merge([...rowsOf(this.#runs), held], this.order);
    return () => next() ?? void this.#file!.close();
  }
}

/** One that does no more at a time than an execution that pauses can afford. */
export function sorterFor(order: RowOrder, { reader, pausing }: Execution): Sorter {
  return new Sorter(order, reader, pausing ? SLICE_ROWS : Infinity);
}

function rowsOf(runs: readonly SortedRun[]): RowSequence[] {
  return runs.map(({ run }) => run.rows());
}

/** Through a heap of the sequences, by their next rows. Of equal rows, that of the earlier sequence comes first. */
function merge(sequences: readonly RowSequence[], order: RowOrder): RowSequence {
  const heads = sequences.map((next) => next());
  const compare = (a: number, b: number): number => order(heads[a]!, heads[b]!) || a - b;
  const heap = heads.flatMap((head, i) => (head ? i : [])).sort(compare);
  return () => {
    checkDeadline();
    if (heap.length === 0) return undefined;
    let moving = heap[0];
    const row = heads[moving];
    heads[moving] = sequences[moving]();
    if (heads[moving] === undefined) moving = heap.pop()!;
    let at = 0;
    for (let child = 1; child < heap.length; child = 2 * at + 1) {
      if (child + 1 < heap.length && compare(heap[child + 1], heap[child]) < 0) child++;
      if (compare(moving, heap[child]) < 0) break;
      heap[at] = heap[child];
      at = child;
    }
    if (heap.length > 0) heap[at] = moving;
    return row;
  };
}
