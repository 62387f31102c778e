/**
 * An INSERT whose rows come in several calls, as those of COPY do. Each part writes its rows at once, so they are held
 * only by the write set. AFTER triggers and immediate rules wait for the last part. A failure undoes all the parts, and
 * so does any other statement that comes before the last.
 */
import { invariant } from '../../base/errors.js';
import { endStatement } from '../../constraints/enforcement.js';
import { NODE_BYTES, watchHeap } from '../../runtime/heap.js';
import type { TypedText } from '../../values/typed-text.js';
import { StatementEffects } from '../../writes/statement-effects.js';
import { type Result, countOnly } from '../plans/results.js';
import type { OpenLoad, SqlTransaction } from '../transactions/sql-transaction.js';
import type { Request } from './run-statement.js';
import { asStatement } from './statement-runner.js';

export function abandonLoad(txn: SqlTransaction): void {
  const { load } = txn;
  txn.load = undefined;
  if (load !== undefined && !txn.ended) txn.rollBackTo(load.start);
}

/** A part that meets a lock is run again, so `load` changes only when nothing can go wrong any more. */
function writePart(txn: SqlTransaction, load: OpenLoad, { statement, params, part }: Request): Result {
  const { context } = txn;
  const plan = statement.plan(txn.catalog, params, txn.transaction.reader);
  txn.requireWritable('COPY');
  const effects = load.effects.continued();
  const rowCount = plan.change!.runPart(context, plan.slotsFor(params), effects);
  const bytes = (params as TypedText[]).reduce((sum, { text }) => sum + NODE_BYTES + (text?.length ?? 0), 0);
  watchHeap(load.bytes + bytes, bytes);
  if (part!.isLast) {
    effects.finish();
    endStatement(context, load.start.writes);
  }
  load.effects = effects;
  load.bytes += bytes;
  return countOnly(rowCount);
}

export async function runLoadPart(txn: SqlTransaction, request: Request): Promise<Result> {
  const { isFirst, isLast } = request.part!;
  invariant(request.statement.syntax.kind === 'insert', 'only an INSERT comes in parts');
  if (isFirst) {
    abandonLoad(txn);
    txn.load = { start: txn.savepoint(), effects: new StatementEffects(txn.context), bytes: 0 };
  }
  const { load } = txn;
  invariant(load !== undefined, 'no statement comes between the parts of a load');
  txn.recording = undefined;
  try {
    const result = await asStatement(txn, () => writePart(txn, load, request));
    if (isLast) txn.load = undefined;
    return result;
  } catch (error) {
    abandonLoad(txn);
    throw error;
  }
}
