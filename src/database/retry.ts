import { DatabaseError, SerializationError } from '../errors.js';
import { Contender } from '../txn/contention.js';
import type { Core } from './core.js';
import type { SessionState } from './host.js';
import { type Eventually, Work, type WorkOptions } from './work.js';

export const DEFAULT_RETRIES = 100;

export function isConflict(error: unknown): error is DatabaseError {
  return error instanceof DatabaseError && (error.code === '40001' || error.code === '40P01');
}

/** What a transaction does, once for each attempt. */
export interface Job<Result> {
  run(work: Work): Eventually<Result>;
  /** After `run` has settled, either way. It gives what must end before the transaction may. */
  finish?(): Promise<void> | undefined;
  /** Before the commit, which it refuses by throwing. */
  verify?(): void;
}

/** Runs a job in a transaction and commits it, as often as it takes. */
export async function transact<Result>(
  core: Core,
  session: SessionState,
  options: WorkOptions,
  retries: number,
  job: Job<Result>,
): Promise<Result> {
  let contender: Contender | undefined;
  try {
    for (let attempt = 0; ; attempt++) {
      core.requireUsable();
      const work = new Work(core, session, options);
      // A retry has lost already. Losing again on its first lock would only send it to the back of the queue.
      work.mayRestart ||= attempt > 0;
      try {
        let result: Eventually<Result> | undefined;
        try {
          try {
            result = contender !== undefined ? runAs(contender, job, work) : job.run(work);
            if (result instanceof Promise) result = await result;
          } finally {
            const unfinished = job.finish?.();
            if (unfinished !== undefined) await unfinished;
          }
          job.verify?.();
        } catch (error) {
          await work.abandon(error);
        }
        let waiting = work.commit();
        // Nothing can make it lose now, and its own POST COMMIT repairs must not wait for it.
        if (work.committed) contender?.finish();
        if (waiting !== undefined) await waiting;
        waiting = work.afterCommit();
        if (waiting !== undefined) await waiting;
        return result!;
      } catch (error) {
        if (!isConflict(error) || attempt >= retries) throw error;
        await lose((contender ??= new Contender(core.contention)), work, error);
      }
    }
  } finally {
    contender?.finish();
  }
}

function runAs<Result>(contender: Contender, job: Job<Result>, work: Work): Eventually<Result> {
  return contender.run(work.transaction, () => job.run(work));
}

/** Resolves when the next attempt may start. */
async function lose(contender: Contender, work: Work, error: DatabaseError): Promise<void> {
  const { storage } = work.core;
  const key = error instanceof SerializationError ? `${error.table} ${error.key}` : error.code;
  await contender.lost(work.footprint(), key, Date.now() - work.host.transactionTime / 1000);
  // The next snapshot must show every commit so far, or it has lost before it starts.
  await storage.whenDurable(storage.lastCommit);
}
