/** Runs any statement that does not start, end or mark a transaction. */
import { DatabaseError, invariant, unsupported } from '../../base/errors.js';
import type { Eventually } from '../../base/eventually.js';
import { Catalog, throughViews } from '../../catalog/catalog.js';
import type { Table } from '../../catalog/definitions.js';
import { explainAssertion } from '../../constraints/assertions/explain.js';
import { setConstraints } from '../../constraints/enforcement.js';
import { assertionRule } from '../../constraints/rule-book.js';
import type { SessionAccess } from '../../functions/overload.js';
import { unknownSetting } from '../../functions/setting-names.js';
import { Sample } from '../../query/statistics.js';
import type { Deadline } from '../../runtime/deadline.js';
import { requireRelation } from '../../schema/draft.js';
import { isSchemaStatement } from '../../schema/index.js';
import type { Discard, Explain, LockTable, Maintenance, TransactionModes } from '../../sql/ast-session.js';
import type { Caller, LoadPart } from '../backend.js';
import { type Result, type RowFormat, countOnly, textResult } from '../plans/results.js';
import type { ParsedStatement } from '../plans/statement-cache.js';
import { StatementPlan, requireParameterCount } from '../plans/statement-plan.js';
import { deallocate } from '../sessions/named-statements.js';
import { SETTINGS } from '../sessions/settings.js';
import { dropTemporary } from '../sessions/temporary-objects.js';
import type { SqlTransaction } from '../transactions/sql-transaction.js';
import { catalogWith, changeSchema } from './schema-editor.js';
import { asSlicedStatement, asStatement, asStatementOn, lockFirst } from './statement-runner.js';

export interface Request {
  readonly statement: ParsedStatement;
  /** The caller's own array until the statement has to wait, and then a copy. So it must be read anew for each try. */
  params: readonly unknown[];
  readonly format: RowFormat;
  readonly deadline?: Deadline;
  /** Set if the caller gave `timeoutMs`, which then replaces the session's own limit. */
  readonly hasTimeout?: boolean;
  readonly caller?: Caller;
  readonly part?: LoadPart;
}

function runData(txn: SqlTransaction, { statement, params, format }: Request): Result {
  return runPlan(txn, statement.plan(txn.catalog, params, txn.transaction.reader), params, format);
}

function runPlan(txn: SqlTransaction, plan: StatementPlan, params: readonly unknown[], format: RowFormat): Result {
  if (plan.writes) txn.requireWritable(plan.verb);
  if (plan.lockedTables.length > 0) shareTables(txn, plan.lockedTables);
  const slots = plan.slotsFor(params);
  const shown = txn.recording !== undefined && plan.shape !== undefined ? [] : undefined;
  const result = plan.run(txn.context, slots, format, shown);
  if (txn.recording?.add({ plan, slots, rowCount: result.rowCount, shown }) === false) txn.recording = undefined;
  return result;
}

function shareTables(txn: SqlTransaction, tables: readonly Table[]): void {
  txn.requireWritable('FOR UPDATE or FOR SHARE');
  for (const table of tables) txn.transaction.locks.useTable(table, 'row share');
}

function lockTables({ catalog, transaction }: SqlTransaction, { tables, mode, nowait }: LockTable): void {
  for (const name of tables) {
    const table = catalog.relation(name);
    if (!table) throw new DatabaseError('42P01', `relation "${name}" does not exist`);
    if (table.kind !== 'table' && table.kind !== 'view')
      throw new DatabaseError('42809', `"${name}" is not a table or view`);
    for (const id of throughViews(catalog, [{ object: table.id }])) {
      const used = catalog.find(id);
      if (used?.kind === 'table' || used?.kind === 'view')
        transaction.locks.lockTable(used, mode, nowait ? 'nowait' : 'wait');
    }
  }
}

export function setModes(txn: SqlTransaction, { isolation, readOnly }: TransactionModes): void {
  const level = isolation === 'read uncommitted' ? 'read committed' : isolation;
  if (txn.statements > 0 && level !== undefined && level !== txn.transaction.isolation) {
    throw new DatabaseError('25001', 'the isolation level must be set before the first query of the transaction');
  }
  if (txn.statements > 0 && readOnly === false && txn.readOnly) {
    throw new DatabaseError('25001', 'READ WRITE must be set before the first query of the transaction');
  }
  txn.transaction.isolation = level ?? txn.transaction.isolation;
  if (readOnly === undefined || readOnly === txn.readOnly) return;
  txn.readOnly = readOnly;
  txn.context.onRollback(() => (txn.readOnly = !readOnly));
}

export const RULE_COLUMNS = ['table', 'event', 'check', 'detail'] as const;

function explainRule(catalog: Catalog, name: string, format: RowFormat): Result {
  const assertion = catalog.named('assertion', name);
  if (!assertion) throw new DatabaseError('42704', `assertion "${name}" does not exist`);
  const rows = explainAssertion(assertionRule(catalog, assertion)).map((row) => RULE_COLUMNS.map((key) => row[key]));
  return textResult(RULE_COLUMNS, rows, format);
}

function explain(txn: SqlTransaction, { statement, params, format }: Request): Result {
  const { analyze, statement: explained } = statement.syntax as Explain;
  const { reader } = txn.transaction;
  const plan = analyze
    ? StatementPlan.of(txn.catalog, explained, params, reader, new Map())
    : statement.plan(txn.catalog, params, reader);
  const start = performance.now();
  if (analyze) runPlan(txn, plan, params, 'array');
  const rows = plan.explain().map((line) => [line]);
  if (analyze) rows.push([`Execution Time: ${(performance.now() - start).toFixed(3)} ms`]);
  return textResult(['QUERY PLAN'], rows, format);
}

export function runStatement(txn: SqlTransaction, request: Request): Eventually<Result> {
  const { isData, syntax } = request.statement;
  txn.deadline = request.deadline;
  if (isData) return asStatementOn(txn, runData, request);
  txn.recording = undefined;
  return syntax.kind === 'explain' ? asStatementOn(txn, explain, request) : runCommand(txn, request);
}

function runCommand(txn: SqlTransaction, { statement: { syntax }, params, format }: Request): Eventually<Result> {
  requireParameterCount(0, params);
  switch (syntax.kind) {
    case 'explainAssertion':
      return asStatement(txn, () => explainRule(txn.catalog, syntax.name, format));
    case 'explainCreateAssertion':
      return asStatement(txn, () =>
        explainRule(catalogWith(txn.catalog, syntax.assertion), syntax.assertion.name, format),
      );
    case 'setTransaction':
      setModes(txn, syntax);
      return countOnly(0);
    case 'setConstraints':
      return asStatement(
        txn,
        () => (setConstraints(txn.context, syntax.names, syntax.deferred), countOnly(0)),
        txn.statements > 0,
      );
    case 'lockTable':
      return lockFirst(txn, () => lockTables(txn, syntax)).then(() => countOnly(0));
    case 'set':
      return asStatement(
        txn,
        () => (
          syntax.settings.forEach(({ name, value }) => txn.host.session.set(name, value, syntax.isLocal)),
          countOnly(0)
        ),
        false,
      );
    case 'show':
      return show(txn.host.session, syntax.name, format);
    case 'discard':
      return asStatement(txn, () => (discard(txn, syntax.what), countOnly(0)));
    case 'analyze':
    case 'vacuum':
    case 'checkpoint':
      return maintain(txn, syntax);
    case 'deallocate':
      deallocate(txn.session, syntax.name);
      return countOnly(0);
    case 'copy':
      throw unsupported('COPY in this call (use tenet sql, tenet import, or a PostgreSQL client)');
    default:
      invariant(isSchemaStatement(syntax), `${syntax.kind} belongs to a session`);
      return asSlicedStatement(txn, () => changeSchema(txn, syntax));
  }
}

export function shownColumns(name: string): string[] {
  return name === 'all'
    ? ['name', 'setting']
    : [{ timezone: 'TimeZone', datestyle: 'DateStyle', intervalstyle: 'IntervalStyle' }[name] ?? name];
}

function show(session: SessionAccess, name: string, format: RowFormat): Result {
  if (name === 'all')
    return textResult(
      shownColumns(name),
      [...SETTINGS.keys()].sort().map((each) => [each, session.setting(each)!]),
      format,
    );
  const value = session.setting(name);
  if (value !== undefined) return textResult(shownColumns(name), [[value]], format);
  const advice = name === 'tables' ? '. In the shell use .tables, and otherwise query information_schema.tables.' : '';
  throw unknownSetting(name, advice);
}

function discard(txn: SqlTransaction, what: Discard['what']): void {
  const { session } = txn.host;
  if (what === 'all' || what === 'temp') dropTemporary(txn, (schema) => schema === txn.session.temporarySchema);
  if (what === 'all' || what === 'sequences') txn.session.lastDrawn = undefined;
  if (what !== 'all') return;
  deallocate(txn.session);
  session.unlockAll();
  session.set('all', null, false);
}

/** ANALYZE only discards samples. The next plan that needs one takes it. */
async function maintain(
  { instance, catalog, transaction }: SqlTransaction,
  { kind, tables }: Maintenance,
): Promise<Result> {
  if (kind === 'vacuum' && transaction.writes.mark > 0)
    throw new DatabaseError(
      '25001',
      'VACUUM cannot run inside a transaction that has written. Send it by itself, after the commit.',
    );
  const named = tables.map((name) => requireRelation(catalog, name, 'table'));
  if (kind !== 'checkpoint')
    for (const table of named.length > 0 ? named : catalog.all('table')) Sample.discard(catalog, table);
  if (kind === 'analyze' || instance.settings.readOnly) return countOnly(0);
  if (kind === 'vacuum') await instance.vacuum();
  else await instance.storage.checkpoint();
  return countOnly(0);
}
