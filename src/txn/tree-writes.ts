import type { Thresholds } from '../runtime/thresholds.js';
import type { ChangeBatch } from '../storage/change-batch.js';
import type { Key } from '../values/types.js';
import { PackedWrites } from './packed/packed-writes.js';
import { type Walk, SortedMap } from './sorted-map.js';
import type { Store } from './store.js';
import { type WriteEntry, chargeFor } from './write-entry.js';

/** What was written at each position of a write set. A packed entry is stood in for by its tree. */
export type WriteLog = (WriteEntry | TreeWrites)[];

/** A larger entry gains little from being packed. */
const MAX_PACKED_BYTES = 4096;

function isPackable(entry: WriteEntry): boolean {
  return !entry.older && chargeFor(entry) <= MAX_PACKED_BYTES;
}

/**
 * A transaction's entries for one tree. Once there are many they are packed, and become objects again if they are
 * rewritten. Each key is in one of the two places.
 */
export class TreeWrites {
  #objects = new SortedMap<WriteEntry>();
  #packed: PackedWrites | undefined = undefined;

  constructor(
    /** The newest, as a schema change may give the tree another. */
    public store: Store,
    private readonly log: WriteLog,
    private readonly thresholds: Thresholds,
  ) {}

  get size(): number {
    return this.#objects.size + (this.#packed?.size ?? 0);
  }

  /** To read only. */
  find(key: Key): WriteEntry | undefined {
    return this.#objects.find(key) ?? this.#packed?.find(key, this.store);
  }

  findToChange(key: Key): WriteEntry | undefined {
    const entry = this.#objects.find(key);
    if (entry) return entry;
    const unpacked = this.#packed?.take(key, this.store);
    return unpacked && this.#keep(unpacked);
  }

  #keep(entry: WriteEntry): WriteEntry {
    this.#objects.insert(entry);
    return (this.log[entry.position] = entry);
  }

  /** The key must be absent. Gives what stands for the entry in the log. */
  insert(entry: WriteEntry, mayPack: boolean): WriteEntry | TreeWrites {
    if (mayPack && this.size >= this.thresholds.packFromEntries && !this.#packed?.isFull && isPackable(entry)) {
      (this.#packed ??= this.#packObjects()).add(entry);
      return this;
    }
    this.#objects.insert(entry);
    return entry;
  }

  #packObjects(): PackedWrites {
    const packed = new PackedWrites();
    const entries = this.#objects.chunks.flat().sort((a, b) => a.position - b.position);
    this.#objects = new SortedMap();
    for (const entry of entries) {
      if (!isPackable(entry) || packed.isFull) {
        this.#objects.insert(entry);
        continue;
      }
      packed.add(entry);
      this.log[entry.position] = this;
    }
    return packed;
  }

  packedAt(position: number): WriteEntry {
    return this.#packed!.at(position, this.store);
  }

  /** Undoes the first write of a key, which must be the tree's last write. */
  remove({ key, position }: WriteEntry): void {
    this.#objects.remove(key);
    this.#packed?.rollBackTo(position);
  }

  /** Undefined if the range is empty. The walk is valid until the next write to this tree. */
  walk(low: Key, high: Key | undefined, reverse: boolean): Walk<WriteEntry> | undefined {
    const unsorted = this.#packed?.takeUnsorted(this.store, this.thresholds.packFromEntries);
    if (unsorted) for (const entry of unsorted) this.#keep(entry);
    const objects = this.#objects.walk(low, high, reverse);
    const packed = this.#packed?.walk(this.store, low, high, reverse);
    return objects && packed ? new MergedWalk(objects, packed, reverse) : (objects ?? packed);
  }

  /** In key order. */
  *entries(): Generator<WriteEntry> {
    for (const walk = this.walk('', undefined, false); walk?.current; walk.advance()) yield walk.current;
  }

  /** Adds the net changes to a commit, in ascending runs, which the tree takes fastest. */
  stage(batch: ChangeBatch): void {
    const { store } = this;
    if (store.scratch) return;
    for (const chunk of this.#objects.chunks) for (const entry of chunk) stageEntry(batch, store, entry);
    this.#packed?.stage(batch, store.tree);
  }
}

export function stageEntry(batch: ChangeBatch, store: Store, { key, row, before }: WriteEntry): void {
  if (row !== null) batch.put(store.tree, key, row, store.codec);
  else if (before) batch.delete(store.tree, key);
}

/** Of two walks that have no key in common. */
class MergedWalk implements Walk<WriteEntry> {
  current: WriteEntry | undefined = undefined;

  constructor(
    private readonly one: Walk<WriteEntry>,
    private readonly other: Walk<WriteEntry>,
    private readonly reverse: boolean,
  ) {
    this.#choose();
  }

  advance(): void {
    (this.current === this.one.current ? this.one : this.other).advance();
    this.#choose();
  }

  #choose(): void {
    const a = this.one.current;
    const b = this.other.current;
    this.current = a && b ? (a.key < b.key !== this.reverse ? a : b) : (a ?? b);
  }
}
