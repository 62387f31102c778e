/** The FROM clause. */
import { unsupported } from '../../base/errors.js';
import { bareName } from '../../base/qualified-names.js';
import type { Call, DerivedTable, FromItem, FunctionTable, Join, TableReference } from '../ast.js';
import { FUNCTION_ONLY, VALUE_FUNCTIONS } from '../keywords.js';
import { MAX_TREE_DEPTH, chainTooLong } from '../limits.js';
import { SPECIAL_CALLS, parseCall } from './call.js';
import type { Cursor, Draft } from './cursor.js';
import { existingName, inSchema, isSystemSchema, parseInheritable, parseNameList, requireSearchPath } from './names.js';
import { parsePrimary } from './primary.js';
import { parseTypeName } from './type-name.js';

export function parseFromList(cursor: Cursor): FromItem[] {
  const items = cursor.list(parseFromItem);
  // A list of tables is a chain of cross joins.
  if (items.length > MAX_TREE_DEPTH) throw chainTooLong();
  return items;
}

/** `[ONLY] [schema.]name`, without an alias. */
export function parseTable(cursor: Cursor): Draft<TableReference> {
  return parseInheritable(cursor, parseQualifiedTable);
}

export function parseQualifiedTable(cursor: Cursor): Draft<TableReference> {
  const first = cursor.name();
  if (!cursor.accept('.'))
    return { kind: 'table', name: cursor.localTables.includes(first) ? first : existingName(cursor, first) };
  const name = cursor.label();
  if (cursor.at('.')) throw unsupported('a name qualified by a database');
  return isSystemSchema(first)
    ? { kind: 'table', schema: first, name }
    : { kind: 'table', name: inSchema(cursor, first, name) };
}

export function parseFromItem(cursor: Cursor): FromItem {
  return parseJoins(cursor, parseOperand(cursor));
}

function atJoin(cursor: Cursor): boolean {
  return ['join', 'inner', 'left', 'right', 'full', 'cross', 'natural'].includes(cursor.token.key);
}

function parseJoins(cursor: Cursor, first: FromItem): FromItem {
  let left = first;
  for (let links = 1; atJoin(cursor); links++) {
    if (links > MAX_TREE_DEPTH) throw chainTooLong();
    left = parseJoin(cursor, left);
  }
  return left;
}

function parseJoin(cursor: Cursor, left: FromItem): Join {
  const natural = cursor.accept('natural');
  const type = !natural && cursor.accept('cross') ? 'cross' : parseJoinType(cursor);
  cursor.expect('join');
  const join: Draft<Join> = { kind: 'join', type, left, right: parseOperand(cursor), natural };
  if (natural || type === 'cross') return join;
  if (atJoin(cursor)) {
    // In `a JOIN b JOIN c ON x ON y`, the inner join takes the first condition.
    cursor.enter();
    join.right = parseJoins(cursor, join.right);
    cursor.leave();
  }
  if (cursor.expectOneOf(['on', 'using']) === 'on') {
    join.on = cursor.expression();
  } else {
    join.using = parseNameList(cursor);
    if (cursor.accept('as')) join.usingAlias = cursor.name();
  }
  return join;
}

function parseJoinType(cursor: Cursor): Join['type'] {
  const side = cursor.acceptOneOf(['left', 'right', 'full']);
  cursor.accept(side ? 'outer' : 'inner');
  return side ?? 'inner';
}

function parseOperand(cursor: Cursor): FromItem {
  const lateral = cursor.accept('lateral');
  if (cursor.at('(')) return parseParenthesized(cursor, lateral);
  if (cursor.accept('rows', 'from')) return parseFunctionTail(cursor, cursor.parenthesizedList(parseListedCall));
  if (VALUE_FUNCTIONS.has(cursor.token.key) || (SPECIAL_CALLS.has(cursor.token.key) && cursor.peek().key === '('))
    return parseFunctionTail(cursor, [parsePrimary(cursor) as Call]);
  cursor.refuse(['cast'], 'in FROM, a');
  const first = cursor.token;
  const table = FUNCTION_ONLY.has(first.key) && cursor.peek().key === '(' ? undefined : parseTable(cursor);
  if (table && !cursor.at('(') && !lateral) {
    parseAlias(cursor, table);
    cursor.refuse(['tablesample']);
    return table;
  }
  if (table?.schema !== undefined) requireSearchPath(cursor, first);
  const call = parseCall(cursor, table ? bareName(table.name) : cursor.advance().value);
  if (call.star || call.distinct || call.orderBy || call.filter || call.over) {
    throw cursor.error('a function in FROM takes only plain arguments', first);
  }
  return parseFunctionTail(cursor, [call]);
}

function parseListedCall(cursor: Cursor): Call {
  const call = parseCall(cursor, cursor.label());
  if (cursor.at('as')) throw unsupported('a column definition list inside ROWS FROM');
  return call;
}

function parseFunctionTail(cursor: Cursor, calls: Call[]): FunctionTable {
  const item: Draft<FunctionTable> = { kind: 'functionTable', calls };
  if (cursor.accept('with', 'ordinality')) item.ordinality = true;
  if (!cursor.accept('as') && !cursor.atName()) return item;
  if (!cursor.at('(')) item.alias = cursor.name();
  if (!cursor.at('(')) return item;
  if ([',', ')'].includes(cursor.peek(2).key)) return { ...item, columnAliases: parseNameList(cursor) };
  const columns = cursor.parenthesizedList(() => ({ name: cursor.name(), type: parseTypeName(cursor) }));
  return { ...item, columnAliases: columns.map(({ name }) => name), columnTypes: columns.map(({ type }) => type) };
}

function parseParenthesized(cursor: Cursor, lateral: boolean): FromItem {
  cursor.open();
  let query = lateral || cursor.atQuery() ? cursor.query() : undefined;
  if (!query) {
    const inner = parseFromItem(cursor);
    if (inner.kind === 'join') {
      cursor.close();
      return parseAlias<Join>(cursor, { ...inner });
    }
    if (inner.kind !== 'derivedTable' || inner.alias !== undefined || inner.lateral) throw cursor.unexpected('JOIN');
    query = cursor.atQueryTail() ? cursor.grammar.query(cursor, inner.query) : inner.query;
  }
  cursor.close();
  return parseAlias<DerivedTable>(cursor, { kind: 'derivedTable', query, lateral });
}

function parseAlias<Item extends FromItem>(cursor: Cursor, item: Draft<Item>): Item {
  if (!cursor.accept('as') && !cursor.atName()) return item;
  item.alias = cursor.name();
  if (!cursor.at('(')) return item;

  item.columnAliases = parseNameList(cursor);
  return item;
}
