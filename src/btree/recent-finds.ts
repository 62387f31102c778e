/**
 * Where keys were last found, by their hash. A row that is changed was nearly always read a moment before, and this
 * spares the change its descent. All trees share the table and it is never cleared: an entry is only a suggestion,
 * which its user checks against the page.
 */
import { soughtHash } from './search.js';

const SLOT_BITS = 11;
/** A page has fewer cells than this. */
const INDEX_BITS = 12;

/** In pairs: a page number, and the hash's other bits above the cell's index. */
const finds = new Int32Array(2 << SLOT_BITS);

function slotOf(hash: number): number {
  return (hash >>> (32 - SLOT_BITS)) << 1;
}

/** These are about the sought key. */
export function noteFind(length: number, page: number, index: number): void {
  const hash = soughtHash(length);
  finds[slotOf(hash)] = page;
  finds[slotOf(hash) + 1] = (hash << INDEX_BITS) | index;
}

/** The slot to pass to the two functions below, or -1 if it holds another key. */
export function recallFind(length: number): number {
  const hash = soughtHash(length);
  return finds[slotOf(hash) + 1] >> INDEX_BITS === (hash << INDEX_BITS) >> INDEX_BITS ? slotOf(hash) : -1;
}

export function foundPage(slot: number): number {
  return finds[slot];
}

export function foundIndex(slot: number): number {
  return finds[slot + 1] & ((1 << INDEX_BITS) - 1);
}
