/**
 * A transaction's uncommitted writes.
 *
 * Every write gets the next position in the log, and an entry keeps the versions it had before. So a position, a
 * "mark", names a state: savepoints roll back to one, iterators read as of one, and rules ask what changed since one.
 *
 *   1  put a = 10
 *   2  put b = 20     a savepoint here is mark 2
 *   3  put a = 11     a's entry keeps 10 as its earlier version
 *
 * As of mark 2, `a` is 10. The changes since mark 2 are "a: 10 to 11", and rolling back to it makes `a` 10 again.
 */
import { DatabaseError } from '../base/errors.js';
import { watchHeap } from '../runtime/heap.js';
import type { Thresholds } from '../runtime/thresholds.js';
import type { ChangeBatch } from '../storage/change-batch.js';
import { NO_ITEMS, append } from '../values/lists.js';
import type { Key, Row } from '../values/types.js';
import type { Store } from './store.js';
import { type WriteLog, TreeWrites, stageEntry } from './tree-writes.js';
import { WriteEntry, chargeFor, versionAt } from './write-entry.js';

/** Up to this many writes, searching the log costs less than keeping them in order. */
const SHORT_LOG = 8;

/** The net effect on one key between two marks. */
export class Change {
  constructor(
    readonly tree: number,
    readonly before: Row | undefined,
    readonly after: Row | undefined,
  ) {}
}

function among(trees: readonly TreeWrites[], tree: number): TreeWrites | undefined {
  for (let i = 0; i < trees.length; i++) if (trees[i].store.tree === tree) return trees[i];
  return undefined;
}

export class WriteSet {
  /** The position of the next write, which is the length of the log. Only this class may set it. */
  mark = 0;
  bytes = 0;
  /** Changes whenever a walk over `trees` may have lost its place. */
  epoch = 0;
  /** For the trees that a schema change of this transaction has filled, the first mark at which they are whole. */
  builtAt: Map<number, number> | undefined = undefined;
  readonly #log: WriteLog = [];
  /** Undefined while the log is short, and then it holds only objects. */
  #trees: TreeWrites[] | undefined = undefined;
  #pinned: number[] = NO_ITEMS;

  constructor(
    private readonly limitBytes: number,
    readonly thresholds: Thresholds,
  ) {}

  /** A transaction touches few trees, so a list beats a map. */
  get trees(): readonly TreeWrites[] {
    if (this.#trees) return this.#trees;
    this.#trees = [];
    for (const entry of this.#log as WriteEntry[]) {
      const writes = this.#treeFor(entry.store);
      if (!writes.find(entry.key)) writes.insert(entry, false);
    }
    return this.#trees;
  }

  #treeFor(store: Store): TreeWrites {
    let writes = among(this.trees, store.tree);
    if (!writes) this.#trees!.push((writes = new TreeWrites(store, this.#log, this.thresholds)));
    writes.store = store;
    return writes;
  }

  of(tree: number): TreeWrites | undefined {
    return this.touches(tree) ? among(this.trees, tree) : undefined;
  }

  /** May stay true after those writes are rolled back. */
  touches(tree: number): boolean {
    return this.#trees !== undefined ? among(this.#trees, tree) !== undefined : this.touchesSince(0, tree);
  }

  touchesSince(from: number, tree: number): boolean {
    for (let position = from; position < this.mark; position++) if (this.treeAt(position) === tree) return true;
    return false;
  }

  get touchesScratch(): boolean {
    const holders = this.#trees ?? this.#log;
    for (let i = 0; i < holders.length; i++) if (holders[i].store.scratch) return true;
    return false;
  }

  /** To read only. */
  find(tree: number, key: Key): WriteEntry | undefined {
    if (this.#trees !== undefined) return among(this.#trees, tree)?.find(key);
    const log = this.#log as WriteEntry[];
    for (let i = 0; i < log.length; i++) if (log[i].store.tree === tree && log[i].key === key) return log[i];
    return undefined;
  }

  treeAt(position: number): number {
    return this.#log[position].store.tree;
  }

  /** The entry that was written to at a position. To read only. */
  entryAt(position: number): WriteEntry {
    const item = this.#log[position];
    return item instanceof WriteEntry ? item : item.packedAt(position);
  }

  /** From now on, the rows written to this tree are handed back as the very same arrays. */
  pin(tree: number): void {
    if (!this.#pinned.includes(tree)) this.#pinned = append(this.#pinned, tree);
  }

  /** After a schema change, only `trees` knows which of a tree's stores is the newest. */
  #fitsShortLog(store: Store): boolean {
    const log = this.#log;
    if (this.#trees !== undefined || log.length >= Math.min(SHORT_LOG, this.thresholds.packFromEntries)) return false;
    for (let i = 0; i < log.length; i++) if (log[i].store !== store && log[i].store.tree === store.tree) return false;
    return true;
  }

  /** `before` is the row that the writer saw there, on the snapshot `since`. */
  write(store: Store, key: Key, row: Row | null, before: Row | undefined, since: number): void {
    const writes = this.#fitsShortLog(store) ? undefined : this.#treeFor(store);
    const known = writes !== undefined ? writes.findToChange(key) : this.find(store.tree, key);
    const entry = known ?? new WriteEntry(key, store, row, this.mark, before, since);
    if (known !== undefined) {
      known.older = append(known.older ?? NO_ITEMS, { row: known.row, position: known.position });
      known.row = row;
      known.position = this.mark;
    }
    this.#log.push(
      writes !== undefined && known === undefined ? writes.insert(entry, !this.#pinned.includes(store.tree)) : entry,
    );
    this.mark++;
    this.epoch++;
    const charge = chargeFor(entry);
    this.bytes += charge;
    this.requireRoom(0);
    watchHeap(this.bytes, charge);
  }

  /** Also for row locks, and for rows that a statement has gathered but not yet written. */
  requireRoom(bytes: number): void {
    if (this.bytes + bytes <= this.limitBytes) return;
    throw new DatabaseError(
      '54000',
      `the transaction holds more than ${this.limitBytes} bytes of changes and locks. Split it, or raise maxTransactionBytes.`,
    );
  }

  /** Calls `onUndone` for each key that is left unwritten: the transaction has still seen what was there. */
  rollBackTo(mark: number, onUndone: (entry: WriteEntry) => void): void {
    while (this.mark > mark) {
      const entry = this.entryAt(this.mark - 1);
      this.#log.pop();
      this.mark--;
      this.bytes -= chargeFor(entry);
      const { older } = entry;
      if (older) {
        Object.assign(entry, older.pop());
        if (older.length === 0) entry.older = undefined;
      } else {
        if (this.#trees) among(this.#trees, entry.store.tree)!.remove(entry);
        onUndone(entry);
      }
    }
    this.epoch++;
  }

  /** Adds the net changes to a commit. */
  stage(batch: ChangeBatch): void {
    if (this.#trees !== undefined) {
      for (const writes of this.#trees) writes.stage(batch);
      return;
    }
    const log = this.#log as WriteEntry[];
    for (let i = 0; i < log.length; i++)
      if (log[i].position === i && !log[i].store.scratch) stageEntry(batch, log[i].store, log[i]);
  }

  /** The net effect between two marks on the key written at `position`, if that was its last write before `to`. */
  changeAt(position: number, from: number, to: number): Change | undefined {
    const entry = this.entryAt(position);
    const last = versionAt(entry, to)!;
    if (last.position !== position) return undefined;
    const first = versionAt(entry, from);
    const before = first !== undefined ? (first.row ?? undefined) : entry.before;
    const after = last.row ?? undefined;
    return before === after ? undefined : new Change(entry.store.tree, before, after);
  }

  /** Whether `changes` would give any. */
  hasChanges(from: number, to: number, wanted: { has(tree: number): boolean }): boolean {
    for (let position = from; position < to; position++)
      if (wanted.has(this.treeAt(position)) && this.changeAt(position, from, to)) return true;
    return false;
  }

  /** What changed between two marks, in the trees that `wanted` accepts. */
  changes(from: number, to: number, wanted: { has(tree: number): boolean }): readonly Change[] {
    let changes: Change[] = NO_ITEMS;
    for (let position = from; position < to; position++) {
      const change = wanted.has(this.treeAt(position)) ? this.changeAt(position, from, to) : undefined;
      if (change) changes = append(changes, change);
    }
    return changes;
  }
}

export function oneTree(tree: number): { has(other: number): boolean } {
  return { has: (other) => other === tree };
}
