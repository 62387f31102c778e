/** A stable sort of any number of rows. What does not fit in memory goes to a file as sorted runs, which are then merged. */
import { checkDeadline } from '../../deadline.js';
import type { SpillFile } from '../../storage/spill-file.js';
import type { Reader } from '../../txn/store.js';
import type { Row } from '../../values/types.js';
import { MemoryMeter } from '../compile/memory.js';
import { type RowSequence, Run } from './run.js';

export type RowOrder = (a: Row, b: Row) => number;

/** A merge holds one block of each run. */
const BLOCK_BYTES = 16 * 1024;

/** For rows that start with a string, such as a key. */
export function byLeadingText(a: Row, b: Row): number {
  return a[0] === b[0] ? 0 : a[0]! < b[0]! ? -1 : 1;
}

export class Sorter {
  readonly #runs: Run[] = [];
  #rows: Row[] = [];
  #meter = new MemoryMeter('sort its rows');
  #file: SpillFile | undefined;

  constructor(
    private readonly order: RowOrder,
    private readonly reader: Pick<Reader, 'spillFile'>,
    /** Bounds the time that any one call takes. */
    private readonly mostRunRows = Infinity,
  ) {}

  /** The rows in memory. */
  get held(): number {
    return this.#rows.length;
  }

  add(row: Row): void {
    this.#meter.addRow(row);
    if (this.#rows.push(row) >= this.mostRunRows || this.#meter.isFull) this.#spill();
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
    this.#runs.push(run);
    this.#rows = [];
    this.#meter.bytes = 0;
  }

  sorted(): RowSequence {
    const rows = this.#rows.sort(this.order);
    let at = 0;
    const held: RowSequence = () => rows[at++];
    if (this.#runs.length === 0) return held;
    const next = merge([...this.#runs.map((run) => run.rows()), held], this.order);
    return () => next() ?? void this.#file!.close();
  }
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
