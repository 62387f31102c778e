/**
 * Puts records in key order. Comparing two keys waits for memory twice, so instead four bytes of each key are read
 * once and sorted as a number, and the same is done with the next four wherever they tie.
 */
import { DIGIT_BYTES, digitOf } from '../../values/key-bytes.js';
import type { Records } from './records.js';

/** Keys that agree in this many digits, and runs this short, are sorted by comparing them. */
const MAX_DIGITS = 16;
const SHORT_RUN = 4;
/** Up to this length, sorting digits by insertion beats counting them. */
const MAX_INSERTION_RUN = 48;

class Sorter {
  readonly order: Int32Array;
  readonly #digits: Uint32Array;
  readonly #spareOrder: Int32Array;
  readonly #spareDigits: Uint32Array;
  readonly #counts = new Int32Array(256);

  constructor(
    private readonly records: Records,
    first: number,
  ) {
    const { length } = (this.order = new Int32Array(records.count - first));
    for (let i = 0; i < length; i++) this.order[i] = first + i;
    this.#digits = new Uint32Array(length);
    this.#spareOrder = new Int32Array(length);
    this.#spareDigits = new Uint32Array(length);
  }

  /** The keys of `order[from..to)` agree before the digit at `depth`. */
  sort(from: number, to: number, depth: number): void {
    if (to - from <= SHORT_RUN) return this.#sortFew(from, to);
    if (depth >= MAX_DIGITS) return this.#sortByComparing(from, to);
    const digits = this.#digits;
    const varying = this.#readDigits(from, to, depth);
    if (to - from <= MAX_INSERTION_RUN) this.#insertByDigit(from, to);
    else for (let shift = 0; shift < 32; shift += 8) if ((varying >>> shift) & 0xff) this.#countByByte(from, to, shift);
    for (let start = from, end = from + 1; start < to; start = end++) {
      while (end < to && digits[end] === digits[start]) end++;
      if (end - start > 1) this.sort(start, end, depth + 1);
    }
  }

  /** Gives the bits in which the digits differ, or 0 if they are in order already. */
  #readDigits(from: number, to: number, depth: number): number {
    const { records, order } = this;
    const { buffer } = records;
    const digits = this.#digits;
    let varying = 0;
    let inOrder = true;
    for (let i = from; i < to; i++) {
      const digit = digitOf(buffer, records.keyStart(order[i]), records.keyLength(order[i]), depth * DIGIT_BYTES);
      digits[i] = digit;
      varying |= digit ^ digits[from];
      if (i > from && digits[i] < digits[i - 1]) inOrder = false;
    }
    return inOrder ? 0 : varying;
  }

  /** A stable sort by one byte of the digits. */
  #countByByte(from: number, to: number, shift: number): void {
    const { order } = this;
    const [digits, spareOrder, spareDigits] = [this.#digits, this.#spareOrder, this.#spareDigits];
    const next = this.#counts.fill(0);
    for (let i = from; i < to; i++) next[(digits[i] >>> shift) & 0xff]++;
    for (let byte = 0, start = from; byte < 256; byte++) {
      const count = next[byte];
      next[byte] = start;
      start += count;
    }
    for (let i = from; i < to; i++) {
      const at = next[(digits[i] >>> shift) & 0xff]++;
      spareOrder[at] = order[i];
      spareDigits[at] = digits[i];
    }
    order.set(spareOrder.subarray(from, to), from);
    digits.set(spareDigits.subarray(from, to), from);
  }

  #insertByDigit(from: number, to: number): void {
    const { order } = this;
    const digits = this.#digits;
    for (let i = from + 1; i < to; i++) {
      const record = order[i];
      const digit = digits[i];
      let at = i;
      for (; at > from && digits[at - 1] > digit; at--) {
        order[at] = order[at - 1];
        digits[at] = digits[at - 1];
      }
      order[at] = record;
      digits[at] = digit;
    }
  }

  #sortFew(from: number, to: number): void {
    const { order, records } = this;
    for (let i = from + 1; i < to; i++) {
      const record = order[i];
      let at = i;
      for (; at > from && records.compare(order[at - 1], record) > 0; at--) order[at] = order[at - 1];
      order[at] = record;
    }
  }

  #sortByComparing(from: number, to: number): void {
    this.order.subarray(from, to).sort((a, b) => this.records.compare(a, b));
  }
}

/** The numbers of the records from `first` on. */
export function sortRecords(records: Records, first: number): Int32Array {
  const sorter = new Sorter(records, first);
  sorter.sort(0, sorter.order.length, 0);
  return sorter.order;
}

export function mergeRecords(records: Records, known: Int32Array, added: Int32Array): Int32Array {
  if (known.length === 0) return added;
  const merged = new Int32Array(known.length + added.length);
  let from = 0;
  for (let i = 0; i < added.length; i++) {
    const end = firstAbove(records, known, added[i], from);
    for (; from < end; from++) merged[from + i] = known[from];
    merged[from + i] = added[i];
  }
  merged.set(known.subarray(from), from + added.length);
  return merged;
}

/** In doubling steps, so that it looks at few keys whether the answer is near or far. */
function firstAbove(records: Records, order: Int32Array, record: number, from: number): number {
  let step = 1;
  while (from + step <= order.length && records.compare(order[from + step - 1], record) < 0) step *= 2;
  let low = from + (step >> 1);
  let high = Math.min(from + step - 1, order.length);
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (records.compare(order[middle], record) < 0) low = middle + 1;
    else high = middle;
  }
  return low;
}
