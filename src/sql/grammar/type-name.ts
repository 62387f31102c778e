import type { TypeName } from '../ast.js';
import { COLUMN_ONLY, RESERVED } from '../keywords.js';
import type { Cursor } from './cursor.js';
import { existingName, inSchema } from './names.js';

const INTERVAL_FIELDS = [
  'year to month',
  'day to hour',
  'day to minute',
  'day to second',
  'hour to minute',
  'hour to second',
  'minute to second',
  'year',
  'month',
  'day',
  'hour',
  'minute',
  'second',
];
const MAX_MODIFIER = 2 ** 31 - 1;

/** The type of a column, a domain or a sequence. */
export function parseTypeName(cursor: Cursor): TypeName {
  const type = parseScalarType(cursor);
  if (!cursor.accept('array') && !cursor.at('[')) return type;
  // As in PostgreSQL, declared sizes and dimensions are not enforced.
  while (cursor.accept('[')) {
    if (cursor.token.type === 'number') cursor.advance();
    cursor.expect(']');
  }
  return { ...type, array: true };
}

export function parseScalarType(cursor: Cursor): TypeName {
  const first = cursor.token;
  const { key } = first;
  if ((first.type !== 'word' && first.type !== 'quotedName') || RESERVED.has(key) || COLUMN_ONLY.has(key)) {
    throw cursor.unexpected('a type');
  }
  let name = cursor.advance().value;
  if (cursor.accept('.')) {
    const inner = cursor.label();
    return { name: name === 'pg_catalog' ? inner : inSchema(cursor, name, inner), modifiers: parseModifiers(cursor) };
  }
  name = first.type === 'quotedName' && name === 'char' ? '"char"' : existingName(cursor, name, true);
  if (key === 'double' && cursor.accept('precision')) name = 'double precision';
  if (key === 'national') name += ` ${cursor.expectOneOf(['character', 'char'])}`;
  if (['national', 'character', 'char', 'nchar', 'bit'].includes(key) && cursor.accept('varying')) name += ' varying';
  const modifiers = parseModifiers(cursor);
  if (key === 'interval' && modifiers.length === 0) return parseIntervalFields(cursor);
  if ((key === 'time' || key === 'timestamp') && (cursor.at('with', 'time') || cursor.at('without', 'time'))) {
    name += ` ${cursor.advance().key} time zone`;
    cursor.expect('time', 'zone');
  }
  return { name, modifiers };
}

/** What may follow INTERVAL in a type, or the string in `INTERVAL '1' DAY`. */
export function parseIntervalFields(cursor: Cursor): TypeName {
  const intervalFields = cursor.acceptOneOf(INTERVAL_FIELDS);
  if (intervalFields === undefined) return { name: 'interval', modifiers: [] };
  const modifiers = intervalFields.endsWith('second') ? parseModifiers(cursor) : [];
  return { name: 'interval', modifiers, intervalFields };
}

function parseModifiers(cursor: Cursor): number[] {
  return cursor.at('(') ? cursor.parenthesizedList(parseModifier) : [];
}

function parseModifier(cursor: Cursor): number {
  const negative = cursor.accept('-');
  const { type, value } = cursor.token;
  if (type !== 'number' || /\D/.test(value) || Number(value) > MAX_MODIFIER) throw cursor.unexpected('a whole number');
  cursor.advance();
  return negative ? 0 - Number(value) : Number(value);
}
