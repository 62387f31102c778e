import { findProblems } from '../constraints/integrity.js';
import { DatabaseError } from '../errors.js';
import { type Core, asDatabaseError, closedError } from './core.js';
import { CallbackJob, ConnectionHandle, Handle, requireCallback } from './handles.js';
import { SessionState } from './host.js';
import { invalidArgument, validateTransactionOptions } from './options.js';
import { PostCommitRepairs } from './post-commit.js';
import { DEFAULT_RETRIES, transact } from './retry.js';
import { Session } from './session.js';
import type { CheckResult, Connection, Database, Stats, Transaction, TransactionOptions } from './types.js';
import { type Eventually, Work, type WorkOptions } from './work.js';

const DEFAULT_TRANSACTION: WorkOptions = { isolation: 'serializable', readOnly: false, eager: false };

function workOptions({ isolation = 'serializable', readOnly = false }: TransactionOptions): WorkOptions {
  return {
    isolation: (isolation as string) === 'read uncommitted' ? 'read committed' : isolation,
    readOnly,
    eager: false,
  };
}

export class DatabaseHandle extends Handle implements Database {
  readonly #core: Core;
  readonly #repairs: PostCommitRepairs;
  readonly #firstCommit: number;
  #closing: Promise<void> | undefined;

  constructor(core: Core) {
    super(core);
    this.#core = core;
    this.#firstCommit = core.storage.lastCommit;
    this.#repairs = new PostCommitRepairs(core);
    core.repay = (debts, chain) => this.#repairs.repay(debts, chain);
  }

  /** For the parts of this package that go beyond the public API. */
  static coreOf(database: Database): Core {
    return (database as DatabaseHandle).#core;
  }

  protected session(): Session {
    return new Session(this.#core, 'none');
  }

  transaction<Result>(body: (tx: Transaction) => Eventually<Result>, options?: TransactionOptions): Promise<Result> {
    const core = this.#core;
    try {
      requireCallback(body);
      validateTransactionOptions(options);
    } catch (error) {
      return Promise.reject(error);
    }
    return transact(
      core,
      new SessionState(),
      options ? workOptions(options) : DEFAULT_TRANSACTION,
      options?.retries ?? DEFAULT_RETRIES,
      new CallbackJob(body),
    );
  }

  async connect(): Promise<Connection> {
    this.#core.requireUsable();
    return new ConnectionHandle(this.#core);
  }

  async check(): Promise<CheckResult> {
    const core = this.#core;
    core.requireUsable();
    const work = new Work(core, new SessionState(), { isolation: 'repeatable read', readOnly: true, eager: true });
    const problems = new Set<string>();
    try {
      work.transaction.beginStatement(true);
      for (const problem of core.storage.verify()) problems.add(problem);
      for (const problem of findProblems(work.context, (assertion) => core.ledger.accounts.has(assertion)))
        problems.add(problem);
    } catch (error) {
      if (!(error instanceof DatabaseError && error.code === 'XX001')) throw asDatabaseError(error);
      problems.add(error.message);
    } finally {
      work.end();
    }
    return { ok: problems.size === 0, problems: [...problems] };
  }

  async backup(path: string): Promise<void> {
    this.#core.requireUsable();
    if (typeof path !== 'string' || path === '') throw invalidArgument('backup() takes the path of a new file');
    await this.#core.storage.backup(path);
  }

  async checkpoint(): Promise<void> {
    this.#core.requireUsable();
    await this.#core.storage.checkpoint();
  }

  stats(): Stats {
    const { engine, storage, ledger, catalogs } = this.#core;
    const { syncs, checkpoints, cacheMisses, cachedBytes, fileBytes, logBytes } = storage.stats();
    const { oldest } = engine.snapshots;
    const accounts = [...ledger.accounts].flatMap(([id, { failure }]) => {
      const constraint = catalogs.newest.find(id)?.name;
      return constraint === undefined ? [] : [{ constraint, failure }];
    });
    return {
      commits: storage.lastCommit - this.#firstCommit,
      conflicts: engine.conflicts,
      syncs,
      checkpoints,
      cacheMisses,
      openTransactions: engine.open.length,
      oldestSnapshotAgeMs: oldest ? Date.now() - oldest.takenMs : 0,
      versionBytes: engine.history.bytes,
      cachedBytes,
      fileBytes,
      logBytes,
      pendingRepairs: accounts.map(({ constraint }) => constraint),
      failedRepairs: accounts.flatMap(({ constraint, failure }) =>
        failure
          ? [{ constraint, attempts: failure.attempts, code: failure.error.code, message: failure.error.message }]
          : [],
      ),
      salvaged: [...storage.salvaged],
    };
  }

  async close(): Promise<void> {
    if (this.#core.calling !== undefined) this.#core.requireUsable();
    await (this.#closing ??= this.#close());
  }

  async #close(): Promise<void> {
    const core = this.#core;
    const { engine, storage, catalogs, counters } = core;
    core.closed = true;
    this.#repairs.stop();
    for (const transaction of engine.open) transaction.locks.stopWaiting(closedError());
    for (const transaction of [...engine.open]) engine.end(transaction);
    core.contention.resumeOthers();
    try {
      if (core.settings.readOnly || storage.failure) return;
      // Numbers that were drawn and rolled back are not given again either.
      core.housekeep((transaction) =>
        engine.commit(transaction, {
          prepare: () => catalogs.newest.all('sequence').forEach(({ counter }) => counters.save(transaction, counter)),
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
