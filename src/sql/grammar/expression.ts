/**
 * Operators, by precedence climbing: read an operand, then fold in each operator that binds tighter than `level`.
 *
 * A restricted expression stops at the keyword operators (AND, NOT, IN, IS NULL, COLLATE, …). It stands where one of
 * those words belongs to the surrounding syntax: `DEFAULT 0 NOT NULL`, `BETWEEN a AND b`, `POSITION(a IN b)`.
 */
import type { Expression, LogicalExpression } from '../ast.js';
import { MAX_NESTING, MAX_TREE_DEPTH, chainTooLong } from '../limits.js';
import { Level, symbolLevel } from '../precedence.js';
import { call, parseNormalForm } from './call.js';
import { type Cursor, compact } from './cursor.js';
import { parseCollation } from './names.js';
import { castOf } from './object-references.js';
import { parsePrimary, parseQueryOrList, parseSubscripts } from './primary.js';
import { parseTypeName } from './type-name.js';

/** The symbols behind LIKE and ILIKE, which PostgreSQL's dumps use. */
const LIKE_SYMBOL = /^(!?)~~(\*?)$/;

export function parseExpression(cursor: Cursor, level: number = Level.none, restricted = false): Expression {
  if (++cursor.openExpressions > MAX_TREE_DEPTH + MAX_NESTING) throw chainTooLong();
  let left = atPrefix(cursor) ? parsePrefixed(cursor, restricted) : parsePrimary(cursor);
  for (let links = 1; ; links++) {
    const next = operatorLevel(cursor, restricted);
    if (next <= level) break;
    if (links > MAX_TREE_DEPTH) throw chainTooLong();
    left = parseOperator(cursor, left, next, restricted);
  }
  cursor.openExpressions--;
  return left;
}

function atPrefix(cursor: Cursor): boolean {
  return cursor.token.type === 'operator' || cursor.token.key === 'not';
}

function parsePrefixed(cursor: Cursor, restricted: boolean): Expression {
  const operator = cursor.token.key;
  const level = operator === 'not' ? Level.not : operator === '-' || operator === '+' ? Level.sign : Level.other;
  const infixOnly = level === Level.other && symbolLevel(operator) !== Level.other;
  // `?` and the backtick are far more likely a placeholder or a quote from another dialect than an operator.
  if (infixOnly || operator === '?' || operator === '`' || (restricted && operator === 'not')) {
    throw cursor.unexpected('an expression');
  }
  cursor.advance();
  const nested = atPrefix(cursor);
  if (nested) cursor.enter();
  const operand = parseExpression(cursor, level, restricted);
  if (nested) cursor.leave();
  if (operator === 'not') return { kind: 'not', operand };
  if (operator === '-' && operand.kind === 'number') return { kind: 'number', text: negate(operand.text) };
  return { kind: 'unary', operator, operand };
}

function negate(number: string): string {
  if (number.startsWith('-')) return number.slice(1);
  return /^[0.]*(?:e|$)/i.test(number) ? number : `-${number}`;
}

/** The level of the operator that comes next, or `none`. */
function operatorLevel(cursor: Cursor, restricted: boolean): number {
  const { type, key } = cursor.token;
  if (type === 'operator') return symbolLevel(key);
  if (type === 'punctuation') return key === '::' || key === '[' || key === '.' ? Level.cast : Level.none;
  if (restricted) return cursor.at('is', 'distinct') || cursor.at('is', 'not', 'distinct') ? Level.is : Level.none;
  switch (key) {
    case 'or':
      return Level.or;
    case 'and':
      return Level.and;
    case 'is':
    case 'isnull':
    case 'notnull':
      return Level.is;
    case 'between':
    case 'in':
    case 'like':
    case 'ilike':
      return Level.pattern;
    case 'similar':
      return cursor.at('similar', 'to') ? Level.pattern : Level.none;
    case 'not':
      return ['between', 'in', 'like', 'ilike', 'similar'].includes(cursor.peek().key) ? Level.pattern : Level.none;
    case 'at':
      return cursor.at('at', 'time') ? Level.timeZone : Level.none;
    case 'collate':
      return Level.collate;
    case 'operator':
      return cursor.at('operator', '(') ? Level.other : Level.none;
    default:
      return Level.none;
  }
}

function parseOperator(cursor: Cursor, left: Expression, level: number, restricted: boolean): Expression {
  switch (level) {
    case Level.or:
    case Level.and:
      return parseLogical(cursor, left, level);
    case Level.is:
      return parseIs(cursor, left, restricted);
    case Level.pattern:
      return parsePattern(cursor, left);
    case Level.timeZone:
      cursor.expect('at', 'time', 'zone');
      return call('timezone', [parseExpression(cursor, level), left]);
    case Level.collate:
      cursor.advance();
      return { kind: 'collate', operand: left, collation: parseCollation(cursor) };
    case Level.cast:
      if (cursor.at('[')) return { kind: 'subscript', operand: left, indexes: parseSubscripts(cursor) };
      if (cursor.advance().key === '.')
        return compact({ kind: 'field', operand: left, name: cursor.accept('*') ? undefined : cursor.label() });
      return castOf(cursor, left, parseTypeName(cursor));
  }
  const operator = parseSymbol(cursor);
  if (atQuantifier(cursor)) return parseQuantified(cursor, left, operator);
  const right = parseExpression(cursor, level, restricted);
  if (level === Level.comparison) refuseChain(cursor, level, restricted);
  const like = level === Level.other && LIKE_SYMBOL.exec(operator);
  if (like) return negatedIf(like[1] === '!', call(like[2] ? 'ilike' : 'like', [left, right]));
  return { kind: 'binary', operator, left, right };
}

/** An operator, which may be written as OPERATOR(pg_catalog.+). */
export function parseSymbol(cursor: Cursor): string {
  const isSpelledOut = cursor.accept('operator', '(');
  if (isSpelledOut) cursor.accept('pg_catalog', '.');
  if (cursor.token.type !== 'operator') throw cursor.unexpected('an operator');
  const { key } = cursor.advance();
  if (isSpelledOut) cursor.expect(')');
  return key;
}

/** `a < b < c` and `a LIKE b LIKE c` have no reading without parentheses. */
function refuseChain(cursor: Cursor, level: number, restricted: boolean): void {
  if (operatorLevel(cursor, restricted) === level)
    throw cursor.error('comparisons do not chain; add parentheses or AND');
}

function negatedIf(negated: boolean, operand: Expression): Expression {
  return negated ? { kind: 'not', operand } : operand;
}

function parseLogical(cursor: Cursor, first: Expression, level: number): LogicalExpression {
  const kind = level === Level.and ? 'and' : 'or';
  const operands: Expression[] = [];
  for (let operand = first; ; operand = parseExpression(cursor, level)) {
    if (operand.kind === kind) for (const inner of operand.operands) operands.push(inner);
    else operands.push(operand);
    if (!cursor.accept(kind)) return { kind, operands };
  }
}

function parseIs(cursor: Cursor, operand: Expression, restricted: boolean): Expression {
  const { key } = cursor.advance();
  if (key !== 'is') return { kind: 'is', operand, test: 'null', negated: key === 'notnull' };
  const negated = cursor.accept('not');
  cursor.refuse(['document', 'json'], 'IS');
  if (cursor.at('normalized') || /^nfk?[cd]$/.test(cursor.token.key)) {
    const form = cursor.at('normalized') ? [] : [parseNormalForm(cursor)];
    cursor.expect('normalized');
    return negatedIf(negated, call('is_normalized', [operand, ...form]));
  }
  const test = cursor.expectOneOf(['null', 'true', 'false', 'unknown', 'distinct from']);
  if (test !== 'distinct from') return { kind: 'is', operand, test, negated };
  const right = parseExpression(cursor, Level.is, restricted);
  refuseChain(cursor, Level.is, restricted);
  return { kind: 'isDistinct', left: operand, right, negated };
}

function parsePattern(cursor: Cursor, operand: Expression): Expression {
  const negated = cursor.accept('not');
  const { key } = cursor.advance();
  if (key === 'in') {
    const inner = parseQueryOrList(cursor);
    if (Array.isArray(inner)) return { kind: 'inList', operand, list: inner, negated };
    return { kind: 'inQuery', operand, query: inner, negated };
  }
  if (key === 'between') {
    const symmetric = !cursor.accept('asymmetric') && cursor.accept('symmetric');
    const low = parseExpression(cursor, Level.none, true);
    cursor.expect('and');
    const high = parseExpression(cursor, Level.pattern);
    refuseChain(cursor, Level.pattern, false);
    return { kind: 'between', operand, low, high, symmetric, negated };
  }
  if (key === 'similar') cursor.expect('to');
  else if (atQuantifier(cursor))
    return parseQuantified(cursor, operand, `${negated ? '!' : ''}~~${key === 'ilike' ? '*' : ''}`);
  const args = [operand, parseExpression(cursor, Level.pattern)];
  if (cursor.accept('escape')) args.push(parseExpression(cursor, Level.pattern));
  refuseChain(cursor, Level.pattern, false);
  return negatedIf(negated, call(key === 'similar' ? 'similar_to' : key, args));
}

function atQuantifier(cursor: Cursor): boolean {
  const { key } = cursor.token;
  return key === 'any' || key === 'all' || key === 'some';
}

function parseQuantified(cursor: Cursor, operand: Expression, operator: string): Expression {
  const word = cursor.advance();
  const inner = parseQueryOrList(cursor);
  const quantifier = word.key === 'all' ? 'all' : 'any';
  if (!Array.isArray(inner)) return { kind: 'quantifiedQuery', operand, operator, quantifier, query: inner };
  if (inner.length > 1)
    throw cursor.error(`${word.key.toUpperCase()} takes a query or one array; for a list, use IN`, word);
  const [array] = inner;
  return { kind: 'quantifiedArray', operand, operator, quantifier, array };
}
