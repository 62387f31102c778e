/** What all kinds of summary have in common: a hidden tree that is a function of the rows of some relation. */
import { crc32 } from '../../io/checksum.js';
import type { Host } from '../../query/execution.js';
import type { Reader, Store, StoreCursor } from '../../txn/store.js';
import type { TreeTransaction } from '../../txn/transaction.js';
import { Decimal } from '../../values/decimal.js';
import type { Key, Row } from '../../values/types.js';
import { ZERO } from './measures.js';

/** Building or verifying a summary takes at most this many rows at a time, and may pause in between. */
export const BATCH_ROWS = 1000;

/** Above the key of every entry. derived-overlay.ts may keep a mark here. */
export const END_OF_ENTRIES = '\xff';

export type EntryCursor = Pick<StoreCursor, 'next' | 'key' | 'read'>;

export interface TreeReader {
  get(store: Store, key: Key): Row | undefined;
  scan(store: Store, low: Key, high: Key | undefined, reverse: boolean): EntryCursor;
}

export interface TreeWriter {
  /** Shows what has been written. A write ends the life of its cursors, unless it `keepsCursors`. */
  readonly reader: TreeReader;
  readonly keepsCursors?: boolean;
  write(store: Store, key: Key, row: Row | null, before: Row | undefined): void;
}

/** What derived state needs of the transaction that it belongs to. */
export interface Journal {
  readonly transaction: TreeTransaction;
  readonly host: Host;
  /** `undo` is called if the transaction rolls back to before this moment. */
  onRollback(undo: () => void): void;
}

/** The rows that a relation has lost and gained between two states. */
export interface Difference {
  readonly lost: readonly Row[];
  readonly gained: readonly Row[];
}

/** Undefined stands for a pause that is due. */
export type SourceRows = Iterable<Row | undefined>;

export interface StoredSummary extends Store {
  apply(writer: TreeWriter, difference: Difference): void;
  /** Fills the empty tree. */
  build(writer: TreeWriter, rows: SourceRows): Generator<void>;
  agreesWith(reader: TreeReader, rows: SourceRows): Generator<void, boolean>;
}

/** Compares two sets of totals in constant memory: each is weighted by a hash of its key, and all must cancel out. */
export class Balance {
  readonly #sums: Decimal[] = [];

  /** Takes the totals at the positions from `start` up to `end`. */
  post(key: Key, totals: Row, start: number, end: number, sign: 1 | -1): void {
    const bytes = Buffer.from(key);
    const weight = Decimal.fromInteger(sign * (crc32(bytes, 0, bytes.length, 0) + 1));
    for (let at = start; at < end; at++)
      this.#sums[at] = (this.#sums[at] ?? ZERO).add((totals[at] as Decimal).multiply(weight));
  }

  isZero(): boolean {
    return this.#sums.every((sum) => sum.isZero());
  }
}

class ReaderNotes {
  derivedTrees: TreeReader | undefined = undefined;
  /** The transaction whose bookmarks in tallies apply. */
  owner: Journal | undefined = undefined;
  /** What readers of summaries have decoded, by summary. */
  decoded: Map<StoredSummary, unknown> | undefined = undefined;
}

export function notesOf(reader: Reader): ReaderNotes {
  return (reader.ruleNotes ??= new ReaderNotes()) as ReaderNotes;
}

export function attachDerivedTrees(reader: Reader, trees: TreeReader): void {
  notesOf(reader).derivedTrees = trees;
}

/** Where to read derived summaries that agree with what `reader` shows of the tables. */
export function derivedTrees(reader: Reader): TreeReader {
  return (reader.ruleNotes as ReaderNotes | undefined)?.derivedTrees ?? reader;
}
