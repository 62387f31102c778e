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
import type { Store } from './store.js';

/** The memory that one write holds besides its key and row. */
const WRITE_OVERHEAD_BYTES = 120;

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
  /** A transaction touches few trees, so a list beats a map. */
  trees: TreeWrites[] = NO_ITEMS;
  readonly log: WriteEntry[] = [];
  bytes = 0;
  /** Changes whenever a walk over `trees` may have lost its place. */
  epoch = 0;

  constructor(private readonly limitBytes: number) {}

  get mark(): number {
    return this.log.length;
  }

  of(tree: number): TreeWrites | undefined {
    const { trees } = this;
    for (let i = 0; i < trees.length; i++) if (trees[i].store.tree === tree) return trees[i];
    return undefined;
  }

  /** `before` is the row that the writer saw there, on the snapshot `since`. */
  write(store: Store, key: Key, row: Row | null, before: Row | undefined, since: number): void {
    let writes = this.of(store.tree);
    if (!writes) this.trees = append(this.trees, (writes = new TreeWrites(store)));
    writes.store = store;
    const position = this.log.length;
    let entry = writes.find(key);
    if (!entry) {
      writes.insert((entry = new WriteEntry(key, store, row, position, before, since)));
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
        this.of(entry.store.tree)!.remove(entry.key);
        onUndone(entry);
      }
    }
    this.epoch++;
  }

  /** What changed between two marks, in the trees that `wanted` accepts. */
  changes(from: number, to: number, wanted: { has(tree: number): boolean }): readonly Change[] {
    let changes: Change[] = NO_ITEMS;
    for (let position = from; position < to; position++) {
      const entry = this.log[position];
      const { tree } = entry.store;
      if (!wanted.has(tree)) continue;
      const last = versionAt(entry, to)!;
      if (last.position !== position) continue;
      const first = versionAt(entry, from);
      const before = first ? (first.row ?? undefined) : entry.before;
      const after = last.row ?? undefined;
      if (before !== after) changes = append(changes, new Change(tree, before, after));
    }
    return changes;
  }
}
