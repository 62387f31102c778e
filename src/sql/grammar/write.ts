/** INSERT, UPDATE and DELETE. */
import { unsupported } from '../../base/errors.js';
import type {
  Assignment,
  ConflictTarget,
  DataStatement,
  Delete,
  Expression,
  Insert,
  Merge,
  MergeClause,
  OnConflict,
  PartPath,
  TableReference,
  Update,
  With,
  WriteStatement,
} from '../ast.js';
import { nestedTooDeeply } from '../limits.js';
import { selectQuery } from '../plain-queries.js';
import { type Cursor, type Draft, compact } from './cursor.js';
import { parseFromItem, parseFromList, parseQualifiedTable, parseTable } from './from.js';
import { parseIndexKey } from './index-key.js';
import { parseSubscripts } from './primary.js';
import { parseQuery, parseSelectItem, parseWith } from './query.js';

/** Each step reads the value so far again, so the plan grows much faster than the path. */
const MAX_PATH_STEPS = 8;

/** With `into`, a query may be a SELECT INTO. */
export function parseDataStatement(cursor: Cursor, into?: Cursor['into']): DataStatement {
  const outerTables = cursor.localTables.length;
  const statement = parseAfterWith(cursor, parseWith(cursor), into);
  cursor.localTables.length = outerTables;
  return statement;
}

function parseAfterWith(cursor: Cursor, common: With | undefined, into: Cursor['into']): DataStatement {
  let statement: Draft<WriteStatement>;
  if (cursor.accept('insert')) statement = parseInsert(cursor);
  else if (cursor.accept('update')) statement = parseUpdate(cursor);
  else if (cursor.accept('delete')) statement = parseDelete(cursor);
  else if (cursor.accept('merge')) return compact({ ...parseMerge(cursor), with: common });
  else {
    cursor.into = into;
    return parseQuery(cursor, undefined, common);
  }
  if (common) statement.with = common;
  if (cursor.accept('returning')) statement.returning = cursor.list(parseSelectItem);
  return statement;
}

function parseInsert(cursor: Cursor): Insert {
  if (cursor.at('or') || cursor.at('ignore')) {
    const action = cursor.at('or', 'replace') ? '(key) DO UPDATE SET column = excluded.column' : 'DO NOTHING';
    throw cursor.error(`expected INTO; for rows that exist already, end the INSERT with ON CONFLICT ${action}`);
  }
  cursor.expect('into');
  const table = parseQualifiedTable(cursor);
  if (cursor.accept('as')) table.alias = cursor.name();
  const insert: Draft<Insert> = { kind: 'insert', table, ...parseInsertedRows(cursor) };
  if (cursor.accept('on')) insert.onConflict = parseOnConflict(cursor);
  return insert;
}

function atColumnList(cursor: Cursor): boolean {
  if (!cursor.at('(') || cursor.at('(', 'values', '(')) return false;
  return !['(', 'select', 'with', 'table'].includes(cursor.peek().key);
}

function parseOnConflict(cursor: Cursor): OnConflict {
  const keyword = cursor.token;
  cursor.expect('conflict');
  const target = parseConflictTarget(cursor);
  cursor.expect('do');
  if (cursor.expectOneOf(['nothing', 'update']) === 'nothing') return target ? { target } : {};
  if (!target) throw cursor.error('ON CONFLICT DO UPDATE needs a list of columns or ON CONSTRAINT', keyword);
  return { target, update: { assignments: parseAssignments(cursor), ...parseWhere(cursor) } };
}

function parseConflictTarget(cursor: Cursor): ConflictTarget | undefined {
  if (cursor.accept('on', 'constraint')) return { kind: 'conflictConstraint', name: cursor.name() };
  const first = cursor.token;
  if (!cursor.at('(')) return undefined;
  const keys = cursor.parenthesizedList(parseIndexKey);
  if (keys.some((key) => key.descending || key.nulls)) {
    throw cursor.error('the keys of ON CONFLICT take no sort order', first, '42P10');
  }
  return { kind: 'conflictKeys', keys, ...parseWhere(cursor) };
}

function parseUpdate(cursor: Cursor): Update {
  const table = parseTarget(cursor);
  const assignments = parseAssignments(cursor);
  const from = cursor.accept('from') ? parseFromList(cursor) : [];
  return { kind: 'update', table, assignments, from, ...parseWhere(cursor) };
}

function parseDelete(cursor: Cursor): Delete {
  cursor.expect('from');
  const table = parseTarget(cursor);
  const using = cursor.accept('using') ? parseFromList(cursor) : [];
  return { kind: 'delete', table, using, ...parseWhere(cursor) };
}

function parseTarget(cursor: Cursor): TableReference {
  const table = parseTable(cursor);
  if (cursor.accept('as') || (cursor.atName() && !cursor.at('set'))) table.alias = cursor.name();
  return table;
}

function parseWhere(cursor: Cursor): { where: Expression } | undefined {
  if (!cursor.accept('where')) return undefined;
  if (cursor.at('current', 'of')) throw unsupported('WHERE CURRENT OF');
  return { where: cursor.expression() };
}

function parseAssignments(cursor: Cursor): Assignment[] {
  cursor.expect('set');
  return cursor.list(parseAssignment).flat();
}

function parseTargetColumn(cursor: Cursor): { name: string; path: PartPath } {
  const name = cursor.name();
  const path: PartPath[number][] = [];
  while (cursor.at('[') || cursor.at('.')) {
    if (path.push(cursor.accept('.') ? cursor.label() : parseSubscripts(cursor)) > MAX_PATH_STEPS)
      throw nestedTooDeeply();
  }
  return { name, path };
}

/** Only binding can tell how many values `ROW(t.*)` has, and it does that for a subquery. */
function withStarsSelected(value: Expression): Expression {
  if (value.kind !== 'row' || !value.items.some(({ kind }) => kind === 'star')) return value;
  return { kind: 'subquery', query: selectQuery(value.items) };
}

function parseAssignment(cursor: Cursor): Assignment[] {
  const first = cursor.token;
  const listed = cursor.at('(');
  const targets = listed ? cursor.parenthesizedList(parseTargetColumn) : [parseTargetColumn(cursor)];
  cursor.expect('=');
  const written = cursor.expression();
  const value = listed ? withStarsSelected(written) : written;
  if (listed && value.kind === 'subquery') {
    if (targets.some(({ path }) => path.length > 0)) throw unsupported('setting parts of columns from one subquery');
    return [{ columns: targets.map(({ name }) => name), value }];
  }
  const values = !listed ? [value] : value.kind === 'row' ? value.items : undefined;
  if (!values) throw unsupported('setting a list of columns to anything but a row or a query');
  if (values.length !== targets.length)
    throw cursor.error(`${targets.length} columns are set to ${values.length} values`, first);
  return targets.map(({ name, path }, i) =>
    compact({ columns: [name], path: path.length > 0 ? path : undefined, value: values[i] }),
  );
}

function parseInsertedRows(cursor: Cursor): Pick<Insert, 'columns' | 'paths' | 'overriding' | 'source'> {
  if (cursor.accept('default', 'values')) return {};
  const targets = atColumnList(cursor) ? cursor.parenthesizedList(parseTargetColumn) : undefined;
  const columns = targets?.map(({ name }) => name);
  const paths = targets?.some(({ path }) => path.length > 0) ? targets.map(({ path }) => path) : undefined;
  const overriding = cursor.accept('overriding') ? cursor.expectOneOf(['system', 'user']) : undefined;
  if (overriding) cursor.expect('value');
  return compact({ columns, paths, overriding, source: parseQuery(cursor) });
}

function parseMerge(cursor: Cursor): Merge {
  cursor.expect('into');
  const table = parseTarget(cursor);
  cursor.expect('using');
  const source = parseFromItem(cursor);
  cursor.expect('on');
  const on = cursor.expression();
  const clauses: MergeClause[] = [];
  do {
    const first = cursor.token;
    const clause = parseMergeClause(cursor);
    if (clauses.some(({ isMatched, condition }) => isMatched === clause.isMatched && !condition)) {
      throw cursor.error('this WHEN clause cannot be reached, since an earlier one has no condition', first);
    }
    clauses.push(clause);
  } while (cursor.at('when'));
  return { kind: 'merge', table, source, on, clauses };
}

function parseMergeClause(cursor: Cursor): MergeClause {
  cursor.expect('when');
  const isMatched = cursor.expectOneOf(['matched', 'not matched']) === 'matched';
  const head = compact({ isMatched, condition: cursor.accept('and') ? cursor.expression() : undefined });
  cursor.expect('then');
  const action = cursor.expectOneOf(isMatched ? ['update', 'delete', 'do nothing'] : ['insert', 'do nothing']);
  if (action === 'update') return { ...head, action, assignments: parseAssignments(cursor) };
  if (action !== 'insert') return { ...head, action: action === 'delete' ? action : 'nothing' };
  const insert = parseInsertedRows(cursor);
  const body = insert.source?.body;
  if (body && (body.kind !== 'values' || body.rows.length > 1))
    throw cursor.error('the INSERT of a MERGE takes one row of VALUES');
  return { ...head, action, insert };
}
