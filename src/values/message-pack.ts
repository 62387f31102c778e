/** The pieces of MessagePack that rows are made of. Readers work in place and build only the value asked for. */
import { DatabaseError } from '../base/errors.js';
import { LONG_TEXT, noteBuilt } from '../runtime/heap.js';
import type { ByteWriter } from './byte-writer.js';
import { type Integer, normalizeInteger } from './integer.js';

export const FIXED_ARRAY = 0x90;
const FIXED_STRING = 0xa0;
export const NIL = 0xc0;
export const FALSE = 0xc2;
export const TRUE = 0xc3;
export const ARRAY_16 = 0xdc;
const BINARY_8 = 0xc4;
const EXTENSION_32 = 0xc9;
const FLOAT_32 = 0xca;
const FLOAT_64 = 0xcb;
const UINT_8 = 0xcc;
const UINT_16 = 0xcd;
const UINT_32 = 0xce;
const UINT_64 = 0xcf;
const INT_8 = 0xd0;
const INT_16 = 0xd1;
const INT_32 = 0xd2;
const INT_64 = 0xd3;
const STRING_8 = 0xd9;

const MAX_FIXED_STRING = 31;
/** V8 joins strings up to this length into a flat one. */
const MAX_BUILT_STRING = 12;
const TWO_TO_32 = 0x1_0000_0000;

/** The size of a value by its first byte, or 0 where more must be read. */
export const SIZE_BY_TAG = new Uint8Array(256).fill(1, 0, 0x80).fill(1, 0xe0);
for (let length = 0; length <= MAX_FIXED_STRING; length++) SIZE_BY_TAG[FIXED_STRING + length] = 1 + length;
SIZE_BY_TAG[NIL] = SIZE_BY_TAG[FALSE] = SIZE_BY_TAG[TRUE] = 1;
SIZE_BY_TAG.set([5, 9, 2, 3, 5, 9, 2, 3, 5, 9], FLOAT_32);

const scratch = new DataView(new ArrayBuffer(8));

export function writeByte(writer: ByteWriter, byte: number): void {
  writer.reserve(1)[writer.length++] = byte;
}

function putInt32(buffer: Buffer, at: number, value: number): void {
  buffer[at] = value >>> 24;
  buffer[at + 1] = value >>> 16;
  buffer[at + 2] = value >>> 8;
  buffer[at + 3] = value;
}

function getInt32(buffer: Buffer, at: number): number {
  return (buffer[at] << 24) | (buffer[at + 1] << 16) | (buffer[at + 2] << 8) | buffer[at + 3];
}

/** Writes a safe integer in its shortest form, and any other number, -0 included, as a float. */
export function writeNumber(writer: ByteWriter, value: number): void {
  const buffer = writer.reserve(9);
  const at = writer.length;
  if ((value | 0) === value && (value !== 0 || 1 / value > 0)) {
    if (value >= -32 && value < 0x80) {
      buffer[at] = value;
      writer.length = at + 1;
    } else if (value >= -0x80 && value < 0x100) {
      buffer[at] = value < 0 ? INT_8 : UINT_8;
      buffer[at + 1] = value;
      writer.length = at + 2;
    } else if (value >= -0x8000 && value < 0x1_0000) {
      buffer[at] = value < 0 ? INT_16 : UINT_16;
      buffer[at + 1] = value >> 8;
      buffer[at + 2] = value;
      writer.length = at + 3;
    } else {
      buffer[at] = INT_32;
      putInt32(buffer, at + 1, value);
      writer.length = at + 5;
    }
    return;
  }
  if (value !== 0 && Number.isSafeInteger(value)) {
    buffer[at] = INT_64;
    putInt32(buffer, at + 1, Math.floor(value / TWO_TO_32));
    putInt32(buffer, at + 5, value | 0);
  } else {
    // One NaN, so that equal rows are equal bytes.
    scratch.setFloat64(0, value);
    buffer[at] = FLOAT_64;
    putInt32(buffer, at + 1, Number.isNaN(value) ? 0x7ff80000 : scratch.getInt32(0));
    putInt32(buffer, at + 5, Number.isNaN(value) ? 0 : scratch.getInt32(4));
  }
  writer.length = at + 9;
}

/** A bigint must fit in 64 bits, signed if it is negative. */
export function writeInteger(writer: ByteWriter, value: Integer): void {
  if (typeof value === 'number') return writeNumber(writer, value);
  const buffer = writer.reserve(9);
  buffer[writer.length] = value < 0n ? INT_64 : UINT_64;
  if (value < 0n) buffer.writeBigInt64BE(value, writer.length + 1);
  else buffer.writeBigUInt64BE(value, writer.length + 1);
  writer.length += 9;
}

/** The tags for 8, 16 and 32 bits of length follow each other, for strings and for binaries. */
function writeLength(writer: ByteWriter, firstTag: number, length: number): Buffer {
  const buffer = writer.reserve(5 + length);
  const step = length < 0x100 ? 0 : length < 0x1_0000 ? 1 : 2;
  buffer[writer.length] = firstTag + step;
  writer.length = buffer.writeUIntBE(length, writer.length + 1, 1 << step);
  return buffer;
}

export function writeString(writer: ByteWriter, value: string): void {
  const { length } = value;
  if (length <= 64) {
    const buffer = writer.reserve(2 + length);
    const at = writer.length;
    const start = at + (length <= MAX_FIXED_STRING ? 1 : 2);
    let seen = 0;
    for (let i = 0; i < length; i++) {
      const code = value.charCodeAt(i);
      seen |= code;
      buffer[start + i] = code;
    }
    if (seen < 0x80) {
      if (length <= MAX_FIXED_STRING) buffer[at] = FIXED_STRING + length;
      else {
        buffer[at] = STRING_8;
        buffer[at + 1] = length;
      }
      writer.length = start + length;
      return;
    }
  }
  const bytes = Buffer.byteLength(value);
  if (bytes <= MAX_FIXED_STRING) writeByte(writer, FIXED_STRING + bytes);
  else writeLength(writer, STRING_8, bytes);
  writer.reserve(bytes).write(value, writer.length, bytes);
  writer.length += bytes;
}

export function writeBinary(writer: ByteWriter, value: Uint8Array): void {
  writeLength(writer, BINARY_8, value.length).set(value, writer.length);
  writer.length += value.length;
}

/** The tag, four bytes of length and the type of the extension. */
export const EXTENSION_HEADER_BYTES = 6;

/** Writes an extension value around whatever `writeBody` adds. */
export function writeExtension(writer: ByteWriter, type: number, writeBody: () => void): void {
  const at = writer.length;
  writer.reserve(EXTENSION_HEADER_BYTES);
  writer.length += EXTENSION_HEADER_BYTES;
  writeBody();
  writer.buffer[at] = EXTENSION_32;
  putInt32(writer.buffer, at + 1, writer.length - at - EXTENSION_HEADER_BYTES);
  writer.buffer[at + 5] = type;
}

export function isExtensionTag(tag: number): boolean {
  return tag === EXTENSION_32;
}

export function damagedRow(tag: number): DatabaseError {
  return new DatabaseError('XX001', `a stored row is damaged: unexpected tag ${tag}. Restore from a backup.`);
}

export function isNumberTag(tag: number): boolean {
  return tag < 0x80 || tag >= 0xe0 || (tag >= FLOAT_32 && tag <= INT_64);
}

export function isBinaryTag(tag: number): boolean {
  return tag >= BINARY_8 && tag <= BINARY_8 + 2;
}

export function readNumber(buffer: Buffer, at: number): Integer {
  const tag = buffer[at];
  if (tag < 0x80) return tag;
  switch (tag) {
    case UINT_8:
      return buffer[at + 1];
    case UINT_16:
      return (buffer[at + 1] << 8) | buffer[at + 2];
    case INT_32:
      return getInt32(buffer, at + 1);
    case FLOAT_64:
      scratch.setInt32(0, getInt32(buffer, at + 1));
      scratch.setInt32(4, getInt32(buffer, at + 5));
      return scratch.getFloat64(0);
    default:
      return readRarerNumber(buffer, at, tag);
  }
}

function readRarerNumber(buffer: Buffer, at: number, tag: number): Integer {
  if (tag >= 0xe0) return tag - 0x100;
  switch (tag) {
    case INT_8:
      return (buffer[at + 1] << 24) >> 24;
    case INT_16:
      return ((buffer[at + 1] << 24) >> 16) | buffer[at + 2];
    case INT_64: {
      const value = getInt32(buffer, at + 1) * TWO_TO_32 + (getInt32(buffer, at + 5) >>> 0);
      return Number.isSafeInteger(value) ? value : buffer.readBigInt64BE(at + 1);
    }
    case UINT_32:
      return getInt32(buffer, at + 1) >>> 0;
    case UINT_64:
      return normalizeInteger(buffer.readBigUInt64BE(at + 1));
    default:
      throw damagedRow(tag);
  }
}

/** How many bytes hold the length of the long string or binary with this tag. */
function lengthBytes(tag: number): number {
  const step = tag - (tag >= STRING_8 ? STRING_8 : BINARY_8);
  if (!(step >= 0 && step <= 2)) throw damagedRow(tag);
  return 1 << step;
}

/** The offset after the value at `at`. Arrays within a row are short and hold only numbers. */
export function skipValue(buffer: Buffer, at: number): number {
  const tag = buffer[at];
  if (SIZE_BY_TAG[tag] > 0) return at + SIZE_BY_TAG[tag];
  if (tag === STRING_8) return at + 2 + buffer[at + 1];
  if (tag === EXTENSION_32) return at + EXTENSION_HEADER_BYTES + (getInt32(buffer, at + 1) >>> 0);
  if ((tag & 0xf0) === FIXED_ARRAY) {
    let end = at + 1;
    for (let count = tag & 0x0f; count > 0; count--) end += SIZE_BY_TAG[buffer[end]];
    return end;
  }
  const width = lengthBytes(tag);
  return at + 1 + width + buffer.readUIntBE(at + 1, width);
}

export function readBinary(buffer: Buffer, at: number): Uint8Array {
  return new Uint8Array(buffer.subarray(at + 1 + lengthBytes(buffer[at]), skipValue(buffer, at)));
}

/** Where the characters of the string at `at` begin. */
export function stringStart(buffer: Buffer, at: number): number {
  return (buffer[at] & 0xe0) === FIXED_STRING ? at + 1 : at + 1 + lengthBytes(buffer[at]);
}

export function readString(buffer: Buffer, at: number): string {
  const tag = buffer[at];
  if ((tag & 0xe0) !== FIXED_STRING) return longString(buffer, at + 1 + lengthBytes(tag), skipValue(buffer, at));
  const length = tag - FIXED_STRING;
  const start = at + 1;
  if (length <= MAX_BUILT_STRING) {
    let seen = 0;
    for (let i = 0; i < length; i++) seen |= buffer[start + i];
    if (seen < 0x80) return shortAscii(buffer, start, length);
  }
  return buffer.toString(undefined, start, start + length);
}

function longString(buffer: Buffer, start: number, end: number): string {
  if (end - start >= LONG_TEXT) noteBuilt(end - start);
  return buffer.toString('utf8', start, end);
}

/** Building a short string from its codes is faster than a call into C++. */
// prettier-ignore
function shortAscii(b: Buffer, i: number, length: number): string {
  switch (length) {
    case 0: return '';
    case 1: return String.fromCharCode(b[i]);
    case 2: return String.fromCharCode(b[i], b[i + 1]);
    case 3: return String.fromCharCode(b[i], b[i + 1], b[i + 2]);
    case 4: return String.fromCharCode(b[i], b[i + 1], b[i + 2], b[i + 3]);
    case 5: return String.fromCharCode(b[i], b[i + 1], b[i + 2], b[i + 3], b[i + 4]);
    case 6: return String.fromCharCode(b[i], b[i + 1], b[i + 2], b[i + 3], b[i + 4], b[i + 5]);
    case 7: return String.fromCharCode(b[i], b[i + 1], b[i + 2], b[i + 3], b[i + 4], b[i + 5], b[i + 6]);
    case 8: return String.fromCharCode(b[i], b[i + 1], b[i + 2], b[i + 3], b[i + 4], b[i + 5], b[i + 6], b[i + 7]);
    default: return shortAscii(b, i, 8) + shortAscii(b, i + 8, length - 8);
  }
}
