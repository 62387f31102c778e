import { invariant } from '../base/errors.js';
import { afterWork } from '../runtime/slices.js';
import type { Thresholds } from '../runtime/thresholds.js';
import type { SpillFile } from '../storage/spill-file.js';
import type { Storage } from '../storage/storage.js';
import type { Key, Row } from '../values/types.js';
import type { History } from './history.js';
import type { PredicateLocks } from './predicate-locks.js';
import { type TrackedCursor, RangeCursor, RangeDifferences, ResumingCursor } from './range-cursor.js';
import type { AccessPath, EncodedRow, Reader, RowFilter, Store, StoreCursor } from './store.js';
import { changeAfter, imageBefore } from './tree-history.js';
import { rowAt } from './write-entry.js';
import type { WriteSet } from './write-set.js';

/** A mark beyond every write. */
export const ALL_WRITES = 2 ** 30 - 1;

export interface CommittedState {
  readonly storage: Storage;
  readonly history: History;
  /** Changes whenever a cursor over the trees or the history may have lost its place. */
  epoch: number;
}

/** Reads the write set first, then the history, then the tree. */
export class StateReader implements Reader {
  ruleNotes: object | undefined = undefined;
  /** Null once it is closed. */
  #spillFiles: SpillFile[] | undefined | null = undefined;

  constructor(
    private readonly state: CommittedState,
    public snapshot: number,
    private readonly writes: WriteSet | undefined,
    readonly mark: number,
    public locks: PredicateLocks | undefined,
    /** True if its cursors stay open across commits and writes. */
    private readonly lasting = false,
  ) {}

  get locking(): boolean {
    return this.locks !== undefined;
  }

  get thresholds(): Thresholds {
    return this.state.storage.thresholds;
  }

  get(store: Store, key: Key): Row | undefined {
    const known = this.#overlaid(store, key);
    if (known !== undefined) return known ?? undefined;
    const slice = this.state.storage.tree(store.tree).find(key);
    return slice === undefined ? undefined : store.codec.decode(slice.buffer, slice.start);
  }

  locate(store: Store, key: Key): Row | EncodedRow | undefined {
    const known = this.#overlaid(store, key);
    return known === undefined ? this.state.storage.tree(store.tree).find(key) : (known ?? undefined);
  }

  has(store: Store, key: Key): boolean {
    const known = this.#overlaid(store, key);
    return known === undefined ? this.state.storage.tree(store.tree).find(key) !== undefined : known !== null;
  }

  #requireBuilt({ tree }: Store): void {
    invariant((this.writes!.builtAt!.get(tree) ?? 0) <= this.mark, 'a tree is read at a mark from before it was built');
  }

  /** Undefined if the tree has the answer. */
  #overlaid(store: Store, key: Key): Row | null | undefined {
    if (this.writes?.builtAt !== undefined) this.#requireBuilt(store);
    const entry = this.writes?.find(store.tree, key);
    const written = entry === undefined ? undefined : rowAt(entry, this.mark);
    if (written !== undefined) return written;
    if (store.scratch) return null;
    const past = this.state.history.ofKey(store.tree, key, this.snapshot);
    if (past === undefined) return undefined;
    const change = changeAfter(past, this.snapshot);
    return change && imageBefore(change, store);
  }

  scan(store: Store, low: Key, high: Key | undefined, reverse: boolean): TrackedCursor {
    if (!this.lasting) return this.#open(store, low, high, reverse);
    const epoch = (): number => this.state.epoch + (this.writes?.epoch ?? 0);
    return new ResumingCursor((from, to) => this.#open(store, from, to, reverse), epoch, low, high, reverse);
  }

  #open(store: Store, low: Key, high: Key | undefined, reverse: boolean): RangeCursor {
    if (this.writes?.builtAt !== undefined) this.#requireBuilt(store);
    const written = this.writes?.of(store.tree)?.walk(low, high, reverse);
    const past = this.state.history.since(store.tree, this.snapshot)?.walk(low, high, reverse);
    const overlay =
      written || past ? new RangeDifferences(store, written, this.mark, past, this.snapshot, reverse) : undefined;
    const tree = store.scratch ? undefined : this.state.storage.tree(store.tree).cursor(low, high, reverse);
    return new RangeCursor(store, tree, overlay, low, high, reverse);
  }

  estimateRows(store: Store): number {
    return this.state.storage.tree(store.tree).count + (this.writes?.of(store.tree)?.size ?? 0);
  }

  countWrites(store: Store): number {
    return this.state.storage.tree(store.tree).writes + (this.writes?.of(store.tree)?.size ?? 0);
  }

  *sample(store: Store, count: number): Iterable<Row> {
    const tree = this.state.storage.tree(store.tree);
    if (tree.count > count) {
      for (const { buffer, start } of tree.sample(count)) yield store.codec.decode(buffer, start);
    } else {
      for (const cursor = this.#open(store, '', undefined, false); count-- > 0 && cursor.next();) yield cursor.read();
    }
  }

  spillFile(): SpillFile {
    invariant(this.#spillFiles !== null, 'a closed reader is asked for a temporary file');
    const file = this.state.storage.spillFile();
    if (this.lasting) (this.#spillFiles ??= []).push(file);
    else afterWork(() => file.close());
    return file;
  }

  /** For a lasting reader, once its cursors are of no more use. */
  close(): void {
    for (const file of this.#spillFiles ?? []) file.close();
    this.#spillFiles = null;
  }

  lockKey(table: Store, key: Key, filter?: RowFilter): void {
    this.locks?.lockKey(table, key, filter, this.snapshot);
  }

  lockScan(table: Store, path: AccessPath | undefined, cursor: StoreCursor, filter?: RowFilter): void {
    this.locks?.lockScan(table, path, cursor as TrackedCursor, filter, this.snapshot, this.lasting);
  }
}
