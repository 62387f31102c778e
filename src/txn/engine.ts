import { heapLimitBytes } from '../runtime/heap.js';
import type { Storage } from '../storage/storage.js';
import { History } from './history.js';
import { LockManager } from './lock-manager.js';
import type { LockOwner, Locker } from './lockable.js';
import { Snapshots } from './snapshots.js';
import { StateReader } from './state-reader.js';
import { type Isolation, type SharedState, TreeTransaction } from './transaction.js';
import { type Conflict, findReadConflict, findWriteConflict } from './validation.js';

export interface EngineLimits {
  readonly maxTransactionBytes: number;
  readonly lockTimeoutMs: number;
}

/** What the layers above add to the commit step. */
export interface CommitHooks {
  /** Runs on the newest state plus the write set. It may write, and refuses the commit by throwing. */
  finishWrites(): void;
  /** True if other code has had a turn since the transaction began, so that whatever was started with it is open. */
  readonly hasYielded?: boolean;
  /** Trees that no snapshot needs any more. */
  readonly droppedTrees?: readonly number[];
}

/** Below this, the history is within any heap, and the heap's size need not be looked up. */
const SMALL_HISTORY_BYTES = 8 * 2 ** 20;

/** All transactions of one database, and the one place where their commits are ordered. */
export class Engine implements SharedState {
  readonly history = new History();
  readonly snapshots = new Snapshots();
  readonly lockManager: LockManager;
  /** Not a Set: its discarded tables point at their successors, which would carry every transaction into the old heap. */
  readonly open: TreeTransaction[] = [];
  readonly maxTransactionBytes: number;
  epoch = 0;
  conflicts = 0;
  #horizon = 0;

  constructor(
    readonly storage: Storage,
    limits: EngineLimits,
  ) {
    this.maxTransactionBytes = limits.maxTransactionBytes;
    this.lockManager = new LockManager(limits.lockTimeoutMs);
  }

  begin(isolation: Isolation, eager: boolean, locker: Locker): TreeTransaction {
    const transaction = new TreeTransaction(this, isolation, eager, locker);
    transaction.place = this.open.push(transaction) - 1;
    return transaction;
  }

  /** For reads that finish before the next commit, and so need no claim on their snapshot. */
  readerAt(commit: number): StateReader {
    return new StateReader(this, commit, undefined, 0, undefined);
  }

  /**
   * The commit step. It is synchronous, so nothing comes between its checks and its commit record. The caller
   * then awaits `storage.whenDurable` for the number returned.
   */
  commit(transaction: TreeTransaction, hooks: CommitHooks): number {
    const { storage } = this;
    if (storage.failure !== undefined) throw storage.failure;
    this.#validate(transaction);

    transaction.setCommitting(true);
    hooks.finishWrites();

    const batch = storage.begin();
    transaction.writes.stage(batch);
    if (hooks.droppedTrees) for (const tree of hooks.droppedTrees) if (storage.canDrop(tree)) batch.dropTree(tree);
    if (batch.length === 0) return storage.lastCommit;

    this.epoch++;
    const commit = storage.commit(batch, this.open.length > 1 ? 'others' : hooks.hasYielded ? 'nobody' : 'latecomers');
    const isPastNeeded = storage.durableCommit < commit || !this.snapshots.holdOnly(transaction.base);
    if (isPastNeeded) this.history.record(commit, transaction.writes);
    return commit;
  }

  #validate(transaction: TreeTransaction): void {
    const { base, predicates, writes } = transaction;
    // A transaction that wrote nothing takes its place in the order at its snapshot.
    if (base === undefined || writes.mark === 0) return;
    base.requireLive();
    if (base.commit === this.storage.lastCommit) return;
    predicates.endIterators();
    const conflict = this.conflictOf(transaction);
    if (conflict === undefined) return;
    this.conflicts++;
    throw transaction.conflictError(conflict);
  }

  conflictOf({ base, predicates, writes }: TreeTransaction): Conflict | undefined {
    return findWriteConflict(this.history, writes, base!.commit) ?? findReadConflict(this.history, predicates.list);
  }

  /** Lets go of a long transaction's snapshot if it holds much history, none of which concerns it. */
  catchUp(transaction: TreeTransaction): void {
    if (this.history.bytes < this.storage.thresholds.catchUpFromBytes || this.conflictOf(transaction)) return;
    transaction.moveToNewest();
    this.releaseHistory();
  }

  /** After a commit or instead of one. */
  end(transaction: TreeTransaction, durable?: Promise<void>): void {
    const { open } = this;
    if (open[transaction.place] === transaction) {
      const last = open.pop()!;
      if (last !== transaction) open[(last.place = transaction.place)] = last;
    }
    transaction.releaseSnapshots();
    const { owners } = transaction.locks;
    if (owners !== undefined) this.releaseLocks(owners, durable);
    this.releaseHistory();
  }

  /** Not before a commit is `durable`, or the next holder's snapshot would not show what was done under them. */
  releaseLocks(owners: readonly LockOwner[], durable: Promise<void> | undefined): void {
    const release = (): void => owners.forEach((owner) => this.lockManager.release(owner));
    if (durable !== undefined) durable.then(release, release);
    else release();
  }

  /** The oldest commit whose state can still be read. */
  get horizon(): number {
    return Math.min(this.snapshots.oldest?.commit ?? Infinity, this.storage.durableCommit);
  }

  releaseHistory(): void {
    for (;;) {
      const { horizon, history, snapshots } = this;
      if (horizon > this.#horizon) {
        this.#horizon = horizon;
        this.epoch++;
        history.release(horizon);
      }
      const { oldest } = snapshots;
      if (oldest === undefined || oldest.commit >= this.storage.durableCommit || !this.#historyIsTooLarge()) return;
      oldest.expired = true;
      snapshots.release(oldest);
    }
  }

  #historyIsTooLarge(): boolean {
    const { bytes } = this.history;
    if (bytes > this.maxTransactionBytes) return true;
    return bytes >= SMALL_HISTORY_BYTES && bytes > heapLimitBytes() / 8;
  }
}
