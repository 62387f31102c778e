/**
 * Items in key order, held as a list of short sorted chunks.
 *
 * In a large map, a search spends its time on cache misses, two for each key that it looks at. So once there is more
 * than one chunk, each key has a rank: six of its bytes as a number, in an array of numbers. Keys are only looked at
 * when ranks tie. Within a chunk, ranks start after the prefix that all its keys must share.
 */
import type { Key } from '../values/types.js';

interface Keyed {
  readonly key: Key;
}

const CHUNK_ITEMS = 128;
const RANK_BYTES = 6;

function rankOf(key: Key, from: number): number {
  let rank = 0;
  for (let i = from; i < from + RANK_BYTES; i++) rank = rank * 256 + (i < key.length ? key.charCodeAt(i) : 0);
  return rank;
}

function sharedLength(a: Key, b: Key): number {
  let length = 0;
  while (length < a.length && a.charCodeAt(length) === b.charCodeAt(length)) length++;
  return length;
}

/** What speeds up the search of one chunk. */
interface Guide {
  /** No key of this chunk is below it, and every key of the chunk before is. */
  fence: Key;
  skipped: number;
  ranks: number[];
}

/** Only a sole chunk is ever empty. */
export class SortedMap<Item extends Keyed> {
  readonly chunks: Item[][] = [[]];
  size = 0;
  #guides: Guide[] | undefined = undefined;
  #fenceRanks: number[] | undefined = undefined;
  /** Where the last search ended, so that `find` and then `insert` of one key search once. */
  #chunk = 0;
  #offset = 0;
  #found = false;
  #sought: Key | undefined = undefined;

  #seek(key: Key): void {
    if (key === this.#sought) return;
    this.#sought = key;
    const last = this.chunks[this.chunks.length - 1];
    if (last.length === 0 || last[last.length - 1].key < key) {
      this.#chunk = this.chunks.length - 1;
      this.#offset = last.length;
      this.#found = false;
    } else if (this.#guides) {
      this.#seekByRank(key, this.#guides, this.#fenceRanks!);
    } else {
      let low = 0;
      for (let high = last.length - 1; low < high;) {
        const middle = (low + high) >>> 1;
        if (last[middle].key < key) low = middle + 1;
        else high = middle;
      }
      this.#chunk = 0;
      this.#offset = low;
      this.#found = last[low].key === key;
    }
  }

  #seekByRank(key: Key, guides: readonly Guide[], fenceRanks: readonly number[]): void {
    let rank = rankOf(key, 0);
    let chunk = 0;
    for (let high = guides.length - 1; chunk < high;) {
      const middle = (chunk + high + 1) >>> 1;
      if (fenceRanks[middle] < rank || (fenceRanks[middle] === rank && guides[middle].fence <= key)) chunk = middle;
      else high = middle - 1;
    }
    const items = this.chunks[chunk];
    const { skipped, ranks } = guides[chunk];
    if (skipped > 0) rank = rankOf(key, skipped);
    let low = 0;
    for (let high = ranks.length; low < high;) {
      const middle = (low + high) >>> 1;
      if (ranks[middle] < rank || (ranks[middle] === rank && items[middle].key < key)) low = middle + 1;
      else high = middle;
    }
    this.#chunk = chunk;
    this.#offset = low;
    this.#found = low < ranks.length && ranks[low] === rank && items[low].key === key;
  }

  find(key: Key): Item | undefined {
    this.#seek(key);
    return this.#found ? this.chunks[this.#chunk][this.#offset] : undefined;
  }

  /** The key must be absent. */
  insert(item: Item): void {
    this.#seek(item.key);
    this.#sought = undefined;
    this.size++;
    const offset = this.#offset;
    const items = this.chunks[this.#chunk];
    if (offset === items.length) items.push(item);
    else items.splice(offset, 0, item);
    if (this.#guides) {
      const { ranks, skipped } = this.#guides[this.#chunk];
      const rank = rankOf(item.key, skipped);
      for (let position = ranks.push(rank) - 1; position > offset; position--) ranks[position] = ranks[position - 1];
      ranks[offset] = rank;
    }
    if (items.length > CHUNK_ITEMS) this.#split(this.#chunk);
  }

  #split(chunk: number): void {
    const items = this.chunks[chunk];
    const guides = (this.#guides ??= [{ fence: '', skipped: 0, ranks: items.map(({ key }) => rankOf(key, 0)) }]);
    const upper = items.splice(CHUNK_ITEMS / 2);
    const { skipped, ranks } = guides[chunk];
    const fence = upper[0].key;
    this.chunks.splice(chunk + 1, 0, upper);
    guides.splice(chunk + 1, 0, { fence, skipped, ranks: ranks.splice(CHUNK_ITEMS / 2) });
    (this.#fenceRanks ??= [0]).splice(chunk + 1, 0, rankOf(fence, 0));
    this.#rerank(chunk);
    this.#rerank(chunk + 1);
  }

  /** After a chunk's fences have moved. New ranks cost a look at every key, so a small gain is passed up. */
  #rerank(chunk: number): void {
    const guide = this.#guides![chunk];
    const shared = sharedLength(guide.fence, this.#guides!.at(chunk + 1)?.fence ?? '');
    if (shared >= guide.skipped && shared < guide.skipped + RANK_BYTES / 2) return;
    guide.skipped = shared;
    guide.ranks = this.chunks[chunk].map(({ key }) => rankOf(key, shared));
  }

  remove(key: Key): void {
    if (!this.find(key)) return;
    this.#sought = undefined;
    this.size--;
    const chunk = this.#chunk;
    const guides = this.#guides;
    this.chunks[chunk].splice(this.#offset, 1);
    guides?.[chunk].ranks.splice(this.#offset, 1);
    if (this.chunks[chunk].length > 0 || this.chunks.length === 1) return;
    for (const list of [this.chunks, guides!, this.#fenceRanks!]) list.splice(chunk, 1);
    guides![0].fence = '';
    this.#rerank(Math.max(chunk - 1, 0));
  }

  /** Undefined if the range is empty. The walk is valid until the map next changes. */
  walk(low: Key, high: Key | undefined, reverse: boolean): SortedWalk<Item> | undefined {
    let chunk = this.chunks.length - 1;
    let offset = this.chunks[chunk].length;
    const start = reverse ? high : low;
    if (start !== undefined) {
      this.#seek(start);
      chunk = this.#chunk;
      offset = this.#offset;
    }
    const walk = new SortedWalk(this.chunks, chunk, reverse ? offset : offset - 1, reverse ? low : high, reverse);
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
