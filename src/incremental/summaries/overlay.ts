/** Writes to summaries that are not yet part of a transaction's write set. Each has a position, and can be undone. */
import { watchHeap } from '../../runtime/heap.js';
import { type Walk, SortedMap } from '../../txn/sorted-map.js';
import type { Store } from '../../txn/store.js';
import { rowBytes } from '../../values/row-codec.js';
import type { Key, Row } from '../../values/types.js';
import type { EntryCursor, TreeReader, TreeWriter } from './stored-summary.js';

const WRITE_OVERHEAD_BYTES = 150;

interface Version {
  readonly position: number;
  readonly row: Row | null;
  readonly older: Version | undefined;
}

interface Entry {
  readonly key: Key;
  readonly store: Store;
  /** What lies under the overlay. */
  readonly stored: Row | undefined;
  newest: Version | undefined;
}

/** Null if deleted, and undefined if not written before that position. */
function rowAt({ newest }: Entry, position: number): Row | null | undefined {
  let version = newest;
  while (version !== undefined && version.position >= position) version = version.older;
  return version?.row;
}

function bytesOf({ key, newest }: Entry): number {
  return WRITE_OVERHEAD_BYTES + key.length + (newest!.row ? rowBytes(newest!.row) : 0);
}

export class Overlay implements TreeWriter {
  readonly reader: TreeReader;
  bytes = 0;
  readonly #trees = new Map<number, SortedMap<Entry>>();
  readonly #log: Entry[] = [];

  constructor(
    private readonly base: TreeReader,
    private readonly requireRoom: (bytes: number) => void,
  ) {
    this.reader = this.readerAt(Infinity);
  }

  get position(): number {
    return this.#log.length;
  }

  write(store: Store, key: Key, row: Row | null, before: Row | undefined): void {
    let entries = this.#trees.get(store.tree);
    if (!entries) this.#trees.set(store.tree, (entries = new SortedMap()));
    let entry = entries.find(key);
    if (!entry) entries.insert((entry = { key, store, stored: before, newest: undefined }));
    entry.newest = { position: this.#log.length, row, older: entry.newest };
    this.#log.push(entry);
    const size = bytesOf(entry);
    this.requireRoom((this.bytes += size));
    watchHeap(this.bytes, size);
  }

  rewind(position: number): void {
    while (this.#log.length > position) {
      const entry = this.#log.pop()!;
      this.bytes -= bytesOf(entry);
      entry.newest = entry.newest!.older;
      if (!entry.newest) this.#trees.get(entry.store.tree)!.remove(entry.key);
    }
  }

  touches(tree: number, from: number, to: number): boolean {
    for (let position = from; position < to; position++) if (this.#log[position].store.tree === tree) return true;
    return false;
  }

  flushTo(writer: TreeWriter): void {
    this.#log.forEach(({ store, key, stored, newest }, position) => {
      if (newest!.position === position && (newest!.row ?? stored)) writer.write(store, key, newest!.row, stored);
    });
  }

  readerAt(position: number): TreeReader {
    return new OverlayReader(this.base, this.#trees, position);
  }
}

class OverlayReader implements TreeReader {
  constructor(
    private readonly base: TreeReader,
    private readonly trees: ReadonlyMap<number, SortedMap<Entry>>,
    private readonly position: number,
  ) {}

  get(store: Store, key: Key): Row | undefined {
    const entry = this.trees.get(store.tree)?.find(key);
    const row = entry && rowAt(entry, this.position);
    return row === undefined ? this.base.get(store, key) : (row ?? undefined);
  }

  scan(store: Store, low: Key, high: Key | undefined, reverse: boolean): EntryCursor {
    const stored = this.base.scan(store, low, high, reverse);
    const written = this.trees.get(store.tree)?.walk(low, high, reverse);
    return written ? new MergingCursor(stored, written, this.position, reverse) : stored;
  }
}

class MergingCursor implements EntryCursor {
  #key: Key = '';
  /** Undefined if the current row is the stored one. */
  #row: Row | null | undefined = undefined;
  #storedKey: Key | undefined = undefined;
  #isStoredUsed = true;

  constructor(
    private readonly stored: EntryCursor,
    private readonly written: Walk<Entry>,
    private readonly position: number,
    private readonly reverse: boolean,
  ) {}

  next(): boolean {
    const { stored, written } = this;
    for (;;) {
      if (this.#isStoredUsed) this.#storedKey = stored.next() ? stored.key() : undefined;
      const storedKey = this.#storedKey;
      const entry = written.current;
      const isWrittenDue =
        entry !== undefined &&
        (storedKey === undefined || entry.key === storedKey || entry.key < storedKey !== this.reverse);
      if (isWrittenDue) written.advance();
      const key = isWrittenDue ? entry.key : storedKey;
      this.#isStoredUsed = key !== undefined && key === storedKey;
      if (key === undefined) return false;
      this.#key = key;
      this.#row = isWrittenDue ? rowAt(entry, this.position) : undefined;
      if (this.#row === undefined ? this.#isStoredUsed : this.#row !== null) return true;
    }
  }

  key(): Key {
    return this.#key;
  }

  read(): Row {
    return this.#row ?? this.stored.read();
  }
}
