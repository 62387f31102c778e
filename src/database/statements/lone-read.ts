/** A query outside any transaction that only reads. It needs no transaction, only the last durable state. */
import { StateReader } from '../../txn/state-reader.js';
import type { Instance } from '../instance/instance.js';
import type { StatementPlan } from '../plans/statement-plan.js';
import type { SessionState } from '../sessions/session-state.js';
import type { Request } from './run-statement.js';
import { StatementHost } from './statement-host.js';

export interface Read {
  readonly plan: StatementPlan;
  readonly reader: StateReader;
  readonly host: StatementHost;
}

/** Undefined for any other statement. The cursors of a read that `isLasting` outlast commits. */
export function planLoneRead(
  instance: Instance,
  session: SessionState,
  { statement, params }: Request,
  isLasting: boolean,
): Read | undefined {
  if (statement.syntax.kind !== 'query') return undefined;
  const commit = instance.storage.durableCommit;
  const reader = new StateReader(instance.engine, commit, undefined, 0, undefined, isLasting);
  const plan = statement.plan(instance.catalogs.at(commit), params, reader);
  return plan.onlyReads ? { plan, reader, host: new StatementHost(instance, session) } : undefined;
}
