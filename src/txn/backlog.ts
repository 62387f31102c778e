/**
 * Items that wait to be put in order. Keeping a large map sorted costs dozens of cache misses for each insert in a
 * random place. Here a lookup costs about one, and all items are sorted at once, as numbers, when order is needed.
 */
import { hashKey } from '../values/key-hash.js';
import type { Key } from '../values/types.js';

export interface Keyed {
  readonly key: Key;
}

/** While sorting, a few bytes of an item's key and its position share the 53 bits of one number. */
export const MAX_BACKLOG = 2 ** 21;
const DIGIT_BYTES = 4;
const LEADING_DIGITS = 3;
/** Keys that agree in this many digits are sorted by comparing them. */
const MAX_DIGITS = 16;
/** Up to this length, sorting by insertion beats a native call. */
const SHORT_RUN = 24;

export class Backlog<Item extends Keyed> {
  readonly items: Item[] = [];
  /** Open addressing, in pairs: a key's hash, and its position plus one. At most half full. */
  #slots = new Int32Array(16);

  find(key: Key): Item | undefined {
    const slots = this.#slots;
    const mask = slots.length - 1;
    const hash = hashKey(key);
    for (let at = (hash << 1) & mask; slots[at + 1] !== 0; at = (at + 2) & mask) {
      if (slots[at] === hash && this.items[slots[at + 1] - 1].key === key) return this.items[slots[at + 1] - 1];
    }
    return undefined;
  }

  add(item: Item): void {
    const count = this.items.push(item);
    if (count * 4 > this.#slots.length) {
      const old = this.#slots;
      this.#slots = new Int32Array(old.length * 2);
      for (let at = 0; at < old.length; at += 2) if (old[at + 1] !== 0) this.#place(old[at], old[at + 1]);
    }
    this.#place(hashKey(item.key), count);
  }

  #place(hash: number, count: number): void {
    const slots = this.#slots;
    const mask = slots.length - 1;
    let at = (hash << 1) & mask;
    while (slots[at + 1] !== 0) at = (at + 2) & mask;
    slots[at] = hash;
    slots[at + 1] = count;
  }

  sorted(): Item[] {
    const { items } = this;
    const order = new Float64Array(items.length);
    // Keys lie in memory in the order they came, so their first digits are read in that order, once.
    const leading = new Uint32Array(items.length * LEADING_DIGITS);
    for (let position = 0; position < items.length; position++) {
      order[position] = position;
      for (let depth = 0; depth < LEADING_DIGITS; depth++)
        leading[position * LEADING_DIGITS + depth] = digitOf(items[position].key, depth);
    }
    this.#sort(order, 0, order.length, 0, leading);
    const sorted = items.slice();
    for (let i = 0; i < order.length; i++) sorted[i] = items[positionOf(order[i])];
    return sorted;
  }

  /** Sorts positions whose keys agree before the digit at `depth` by that digit, and then each run that ties in it. */
  #sort(order: Float64Array, from: number, to: number, depth: number, leading: Uint32Array): void {
    const { items } = this;
    if (depth >= MAX_DIGITS) {
      order.subarray(from, to).sort((a, b) => (items[positionOf(a)].key < items[positionOf(b)].key ? -1 : 1));
      return;
    }
    for (let i = from; i < to; i++) {
      const position = positionOf(order[i]);
      const digit =
        depth < LEADING_DIGITS ? leading[position * LEADING_DIGITS + depth] : digitOf(items[position].key, depth);
      order[i] = digit * MAX_BACKLOG + position;
    }
    sortNumbers(order, from, to);
    for (let start = from, end = from + 1; start < to; start = end++) {
      const nextDigit = order[start] - positionOf(order[start]) + MAX_BACKLOG;
      while (end < to && order[end] < nextDigit) end++;
      if (end - start > 1) this.#sort(order, start, end, depth + 1, leading);
    }
  }
}

function positionOf(code: number): number {
  return code & (MAX_BACKLOG - 1);
}

function digitOf(key: Key, depth: number): number {
  let digit = 0;
  for (let at = depth * DIGIT_BYTES; at < (depth + 1) * DIGIT_BYTES; at++)
    digit = digit * 256 + (at < key.length ? key.charCodeAt(at) : 0);
  return digit;
}

function sortNumbers(numbers: Float64Array, from: number, to: number): void {
  if (to - from > SHORT_RUN) return void numbers.subarray(from, to).sort();
  for (let i = from + 1; i < to; i++) {
    const number = numbers[i];
    let at = i;
    for (; at > from && numbers[at - 1] > number; at--) numbers[at] = numbers[at - 1];
    numbers[at] = number;
  }
}
