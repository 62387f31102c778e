import type { Thresholds } from '../runtime/thresholds.js';
import type { SpillFile } from '../storage/spill-file.js';
import type { RowCodec } from '../values/row-codec.js';
import type { Key, Row } from '../values/types.js';

/** One tree of the database, with what a transaction needs to know of its contents. */
export interface Store {
  readonly tree: number;
  /** The table to name in a conflict. */
  readonly name: string;
  readonly codec: RowCodec;
  /** Scratch space: it lives in one write set, obeys savepoints, and is never committed. */
  readonly scratch?: boolean;
  /** Gives an old image the columns that this transaction has added since. */
  widen?(row: Row): Row;
  /** Names an entry in a message. An index needs `reader` to find the row that its entry stands for. */
  describe(row: Row, key: Key, reader?: Reader): string;
}

/** An order of a table's rows other than its own: a secondary index. */
export interface AccessPath {
  /** The row's key in that order, or undefined if a partial index leaves it out. */
  entryKey(row: Row, rowKey: Key): Key | undefined;
}

/** Tests another transaction's row at commit, so it must hold copies of the values it compares with. */
export interface RowFilter {
  (row: Row): boolean;
  /** A guess at the memory that it holds, unless that is little. */
  bytes?: number;
}

export interface EncodedRow {
  readonly buffer: Buffer;
  readonly start: number;
}

/** Walks a range of one store. It needs no closing. */
export interface StoreCursor {
  next(): boolean;
  /** The current row if it is held in memory. If undefined, it lies encoded in `buffer` at `start`. */
  readonly row: Row | undefined;
  readonly buffer: Buffer;
  readonly start: number;
  key(): Key;
  /** The current row, wherever it lies. */
  read(): Row;
}

/** One consistent state of the database: a snapshot, plus a transaction's writes up to some point. */
export interface Reader {
  /** False when reads need no predicate locks, so that callers can skip building filters. */
  readonly locking: boolean;
  readonly thresholds: Thresholds;
  /** For the rules: what they keep beside this state. A WeakMap would cost more than a small probe. */
  ruleNotes: object | undefined;
  /** These three take no locks. */
  get(store: Store, key: Key): Row | undefined;
  /** `low` is inclusive; `high` is exclusive, or undefined for no bound. */
  scan(store: Store, low: Key, high: Key | undefined, reverse: boolean): StoreCursor;
  /** `get`, but a row that is not held in memory is left encoded. Its bytes last until the next read of the store. */
  locate(store: Store, key: Key): Row | EncodedRow | undefined;
  /** These three are for estimates only, and may show other states than this one. */
  estimateRows(store: Store): number;
  countWrites(store: Store): number;
  /** All rows if there are at most `count`, and otherwise about that many at random. */
  sample(store: Store, count: number): Iterable<Row>;
  /** A file for rows that do not fit in memory. It lasts as long as this reader is in use. */
  spillFile(): SpillFile;
  /** Locks the row of `table` with this key, present or not, as far as it passes `filter`. */
  lockKey(table: Store, key: Key, filter?: RowFilter): void;
  /**
   * Locks the rows of `table`, present or not, that pass `filter` and lie in the cursor's range as far as it gets
   * read. `path` is the index that the cursor walks, or undefined for the table itself.
   */
  lockScan(table: Store, path: AccessPath | undefined, cursor: StoreCursor, filter?: RowFilter): void;
}

export function* allRows(reader: Reader, store: Store): Generator<Row> {
  const cursor = reader.scan(store, '', undefined, false);
  while (cursor.next()) yield cursor.read();
}
