/**
 * MIN, MAX and COUNT(DISTINCT) from a summary's tallies, as a transaction sees them: stored plus difference.
 *
 * Both answers take a walk over the transaction's differences, and an immediate rule asks after every statement.
 * So a long walk leaves a bookmark, which is then kept up to date from the writes that follow it.
 */
import type { StateReader } from '../../txn/state-reader.js';
import type { Reader, Store } from '../../txn/store.js';
import { type WriteEntry, rowAt } from '../../txn/write-entry.js';
import { comparator } from '../../values/compare.js';
import type { Key, Row, Value } from '../../values/types.js';
import { type Journal, type TreeReader, notesOf } from './stored-summary.js';
import { type CallLayout, type SummaryLayout, ORDERED_BYTES } from './summary-layout.js';

/** A shorter walk is not worth a bookmark. */
const LONG_WALK = 8;

interface Bookmark {
  /** How many distinct values the transaction has added. */
  gained?: number;
  /** No value that still occurs lies outside these keys. */
  low?: Key;
  high?: Key;
}

/** True of one state, by the key prefix of a tally. */
interface Bookmarks {
  readonly snapshot: number;
  mark: number;
  readonly byPrefix: Map<Key, Bookmark>;
}

function ownerOf(reader: TreeReader): Journal | undefined {
  return 'ruleNotes' in reader ? notesOf(reader as Reader).owner : undefined;
}

/** The state as of a mark, for probes that read tallies. Any other reader works too, but without bookmarks. */
export function bookmarkingReader(context: Journal, mark: number): Reader {
  const reader = context.transaction.readerAt(mark);
  notesOf(reader).owner = context;
  return reader;
}

export class Tallies {
  readonly #bookmarks = new WeakMap<Journal, Bookmarks>();

  constructor(
    private readonly layout: SummaryLayout,
    private readonly stored: Store,
    private readonly differences: Store,
  ) {}

  /** Brings the transaction's bookmarks to the reader's state, forwards or backwards. */
  #current(reader: TreeReader): Bookmarks | undefined {
    const context = ownerOf(reader);
    const bookmarks = context && this.#bookmarks.get(context);
    const { snapshot, mark } = reader as StateReader;
    if (!context || !bookmarks || bookmarks.snapshot !== snapshot) return undefined;
    if (bookmarks.mark === mark) return bookmarks;
    const { layout } = this;
    const { writes } = context.transaction;
    const passed = new Set<WriteEntry>();
    for (let at = Math.min(mark, bookmarks.mark); at < Math.max(mark, bookmarks.mark); at++)
      if (writes.treeAt(at) === this.differences.tree) passed.add(writes.entryAt(at));
    for (const entry of passed) {
      const { key } = entry;
      const prefix = layout.tallyPrefixOf(key, entry.row!);
      const bookmark = prefix && bookmarks.byPrefix.get(prefix);
      if (!bookmark) continue;
      const stored = layout.rowsOf(reader.get(this.stored, key));
      const occursAt = (at: number): number => Math.sign(stored + layout.rowsOf(rowAt(entry, at) ?? undefined));
      if (bookmark.gained !== undefined) bookmark.gained += occursAt(mark) - occursAt(bookmarks.mark);
      if (occursAt(mark) === 0) continue;
      if (bookmark.low !== undefined && key < bookmark.low) bookmark.low = key;
      if (bookmark.high !== undefined && key >= bookmark.high) bookmark.high = `${key}\0`;
    }
    this.#keep(context, bookmarks, mark);
    return bookmarks;
  }

  #keep(context: Journal, bookmarks: Bookmarks, mark: number): void {
    bookmarks.mark = mark;
    this.#bookmarks.set(context, bookmarks);
    context.onRollback(() => this.#bookmarks.delete(context));
  }

  #note(reader: TreeReader, prefix: Key, found: Bookmark): void {
    const context = ownerOf(reader);
    if (!context) return;
    const { snapshot, mark } = reader as StateReader;
    const bookmarks = this.#current(reader) ?? { snapshot, mark, byPrefix: new Map<Key, Bookmark>() };
    bookmarks.byPrefix.set(prefix, { ...bookmarks.byPrefix.get(prefix), ...found });
    this.#keep(context, bookmarks, mark);
  }

  /** How many more distinct values the tally has than the stored one. */
  newlyDistinct(reader: TreeReader, prefix: Key): number {
    const known = this.#current(reader)?.byPrefix.get(prefix)?.gained;
    if (known !== undefined) return known;
    let gained = 0;
    let steps = 0;
    for (const cursor = reader.scan(this.differences, prefix, `${prefix}\xff`, false); cursor.next(); steps++) {
      const stored = this.layout.rowsOf(reader.get(this.stored, cursor.key()));
      gained += Math.sign(stored + this.layout.rowsOf(cursor.read())) - Math.sign(stored);
    }
    if (steps >= LONG_WALK) this.#note(reader, prefix, { gained });
    return gained;
  }

  extreme(reader: TreeReader, { measure, valueAt }: CallLayout, prefix: Key, greatest: boolean): Value {
    const { low = prefix, high = `${prefix}\xff` } = this.#current(reader)?.byPrefix.get(prefix) ?? {};
    const compare = comparator(measure.tally!.type);
    let best: Value = null;
    let tied: Key | undefined;
    let steps = 0;
    for (const [key, entry] of this.#walk(reader, low, high, greatest)) {
      if (tied !== undefined && !key.startsWith(tied)) break;
      steps++;
      if (this.layout.rowsOf(entry) === 0) continue;
      if (best === null && steps > LONG_WALK)
        this.#note(reader, prefix, greatest ? { high: `${key}\0` } : { low: key });
      if (best === null || compare(entry[valueAt], best) > 0 === greatest) best = entry[valueAt];
      // Shortened keys that start alike are in no order among themselves.
      if (key.length <= prefix.length + ORDERED_BYTES) break;
      tied = key.slice(0, prefix.length + ORDERED_BYTES);
    }
    if (best === null && steps > LONG_WALK) this.#note(reader, prefix, greatest ? { high: low } : { low: high });
    return best;
  }

  /** Stored entries and differences in one order, added up where they meet. */
  *#walk(reader: TreeReader, low: Key, high: Key, reverse: boolean): Generator<readonly [Key, Row]> {
    if (low >= high) return;
    const cursors = [this.stored, this.differences].map((store) => reader.scan(store, low, high, reverse));
    const advance = (i: number): Key | undefined => (cursors[i].next() ? cursors[i].key() : undefined);
    for (let a = advance(0), b = advance(1); (a ?? b) !== undefined;) {
      const key = a === undefined ? b! : b === undefined || a < b !== reverse ? a : b;
      yield [
        key,
        this.layout.sum(a === key ? cursors[0].read() : undefined, b === key ? cursors[1].read() : undefined),
      ];
      if (a === key) a = advance(0);
      if (b === key) b = advance(1);
    }
  }
}
