import { BranchGuide, SEARCHES_BEFORE_GUIDE } from './branch-guide.js';
import { BRANCH, KIND, cellAt, cellCount, childAt } from './page.js';
import type { Page, Pager } from './pager.js';
import { NO_GUESS, compareCell, search } from './search.js';

/** In place of the sought key's length: a key after all others. */
export const END_OF_TREE = -1;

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
  lowPage: Page | undefined = undefined;
  lowCell = 0;
  highPage: Page | undefined = undefined;
  highCell = 0;
  readonly pager: Pager;
  /** Where to start looking in the leaf: where its parent expects the key, or else where the last search ended. */
  #guess = NO_GUESS;

  constructor(pager: Pager, root: number) {
    this.pager = pager;
    this.root = root;
  }

  /** The leaf where the sought key belongs. The tree must not be empty. */
  seek(length: number): Page {
    const { leaf, lowPage, highPage } = this;
    if (
      leaf !== undefined &&
      (highPage === undefined || compareCell(highPage.view, this.highCell, length) > 0) &&
      (lowPage === undefined || compareCell(lowPage.view, this.lowCell, length) <= 0)
    ) {
      leaf.recentlyUsed = true;
      return leaf;
    }
    return this.descend(length, false);
  }

  /** `search` in the leaf that `seek` has just given. */
  locate(leaf: Page, length: number): number {
    const index = search(leaf.view, 0, cellCount(leaf.bytes), length, this.#guess);
    this.#guess = index < 0 ? ~index : index;
    return index;
  }

  /** With `before`, goes to the leaf of the keys just before the sought one. */
  descend(length: number, before: boolean): Page {
    this.leaf = this.lowPage = this.highPage = undefined;
    let page = this.pager.get(this.root);
    let guide: BranchGuide | undefined;
    let child = 0;
    let depth = 0;
    for (; page.bytes[KIND] === BRANCH; depth++) {
      const { bytes } = page;
      const count = cellCount(bytes);
      const found = length === END_OF_TREE ? ~count : searchBranch(page, count, length);
      child = found < 0 ? ~found : before ? found : found + 1;
      if (child > 0) {
        this.lowPage = page;
        this.lowCell = cellAt(bytes, child - 1);
      }
      if (child < count) {
        this.highPage = page;
        this.highCell = cellAt(bytes, child);
      }
      this.branches[depth] = page.number;
      this.children[depth] = child;
      guide = page.guide;
      page = this.pager.get(childAt(bytes, child));
    }
    const cells = cellCount(page.bytes);
    // The end of a tree is where ascending keys go.
    if (this.highPage === undefined) this.#guess = cells - 1;
    else this.#guess = guide === undefined ? NO_GUESS : guide.guessWithin(child, cells);
    this.depth = depth;
    page.leafOf = this;
    return (this.leaf = page);
  }
}

function searchBranch(branch: Page, count: number, length: number): number {
  const { view, guide } = branch;
  if (guide !== undefined) return guide.search(view, length);
  if (count > 0 && ++branch.searches >= SEARCHES_BEFORE_GUIDE) branch.guide = new BranchGuide(branch.bytes);
  return search(view, 0, count, length, NO_GUESS);
}
