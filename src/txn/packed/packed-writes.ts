/**
 * The bulk of a large transaction's writes to one tree. Held as objects, millions of them would cost more in garbage
 * collection than in everything else together. They are sorted only when someone needs their order.
 */
import type { ChangeBatch } from '../../storage/change-batch.js';
import type { Key } from '../../values/types.js';
import type { Walk } from '../sorted-map.js';
import type { Store } from '../store.js';
import type { WriteEntry } from '../write-entry.js';
import { mergeRecords, sortRecords } from './record-sort.js';
import { NOT_FOUND, RecordTable } from './record-table.js';
import { Records } from './records.js';

/** Merging new records into the order takes a pass over all of it, which is worth it only from this share on. */
const LEAST_MERGED_SHARE = 1 / 64;

export class PackedWrites {
  readonly #records = new Records();
  readonly #table = new RecordTable(this.#records);
  /** The first `#sorted` records by key. It may lack those that have moved and, if stale, hold some that are gone. */
  #order: Int32Array = new Int32Array(0);
  #sorted = 0;
  #orderIsStale = false;
  /** How often walks have stepped over a record that has moved, since the order was last weeded. */
  readonly #skips = { count: 0 };
  /** No key is above it, so a load in ascending order needs no table. */
  #ceiling: Key = '';
  /** A key is mostly looked for just before it is written, and its entry just after. */
  #lastMissed: Key | undefined = undefined;
  #lastAdded: WriteEntry | undefined = undefined;

  get size(): number {
    return this.#records.liveCount;
  }

  get isFull(): boolean {
    return this.#records.isFull;
  }

  /** The key must be absent. */
  add(entry: WriteEntry): void {
    this.#records.add(entry);
    if (entry.key > this.#ceiling) this.#ceiling = entry.key;
    this.#lastMissed = undefined;
    this.#lastAdded = entry;
  }

  /** Changes to the entry are lost. */
  find(key: Key, store: Store): WriteEntry | undefined {
    const record = this.#recordOf(key);
    return record === NOT_FOUND ? undefined : this.#records.unpack(record, store, key);
  }

  /** Like `find`, and the entry is now the caller's to keep. */
  take(key: Key, store: Store): WriteEntry | undefined {
    const record = this.#recordOf(key);
    if (record === NOT_FOUND) return undefined;
    this.#records.markMoved(record);
    return this.#records.unpack(record, store, key);
  }

  #recordOf(key: Key): number {
    if (key === this.#lastMissed) return NOT_FOUND;
    const record = key > this.#ceiling ? NOT_FOUND : this.#table.find(key);
    if (record !== NOT_FOUND && this.#records.isLive(record)) return record;
    this.#lastMissed = key;
    return NOT_FOUND;
  }

  /** The entry that was added at this position of the write set. */
  at(position: number, store: Store): WriteEntry {
    if (this.#lastAdded?.position === position) return this.#lastAdded;
    return this.#records.unpack(this.#records.firstFrom(position), store);
  }

  rollBackTo(mark: number): void {
    this.#truncate(this.#records.firstFrom(mark));
  }

  #truncate(count: number): void {
    this.#table.truncate(count);
    this.#records.truncate(count);
    this.#orderIsStale ||= count < this.#sorted;
    this.#sorted = Math.min(this.#sorted, count);
    this.#lastAdded = undefined;
  }

  /** Before a walk: gives up the entries that are not yet in order, if they are too few to merge. */
  takeUnsorted(store: Store, packFromEntries: number): WriteEntry[] | undefined {
    const records = this.#records;
    const unsorted = records.count - this.#sorted;
    if (unsorted === 0 || unsorted >= Math.max(packFromEntries / 2, this.#sorted * LEAST_MERGED_SHARE))
      return undefined;
    const entries: WriteEntry[] = [];
    for (let record = this.#sorted; record < records.count; record++)
      if (records.isLive(record)) entries.push(records.unpack(record, store));
    this.#truncate(this.#sorted);
    return entries;
  }

  #inOrder(): Int32Array {
    const records = this.#records;
    if (this.#orderIsStale || this.#skips.count > this.#order.length) this.#weedOrder();
    if (this.#sorted < records.count)
      this.#order = mergeRecords(records, this.#order, sortRecords(records, this.#sorted));
    this.#sorted = records.count;
    return this.#order;
  }

  /** Makes a new array, as a walk may still be using the old one. */
  #weedOrder(): void {
    this.#order = this.#order.filter((record) => record < this.#sorted && this.#records.isLive(record));
    this.#orderIsStale = false;
    this.#skips.count = 0;
  }

  walk(store: Store, low: Key, high: Key | undefined, reverse: boolean): Walk<WriteEntry> | undefined {
    const order = this.#inOrder();
    const first = this.#placeOf(order, low);
    const end = high === undefined ? order.length : this.#placeOf(order, high);
    if (first >= end) return undefined;
    const walk = reverse
      ? new PackedWalk(this.#records, store, order, this.#skips, end - 1, first - 1, -1)
      : new PackedWalk(this.#records, store, order, this.#skips, first, end, 1);
    return walk.current && walk;
  }

  #placeOf(order: Int32Array, key: Key): number {
    let low = 0;
    let high = order.length;
    while (low < high) {
      const middle = (low + high) >>> 1;
      if (this.#records.compareKey(order[middle], key) < 0) low = middle + 1;
      else high = middle;
    }
    return low;
  }

  stage(batch: ChangeBatch, tree: number): void {
    this.#records.stage(batch, tree, this.#inOrder());
  }
}

class PackedWalk implements Walk<WriteEntry> {
  current: WriteEntry | undefined = undefined;

  constructor(
    private readonly records: Records,
    private readonly store: Store,
    private readonly order: Int32Array,
    private readonly skips: { count: number },
    private next: number,
    private readonly stop: number,
    private readonly step: number,
  ) {
    this.advance();
  }

  advance(): void {
    const { records, order } = this;
    this.current = undefined;
    for (; this.next !== this.stop && !this.current; this.next += this.step) {
      if (records.isLive(order[this.next])) this.current = records.unpack(order[this.next], this.store);
      else this.skips.count++;
    }
  }
}
