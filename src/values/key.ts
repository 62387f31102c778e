/**
 * Keys whose byte order is the order of their values. A component is prefix-free, so a compound key is its
 * components joined, and complementing every byte reverses the order.
 *
 *   first byte   00            null, sorting first
 *                02 to FD      a value (the range is its own complement)
 *                FE            null, sorting last
 *                FF            never, so `prefix + '\xff'` is above every key that extends the prefix
 *
 * These bytes are stored in indexes: they are part of the file format. docs/internals/file-format.md lists them.
 */
import { DatabaseError, unsupported } from '../base/errors.js';
import { asBuffer } from './bytes.js';
import { Decimal } from './decimal.js';
import type { Integer } from './integer.js';
import type { Interval } from './interval.js';
import { type Json, parseJson, sortedKeys } from './json.js';
import { lowerAscii, trimPadding } from './text.js';
import {
  type Key,
  type SqlArray,
  type SqlRange,
  type SqlRecord,
  type SqlType,
  type Value,
  innerTypes,
} from './types.js';

export interface KeyOrder {
  readonly descending: boolean;
  readonly nullsFirst: boolean;
}

const ASCENDING: KeyOrder = { descending: false, nullsFirst: false };
const NULL_FIRST = '\x00';
const BELOW_VALUES = '\x01';
const NULL_LAST = '\xfe';
/** Leads the encodings whose own first byte could be anything. */
const TAG = '\x02';
const ZERO = 0x80;
const INFINITY = 0x90;
/** A numeric's first byte is this plus its exponent, while that is within the inline range. */
const EXPONENT_ZERO = 0xb0;
const INLINE_EXPONENT = 40;

const fromCodes = String.fromCharCode;

export function keyEncoder(type: SqlType, order: KeyOrder = ASCENDING): (value: Value) => Key {
  const nullKey = order.nullsFirst ? NULL_FIRST : NULL_LAST;
  const encode = ascendingEncoder(type);
  // Integers and plain text get closures of their own, which keeps the call inside each monomorphic.
  if (encode === integerKey) {
    const mask = order.descending ? 0xff : 0;
    return (value) => (value === null ? nullKey : integerKey(value as Integer, mask));
  }
  if (order.descending) return (value) => (value === null ? nullKey : complement(encode(value as never)));
  if (encode === textKey) return (value) => (value === null ? nullKey : textKey(value as string));
  return (value) => (value === null ? nullKey : encode(value as never));
}

/** Bounds, inclusive and exclusive, of the components that are not null. They suit every order. */
export function notNullRange(): { low: Key; high: Key } {
  return { low: '\x01', high: NULL_LAST };
}

function ascendingEncoder(type: SqlType): (value: never) => Key {
  switch (type.kind) {
    case 'smallint':
    case 'integer':
    case 'bigint':
    case 'date':
    case 'time':
    case 'timestamp':
    case 'timestamptz':
      return integerKey;
    case 'boolean':
      return (value: boolean) => (value ? '\x03' : '\x02');
    case 'numeric':
      return decimalKey;
    case 'real':
    case 'double':
    case 'enum':
      return floatKey;
    case 'char':
    case 'varchar':
    case 'text':
    case 'unknown':
      return collatedEncoder(type);
    case 'interval':
      return (value: Interval) => integerKey(value.span());
    case 'bytea':
      return (value: Uint8Array) => bytesKey(asBuffer(value));
    case 'uuid':
      return (value: string) => TAG + Buffer.from(value.replaceAll('-', ''), 'hex').toString('latin1');
    case 'jsonb':
      return jsonbKey;
    case 'json':
      throw new DatabaseError('42704', 'type json has no order, so it cannot be part of a key. Use JSONB.');
    case 'jsonpath':
      throw new DatabaseError('42704', 'type jsonpath has no order, so it cannot be part of a key. Use TEXT.');
    case 'array':
    case 'multirange':
      return arrayEncoder(keyEncoder(type.element!));
    case 'record': {
      const encoders = innerTypes(type).map((field) => keyEncoder(field));
      return ({ fields }: SqlRecord) => TAG + encoders.map((encode, i) => encode(fields[i])).join('');
    }
    case 'range':
      return rangeEncoder(keyEncoder(type.element!));
    case 'reg':
      return ({ fields }: SqlRecord) => integerKey(fields[0] as number);
  }
}

/** The elements, then a byte below any element, so that a prefix comes first. The shape breaks ties. */
function arrayEncoder(encode: (value: Value) => Key): (array: SqlArray) => Key {
  return ({ elements, lengths, lowerBounds }) => {
    let key = TAG;
    for (const element of elements) key += encode(element);
    key += BELOW_VALUES + integerKey(lengths.length);
    // A lone dimension's length is the number of elements.
    if (lengths.length > 1) for (const length of lengths) key += integerKey(length);
    for (const bound of lowerBounds) key += integerKey(bound);
    return key;
  };
}

/** The empty range comes first. The others go by their lower bound, then by their upper one. */
function rangeEncoder(encode: (value: Value) => Key): (range: SqlRange) => Key {
  return ({ isEmpty, lower, upper, lowerInclusive, upperInclusive }) => {
    if (isEmpty) return '\x02';
    const start = lower === null ? BELOW_VALUES : encode(lower) + (lowerInclusive ? '\x00' : '\x01');
    const end = upper === null ? NULL_LAST : encode(upper) + (upperInclusive ? '\x01' : '\x00');
    return '\x03' + start + end;
  };
}

function collatedEncoder({ kind, collation }: SqlType): (value: string) => Key {
  if (collation === undefined) return kind === 'char' ? (value) => textKey(trimPadding(value)) : textKey;
  if (collation !== 'nocase') throw unsupported(`the locale collation "${collation}" in a key or index`);
  return (value) => textKey(lowerAscii(kind === 'char' ? trimPadding(value) : value));
}

function complement(key: Key): Key {
  if (key.length <= 12) {
    let result = '';
    for (let i = 0; i < key.length; i++) result += fromCodes(key.charCodeAt(i) ^ 0xff);
    return result;
  }
  const bytes = Buffer.from(key, 'latin1');
  for (let i = 0; i < bytes.length; i++) bytes[i] ^= 0xff;
  return bytes.toString('latin1');
}

/** 0x80 plus a byte count, then that many bytes. A negative n is the complement of -1 - n. */
function integerKey(value: Integer, mask = 0): Key {
  if (typeof value !== 'number') return value < 0n ? wideKey(-1n - value, mask ^ 0xff) : wideKey(value, mask);
  if (value < 0) {
    value = -1 - value;
    mask ^= 0xff;
  }
  const a = (value & 0xff) ^ mask;
  if (value < 0x100) return value === 0 ? fromCodes(ZERO ^ mask) : fromCodes(0x81 ^ mask, a);
  const b = ((value >>> 8) & 0xff) ^ mask;
  if (value < 0x1_0000) return fromCodes(0x82 ^ mask, b, a);
  const c = ((value >>> 16) & 0xff) ^ mask;
  if (value < 0x100_0000) return fromCodes(0x83 ^ mask, c, b, a);
  const d = (value >>> 24) ^ mask;
  if (value < 0x1_0000_0000) return fromCodes(0x84 ^ mask, d, c, b, a);
  if (value === Infinity) return fromCodes(INFINITY ^ mask);
  const high = Math.floor(value / 0x1_0000_0000);
  const e = (high & 0xff) ^ mask;
  if (high < 0x100) return fromCodes(0x85 ^ mask, e, d, c, b, a);
  const f = ((high >>> 8) & 0xff) ^ mask;
  if (high < 0x1_0000) return fromCodes(0x86 ^ mask, f, e, d, c, b, a);
  return fromCodes(0x87 ^ mask, (high >>> 16) ^ mask, f, e, d, c, b, a);
}

function wideKey(magnitude: bigint, mask: number): Key {
  const bytes: number[] = [];
  for (let rest = magnitude; rest > 0n; rest >>= 8n) bytes.unshift(Number(rest & 0xffn) ^ mask);
  return fromCodes((ZERO + bytes.length) ^ mask, ...bytes);
}

/** The exponent, then the digits in pairs without trailing zeros: 2 × pair, plus 1 if another pair follows. */
function decimalKey(value: Decimal): Key {
  if (value.units === 0) return fromCodes(ZERO);
  const mask = value.units < 0 ? 0xff : 0;
  const digits = value.digits();
  const exponent = digits.length - value.scale;
  let key =
    Math.abs(exponent) <= INLINE_EXPONENT
      ? fromCodes((EXPONENT_ZERO + exponent) ^ mask)
      : fromCodes((EXPONENT_ZERO + Math.sign(exponent) * (INLINE_EXPONENT + 1)) ^ mask) + integerKey(exponent, mask);
  let end = digits.length;
  while (digits.charCodeAt(end - 1) === 0x30) end--;
  for (let i = 0; i < end; i += 2) {
    const pair = (digits.charCodeAt(i) - 0x30) * 10 + (i + 1 < end ? digits.charCodeAt(i + 1) - 0x30 : 0);
    key += fromCodes((pair * 2 + (i + 2 < end ? 1 : 0)) ^ mask);
  }
  return key;
}

const floatBits = new DataView(new ArrayBuffer(8));

/** IEEE bits order as integers once the sign bit is flipped, and for negative numbers the other bits too. */
function floatKey(value: number): Key {
  if (Number.isNaN(value)) return '\x03';
  floatBits.setFloat64(0, value + 0);
  const high = floatBits.getInt32(0) ^ (value < 0 ? -1 : 1 << 31);
  const low = floatBits.getInt32(4) ^ (value < 0 ? -1 : 0);
  // prettier-ignore
  return fromCodes(
    2, high >>> 24, (high >>> 16) & 0xff, (high >>> 8) & 0xff, high & 0xff,
    low >>> 24, (low >>> 16) & 0xff, (low >>> 8) & 0xff, low & 0xff,
  );
}

function textKey(value: string): Key {
  for (let i = 0; i < value.length; i++) {
    const code = value.charCodeAt(i);
    if (code < 2 || code > 0x7f) return bytesKey(Buffer.from(value));
  }
  return TAG + value + '\x00';
}

/** Ends with 00, so 00 and 01 within are written as 01 01 and 01 02. */
function bytesKey(bytes: Buffer): Key {
  if (!bytes.includes(0) && !bytes.includes(1)) return TAG + bytes.toString('latin1') + '\x00';
  const escaped = Buffer.allocUnsafe(bytes.length * 2);
  let length = 0;
  for (const byte of bytes) {
    if (byte < 2) escaped[length++] = 1;
    escaped[length++] = byte < 2 ? byte + 1 : byte;
  }
  return TAG + escaped.toString('latin1', 0, length) + '\x00';
}

/** PostgreSQL's order, in which an empty array at the top level comes before everything. */
export function jsonbKey(text: string): Key {
  return text === '[]' ? '\x02' : jsonKey(parseJson(text));
}

function jsonKey(value: Json): Key {
  if (value === null) return '\x03';
  if (typeof value === 'string') return '\x04' + textKey(value);
  if (value instanceof Decimal) return '\x05' + decimalKey(value);
  if (typeof value === 'boolean') return value ? '\x07' : '\x06';
  if (Array.isArray(value)) return '\x08' + integerKey(value.length) + value.map(jsonKey).join('');
  const members = sortedKeys(value).map((key) => textKey(key) + jsonKey(value.get(key)!));
  return '\x09' + integerKey(value.size) + members.join('');
}
