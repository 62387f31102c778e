/** A schema change that may take long: it pauses between slices, while the commits to its tables wait. */
import { runUntil } from '../../deadline.js';
import { SerializationError } from '../../errors.js';
import { isLarge } from '../../schema/apply/fill.js';
import { type Sliced, Slices } from '../../slices.js';
import { type Eventually, type SqlTransaction, Unfinished } from './sql-transaction.js';

export function slicedStatement<Result>(txn: SqlTransaction, start: () => Sliced<Result>): Eventually<Result> {
  return txn.statement(() => {
    const slices = new Slices(start());
    for (const { context } = txn; ;) {
      const step = slices.run();
      if (step.done) return step.value;
      // A change to small tables never pauses, however slow the machine, so what is sent after it finds it done.
      if ([...context.claimed.values()].some((table) => isLarge(context, table)))
        throw new Unfinished(finish(txn, slices));
    }
  });
}

async function finish<Result>(txn: SqlTransaction, slices: Slices<Result>): Promise<Result> {
  const { instance, transaction, context } = txn;
  const { engine, storage } = instance;
  const pause = async (): Promise<void> => {
    // Its cursors last across a pause only because nothing else has changed, or can now change, their tables.
    const changed = [...context.claimed.values()].find((table) => transaction.changedByOthers(table));
    if (changed) {
      engine.conflicts++;
      throw new SerializationError(
        `a concurrent transaction changed table "${changed.name}". Run the transaction again.`,
        {
          table: changed.name,
        },
      );
    }
    engine.buildClaims.hold(transaction, new Set(context.claimed.keys()));
    await storage.whenDurable(storage.lastCommit);
    await storage.backPressure();
    await storage.nextTurn();
    txn.requireOpen();
    transaction.base!.requireLive();
    txn.catchUp();
  };
  try {
    return await slices.finish(pause, (run) => (txn.deadline ? runUntil(txn.deadline, run) : run()));
  } finally {
    engine.buildClaims.releaseAfter(transaction, instance.settings.lockTimeoutMs);
  }
}
