/** Function calls, including those that SQL spells with keywords between the arguments. */
import type { Call, Expression } from '../ast.js';
import { CLOCK_FUNCTIONS } from '../keywords.js';
import { Level } from '../precedence.js';
import { quoteName } from '../quote.js';
import { type Draft, Cursor } from './cursor.js';
import { parseObjectName } from './names.js';
import { parseOrderBy, parseOver } from './window.js';

export function call(name: string, args: readonly Expression[]): Call {
  return { kind: 'call', name, args };
}

/** Everything after the name of an ordinary function, aggregate or window function. */
export function parseCall(cursor: Cursor, name: string): Call {
  const node: Draft<Call> = call(name, []);
  cursor.open();
  if (cursor.accept('*')) {
    node.star = true;
  } else if (!cursor.at(')')) {
    if (cursor.accept('distinct')) node.distinct = true;
    else cursor.accept('all');
    node.args = cursor.list(() => parseMarkedArgument(cursor, node));
    if (cursor.at('order')) node.orderBy = parseOrderBy(cursor);
  }
  cursor.close();
  if (cursor.accept('within', 'group')) {
    if (node.orderBy ?? node.distinct)
      throw cursor.error('WITHIN GROUP cannot be used with DISTINCT or another ORDER BY');
    node.orderBy = cursor.parenthesized(parseOrderBy);
    node.withinGroup = true;
  }
  if (cursor.searchPath && /^((next|curr|set)val|pg_get_serial_sequence)$/.test(name))
    node.args = node.args.map((arg, i) => (i === 0 ? onSearchPath(cursor, arg) : arg));
  if (cursor.accept('filter')) {
    cursor.open();
    cursor.expect('where');
    node.filter = cursor.expression();
    cursor.close();
  }
  if (cursor.accept('over')) node.over = parseOver(cursor);
  // Called as a plain function, position takes the haystack first.
  if (name === 'position' && isPlain(node)) node.args = node.args.toReversed();
  return node;
}

function isPlain(node: Call): boolean {
  return !(node.distinct || node.argumentNames || node.orderBy || node.filter || node.over);
}

function parseMarkedArgument(cursor: Cursor, node: Draft<Call>): Expression {
  if (node.variadic) throw cursor.error('only the last argument can be VARIADIC');
  if (cursor.accept('variadic')) node.variadic = true;
  const isName = cursor.token.type === 'word' || cursor.token.type === 'quotedName';
  if (isName && (cursor.peek().key === '=>' || (cursor.peek().key === ':' && cursor.peek(2).key === '='))) {
    node.argumentNames = [...(node.argumentNames ?? []), cursor.label()];
    if (!cursor.accept('=>')) cursor.expect(':', '=');
  } else if (node.argumentNames) {
    throw cursor.error('a positional argument cannot follow a named one');
  }
  return cursor.expression();
}

/** Qualifies the name of a sequence that is written as a string. */
function onSearchPath(cursor: Cursor, node: Expression): Expression {
  if (node.kind === 'cast') return { ...node, operand: onSearchPath(cursor, node.operand) };
  if (node.kind !== 'string') return node;
  const inner = new Cursor(node.value, cursor.grammar);
  inner.searchPath = cursor.searchPath;
  return inner.atName() ? { kind: 'string', value: quoteName(parseObjectName(inner)) } : node;
}

export function parseValueFunction(cursor: Cursor): Call {
  const name = cursor.advance().key;
  if (name === 'current_schema' && cursor.at('(')) return parseCall(cursor, name);
  if (!CLOCK_FUNCTIONS.has(name) || !cursor.at('(')) return call(name === 'current_role' ? 'current_user' : name, []);
  cursor.open();
  if (cursor.token.type !== 'number' || /\D/.test(cursor.token.value)) throw cursor.unexpected('a whole number');
  const text = cursor.advance().value;
  cursor.close();
  return call(name, [{ kind: 'number', text }]);
}

/** Each rule reads what stands between the parentheses. */
export const SPECIAL_CALLS = new Map<string, (cursor: Cursor, name: string) => Call>([
  ['coalesce', parsePlainArguments],
  ['greatest', parsePlainArguments],
  ['least', parsePlainArguments],
  ['grouping', parsePlainArguments],
  ['nullif', parseNullIf],
  ['normalize', parseNormalize],
  ['extract', parseExtract],
  ['overlay', parseOverlay],
  ['position', parsePosition],
  ['substring', parseSubstring],
  ['trim', parseTrim],
]);

function parsePlainArguments(cursor: Cursor, name: string): Call {
  return call(name, cursor.expressions());
}

function parseNullIf(cursor: Cursor): Call {
  return call('nullif', [cursor.expression(), after(cursor, ',')]);
}

export function parseNormalForm(cursor: Cursor): Expression {
  return { kind: 'string', value: cursor.expectOneOf(['nfc', 'nfd', 'nfkc', 'nfkd']).toUpperCase() };
}

function parseNormalize(cursor: Cursor): Call {
  const text = cursor.expression();
  return call('normalize', cursor.accept(',') ? [text, parseNormalForm(cursor)] : [text]);
}

function parseExtract(cursor: Cursor): Call {
  const field = cursor.token.type === 'string' ? cursor.string() : cursor.name();
  return call('extract', [{ kind: 'string', value: field.toLowerCase() }, after(cursor, 'from')]);
}

function parseOverlay(cursor: Cursor): Call {
  const text = cursor.expression();
  if (!cursor.at('placing')) return call('overlay', withRest(cursor, text));
  const args = [text, after(cursor, 'placing'), after(cursor, 'from')];
  if (cursor.accept('for')) args.push(cursor.expression());
  return call('overlay', args);
}

function parsePosition(cursor: Cursor): Call {
  const needle = cursor.grammar.expression(cursor, Level.none, true);
  cursor.expect('in');
  return call('position', [needle, cursor.grammar.expression(cursor, Level.none, true)]);
}

function parseSubstring(cursor: Cursor): Call {
  const text = cursor.expression();
  if (cursor.accept('similar')) return call('substring', [text, cursor.expression(), after(cursor, 'escape')]);
  if (cursor.accept('from')) {
    const start = cursor.expression();
    return call('substring', cursor.accept('for') ? [text, start, cursor.expression()] : [text, start]);
  }
  if (!cursor.accept('for')) return call('substring', withRest(cursor, text));
  const length = cursor.expression();
  return call('substring', [text, cursor.accept('from') ? cursor.expression() : { kind: 'number', text: '1' }, length]);
}

function parseTrim(cursor: Cursor): Call {
  const side = cursor.acceptOneOf(['leading', 'trailing', 'both']);
  const name = side === 'leading' ? 'ltrim' : side === 'trailing' ? 'rtrim' : 'btrim';
  if (cursor.accept('from')) return call(name, cursor.expressions());
  const first = cursor.expression();
  return call(name, cursor.accept('from') ? [...cursor.expressions(), first] : withRest(cursor, first));
}

function after(cursor: Cursor, keyword: string): Expression {
  cursor.expect(keyword);
  return cursor.expression();
}

/** Completes a list of expressions whose first has been read. */
export function withRest(cursor: Cursor, first: Expression): Expression[] {
  const items = [first];
  while (cursor.accept(',')) items.push(cursor.expression());
  return items;
}
