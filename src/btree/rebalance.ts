/** Changes to the shape of a tree. Each starts at the leaf of a `Path`, and works up along it. */
import {
  BRANCH,
  HEADER_BYTES,
  KIND,
  LEAF,
  LINK,
  PAGE_BYTES,
  SLOT_BYTES,
  WIDE_PAGE_BYTES,
  appendCells,
  branchCell,
  cellAt,
  cellBytes,
  cellCount,
  childAt,
  emptyPage,
  freeBytes,
  insertCell,
  keyOf,
  readPageNumber,
  removeCell,
  usedBytes,
  valueStart,
} from './page.js';
import type { Page } from './pager.js';
import type { Path } from './path.js';

/** A page under this looks for a neighbour to merge with. */
export const SPARSE_BYTES = PAGE_BYTES / 3;
/** A merged page keeps some room, or the next insert would split it again. */
const MAX_MERGED_BYTES = PAGE_BYTES * 0.9;
/** Fewer cells cannot give one to the parent and leave some on each side. */
const MIN_BRANCH_CELLS_TO_SPLIT = 4;

/** The cells of a full page together with the one that does not fit. */
class Overfull {
  readonly count: number;
  readonly #page: Buffer;
  readonly #index: number;
  readonly #cell: Buffer;

  constructor(page: Buffer, index: number, cell: Buffer) {
    this.count = cellCount(page) + 1;
    this.#page = page;
    this.#index = index;
    this.#cell = cell;
  }

  cell(index: number): Buffer {
    if (index === this.#index) return this.#cell;
    const start = this.#start(index);
    return this.#page.subarray(start, start + cellBytes(this.#page, start));
  }

  /** The size of a page that holds exactly the cells `first..end`. */
  bytes(first: number, end: number): number {
    let total = HEADER_BYTES;
    for (let i = first; i < end; i++) total += this.#size(i);
    return total;
  }

  /** The count of cells that make up half of the bytes. */
  half(): number {
    let remaining = (this.bytes(0, this.count) - HEADER_BYTES) / 2;
    let count = 0;
    while (remaining > this.#size(count) / 2) remaining -= this.#size(count++);
    return count;
  }

  build(first: number, end: number, link: number): Buffer {
    const page = emptyPage(this.#page[KIND], link, this.bytes(first, end) > PAGE_BYTES ? WIDE_PAGE_BYTES : PAGE_BYTES);
    const index = this.#index;
    appendCells(page, this.#page, index < first ? first - 1 : first, index < end ? end - 1 : end);
    if (first <= index && index < end) insertCell(page, index - first, this.#cell);
    return page;
  }

  #start(index: number): number {
    return cellAt(this.#page, index > this.#index ? index - 1 : index);
  }

  #size(index: number): number {
    return SLOT_BYTES + (index === this.#index ? this.#cell.length : cellBytes(this.#page, this.#start(index)));
  }
}

/** Inserts a cell that its leaf has no room for. If keys are `ascending`, the pages left behind stay full. */
export function split(path: Path, leaf: Page, index: number, cell: Buffer, ascending: boolean): void {
  const { pager } = path;
  path.leaf = undefined;
  cell = splitLeaf(path, leaf, index, cell, ascending);
  for (let level = path.depth - 1; level >= 0; level--) {
    const branch = pager.change(path.branches[level]);
    const at = path.children[level];
    if (freeBytes(branch.bytes) >= cell.length + SLOT_BYTES) return insertCell(branch.bytes, at, cell);

    const cells = new Overfull(branch.bytes, at, cell);
    const link = readPageNumber(branch.bytes, LINK);
    if (cells.count < MIN_BRANCH_CELLS_TO_SPLIT) {
      branch.replace(cells.build(0, cells.count, link));
      return;
    }
    const last = cells.count - 2;
    const point = ascending && at > last ? last : Math.max(1, Math.min(cells.half(), last));
    const raised = cells.cell(point);
    const right = pager.allocate(cells.build(point + 1, cells.count, readPageNumber(raised, valueStart(raised, 0))));
    branch.replace(cells.build(0, point, link));
    cell = branchCell(keyOf(raised, 0), right.number);
  }
  const root = emptyPage(BRANCH, path.root);
  insertCell(root, 0, cell);
  path.root = pager.allocate(root).number;
}

/** Returns the cell for the parent. */
function splitLeaf(path: Path, leaf: Page, index: number, cell: Buffer, ascending: boolean): Buffer {
  const cells = new Overfull(leaf.bytes, index, cell);
  const last = cells.count - 1;
  let point = last;
  if (!ascending || index < last) {
    point = Math.max(1, Math.min(cells.half(), last));
    // The cells after the new one go to a page of their own, so that the next inserts come at the end of a page.
    if (ascending && index >= point) point = cells.bytes(0, index + 1) <= PAGE_BYTES ? index + 1 : index;
  }
  const before = keyOf(cells.cell(point - 1), 0);
  const after = keyOf(cells.cell(point), 0);
  const right = path.pager.allocate(cells.build(point, cells.count, 0));
  if (point < last || index < last) leaf.replace(cells.build(0, point, 0));
  // The shortest key that tells the two pages apart.
  let shared = 0;
  while (shared < before.length && before[shared] === after[shared]) shared++;
  return branchCell(after.subarray(0, shared + 1), right.number);
}

/** After a delete has left the leaf sparse: frees it if it is empty, or merges it with a neighbour that has room. */
export function shrink(path: Path, leaf: Page): void {
  const { pager } = path;
  let page = leaf;
  let empty = cellCount(leaf.bytes) === 0;
  for (let level = path.depth - 1; level >= 0; level--) {
    const number = path.branches[level];
    const child = path.children[level];
    if (empty) {
      pager.free(page.number);
      empty = !removeChild(pager.change(number), child);
    } else if (
      usedBytes(page.bytes) >= SPARSE_BYTES ||
      !(merge(path, number, child - 1) || merge(path, number, child))
    ) {
      return;
    }
    path.leaf = undefined;
    page = pager.get(number);
  }
  if (empty) {
    pager.free(page.number);
    path.leaf = undefined;
    path.root = 0;
    return;
  }
  while (page.bytes[KIND] === BRANCH && cellCount(page.bytes) === 0) {
    pager.free(page.number);
    path.root = childAt(page.bytes, 0);
    page = pager.get(path.root);
  }
}

/** Returns false if that was the only child. */
function removeChild(branch: Page, child: number): boolean {
  if (cellCount(branch.bytes) === 0) return false;
  if (child === 0) branch.bytes.writeUInt32LE(childAt(branch.bytes, 1), LINK);
  removeCell(branch, Math.max(0, child - 1));
  return true;
}

/** Moves the child after `index` into the child at `index`, if both exist and fit in one page. */
function merge({ pager }: Path, parentNumber: number, index: number): boolean {
  const parent = pager.get(parentNumber).bytes;
  if (index < 0 || index >= cellCount(parent)) return false;
  const left = pager.get(childAt(parent, index));
  const right = pager.get(childAt(parent, index + 1));
  const lowered =
    left.bytes[KIND] === LEAF ? undefined : branchCell(keyOf(parent, cellAt(parent, index)), childAt(right.bytes, 0));
  const loweredBytes = lowered ? lowered.length + SLOT_BYTES : 0;
  if (usedBytes(left.bytes) + usedBytes(right.bytes) + loweredBytes > MAX_MERGED_BYTES) return false;

  const merged = pager.change(left.number).bytes;
  if (lowered) insertCell(merged, cellCount(merged), lowered);
  appendCells(merged, right.bytes, 0, cellCount(right.bytes));
  pager.free(right.number);
  removeCell(pager.change(parentNumber), index);
  return true;
}
