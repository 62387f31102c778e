import { unsupported } from '../../errors.js';
import type { TypeName } from '../ast.js';
import { COLUMN_ONLY, RESERVED } from '../keywords.js';
import type { Cursor } from './cursor.js';
import { requireSearchPath } from './names.js';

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
  if (cursor.at('[') || cursor.at('array')) throw unsupported('an array type');
  return type;
}

/** The target of a cast, which may be an array for the sake of `= ANY ($1::integer[])`. */
export function parseCastType(cursor: Cursor): TypeName {
  const type = parseScalarType(cursor);
  const array = cursor.accept('[', ']') || cursor.accept('array');
  if (cursor.at('[')) throw unsupported('an array type');
  if (!array) return type;
  cursor.strayArrayCasts++;
  return { ...type, array };
}

export function parseScalarType(cursor: Cursor): TypeName {
  const first = cursor.token;
  const { key } = first;
  if ((first.type !== 'word' && first.type !== 'quotedName') || RESERVED.has(key) || COLUMN_ONLY.has(key)) {
    throw cursor.unexpected('a type');
  }
  let name = cursor.advance().value;
  if (cursor.accept('.')) {
    requireSearchPath(cursor, first);
    return { name: cursor.label(), modifiers: parseModifiers(cursor) };
  }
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
  return cursor.at('(') ? cursor.parenthesized(() => cursor.list(parseModifier)) : [];
}

function parseModifier(cursor: Cursor): number {
  const negative = cursor.accept('-');
  const { type, value } = cursor.token;
  if (type !== 'number' || /\D/.test(value) || Number(value) > MAX_MODIFIER) throw cursor.unexpected('a whole number');
  cursor.advance();
  return negative ? 0 - Number(value) : Number(value);
}
