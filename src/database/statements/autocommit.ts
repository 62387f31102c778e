/** Statements outside a transaction. */
import { DatabaseError } from '../../base/errors.js';
import type { Eventually } from '../../base/eventually.js';
import { runUntil } from '../../runtime/deadline.js';
import { type Instance, asDatabaseError } from '../instance/instance.js';
import type { Result } from '../plans/results.js';
import { SessionState } from '../sessions/session-state.js';
import { DEFAULT_RETRIES, transact } from '../transactions/retry.js';
import type { SqlTransaction, SqlTransactionOptions } from '../transactions/sql-transaction.js';
import { planLoneRead } from './lone-read.js';
import { type Request } from './run-statement.js';

/** It runs and commits in one go, on the newest state, so it conflicts only if it had to wait for something. */
export const AUTOCOMMIT: SqlTransactionOptions = { isolation: 'serializable', readOnly: false, eager: true };

export function autocommit<Value>(
  instance: Instance,
  session: SessionState,
  body: (txn: SqlTransaction) => Eventually<Value>,
  options = AUTOCOMMIT,
): Promise<Value> {
  return transact(
    instance,
    session,
    session.setting('default_transaction_read_only') === 'on' ? { ...options, readOnly: true } : options,
    DEFAULT_RETRIES,
    { run: body },
  );
}

export function needsTransaction(what: string): DatabaseError {
  return new DatabaseError(
    '25P01',
    `${what} can only be used inside a transaction. Use db.transaction(), or BEGIN on a connection from db.connect().`,
  );
}

export function runAlone(
  instance: Instance,
  session: SessionState,
  request: Request,
  run: (txn: SqlTransaction) => Eventually<Result>,
  options?: SqlTransactionOptions,
): Eventually<Result> {
  const { statement, params, format, deadline } = request;
  if (statement.syntax.kind === 'lockTable') throw needsTransaction('LOCK TABLE');
  try {
    const read = planLoneRead(instance, session, request, false);
    if (read !== undefined) {
      const { plan, reader, host } = read;
      return deadline === undefined
        ? plan.read(reader, host, plan.slotsFor(params), format)
        : runUntil(deadline, () => plan.read(reader, host, plan.slotsFor(params), format));
    }
  } catch (error) {
    throw asDatabaseError(error);
  }
  return autocommit(instance, session, run, options);
}
