import { SerializationError } from '../base/errors.js';
import { NO_ITEMS, append } from '../values/lists.js';
import type { Key, Row } from '../values/types.js';
import { MustWait } from './lock-manager.js';
import type { Locker } from './lockable.js';
import { type PredicateLock, PredicateLocks } from './predicate-locks.js';
import type { Snapshot, Snapshots } from './snapshots.js';
import { type CommittedState, ALL_WRITES, StateReader } from './state-reader.js';
import type { Store } from './store.js';
import { type LockingPeers, type WaitPolicy, TransactionLocks } from './transaction-locks.js';
import { TreeFiller } from './tree-filler.js';
import { changeAfter } from './tree-history.js';
import type { Conflict } from './validation.js';
import { WriteSet } from './write-set.js';

export type Isolation = 'serializable' | 'repeatable read' | 'read committed';

export interface SharedState extends CommittedState, LockingPeers {
  readonly snapshots: Snapshots;
  readonly maxTransactionBytes: number;
}

const CONFLICT_CAUSES = {
  write: 'changed a row that this one also changed',
  read: 'changed what this one had read',
  rule: 'undid what a foreign key had checked',
};

/** One transaction's view of the trees, its writes and its locks. It knows nothing of tables or rules. */
export class TreeTransaction {
  readonly writes: WriteSet;
  readonly predicates = new PredicateLocks();
  readonly locks: TransactionLocks;
  /** The current state: the snapshot plus all writes so far. */
  readonly reader: StateReader;
  snapshot: Snapshot | undefined = undefined;
  /** The oldest snapshot that a write or a lock rests on. At read committed, `snapshot` moves on from it. */
  base: Snapshot | undefined = undefined;
  /** In the commit step, `reader` reads the newest state, where nothing can come between. */
  committing = false;
  /** `writeConflicts: 'wait'`. */
  waitsForWriters = false;
  /** If set, schema changes and its writes do not wait for each other to end: whichever commits second fails. */
  racesSchemaChanges = false;
  /** The ids of the foreign keys that it has followed. */
  followedKeys: number[] = NO_ITEMS;
  /** Set for `check()`, which waits for nobody. */
  onlyInspects = false;
  /** What must end with it when the database closes. */
  owner: { end(): void } | undefined = undefined;
  /** The trees that it has filled outside its write set. */
  filledTrees: Set<number> | undefined = undefined;
  /** Its position among the engine's open transactions. */
  place = 0;

  constructor(
    private readonly shared: SharedState,
    public isolation: Isolation,
    /**
     * Snapshots normally start at the last durable commit, so that nobody is shown what could still be lost.
     * An eager transaction starts at the newest, and its caller must hold back every result until that is durable.
     */
    public eager: boolean,
    locker: Locker,
  ) {
    this.writes = new WriteSet(shared.maxTransactionBytes, shared.storage.thresholds);
    this.locks = new TransactionLocks(shared, this.writes, locker);
    this.reader = new StateReader(shared, 0, this.writes, ALL_WRITES, undefined);
  }

  /** The commit that a snapshot taken now would show. */
  get visibleCommit(): number {
    const { storage } = this.shared;
    return this.eager && !storage.failure ? storage.lastCommit : storage.durableCommit;
  }

  /** `advance` moves it to a new snapshot, if it has one already. Its reads and writes so far are still validated from theirs. */
  beginStatement(advance: boolean, nowMs?: number): void {
    const stays = this.snapshot !== undefined && !advance;
    const restsOnBase = this.writes.mark > 0 || this.predicates.list.length > 0;
    if (stays || restsOnBase) this.base?.requireLive();
    if (stays) return;
    const commit = this.visibleCommit;
    if (commit === this.snapshot?.commit) return;
    if (!restsOnBase) this.releaseSnapshots();
    else if (this.snapshot !== this.base) this.shared.snapshots.release(this.snapshot!);
    this.snapshot = this.shared.snapshots.take(commit, nowMs);
    this.base ??= this.snapshot;
    this.reader.snapshot = commit;
    this.reader.locks = this.isolation === 'serializable' ? this.predicates : undefined;
  }

  /** True if, in a store that `matters`, a newer snapshot would show someone else's change to a key written here. */
  isOvertaken(matters: (store: Store) => boolean): boolean {
    const { snapshot, visibleCommit } = this;
    if (!snapshot || snapshot.expired || snapshot.commit === visibleCommit) return false;
    for (const written of this.writes.trees) {
      const past = this.shared.history.since(written.store.tree, snapshot.commit);
      if (!past || !matters(written.store)) continue;
      for (const { commit, key } of past.changesAfter(snapshot.commit)) {
        if (commit > visibleCommit) break;
        if (written.find(key)) return true;
      }
    }
    return false;
  }

  /** Starts afresh, keeping only explicit locks. Sound only while nothing is written and nothing read was shown. */
  forgetReads(): void {
    this.releaseSnapshots();
    this.predicates.clear();
  }

  releaseSnapshots(): void {
    if (this.base !== undefined) this.shared.snapshots.release(this.base);
    if (this.snapshot !== undefined) this.shared.snapshots.release(this.snapshot);
    this.base = this.snapshot = undefined;
  }

  setCommitting(committing: boolean): void {
    this.committing = committing;
    this.reader.snapshot = committing ? this.shared.storage.lastCommit : (this.snapshot?.commit ?? 0);
    this.reader.locks = !committing && this.isolation === 'serializable' ? this.predicates : undefined;
  }

  /** The state as of a mark. It takes locks only if asked to, and if `reader` does. */
  readerAt(mark: number, locking = false): StateReader {
    return new StateReader(
      this.shared,
      this.reader.snapshot,
      this.writes,
      mark,
      locking ? this.reader.locks : undefined,
    );
  }

  /** The present state, kept still for an iterator. The caller releases the snapshot. */
  freeze(): { reader: StateReader; snapshot: Snapshot } {
    const { snapshot, locks } = this.reader;
    return {
      reader: new StateReader(this.shared, snapshot, this.writes, this.writes.mark, locks, true),
      snapshot: this.shared.snapshots.take(snapshot),
    };
  }

  /** The present state, with cursors that outlast commits. It takes no locks, and lives on this transaction's snapshot. */
  lastingReader(): StateReader {
    return new StateReader(this.shared, this.reader.snapshot, this.writes, this.writes.mark, undefined, true);
  }

  filler(): TreeFiller {
    return new TreeFiller(this.shared, this.lastingReader(), (this.filledTrees ??= new Set()));
  }

  /** Sound only if nothing that it has read or written has changed since its snapshot. */
  moveToNewest(): void {
    this.releaseSnapshots();
    this.base = this.snapshot = this.shared.snapshots.take(this.visibleCommit);
    this.reader.snapshot = this.snapshot.commit;
  }

  /** Before it writes to a table. Schema changes to that then wait for it, unless it races them. */
  use(definition: { readonly id: number; readonly name: string }): void {
    if (!this.onlyInspects) this.locks.useTable(definition, this.racesSchemaChanges ? 'racing write' : 'row exclusive');
  }

  /** The same before it looks at either end of a foreign key. */
  follow(key: { readonly id: number; readonly name: string }): void {
    if (this.followedKeys.includes(key.id)) return;
    this.use(key);
    this.followedKeys = append(this.followedKeys, key.id);
  }

  /** `row` is null to delete. `before` is what `reader` holds there now. */
  write(store: Store, key: Key, row: Row | null, before: Row | undefined): void {
    this.writes.write(store, key, row, before, this.reader.snapshot);
  }

  /** Records, at every isolation level, what a check or a schema change took for granted. A null `high` means one key. */
  relyOn(store: Store, low: Key, high: Key | undefined | null, brokenBy: PredicateLock['brokenBy']): void {
    if (!this.committing) this.predicates.lockRange(store, low, high, brokenBy, this.reader.snapshot);
  }

  /** True if someone else has committed to this store since this transaction's first snapshot. */
  changedByOthers(store: Store): boolean {
    return this.base !== undefined && this.shared.history.since(store.tree, this.base.commit) !== undefined;
  }

  /** For a read too wide or too indirect to describe. */
  lockWhole(store: Store): void {
    this.reader.locks?.lockRange(store, '', undefined, 'change', this.reader.snapshot);
  }

  rollBackTo(mark: number): void {
    this.writes.rollBackTo(mark, ({ store, key }) => {
      if (!store.scratch) this.reader.lockKey(store, key);
    });
  }

  /** FOR UPDATE and FOR SHARE. A lock is only of use on the row's newest version. */
  lockRow(store: Store, key: Key, strength: 'update' | 'share', policy: WaitPolicy): boolean {
    const { history } = this.shared;
    const past = history.ofKey(store.tree, key, this.reader.snapshot);
    const change = past && changeAfter(past, this.reader.snapshot);
    // At read committed the change is one that is still being synced, so its writer has not finished.
    if (change && policy === 'skip locked' && this.isolation === 'read committed') return false;
    if (!this.locks.lockRow(store, key, this.reader.get(store, key)!, strength, policy)) return false;
    if (change) this.#meetChange(store, change, 'read');
    return true;
  }

  /** Waits until no other open transaction has written this key, so that the write cannot conflict at commit. */
  awaitWriters(store: Store, key: Key, row: Row): void {
    this.locks.lockIfContended(store, key, row);
    const past = this.shared.history.ofKey(store.tree, key, this.reader.snapshot);
    const change = past && changeAfter(past, this.reader.snapshot);
    if (change) this.#meetChange(store, change, 'write');
  }

  #meetChange(store: Store, change: Conflict['change'], cause: 'read' | 'write'): never {
    if (this.isolation === 'read committed' && this.visibleCommit < change.commit) {
      throw new MustWait('sync', this.shared.storage.whenDurable(change.commit) ?? Promise.resolve());
    }
    throw this.conflictError({ store, change, cause });
  }

  conflictError({ store, change, cause }: Conflict): SerializationError {
    const reader = change.after
      ? new StateReader(this.shared, change.commit, undefined, 0, undefined)
      : this.readerAt(0);
    const key = store.describe((change.after ?? change.before)!, change.key, reader);
    return new SerializationError(
      `a concurrent transaction ${CONFLICT_CAUSES[cause]}: key ${key} of table "${store.name}". Run the transaction again.`,
      { table: store.name, key },
    );
  }

  /** Those in which any change counts, which leaves out what a foreign key relies on. Only for when it has finished reading. */
  treesRead(): Set<number> {
    this.predicates.endIterators();
    return new Set(this.predicates.list.flatMap(({ store, brokenBy }) => (brokenBy === 'change' ? store.tree : [])));
  }

  /** The trees in which a commit could make this transaction lose. Only for when it has finished reading. */
  footprint(): Set<number> {
    this.predicates.endIterators();
    return new Set([...this.writes.trees, ...this.predicates.list].map(({ store }) => store.tree));
  }
}
