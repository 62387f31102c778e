/**
 * Which commits have lately written a key, by its hash. Nearly every question about a key's past has the answer
 * "none", and this gives it without keeping anything in order. It may name a commit wrongly, but never misses one.
 */
import { hashKey } from '../values/key-bytes.js';
import type { Key } from '../values/types.js';
import type { WriteEntry } from './write-entry.js';
import type { WriteSet } from './write-set.js';

export const UNCERTAIN = -1;

const SLOTS = 4096;
/** A commit with more writes would fill most of the slots. */
const MAX_HASHED_WRITES = SLOTS / 4;

export function slotOf(tree: number, key: Key): number {
  return ((hashKey(key) + Math.imul(tree, 0x9e3779b1)) & (SLOTS - 1)) * 2;
}

export function slotOfEntry(entry: WriteEntry): number {
  return entry.recentSlot >= 0 ? entry.recentSlot : (entry.recentSlot = slotOf(entry.store.tree, entry.key));
}

export class RecentWrites {
  /** In pairs: the last commit to write a key of this slot, and the one before it. */
  readonly #commits = new Float64Array(SLOTS * 2);
  #lastLargeCommit = 0;

  /** Commits must come in order. */
  add(commit: number, writes: WriteSet): void {
    if (writes.mark > MAX_HASHED_WRITES) {
      this.#lastLargeCommit = commit;
      return;
    }
    const commits = this.#commits;
    for (let i = 0; i < writes.mark; i++) {
      const slot = slotOfEntry(writes.entryAt(i));
      if (commits[slot] === commit) continue;
      commits[slot + 1] = commits[slot];
      commits[slot] = commit;
    }
  }

  /** The one commit after `snapshot` that may have written a key of this slot: undefined if none, UNCERTAIN if several. */
  soleWriterAfter(slot: number, snapshot: number): number | undefined {
    if (snapshot < this.#lastLargeCommit) return UNCERTAIN;
    if (this.#commits[slot] <= snapshot) return undefined;
    return this.#commits[slot + 1] <= snapshot ? this.#commits[slot] : UNCERTAIN;
  }
}
