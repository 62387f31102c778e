import { DatabaseError, SerializationError } from '../errors.js';
import { Contender } from '../txn/contention.js';
import type { Core } from './core.js';
import type { SessionState } from './host.js';
import { type Eventually, Work, type WorkOptions } from './work.js';

export const DEFAULT_RETRIES = 100;

export function isConflict(error: unknown): error is DatabaseError {
  return error instanceof DatabaseError && (error.code === '40001' || error.code === '40P01');
}

/** Runs `body` in a transaction and commits it, as often as it takes. */
export async function transact<Result>(
  core: Core,
  session: SessionState,
  options: WorkOptions,
  retries: number,
  body: (work: Work) => Eventually<Result>,
): Promise<Result> {
  let contender: Contender | undefined;
  try {
    for (let attempt = 0; ; attempt++) {
      core.requireUsable();
      const work = new Work(core, session, options);
      // A retry has lost already. Losing again on its first lock would only send it to the back of the queue.
      work.mayRestart ||= attempt > 0;
      try {
        let result: Eventually<Result>;
        try {
          result = contender ? contender.run(work.transaction, () => body(work)) : body(work);
          if (result instanceof Promise) result = await result;
        } catch (error) {
          await work.abandon(error);
        }
        const committing = work.commit();
        // Nothing can make it lose now, and its own POST COMMIT repairs must not wait for it.
        if (work.committed) contender?.finish();
        if (committing) await committing;
        return result!;
      } catch (error) {
        if (!isConflict(error) || attempt >= retries) throw error;
        const key = error instanceof SerializationError ? `${error.table} ${error.key}` : error.code;
        const tookMs = Date.now() - work.host.transactionTime / 1000;
        await (contender ??= new Contender(core.contention)).lost(work.footprint(), key, tookMs);
        // The next snapshot must show every commit so far, or it has lost before it starts.
        await core.storage.whenDurable(core.storage.lastCommit);
      }
    }
  } finally {
    contender?.finish();
  }
}
