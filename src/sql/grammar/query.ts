/** SELECT, VALUES, TABLE, set operations and WITH. */
import { unsupported } from '../../base/errors.js';
import type {
  CommonTable,
  Expression,
  LockingClause,
  Query,
  Select,
  SelectItem,
  With,
  WriteStatement,
} from '../ast.js';
import { NEEDS_AS } from '../keywords.js';
import { MAX_TREE_DEPTH, chainTooLong } from '../limits.js';
import { plainQuery, selectQuery } from '../plain-queries.js';
import { type Cursor, type Draft, type WindowScope, compact } from './cursor.js';
import { parseFromList, parseTable } from './from.js';
import { parseGroupBy } from './group-by.js';
import { parseName, parseNameList, parseNewName, parseTemporary } from './names.js';
import { parseOrderBy, parseWindowClause } from './window.js';

/** `first` is the query's first operand, and `common` its WITH clause, if the caller has read them. */
export function parseQuery(cursor: Cursor, first?: Query, common?: With): Query {
  const outerWindows = cursor.windows;
  const outerTables = cursor.localTables.length;
  cursor.windows = undefined;
  const start = cursor.token;
  if (!first) common ??= parseWith(cursor);
  // As in PostgreSQL, clauses after a query in parentheses join those inside it.
  const query: Draft<Query> = parseUnions(cursor, first ?? parseOperand(cursor));
  if (common) {
    if (query.with) throw cursor.error('a query can have only one WITH clause', start);
    query.with = common;
  }
  if (cursor.at('order')) {
    if (query.orderBy.length > 0) throw cursor.error('a query can have only one ORDER BY clause');
    query.orderBy = parseOrderBy(cursor);
  }
  parseLimits(cursor, query);
  if (cursor.at('for')) {
    query.locking = query.locking.concat(parseLocking(cursor));
    parseLimits(cursor, query);
  }
  cursor.windows = outerWindows;
  cursor.localTables.length = outerTables;
  return query;
}

export function parseWith(cursor: Cursor): With | undefined {
  if (!cursor.accept('with')) return undefined;
  cursor.into = undefined;
  const recursive = !cursor.at('recursive', 'as') && !cursor.at('recursive', '(') && cursor.accept('recursive');
  const tables = cursor.list(() => parseCommonTable(cursor, recursive));
  // Each may read the one before it.
  if (tables.length > MAX_TREE_DEPTH) throw chainTooLong();
  return { recursive, tables };
}

function parseCommonTable(cursor: Cursor, isRecursive: boolean): CommonTable {
  const head: Draft<Omit<CommonTable, 'query'>> = { name: cursor.name() };
  if (cursor.at('(')) head.columns = parseNameList(cursor);
  cursor.expect('as');
  if (cursor.accept('materialized')) head.materialized = true;
  else if (cursor.accept('not', 'materialized')) head.materialized = false;
  cursor.open();
  if (isRecursive) cursor.localTables.push(head.name);
  const query = parseCommonBody(cursor);
  cursor.localTables.push(head.name);
  cursor.close();
  if (cursor.accept('search')) head.search = parseSearch(cursor);
  if (cursor.accept('cycle')) head.cycle = parseCycle(cursor);
  return { ...head, query };
}

function parseCommonBody(cursor: Cursor): CommonTable['query'] {
  const outerTables = cursor.localTables.length;
  const common = parseWith(cursor);
  cursor.refuse(['merge'], 'inside WITH, a');
  const body =
    cursor.at('insert') || cursor.at('update') || cursor.at('delete')
      ? compact({ ...(cursor.grammar.statement(cursor) as WriteStatement), with: common })
      : parseQuery(cursor, undefined, common);
  cursor.localTables.length = outerTables;
  return body;
}

function parseSearch(cursor: Cursor): CommonTable['search'] {
  const order = cursor.expectOneOf(['depth', 'breadth']);
  cursor.expect('first', 'by');
  const by = cursor.list(parseName);
  cursor.expect('set');
  return { order, by, column: cursor.name() };
}

function parseCycle(cursor: Cursor): CommonTable['cycle'] {
  const by = cursor.list(parseName);
  cursor.expect('set');
  const column = cursor.name();
  const marks: [Expression, Expression] = [
    { kind: 'boolean', value: true },
    { kind: 'boolean', value: false },
  ];
  if (cursor.accept('to')) {
    marks[0] = cursor.expression();
    cursor.expect('default');
    marks[1] = cursor.expression();
  }
  cursor.expect('using');
  return { by, column, marks, path: cursor.name() };
}

function parseUnions(cursor: Cursor, first: Query): Query {
  let left = parseIntersections(cursor, first);
  for (let links = 1; cursor.at('union') || cursor.at('except'); links++) {
    if (links > MAX_TREE_DEPTH) throw chainTooLong();
    const operator = cursor.advance().key as 'union' | 'except';
    const all = parseAll(cursor);
    left = plainQuery({
      kind: 'setOperation',
      operator,
      all,
      left,
      right: parseIntersections(cursor, parseOperand(cursor)),
    });
  }
  return left;
}

function parseIntersections(cursor: Cursor, first: Query): Query {
  let left = first;
  for (let links = 1; cursor.accept('intersect'); links++) {
    if (links > MAX_TREE_DEPTH) throw chainTooLong();
    const all = parseAll(cursor);
    left = plainQuery({ kind: 'setOperation', operator: 'intersect', all, left, right: parseOperand(cursor) });
  }
  return left;
}

function parseAll(cursor: Cursor): boolean {
  return !cursor.accept('distinct') && cursor.accept('all');
}

function parseOperand(cursor: Cursor): Query {
  if (cursor.accept('select')) return plainQuery(parseSelect(cursor));
  if (!cursor.at('(')) cursor.into = undefined;
  if (cursor.accept('values')) return plainQuery({ kind: 'values', rows: cursor.list(parseRow) });
  if (cursor.accept('table')) return selectQuery([{ kind: 'star' }], [parseTable(cursor)]);
  if (!cursor.at('(')) throw cursor.unexpected('SELECT or VALUES');
  cursor.open();
  const query = parseQuery(cursor);
  cursor.close();
  return query;
}

function parseRow(cursor: Cursor): Expression[] {
  cursor.open();
  const row = cursor.expressions();
  cursor.close();
  return row;
}

function parseSelect(cursor: Cursor): Select {
  // The scope outlasts the SELECT, because the query's ORDER BY may use its windows.
  const windows: WindowScope = { definitions: new Map(), pending: [] };
  cursor.windows = windows;
  const { into } = cursor;
  cursor.into = undefined;
  const select: Draft<Select> = { kind: 'select', distinct: false, items: [], from: [] };
  if (cursor.accept('distinct', 'on')) select.distinctOn = parseRow(cursor);
  else if (!cursor.accept('all')) select.distinct = cursor.accept('distinct');
  if (select.distinct || select.distinctOn || !atSelectListEnd(cursor)) select.items = cursor.list(parseSelectItem);
  if (cursor.accept('into')) {
    if (!into) throw unsupported('SELECT INTO anywhere but at the start of a statement');
    const isTemporary = parseTemporary(cursor);
    cursor.accept('table');
    into.table = parseNewName(cursor, isTemporary);
  }
  if (cursor.accept('from')) select.from = parseFromList(cursor);
  if (cursor.accept('where')) select.where = cursor.expression();
  if (cursor.accept('group')) Object.assign(select, parseGroupBy(cursor));
  if (cursor.accept('having')) select.having = cursor.expression();
  parseWindowClause(cursor, windows);
  return select;
}

function atSelectListEnd(cursor: Cursor): boolean {
  const clauses = [')', ';', 'from', 'where', 'group', 'having', 'window', 'into', 'on', 'returning', 'with'];
  return cursor.atEnd() || clauses.includes(cursor.token.key) || cursor.atQueryTail();
}

export function parseSelectItem(cursor: Cursor): SelectItem {
  if (cursor.accept('*')) return { kind: 'selectItem', expression: { kind: 'star' } };
  const expression = cursor.expression();
  const { type, key } = cursor.token;
  const labelled = cursor.accept('as') || type === 'quotedName' || (type === 'word' && !NEEDS_AS.has(key));
  return labelled ? { kind: 'selectItem', expression, alias: cursor.label() } : { kind: 'selectItem', expression };
}

function parseLimits(cursor: Cursor, query: Draft<Query>): void {
  for (;;) {
    const { key } = cursor.token;
    if (key !== 'limit' && key !== 'fetch' && key !== 'offset') return;
    const field = key === 'offset' ? 'offset' : 'limit';
    if (query[field]) throw cursor.error(`a query can have only one ${field.toUpperCase()} clause`);
    cursor.advance();
    if (key === 'fetch') Object.assign(query, parseFetch(cursor));
    else query[field] = key === 'limit' && cursor.accept('all') ? { kind: 'null' } : cursor.expression();
    if (key === 'offset') cursor.acceptOneOf(['rows', 'row']);
    if (key === 'limit' && cursor.at(','))
      throw cursor.error('LIMIT takes one number; write LIMIT count OFFSET skipped');
  }
}

function parseFetch(cursor: Cursor): Pick<Query, 'limit' | 'withTies'> {
  cursor.expectOneOf(['first', 'next']);
  const count: Expression = cursor.at('row') || cursor.at('rows') ? { kind: 'number', text: '1' } : cursor.expression();
  cursor.expectOneOf(['rows', 'row']);
  return cursor.expectOneOf(['only', 'with ties']) === 'only' ? { limit: count } : { limit: count, withTies: true };
}

function parseLocking(cursor: Cursor): LockingClause[] {
  const clauses: LockingClause[] = [];
  if (cursor.accept('for', 'read', 'only')) return clauses;
  while (cursor.accept('for')) {
    const strength = cursor.expectOneOf(['update', 'no key update', 'share', 'key share']);
    const of = cursor.accept('of') ? cursor.list(parseName) : [];
    clauses.push({ strength, of, wait: cursor.acceptOneOf(['nowait', 'skip locked']) ?? 'wait' });
  }
  return clauses;
}
