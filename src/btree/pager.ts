/**
 * The page cache, and the giving out of page numbers.
 *
 *   clean ──change──▶ dirty ──freeze──▶ being stored ──stored──▶ clean
 *
 * Only clean pages are evicted, by a clock. A buffer is never reused for another page, so whoever still holds an
 * evicted one can go on reading it. A checkpoint or backup borrows buffers without copying; a change to a borrowed
 * page goes to a copy.
 */
import { DatabaseError } from '../base/errors.js';
import type { PageSource } from '../io/page-store.js';
import { viewOf } from '../values/bytes.js';
import type { BranchGuide } from './branch-guide.js';
import type { Header } from './header.js';
import { isInSlab } from './page-memory.js';
import { FIRST_PART_KEY, PageTable } from './page-table.js';
import { PAGE_BYTES } from './page.js';

/** A buffer, and the objects around it. */
export const CACHED_PAGE_BYTES = PAGE_BYTES + 470;
/** However many pages are dirty, this many clean ones stay: the upper levels of the trees in use. */
const MIN_CLEAN_PAGES = 8;
const NOT_IN_CLOCK = -1;

export class Page {
  readonly number: number;
  /** Two views of the same memory. Only `replace` may set them. */
  bytes: Buffer;
  view: DataView;
  dirty = false;
  recentlyUsed = true;
  borrowers = 0;
  clockSlot = NOT_IN_CLOCK;
  /** For a branch, both since its last change. */
  searches = 0;
  guide: BranchGuide | undefined = undefined;
  /** The path that has reached this page as a leaf. A Page object serves one tree, and never changes its kind. */
  leafOf: object | undefined = undefined;

  constructor(number: number, bytes: Buffer) {
    this.number = number;
    this.bytes = bytes;
    this.view = viewOf(bytes);
  }

  replace(bytes: Buffer): void {
    this.bytes = bytes;
    this.view = viewOf(bytes);
  }
}

/** The pages that differed from the store at one moment. A freed page has no bytes. */
export type PageImages = ReadonlyMap<number, Buffer | undefined>;

export class Pager {
  readonly table: PageTable;
  pageLimit: number;
  /** Once set, the trees cannot be trusted, and every read throws it. */
  poison: DatabaseError | undefined;
  misses = 0;

  readonly #capacity: number;
  readonly #pages = new Map<number, Page>();
  readonly #clock: Page[] = [];
  #hand = 0;
  /** Changed since the last freeze; undefined for a freed page. */
  #dirty = new Map<number, Page | undefined>();
  #dirtyPages = 0;
  #beingStored: PageImages = new Map();

  constructor(path: string, source: PageSource, header: Header, cacheBytes: number) {
    this.table = new PageTable(path, source, header);
    this.pageLimit = header.pageLimit;
    this.#capacity = Math.floor(cacheBytes / CACHED_PAGE_BYTES);
  }

  get cachedPages(): number {
    return this.#pages.size;
  }

  get dirtyPages(): number {
    return this.#dirtyPages;
  }

  get(number: number): Page {
    const page = this.#pages.get(number);
    if (page === undefined) return this.#load(number);
    page.recentlyUsed = true;
    return page;
  }

  /** Undefined if the page is free, or not in the cache. */
  cached(number: number): Page | undefined {
    return this.#pages.get(number);
  }

  /** The page, with bytes that may be changed or replaced until the next freeze, borrow or descent. */
  change(number: number): Page {
    const page = this.get(number);
    page.searches = 0;
    page.guide = undefined;
    if (page.borrowers > 0) {
      const copy = Buffer.allocUnsafeSlow(page.bytes.length);
      copy.set(page.bytes);
      page.replace(copy);
      page.borrowers = 0;
    }
    if (!page.dirty) this.#markDirty(page);
    return page;
  }

  allocate(bytes: Buffer): Page {
    let number = this.table.takeFreePage();
    if (number === undefined) {
      if (this.pageLimit === FIRST_PART_KEY) throw new DatabaseError('54000', 'a database cannot grow past 16 TiB');
      number = this.pageLimit++;
    }
    const page = new Page(number, bytes);
    this.#pages.set(number, page);
    this.#markDirty(page);
    this.#evict();
    return page;
  }

  free(number: number): void {
    const page = this.#pages.get(number);
    if (page) {
      if (page.dirty) this.#dirtyPages--;
      this.#drop(page);
    }
    this.#dirty.set(number, undefined);
    this.table.freePages.push(number);
  }

  /** The dirty pages as they are now, kept unchanged until `giveBack`. */
  borrow(): PageImages {
    const images = new Map<number, Buffer | undefined>();
    for (const [number, page] of this.#dirty) {
      images.set(number, page?.bytes);
      if (page) page.borrowers++;
    }
    return images;
  }

  giveBack(images: PageImages): void {
    for (const [number, bytes] of images) {
      const page = this.#pages.get(number);
      if (page && page.bytes === bytes) page.borrowers--;
    }
  }

  /** Borrows the dirty pages for a checkpoint. They stay cached until `stored`. */
  freeze(): PageImages {
    this.#beingStored = this.borrow();
    for (const page of this.#dirty.values()) if (page) page.dirty = false;
    this.#dirty = new Map();
    this.#dirtyPages = 0;
    return this.#beingStored;
  }

  stored(): void {
    this.giveBack(this.#beingStored);
    for (const number of this.#beingStored.keys()) {
      const page = this.#pages.get(number);
      if (!page || page.dirty) continue;
      if (isInSlab(page.bytes)) this.#drop(page);
      else this.#enterClock(page);
    }
    this.#beingStored = new Map();
    this.#evict();
  }

  /** A page that the store does not have yet: its bytes, or 'free'. Undefined if the store is up to date. */
  unstored(number: number): Buffer | 'free' | undefined {
    if (this.#dirty.has(number)) return this.#dirty.get(number)?.bytes ?? 'free';
    if (this.#beingStored.has(number)) return this.#beingStored.get(number) ?? 'free';
    return undefined;
  }

  /** Lets go of every page. Reads then throw `reason`. */
  shut(reason: DatabaseError): void {
    this.poison = reason;
    this.#pages.clear();
    this.#clock.length = 0;
    this.#dirty = new Map();
    this.#dirtyPages = 0;
  }

  #load(number: number): Page {
    if (this.poison) throw this.poison;
    const page = new Page(number, this.table.readPage(number));
    this.misses++;
    this.#pages.set(number, page);
    this.#evict();
    this.#enterClock(page);
    return page;
  }

  #markDirty(page: Page): void {
    page.dirty = true;
    this.#dirty.set(page.number, page);
    this.#dirtyPages++;
    this.#leaveClock(page);
  }

  #evict(): void {
    const clock = this.#clock;
    while (this.#pages.size > this.#capacity && clock.length > MIN_CLEAN_PAGES) {
      if (this.#hand >= clock.length) this.#hand = 0;
      const page = clock[this.#hand++];
      if (page.recentlyUsed) page.recentlyUsed = false;
      else this.#drop(page);
    }
  }

  #drop(page: Page): void {
    page.dirty = false;
    this.#pages.delete(page.number);
    this.#leaveClock(page);
  }

  #enterClock(page: Page): void {
    page.clockSlot = this.#clock.push(page) - 1;
  }

  #leaveClock(page: Page): void {
    if (page.clockSlot === NOT_IN_CLOCK) return;
    const last = this.#clock.pop()!;
    if (last !== page) {
      this.#clock[page.clockSlot] = last;
      last.clockSlot = page.clockSlot;
    }
    page.clockSlot = NOT_IN_CLOCK;
  }
}
