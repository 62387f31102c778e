import type { Eventually } from '../../base/eventually.js';
import { type Backend, type Dialect, type TextConnection, callerOf } from '../backend.js';
import { check } from '../instance/check.js';
import type { Instance } from '../instance/instance.js';
import { invalidArgument, validateConnectOptions, validateTransactionOptions } from '../options.js';
import { PostCommitRepairs } from '../repairs/post-commit.js';
import { SessionState } from '../sessions/session-state.js';
import { Session } from '../sessions/session.js';
import { DEFAULT_RETRIES, transact } from '../transactions/retry.js';
import type { SqlTransactionOptions } from '../transactions/sql-transaction.js';
import type { CheckResult, ConnectOptions, Database, Stats, Transaction, TransactionOptions } from '../types.js';
import { dumpInstance } from './dump.js';
import { CallbackJob, ConnectionHandle, Handle, requireCallback } from './handles.js';

const DEFAULT_TRANSACTION: SqlTransactionOptions = { isolation: 'serializable', readOnly: false, eager: false };

function transactionModes({
  isolation = 'serializable',
  readOnly = false,
  writeConflicts,
}: TransactionOptions): SqlTransactionOptions {
  return {
    isolation: (isolation as string) === 'read uncommitted' ? 'read committed' : isolation,
    readOnly,
    eager: false,
    waitsForWriters: writeConflicts === 'wait',
  };
}

export class DatabaseHandle extends Handle implements Backend {
  readonly #instance: Instance;
  readonly #repairs: PostCommitRepairs;
  readonly #firstCommit: number;
  #closing: Promise<void> | undefined;

  constructor(instance: Instance) {
    super(instance);
    this.#instance = instance;
    this.#firstCommit = instance.storage.lastCommit;
    this.#repairs = new PostCommitRepairs(instance);
    instance.runRepairs = (pendingRepairs, chain) => this.#repairs.runRepairs(pendingRepairs, chain);
  }

  /** For the parts of this package that go beyond the public API. */
  static instanceOf(database: Database): Instance {
    return (database as DatabaseHandle).#instance;
  }

  protected session(): Session {
    return new Session(this.#instance, 'none');
  }

  transaction<Result>(body: (tx: Transaction) => Eventually<Result>, options?: TransactionOptions): Promise<Result> {
    const instance = this.#instance;
    try {
      requireCallback(body);
      validateTransactionOptions(options);
    } catch (error) {
      return Promise.reject(error);
    }
    const state = new SessionState();
    state.caller = callerOf(options);
    return transact(
      instance,
      state,
      options ? transactionModes(options) : DEFAULT_TRANSACTION,
      options?.retries ?? DEFAULT_RETRIES,
      new CallbackJob(body),
    );
  }

  async connect(options?: ConnectOptions): Promise<TextConnection> {
    this.#instance.requireUsable();
    validateConnectOptions(options);
    return new ConnectionHandle(this.#instance, options);
  }

  dump(dialect: Dialect): ReturnType<Backend['dump']> {
    return dumpInstance(this.#instance, dialect);
  }

  async check(): Promise<CheckResult> {
    this.#instance.requireUsable();
    return check(this.#instance);
  }

  async backup(path: string): Promise<void> {
    this.#instance.requireUsable();
    if (typeof path !== 'string' || path === '') throw invalidArgument('backup() takes the path of a new file');
    await this.#instance.storage.backup(path);
  }

  async checkpoint(): Promise<void> {
    this.#instance.requireUsable();
    await this.#instance.storage.checkpoint();
  }

  stats(): Stats {
    const { engine, storage, repairQueue, catalogs } = this.#instance;
    const { syncs, checkpoints, cacheMisses, cachedBytes, fileBytes, logBytes } = storage.stats();
    const { oldest } = engine.snapshots;
    const statuses = [...repairQueue.statuses].flatMap(([id, { failure }]) => {
      const constraint = catalogs.newest.find(id)?.name;
      return constraint === undefined ? [] : [{ constraint, failure }];
    });
    return {
      isOwner: !this.#instance.closed,
      commits: storage.lastCommit - this.#firstCommit,
      conflicts: engine.conflicts,
      syncs,
      checkpoints,
      cacheMisses,
      openTransactions: engine.open.length,
      waitingStatements: this.#instance.waitingStatements,
      oldestSnapshotAgeMs: oldest ? Date.now() - oldest.takenMs : 0,
      versionBytes: engine.history.bytes,
      cachedBytes,
      fileBytes,
      logBytes,
      pendingRepairs: statuses.map(({ constraint }) => constraint),
      failedRepairs: statuses.flatMap(({ constraint, failure }) =>
        failure
          ? [{ constraint, attempts: failure.attempts, code: failure.error.code, message: failure.error.message }]
          : [],
      ),
      salvaged: [...storage.salvaged],
    };
  }

  async close(): Promise<void> {
    if (this.#instance.calling !== undefined) this.#instance.requireUsable();
    await (this.#closing ??= this.#close());
  }

  async #close(): Promise<void> {
    const instance = this.#instance;
    const { engine, storage, catalogs, counters } = instance;
    instance.shutDown();
    this.#repairs.stop();
    try {
      if (instance.settings.readOnly || storage.failure) return;
      // Numbers that were drawn and rolled back are not given again either.
      instance.commitInBackground((transaction) =>
        engine.commit(transaction, {
          finishWrites: () =>
            catalogs.newest.all('sequence').forEach(({ counter }) => counters.save(transaction, counter)),
          droppedTrees: catalogs.release(Infinity),
        }),
      );
    } finally {
      await storage.close();
    }
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }
}
