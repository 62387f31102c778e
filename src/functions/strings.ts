/** Text functions. Positions count code points from 1. Whatever can grow is measured before it is built. */
import { DatabaseError } from '../base/errors.js';
import { checkDeadline } from '../runtime/deadline.js';
import { quoteIdentifier } from '../sql/quote.js';
import { caster } from '../values/cast.js';
import { type Integer, checkInteger } from '../values/integer.js';
import { checkTextSize, checkValueBytes } from '../values/limits.js';
import { formatValue, parseValue } from '../values/text-form.js';
import { advance, codePointLength, compareText, detached, excerpt, lowerAscii, upperAscii } from '../values/text.js';
import { type SqlType, type Value, BIGINT, BOOLEAN, INTEGER, TEXT } from '../values/types.js';
import { TOTAL, totalGiven } from './facts.js';
import { type Overload, ANY, CHAR, define, invalidArgument, specialize } from './overload.js';
import { decodeUnistr } from './unistr.js';

export function negativeLength(): DatabaseError {
  return new DatabaseError('22011', 'negative substring length not allowed');
}

function substring(text: string, from: number, count = Infinity): string {
  if (count < 0) throw negativeLength();
  const first = Math.max(from, 1);
  const start = advance(text, 0, first - 1);
  return detached(text.slice(start, advance(text, start, from + count - first)), text);
}

function overlay(text: string, placing: string, from: number, count = codePointLength(placing)): string {
  return checkTextSize(substring(text, 1, from - 1) + placing + substring(text, checkInteger(from + count)));
}

function left(text: string, count: number): string {
  return detached(text.slice(0, advance(text, 0, count < 0 ? codePointLength(text) + count : count)), text);
}

function right(text: string, count: number): string {
  return detached(text.slice(advance(text, 0, count < 0 ? -count : codePointLength(text) - count)), text);
}

function position(text: string, needle: string): number {
  const offset = text.indexOf(needle);
  return offset < 0 ? 0 : codePointLength(text.slice(0, offset)) + 1;
}

function trimStart(text: string, characters = ' '): string {
  let start = 0;
  for (const character of text) {
    if (!characters.includes(character)) break;
    checkDeadline();
    start += character.length;
  }
  return text.slice(start);
}

function trimEnd(text: string, characters = ' '): string {
  let end = text.length;
  while (end > 0) {
    const start = end - ((text.charCodeAt(end - 1) & 0xfc00) === 0xdc00 ? 2 : 1);
    if (!characters.includes(text.slice(start, end))) break;
    checkDeadline();
    end = start;
  }
  return text.slice(0, end);
}

function repeat(text: string, count: number): string {
  checkValueBytes(Buffer.byteLength(text) * count);
  return text.repeat(Math.max(count, 0));
}

function pad(text: string, length: number, fill: string, atStart: boolean): string {
  const missing = length - codePointLength(text);
  if (missing <= 0 || fill === '') return left(text, Math.max(length, 0));
  const fillLength = codePointLength(fill);
  const padding = repeat(fill, Math.floor(missing / fillLength)) + left(fill, missing % fillLength);
  return checkTextSize(atStart ? padding + text : text + padding);
}

/** Collects pieces of a result, and stops as soon as they are too many bytes. */
export class TextBuilder {
  #text = '';
  #pieces: string[] = [];
  #length = 0;

  add(piece: string): void {
    checkValueBytes((this.#length += piece.length));
    // Joining now and then keeps millions of tiny pieces from outweighing the text itself.
    if (this.#pieces.push(piece) === 4096) {
      checkDeadline();
      this.#text += this.#pieces.join('');
      this.#pieces = [];
    }
  }

  finish(): string {
    return checkTextSize(this.#text + this.#pieces.join(''));
  }
}

function replace(text: string, from: string, to: string): string {
  if (from === '') return text;
  const result = new TextBuilder();
  let start = 0;
  for (let found = text.indexOf(from); found >= 0; found = text.indexOf(from, start)) {
    result.add(text.slice(start, found) + to);
    start = found + from.length;
  }
  result.add(text.slice(start));
  return result.finish();
}

function translate(text: string, from: string, to: string): string {
  const targets = to[Symbol.iterator]();
  const mapping = new Map<string, string>();
  for (const character of from) {
    const target = targets.next().value ?? '';
    if (!mapping.has(character)) mapping.set(character, target);
  }
  const result = new TextBuilder();
  for (const character of text) result.add(mapping.get(character) ?? character);
  return result.finish();
}

function reverse(text: string): string {
  const result = new TextBuilder();
  for (let end = text.length, start; end > 0; end = start) {
    start = end - ((text.charCodeAt(end - 1) & 0xfc00) === 0xdc00 ? 2 : 1);
    result.add(text.slice(start, end));
  }
  return result.finish();
}

function splitPart(text: string, delimiter: string, field: number): string {
  if (field === 0) throw invalidArgument('field position must not be zero');
  if (delimiter === '') return Math.abs(field) === 1 ? text : '';
  return detached((field > 0 ? text.split(delimiter, field)[field - 1] : text.split(delimiter).at(field)) ?? '', text);
}

function character(code: number): string {
  if (code < 0) throw invalidArgument('character number must be positive');
  if (code === 0 || code > 0x10ffff || (code >= 0xd800 && code <= 0xdfff)) {
    throw new DatabaseError('54000', `${code} is not a character that text can hold`);
  }
  return String.fromCodePoint(code);
}

function quoteLiteral(text: string): string {
  return checkTextSize(`${text.includes('\\') ? 'E' : ''}'${replace(replace(text, '\\', '\\\\'), "'", "''")}'`);
}

function normalize(text: string, form = 'NFC'): string {
  if (!/^NFK?[CD]$/i.test(form)) throw invalidArgument(`invalid normalization form: ${excerpt(form)}`);
  return checkTextSize(text.normalize(form.toUpperCase()));
}

function joinValues(separator: string, types: readonly SqlType[], values: readonly Value[]): string {
  const result = new TextBuilder();
  let first = true;
  values.forEach((value, i) => {
    if (value === null) return;
    result.add((first ? '' : separator) + formatValue(types[i], value));
    first = false;
  });
  return result.finish();
}

const FORMAT_PIECE = /[^%]+|%%|%(?:(\d+)\$)?(-*)(\*(?:(\d+)\$)?|\d*)(.?)/gs;

function format(template: string, types: readonly SqlType[], values: readonly Value[]): string {
  const result = new TextBuilder();
  let next = 0;
  const take = (index: string | undefined): number => {
    const at = index === undefined ? next : Number(index) - 1;
    if (at < 0 || at >= values.length) throw invalidArgument('too few arguments for format()');
    next = at + 1;
    return at;
  };
  const widthAt = (at: number): number =>
    values[at] === null ? 0 : (parseValue(INTEGER, formatValue(types[at], values[at])) as number);
  for (const [piece, index, flag, written, widthIndex, conversion] of template.matchAll(FORMAT_PIECE)) {
    if (conversion === undefined) {
      result.add(piece === '%%' ? '%' : piece);
      continue;
    }

    if (!'sLI'.includes(conversion || '?')) throw invalidArgument(`unknown format() specifier ${excerpt(piece)}`);
    const width = written.startsWith('*') ? widthAt(take(widthIndex)) : Number(written);
    const at = take(index);
    const plain = values[at] === null ? null : formatValue(types[at], values[at]);
    if (conversion === 'I' && plain === null)
      throw new DatabaseError('22004', 'null values cannot be formatted as an SQL identifier');
    const text =
      conversion === 'I'
        ? quoteIdentifier(plain!)
        : conversion === 's'
          ? (plain ?? '')
          : plain === null
            ? 'NULL'
            : quoteLiteral(plain);
    result.add(pad(text, Math.max(Math.abs(width), codePointLength(text)), ' ', flag === '' && width >= 0));
  }
  return result.finish();
}

export interface LetterCase {
  lower(text: string): string;
  upper(text: string): string;
  readonly word: RegExp;
}

export function localeOf(types: readonly SqlType[]): string | undefined {
  return types.find(({ collation }) => collation !== undefined && collation !== 'nocase')?.collation;
}

/** Under the "C" collation only A to Z are letters. A locale collation brings all of Unicode. */
export function letterCase(types: readonly SqlType[]): LetterCase {
  const locale = localeOf(types);
  if (locale === undefined) return { lower: lowerAscii, upper: upperAscii, word: /([a-z0-9])([a-z0-9]*)/gi };
  return {
    lower: (text) => checkTextSize(text.toLocaleLowerCase(locale)),
    upper: (text) => checkTextSize(text.toLocaleUpperCase(locale)),
    word: /([\p{L}\p{N}])([\p{L}\p{N}\p{M}]*)/gu,
  };
}

function toText(type: SqlType): (value: Value) => string {
  return (caster(type, TEXT, 'explicit') ?? String) as (value: Value) => string;
}

function concatenation([leftType, rightType]: readonly SqlType[]): (a: Value, b: Value) => string {
  const leftText = toText(leftType);
  const rightText = toText(rightType);
  return (a, b) => checkTextSize(leftText(a) + rightText(b));
}

function quoter([type]: readonly SqlType[]): (value: Value) => string {
  const text = toText(type);
  return (value) => (value === null ? 'NULL' : quoteLiteral(text(value)));
}

export function stringFunctions(): Overload[] {
  const optional = { optional: 1 };
  const variadic = { variadic: true, takesNulls: true };
  const byteLength = (text: string): number => Buffer.byteLength(text);
  const trim = (text: string, characters?: string): string => trimEnd(trimStart(text, characters), characters);
  const padder =
    (atStart: boolean) =>
    (text: string, length: number, fill = ' ') =>
      pad(text, length, fill, atStart);
  return [
    define('||', [TEXT, TEXT], TEXT, (a: string, b: string) => checkTextSize(a + b)),
    specialize('||', [TEXT, ANY], TEXT, (types) => concatenation([TEXT, types[1]])),
    specialize('||', [ANY, TEXT], TEXT, (types) => concatenation([types[0], TEXT])),
    define('length char_length character_length', [TEXT], INTEGER, codePointLength, TOTAL),
    define('octet_length', [TEXT], INTEGER, byteLength, TOTAL),
    define('octet_length', [CHAR], INTEGER, byteLength, TOTAL),
    define('bit_length', [TEXT], INTEGER, (text: string) => byteLength(text) * 8, TOTAL),
    specialize('lower', [TEXT], TEXT, (types) => letterCase(types).lower, { ...TOTAL, changesCase: true }),
    specialize('upper', [TEXT], TEXT, (types) => letterCase(types).upper, { ...TOTAL, changesCase: true }),
    specialize('initcap', [TEXT], TEXT, (types) => {
      const { lower, upper, word } = letterCase(types);
      return (text: string) => {
        const result = new TextBuilder();
        let end = 0;
        for (const { 0: whole, 1: first, 2: rest, index } of text.matchAll(word)) {
          result.add(text.slice(end, index) + upper(first) + lower(rest));
          end = index + whole.length;
        }
        result.add(text.slice(end));
        return result.finish();
      };
    }),
    define('substring substr', [TEXT, INTEGER, INTEGER], TEXT, substring, {
      ...optional,
      ...totalGiven(2, (count: number) => count >= 0),
    }),
    define('overlay', [TEXT, TEXT, INTEGER, INTEGER], TEXT, overlay, optional),
    define('left', [TEXT, INTEGER], TEXT, left, TOTAL),
    define('right', [TEXT, INTEGER], TEXT, right, TOTAL),
    define('strpos', [TEXT, TEXT], INTEGER, position, TOTAL),
    define('position', [TEXT, TEXT], INTEGER, (needle: string, text: string) => position(text, needle), TOTAL),
    define('~<~', [TEXT, TEXT], BOOLEAN, (a: string, b: string) => compareText(a, b) < 0, TOTAL),
    define('~<=~', [TEXT, TEXT], BOOLEAN, (a: string, b: string) => compareText(a, b) <= 0, TOTAL),
    define('~>=~', [TEXT, TEXT], BOOLEAN, (a: string, b: string) => compareText(a, b) >= 0, TOTAL),
    define('~>~', [TEXT, TEXT], BOOLEAN, (a: string, b: string) => compareText(a, b) > 0, TOTAL),
    define('starts_with ^@', [TEXT, TEXT], BOOLEAN, (text: string, prefix: string) => text.startsWith(prefix), TOTAL),
    define('btrim', [TEXT, TEXT], TEXT, trim, { ...optional, ...TOTAL }),
    define('ltrim', [TEXT, TEXT], TEXT, trimStart, { ...optional, ...TOTAL }),
    define('rtrim', [TEXT, TEXT], TEXT, trimEnd, { ...optional, ...TOTAL }),
    define('lpad', [TEXT, INTEGER, TEXT], TEXT, padder(true), optional),
    define('rpad', [TEXT, INTEGER, TEXT], TEXT, padder(false), optional),
    define('repeat', [TEXT, INTEGER], TEXT, repeat),
    define('replace', [TEXT, TEXT, TEXT], TEXT, replace),
    define('translate', [TEXT, TEXT, TEXT], TEXT, translate),
    define('reverse', [TEXT], TEXT, reverse, TOTAL),
    define(
      'split_part',
      [TEXT, TEXT, INTEGER],
      TEXT,
      splitPart,
      totalGiven(2, (field: number) => field !== 0),
    ),
    define('ascii', [TEXT], INTEGER, (text: string) => text.codePointAt(0) ?? 0, TOTAL),
    define('chr', [INTEGER], TEXT, character),
    define('normalize', [TEXT, TEXT], TEXT, normalize, optional),
    define(
      'is_normalized',
      [TEXT, TEXT],
      BOOLEAN,
      (text: string, form?: string) => normalize(text, form) === text,
      optional,
    ),
    define('unistr', [TEXT], TEXT, decodeUnistr),
    define('to_hex', [INTEGER], TEXT, (n: number) => (n >>> 0).toString(16), TOTAL),
    define('to_hex', [BIGINT], TEXT, (n: Integer) => BigInt.asUintN(64, BigInt(n)).toString(16), TOTAL),
    define('quote_ident', [TEXT], TEXT, quoteIdentifier),
    specialize('quote_literal', [ANY], TEXT, quoter),
    specialize('quote_nullable', [ANY], TEXT, quoter, { takesNulls: true }),
    specialize(
      'concat',
      [ANY],
      TEXT,
      (types) =>
        (...values: Value[]) =>
          joinValues('', types, values),
      variadic,
    ),
    specialize('concat_ws', [TEXT, ANY], TEXT, (types) => withLeadingText(joinValues, types), variadic),
    specialize('format', [TEXT, ANY], TEXT, (types) => withLeadingText(format, types), { ...variadic, ...optional }),
  ];
}

/** For a function of a text and any values, which is null only if that text is. */
function withLeadingText(
  apply: (text: string, types: readonly SqlType[], values: readonly Value[]) => string,
  [, ...types]: readonly SqlType[],
): (text: string | null, ...values: Value[]) => Value {
  return (text, ...values) => (text === null ? null : apply(text, types, values));
}
