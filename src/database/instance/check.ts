/** `db.check()`. It pauses without holding up any writer, so each table and each rule is looked at on a snapshot of its own. */
import { inspected, inspectionOf } from '../../constraints/integrity.js';
import { isDamage } from '../../io/failures.js';
import { type Sliced, Slices, advance, inOneGo } from '../../runtime/slices.js';
import { SessionState } from '../sessions/session-state.js';
import { catchUp } from '../transactions/snapshot-choice.js';
import { SqlTransaction } from '../transactions/sql-transaction.js';
import type { CheckResult } from '../types.js';
import { type Instance, asDatabaseError } from './instance.js';

export async function check(instance: Instance): Promise<CheckResult> {
  const { storage } = instance;
  const problems = new Set<string>();
  const pause = async (): Promise<void> => {
    await storage.nextTurn();
    instance.requireUsable();
  };
  try {
    const { isSmall } = storage;
    for (const problem of isSmall ? storage.verify() : await storage.verifyInSlices(pause)) problems.add(problem);
    const inspection = inspectAll(instance, problems);
    if (isSmall) inOneGo(inspection);
    else await new Slices(inspection, storage.thresholds).finish(pause);
  } catch (error) {
    if (!isDamage(error)) throw asDatabaseError(error);
    problems.add(error.message);
  }
  return { ok: problems.size === 0, problems: [...problems] };
}

function* inspectAll(instance: Instance, problems: Set<string>): Sliced {
  for (const { id } of inspected(instance.catalogs.newest)) {
    // If writers have outrun the history that is kept for a snapshot, only a look without pauses can succeed.
    const found = (yield* inspect(instance, id)) ?? inOneGo(inspect(instance, id))!;
    for (const problem of found) problems.add(problem);
    yield;
  }
}

/** Undefined if its snapshot became too old. */
function* inspect(instance: Instance, id: number): Sliced<string[] | undefined> {
  const txn = new SqlTransaction(instance, new SessionState(), {
    isolation: 'serializable',
    readOnly: true,
    eager: true,
  });
  const { transaction } = txn;
  transaction.onlyInspects = true;
  try {
    transaction.beginStatement(true);
    const steps = inspectionOf(txn.context, id, instance.repairQueue.statuses.has(id));
    for (let step = advance(steps); ; step = advance(steps)) {
      if (step.done) return step.value;
      yield;
      if (transaction.snapshot!.expired) return undefined;
      catchUp(txn);
    }
  } finally {
    txn.end();
  }
}
