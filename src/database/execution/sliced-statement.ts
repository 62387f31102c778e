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
    requireUnchanged(txn);
    engine.buildClaims.hold(transaction, new Set(context.claimed.keys()));
    await storage.whenDurable(storage.lastCommit);
    await storage.backPressure();
    await storage.nextTurn();
    txn.requireOpen();
    transaction.base!.requireLive();
    // A repair in another's commit step can write to a claimed table without waiting.
    requireUnchanged(txn);
    txn.catchUp();
  };
  try {
    return await slices.finish(pause, (run) => (txn.deadline ? runUntil(txn.deadline, run) : run()));
  } finally {
    engine.buildClaims.releaseAfter(transaction, instance.settings.lockTimeoutMs);
  }
}

/** A build's cursors last across a pause only while nothing else changes their tables. */
function requireUnchanged({ instance, transaction, context }: SqlTransaction): void {
  const table = [...context.claimed.values()].find((each) => transaction.changedByOthers(each))?.name;
  if (table === undefined) return;
  instance.engine.conflicts++;
  throw new SerializationError(`a concurrent transaction changed table "${table}". Run the transaction again.`, {
    table,
  });
}
