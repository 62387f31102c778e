import { FUNCTION_ONLY, RESERVED } from './keywords.js';

const PLAIN_NAME = /^[a-z_][a-z\d_$]*$/;

/** The name of a table, column or other object as SQL text, in quotes only where it needs them. */
export function quoteName(name: string): string {
  // The last two are names everywhere but at the start of a window frame.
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
