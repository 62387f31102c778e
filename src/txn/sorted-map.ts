import type { Key } from '../values/types.js';

interface Keyed {
  readonly key: Key;
}

export interface Walk<Item> {
  /** Undefined once past the end. */
  readonly current: Item | undefined;
  advance(): void;
}

const CHUNK_ITEMS = 128;

/** The position of the first item whose key is not below `key`. */
function lowerBound(items: readonly Keyed[], key: Key): number {
  let low = 0;
  let high = items.length;
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (items[middle].key < key) low = middle + 1;
    else high = middle;
  }
  return low;
}

/** Items in key order, held as a list of short sorted chunks. Only a sole chunk is ever empty. */
export class SortedMap<Item extends Keyed> {
  size = 0;
  readonly #chunks: Item[][] = [[]];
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
    return this.#chunks;
  }

  find(key: Key): Item | undefined {
    this.#seek(key);
    const chunk = this.#chunks[this.#chunk];
    return this.#offset < chunk.length && chunk[this.#offset].key === key ? chunk[this.#offset] : undefined;
  }

  /** The key must be absent. */
  insert(item: Item): void {
    this.size++;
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
    if (!this.find(key)) return;
    this.#sought = undefined;
    this.size--;
    const chunk = this.#chunks[this.#chunk];
    for (let position = this.#offset + 1; position < chunk.length; position++) chunk[position - 1] = chunk[position];
    chunk.pop();
    if (chunk.length === 0 && this.#chunks.length > 1) this.#chunks.splice(this.#chunk, 1);
  }

  /** Undefined if the range is empty. The walk is valid until the map next changes. */
  walk(low: Key, high: Key | undefined, reverse: boolean): Walk<Item> | undefined {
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

class SortedWalk<Item extends Keyed> implements Walk<Item> {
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
