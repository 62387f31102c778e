import { digitOf } from '../values/key-bytes.js';
import type { Key } from '../values/types.js';
import { BranchGuide, SEARCHES_BEFORE_GUIDE } from './branch-guide.js';
import {
  BRANCH,
  CELL_HEADER_BYTES,
  cellAt,
  cellCount,
  childAt,
  compareCell,
  KIND,
  MAX_KEY_BYTES,
  NO_GUESS,
  readU16,
  search,
  sharedBytes,
} from './page.js';
import type { Page, Pager } from './pager.js';

/** The key being looked for. Bytes compare faster than the characters of a string. */
export const soughtKey = Buffer.alloc(MAX_KEY_BYTES + 1);

/** Fills `soughtKey` and returns the length. One byte past the longest stored key decides every comparison. */
export function loadKey(key: Key): number {
  const length = key.length > MAX_KEY_BYTES ? MAX_KEY_BYTES + 1 : key.length;
  for (let i = 0; i < length; i++) soughtKey[i] = key.charCodeAt(i);
  return length;
}

/**
 * The way from a tree's root to the leaf visited last. The branch keys on either side of that way, the fences, bound
 * the keys that belong in the leaf. A key between them needs no descent.
 */
export class Path {
  /** 0 while the tree is empty. */
  root: number;
  /** Undefined after the shape of the tree has changed. */
  leaf: Page | undefined = undefined;
  /** The first `depth` entries are the branches passed, and the child taken in each. */
  readonly branches: number[] = [];
  readonly children: number[] = [];
  depth = 0;
  /** The page and cell of each fence; no page at the edge of the tree. The low fence is inclusive. */
  lowPage: Buffer | undefined = undefined;
  lowCell = 0;
  highPage: Buffer | undefined = undefined;
  highCell = 0;
  readonly pager: Pager;

  constructor(pager: Pager, root: number) {
    this.pager = pager;
    this.root = root;
  }

  /** The leaf where the key belongs. The tree must not be empty. */
  seek(key: Buffer, start: number, length: number): Page {
    const { leaf, lowPage, highPage } = this;
    if (
      leaf !== undefined &&
      (highPage === undefined || compareCell(highPage, this.highCell, key, start, length) > 0) &&
      (lowPage === undefined || compareCell(lowPage, this.lowCell, key, start, length) <= 0)
    ) {
      leaf.recentlyUsed = true;
      return leaf;
    }
    return this.descend(key, start, length, false);
  }

  /** `search` in the leaf that `seek` has just given for this key. */
  locate(leaf: Buffer, key: Buffer, start: number, length: number): number {
    const count = cellCount(leaf);
    return search(leaf, 0, count, key, start, length, this.#guess(count, key, start, length));
  }

  /**
   * Where the key would be if the leaf's keys were spread evenly between the fences. Each step of a search waits for
   * memory, and with keys such as numbers and times this saves many of them.
   */
  #guess(count: number, key: Buffer, start: number, length: number): number {
    const { lowPage, lowCell, highPage, highCell } = this;
    // The end of a tree is where ascending keys go.
    if (highPage === undefined) return lowPage === undefined ? NO_GUESS : count - 1;
    if (lowPage === undefined) return NO_GUESS;
    const shared = sharedBytes(lowPage, lowCell, highPage, highCell);
    const low = rankOf(lowPage, lowCell + CELL_HEADER_BYTES, readU16(lowPage, lowCell), shared);
    const high = rankOf(highPage, highCell + CELL_HEADER_BYTES, readU16(highPage, highCell), shared);
    return (((rankOf(key, start, length, shared) - low) * count) / (high - low + 1)) | 0;
  }

  /** With `before`, goes to the leaf of the keys just before this one. No key stands for the end of the tree. */
  descend(key: Buffer | undefined, start: number, length: number, before: boolean): Page {
    this.leaf = this.lowPage = this.highPage = undefined;
    let page = this.pager.get(this.root);
    let depth = 0;
    for (; page.bytes[KIND] === BRANCH; depth++) {
      const { bytes } = page;
      const count = cellCount(bytes);
      const found = key === undefined ? ~count : searchBranch(page, key, start, length);
      const child = found < 0 ? ~found : before ? found : found + 1;
      if (child > 0) {
        this.lowPage = bytes;
        this.lowCell = cellAt(bytes, child - 1);
      }
      if (child < count) {
        this.highPage = bytes;
        this.highCell = cellAt(bytes, child);
      }
      this.branches[depth] = page.number;
      this.children[depth] = child;
      page = this.pager.get(childAt(bytes, child));
    }
    this.depth = depth;
    return (this.leaf = page);
  }
}

function searchBranch(branch: Page, key: Buffer, start: number, length: number): number {
  const { bytes, guide } = branch;
  if (guide !== undefined) return guide.search(bytes, key, start, length);
  const count = cellCount(bytes);
  if (count > 0 && ++branch.searches >= SEARCHES_BEFORE_GUIDE) branch.guide = new BranchGuide(bytes);
  return search(bytes, 0, count, key, start, length, NO_GUESS);
}

/** The three bytes of a key from `from` on, as a number. */
function rankOf(bytes: Buffer, start: number, length: number, from: number): number {
  return digitOf(bytes, start, length, from) >>> 8;
}
