/** The first part of the commit step: has anyone committed a change to what this transaction wrote or read? */
import type { Key, Row } from '../values/types.js';
import type { History } from './history.js';
import { type PredicateLock, byLow, groupLocks } from './predicate-locks.js';
import type { Store } from './store.js';
import { type PastChange, changeAfter, firstAfter } from './tree-history.js';
import type { WriteSet } from './write-set.js';

export interface Conflict {
  readonly store: Store;
  readonly change: PastChange;
  readonly cause: 'write' | 'read' | 'rule';
}

/** Filter tests allowed for each lock and each change. Beyond that a row in range counts as a match. */
const FILTER_TESTS_EACH = 64;
/** With more writes, it pays to ask first which of their trees anyone has changed. */
const MANY_WRITES = 256;

export function findWriteConflict(history: History, writes: WriteSet, oldestSnapshot: number): Conflict | undefined {
  const unchanged = writes.mark > MANY_WRITES ? unchangedTrees(history, writes, oldestSnapshot) : undefined;
  for (let position = 0; position < writes.mark; position++) {
    if (unchanged?.has(writes.treeAt(position))) continue;
    const entry = writes.entryAt(position);
    const changes = entry.store.scratch ? undefined : history.ofWritten(entry);
    const change = changes === undefined ? undefined : changeAfter(changes, entry.since);
    if (change !== undefined) return { store: entry.store, change, cause: 'write' };
  }
  return undefined;
}

function unchangedTrees(history: History, writes: WriteSet, snapshot: number): Set<number> {
  return new Set(writes.trees.map(({ store }) => store.tree).filter((tree) => !history.since(tree, snapshot)));
}

/** A lock on one key costs a lookup in the history; a change costs a lookup among the ranges. */
export function findReadConflict(history: History, locks: readonly PredicateLock[]): Conflict | undefined {
  if (locks.length === 0) return undefined;
  const budget = { tests: FILTER_TESTS_EACH * (locks.length + 1000) };
  let ranges: PredicateLock[] | undefined;
  for (const lock of locks) {
    if (lock.high !== null) {
      if (history.since(lock.store.tree, lock.since)) (ranges ??= []).push(lock);
      continue;
    }
    const changes = history.ofKey(lock.store.tree, lock.low, lock.since);
    if (!changes) continue;
    for (let i = firstAfter(changes, lock.since); i < changes.length; i++) {
      const change = changes[i];
      if (breaks(lock, change, change.before, budget) || breaks(lock, change, change.after, budget)) {
        return conflictWith(lock, change);
      }
    }
  }
  if (!ranges) return undefined;
  for (const group of groupLocks(ranges)) {
    const conflict = findRangeConflict(history, group, budget);
    if (conflict) return conflict;
  }
  return undefined;
}

function conflictWith(lock: PredicateLock, change: PastChange): Conflict {
  return { store: lock.store, change, cause: lock.brokenBy === 'change' ? 'read' : 'rule' };
}

function breaks(lock: PredicateLock, change: PastChange, image: Row | undefined, budget: { tests: number }): boolean {
  if (!image || change.commit <= lock.since) return false;
  if (lock.brokenBy === 'deletion') return !change.after;
  if (lock.brokenBy === 'insertion') return !change.before;
  if (!lock.filter || --budget.tests < 0) return true;
  try {
    return lock.filter(image);
  } catch {
    // Run after that commit, the statement would have failed, which is a different result.
    return true;
  }
}

function findRangeConflict(history: History, locks: PredicateLock[], budget: { tests: number }): Conflict | undefined {
  const { store, path } = locks[0];
  const since = locks.reduce((least, lock) => Math.min(least, lock.since), Infinity);

  const ranges = new RangeTree(locks);
  const hits = (change: PastChange, image: Row | undefined): boolean => {
    if (!image) return false;
    let key: Key | undefined;
    try {
      key = path ? path.entryKey(image, change.key) : change.key;
    } catch {
      // The row was written after the index was dropped, and has no place in it.
      return true;
    }
    return key !== undefined && ranges.some(key, (lock) => breaks(lock, change, image, budget));
  };
  for (const change of history.since(store.tree, since)!.changesAfter(since)) {
    budget.tests += FILTER_TESTS_EACH;
    if (hits(change, change.before) || hits(change, change.after)) return conflictWith(locks[0], change);
  }
  return undefined;
}

/** Ranges sorted by their start, read as a binary tree in which each node knows the furthest end below it. */
class RangeTree {
  readonly #furthest: (Key | undefined)[] = [];

  constructor(private readonly locks: PredicateLock[]) {
    locks.sort(byLow);
    this.#furthest.length = locks.length;
    this.#build(0, locks.length);
  }

  #build(from: number, to: number): Key | undefined {
    if (from >= to) return '';
    const middle = (from + to) >>> 1;
    let furthest = this.locks[middle].high as Key | undefined;
    for (const end of [this.#build(from, middle), this.#build(middle + 1, to)]) {
      if (furthest !== undefined && (end === undefined || end > furthest)) furthest = end;
    }
    return (this.#furthest[middle] = furthest);
  }

  some(key: Key, test: (lock: PredicateLock) => boolean, from = 0, to = this.locks.length): boolean {
    if (from >= to) return false;
    const middle = (from + to) >>> 1;
    const furthest = this.#furthest[middle];
    if (furthest !== undefined && furthest <= key) return false;
    if (this.some(key, test, from, middle)) return true;
    const lock = this.locks[middle];
    if (lock.low > key) return false;
    return ((lock.high === undefined || key < lock.high!) && test(lock)) || this.some(key, test, middle + 1, to);
  }
}
