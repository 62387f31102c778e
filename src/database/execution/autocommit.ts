/** Statements outside a transaction. */
import { DatabaseError } from '../../errors.js';
import { type Instance, asDatabaseError } from './instance.js';
import { type SessionState, StatementHost } from './host.js';
import type { Result } from './results.js';
import { DEFAULT_RETRIES, transact } from './retry.js';
import { type Request, runStatement } from './run-statement.js';
import type { Eventually, SqlTransaction, SqlTransactionOptions } from './sql-transaction.js';

/** It runs and commits in one go, on the newest state, so it conflicts only if it had to wait for something. */
const AUTOCOMMIT: SqlTransactionOptions = { isolation: 'serializable', readOnly: false, eager: true };

export function autocommit<Value>(
  instance: Instance,
  session: SessionState,
  body: (txn: SqlTransaction) => Eventually<Value>,
): Promise<Value> {
  return transact(instance, session, AUTOCOMMIT, DEFAULT_RETRIES, { run: body });
}

export function needsTransaction(what: string): DatabaseError {
  return new DatabaseError(
    '25P01',
    `${what} can only be used inside a transaction. Use db.transaction(), or BEGIN on a connection from db.connect().`,
  );
}

export function runAlone(instance: Instance, session: SessionState, request: Request): Eventually<Result> {
  const { statement, params, asArray } = request;
  const { kind } = statement.syntax;
  if (kind === 'lockTable') throw needsTransaction('LOCK TABLE');
  if (kind === 'query') {
    const commit = instance.storage.durableCommit;
    const reader = instance.engine.readerAt(commit);
    try {
      const plan = statement.plan(instance.catalogs.at(commit), params, reader);
      if (plan.onlyReads) return plan.read(reader, new StatementHost(instance), params, asArray);
    } catch (error) {
      throw asDatabaseError(error);
    }
  }
  return autocommit(instance, session, (txn) => runStatement(txn, request));
}
