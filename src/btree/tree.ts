/**
 * A B+tree from byte keys to byte values. It holds one state, the newest, and changes in place: older snapshots are
 * the business of the layer above, and crash safety that of the log and of checkpoints.
 */
import { copyBytes } from '../values/byte-writer.js';
import { NO_BYTES } from '../values/bytes.js';
import type { Key } from '../values/types.js';
import { TreeCursor } from './cursor.js';
import { fitsInline, freeOverflow, readOverflow, writeOverflow } from './overflow.js';
import {
  BRANCH,
  CELL_HEADER_BYTES,
  KIND,
  LEAF,
  OVERFLOWS,
  SLOT_BYTES,
  cellAt,
  cellCount,
  childAt,
  emptyPage,
  freeBytes,
  openCell,
  removeCell,
  startCell,
  usedBytes,
  valueLength,
  valueStart,
} from './page.js';
import type { Page, Pager } from './pager.js';
import { END_OF_TREE, Path } from './path.js';
import { SPARSE_BYTES, shrink, split } from './rebalance.js';
import { foundIndex, foundPage, noteFind, recallFind } from './recent-finds.js';
import { sampleValues } from './sample.js';
import { compareCell, loadBytes, loadKey } from './search.js';

export interface ValueSlice {
  buffer: Buffer;
  start: number;
  end: number;
}

/** This many inserts in a row, each just after the one before, count as an ascending load. */
const ASCENDING_RUN = 8;

export class Tree {
  /** Puts and deletions since the database was opened. */
  writes = 0;
  readonly #pager: Pager;
  readonly #path: Path;
  readonly #found: ValueSlice = { buffer: NO_BYTES, start: 0, end: 0 };
  #count: number;
  #lastInsertIndex = 0;
  #run = 0;

  constructor(pager: Pager, root: number, count: number) {
    this.#pager = pager;
    this.#path = new Path(pager, root);
    this.#count = count;
  }

  /** The number of entries. */
  get count(): number {
    if (this.#pager.poison !== undefined) throw this.#pager.poison;
    return this.#count;
  }

  /** 0 while the tree is empty. */
  get root(): number {
    return this.#path.root;
  }

  /** The value in place. The slice is reused by this tree's next `find`, and its bytes by the next change. */
  find(key: Key): ValueSlice | undefined {
    if (this.count === 0) return undefined;
    const keyBytes = loadKey(key);
    const leaf = this.#path.seek(keyBytes);
    const index = this.#path.locate(leaf, keyBytes);
    if (index < 0) return undefined;
    noteFind(keyBytes, leaf.number, index);
    const { bytes } = leaf;
    const cell = cellAt(bytes, index);
    const start = valueStart(bytes, cell);
    const length = valueLength(bytes, cell);
    const found = this.#found;
    if (length === OVERFLOWS) {
      // A slice of its own, or the tree would keep a large value alive.
      const buffer = readOverflow(this.#pager, bytes, start);
      return { buffer, start: 0, end: buffer.length };
    }
    found.buffer = bytes;
    found.start = start;
    found.end = start + length;
    return found;
  }

  /** The entries from `low` up to but not including `high`. Valid until the tree changes. */
  cursor(low: Key, high: Key | undefined, reverse: boolean): TreeCursor {
    return new TreeCursor(this.#path, low, high, reverse);
  }

  sample(count: number): Iterable<Pick<ValueSlice, 'buffer' | 'start'>> {
    return sampleValues(this.#path, count);
  }

  /** Inserts or replaces. The key and the value are both ranges of `source`. */
  put(source: Buffer, keyAt: number, keyBytes: number, valueAt: number, valueBytes: number): void {
    this.writes++;
    loadBytes(source, keyAt, keyBytes);
    if (!this.#overwriteFound(source, keyBytes, valueAt, valueBytes))
      this.#seekAndPut(source, keyAt, keyBytes, valueAt, valueBytes);
  }

  /** Replaces a value by one of the same size, if the sought key still is where `find` saw it. */
  #overwriteFound(source: Buffer, keyBytes: number, valueAt: number, valueBytes: number): boolean {
    const slot = recallFind(keyBytes);
    const leaf = slot < 0 ? undefined : this.#pager.cached(foundPage(slot));
    if (leaf === undefined || leaf.leafOf !== this.#path || !isChangeable(leaf)) return false;
    const { bytes } = leaf;
    if (foundIndex(slot) >= cellCount(bytes)) return false;
    const cell = cellAt(bytes, foundIndex(slot));
    if (valueLength(bytes, cell) !== valueBytes || !fitsInline(keyBytes, valueBytes)) return false;
    if (compareCell(leaf.view, cell, keyBytes) !== 0) return false;
    copyBytes(source, valueAt, valueBytes, bytes, cell + CELL_HEADER_BYTES + keyBytes);
    return true;
  }

  #seekAndPut(source: Buffer, keyAt: number, keyBytes: number, valueAt: number, valueBytes: number): void {
    const path = this.#path;
    if (path.root === 0) path.root = this.#pager.allocate(emptyPage(LEAF)).number;
    const leaf = this.#changeLeaf(path.seek(keyBytes));
    const { bytes } = leaf;
    const inline = fitsInline(keyBytes, valueBytes);
    let index = path.locate(leaf, keyBytes);
    if (index >= 0) {
      const cell = cellAt(bytes, index);
      if (inline && valueLength(bytes, cell) === valueBytes) {
        return copyBytes(source, valueAt, valueBytes, bytes, cell + CELL_HEADER_BYTES + keyBytes);
      }
      this.#remove(leaf, index);
      this.#run = 0;
    } else {
      index = ~index;
      this.#run = index === this.#lastInsertIndex + 1 ? this.#run + 1 : 0;
      this.#lastInsertIndex = index;
    }

    let value = source;
    if (!inline) {
      value = writeOverflow(this.#pager, source.subarray(valueAt, valueAt + valueBytes));
      valueAt = 0;
      valueBytes = value.length;
    }
    const size = CELL_HEADER_BYTES + keyBytes + valueBytes;
    const fits = freeBytes(bytes) >= size + SLOT_BYTES;
    const target = fits ? bytes : Buffer.allocUnsafe(size);
    const cell = fits ? openCell(bytes, index, size) : 0;
    const at = startCell(target, cell, source, keyAt, keyBytes, inline ? valueBytes : OVERFLOWS);
    copyBytes(value, valueAt, valueBytes, target, at);
    this.#count++;
    if (fits) return;
    const atEnd = path.highPage === undefined && index === cellCount(bytes);
    split(path, leaf, index, target, atEnd || this.#run >= ASCENDING_RUN);
  }

  delete(source: Buffer, keyAt: number, keyBytes: number): void {
    if (this.count === 0) return;
    this.writes++;
    loadBytes(source, keyAt, keyBytes);
    const found = this.#path.seek(keyBytes);
    const index = this.#path.locate(found, keyBytes);
    if (index < 0) return;
    const leaf = this.#changeLeaf(found);
    this.#remove(leaf, index);
    if (usedBytes(leaf.bytes) < SPARSE_BYTES) shrink(this.#path, leaf);
  }

  /** Frees the last leaf of a tree that is no longer read. If a page is damaged, it throws before it changes anything. */
  dropLastLeaf(): void {
    const pager = this.#pager;
    const path = this.#path;
    const { bytes, number } = path.descend(END_OF_TREE, true);
    const cells = Array.from({ length: cellCount(bytes) }, (_, i) => cellAt(bytes, i));
    for (const cell of cells)
      if (valueLength(bytes, cell) === OVERFLOWS) readOverflow(pager, bytes, valueStart(bytes, cell));
    const branches = path.branches.slice(0, path.depth).map((branch) => pager.change(branch));
    for (const cell of cells) this.#freeValue(bytes, cell);
    this.#count -= cells.length;
    pager.free(number);
    path.leaf = undefined;
    for (const branch of branches.reverse()) {
      if (cellCount(branch.bytes) > 0) return removeCell(branch, cellCount(branch.bytes) - 1);
      pager.free(branch.number);
    }
    path.root = 0;
  }

  /** Frees every page. */
  clear(): void {
    const pending = this.root === 0 ? [] : [this.root];
    for (let number = pending.pop(); number !== undefined; number = pending.pop()) {
      const { bytes } = this.#pager.get(number);
      const count = cellCount(bytes);
      if (bytes[KIND] === BRANCH) for (let i = 0; i <= count; i++) pending.push(childAt(bytes, i));
      else for (let i = 0; i < count; i++) this.#freeValue(bytes, cellAt(bytes, i));
      this.#pager.free(number);
    }
    this.#path.root = 0;
    this.#path.leaf = undefined;
    this.#count = 0;
  }

  #changeLeaf(leaf: Page): Page {
    if (isChangeable(leaf)) return leaf;
    // The path may hold a page that has been evicted since.
    return (this.#path.leaf = this.#pager.change(leaf.number));
  }

  #remove(leaf: Page, index: number): void {
    this.#freeValue(leaf.bytes, cellAt(leaf.bytes, index));
    removeCell(leaf, index);
    this.#count--;
  }

  #freeValue(leaf: Buffer, cell: number): void {
    if (valueLength(leaf, cell) === OVERFLOWS) freeOverflow(this.#pager, leaf, valueStart(leaf, cell));
  }
}

function isChangeable(page: Page): boolean {
  return page.dirty && page.borrowers === 0;
}
