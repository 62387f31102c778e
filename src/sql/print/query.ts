/** Queries, INSERT, UPDATE and DELETE as text. */
import type {
  Assignment,
  CommonTable,
  ConflictTarget,
  Expression,
  FromItem,
  FunctionTable,
  IndexKey,
  Join,
  LockingClause,
  Merge,
  MergeClause,
  OnConflict,
  PartPath,
  Query,
  QueryBody,
  Select,
  SelectItem,
  SetOperation,
  With,
  WriteStatement,
} from '../ast.js';
import { hasClauses } from '../plain-queries.js';
import { Level } from '../precedence.js';
import { quoteName } from '../quote.js';
import { ExpressionPrinter, direction, levelOf } from './expression.js';
import { collate, nameList, names, printTypeName, words } from './words.js';

export const expressions = new ExpressionPrinter(printQuery);

export function printExpression(expression: Expression): string {
  return expressions.print(expression);
}

/** A keyword with its expression, if there is one. */
export function clause(keyword: string, expression: Expression | undefined): string | undefined {
  return expression && `${keyword} ${expressions.print(expression)}`;
}

export function printQuery(query: Query): string {
  return words(
    query.with && printWith(query.with),
    printBody(query.body),
    expressions.orderBy(query.orderBy),
    !query.withTies && clause('LIMIT', query.limit),
    clause('OFFSET', query.offset),
    query.withTies && `FETCH FIRST (${expressions.print(query.limit!)}) ROWS WITH TIES`,
    query.locking.map(printLocking).join(' '),
  );
}

function printWith({ recursive, tables }: With): string {
  return words('WITH', recursive && 'RECURSIVE', tables.map(printCommonTable).join(', '));
}

function printCommonTable({ name, columns, materialized, query, search, cycle }: CommonTable): string {
  const hint = materialized !== undefined && (materialized ? 'MATERIALIZED' : 'NOT MATERIALIZED');
  return words(
    quoteName(name),
    nameList(columns),
    'AS',
    hint,
    `(${query.kind === 'query' ? printQuery(query) : printWrite(query)})`,
    search && `SEARCH ${search.order.toUpperCase()} FIRST BY ${names(search.by)} SET ${quoteName(search.column)}`,
    cycle &&
      `CYCLE ${names(cycle.by)} SET ${quoteName(cycle.column)} TO ${cycle.marks.map(printExpression).join(' DEFAULT ')} USING ${quoteName(cycle.path)}`,
  );
}

function printLocking({ strength, of, wait }: LockingClause): string {
  return words(
    'FOR',
    strength.toUpperCase(),
    of.length > 0 && `OF ${names(of)}`,
    wait !== 'wait' && wait.toUpperCase(),
  );
}

function printBody(body: QueryBody): string {
  switch (body.kind) {
    case 'select':
      return printSelect(body);
    case 'values':
      return `VALUES ${body.rows.map((row) => `(${expressions.list(row)})`).join(', ')}`;
    case 'setOperation': {
      const level = setLevel(body);
      const operator = body.operator.toUpperCase() + (body.all ? ' ALL' : '');
      return `${printSetOperand(body.left, level)} ${operator} ${printSetOperand(body.right, level + 1)}`;
    }
  }
}

function setLevel(operation: SetOperation): number {
  return operation.operator === 'intersect' ? 2 : 1;
}

function printSetOperand(query: Query, level: number): string {
  const { body } = query;

  return hasClauses(query) || (body.kind === 'setOperation' && setLevel(body) < level)
    ? `(${printQuery(query)})`
    : printBody(body);
}

function printSelect(select: Select): string {
  return words(
    'SELECT',
    select.distinctOn ? `DISTINCT ON (${expressions.list(select.distinctOn)})` : select.distinct && 'DISTINCT',
    printItems(select.items),
    printFromList('FROM', select.from),
    clause('WHERE', select.where),
    select.groupBy && `GROUP BY ${expressions.list(select.groupBy) || '()'}`,
    select.groupingSets &&
      `GROUP BY GROUPING SETS (${select.groupingSets.map((keys) => `(${expressions.list(keys)})`).join(', ')})`,
    clause('HAVING', select.having),
  );
}

function printItems(items: readonly SelectItem[]): string {
  return items.map(({ expression, alias }) => words(expressions.print(expression), printAlias(alias))).join(', ');
}

function printAlias(alias: string | undefined): string | undefined {
  return alias && `AS ${quoteName(alias)}`;
}

function printFromList(keyword: string, items: readonly FromItem[]): string | false {
  return items.length > 0 && `${keyword} ${items.map(printFromItem).join(', ')}`;
}

function printFromItem(item: FromItem): string {
  if (item.kind === 'join' && item.alias === undefined) return printJoin(item);
  if (item.kind === 'functionTable') return printFunctionTable(item);
  let source: string;
  if (item.kind === 'table') source = (item.schema ? `${quoteName(item.schema)}.` : '') + quoteName(item.name);
  else if (item.kind === 'join') source = `(${printJoin(item)})`;
  else source = words(item.lateral && 'LATERAL', `(${printQuery(item.query)})`);
  return words(source, printAlias(item.alias), nameList(item.columnAliases));
}

function printFunctionTable({ calls, ordinality, alias, columnAliases, columnTypes }: FunctionTable): string {
  const list = calls.map((call) => expressions.call(call)).join(', ');
  const definitions = columnTypes?.map((type, i) => `${quoteName(columnAliases![i])} ${printTypeName(type)}`);
  return words(
    calls.length > 1 ? `ROWS FROM (${list})` : list,
    ordinality && 'WITH ORDINALITY',
    printAlias(alias) ?? (definitions && 'AS'),
    definitions ? `(${definitions.join(', ')})` : nameList(columnAliases),
  );
}

function printJoin(join: Join): string {
  const right = printFromItem(join.right);
  return words(
    printFromItem(join.left),
    join.natural && 'NATURAL',
    join.type !== 'inner' && join.type.toUpperCase(),
    'JOIN',
    join.right.kind === 'join' && join.right.alias === undefined ? `(${right})` : right,
    clause('ON', join.on),
    join.using && `USING ${nameList(join.using)}`,
    printAlias(join.usingAlias),
  );
}

export function printWrite(statement: WriteStatement): string {
  return words(
    statement.with && printWith(statement.with),
    printWriteBody(statement, printFromItem(statement.table)),
    statement.returning && `RETURNING ${printItems(statement.returning)}`,
  );
}

function printWriteBody(statement: WriteStatement, table: string): string {
  switch (statement.kind) {
    case 'insert':
      return words(
        `INSERT INTO ${table}`,
        printInsertedRows(statement),
        statement.onConflict && printOnConflict(statement.onConflict),
      );
    case 'update':
      return words(
        `UPDATE ${table}`,
        printAssignments(statement.assignments),
        printFromList('FROM', statement.from),
        clause('WHERE', statement.where),
      );
    case 'delete':
      return words(`DELETE FROM ${table}`, printFromList('USING', statement.using), clause('WHERE', statement.where));
  }
}

function printPath(path: PartPath = []): string {
  return path.map((step) => (typeof step === 'string' ? `.${quoteName(step)}` : expressions.subscripts(step))).join('');
}

function printAssignments(assignments: readonly Assignment[]): string {
  const printed = assignments.map(
    ({ columns, path, value }) =>
      `${columns.length > 1 ? nameList(columns) : names(columns)}${printPath(path)} = ${expressions.print(value)}`,
  );
  return `SET ${printed.join(', ')}`;
}

function printOnConflict({ target, update }: OnConflict): string {
  const action = update
    ? words('UPDATE', printAssignments(update.assignments), clause('WHERE', update.where))
    : 'NOTHING';
  return words('ON CONFLICT', target && printConflictTarget(target), 'DO', action);
}

function printConflictTarget(target: ConflictTarget): string {
  if (target.kind === 'conflictConstraint') return `ON CONSTRAINT ${quoteName(target.name)}`;
  return words(printIndexKeys(target.keys), clause('WHERE', target.where));
}

export function printIndexKeys(keys: readonly IndexKey[]): string {
  return `(${keys.map(printIndexKey).join(', ')})`;
}

export function printIndexKey(key: IndexKey): string {
  const { expression } = key;
  const text = expressions.print(expression);
  const bare =
    expression.kind === 'column'
      ? expression.table === undefined
      : expression.kind === 'call' && levelOf(expression) === Level.primary;
  return words(bare ? text : `(${text})`, collate(key.collation), direction(key));
}

function printInsertedRows({ columns, paths, overriding, source }: NonNullable<MergeClause['insert']>): string {
  return words(
    columns && `(${columns.map((name, i) => quoteName(name) + printPath(paths?.[i])).join(', ')})`,
    overriding && `OVERRIDING ${overriding.toUpperCase()} VALUE`,
    source ? printQuery(source) : 'DEFAULT VALUES',
  );
}

export function printMerge(merge: Merge): string {
  const clauses = merge.clauses.map(({ isMatched, condition, action, assignments, insert }) =>
    words(
      isMatched ? 'WHEN MATCHED' : 'WHEN NOT MATCHED',
      clause('AND', condition),
      action === 'nothing' ? 'THEN DO NOTHING' : `THEN ${action.toUpperCase()}`,
      assignments && printAssignments(assignments),
      insert && printInsertedRows(insert),
    ),
  );
  return words(
    merge.with && printWith(merge.with),
    `MERGE INTO ${printFromItem(merge.table)} USING ${printFromItem(merge.source)}`,
    clause('ON', merge.on),
    ...clauses,
  );
}
