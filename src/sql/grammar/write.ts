/** INSERT, UPDATE and DELETE. */
import { unsupported } from '../../errors.js';
import type {
  Assignment,
  ConflictTarget,
  DataStatement,
  Delete,
  Expression,
  Insert,
  OnConflict,
  TableReference,
  Update,
  WriteStatement,
} from '../ast.js';
import type { Cursor, Draft } from './cursor.js';
import { parseFromList, parseQualifiedTable, parseTable } from './from.js';
import { parseIndexKeys } from './index-key.js';
import { parseNameList } from './names.js';
import { parseQuery, parseSelectItem, parseWith } from './query.js';

export function parseDataStatement(cursor: Cursor): DataStatement {
  const common = parseWith(cursor);
  let statement: Draft<WriteStatement>;
  if (cursor.accept('insert')) statement = parseInsert(cursor);
  else if (cursor.accept('update')) statement = parseUpdate(cursor);
  else if (cursor.accept('delete')) statement = parseDelete(cursor);
  else if (cursor.at('merge')) throw unsupported('MERGE');
  else return parseQuery(cursor, undefined, common);
  if (common) statement.with = common;
  if (cursor.accept('returning')) statement.returning = cursor.list(parseSelectItem);
  return statement;
}

function parseInsert(cursor: Cursor): Insert {
  cursor.expect('into');
  const table = parseQualifiedTable(cursor);
  if (cursor.accept('as')) table.alias = cursor.name();
  const insert: Draft<Insert> = { kind: 'insert', table };
  if (!cursor.accept('default', 'values')) {
    if (atColumnList(cursor)) insert.columns = parseNameList(cursor);
    if (cursor.accept('overriding')) {
      insert.overriding = cursor.expectOneOf(['system', 'user']);
      cursor.expect('value');
    }
    insert.source = parseQuery(cursor);
  }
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
  if (cursor.at('[')) throw unsupported('an array subscript');
  if (cursor.at('.')) throw cursor.error("name the column to set without its table's name", first, '42703');
  cursor.expect('=');
  const value = cursor.expression();
  if (!listed || value.kind === 'subquery') return [{ columns, value }];
  if (value.kind !== 'row') throw unsupported('setting a list of columns to anything but a row or a query');
  if (value.items.length !== columns.length) {
    throw cursor.error(`${columns.length} columns are set to ${value.items.length} values`, first);
  }
  return value.items.map((item, index) => ({ columns: [columns[index]], value: item }));
}
