/** Keys where they lie as bytes, and their hashes, which are for tables in memory and are never stored. */
import type { Key } from './types.js';

const SHORT_KEY_BYTES = 24;
/** One array for each length of short key, to spread into `String.fromCharCode`. */
const charCodes: number[][] = [];

export function keyFromBytes(bytes: Buffer, start: number, length: number): Key {
  if (length > SHORT_KEY_BYTES) return bytes.toString('latin1', start, start + length);
  const codes = (charCodes[length] ??= new Array<number>(length).fill(0));
  for (let i = 0; i < length; i++) codes[i] = bytes[start + i];
  return String.fromCharCode(...codes);
}

/** Negative, zero or positive as the bytes are before, equal to or after `key`. */
export function compareWithKey(bytes: Buffer, start: number, length: number, key: Key): number {
  const shared = length < key.length ? length : key.length;
  for (let i = 0; i < shared; i++) {
    const difference = bytes[start + i] - key.charCodeAt(i);
    if (difference !== 0) return difference;
  }
  return length - key.length;
}

export const DIGIT_BYTES = 4;

/** The bits of a key's four bytes from `from` on. It is padded with zeros, so read unsigned, a smaller one comes first. */
export function digitOf(bytes: Buffer, start: number, length: number, from: number): number {
  const at = start + from;
  const left = length - from;
  return (
    (left > 0 ? bytes[at] << 24 : 0) |
    (left > 1 ? bytes[at + 1] << 16 : 0) |
    (left > 2 ? bytes[at + 2] << 8 : 0) |
    (left > 3 ? bytes[at + 3] : 0)
  );
}

// FNV-1a, with its high bits folded into the low ones.
const FNV_START = 0x811c9dc5 | 0;
const FNV_PRIME = 0x01000193;

export function hashKey(key: Key): number {
  let hash = FNV_START;
  for (let i = 0; i < key.length; i++) hash = Math.imul(hash ^ key.charCodeAt(i), FNV_PRIME);
  return hash ^ (hash >>> 15);
}

/** The same as `hashKey` of those bytes. */
export function hashBytes(bytes: Buffer, start: number, length: number): number {
  let hash = FNV_START;
  for (let i = 0; i < length; i++) hash = Math.imul(hash ^ bytes[start + i], FNV_PRIME);
  return hash ^ (hash >>> 15);
}
