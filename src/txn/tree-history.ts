/** The recent changes to one tree. They are put in order only when someone needs that. */
import type { Key, Row } from '../values/types.js';
import { packing } from './packed/packed-writes.js';
import { SortedMap } from './sorted-map.js';
import type { Store } from './store.js';
import type { TreeWrites } from './tree-writes.js';
import type { WriteEntry } from './write-entry.js';

/** Rather than unpack a large commit for the sake of one key, each waiting commit is asked, if there are this few. */
const FEW_COMMITS = 64;

export interface PastChange {
  readonly commit: number;
  readonly key: Key;
  readonly before: Row | undefined;
  readonly after: Row | undefined;
}

export interface KeyHistory {
  readonly key: Key;
  /** Oldest first. */
  readonly changes: PastChange[];
}

/** The position of the first item after `commit`. */
export function firstAfter(items: readonly { commit: number }[], commit: number): number {
  let low = 0;
  let high = items.length;
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (items[middle].commit <= commit) low = middle + 1;
    else high = middle;
  }
  return low;
}

/** The first change that a snapshot does not see. Its `before` is what the snapshot reads. */
export function changeAfter(changes: readonly PastChange[], snapshot: number): PastChange | undefined {
  const position = firstAfter(changes, snapshot);
  return position < changes.length ? changes[position] : undefined;
}

export function imageBefore({ before }: PastChange, store: Store): Row | null {
  return before ? (store.widen?.(before) ?? before) : null;
}

/** Undefined if the entry changed nothing. */
export function changeOf(commit: number, entry: WriteEntry | undefined): PastChange | undefined {
  if (!entry || entry.store.scratch || (!entry.before && !entry.row)) return undefined;
  return { commit, key: entry.key, before: entry.before, after: entry.row ?? undefined };
}

export class TreeHistory {
  /** The last commit to have written to the tree. */
  newest = 0;
  #byKey = new SortedMap<KeyHistory>();
  #log: PastChange[] = [];
  /** Newer than all that is indexed. */
  #waiting: { readonly commit: number; readonly writes: TreeWrites }[] = [];
  #waitingWrites = 0;

  get byKey(): SortedMap<KeyHistory> {
    this.#indexWaiting();
    return this.#byKey;
  }

  /** In commit order. */
  get log(): readonly PastChange[] {
    this.#indexWaiting();
    return this.#log;
  }

  add(commit: number, writes: TreeWrites): void {
    this.newest = commit;
    this.#waiting.push({ commit, writes });
    this.#waitingWrites += writes.size;
  }

  /** Oldest first. */
  changesOf(key: Key): readonly PastChange[] | undefined {
    if (this.#waitingWrites < packing.fromEntries || this.#waiting.length > FEW_COMMITS)
      return this.byKey.find(key)?.changes;
    const indexed = this.#byKey.find(key)?.changes;
    const later = this.#waiting.flatMap(({ commit, writes }) => changeOf(commit, writes.find(key)) ?? []);
    return later.length === 0 ? indexed : [...(indexed ?? []), ...later];
  }

  #indexWaiting(): void {
    if (this.#waiting.length === 0) return;
    for (const { commit, writes } of this.#waiting) {
      for (const entry of writes.entries()) {
        const change = changeOf(commit, entry);
        if (change) this.#index(change);
      }
    }
    this.#waiting = [];
    this.#waitingWrites = 0;
  }

  #index(change: PastChange): void {
    this.#log.push(change);
    const known = this.#byKey.find(change.key);
    if (known) known.changes.push(change);
    else this.#byKey.insert({ key: change.key, changes: [change] });
  }

  /** The index waits until half of it is stale, which keeps the cost of each change constant. */
  release(horizon: number): void {
    if (this.#waiting.length > 0 && this.#waiting[0].commit <= horizon) {
      for (const { writes } of this.#waiting.splice(0, firstAfter(this.#waiting, horizon)))
        this.#waitingWrites -= writes.size;
    }
    const stale = firstAfter(this.#log, horizon);
    if (stale === 0 || stale * 2 < this.#log.length) return;
    const kept = this.#log.slice(stale);
    this.#log = [];
    this.#byKey = new SortedMap();
    for (const change of kept) this.#index(change);
  }
}
