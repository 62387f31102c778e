import { DatabaseError, SerializationError } from '../../base/errors.js';
import type { Eventually } from '../../base/eventually.js';
import { unionOfFootprints } from '../../catalog/schema-conflicts.js';
import { Contender } from '../../txn/contention.js';
import type { SchemaFootprint } from '../../txn/transaction-locks.js';
import type { Instance } from '../instance/instance.js';
import { SessionState } from '../sessions/session-state.js';
import { lockFirst } from '../statements/statement-runner.js';
import { type Purpose, Commit, abandon, treesAtStake } from './commit.js';
import { Recording } from './replay.js';
import { type SqlTransactionOptions, SqlTransaction, valueAfter } from './sql-transaction.js';

export const DEFAULT_RETRIES = 100;

export function isConflict(error: unknown): error is DatabaseError {
  return error instanceof DatabaseError && (error.code === '40001' || error.code === '40P01');
}

/** What a transaction does, once for each attempt. */
export interface Job<Result> extends Purpose {
  run(txn: SqlTransaction): Eventually<Result>;
  /** After `run` has settled, either way. It gives what must end before the transaction may. */
  finish?(hasReturned: boolean): Promise<void> | undefined;
  /** Before the commit, which it refuses by throwing. */
  verify?(txn: SqlTransaction): void;
}

/** Runs a job in a transaction and commits it, as often as it takes. */
export function transact<Result>(
  instance: Instance,
  session: SessionState,
  options: SqlTransactionOptions,
  retries: number,
  job: Job<Result>,
): Promise<Result> {
  return Promise.resolve(new Attempts(instance, session, options, retries, job).next());
}

/** No method throws. Only the ways that have to wait are async functions, as the frame of one costs a small transaction several percent. */
class Attempts<Result> {
  #losses = 0;
  #contender: Contender | undefined = undefined;

  constructor(
    private readonly instance: Instance,
    private readonly session: SessionState,
    private readonly options: SqlTransactionOptions,
    private readonly retries: number,
    private readonly job: Job<Result>,
  ) {}

  /** `schemaLocks` are those that the last attempt asked for. */
  next(schemaLocks?: SchemaFootprint): Eventually<Result> {
    const { instance, options } = this;
    try {
      instance.requireUsable();
    } catch (error) {
      return this.#giveUp(error);
    }
    const txn = new SqlTransaction(instance, this.session, options);
    // A retry has lost already. Losing again on its first lock would only send it to the back of the queue.
    txn.mayRestart ||= this.#losses > 0;
    if (this.#losses < this.retries && !options.eager && options.isolation === 'serializable')
      txn.recording = new Recording();
    if (this.#contender !== undefined) this.#contender.attempt = txn.transaction;
    return schemaLocks === undefined ? this.#run(txn) : this.#runLocked(txn, schemaLocks);
  }

  /** A migration that reads or writes a busy table before it alters it would otherwise lose to the writers that it waits for. */
  #runLocked(txn: SqlTransaction, footprint: SchemaFootprint): Promise<Result> {
    return lockFirst(txn, () => txn.schemaChanges.lock(footprint)).then(
      () => this.#run(txn),
      (error: unknown) => this.#abandon(txn, error),
    );
  }

  #run(txn: SqlTransaction): Eventually<Result> {
    const { job } = this;
    let result: Eventually<Result>;
    try {
      result = this.#contender === undefined ? job.run(txn) : this.#contender.run(() => job.run(txn));
    } catch (error) {
      return this.#afterThrow(txn, error);
    }
    if (!(result instanceof Promise)) return this.#afterReturn(txn, result);
    return result.then(
      (value) => this.#afterReturn(txn, value),
      (error: unknown) => this.#afterThrow(txn, error),
    );
  }

  #afterReturn(txn: SqlTransaction, result: Result): Eventually<Result> {
    const unfinished = this.job.finish?.(true);
    return unfinished === undefined ? this.#commit(txn, result) : this.#commitAfter(unfinished, txn, result);
  }

  async #commitAfter(unfinished: Promise<void>, txn: SqlTransaction, result: Result): Promise<Result> {
    await unfinished;
    return this.#commit(txn, result);
  }

  async #afterThrow(txn: SqlTransaction, error: unknown): Promise<Result> {
    const unfinished = this.job.finish?.(false);
    if (unfinished !== undefined) await unfinished;
    return this.#abandon(txn, error);
  }

  #commit(txn: SqlTransaction, result: Result): Eventually<Result> {
    const commit = new Commit(txn, this.job, result);
    try {
      this.job.verify?.(txn);
      const ending = commit.run();
      // Nothing can make it lose now, and its own POST COMMIT repairs must not wait for it.
      if (commit.isMade || ending === undefined) this.#contender?.finish();
      if (ending !== undefined) return this.#settleAfter(ending, txn, commit, result);
      const settling = commit.settle();
      return settling === undefined ? result : valueAfter(settling, result);
    } catch (error) {
      return this.#abandon(txn, error);
    }
  }

  async #settleAfter(ending: Promise<void>, txn: SqlTransaction, commit: Commit, result: Result): Promise<Result> {
    try {
      await ending;
    } catch (error) {
      return this.#retry(txn, error, commit.lostTrees);
    }
    this.#contender?.finish();
    const settling = commit.settle();
    if (settling !== undefined) await settling;
    return result;
  }

  #abandon(txn: SqlTransaction, error: unknown): Promise<Result> {
    return abandon(txn, error).catch((cause: unknown) => this.#retry(txn, cause, undefined));
  }

  async #retry(txn: SqlTransaction, error: unknown, lostTrees: Set<number> | undefined): Promise<Result> {
    if (!isConflict(error) || this.#losses++ >= this.retries) return this.#giveUp(error);
    const { storage, contention } = this.instance;
    const key = error instanceof SerializationError ? `${error.table} ${error.key}` : error.code;
    try {
      this.#contender ??= new Contender(contention);
      await this.#contender.lost(lostTrees ?? treesAtStake(txn), key, Date.now() - txn.host.transactionTime / 1000);
      // The next snapshot must show every commit so far, or it has lost before it starts.
      await storage.whenDurable(storage.lastCommit);
    } catch (failure) {
      return this.#giveUp(failure);
    }
    const wanted = txn.knownSchemaChanges?.wanted;
    return this.next(wanted?.length ? unionOfFootprints(wanted) : undefined);
  }

  #giveUp(error: unknown): Promise<never> {
    this.#contender?.finish();
    return Promise.reject(error);
  }
}
