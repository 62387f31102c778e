/** The operands of operators: literals, names, calls, CASE, and whatever stands in parentheses. */
import { unsupported } from '../../base/errors.js';
import type { Case, Cast, Expression, Query, RowConstructor, SubscriptIndex } from '../ast.js';
import { COLUMN_ONLY, FUNCTION_ONLY, RESERVED, TYPE_WORDS, VALUE_FUNCTIONS } from '../keywords.js';
import type { Token } from '../lexer.js';
import { MAX_PARAMETER } from '../limits.js';
import { quoteName } from '../quote.js';
import { SPECIAL_CALLS, call, parseCall, parseValueFunction, withRest } from './call.js';
import { type Cursor, compact } from './cursor.js';
import { existingName, inSchema, parseObjectName, requireSearchPath } from './names.js';
import { castOf } from './object-references.js';
import { parseIntervalFields, parseScalarType, parseTypeName } from './type-name.js';

export function parsePrimary(cursor: Cursor): Expression {
  const token = cursor.token;
  switch (token.type) {
    case 'number':
      return { kind: 'number', text: cursor.advance().value };
    case 'string':
      return { kind: 'string', value: cursor.advance().value };
    case 'nationalString':
      // It is a CHAR value, which sets it apart from a plain string only in that its padding does not count.
      cursor.advance();
      return token.value.endsWith(' ') ? typedLiteral('bpchar', token.value) : { kind: 'string', value: token.value };
    case 'hexString':
      return typedLiteral('bytea', `\\x${cursor.advance().value}`);
    case 'parameter':
      return parseParameter(cursor);
    case 'word':
      return parseKeywordForm(cursor) ?? parseNamed(cursor);
    case 'quotedName':
      return parseNamed(cursor);
    default:
      if (token.key !== '(') throw cursor.unexpected('an expression');
      return parseParenthesized(cursor);
  }
}

function typedLiteral(name: string, value: string): Cast {
  return { kind: 'cast', operand: { kind: 'string', value }, type: { name, modifiers: [] } };
}

function parseParameter(cursor: Cursor): Expression {
  const token = cursor.advance();
  const number = Number(token.value);
  if (number >= 1 && number <= MAX_PARAMETER) return { kind: 'parameter', number };
  throw cursor.error(`parameters are numbered from $1 to $${MAX_PARAMETER}`, token, '42P02');
}

/**
 * Reads `(query)` or `(expression, …)`. After two opening parentheses it is not yet known which: `((SELECT 1) + 1)`
 * and `((SELECT 1) UNION …)` part only after the inner query. So that is read as an expression and then looked at.
 */
export function parseQueryOrList(cursor: Cursor): Query | Expression[] {
  cursor.open();
  let result: Query | Expression[];
  if (cursor.atQuery()) {
    result = cursor.query();
  } else {
    const first = cursor.expression();
    if (first.kind !== 'subquery' || cursor.at(',')) result = withRest(cursor, first);
    else result = cursor.atQueryTail() ? cursor.grammar.query(cursor, first.query) : first.query;
  }
  cursor.close();
  return result;
}

function parseParenthesized(cursor: Cursor): Expression {
  const inner = parseQueryOrList(cursor);

  if (!Array.isArray(inner)) return { kind: 'subquery', query: inner };
  return inner.length === 1 ? inner[0] : parseOverlaps(cursor, { kind: 'row', items: inner });
}

function parseRow(cursor: Cursor): RowConstructor {
  cursor.accept('row');
  cursor.open();
  const items = cursor.at(')') ? [] : cursor.expressions();
  cursor.close();
  return { kind: 'row', items };
}

function parseOverlaps(cursor: Cursor, left: RowConstructor): Expression {
  const keyword = cursor.token;
  if (!cursor.accept('overlaps')) return left;
  const right = parseRow(cursor);
  if (left.items.length !== 2 || right.items.length !== 2) {
    throw cursor.error('OVERLAPS takes a start and an end on each side', keyword);
  }
  return call('overlaps', [...left.items, ...right.items]);
}

/** Returns undefined where the word is only a name. */
function parseKeywordForm(cursor: Cursor): Expression | undefined {
  const { key } = cursor.token;
  switch (key) {
    case 'null':
    case 'default':
      cursor.advance();
      return key === 'null' ? { kind: 'null' } : { kind: 'default' };
    case 'true':
    case 'false':
      cursor.advance();
      return { kind: 'boolean', value: key === 'true' };
    case 'case':
      return parseCase(cursor);
    case 'cast':
      return parseCast(cursor);
    case 'array':
      return parseArray(cursor);
    case 'unique':
      if (cursor.at('unique', '(')) throw unsupported('the UNIQUE predicate');
      break;
    case 'collation':
      if (cursor.at('collation', 'for')) throw unsupported('COLLATION FOR');
      break;
    case 'double':
      return cursor.at('double', 'precision') ? parseTypedLiteral(cursor) : undefined;
    case 'next':
      if (!cursor.accept('next', 'value', 'for')) return undefined;
      return call('nextval', [{ kind: 'string', value: quoteName(parseObjectName(cursor)) }]);
  }
  if (VALUE_FUNCTIONS.has(key) || key === 'current_role') return parseValueFunction(cursor);
  if (RESERVED.has(key)) throw cursor.unexpected('an expression');
  if (TYPE_WORDS.has(key)) return atTypedLiteral(cursor) ? parseTypedLiteral(cursor) : undefined;
  return COLUMN_ONLY.has(key) && cursor.peek().key === '(' ? parseSpecialForm(cursor) : undefined;
}

function parseSpecialForm(cursor: Cursor): Expression {
  const { key } = cursor.token;
  if (key === 'row') return parseOverlaps(cursor, parseRow(cursor));
  if (key === 'treat' || key.startsWith('xml')) {
    throw unsupported(`${key.toUpperCase()}(…)`);
  }
  const rule = SPECIAL_CALLS.get(key);
  if (!rule && key !== 'exists') throw cursor.unexpected('an expression');
  cursor.advance();
  cursor.open();
  const node: Expression = rule ? rule(cursor, key) : { kind: 'exists', query: cursor.query() };
  cursor.close();
  return node;
}

function atTypedLiteral(cursor: Cursor): boolean {
  const next = cursor.peek();
  if (next.type === 'string' || next.key === '(' || next.key === 'varying') return true;
  if (next.key === 'with' || next.key === 'without') return cursor.peek(2).key === 'time';
  return cursor.at('national', 'char') || cursor.at('national', 'character');
}

function parseTypedLiteral(cursor: Cursor): Cast {
  const type = parseScalarType(cursor);
  const operand: Expression = { kind: 'string', value: cursor.string() };
  const fieldsMayFollow = type.name === 'interval' && type.modifiers.length === 0;
  return { kind: 'cast', operand, type: fieldsMayFollow ? parseIntervalFields(cursor) : type };
}

/** A column, `t.*`, a call, or a literal such as DATE '2026-03-01'. */
function parseNamed(cursor: Cursor): Expression {
  const first = cursor.token;
  if (FUNCTION_ONLY.has(first.key) && cursor.peek().key !== '(') throw cursor.unexpected('an expression');
  cursor.advance();
  if (cursor.accept('.')) return parseQualified(cursor, first);
  if (cursor.at('(')) return parseCall(cursor, first.value);
  if (cursor.token.type === 'string') return typedLiteral(existingName(cursor, first.value, true), cursor.string());
  return { kind: 'column', name: first.value };
}

function parseQualified(cursor: Cursor, first: Token): Expression {
  if (cursor.accept('*')) return { kind: 'star', table: first.value };
  const second = cursor.label();
  if (cursor.at('(') || cursor.token.type === 'string') {
    if (!cursor.at('('))
      return typedLiteral(
        first.value === 'pg_catalog' ? second : inSchema(cursor, first.value, second),
        cursor.string(),
      );
    requireSearchPath(cursor, first);
    return parseCall(cursor, second);
  }
  if (!cursor.accept('.')) return { kind: 'column', table: first.value, name: second };
  const name = cursor.accept('*') ? undefined : cursor.label();
  if (cursor.at('.')) throw unsupported('a name qualified by a database');
  return name === undefined ? { kind: 'star', table: second } : { kind: 'column', table: second, name };
}

function parseCase(cursor: Cursor): Case {
  cursor.enter();
  cursor.advance();
  const operand = cursor.at('when') ? undefined : cursor.expression();
  const branches = [];
  do {
    cursor.expect('when');
    const when = cursor.expression();
    cursor.expect('then');
    branches.push({ when, then: cursor.expression() });
  } while (cursor.at('when'));
  const otherwise = cursor.accept('else') ? cursor.expression() : undefined;
  cursor.expect('end');
  cursor.leave();
  return { kind: 'case', ...(operand && { operand }), branches, ...(otherwise && { otherwise }) };
}

function parseCast(cursor: Cursor): Cast {
  cursor.advance();
  cursor.open();
  const operand = cursor.expression();
  cursor.expect('as');
  const type = parseTypeName(cursor);
  cursor.close();
  return castOf(cursor, operand, type);
}

function parseArray(cursor: Cursor): Expression {
  cursor.advance();
  if (cursor.at('(')) return { kind: 'arrayQuery', query: cursor.parenthesized(() => cursor.query()) };
  return parseArrayItems(cursor);
}

function parseArrayItems(cursor: Cursor): Expression {
  cursor.enter();
  cursor.expect('[');
  const items = cursor.at(']') ? [] : cursor.at('[') ? cursor.list(parseArrayItems) : cursor.expressions();
  cursor.expect(']');
  cursor.leave();
  return { kind: 'array', items };
}

export function parseSubscripts(cursor: Cursor): SubscriptIndex[] {
  const indexes: SubscriptIndex[] = [];
  while (cursor.accept('[')) {
    cursor.enter();
    const low = cursor.at(':') ? undefined : cursor.expression();
    const isSlice = cursor.accept(':');
    indexes.push(compact({ isSlice, low, high: isSlice && !cursor.at(']') ? cursor.expression() : undefined }));
    cursor.expect(']');
    cursor.leave();
  }
  return indexes;
}
