import type { Key } from './types.js';

/** FNV-1a, with its high bits folded into the low ones. It is for tables in memory, and is never stored. */
export function hashKey(key: Key): number {
  let hash = 0x811c9dc5 | 0;
  for (let i = 0; i < key.length; i++) hash = Math.imul(hash ^ key.charCodeAt(i), 0x01000193);
  return hash ^ (hash >>> 15);
}
