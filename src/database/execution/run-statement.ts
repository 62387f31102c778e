/** Runs any statement that does not start, end or mark a transaction. */
import { Catalog } from '../../catalog/catalog.js';
import type { Table } from '../../catalog/definitions.js';
import { explainAssertion } from '../../constraints/assertions/explain.js';
import { setConstraints } from '../../constraints/enforcement.js';
import { assertionRule } from '../../constraints/rule-book.js';
import { DatabaseError, invariant } from '../../errors.js';
import { isSchemaStatement } from '../../schema/index.js';
import type { LockTable, TransactionModes } from '../../sql/ast.js';
import { requireParameterCount } from './prepared.js';
import { type Result, countOnly, textResult } from './results.js';
import { catalogWith, changeSchema } from './schema-editor.js';
import type { Eventually, SqlTransaction } from './sql-transaction.js';
import type { ParsedStatement } from './statement-cache.js';

export interface Request {
  readonly statement: ParsedStatement;
  /** The caller's own array until the statement has to wait, and then a copy. So it must be read anew for each try. */
  params: readonly unknown[];
  readonly asArray: boolean;
}

function runData(txn: SqlTransaction, { statement, params, asArray }: Request): Result {
  const { transaction } = txn;
  const plan = statement.plan(txn.catalog, params, transaction.reader);
  if (plan.change !== undefined) txn.requireWritable(plan.verb);
  if (plan.lockedTables.length > 0) shareTables(txn, plan.lockedTables);
  return plan.change !== undefined
    ? plan.write(txn.context, params, asArray)
    : plan.read(transaction.reader, txn.host, params, asArray);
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
    const locked = new Set([table]);
    for (const each of locked) {
      transaction.locks.lockTable(each, mode, nowait ? 'nowait' : 'wait');
      for (const { object } of each.kind === 'view' ? each.query.uses : []) {
        const used = catalog.find(object);
        if (used?.kind === 'table' || used?.kind === 'view') locked.add(used);
      }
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

function explainRule(catalog: Catalog, name: string, asArray: boolean): Result {
  const assertion = catalog.named('assertion', name);
  if (!assertion) throw new DatabaseError('42704', `assertion "${name}" does not exist`);
  const rows = explainAssertion(assertionRule(catalog, assertion)).map(({ table, event, check, detail }) => [
    table,
    event,
    check,
    detail,
  ]);
  return textResult(['table', 'event', 'check', 'detail'], rows, asArray);
}

function explain(txn: SqlTransaction, { statement, params, asArray }: Request): Result {
  const lines = statement.plan(txn.catalog, params, txn.transaction.reader).explain();
  return textResult(
    ['QUERY PLAN'],
    lines.map((line) => [line]),
    asArray,
  );
}

export function runStatement(txn: SqlTransaction, request: Request): Eventually<Result> {
  const { isData, syntax } = request.statement;
  if (isData) return txn.statementWith(runData, request);
  return syntax.kind === 'explain' ? txn.statementWith(explain, request) : runCommand(txn, request);
}

function runCommand(txn: SqlTransaction, { statement: { syntax }, params, asArray }: Request): Eventually<Result> {
  requireParameterCount(0, params);
  switch (syntax.kind) {
    case 'explainAssertion':
      return txn.statement(() => explainRule(txn.catalog, syntax.name, asArray));
    case 'explainCreateAssertion':
      return txn.statement(() =>
        explainRule(catalogWith(txn.catalog, syntax.assertion), syntax.assertion.name, asArray),
      );
    case 'setTransaction':
      setModes(txn, syntax);
      return countOnly(0);
    case 'setConstraints':
      return txn.statement(
        () => (setConstraints(txn.context, syntax.names, syntax.deferred), countOnly(0)),
        txn.statements > 0,
      );
    case 'lockTable':
      return lock(txn, syntax);
    default:
      invariant(isSchemaStatement(syntax), `${syntax.kind} belongs to a session`);
      return txn.statement(() => countOnly(changeSchema(txn, syntax)));
  }
}

/** A writer's implicit locks go when it commits, a moment before a new snapshot would show that commit. */
async function lock(txn: SqlTransaction, statement: LockTable): Promise<Result> {
  const { storage } = txn.instance;
  await txn.statement(() => lockTables(txn, statement), txn.statements > 0);
  if (!storage.failure) await storage.whenDurable(storage.lastCommit);
  return countOnly(0);
}
