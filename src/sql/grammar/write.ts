/** INSERT, UPDATE and DELETE. */
import { unsupported } from '../../errors.js';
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
  TableReference,
  Update,
  With,
  WriteStatement,
} from '../ast.js';
import { compact, type Cursor, type Draft } from './cursor.js';
import { parseFromItem, parseFromList, parseQualifiedTable, parseTable } from './from.js';
import { parseIndexKeys } from './index-key.js';
import { parseNameList } from './names.js';
import { parseSubscripts } from './primary.js';
import { parseQuery, parseSelectItem, parseWith } from './query.js';

export function parseDataStatement(cursor: Cursor): DataStatement {
  const outerTables = cursor.localTables.length;
  const statement = parseAfterWith(cursor, parseWith(cursor));
  cursor.localTables.length = outerTables;
  return statement;
}

function parseAfterWith(cursor: Cursor, common: With | undefined): DataStatement {
  let statement: Draft<WriteStatement>;
  if (cursor.accept('insert')) statement = parseInsert(cursor);
  else if (cursor.accept('update')) statement = parseUpdate(cursor);
  else if (cursor.accept('delete')) statement = parseDelete(cursor);
  else if (cursor.accept('merge')) return compact({ ...parseMerge(cursor), with: common });
  else return parseQuery(cursor, undefined, common);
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
  const keys = parseIndexKeys(cursor);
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

function parseAssignment(cursor: Cursor): Assignment[] {
  const first = cursor.token;
  const listed = cursor.at('(');
  const columns = listed ? parseNameList(cursor) : [cursor.name()];
  const indexes = !listed && cursor.at('[') ? parseSubscripts(cursor) : undefined;
  const field = !listed && !indexes && cursor.accept('.') ? cursor.label() : undefined;
  cursor.expect('=');
  const value = cursor.expression();
  if (!listed || value.kind === 'subquery') return [compact({ columns, indexes, field, value })];
  if (value.kind !== 'row') throw unsupported('setting a list of columns to anything but a row or a query');
  if (value.items.length !== columns.length) {
    throw cursor.error(`${columns.length} columns are set to ${value.items.length} values`, first);
  }
  return value.items.map((item, index) => ({ columns: [columns[index]], value: item }));
}

function parseInsertedColumns(cursor: Cursor): string[] {
  cursor.open();
  const names = cursor.list(() => cursor.name());
  if (cursor.at('[')) throw unsupported('a subscript in the columns of an INSERT (insert the whole array)');
  cursor.close();
  return names;
}

function parseInsertedRows(cursor: Cursor): Pick<Insert, 'columns' | 'overriding' | 'source'> {
  if (cursor.accept('default', 'values')) return {};
  const columns = atColumnList(cursor) ? parseInsertedColumns(cursor) : undefined;
  const overriding = cursor.accept('overriding') ? cursor.expectOneOf(['system', 'user']) : undefined;
  if (overriding) cursor.expect('value');
  return compact({ columns, overriding, source: parseQuery(cursor) });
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
