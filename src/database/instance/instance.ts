import { DatabaseError } from '../../base/errors.js';
import { CatalogStore } from '../../catalog/catalog-store.js';
import type { Storage } from '../../storage/storage.js';
import { Contention } from '../../txn/contention.js';
import { Engine } from '../../txn/engine.js';
import type { TreeTransaction } from '../../txn/transaction.js';
import type { Settings } from '../options.js';
import { StatementCache } from '../plans/statement-cache.js';
import { type PendingRepair, RepairQueue } from '../repairs/repair-queue.js';
import { SessionState } from '../sessions/session-state.js';
import { SequenceCounters } from './sequence-counters.js';

/** A larger tree is freed in slices. */
const SMALL_TREE_ENTRIES = 20_000;

export function closedError(): DatabaseError {
  return new DatabaseError(
    '08003',
    'the database is closed, and any transaction still open was rolled back. Open it again to use it.',
  );
}

/** Errors from JavaScript itself must not reach the caller without a code. */
export function asDatabaseError(error: unknown): DatabaseError {
  if (error instanceof DatabaseError) return error;
  const message = error instanceof Error ? error.message : String(error);
  if (!(error instanceof RangeError))
    return new DatabaseError('XX000', `internal error: ${message}. Please report this.`, { cause: error });
  if (message.includes('call stack'))
    return new DatabaseError('54001', 'the statement is nested too deeply. Simplify it.', { cause: error });
  return new DatabaseError('54000', `the statement needs more than JavaScript allows: ${message}`, { cause: error });
}

export function warn(code: string, message: string): void {
  process.emitWarning(message, { type: 'TenetWarning', code });
}

/** What all transactions and connections of one open database share. */
export class Instance {
  readonly engine: Engine;
  readonly catalogs: CatalogStore;
  readonly counters: SequenceCounters;
  readonly contention: Contention;
  readonly repairQueue: RepairQueue;
  readonly statements = new StatementCache();
  /** Those of clients whose parameters are text, which would not fit the plans of the others. */
  readonly textStatements = new StatementCache();
  /** What reads outside any transaction, and has to be stopped when the database closes. */
  readonly readers = new Set<{ release(): void }>();
  /** Runs the repairs that a commit owes. It is set by the layer that has transactions to run them in. */
  runRepairs: (pendingRepairs: readonly PendingRepair[], chain: readonly string[]) => Promise<void> | undefined = () =>
    undefined;
  closed = false;
  /** How many times a statement has had to wait for a lock. */
  waits = 0;
  /** How many are waiting for a lock now. */
  waitingStatements = 0;
  /** The host function that is running now, in the middle of a statement or a commit. */
  calling: string | undefined = undefined;
  /** The connections that hold advisory locks between their transactions. */
  readonly #lockHolders = new Set<SessionState>();
  #pruning = Promise.resolve();
  /** New snapshots start at the last durable commit, or later. */
  readonly #mayBeRead = (first: number, end: number): boolean =>
    end > this.storage.durableCommit || this.engine.snapshots.hasWithin(first, end);

  constructor(
    readonly storage: Storage,
    readonly settings: Settings,
  ) {
    this.engine = new Engine(storage, settings);
    const reader = this.engine.readerAt(storage.lastCommit);
    this.catalogs = new CatalogStore(reader, storage.treeIds());
    this.repairQueue = new RepairQueue(reader);
    this.counters = new SequenceCounters(this.engine);
    this.contention = new Contention(Math.max(settings.lockTimeoutMs, 1000));
  }

  requireUsable(): void {
    if (this.closed) throw closedError();
    if (this.calling === undefined) return;
    throw new DatabaseError(
      '38003',
      `host function "${this.calling}" called the database in the middle of a statement or commit. Only a function called POST COMMIT may do that.`,
    );
  }

  /** Rolls back all that is open, and releases what connections hold. Commits that are in the log finish. */
  shutDown(): void {
    const { engine } = this;
    this.closed = true;
    for (const { owner } of [...engine.open]) owner!.end();
    for (const reader of this.readers) reader.release();
    this.contention.resumeOthers();
    for (const session of this.#lockHolders) this.releaseAdvisoryLocks(session);
  }

  /** At the end of each transaction of a session that has used advisory locks. Only a connection's outlast it. */
  settleAdvisoryLocks(session: SessionState, durable: Promise<void> | undefined): void {
    if (session.span === 'connection' && session.advisoryLocks?.holdsAny) this.#lockHolders.add(session);
    else this.releaseAdvisoryLocks(session, durable);
  }

  releaseAdvisoryLocks(session: SessionState, durable?: Promise<void>): void {
    this.#lockHolders.delete(session);
    if (session.advisoryLocks !== undefined) this.engine.releaseLocks(session.advisoryLocks.takeOwners(), durable);
  }

  /** Frees the versions and the dropped trees that no snapshot needs any more. */
  releaseUnneeded(): void {
    const { engine, storage } = this;
    if (this.closed || this.settings.readOnly || storage.failure !== undefined) return;
    engine.releaseHistory();
    this.catalogs.forgetUnread(this.#mayBeRead);
    const droppedTrees = this.catalogs.release(engine.horizon);
    if (droppedTrees === undefined) return;
    this.counters.forgetTrees(droppedTrees);
    const isLarge = (tree: number): boolean => storage.tree(tree).count > SMALL_TREE_ENTRIES;
    for (const tree of droppedTrees.filter(isLarge)) this.#pruning = this.#pruning.then(() => this.#dropInSlices(tree));
    this.#drop(droppedTrees.filter((tree) => !isLarge(tree)));
  }

  #drop(droppedTrees: readonly number[]): void {
    if (droppedTrees.length > 0)
      this.commitInBackground((transaction) => this.engine.commit(transaction, { finishWrites() {}, droppedTrees }));
  }

  /** What is left when the database closes is dropped after the next open. */
  async #dropInSlices(tree: number): Promise<void> {
    if ((await this.storage.prune(tree)) && !this.closed && !this.storage.failure) this.#drop([tree]);
  }

  async vacuum(): Promise<void> {
    this.releaseUnneeded();
    await this.#pruning;
    this.requireUsable();
    await this.storage.compact();
  }

  /** A commit that nobody waits for. If it is lost or fails, nothing that was promised is. */
  commitInBackground(commit: (transaction: TreeTransaction) => number): void {
    const transaction = this.engine.begin('read committed', true, new SessionState());
    try {
      this.storage.whenDurable(commit(transaction))?.catch(() => undefined);
    } catch (error) {
      if (!this.storage.failure) throw error;
    } finally {
      this.engine.end(transaction);
    }
  }
}
