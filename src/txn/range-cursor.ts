import type { TreeCursor } from '../btree/cursor.js';
import type { Key, Row } from '../values/types.js';
import type { Walk } from './sorted-map.js';
import type { Store, StoreCursor } from './store.js';
import { type KeyHistory, changeAfter, imageBefore } from './tree-history.js';
import { type WriteEntry, rowAt } from './write-entry.js';

const NO_BYTES = Buffer.alloc(0);

/** A cursor that can say how much of its range it has covered, for the predicate lock. */
export interface TrackedCursor extends StoreCursor {
  readonly low: Key;
  readonly high: Key | undefined;
  readonly reverse: boolean;
  readonly progress: 'unread' | 'partial' | 'complete';
}

/** What differs from the tree in a range: the transaction's own writes, over the images that its snapshot needs. */
export class RangeDifferences {
  /** The next key that differs, and its row: null if there is none. */
  key: Key | undefined = undefined;
  row: Row | null = null;

  constructor(
    private readonly store: Store,
    private readonly writes: Walk<WriteEntry> | undefined,
    private readonly mark: number,
    private readonly past: Walk<KeyHistory> | undefined,
    private readonly snapshot: number,
    private readonly reverse: boolean,
  ) {
    this.advance();
  }

  advance(): void {
    for (;;) {
      const written = this.writes?.current;
      const changed = this.past?.current;
      const first =
        written && changed ? (written.key < changed.key !== this.reverse ? written : changed) : (written ?? changed);
      this.key = first?.key;
      if (!first) return;
      let row: Row | null | undefined;
      if (written?.key === first.key) {
        row = rowAt(written, this.mark);
        this.writes!.advance();
      }
      if (changed?.key === first.key) {
        const change = row === undefined ? changeAfter(changed.changes, this.snapshot) : undefined;
        if (change) row = imageBefore(change, this.store);
        this.past!.advance();
      }
      if (row !== undefined) {
        this.row = row;
        return;
      }
    }
  }
}

/** Merges a tree with its overlay. It is valid until the next commit or write to its store. */
export class RangeCursor implements TrackedCursor {
  row: Row | undefined = undefined;
  buffer: Buffer = NO_BYTES;
  start = 0;
  progress: TrackedCursor['progress'] = 'unread';
  #rowKey: Key = '';
  /** Whether the tree's cursor stands on an entry that has not been passed on yet. */
  #treeState: 'advance' | 'ahead' | 'ended' = 'advance';

  constructor(
    private readonly store: Store,
    private readonly tree: TreeCursor | undefined,
    private readonly overlay: RangeDifferences | undefined,
    readonly low: Key,
    readonly high: Key | undefined,
    readonly reverse: boolean,
  ) {
    if (!tree) this.#treeState = 'ended';
  }

  next(): boolean {
    const { tree } = this;
    if (this.overlay !== undefined || tree === undefined) return this.#merge();
    if (this.progress === 'complete' || !tree.next()) {
      this.progress = 'complete';
      return false;
    }
    this.buffer = tree.buffer;
    this.start = tree.start;
    this.progress = 'partial';
    return true;
  }

  #merge(): boolean {
    const { overlay } = this;
    const tree = this.tree!;
    this.progress = 'partial';
    for (;;) {
      if (this.#treeState === 'advance') this.#treeState = tree.next() ? 'ahead' : 'ended';
      const key = overlay?.key;
      if (this.#treeState === 'ahead') {
        const order = key === undefined ? -1 : this.reverse ? -tree.compareKey(key) : tree.compareKey(key);
        if (order <= 0) this.#treeState = 'advance';
        if (order < 0) {
          this.row = undefined;
          this.buffer = tree.buffer;
          this.start = tree.start;
          return true;
        }
      }
      if (key === undefined) {
        this.progress = 'complete';
        return false;
      }
      const { row } = overlay!;
      overlay!.advance();
      if (row) {
        this.row = row;
        this.#rowKey = key;
        return true;
      }
    }
  }

  key(): Key {
    return this.row ? this.#rowKey : this.tree!.key();
  }

  read(): Row {
    return this.row ?? this.store.codec.decode(this.buffer, this.start);
  }
}

/** For iterators, which outlive commits and writes: whenever `epoch` has moved, it seeks again past its last key. */
export class ResumingCursor implements TrackedCursor {
  row: Row | undefined = undefined;
  buffer: Buffer = NO_BYTES;
  start = 0;
  progress: TrackedCursor['progress'] = 'unread';
  #inner: RangeCursor | undefined = undefined;
  #seenEpoch = -1;
  #key: Key = '';

  constructor(
    private readonly open: (low: Key, high: Key | undefined) => RangeCursor,
    private readonly epoch: () => number,
    readonly low: Key,
    readonly high: Key | undefined,
    readonly reverse: boolean,
  ) {}

  next(): boolean {
    if (this.progress === 'complete') return false;
    if (this.#seenEpoch !== this.epoch()) {
      if (this.progress === 'unread') this.#inner = this.open(this.low, this.high);
      else this.#inner = this.reverse ? this.open(this.low, this.#key) : this.open(`${this.#key}\0`, this.high);
      this.#seenEpoch = this.epoch();
    }
    const inner = this.#inner!;
    const found = inner.next();
    this.progress = inner.progress;
    if (!found) return false;
    this.#key = inner.key();
    this.row = inner.row;
    this.buffer = inner.buffer;
    this.start = inner.start;
    return true;
  }

  key(): Key {
    return this.#key;
  }

  read(): Row {
    return this.#inner!.read();
  }
}
