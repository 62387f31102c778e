/** The text of a range, `[1,5)` or `empty`, and of a multirange, `{[1,5),[7,)}`. */
import { DatabaseError } from '../base/errors.js';
import { checkTextSize } from './limits.js';
import { multirangeMaker, rangeMaker } from './range.js';
import { TextScanner, quoteField } from './text-scanner.js';
import { excerpt } from './text.js';
import { type SqlArray, type SqlType, type Value, SqlRange } from './types.js';

type Parse = (text: string) => Value;
type Format = (bound: Value) => string;

const SPECIAL = /[()[\],"\\ \t\n\r\v\f]/;
const EMPTY = /empty/iy;

export function formatRange(
  { isEmpty, lower, upper, lowerInclusive, upperInclusive }: SqlRange,
  format: Format,
): string {
  if (isEmpty) return 'empty';
  const bound = (value: Value): string => (value === null ? '' : quoteField(format(value), SPECIAL));
  return `${lowerInclusive ? '[' : '('}${bound(lower)},${bound(upper)}${upperInclusive ? ']' : ')'}`;
}

export function formatMultirange({ elements }: SqlArray, format: Format): string {
  return checkTextSize(`{${elements.map((range) => formatRange(range as SqlRange, format)).join(',')}}`);
}

function malformed({ text }: TextScanner, { kind }: SqlType): DatabaseError {
  const example = kind === 'range' ? '[1,5)' : '{[1,5),[7,9)}';
  return new DatabaseError('22P02', `malformed ${kind} literal ${excerpt(text)}. Write it like '${example}'.`);
}

/** Checks the syntax of one range, and gives a function that reads its bounds. */
function scanRange(scanner: TextScanner, type: SqlType, parse: Parse): () => SqlRange {
  const opening = scanner.peek();
  if (scanner.match(EMPTY)) return () => SqlRange.EMPTY;
  if (opening !== '[' && opening !== '(') throw malformed(scanner, type);
  scanner.position++;
  const lower = scanner.field(',)]');
  if (lower === undefined || scanner.text[scanner.position++] !== ',') throw malformed(scanner, type);
  const upper = scanner.field(',)]');
  const closing = scanner.text[scanner.position++];
  if (upper === undefined || closing === ',') throw malformed(scanner, type);
  const make = rangeMaker(type.kind === 'range' ? type : type.element!);
  const read = (bound: string | null): Value => (bound === null ? null : parse(bound));
  return () => make(read(lower), read(upper), opening === '[', closing === ']');
}

export function parseRange(text: string, type: SqlType, parse: Parse): SqlRange {
  const scanner = new TextScanner(text);
  const read = scanRange(scanner, type, parse);
  if (scanner.peek() !== '') throw malformed(scanner, type);
  return read();
}

export function parseMultirange(text: string, type: SqlType, parse: Parse): SqlArray {
  const scanner = new TextScanner(text);
  if (!scanner.accept('{')) throw malformed(scanner, type);
  const ranges: SqlRange[] = [];
  if (scanner.peek() !== '}') {
    do ranges.push(scanRange(scanner, type, parse)());
    while (scanner.accept(','));
  }
  if (!scanner.accept('}') || scanner.peek() !== '') throw malformed(scanner, type);
  return multirangeMaker(type.element!)(ranges);
}
