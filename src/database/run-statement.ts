/** Runs any statement that does not start, end or mark a transaction. */
import type { Table } from '../catalog/definitions.js';
import { explainAssertion } from '../constraints/assertions/explain.js';
import { setConstraints } from '../constraints/enforcement.js';
import { assertionRule } from '../constraints/rule-book.js';
import { DatabaseError, invariant } from '../errors.js';
import { isSchemaStatement } from '../query/schema/index.js';
import type { LockTable, TransactionModes } from '../sql/ast.js';
import { requireParameterCount } from './prepared.js';
import { type Result, countOnly, textResult } from './results.js';
import { changeSchema } from './schema-editor.js';
import type { ParsedStatement } from './statement-cache.js';
import type { Eventually, Work } from './work.js';

export interface Request {
  readonly statement: ParsedStatement;
  /** The caller's own array until the statement has to wait, and then a copy. So it must be read anew for each try. */
  params: readonly unknown[];
  readonly asArray: boolean;
}

function runData(work: Work, { statement, params, asArray }: Request): Result {
  const { transaction } = work;
  const plan = statement.plan(work.catalog, params, transaction.reader);
  if (plan.change !== undefined) work.requireWritable(plan.verb);
  if (plan.lockedTables.length > 0) shareTables(work, plan.lockedTables);
  return plan.change !== undefined
    ? plan.write(work.context, params, asArray)
    : plan.read(transaction.reader, work.host, params, asArray);
}

function shareTables(work: Work, tables: readonly Table[]): void {
  work.requireWritable('FOR UPDATE or FOR SHARE');
  for (const table of tables) work.transaction.locks.useTable(table, 'row share');
}

function lockTables({ catalog, transaction }: Work, { tables, mode, nowait }: LockTable): void {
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

export function setModes(work: Work, { isolation, readOnly }: TransactionModes): void {
  const level = isolation === 'read uncommitted' ? 'read committed' : isolation;
  if (work.statements > 0 && level !== undefined && level !== work.transaction.isolation) {
    throw new DatabaseError('25001', 'the isolation level must be set before the first query of the transaction');
  }
  if (work.statements > 0 && readOnly === false && work.readOnly) {
    throw new DatabaseError('25001', 'READ WRITE must be set before the first query of the transaction');
  }
  work.transaction.isolation = level ?? work.transaction.isolation;
  if (readOnly === undefined || readOnly === work.readOnly) return;
  work.readOnly = readOnly;
  work.context.onRollback(() => (work.readOnly = !readOnly));
}

function explainRule({ catalog }: Work, name: string, asArray: boolean): Result {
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

function explain(work: Work, { statement, params, asArray }: Request): Result {
  const lines = statement.plan(work.catalog, params, work.transaction.reader).explain();
  return textResult(
    ['QUERY PLAN'],
    lines.map((line) => [line]),
    asArray,
  );
}

export function runStatement(work: Work, request: Request): Eventually<Result> {
  const { isData, syntax } = request.statement;
  if (isData) return work.statementWith(runData, request);
  return syntax.kind === 'explain' ? work.statementWith(explain, request) : runCommand(work, request);
}

function runCommand(work: Work, { statement: { syntax }, params, asArray }: Request): Eventually<Result> {
  requireParameterCount(0, params);
  switch (syntax.kind) {
    case 'explainAssertion':
      return work.statement(() => explainRule(work, syntax.name, asArray));
    case 'setTransaction':
      setModes(work, syntax);
      return countOnly(0);
    case 'setConstraints':
      return work.statement(
        () => (setConstraints(work.context, syntax.names, syntax.deferred), countOnly(0)),
        work.statements > 0,
      );
    case 'lockTable':
      return lock(work, syntax);
    default:
      invariant(isSchemaStatement(syntax), `${syntax.kind} belongs to a session`);
      return work.statement(() => countOnly(changeSchema(work, syntax)));
  }
}

/** A writer's implicit locks go when it commits, a moment before a new snapshot would show that commit. */
async function lock(work: Work, statement: LockTable): Promise<Result> {
  const { storage } = work.core;
  await work.statement(() => lockTables(work, statement), work.statements > 0);
  if (!storage.failure) await storage.whenDurable(storage.lastCommit);
  return countOnly(0);
}
