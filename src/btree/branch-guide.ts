/**
 * A faster way to search a branch that is read often and seldom changed. It holds four bytes of each key as a number,
 * taken after the bytes that all the keys start with, so that nearly every step compares two numbers.
 */
import { digitOf } from '../values/key-bytes.js';
import { CELL_HEADER_BYTES, cellAt, cellCount, NO_GUESS, readU16, search, sharedBytes } from './page.js';

/** A branch that changes more often than this would not repay the building. */
export const SEARCHES_BEFORE_GUIDE = 32;

export class BranchGuide {
  readonly #heads: Int32Array;
  readonly #prefixAt: number;
  readonly #prefixBytes: number;

  /** The branch must have a cell, and the guide is void once it changes. */
  constructor(branch: Buffer) {
    const count = cellCount(branch);
    this.#prefixAt = cellAt(branch, 0) + CELL_HEADER_BYTES;
    this.#prefixBytes = sharedBytes(branch, cellAt(branch, 0), branch, cellAt(branch, count - 1));
    this.#heads = new Int32Array(count);
    for (let i = 0; i < count; i++) {
      const cell = cellAt(branch, i);
      this.#heads[i] = headOf(branch, cell + CELL_HEADER_BYTES, readU16(branch, cell), this.#prefixBytes);
    }
  }

  /** As `search` over the whole branch. */
  search(branch: Buffer, key: Buffer, start: number, length: number): number {
    const heads = this.#heads;
    for (let i = 0; i < this.#prefixBytes; i++) {
      const order = i < length ? key[start + i] - branch[this.#prefixAt + i] : -1;
      if (order !== 0) return order < 0 ? ~0 : ~heads.length;
    }
    const head = headOf(key, start, length, this.#prefixBytes);
    const first = firstFrom(heads, head);
    if (first === heads.length || heads[first] !== head) return ~first;
    return search(branch, first, firstFrom(heads, head + 1), key, start, length, NO_GUESS);
  }
}

/** Two bits go, which keeps differences small integers. */
function headOf(bytes: Buffer, start: number, length: number, from: number): number {
  return digitOf(bytes, start, length, from) >>> 2;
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
