/**
 * A transaction's uncommitted writes.
 *
 * Every write gets the next position in `log`, and an entry keeps the versions it had before. So a position, a
 * "mark", names a state: savepoints roll back to one, iterators read as of one, and rules ask what changed since one.
 */
import { DatabaseError } from '../errors.js';
import { NO_ITEMS, append } from '../values/lists.js';
import { rowBytes } from '../values/row-codec.js';
import type { Key, Row } from '../values/types.js';
import { SortedMap } from './sorted-map.js';
import type { ChangeBatch } from './storage/change-batch.js';
import type { Store } from './store.js';

/** The memory that one write holds besides its key and row. */
const WRITE_OVERHEAD_BYTES = 120;
/** Up to this many writes, searching the log costs less than keeping them in order. */
const SHORT_LOG = 8;

interface Version {
  /** Null for a deletion. */
  row: Row | null;
  position: number;
}

// Classes rather than literals: after one bulk load, V8 would put all of a literal's later objects in the old heap.
export class WriteEntry implements Version {
  /** The versions it had before, oldest first. Undefined while there are none. */
  older: Version[] | undefined = undefined;

  constructor(
    readonly key: Key,
    readonly store: Store,
    public row: Row | null,
    public position: number,
    /** The committed row that the first write replaced, as of commit `since`. */
    readonly before: Row | undefined,
    readonly since: number,
  ) {}
}

/** The net effect on one key between two marks. */
export class Change {
  constructor(
    readonly tree: number,
    readonly before: Row | undefined,
    readonly after: Row | undefined,
  ) {}
}

export class TreeWrites extends SortedMap<WriteEntry> {
  constructor(public store: Store) {
    super();
  }
}

function versionAt(entry: WriteEntry, mark: number): Version | undefined {
  if (entry.position < mark) return entry;
  const { older } = entry;
  if (older === undefined || older[0].position >= mark) return undefined;
  let low = 0;
  let high = older.length - 1;
  while (low < high) {
    const middle = (low + high + 1) >>> 1;
    if (older[middle].position < mark) low = middle;
    else high = middle - 1;
  }
  return older[low];
}

/** The row as of a mark: null if deleted, undefined if not yet written. */
export function rowAt(entry: WriteEntry, mark: number): Row | null | undefined {
  return versionAt(entry, mark)?.row;
}

function bytesOf(key: Key, row: Row | null): number {
  return WRITE_OVERHEAD_BYTES + key.length + (row ? rowBytes(row) : 0);
}

export class WriteSet {
  #trees: TreeWrites[] | undefined = undefined;
  readonly log: WriteEntry[] = [];
  bytes = 0;
  /** Changes whenever a walk over `trees` may have lost its place. */
  epoch = 0;

  constructor(private readonly limitBytes: number) {}

  get mark(): number {
    return this.log.length;
  }

  /** The entries of each tree, in order. A transaction touches few trees, so a list beats a map. */
  get trees(): readonly TreeWrites[] {
    if (this.#trees) return this.#trees;
    this.#trees = [];
    for (const entry of this.log) {
      const writes = this.#treeFor(entry.store);
      if (!writes.find(entry.key)) writes.insert(entry);
    }
    return this.#trees;
  }

  #treeFor(store: Store): TreeWrites {
    let writes = this.#among(this.trees, store.tree);
    if (!writes) this.#trees!.push((writes = new TreeWrites(store)));
    writes.store = store;
    return writes;
  }

  #among(trees: readonly TreeWrites[], tree: number): TreeWrites | undefined {
    for (let i = 0; i < trees.length; i++) if (trees[i].store.tree === tree) return trees[i];
    return undefined;
  }

  of(tree: number): TreeWrites | undefined {
    return this.touches(tree) ? this.#among(this.trees, tree) : undefined;
  }

  /** May stay true after those writes are rolled back. */
  touches(tree: number): boolean {
    if (this.#trees) return this.#among(this.#trees, tree) !== undefined;
    const { log } = this;
    for (let i = 0; i < log.length; i++) if (log[i].store.tree === tree) return true;
    return false;
  }

  get touchesScratch(): boolean {
    const holders = this.#trees ?? this.log;
    for (let i = 0; i < holders.length; i++) if (holders[i].store.scratch) return true;
    return false;
  }

  find(tree: number, key: Key): WriteEntry | undefined {
    if (this.#trees) return this.#among(this.#trees, tree)?.find(key);
    const { log } = this;
    for (let i = 0; i < log.length; i++) if (log[i].store.tree === tree && log[i].key === key) return log[i];
    return undefined;
  }

  /** After a schema change, only `trees` knows which of a tree's stores is the newest. */
  #fitsShortLog(store: Store): boolean {
    const { log } = this;
    if (this.#trees || log.length >= SHORT_LOG) return false;
    for (let i = 0; i < log.length; i++) if (log[i].store !== store && log[i].store.tree === store.tree) return false;
    return true;
  }

  /** `before` is the row that the writer saw there, on the snapshot `since`. */
  write(store: Store, key: Key, row: Row | null, before: Row | undefined, since: number): void {
    const writes = this.#fitsShortLog(store) ? undefined : this.#treeFor(store);
    const position = this.log.length;
    let entry = writes ? writes.find(key) : this.find(store.tree, key);
    if (!entry) {
      entry = new WriteEntry(key, store, row, position, before, since);
      writes?.insert(entry);
    } else {
      const version = { row: entry.row, position: entry.position };
      if (entry.older) entry.older.push(version);
      else entry.older = [version];
      entry.row = row;
      entry.position = position;
    }
    this.log.push(entry);
    this.epoch++;
    this.bytes += this.#charge(entry);
    this.requireRoom(0);
  }

  #charge(entry: WriteEntry): number {
    return bytesOf(entry.key, entry.row) + (entry.before && !entry.older ? rowBytes(entry.before) : 0);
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
    while (this.log.length > mark) {
      const entry = this.log.pop()!;
      this.bytes -= this.#charge(entry);
      const { older } = entry;
      if (older) {
        Object.assign(entry, older.pop());
        if (older.length === 0) entry.older = undefined;
      } else {
        if (this.#trees) this.#among(this.#trees, entry.store.tree)!.remove(entry.key);
        onUndone(entry);
      }
    }
    this.epoch++;
  }

  /** Adds the net changes to a commit. Many go in key order, in which the trees take them fastest. */
  stage(batch: ChangeBatch): void {
    if (!this.#trees) {
      const { log } = this;
      for (let i = 0; i < log.length; i++) if (log[i].position === i) stageEntry(batch, log[i].store, log[i]);
      return;
    }
    for (const { store, chunks } of this.#trees)
      for (const chunk of chunks) for (const entry of chunk) stageEntry(batch, store, entry);
  }

  treeAt(position: number): number {
    return this.log[position].store.tree;
  }

  /** The net effect between two marks on the key written at `position`, if that was its last write before `to`. */
  changeAt(position: number, from: number, to: number): Change | undefined {
    const entry = this.log[position];
    const last = versionAt(entry, to)!;
    if (last.position !== position) return undefined;
    const first = versionAt(entry, from);
    const before = first ? (first.row ?? undefined) : entry.before;
    const after = last.row ?? undefined;
    return before === after ? undefined : new Change(entry.store.tree, before, after);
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

function stageEntry(batch: ChangeBatch, store: Store, { key, row, before }: WriteEntry): void {
  if (store.scratch) return;
  if (row) batch.put(store.tree, key, row, store.codec);
  else if (before) batch.delete(store.tree, key);
}
