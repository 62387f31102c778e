/**
 * The recent past. The trees hold only the newest state, so each commit leaves its rows' images here until no
 * snapshot is older than it.
 *
 *   key k:  commit 5 (a -> b),  commit 8 (b -> c)        the tree holds c
 *   snapshot 4 reads a, snapshots 5 to 7 read b; a transaction on snapshot 6 is validated against b and c
 *
 * A commit is indexed only when someone first looks into the past, so a lone writer never pays for it. Most questions
 * about one key are settled before that, by `RecentWrites`.
 */
import type { Key, Row } from '../values/types.js';
import { RecentWrites, UNCERTAIN } from './recent-writes.js';
import { SortedMap } from './sorted-map.js';
import type { Store } from './store.js';
import type { WriteSet } from './write-set.js';

/** What a kept write set holds besides its writes. For a commit of one row, that is most of it. */
const COMMIT_OVERHEAD_BYTES = 900;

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
export function firstAfter(items: readonly { commit: number }[], commit: number, from = 0): number {
  let low = from;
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

export class TreeHistory {
  byKey = new SortedMap<KeyHistory>();
  /** In commit order. */
  readonly log: PastChange[] = [];

  /** The last commit to have changed the tree. */
  newest = 0;

  add(change: PastChange): void {
    this.newest = change.commit;
    this.log.push(change);
    const known = this.byKey.find(change.key);
    if (known) known.changes.push(change);
    else this.byKey.insert({ key: change.key, changes: [change] });
  }

  /** Waits until half the log is stale, which keeps the cost of each change constant. */
  release(horizon: number): void {
    const stale = firstAfter(this.log, horizon);
    if (stale === 0 || stale * 2 < this.log.length) return;
    const kept = this.log.splice(stale);
    this.log.length = 0;
    this.byKey = new SortedMap();
    for (const change of kept) this.add(change);
  }
}

/** An empty history is kept for this many commits, as a busy tree needs it again at once. */
const IDLE_COMMITS = 1000;

interface PastCommit {
  readonly commit: number;
  readonly bytes: number;
  /** Dropped once indexed. */
  writes: WriteSet | undefined;
}

export class History {
  /** Roughly the memory that snapshots are holding on to. */
  bytes = 0;
  readonly #trees = new Map<number, TreeHistory>();
  #commits: PastCommit[] = [];
  #released = 0;
  #indexed = 0;
  #hashed = 0;
  #recent: RecentWrites | undefined = undefined;
  #newest = 0;

  record(commit: number, writes: WriteSet): void {
    const bytes = writes.bytes + COMMIT_OVERHEAD_BYTES;
    this.#commits.push({ commit, bytes, writes });
    this.bytes += bytes;
    this.#newest = commit;
  }

  /** One key's changes, oldest first. They include all after `snapshot`; undefined means that there are none. */
  ofKey(tree: number, key: Key, snapshot: number): readonly PastChange[] | undefined {
    if (snapshot >= this.#newest) return undefined;
    const commit = this.#hashAll().soleWriterAfter(tree, key, snapshot);
    if (commit === undefined) return undefined;
    const past = commit === UNCERTAIN ? undefined : this.#commits.at(firstAfter(this.#commits, commit - 1));
    if (past?.commit !== commit || !past.writes) return this.since(tree, snapshot)?.byKey.find(key)?.changes;
    const entry = past.writes.find(tree, key);
    if (!entry || entry.store.scratch || (!entry.before && !entry.row)) return undefined;
    return [{ commit, key, before: entry.before, after: entry.row ?? undefined }];
  }

  #hashAll(): RecentWrites {
    const recent = (this.#recent ??= new RecentWrites());
    for (const commits = this.#commits; this.#hashed < commits.length; this.#hashed++)
      recent.add(commits[this.#hashed].commit, commits[this.#hashed].writes!);
    return recent;
  }

  /** The tree's history, or undefined if nothing in it changed after `snapshot`. */
  since(tree: number, snapshot: number): TreeHistory | undefined {
    if (snapshot >= this.#newest) return undefined;
    this.#hashAll();
    while (this.#indexed < this.#commits.length) this.#index(this.#commits[this.#indexed++]);
    const history = this.#trees.get(tree);
    return history && history.newest > snapshot ? history : undefined;
  }

  #index(past: PastCommit): void {
    for (const writes of past.writes!.trees) {
      const { tree, scratch } = writes.store;
      if (scratch) continue;
      let history = this.#trees.get(tree);
      for (const { key, before, row } of writes.entries()) {
        if (!before && !row) continue;
        if (!history) this.#trees.set(tree, (history = new TreeHistory()));
        history.add({ commit: past.commit, key, before, after: row ?? undefined });
      }
    }
    past.writes = undefined;
  }

  /** Forgets the commits up to `horizon`, which every snapshot sees. */
  release(horizon: number): void {
    const commits = this.#commits;
    const from = this.#released;
    while (this.#released < commits.length && commits[this.#released].commit <= horizon) {
      const past = commits[this.#released++];
      this.bytes -= past.bytes;
      past.writes = undefined;
    }
    if (this.#released === from) return;
    this.#indexed = Math.max(this.#indexed, this.#released);
    this.#hashed = Math.max(this.#hashed, this.#released);
    if (this.#released * 2 >= commits.length) {
      this.#commits = commits.slice(this.#released);
      this.#indexed -= this.#released;
      this.#hashed -= this.#released;
      this.#released = 0;
    }
    if (this.#trees.size === 0) return;
    for (const [tree, history] of this.#trees) {
      history.release(horizon);
      if (history.newest + IDLE_COMMITS <= horizon) this.#trees.delete(tree);
    }
  }
}
