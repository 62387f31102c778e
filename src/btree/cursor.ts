import { NO_BYTES } from '../values/bytes.js';
import { compareWithKey, keyFromBytes } from '../values/key-bytes.js';
import type { Key } from '../values/types.js';
import { readOverflow } from './overflow.js';
import { CELL_HEADER_BYTES, OVERFLOWS, cellAt, cellCount, readU16, valueLength } from './page.js';
import type { Page } from './pager.js';
import { type Path, END_OF_TREE } from './path.js';
import { loadBytes, loadKey, search } from './search.js';

/** Most ranges end about this near to their start. */
const NEAR_ENTRIES = 2;

/**
 * Walks a range of a tree. On entering a leaf it works out where the range ends there, so a step compares no keys.
 * It holds buffers and nothing in the cache, so it survives eviction and needs no closing.
 */
export class TreeCursor {
  /** The current value is `buffer[start..end)`. */
  buffer: Buffer = NO_BYTES;
  start = 0;
  end = 0;

  readonly #path: Path;
  readonly #low: Key;
  readonly #high: Key | undefined;
  readonly #step: number;
  #started = false;
  #leaf: Buffer = NO_BYTES;
  #cell = 0;
  #nextIndex = 0;
  #stopIndex = 0;
  /** The branch key that leads to the next leaf; no page if the range ends in this one. */
  #fencePage: Page | undefined = undefined;
  #fenceCell = 0;

  constructor(path: Path, low: Key, high: Key | undefined, reverse: boolean) {
    this.#path = path;
    this.#low = low;
    this.#high = high;
    this.#step = reverse ? -1 : 1;
  }

  /** Moves to the next entry, or at the start to the first. Returns false at the end. */
  next(): boolean {
    if (this.#nextIndex === this.#stopIndex && !this.#enterLeaf()) return false;
    const leaf = this.#leaf;
    const cell = (this.#cell = cellAt(leaf, this.#nextIndex));
    this.#nextIndex += this.#step;
    const start = cell + CELL_HEADER_BYTES + readU16(leaf, cell);
    const length = valueLength(leaf, cell);
    if (length === OVERFLOWS) {
      this.buffer = readOverflow(this.#path.pager, leaf, start);
      this.start = 0;
      this.end = this.buffer.length;
    } else {
      this.buffer = leaf;
      this.start = start;
      this.end = start + length;
    }
    return true;
  }

  key(): Key {
    return keyFromBytes(this.#leaf, this.#cell + CELL_HEADER_BYTES, readU16(this.#leaf, this.#cell));
  }

  /** Negative, zero or positive as the current key is before, equal to or after `other`. */
  compareKey(other: Key): number {
    return compareWithKey(this.#leaf, this.#cell + CELL_HEADER_BYTES, readU16(this.#leaf, this.#cell), other);
  }

  #enterLeaf(): boolean {
    const path = this.#path;
    if (path.pager.poison !== undefined) throw path.pager.poison;
    do {
      if (this.#started ? this.#fencePage === undefined : path.root === 0) return false;
      if (this.#step > 0) this.#enterForwards();
      else this.#enterBackwards();
      this.#started = true;
    } while (this.#nextIndex === this.#stopIndex);
    return true;
  }

  #enterForwards(): void {
    const path = this.#path;
    let leaf: Page;
    let first = 0;
    if (this.#fencePage === undefined) {
      const length = loadKey(this.#low);
      leaf = path.seek(length);
      first = firstFrom(path.locate(leaf, length));
    } else {
      leaf = this.#crossFence(this.#fencePage);
    }
    const count = cellCount(leaf.bytes);
    let stop = count;
    if (this.#high !== undefined) {
      const length = loadKey(this.#high);
      const guess = this.#started ? count - 1 : first + NEAR_ENTRIES;
      stop = firstFrom(search(leaf.view, first, count, length, guess));
    }
    this.#leaf = leaf.bytes;
    this.#nextIndex = first;
    this.#stopIndex = stop;
    this.#fencePage = stop === count ? path.highPage : undefined;
    this.#fenceCell = path.highCell;
  }

  #enterBackwards(): void {
    const path = this.#path;
    let leaf: Page;
    let end: number;
    if (this.#fencePage === undefined && this.#high !== undefined) {
      const length = loadKey(this.#high);
      leaf = path.seek(length);
      end = firstFrom(path.locate(leaf, length));
    } else {
      leaf = this.#fencePage ? this.#crossFence(this.#fencePage) : path.descend(END_OF_TREE, true);
      end = cellCount(leaf.bytes);
    }
    const first = firstFrom(search(leaf.view, 0, end, loadKey(this.#low), this.#started ? 0 : end - NEAR_ENTRIES));
    this.#leaf = leaf.bytes;
    this.#nextIndex = end - 1;
    this.#stopIndex = first - 1;
    this.#fencePage = first === 0 ? path.lowPage : undefined;
    this.#fenceCell = path.lowCell;
  }

  #crossFence({ bytes }: Page): Page {
    const length = readU16(bytes, this.#fenceCell);
    loadBytes(bytes, this.#fenceCell + CELL_HEADER_BYTES, length);
    return this.#path.descend(length, this.#step < 0);
  }
}

/** From the result of a search, the first cell that is not before the key. */
function firstFrom(index: number): number {
  return index < 0 ? ~index : index;
}
