import { bareName, schemaOf } from '../base/qualified-names.js';
import { COLUMN_ONLY, FUNCTION_ONLY, RESERVED, TYPE_WORDS } from './keywords.js';

const PLAIN_NAME = /^[a-z_][a-z\d_$]*$/;

/** The name of a table, column or other object as SQL text, in quotes only where it needs them. */
export function quoteName(name: string): string {
  // The last two are names everywhere but at the start of a window frame.
  if (bareName(name) !== name) return `${quoteName(schemaOf(name))}.${quoteName(bareName(name))}`;
  const keyword = RESERVED.has(name) || FUNCTION_ONLY.has(name) || name === 'unbounded' || name === 'between';
  return keyword || !PLAIN_NAME.test(name) ? inDoubleQuotes(name) : name;
}

export function inDoubleQuotes(name: string): string {
  return `"${name.replaceAll('"', '""')}"`;
}

/** A string literal. */
export function quoteText(text: string): string {
  return `'${text.replaceAll("'", "''")}'`;
}

/** As PostgreSQL's quote_ident, which also quotes the keywords that can name only a column. */
export function quoteIdentifier(name: string): string {
  return COLUMN_ONLY.has(name) || TYPE_WORDS.has(name) || name.includes('$') ? inDoubleQuotes(name) : quoteName(name);
}
