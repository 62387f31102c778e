/**
 * What a transaction has read: a range of keys with a filter on rows, those that do not exist yet included.
 * A lock blocks no one. It is only tested at commit, against what others have committed since (validation.ts).
 */
import { MEBIBYTE, heapLimitBytes } from '../runtime/heap.js';
import { NO_ITEMS, append } from '../values/lists.js';
import type { Key } from '../values/types.js';
import type { TrackedCursor } from './range-cursor.js';
import type { AccessPath, RowFilter, Store } from './store.js';

export interface PredicateLock {
  readonly store: Store;
  readonly path: AccessPath | undefined;
  low: Key;
  /** Exclusive. Undefined for no bound; null if the lock covers `low` alone. */
  high: Key | undefined | null;
  readonly filter: RowFilter | undefined;
  /** A foreign key relies only on a parent staying, or on no child arriving. */
  readonly brokenBy: 'change' | 'deletion' | 'insertion';
  /** The snapshot that was read. */
  readonly since: number;
}

/** Past this many locks, neighbours merge into wider ones, which can only cause more conflicts. */
export const MAX_LOCKS = 20_000;
const LOCKS_AFTER_MERGING = 2_000;
/** Past this many unfinished scans, the oldest are locked whole. */
const MAX_OPEN_SCANS = 2_000;
/** Filters may hold this share of the heap. Below the few bytes, its size need not be looked up. */
const FILTER_SHARE = 1 / 16;
const FEW_FILTER_BYTES = 4 * MEBIBYTE;

interface OpenScan {
  readonly lock: PredicateLock;
  readonly cursor: TrackedCursor;
}

function endOf(lock: PredicateLock): Key | undefined {
  return lock.high === null ? `${lock.low}\0` : lock.high;
}

export function byLow(a: PredicateLock, b: PredicateLock): number {
  return a.low < b.low ? -1 : a.low > b.low ? 1 : 0;
}

/** Sorts locks into lists that each cover one order of one store. */
export function groupLocks(locks: readonly PredicateLock[]): PredicateLock[][] {
  const groups: PredicateLock[][] = [];
  for (const lock of locks) {
    const group = groups.find(
      ([first]) => first.store.tree === lock.store.tree && first.path === lock.path && first.brokenBy === lock.brokenBy,
    );
    if (group) group.push(lock);
    else groups.push([lock]);
  }
  return groups;
}

function merge(locks: readonly PredicateLock[]): PredicateLock {
  const merged = { ...locks[0], high: endOf(locks[0]), filter: undefined };
  for (const lock of locks) {
    const end = endOf(lock);
    if (merged.high !== undefined && (end === undefined || end > merged.high)) merged.high = end;
    merged.since = Math.min(merged.since, lock.since);
  }
  return merged;
}

export class PredicateLocks {
  list: PredicateLock[] = NO_ITEMS;
  #statementScans: OpenScan[] | undefined = undefined;
  #iteratorScans: OpenScan[] | undefined = undefined;
  /** Locks for foreign keys that have grown to cover a whole store, so that a bulk load stops adding to them. */
  #whole: PredicateLock[] | undefined = undefined;
  /** The filters that say what they hold. */
  #heavy: { readonly filters: Set<RowFilter>; bytes: number } | undefined = undefined;

  lockKey(store: Store, key: Key, filter: RowFilter | undefined, since: number): void {
    this.#add({ store, path: undefined, low: key, high: null, filter, brokenBy: 'change', since });
  }

  lockRange(
    store: Store,
    low: Key,
    high: Key | undefined | null,
    brokenBy: PredicateLock['brokenBy'],
    since: number,
  ): void {
    if (this.#whole?.some((lock) => lock.store.tree === store.tree && lock.brokenBy === brokenBy)) return;
    this.#add({ store, path: undefined, low, high, filter: undefined, brokenBy, since });
  }

  lockScan(
    store: Store,
    path: AccessPath | undefined,
    cursor: TrackedCursor,
    filter: RowFilter | undefined,
    since: number,
    lasting: boolean,
  ): void {
    const scans = lasting ? (this.#iteratorScans ??= []) : (this.#statementScans ??= []);
    scans.push({
      lock: { store, path, low: cursor.low, high: cursor.high, filter, brokenBy: 'change', since },
      cursor,
    });
    if (scans.length <= MAX_OPEN_SCANS) return;
    // The first few are the outer loops, which a LIMIT may yet cut short.
    for (const { lock } of scans.splice(16, MAX_OPEN_SCANS / 2)) this.#add(lock);
  }

  remove(isChosen: (lock: PredicateLock) => boolean): void {
    this.list = this.list.filter((lock) => !isChosen(lock));
  }

  clear(): void {
    this.list = NO_ITEMS;
    this.#whole = this.#heavy = undefined;
  }

  /** Must run before the next commit, after which a statement's cursors no longer know their keys. */
  endStatement(): void {
    if (this.#statementScans === undefined) return;
    this.#settle(this.#statementScans);
    this.#statementScans = undefined;
  }

  endIterators(): void {
    if (this.#iteratorScans === undefined) return;
    this.#settle(this.#iteratorScans);
    this.#iteratorScans = undefined;
  }

  #settle(scans: readonly OpenScan[]): void {
    for (const { lock, cursor } of scans) {
      if (cursor.progress === 'unread') continue;
      if (cursor.progress === 'partial') {
        if (cursor.reverse) lock.low = cursor.key();
        else lock.high = `${cursor.key()}\0`;
      }
      this.#add(lock);
    }
  }

  #add(lock: PredicateLock): void {
    this.list = append(this.list, lock);
    if (this.list.length > MAX_LOCKS) this.#coarsen();
    if (lock.filter?.bytes !== undefined) this.#charge(lock.filter);
  }

  /** Without its filter a lock covers all of its range, which can only cause more conflicts. */
  #charge(filter: RowFilter): void {
    const heavy = (this.#heavy ??= { filters: new Set(), bytes: 0 });
    if (heavy.filters.has(filter)) return;
    heavy.filters.add(filter);
    heavy.bytes += filter.bytes!;
    if (heavy.bytes < FEW_FILTER_BYTES || heavy.bytes < heapLimitBytes() * FILTER_SHARE) return;
    this.list = this.list.map((lock) => (lock.filter?.bytes === undefined ? lock : { ...lock, filter: undefined }));
    this.#heavy = undefined;
  }

  /** Each group keeps its fair share of locks, so one large reader leaves the other tables' locks precise. */
  #coarsen(): void {
    const groups = groupLocks(this.list);
    const share = Math.ceil(LOCKS_AFTER_MERGING / groups.length);
    this.list = groups.flatMap((group) => {
      if (group.length <= share) return group;
      if (group[0].brokenBy !== 'change') {
        const whole = { ...merge(group), low: '', high: undefined };
        (this.#whole ??= []).push(whole);
        return [whole];
      }
      group.sort(byLow);
      const width = Math.ceil(group.length / share);
      return Array.from({ length: Math.ceil(group.length / width) }, (_, i) =>
        merge(group.slice(i * width, (i + 1) * width)),
      );
    });
  }
}
