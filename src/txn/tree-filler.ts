/**
 * Fills trees that no committed catalog has yet, in commits of their own. Nobody else can read them, so they need no
 * write set and no history, and may be of any size. The commit that publishes them comes later in the same log. If it
 * never comes, they are dropped like any tree that the catalog lacks.
 */
import { ChangeBatch } from '../storage/change-batch.js';
import type { Key, Row } from '../values/types.js';
import type { CommittedState, StateReader } from './state-reader.js';
import type { Store, StoreCursor } from './store.js';

const BATCH_BYTES = 128 * 1024;

export class TreeFiller {
  readonly keepsCursors = true;
  readonly reader = {
    get: (store: Store, key: Key): Row | undefined => {
      const row = this.#unflushed.get(`${store.tree} ${key}`);
      return row === undefined ? this.lasting.get(store, key) : (row ?? undefined);
    },
    scan: (store: Store, low: Key, high: Key | undefined, reverse: boolean): StoreCursor => {
      this.flush();
      return this.lasting.scan(store, low, high, reverse);
    },
  };
  readonly #batch = new ChangeBatch();
  readonly #unflushed = new Map<string, Row | null>();

  constructor(
    private readonly state: CommittedState,
    private readonly lasting: StateReader,
    /** Takes the trees, before anything is written to them. */
    private readonly filled: Set<number>,
  ) {}

  /** `reader` shows it at once. */
  write(store: Store, key: Key, row: Row | null): void {
    this.#unflushed.set(`${store.tree} ${key}`, row);
    if (row) this.append(store, key, row);
    else this.#batch.delete(store.tree, key);
  }

  /** Quicker, but shown only after `flush`. */
  append(store: Store, key: Key, row: Row): void {
    this.filled.add(store.tree);
    this.#batch.put(store.tree, key, row, store.codec);
    if (this.#batch.length >= BATCH_BYTES) this.flush();
  }

  flush(): void {
    if (this.#batch.length === 0) return;
    this.state.epoch++;
    this.state.storage.commit(this.#batch, 'others');
    this.#unflushed.clear();
  }
}
