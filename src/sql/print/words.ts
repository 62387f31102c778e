/** Small pieces of SQL text that all printers share. */
import type { TypeName } from '../ast.js';
import { COLUMN_ONLY, TYPE_WORDS } from '../keywords.js';
import { inDoubleQuotes, quoteName } from '../quote.js';

const TYPE_PHRASE = /^(?:double precision|(?:national )?char(?:acter)?(?: varying)?|(?:nchar|bit) varying)$/;
const ZONED_TYPE = /^(time|timestamp)( with(?:out)? time zone)$/;

/** Joins the parts that are present with spaces. */
export function words(...parts: (string | false | undefined)[]): string {
  return parts.filter(Boolean).join(' ');
}

export function names(list: readonly string[]): string {
  return list.map(quoteName).join(', ');
}

/** `(a, b)` */
export function nameList(list: readonly string[] | undefined): string | undefined {
  return list && `(${names(list)})`;
}

export function collate(collation: string | undefined): string | undefined {
  return collation && `COLLATE ${quoteName(collation)}`;
}

/** Functions and domains need quotes around more keywords than tables and columns do. */
export function quoteRoutineName(name: string): string {
  return COLUMN_ONLY.has(name) || TYPE_WORDS.has(name) ? inDoubleQuotes(name) : quoteName(name);
}

export function printTypeName(type: TypeName): string {
  const { name } = type;
  const modifiers = type.modifiers.length > 0 ? `(${type.modifiers.join(',')})` : '';
  const array = type.array ? '[]' : '';
  if (name === '"char"') return name + array;
  const zoned = ZONED_TYPE.exec(name);
  if (zoned) return zoned[1] + modifiers + zoned[2] + array;
  const keyword = TYPE_PHRASE.test(name) || (TYPE_WORDS.has(name) && name !== 'national');
  return words(keyword ? name : quoteRoutineName(name), type.intervalFields) + modifiers + array;
}
