/**
 * The recent past. The trees hold only the newest state, so each commit leaves its rows' images here until no
 * snapshot is older than it.
 *
 *   key k:  commit 5 (a -> b),  commit 8 (b -> c)        the tree holds c
 *   snapshot 4 reads a, snapshots 5 to 7 read b; a transaction on snapshot 6 is validated against b and c
 *
 * A commit is handed to its trees only when someone first looks into the past, so a lone writer never pays for it.
 * Most questions about one key are settled before that, by `RecentWrites`.
 */
import type { Key } from '../values/types.js';
import { RecentWrites, UNCERTAIN, slotOf, slotOfEntry } from './recent-writes.js';
import { type PastChange, TreeHistory, changeOf, firstAfter } from './tree-history.js';
import type { WriteEntry } from './write-entry.js';
import type { WriteSet } from './write-set.js';

/** What a kept write set holds besides its writes. For a commit of one row, that is most of it. */
const COMMIT_OVERHEAD_BYTES = 900;

/** An empty history is kept for this many commits, as a busy tree needs it again at once. */
const IDLE_COMMITS = 1000;

interface PastCommit {
  readonly commit: number;
  bytes: number;
  /** Dropped once its trees have it. */
  writes: WriteSet | undefined;
}

export class History {
  /** Roughly the memory that snapshots are holding on to. */
  bytes = 0;
  readonly #trees = new Map<number, TreeHistory>();
  #commits: PastCommit[] = [];
  #released = 0;
  #handedOver = 0;
  #hashed = 0;
  #recent: RecentWrites | undefined = undefined;
  #newest = 0;

  record(commit: number, writes: WriteSet): void {
    const bytes = writes.bytes + COMMIT_OVERHEAD_BYTES;
    this.#commits.push({ commit, bytes, writes });
    this.bytes += bytes;
    this.#newest = commit;
  }

  /** Counts more memory against the newest commit, if that is `commit` and is being kept. */
  charge(commit: number, bytes: number): void {
    const past = this.#commits.at(-1);
    if (past?.commit !== commit || this.#released === this.#commits.length) return;
    past.bytes += bytes;
    this.bytes += bytes;
  }

  /** One key's changes, oldest first. They include all after `snapshot`; undefined means that there are none. */
  ofKey(tree: number, key: Key, snapshot: number): readonly PastChange[] | undefined {
    if (snapshot >= this.#newest) return undefined;
    const commit = this.#hashAll().soleWriterAfter(slotOf(tree, key), snapshot);
    return commit === undefined ? undefined : this.#changesOf(tree, key, snapshot, commit);
  }

  /** `ofKey` for a write, and the snapshot that it rests on. */
  ofWritten(entry: WriteEntry): readonly PastChange[] | undefined {
    if (entry.since >= this.#newest) return undefined;
    const commit = this.#hashAll().soleWriterAfter(slotOfEntry(entry), entry.since);
    return commit === undefined ? undefined : this.#changesOf(entry.store.tree, entry.key, entry.since, commit);
  }

  #changesOf(tree: number, key: Key, snapshot: number, commit: number): readonly PastChange[] | undefined {
    const past = commit === UNCERTAIN ? undefined : this.#commits.at(firstAfter(this.#commits, commit - 1));
    if (past?.commit !== commit || !past.writes) return this.since(tree, snapshot)?.changesOf(key);
    const change = changeOf(commit, past.writes.find(tree, key));
    return change && [change];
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
    while (this.#handedOver < this.#commits.length) this.#handOver(this.#commits[this.#handedOver++]);
    const history = this.#trees.get(tree);
    return history && history.newest > snapshot ? history : undefined;
  }

  #handOver(past: PastCommit): void {
    for (const writes of past.writes!.trees) {
      const { tree, scratch } = writes.store;
      if (scratch || writes.size === 0) continue;
      let history = this.#trees.get(tree);
      if (!history) this.#trees.set(tree, (history = new TreeHistory(past.writes!.thresholds)));
      history.add(past.commit, writes);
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
    this.#handedOver = Math.max(this.#handedOver, this.#released);
    this.#hashed = Math.max(this.#hashed, this.#released);
    if (this.#released * 2 >= commits.length) {
      this.#commits = commits.slice(this.#released);
      this.#handedOver -= this.#released;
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
