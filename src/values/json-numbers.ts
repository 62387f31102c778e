/** JSON as JavaScript values, with no number rounded. */
import { DatabaseError } from '../base/errors.js';
import { watchBuilt } from '../runtime/heap.js';
import { jsonStringEnd } from './json.js';
import { excerpt } from './text.js';

const NUMBER = /^-?(0|[1-9]\d*)(?:\.(\d+))?(?:[eE]([+-]?\d+))?$/;
/** A double holds any 15 digits, under an exponent of two digits. Text inside a string may match too. */
const LONG_NUMBER = /(?:^|[\s:,[])-?\d(?:[\d.]{15}|[\d.]{0,14}[eE][+-]?\d{3})/;

/** A number in JSON that neither a `number` nor a `bigint` holds. Arithmetic takes it as the nearest `number`. */
export class JsonNumber {
  readonly digits: string;

  constructor(digits: string) {
    if (typeof digits !== 'string' || !NUMBER.test(digits))
      throw new DatabaseError('22P02', `${excerpt(String(digits))} is not the text of a JSON number`);
    this.digits = digits;
    Object.freeze(this);
  }

  toString(): string {
    return this.digits;
  }

  valueOf(): number {
    return Number(this.digits);
  }

  /** Where the runtime has no `JSON.rawJSON`, only a string can keep the digits. */
  toJSON(): unknown {
    return (JSON as { rawJSON?(text: string): unknown }).rawJSON?.(this.digits) ?? this.digits;
  }
}

/** The same for all spellings of one magnitude. */
function normalForm(text: string): string {
  const [, whole, fraction = '', exponent = '0'] = NUMBER.exec(text)!;
  const digits = whole + fraction;
  const start = digits.search(/[1-9]/);
  if (start < 0) return '0';
  let end = digits.length;
  while (digits[end - 1] === '0') end--;
  return `${digits.slice(start, end)}e${whole.length - start + Number(exponent)}`;
}

function isInteger(text: string): boolean {
  return /^-?\d+$/.test(text);
}

/** It must print as the same number. Where it prints without an exponent, an integer must also be exact. */
function fitsDouble(text: string): boolean {
  const double = Number(text);
  if (!Number.isFinite(double)) return false;
  const printed = String(double);
  if (isInteger(text) && isInteger(printed)) return BigInt(double) === BigInt(text) && BigInt(printed) === BigInt(text);
  return printed === text || normalForm(printed) === normalForm(text);
}

/** Puts the numbers that no double holds in quotes. */
function quoteLongNumbers(text: string): string {
  const token = /"|-?\d[\d.eE+-]*/g;
  let quoted = '';
  let copied = 0;
  for (let match; (match = token.exec(text));) {
    if (match[0] === '"') token.lastIndex = jsonStringEnd(text, match.index);
    else if (LONG_NUMBER.test(match[0]) && !fitsDouble(match[0])) {
      quoted += `${text.slice(copied, match.index)}"${match[0]}"`;
      copied = token.lastIndex;
    }
  }
  return copied === 0 ? text : quoted + text.slice(copied);
}

/** A number that is a string in `quoted` was rounded. */
function mend(rounded: unknown, quoted: unknown): unknown {
  if (typeof rounded === 'number' && typeof quoted === 'string')
    return isInteger(quoted) ? BigInt(quoted) : new JsonNumber(quoted);
  if (typeof rounded === 'object' && rounded !== null) {
    const members = rounded as Record<string, unknown>;
    for (const key of Object.keys(members)) members[key] = mend(members[key], (quoted as typeof members)[key]);
  }
  return rounded;
}

/** A shorter text cannot grow by much more than a step between two looks at the heap. */
const MEASURED_LENGTH = 256 * 1024;

/** At most about what `JSON.parse` makes of a text. It cannot be stopped halfway, and `{},` grows twenty times. */
function parsedBytes(text: string): number {
  let bytes = text.length;
  for (let i = 0; i < text.length; i++) {
    const code = text.charCodeAt(i);
    if (code === 0x22) i = jsonStringEnd(text, i) - 1;
    else if (code === 0x7b || code === 0x5b) bytes += 56;
    else if (code === 0x2c) bytes += 16;
  }
  return bytes;
}

/** `text` must be valid JSON. */
export function readJson(text: string): unknown {
  if (text.length >= MEASURED_LENGTH) watchBuilt(parsedBytes(text));
  const value: unknown = JSON.parse(text);
  const quoted = LONG_NUMBER.test(text) ? quoteLongNumbers(text) : text;
  return quoted === text ? value : mend(value, JSON.parse(quoted));
}
