/** The recent changes to one tree. They are put in order only when someone needs that. */
import type { Thresholds } from '../runtime/thresholds.js';
import type { Key, Row } from '../values/types.js';
import { type Walk, SortedMap } from './sorted-map.js';
import type { Store } from './store.js';
import type { TreeWrites } from './tree-writes.js';
import type { WriteEntry } from './write-entry.js';

/** Rather than unpack a large commit for the sake of a few keys, each waiting commit is asked, if there are this few. */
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

  constructor(private readonly thresholds: Thresholds) {}

  /** True if the waiting commits are large and few, so that each is asked where it lies. */
  get #leavesPacked(): boolean {
    return this.#waitingWrites >= this.thresholds.packFromEntries && this.#waiting.length <= FEW_COMMITS;
  }

  #indexIfSmall(): void {
    if (!this.#leavesPacked) this.#indexWaiting();
  }

  /** The changes after a snapshot, in commit order. */
  *changesAfter(snapshot: number): Generator<PastChange> {
    this.#indexIfSmall();
    const log = this.#log;
    for (let i = firstAfter(log, snapshot); i < log.length; i++) yield log[i];
    for (const { commit, writes } of this.#waiting.slice(firstAfter(this.#waiting, snapshot))) {
      for (const entry of writes.entries()) {
        const change = changeOf(commit, entry);
        if (change) yield change;
      }
    }
  }

  /** Undefined if nothing in the range has changed. */
  walk(low: Key, high: Key | undefined, reverse: boolean): Walk<KeyHistory> | undefined {
    this.#indexIfSmall();
    const indexed = this.#byKey.walk(low, high, reverse);
    if (this.#waiting.length === 0) return indexed;
    const waiting = this.#waiting.map(({ commit, writes }) => ({ commit, walk: writes.walk(low, high, reverse) }));
    return new WaitingWalk(indexed, waiting, reverse);
  }

  add(commit: number, writes: TreeWrites): void {
    this.newest = commit;
    this.#waiting.push({ commit, writes });
    this.#waitingWrites += writes.size;
  }

  /** Oldest first. */
  changesOf(key: Key): readonly PastChange[] | undefined {
    this.#indexIfSmall();
    const indexed = this.#byKey.find(key)?.changes;
    if (this.#waiting.length === 0) return indexed;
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

/** The indexed changes together with those of commits that are not indexed, which come oldest first. */
class WaitingWalk implements Walk<KeyHistory> {
  current: KeyHistory | undefined = undefined;

  constructor(
    private readonly indexed: Walk<KeyHistory> | undefined,
    private readonly waiting: readonly { commit: number; walk: Walk<WriteEntry> | undefined }[],
    private readonly reverse: boolean,
  ) {
    this.advance();
  }

  advance(): void {
    const { indexed, waiting } = this;
    let key = indexed?.current?.key;
    for (const { walk } of waiting) {
      const next = walk?.current?.key;
      if (next !== undefined && (key === undefined || next < key !== this.reverse)) key = next;
    }
    this.current = key === undefined ? undefined : { key, changes: [] };
    if (!this.current) return;
    const { changes } = this.current;
    if (indexed?.current && indexed.current.key === key) {
      for (const change of indexed.current.changes) changes.push(change);
      indexed.advance();
    }
    for (const { commit, walk } of waiting) {
      if (!walk?.current || walk.current.key !== key) continue;
      const change = changeOf(commit, walk.current);
      if (change) changes.push(change);
      walk.advance();
    }
  }
}
