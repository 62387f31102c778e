import { unionOfFootprints } from '../../catalog/schema-conflicts.js';
import { DatabaseError, SerializationError } from '../../errors.js';
import { Contender } from '../../txn/contention.js';
import type { SchemaFootprint } from '../../txn/transaction-locks.js';
import { Commit, type Purpose, abandon, treesAtStake } from './commit.js';
import type { Instance } from './instance.js';
import { Recording } from './replay.js';
import { SessionState } from './session-state.js';
import { type Eventually, SqlTransaction, type SqlTransactionOptions } from './sql-transaction.js';
import { lockFirst } from './statement-runner.js';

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
export async function transact<Result>(
  instance: Instance,
  session: SessionState,
  options: SqlTransactionOptions,
  retries: number,
  job: Job<Result>,
): Promise<Result> {
  let contender: Contender | undefined;
  let schemaLocks: SchemaFootprint | undefined;
  try {
    for (let attempt = 0; ; attempt++) {
      instance.requireUsable();
      const txn = new SqlTransaction(instance, session, options);
      // A retry has lost already. Losing again on its first lock would only send it to the back of the queue.
      txn.mayRestart ||= attempt > 0;
      if (attempt < retries && !options.eager && options.isolation === 'serializable') txn.recording = new Recording();
      let commit: Commit | undefined;
      try {
        if (schemaLocks !== undefined) await lockSchema(txn, schemaLocks, contender!);
        let result: Eventually<Result> | undefined;
        let hasReturned = false;
        try {
          try {
            result = contender !== undefined ? runAs(contender, job, txn) : job.run(txn);
            if (result instanceof Promise) result = await result;
            hasReturned = true;
          } finally {
            const unfinished = job.finish?.(hasReturned);
            if (unfinished !== undefined) await unfinished;
          }
          job.verify?.(txn);
        } catch (error) {
          await abandon(txn, error);
        }
        commit = new Commit(txn, job, result);
        let waiting = commit.run();
        // Nothing can make it lose now, and its own POST COMMIT repairs must not wait for it.
        if (commit.isMade) contender?.finish();
        if (waiting !== undefined) await waiting;
        waiting = commit.settle();
        if (waiting !== undefined) await waiting;
        return result!;
      } catch (error) {
        if (!isConflict(error) || attempt >= retries) throw error;
        const wanted = txn.knownSchemaChanges?.wanted;
        if (wanted?.length) schemaLocks = unionOfFootprints(wanted);
        await lose(
          (contender ??= new Contender(instance.contention)),
          txn,
          commit?.lostTrees ?? treesAtStake(txn),
          error,
        );
      }
    }
  } finally {
    contender?.finish();
  }
}

/** A migration that reads or writes a busy table before it alters it would otherwise lose to the writers that it waits for. */
async function lockSchema(txn: SqlTransaction, footprint: SchemaFootprint, contender: Contender): Promise<void> {
  contender.attempt = txn.transaction;
  await lockFirst(txn, () => txn.schemaChanges.lock(footprint)).catch((error: unknown) => abandon(txn, error));
}

function runAs<Result>(contender: Contender, job: Job<Result>, txn: SqlTransaction): Eventually<Result> {
  return contender.run(txn.transaction, () => job.run(txn));
}

/** Resolves when the next attempt may start. */
async function lose(
  contender: Contender,
  txn: SqlTransaction,
  trees: Set<number>,
  error: DatabaseError,
): Promise<void> {
  const { storage } = txn.instance;
  const key = error instanceof SerializationError ? `${error.table} ${error.key}` : error.code;
  await contender.lost(trees, key, Date.now() - txn.host.transactionTime / 1000);
  // The next snapshot must show every commit so far, or it has lost before it starts.
  await storage.whenDurable(storage.lastCommit);
}
