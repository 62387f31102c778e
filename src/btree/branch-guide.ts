/**
 * A faster way to search a branch that is read often and seldom changed. It holds four bytes of each key as a number,
 * taken after the bytes that all the keys start with, so that nearly every step compares two numbers.
 */
import { digitOf } from '../values/key-bytes.js';
import { CELL_HEADER_BYTES, cellAt, cellCount, readU16, sharedBytes } from './page.js';
import { NO_GUESS, compareStart, search, soughtDigit } from './search.js';

/** A branch that changes more often than this would not repay the building. */
export const SEARCHES_BEFORE_GUIDE = 32;

export class BranchGuide {
  readonly #heads: Int32Array;
  readonly #firstCell: number;
  readonly #prefixBytes: number;

  /** The branch must have a cell, and the guide is void once it changes. */
  constructor(branch: Buffer) {
    const count = cellCount(branch);
    this.#firstCell = cellAt(branch, 0);
    this.#prefixBytes = sharedBytes(branch, this.#firstCell, cellAt(branch, count - 1));
    this.#heads = new Int32Array(count);
    for (let i = 0; i < count; i++) {
      const cell = cellAt(branch, i);
      this.#heads[i] = headOf(digitOf(branch, cell + CELL_HEADER_BYTES, readU16(branch, cell), this.#prefixBytes));
    }
  }

  /** As `search` over the whole branch. */
  search(branch: DataView, length: number): number {
    const heads = this.#heads;
    const prefix = this.#prefixBytes;
    const order = prefix === 0 ? 0 : compareStart(branch, this.#firstCell, prefix, Math.min(length, prefix), 0);
    if (order !== 0) return order > 0 ? ~0 : ~heads.length;
    const head = headOf(soughtDigit(prefix));
    const first = firstFrom(heads, head);
    if (first === heads.length || heads[first] !== head) return ~first;
    return search(branch, first, firstFrom(heads, head + 1), length, NO_GUESS);
  }

  /**
   * Where the sought key would be in its child, if the child's keys were spread evenly. Each step of a search waits for
   * memory, and with keys such as numbers and times this saves many of them.
   */
  guessWithin(child: number, cells: number): number {
    const heads = this.#heads;
    if (child === 0 || child === heads.length) return NO_GUESS;
    const low = heads[child - 1];
    const span = heads[child] - low;
    return span === 0 ? NO_GUESS : (((headOf(soughtDigit(this.#prefixBytes)) - low) / (span + 1)) * cells) | 0;
  }
}

/** Two bits go, which keeps differences small integers. */
function headOf(digit: number): number {
  return digit >>> 2;
}

/** Without a branch that the processor would have to guess. */
function firstFrom(heads: Int32Array, head: number): number {
  let low = 0;
  for (let left = heads.length; left > 1;) {
    const half = left >> 1;
    low += half & ((heads[low + half - 1] - head) >> 31);
    left -= half;
  }
  return heads[low] < head ? low + 1 : low;
}
