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
