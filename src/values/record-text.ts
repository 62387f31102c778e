/** The text of a record: `(1,"a b",)`, where nothing at all stands for null. */
import { DatabaseError } from '../base/errors.js';
import { checkTextSize } from './limits.js';
import { TextScanner, quoteField } from './text-scanner.js';
import { excerpt } from './text.js';
import { type SqlType, type Value, SqlRecord } from './types.js';

const SPECIAL = /[(),"\\ \t\n\r\v\f]/;

export function formatRecord(fields: readonly (string | null)[]): string {
  return checkTextSize(`(${fields.map((field) => (field === null ? '' : quoteField(field, SPECIAL))).join(',')})`);
}

export function parseRecord(text: string, type: SqlType, parse: (type: SqlType, text: string) => Value): SqlRecord {
  if (type.attributes === undefined) {
    throw new DatabaseError('0A000', 'reading text as the type RECORD is not supported. Cast it to a named row type.');
  }
  const malformed = (problem: string): DatabaseError =>
    new DatabaseError('22P02', `malformed record literal ${excerpt(text)}: ${problem}`);
  const scanner = new TextScanner(text);
  if (!scanner.accept('(')) throw malformed('it must start with "("');
  const fields = type.attributes.map((attribute, i) => {
    if (i > 0 && text[scanner.position++] !== ',') throw malformed('it has too few fields');
    const field = scanner.field(',)');
    if (field === undefined) throw malformed('it ends too early');
    return field === null ? null : parse(attribute.type, field);
  });
  if (text[scanner.position++] !== ')') throw malformed('it has too many fields');
  if (scanner.peek() !== '') throw malformed('there is text after the closing parenthesis');
  return new SqlRecord(fields);
}
