/** Rows in a temporary file that are found by their leading text. Only the first text of each block stays in memory. */
import type { SpillFile } from '../../storage/spill-file.js';
import type { Row } from '../../values/types.js';
import { MemoryMeter } from '../compile/memory.js';
import { type RowSequence, Run } from './run.js';

const BLOCK_BYTES = 4096;

/** How many items come before the first of which `isBefore` is false. */
function countBefore<Item>(items: readonly Item[], isBefore: (item: Item) => boolean): number {
  let low = 0;
  for (let high = items.length; low < high;) {
    const middle = (low + high) >>> 1;
    if (isBefore(items[middle])) low = middle + 1;
    else high = middle;
  }
  return low;
}

export class SortedLookup {
  readonly size: number = 0;
  readonly #run: Run;
  readonly #firstTexts: string[] = [];
  readonly #firstNumbers: number[] = [];
  /** The block that was read last. */
  #rows: Row[] = [];
  #start = 0;

  constructor(file: SpillFile, sorted: RowSequence) {
    this.#run = new Run(file, BLOCK_BYTES);
    const meter = new MemoryMeter('join its tables');
    for (let row = sorted(); row; row = sorted(), this.size++) {
      if (!this.#run.add(row)) continue;
      meter.addRow([row[0]]);
      this.#firstTexts.push(row[0] as string);
      this.#firstNumbers.push(this.size);
    }
    this.#run.finish();
  }

  /** Rows are numbered in their order. */
  at(number: number): Row | undefined {
    if (number >= this.size) return undefined;
    if (number < this.#start || number >= this.#start + this.#rows.length) {
      const block = countBefore(this.#firstNumbers, (first) => first <= number) - 1;
      const next = this.#run.rows(block, block + 1);
      this.#start = this.#firstNumbers[block];
      this.#rows = [];
      for (let row = next(); row; row = next()) this.#rows.push(row);
    }
    return this.#rows[number - this.#start];
  }

  /** The number of the first row with this text, if there is one. */
  find(text: string): number | undefined {
    const block = countBefore(this.#firstTexts, (first) => first < text) - 1;
    for (let number = this.#firstNumbers[block] ?? 0; number < this.size; number++) {
      const found = this.at(number)![0] as string;
      if (found >= text) return found === text ? number : undefined;
    }
    return undefined;
  }
}
