/** What a transaction has written under one key. */
import { rowBytes } from '../values/row-codec.js';
import type { Key, Row } from '../values/types.js';
import type { Store } from './store.js';

/** The memory that one write holds as an object, besides its key and row. A packed one may become an object again. */
const WRITE_OVERHEAD_BYTES = 120;

interface Version {
  /** Null for a deletion. */
  row: Row | null;
  position: number;
}

// A class rather than a literal: after one large transaction, V8 would put all of a literal's objects in the old heap.
export class WriteEntry implements Version {
  /** The versions it had before, oldest first. Undefined while there are none. */
  older: Version[] | undefined = undefined;
  /** Where recent-writes.ts has its key, once that has been worked out. */
  recentSlot = -1;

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

/** The memory to count for an entry's newest version. */
export function chargeFor({ key, row, before, older }: WriteEntry): number {
  return (
    WRITE_OVERHEAD_BYTES +
    key.length +
    (row === null ? 0 : rowBytes(row)) +
    (before !== undefined && older === undefined ? rowBytes(before) : 0)
  );
}

export function versionAt(entry: WriteEntry, mark: number): Version | undefined {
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
