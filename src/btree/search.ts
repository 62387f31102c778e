/**
 * Looking for a key in a page. The key is first loaded here, as big-endian words, and cells are compared with it four
 * bytes at a time. It stays loaded until the next load, so nothing that may search can come between the two.
 */
import { digitOf } from '../values/key-bytes.js';
import type { Key } from '../values/types.js';
import { CELL_HEADER_BYTES, HEADER_BYTES, MAX_KEY_BYTES, SLOT_BYTES } from './page.js';

export const NO_GUESS = -1;

const SIGN_BIT = 1 << 31;
/** One byte past the longest stored key decides every comparison. */
const MAX_SOUGHT_BYTES = MAX_KEY_BYTES + 1;

/** Padded with zeros to the end of its last word, and through one word more. */
const words = new Int32Array((MAX_SOUGHT_BYTES >> 2) + 2);

/** Loads the sought key, and returns the length that the other functions take. */
export function loadKey(key: Key): number {
  const length = key.length > MAX_SOUGHT_BYTES ? MAX_SOUGHT_BYTES : key.length;
  let word = 0;
  for (let i = 0; i < length; i++) words[i >> 2] = word = (word << 8) | key.charCodeAt(i);
  const rest = length & 3;
  words[length >> 2] = rest === 0 ? 0 : word << (32 - 8 * rest);
  words[(length >> 2) + 1] = 0;
  return length;
}

/** The same for a key that lies in a buffer, and can be stored. */
export function loadBytes(bytes: Buffer, start: number, length: number): void {
  for (let i = 0; i <= length; i += 4) words[i >> 2] = digitOf(bytes, start, length, i);
  words[(length >> 2) + 1] = 0;
}

/** As `digitOf`, for the sought key. `from` must be within its length. */
export function soughtDigit(from: number): number {
  const shift = 8 * (from & 3);
  const word = words[from >> 2];
  return shift === 0 ? word : (word << shift) | (words[(from >> 2) + 1] >>> (32 - shift));
}

export function soughtHash(length: number): number {
  let hash = length;
  for (let i = 0; i < length; i += 4) hash = Math.imul(hash ^ (hash >>> 15) ^ words[i >> 2], 0x9e3779b1);
  return hash;
}

/**
 * Negative, zero or positive as the first `cellLength` bytes of the cell's key are before, equal to or after the sought
 * key. They are known to have `shared` words in common, and unless they are equal, they have `abs(result) - 1`.
 */
export function compareStart(page: DataView, cell: number, cellLength: number, length: number, shared: number): number {
  const limit = cellLength < length ? cellLength : length;
  const at = cell + CELL_HEADER_BYTES;
  const whole = limit >> 2;
  for (let i = shared; i < whole; i++) {
    const word = page.getInt32(at + (i << 2));
    if (word !== words[i]) return (word ^ SIGN_BIT) < (words[i] ^ SIGN_BIT) ? ~i : i + 1;
  }
  let order = 0;
  if ((limit & 3) !== 0) {
    // The word that ends with the key, as the page itself may end there. The cell's header lies before a short key.
    const unused = 32 - 8 * (limit & 3);
    order = (page.getInt32(at + limit - 4) & (-1 >>> unused)) - ((words[whole] >>> unused) | 0);
  }
  if (order === 0) order = cellLength - length;
  return order === 0 ? 0 : order < 0 ? ~whole : whole + 1;
}

export function compareCell(page: DataView, cell: number, length: number): number {
  return compareStart(page, cell, page.getUint16(cell, true), length, 0);
}

/**
 * The index of the sought key among the cells `low..high`, or, if it is absent, `~index` of the first cell after it.
 * From a `guess` it moves in growing steps until it has passed the key, and only then starts halving.
 */
export function search(page: DataView, low: number, high: number, length: number, guess: number): number {
  // A prefix that the key shares with the cells on both sides is shared by every cell between them.
  let sharedBelow = 0;
  let sharedAbove = 0;
  let step = 2;
  for (let middle = guess; low < high; step <<= 2) {
    if (middle < low || middle >= high) {
      middle = (low + high) >> 1;
      step = 0;
    }
    const cell = page.getUint16(HEADER_BYTES + middle * SLOT_BYTES, true);
    const shared = sharedBelow < sharedAbove ? sharedBelow : sharedAbove;
    const order = compareStart(page, cell, page.getUint16(cell, true), length, shared);
    if (order === 0) return middle;
    if (order < 0) {
      low = middle + 1;
      sharedBelow = ~order;
      middle += step;
    } else {
      high = middle;
      sharedAbove = order - 1;
      middle -= step;
    }
  }
  return ~low;
}
