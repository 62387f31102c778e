/**
 * Reads an lmdb file with ordinary reads.
 *
 * lmdb maps its file and trusts it: one flipped bit or a cut can kill the process with a signal, or quietly bring
 * back an old version. So lmdb only ever writes. Reading goes through this module, which checks each step, and a
 * database that is only read never loads lmdb at all.
 *
 * The layout is lmdb's data version 2 on a 64-bit little-endian machine.
 */
import { damaged, ioError } from '../../io/failures.js';
import { type File, readFully } from '../../io/file-system.js';
import { type PageSource, HEADER_KEY } from '../../io/page-store.js';

export const LMDB_PAGE_BYTES = 8192;
export const META_PAGES = 2;
export const KEY_BYTES = 4;

const PAGE = { number: 0, transaction: 8, flags: 18, lower: 20, upper: 22, span: 20, bytes: 24 };
const NODE = { size: 0, flags: 4, keySize: 6, bytes: 8 };
const OVERFLOW = { page: 0, transaction: 8, span: 16, bytes: 24 };
const TREE = { pad: 0, flags: 4, depth: 6, branches: 8, leaves: 16, entries: 32, root: 40 };
const META = { magic: 24, version: 28, free: 48, main: 96, lastPage: 144, transaction: 152, bytes: 168 };
const FLAG = { branch: 1, leaf: 2, overflow: 4, meta: 8 };
const NODE_OVERFLOWS = 1;
const MAGIC = 0xbeefc0de;
const DATA_VERSION = 2;
/** MDB_NOSUBDIR and MDB_INTEGERKEY. */
const FREE_TREE_FLAGS = 0x4008;
const MAX_DEPTH = 32;
const MAX_CACHED_PAGES = 512;

export interface TreeRoot {
  /** Undefined for an empty tree. */
  page: number | undefined;
  depth: number;
  branches: number;
  leaves: number;
  entries: number;
}

export interface Meta {
  transaction: number;
  lastPage: number;
  free: TreeRoot;
  main: TreeRoot;
}

/** Exact for every sound field; a damaged one merely comes out too large. */
export function readU64(bytes: Buffer, offset: number): number {
  return bytes.readUInt32LE(offset) + bytes.readUInt32LE(offset + 4) * 2 ** 32;
}

/** Undefined if the slot holds no sound meta page. */
export function readMeta(file: File, slot: number): Meta | undefined {
  const bytes = Buffer.alloc(META.bytes);
  const whole = readFully(file, bytes, slot * LMDB_PAGE_BYTES) === META.bytes;
  const sound =
    whole &&
    bytes.readUInt16LE(PAGE.flags) === FLAG.meta &&
    bytes.readUInt32LE(META.magic) === MAGIC &&
    bytes.readUInt32LE(META.version) === DATA_VERSION &&
    bytes.readUInt32LE(META.free + TREE.pad) === LMDB_PAGE_BYTES &&
    bytes.readUInt16LE(META.free + TREE.flags) === FREE_TREE_FLAGS &&
    bytes.readUInt16LE(META.main + TREE.flags) === 0;
  if (!sound) return undefined;
  const tree = (at: number): TreeRoot => ({
    page: bytes.readBigInt64LE(at + TREE.root) === -1n ? undefined : readU64(bytes, at + TREE.root),
    depth: bytes.readUInt16LE(at + TREE.depth),
    branches: readU64(bytes, at + TREE.branches),
    leaves: readU64(bytes, at + TREE.leaves),
    entries: readU64(bytes, at + TREE.entries),
  });
  return {
    transaction: readU64(bytes, META.transaction),
    lastPage: readU64(bytes, META.lastPage),
    free: tree(META.free),
    main: tree(META.main),
  };
}

/** The transaction that wrote a version's root page, which is a second witness to the meta page's own number. */
export function rootTransaction(file: File, meta: Meta): number | undefined {
  const { page } = meta.main;
  if (page === undefined || (page + 1) * LMDB_PAGE_BYTES > file.size()) return undefined;
  const bytes = Buffer.alloc(PAGE.bytes);
  readFully(file, bytes, page * LMDB_PAGE_BYTES);
  return readU64(bytes, PAGE.number) === page ? readU64(bytes, PAGE.transaction) : undefined;
}

/** A branch or leaf of lmdb's own trees. */
export class LmdbPage {
  readonly bytes: Buffer;
  readonly isLeaf: boolean;
  readonly count: number;

  constructor(bytes: Buffer) {
    this.bytes = bytes;
    this.isLeaf = bytes.readUInt16LE(PAGE.flags) === FLAG.leaf;
    this.count = bytes.readUInt16LE(PAGE.lower) >> 1;
  }

  #node(index: number): number {
    const slot = PAGE.bytes + 2 * index;
    return PAGE.bytes + (this.bytes[slot] | (this.bytes[slot + 1] << 8));
  }

  keyStart(index: number): number {
    return this.#node(index) + NODE.bytes;
  }

  child(index: number): number {
    return this.bytes.readUIntLE(this.#node(index), 6);
  }

  valueStart(index: number): number {
    return this.keyStart(index) + this.#keyBytes(index);
  }

  valueBytes(index: number): number {
    return this.bytes.readUInt32LE(this.#node(index) + NODE.size);
  }

  /** The run of pages that holds a large value. */
  overflow(index: number): { page: number; span: number; transaction: number } | undefined {
    if (this.#nodeFlags(index) !== NODE_OVERFLOWS) return undefined;
    const at = this.valueStart(index);
    return {
      page: readU64(this.bytes, at + OVERFLOW.page),
      span: readU64(this.bytes, at + OVERFLOW.span),
      transaction: readU64(this.bytes, at + OVERFLOW.transaction),
    };
  }

  #keyBytes(index: number): number {
    return this.bytes.readUInt16LE(this.#node(index) + NODE.keySize);
  }

  #nodeFlags(index: number): number {
    return this.bytes.readUInt16LE(this.#node(index) + NODE.flags);
  }

  /** Whether the nodes lie within the page, have keys of the right size, and fill the space that the page claims. */
  isSound(keyBytes: number): boolean {
    const lower = this.bytes.readUInt16LE(PAGE.lower);
    const upper = PAGE.bytes + this.bytes.readUInt16LE(PAGE.upper);
    if (!this.isLeaf && this.bytes.readUInt16LE(PAGE.flags) !== FLAG.branch) return false;
    if (lower === 0 || lower % 2 !== 0 || PAGE.bytes + lower > upper || upper > LMDB_PAGE_BYTES) return false;
    let usedBytes = 0;
    for (let i = 0; i < this.count; i++) {
      const node = this.#node(i);
      if (node < upper || node % 2 !== 0 || node + NODE.bytes > LMDB_PAGE_BYTES) return false;
      const size = this.#keyBytes(i);
      // The first key of a branch is never compared, and is usually left out.
      if (size !== keyBytes && (this.isLeaf || i > 0 || size !== 0)) return false;
      let nodeBytes = NODE.bytes + size;
      if (this.isLeaf) {
        const flags = this.#nodeFlags(i);
        if (flags > NODE_OVERFLOWS) return false;
        nodeBytes += flags === NODE_OVERFLOWS ? OVERFLOW.bytes : this.valueBytes(i);
      }
      if (node + nodeBytes > LMDB_PAGE_BYTES) return false;
      usedBytes += nodeBytes + (nodeBytes % 2);
    }
    return upper + usedBytes === LMDB_PAGE_BYTES;
  }
}

/** One committed version of the file. lmdb overwrites none of its pages before two more have been committed. */
export class LmdbVersion implements PageSource {
  readonly path: string;
  readonly meta: Meta;
  readonly filePages: number;
  readonly #file: File;
  readonly #cache = new Map<number, LmdbPage>();

  constructor(path: string, file: File, meta: Meta) {
    this.path = path;
    this.meta = meta;
    this.filePages = Math.floor(file.size() / LMDB_PAGE_BYTES);
    this.#file = file;
  }

  read(key: number): Buffer | undefined {
    let number = this.meta.main.page;
    if (number === undefined) return undefined;
    for (let depth = 0; depth < MAX_DEPTH; depth++) {
      const page = this.#cachedPage(number);
      const index = lastAtMost(page, key);
      if (!page.isLeaf) {
        number = page.child(index);
        continue;
      }
      if (page.bytes.readUInt32BE(page.keyStart(index)) !== key) return undefined;
      if (key === HEADER_KEY && readU64(page.bytes, PAGE.transaction) !== this.meta.transaction) break;
      return this.value(page, index);
    }
    throw damaged(this.path, 'its page index leads astray');
  }

  value(page: LmdbPage, index: number): Buffer {
    const size = page.valueBytes(index);
    const run = page.overflow(index);
    if (!run) return Buffer.from(page.bytes.subarray(page.valueStart(index), page.valueStart(index) + size));
    // lmdb believes this header when it replaces the value. Every record is read before it is replaced.
    const bytes = this.#readPages(run.page, run.span);
    const sound =
      bytes.readUInt16LE(PAGE.flags) === FLAG.overflow &&
      bytes.readUInt32LE(PAGE.span) === run.span &&
      PAGE.bytes + size <= bytes.length;
    if (!sound) throw this.#badPage(run.page);
    return bytes.subarray(PAGE.bytes, PAGE.bytes + size);
  }

  page(number: number, keyBytes: number): LmdbPage {
    const page = new LmdbPage(this.#readPages(number, 1));
    if (!page.isSound(keyBytes)) throw this.#badPage(number);
    return page;
  }

  #cachedPage(number: number): LmdbPage {
    let page = this.#cache.get(number);
    if (!page) {
      if (this.#cache.size === MAX_CACHED_PAGES) this.#cache.clear();
      this.#cache.set(number, (page = this.page(number, KEY_BYTES)));
    }
    return page;
  }

  #readPages(first: number, span: number): Buffer {
    if (first < META_PAGES || span < 1 || first + span > Math.min(this.filePages, this.meta.lastPage + 1)) {
      throw damaged(this.path, `it is cut short, or points to block ${first}, which it lacks`);
    }
    const bytes = Buffer.allocUnsafeSlow(span * LMDB_PAGE_BYTES);
    let count: number;
    try {
      count = readFully(this.#file, bytes, first * LMDB_PAGE_BYTES);
    } catch (error) {
      throw ioError(error, `read "${this.path}"`);
    }
    const sound =
      count === bytes.length &&
      readU64(bytes, PAGE.number) === first &&
      readU64(bytes, PAGE.transaction) <= this.meta.transaction;
    if (!sound) throw this.#badPage(first);
    return bytes;
  }

  #badPage(number: number): Error {
    return damaged(this.path, `block ${number} is malformed`);
  }
}

/** The last node whose key is at most `key`, or the first if there is none. */
function lastAtMost(page: LmdbPage, key: number): number {
  let low = 0;
  for (let high = page.count - 1; low < high;) {
    const middle = (low + high + 1) >> 1;
    if (page.bytes.readUInt32BE(page.keyStart(middle)) <= key) low = middle;
    else high = middle - 1;
  }
  return low;
}
