/** Statements outside a transaction. */
import { DatabaseError } from '../errors.js';
import { type Core, asDatabaseError } from './core.js';
import { type SessionState, StatementHost } from './host.js';
import type { Result } from './results.js';
import { DEFAULT_RETRIES, transact } from './retry.js';
import { type Request, runStatement } from './run-statement.js';
import type { Eventually, Work, WorkOptions } from './work.js';

/** It runs and commits in one go, on the newest state, so it conflicts only if it had to wait for something. */
const AUTOCOMMIT: WorkOptions = { isolation: 'serializable', readOnly: false, eager: true };

export function autocommit<Value>(
  core: Core,
  session: SessionState,
  body: (work: Work) => Eventually<Value>,
): Promise<Value> {
  return transact(core, session, AUTOCOMMIT, DEFAULT_RETRIES, { run: body });
}

export function needsTransaction(what: string): DatabaseError {
  return new DatabaseError(
    '25P01',
    `${what} can only be used inside a transaction. Use db.transaction(), or BEGIN on a connection from db.connect().`,
  );
}

export function runAlone(core: Core, session: SessionState, request: Request): Eventually<Result> {
  const { statement, params, asArray } = request;
  const { kind } = statement.syntax;
  if (kind === 'lockTable') throw needsTransaction('LOCK TABLE');
  if (kind === 'query') {
    const commit = core.storage.durableCommit;
    const reader = core.engine.readerAt(commit);
    try {
      const plan = statement.plan(core.catalogs.at(commit), params, reader);
      if (plan.onlyReads) return plan.read(reader, new StatementHost(core), params, asArray);
    } catch (error) {
      throw asDatabaseError(error);
    }
  }
  return autocommit(core, session, (work) => runStatement(work, request));
}
