/** SQL counts text in code points, JavaScript in UTF-16 units. These helpers bridge the two. */
import { DatabaseError } from '../base/errors.js';
import { LONG_TEXT } from '../runtime/heap.js';
import { checkTextSize } from './limits.js';

const SURROGATE = /[\ud800-\udfff]/;
/** Up to this length, a loop is quicker than the native checks. */
const SHORT_TEXT = 8;
const NOT_ASCII = /[\u0080-\uffff]/;

export function isTextual(type: { readonly kind: string }): boolean {
  return type.kind === 'text' || type.kind === 'varchar' || type.kind === 'char';
}

export function codePointLength(text: string): number {
  if (!SURROGATE.test(text)) return text.length;
  let count = text.length;
  for (let i = 0; i < text.length; i++) if ((text.charCodeAt(i) & 0xfc00) === 0xdc00) count--;
  return count;
}

/** The offset that lies `count` code points after `start`, or the end of the text. */
export function advance(text: string, start: number, count: number): number {
  if (count >= text.length - start) return text.length;
  let offset = start;
  for (let i = 0; i < count && offset < text.length; i++) {
    offset += (text.charCodeAt(offset) & 0xfc00) === 0xd800 ? 2 : 1;
  }
  return offset;
}

export function trimPadding(text: string): string {
  let end = text.length;
  while (end > 0 && text.charCodeAt(end - 1) === 0x20) end--;
  return end === text.length ? text : text.slice(0, end);
}

export function isBlank(code: number): boolean {
  return code === 0x20 || (code >= 9 && code <= 13);
}

/** Drops ASCII white space at both ends, as PostgreSQL's input functions do. */
export function trimBlanks(text: string): string {
  let start = 0;
  let end = text.length;
  while (start < end && isBlank(text.charCodeAt(start))) start++;
  while (end > start && isBlank(text.charCodeAt(end - 1))) end--;
  return text.slice(start, end);
}

/** Only A to Z fold, so that stored keys never depend on the Unicode version of the runtime. */
export function lowerAscii(text: string): string {
  return NOT_ASCII.test(text) ? shiftLetters(text, 0x41, 0x20) : text.toLowerCase();
}

export function upperAscii(text: string): string {
  return NOT_ASCII.test(text) ? shiftLetters(text, 0x61, -0x20) : text.toUpperCase();
}

function shiftLetters(text: string, first: number, shift: number): string {
  const bytes = Buffer.from(text);
  for (let i = 0; i < bytes.length; i++) if (bytes[i] >= first && bytes[i] < first + 26) bytes[i] += shift;
  return bytes.toString();
}

/** Code point order. It differs from `<` where a surrogate meets a unit of U+E000 or more. */
export function compareText(a: string, b: string): number {
  if (a === b) return 0;
  const shared = a.length < b.length ? a.length : b.length;
  for (let i = 0; i < shared; i++) {
    const x = a.charCodeAt(i);
    const y = b.charCodeAt(i);
    if (x === y) continue;
    if (x < 0xd800 || y < 0xd800) return x - y;
    return (x < 0xe000 ? x + 0x10000 : x) - (y < 0xe000 ? y + 0x10000 : y);
  }
  return a.length - b.length;
}

export function isWellFormed(text: string): boolean {
  return (text as string & { isWellFormed(): boolean }).isWellFormed();
}

/** And without U+0000. */
function isBelowSurrogates(text: string): boolean {
  for (let i = 0; i < text.length; i++) if ((text.charCodeAt(i) - 1) >>> 0 >= 0xd7ff) return false;
  return true;
}

/** Refuses what UTF-8 text cannot hold, which would otherwise be stored as something else. */
export function checkText(text: string): string {
  if (text.length <= SHORT_TEXT && isBelowSurrogates(text)) return text;
  checkTextSize(text);
  if (text.includes('\0')) {
    throw new DatabaseError('22021', 'text cannot hold the character U+0000. Use BYTEA for binary data.');
  }
  if (!isWellFormed(text)) {
    throw new DatabaseError('22021', 'text cannot hold half of a surrogate pair. Repair it with toWellFormed().');
  }
  return text;
}

/** Input as an error message shows it. */
export function excerpt(text: string): string {
  const end = advance(text, 0, 80);
  return `"${text.slice(0, end)}${end < text.length ? '…' : ''}"`;
}

export function invalidInput(typeName: string, text: string, code = '22P02'): DatabaseError {
  return new DatabaseError(code, `invalid input syntax for type ${typeName}: ${excerpt(text)}`);
}

export function zeroPad(value: number | bigint, width: number): string {
  return String(value).padStart(width, '0');
}

/** In V8 a slice keeps its whole string alive. So a small part of a long text is copied, and then holds only what it is charged. */
export function detached(part: string, whole: string): string {
  return whole.length < LONG_TEXT || part.length * 2 > whole.length ? part : ` ${part}`.slice(1);
}

const decoder = new TextDecoder('utf-8', { fatal: true, ignoreBOM: true });

export function decodeText(bytes: Uint8Array): string {
  try {
    return decoder.decode(bytes);
  } catch {
    throw new DatabaseError('22021', 'invalid byte sequence for encoding "UTF8"');
  }
}
