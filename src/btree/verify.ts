import { isDamage } from '../io/failures.js';
import type { PageSource } from '../io/page-store.js';
import { type Sliced, inOneGo } from '../runtime/slices.js';
import type { Forest } from './forest.js';
import { type Header, readHeader } from './header.js';
import { OVERFLOW_CAPACITY_BYTES, overflowLength } from './overflow.js';
import { PageSet } from './page-set.js';
import { PageTable } from './page-table.js';
import {
  BRANCH,
  CELL_HEADER_BYTES,
  HEADER_BYTES,
  KIND,
  LEAF,
  LINK,
  OVERFLOW,
  OVERFLOWS,
  SLOT_BYTES,
  cellAt,
  cellBytes,
  cellCount,
  childAt,
  freeBytes,
  readPageNumber,
  usedBytes,
  valueLength,
  valueStart,
} from './page.js';

const MAX_PROBLEMS = 100;
const MAX_DEPTH = 64;

/** The trees at one moment. */
export interface ForestState extends Pick<Header, 'pageLimit' | 'trees'> {
  readonly freePages: readonly number[];
  /** As `Pager.unstored`. */
  unstored(number: number): Buffer | 'free' | undefined;
}

export function verifyForest(path: string, forest: Forest, source: PageSource | undefined): string[] {
  const { pager } = forest;
  const state = { pageLimit: pager.pageLimit, trees: forest.entries(), freePages: pager.table.freePages };
  return inOneGo(verifyState(path, { ...state, unstored: (number) => pager.unstored(number) }, source));
}

/** Checks every tree and accounts for every page. Stored pages are read afresh, and do not pass through the cache. */
export function* verifyState(path: string, state: ForestState, source: PageSource | undefined): Sliced<string[]> {
  const problems: string[] = [];
  try {
    const stored = source && new PageTable(path, source, readHeader(path, source));
    yield* new Verifier(state, stored, problems).run();
  } catch (error) {
    if (!isDamage(error)) throw error;
    problems.push(error.message);
  }
  return problems;
}

class Verifier {
  readonly #state: ForestState;
  readonly #stored: PageTable | undefined;
  readonly #problems: string[];
  readonly #reached: PageSet;
  /** Pages that could not be followed. What lies below them is not reported again as lost or miscounted. */
  #gaps = 0;
  #tree = 0;
  #leafDepth: number | undefined;

  constructor(state: ForestState, stored: PageTable | undefined, problems: string[]) {
    this.#state = state;
    this.#stored = stored;
    this.#problems = problems;
    this.#reached = new PageSet(state.pageLimit);
  }

  *run(): Sliced {
    const { trees, pageLimit, freePages } = this.#state;
    for (const [id, root, count] of trees) {
      const gaps = this.#gaps;
      this.#tree = id;
      this.#leafDepth = undefined;
      const found = yield* this.#walk(root, 0, '', undefined);
      if (found !== count && gaps === this.#gaps) this.#report(`tree ${id} has ${found} entries but counts ${count}`);
    }
    const free = new PageSet(pageLimit);
    for (const number of freePages) {
      if (!free.add(number) || this.#isAllocated(number)) this.#report(`page ${number} would be given out twice`);
    }
    for (let number = 1; number < pageLimit && this.#gaps === 0; number++) {
      if (!this.#reached.has(number) && this.#isAllocated(number)) {
        this.#report(`page ${number} is lost: it is neither free nor part of a tree`);
      }
    }
  }

  /** Returns the count of entries below. */
  *#walk(number: number, depth: number, low: string, high: string | undefined): Sliced<number> {
    yield;
    const page = this.#read(number);
    if (!page) return 0;
    const isLeaf = page[KIND] === LEAF;
    if ((!isLeaf && page[KIND] !== BRANCH) || depth > MAX_DEPTH || !hasSoundCells(page)) {
      this.#gap(number, 'is malformed');
      return 0;
    }
    const keys = Array.from({ length: cellCount(page) }, (_, i) => {
      const cell = cellAt(page, i);
      return page.toString('latin1', cell + CELL_HEADER_BYTES, valueStart(page, cell));
    });
    const ordered = keys.every((key, i) => (i > 0 ? key > keys[i - 1] : key >= low) && (!high || key < high));
    if (!ordered) this.#reportPage(number, 'has keys out of order');

    if (isLeaf) {
      if ((this.#leafDepth ??= depth) !== depth) this.#reportPage(number, 'is a leaf at the wrong depth');
      if (keys.length === 0) this.#reportPage(number, 'is an empty leaf');
      for (let i = 0; i < keys.length; i++) {
        const cell = cellAt(page, i);
        if (valueLength(page, cell) === OVERFLOWS) this.#followChain(number, page, valueStart(page, cell));
      }
      return keys.length;
    }
    let entries = 0;
    for (let i = 0; i <= keys.length; i++) {
      entries += yield* this.#walk(childAt(page, i), depth + 1, keys[i - 1] ?? low, keys[i] ?? high);
    }
    return entries;
  }

  #followChain(leafNumber: number, leaf: Buffer, reference: number): void {
    let missing = Math.ceil(overflowLength(leaf, reference) / OVERFLOW_CAPACITY_BYTES);
    for (let number = readPageNumber(leaf, reference); number !== 0; missing--) {
      const page = this.#read(number);
      if (!page) return;
      if (page[KIND] !== OVERFLOW) return this.#gap(number, 'should be an overflow page');
      number = readPageNumber(page, LINK);
    }
    if (missing !== 0) this.#reportPage(leafNumber, 'has a large value of the wrong length');
  }

  #read(number: number): Buffer | undefined {
    const state = this.#state;
    try {
      if (number < 1 || number >= state.pageLimit || !this.#isAllocated(number)) this.#gap(number, 'is used but free');
      else if (!this.#reached.add(number)) this.#gap(number, 'is used twice');
      else return (state.unstored(number) as Buffer | undefined) ?? this.#stored?.readPage(number);
    } catch (error) {
      if (!isDamage(error)) throw error;
      this.#gaps++;
      this.#report(`tree ${this.#tree}: ${error.message}`);
    }
    return undefined;
  }

  #isAllocated(number: number): boolean {
    const unstored = this.#state.unstored(number);
    return unstored === undefined ? Boolean(this.#stored?.checksum(number)) : unstored !== 'free';
  }

  #gap(number: number, what: string): void {
    this.#gaps++;
    this.#reportPage(number, what);
  }

  #reportPage(number: number, what: string): void {
    this.#report(`tree ${this.#tree}: page ${number} ${what}`);
  }

  #report(problem: string): void {
    if (this.#problems.length < MAX_PROBLEMS) this.#problems.push(problem);
  }
}

function hasSoundCells(page: Buffer): boolean {
  if (freeBytes(page) < 0) return false;
  const count = cellCount(page);
  const content = HEADER_BYTES + count * SLOT_BYTES + freeBytes(page);
  let total = HEADER_BYTES;
  for (let i = 0; i < count; i++) {
    const cell = cellAt(page, i);
    if (cell < content || cell + cellBytes(page, cell) > page.length) return false;
    total += SLOT_BYTES + cellBytes(page, cell);
  }
  return total === usedBytes(page);
}
