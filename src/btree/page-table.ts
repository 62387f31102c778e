/**
 * The checksum that each stored page must have, or 0 for a free page.
 *
 *   header → parts of this table → pages
 *
 * Each level holds the checksums of the next, so a page that is whole but out of date is caught like any other
 * damage. Parts are loaded on first use and kept: they take a two-thousandth of the file.
 */
import { isSealed, seal } from '../io/checksum.js';
import { damaged } from '../io/failures.js';
import type { PageSource, StoreChange } from '../io/page-store.js';
import { type Header, type TableEntry, readHeader } from './header.js';
import { PAGE_BYTES } from './page.js';

/** Parts are stored under the keys from here on, and pages below. */
export const FIRST_PART_KEY = 2 ** 31;
const ENTRY_BYTES = 4;
/** The first entry's place holds the part's own checksum. */
const PAGES_PER_PART = PAGE_BYTES / ENTRY_BYTES - 1;

const partOf = (page: number): number => Math.floor(page / PAGES_PER_PART);
const entryOf = (page: number): number => (1 + (page % PAGES_PER_PART)) * ENTRY_BYTES;

export class PageTable {
  /** Free pages of the parts loaded so far. The pager takes from this list and adds to it. */
  readonly freePages: number[] = [];
  readonly #path: string;
  /** VACUUM replaces it by one with the same contents. */
  source: PageSource;
  readonly #pageLimitAtStart: number;
  readonly #entries: TableEntry[];
  readonly #parts: (Buffer | undefined)[] = [];
  readonly #changed = new Set<number>();
  #nextPartToSearch = 0;

  constructor(path: string, source: PageSource, header: Header) {
    this.#path = path;
    this.source = source;
    this.#pageLimitAtStart = header.pageLimit;
    this.#entries = [...header.table];
  }

  checksum(page: number): number {
    return this.#part(partOf(page)).readUInt32LE(entryOf(page));
  }

  readPage(page: number): Buffer {
    return this.#readChecked(page, this.checksum(page), `page ${page}`);
  }

  takeFreePage(): number | undefined {
    while (this.freePages.length === 0 && this.#nextPartToSearch < this.#entries.length) {
      if (this.#entries[this.#nextPartToSearch]?.[1] > 0) this.#part(this.#nextPartToSearch);
      this.#nextPartToSearch++;
    }
    return this.freePages.pop();
  }

  /** Seals the page's new bytes, or marks it free if there are none. */
  record(page: number, bytes: Buffer | undefined): StoreChange {
    this.#part(partOf(page)).writeUInt32LE(bytes ? seal(bytes, page) : 0, entryOf(page));
    this.#changed.add(partOf(page));
    return [page, bytes];
  }

  /** Adds the parts changed by `record` to `changes`, and returns the entries for the header. */
  flush(pageLimit: number, changes: StoreChange[]): TableEntry[] {
    for (const index of this.#changed) {
      const part = this.#part(index);
      const key = FIRST_PART_KEY + index;
      this.#entries[index] = [seal(part, key), freePagesOf(part, index, pageLimit).length];
      changes.push([key, part]);
    }
    this.#changed.clear();
    return [...this.#entries];
  }

  #part(index: number): Buffer {
    let part = this.#parts[index];
    if (part) return part;
    const entry = this.#entries[index];
    part = entry
      ? this.#readChecked(FIRST_PART_KEY + index, entry[0], `part ${index} of its page table`)
      : Buffer.alloc(PAGE_BYTES);
    // A part is loaded once, before any change to it, so no page enters the list twice.
    if (entry?.[1] > 0) this.freePages.push(...freePagesOf(part, index, this.#pageLimitAtStart));
    return (this.#parts[index] = part);
  }

  #readChecked(key: number, checksum: number, name: string): Buffer {
    const bytes = this.source.read(key);
    if (!bytes) throw damaged(this.#path, `${name} is missing`);
    if (!isSealed(bytes, key)) throw damaged(this.#path, `${name} fails its checksum`);
    if (bytes.readUInt32LE(0) !== checksum) throw damaged(this.#path, `${name} is out of date`);
    return bytes;
  }
}

/** Throws XX001 unless every page of a stored version is whole. */
export function readEveryPage(path: string, source: PageSource): void {
  const header = readHeader(path, source);
  const table = new PageTable(path, source, header);
  for (let number = 1; number < header.pageLimit; number++) if (table.checksum(number) !== 0) table.readPage(number);
}

/** Highest first, so that they are taken lowest first. There is no page 0. */
function freePagesOf(part: Buffer, index: number, pageLimit: number): number[] {
  const pages: number[] = [];
  const first = Math.max(1, index * PAGES_PER_PART);
  for (let page = Math.min(pageLimit, (index + 1) * PAGES_PER_PART) - 1; page >= first; page--) {
    if (part.readUInt32LE(entryOf(page)) === 0) pages.push(page);
  }
  return pages;
}
