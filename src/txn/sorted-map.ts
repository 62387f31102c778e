import type { Key } from '../values/types.js';
import { Backlog, type Keyed, MAX_BACKLOG } from './backlog.js';

const CHUNK_ITEMS = 128;
/** A smaller map stays in the processor's cache, where inserting in place is quick. */
const BACKLOG_FROM_ITEMS = 1024;

/** The position of the first item whose key is not below `key`. */
function lowerBound(items: readonly Keyed[], key: Key, low = 0, high = items.length): number {
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (items[middle].key < key) low = middle + 1;
    else high = middle;
  }
  return low;
}

/** The same from `from` on, in doubling steps, so that it looks at few keys whether the answer is near or far. */
function firstAbove(items: readonly Keyed[], key: Key, from: number): number {
  let step = 1;
  while (from + step <= items.length && items[from + step - 1].key < key) step *= 2;
  return lowerBound(items, key, from + (step >> 1), Math.min(from + step - 1, items.length));
}

/** Items in key order, held as a list of short sorted chunks. Only a sole chunk is ever empty. */
export class SortedMap<Item extends Keyed> {
  size = 0;
  #chunks: Item[][] = [[]];
  #backlog: Backlog<Item> | undefined = undefined;
  /** Where the last search ended, so that `find` and then `insert` of one key search once. */
  #chunk = 0;
  #offset = 0;
  #sought: Key | undefined = undefined;

  #seek(key: Key): void {
    if (key === this.#sought) return;
    this.#sought = key;
    const chunks = this.#chunks;
    let low = chunks.length - 1;
    const last = chunks[low];
    if (last.length === 0 || last[last.length - 1].key < key) {
      this.#chunk = low;
      this.#offset = last.length;
      return;
    }
    let high = low;
    low = 0;
    while (low < high) {
      const middle = (low + high + 1) >>> 1;
      if (chunks[middle][0].key <= key) low = middle;
      else high = middle - 1;
    }
    this.#chunk = low;
    this.#offset = lowerBound(chunks[low], key);
  }

  /** All the items, in order. */
  get chunks(): readonly (readonly Item[])[] {
    this.#sortBacklog();
    return this.#chunks;
  }

  find(key: Key): Item | undefined {
    const waiting = this.#backlog?.find(key);
    if (waiting) return waiting;
    this.#seek(key);
    const chunk = this.#chunks[this.#chunk];
    return this.#offset < chunk.length && chunk[this.#offset].key === key ? chunk[this.#offset] : undefined;
  }

  /** The key must be absent. */
  insert(item: Item): void {
    if (++this.size <= BACKLOG_FROM_ITEMS || (!this.#backlog && this.#comesLast(item.key)))
      return this.#insertInPlace(item);
    (this.#backlog ??= new Backlog()).add(item);
    if (this.#backlog.items.length === MAX_BACKLOG) this.#sortBacklog();
  }

  #comesLast(key: Key): boolean {
    this.#seek(key);
    return this.#chunk === this.#chunks.length - 1 && this.#offset === this.#chunks[this.#chunk].length;
  }

  #sortBacklog(): void {
    const backlog = this.#backlog;
    if (!backlog) return;
    this.#backlog = undefined;
    if (backlog.items.length * 16 < this.size) for (const item of backlog.items) this.#insertInPlace(item);
    else this.#merge(backlog.sorted());
  }

  #merge(added: readonly Item[]): void {
    const chunks: Item[][] = [[]];
    const put = (item: Item): void => {
      const last = chunks[chunks.length - 1];
      if (last.length < CHUNK_ITEMS) last.push(item);
      else chunks.push([item]);
    };
    let next = 0;
    for (const chunk of this.#chunks) {
      for (const item of chunk) {
        for (const end = firstAbove(added, item.key, next); next < end; next++) put(added[next]);
        put(item);
      }
    }
    for (; next < added.length; next++) put(added[next]);
    this.#chunks = chunks;
    this.#sought = undefined;
  }

  #insertInPlace(item: Item): void {
    this.#seek(item.key);
    this.#sought = undefined;
    const chunk = this.#chunks[this.#chunk];
    let position = chunk.length;
    chunk.push(item);
    for (; position > this.#offset; position--) chunk[position] = chunk[position - 1];
    chunk[position] = item;
    if (chunk.length > CHUNK_ITEMS) this.#chunks.splice(this.#chunk + 1, 0, chunk.splice(CHUNK_ITEMS / 2));
  }

  remove(key: Key): void {
    this.#sortBacklog();
    if (!this.find(key)) return;
    this.#sought = undefined;
    this.size--;
    const chunk = this.#chunks[this.#chunk];
    for (let position = this.#offset + 1; position < chunk.length; position++) chunk[position - 1] = chunk[position];
    chunk.pop();
    if (chunk.length === 0 && this.#chunks.length > 1) this.#chunks.splice(this.#chunk, 1);
  }

  /** Undefined if the range is empty. The walk is valid until the map next changes. */
  walk(low: Key, high: Key | undefined, reverse: boolean): SortedWalk<Item> | undefined {
    this.#sortBacklog();
    let chunk = this.#chunks.length - 1;
    let offset = this.#chunks[chunk].length;
    const start = reverse ? high : low;
    if (start !== undefined) {
      this.#seek(start);
      chunk = this.#chunk;
      offset = this.#offset;
    }
    const walk = new SortedWalk(this.#chunks, chunk, reverse ? offset : offset - 1, reverse ? low : high, reverse);
    walk.advance();
    return walk.current ? walk : undefined;
  }
}

export class SortedWalk<Item extends Keyed> {
  /** Undefined once past the end. */
  current: Item | undefined = undefined;

  constructor(
    private readonly chunks: readonly Item[][],
    private chunk: number,
    private offset: number,
    private readonly end: Key | undefined,
    private readonly reverse: boolean,
  ) {}

  advance(): void {
    const { chunks, end } = this;
    this.current = undefined;
    if (this.reverse) {
      if (--this.offset < 0) {
        if (--this.chunk < 0) return;
        this.offset = chunks[this.chunk].length - 1;
      }
    } else if (++this.offset >= chunks[this.chunk].length) {
      if (++this.chunk >= chunks.length) return;
      this.offset = 0;
    }
    const item = chunks[this.chunk][this.offset];
    if (end === undefined || (this.reverse ? item.key >= end : item.key < end)) this.current = item;
  }
}
