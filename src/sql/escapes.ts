/** The backslash escapes of E'…' and U&'…'. Errors point at `offset`, the start of the literal in `text`. */
import { isUtf8 } from 'node:buffer';
import { errorAt } from './syntax-error.js';

const ESCAPE = /''|\\(?:([0-7]{1,3})|x([\da-fA-F]{1,2})|u([\da-fA-F]{4})|U([\da-fA-F]{8})|([^]))/g;

const CONTROLS = new Map(Object.entries({ b: '\b', f: '\f', n: '\n', r: '\r', t: '\t' }));
const LONE_SURROGATE = /\p{Surrogate}/u;

export function decodeEscapes(body: string, text: string, offset: number): string {
  let result = '';
  let position = 0;
  // Neighbouring byte escapes may spell one character between them.
  const bytes: number[] = [];
  const append = (piece: string): void => {
    if (bytes.length > 0) {
      const run = Buffer.from(bytes.splice(0));
      if (!isUtf8(run) || run.includes(0)) throw errorAt(text, offset, 'the escaped bytes are not UTF-8 text', '22021');
      result += run.toString();
    }
    result += piece;
  };
  for (const match of body.matchAll(ESCAPE)) {
    const [whole, octal, hex, short, long, other] = match as (string | undefined)[];
    if (match.index > position) append(body.slice(position, match.index));
    position = match.index + whole!.length;
    if (octal) bytes.push(parseInt(octal, 8) & 0xff);
    else if (hex) bytes.push(parseInt(hex, 16));
    else if (short ?? long) append(codePoint((short ?? long)!, text, offset));
    else if (other === 'u' || other === 'U') throw errorAt(text, offset, 'write \\uXXXX or \\UXXXXXXXX', '22025');
    else append(other === undefined ? "'" : (CONTROLS.get(other) ?? other));
  }
  append(body.slice(position));
  return wellFormed(result, text, offset);
}

export function decodeUnicodeEscapes(body: string, text: string, offset: number, escape: string): string {
  const mark = `\\x${escape.charCodeAt(0).toString(16).padStart(2, '0')}`;
  const pattern = new RegExp(`${mark}(?:([\\da-fA-F]{4})|\\+([\\da-fA-F]{6})|(${mark}?))`, 'g');
  const result = body.replace(pattern, (_, short?: string, long?: string, backslash?: string) => {
    if (backslash === '') throw errorAt(text, offset, 'write a Unicode escape as \\XXXX or \\+XXXXXX');
    return backslash ?? codePoint((short ?? long)!, text, offset);
  });
  return wellFormed(result, text, offset);
}

function codePoint(hex: string, text: string, offset: number): string {
  const value = parseInt(hex, 16);
  if (value === 0 || value > 0x10ffff) throw errorAt(text, offset, `${hex} is not a valid Unicode escape value`);
  return String.fromCodePoint(value);
}

function wellFormed(value: string, text: string, offset: number): string {
  if (LONE_SURROGATE.test(value)) throw errorAt(text, offset, 'the string has half of a Unicode surrogate pair');
  return value;
}
