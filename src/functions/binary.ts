/** BYTEA, hashes and UUIDs. */
import { DatabaseError, unsupported } from '../base/errors.js';
import { asBuffer, formatHex, parseEscapedBytes, parseHex } from '../values/bytes.js';
import { crypto } from '../values/crypto.js';
import { type Integer, checkInteger } from '../values/integer.js';
import { checkValueBytes } from '../values/limits.js';
import { checkText, decodeText, excerpt } from '../values/text.js';
import { type SqlType, BIGINT, BYTEA, DOUBLE, INTEGER, REAL, SMALLINT, TEXT, UUID } from '../values/types.js';
import { type Overload, define, invalidArgument } from './overload.js';
import { TextBuilder, negativeLength } from './strings.js';

export function concatBytes(pieces: readonly Uint8Array[]): Uint8Array {
  checkValueBytes(pieces.reduce((bytes, piece) => bytes + piece.length, 0));
  return Buffer.concat(pieces);
}

function substring(bytes: Uint8Array, from: number, count = Infinity): Uint8Array {
  if (count < 0) throw negativeLength();
  return bytes.subarray(Math.max(from - 1, 0), Math.max(from - 1 + count, 0));
}

function overlay(bytes: Uint8Array, placing: Uint8Array, from: number, count = placing.length): Uint8Array {
  return concatBytes([substring(bytes, 1, from - 1), placing, substring(bytes, checkInteger(from + count))]);
}

function trimStart(bytes: Uint8Array, unwanted: Uint8Array): Uint8Array {
  const start = bytes.findIndex((byte) => !unwanted.includes(byte));
  return bytes.subarray(start < 0 ? bytes.length : start);
}

function trimEnd(bytes: Uint8Array, unwanted: Uint8Array): Uint8Array {
  return bytes.subarray(0, bytes.findLastIndex((byte) => !unwanted.includes(byte)) + 1);
}

function checkIndex(bytes: Uint8Array, index: number): number {
  if (index >= 0 && index < bytes.length) return index;
  throw new DatabaseError('2202E', `index ${index} out of valid range, 0..${bytes.length - 1}`);
}

function unknownEncoding(format: string): DatabaseError {
  return invalidArgument(`unrecognized encoding: ${excerpt(format)}. Use hex, base64 or escape.`);
}

function encode(bytes: Uint8Array, format: string): string {
  const result = new TextBuilder();
  switch (format.toLowerCase()) {
    case 'hex':
      return formatHex(bytes);
    case 'base64': {
      const bytesPerLine = 57;
      for (let start = 0; start < bytes.length; start += bytesPerLine) {
        const end = start + bytesPerLine;
        result.add(asBuffer(bytes).toString('base64', start, end) + (end <= bytes.length ? '\n' : ''));
      }
      return result.finish();
    }
    case 'escape':
      for (const byte of bytes) {
        if (byte === 0 || byte > 0x7f) result.add('\\' + byte.toString(8).padStart(3, '0'));
        else result.add(byte === 0x5c ? '\\\\' : String.fromCharCode(byte));
      }
      return result.finish();
    default:
      throw unknownEncoding(format);
  }
}

function decode(text: string, format: string): Uint8Array {
  switch (format.toLowerCase()) {
    case 'hex':
      return parseHex(text);
    case 'base64': {
      const symbols = text.replace(/[ \t\r\n]+/g, '');
      if (symbols.length % 4 !== 0 || /[^A-Za-z0-9+/]/.test(symbols.replace(/==?$/, ''))) {
        throw invalidArgument(`invalid base64 data: ${excerpt(text)}`);
      }
      return Buffer.from(symbols, 'base64');
    }
    case 'escape':
      return parseEscapedBytes(text);
    default:
      throw unknownEncoding(format);
  }
}

function checkUtf8Name(encoding: string): void {
  if (!/^(utf-?8|unicode)$/i.test(encoding)) throw unsupported(`the encoding ${excerpt(encoding)}`);
}

/** Bits count from the lowest of the first byte. Gives the byte's index and the bit's mask. */
function locateBit(bytes: Uint8Array, bit: Integer): [index: number, mask: number] {
  if (bit < 0 || bit >= bytes.length * 8)
    throw new DatabaseError('2202E', `index ${bit} out of valid range, 0..${bytes.length * 8 - 1}`);
  return [Math.floor(Number(bit) / 8), 1 << (Number(bit) % 8)];
}

function getBit(bytes: Uint8Array, bit: Integer): number {
  const [index, mask] = locateBit(bytes, bit);
  return bytes[index] & mask ? 1 : 0;
}

function setBit(bytes: Uint8Array, bit: Integer, value: number): Uint8Array {
  const [index, mask] = locateBit(bytes, bit);
  if (value !== 0 && value !== 1) throw invalidArgument('new bit must be 0 or 1');
  return bytes.with(index, value ? bytes[index] | mask : bytes[index] & ~mask);
}

function countBits(bytes: Uint8Array): number {
  let count = 0;
  for (const byte of bytes) for (let rest = byte; rest > 0; rest &= rest - 1) count++;
  return count;
}

/** Gives the bytes of a number, the most significant first. */
function sender(name: string, type: SqlType, size: number, write: (bytes: Buffer, value: never) => void): Overload {
  return define(name, [type], BYTEA, (value: never) => {
    const bytes = Buffer.alloc(size);
    write(bytes, value);
    return bytes;
  });
}

export function binaryFunctions(): Overload[] {
  const md5 = (data: string | Uint8Array): string => crypto().createHash('md5').update(data).digest('hex');
  return [
    define('||', [BYTEA, BYTEA], BYTEA, (a: Uint8Array, b: Uint8Array) => concatBytes([a, b])),
    define('length octet_length', [BYTEA], INTEGER, (bytes: Uint8Array) => bytes.length),
    define('bit_length', [BYTEA], INTEGER, (bytes: Uint8Array) => bytes.length * 8),
    define('substring substr', [BYTEA, INTEGER, INTEGER], BYTEA, substring, { optional: 1 }),
    define('overlay', [BYTEA, BYTEA, INTEGER, INTEGER], BYTEA, overlay, { optional: 1 }),
    define('position', [BYTEA, BYTEA], INTEGER, (needle: Uint8Array, bytes: Uint8Array) => {
      return asBuffer(bytes).indexOf(needle) + 1;
    }),
    define('ltrim', [BYTEA, BYTEA], BYTEA, trimStart),
    define('rtrim', [BYTEA, BYTEA], BYTEA, trimEnd),
    define('btrim', [BYTEA, BYTEA], BYTEA, (bytes: Uint8Array, set: Uint8Array) => trimEnd(trimStart(bytes, set), set)),
    define('get_byte', [BYTEA, INTEGER], INTEGER, (bytes: Uint8Array, at: number) => bytes[checkIndex(bytes, at)]),
    define('set_byte', [BYTEA, INTEGER, INTEGER], BYTEA, (bytes: Uint8Array, at: number, byte: number) => {
      return bytes.with(checkIndex(bytes, at), byte);
    }),
    define('get_bit', [BYTEA, BIGINT], INTEGER, getBit),
    define('set_bit', [BYTEA, BIGINT, INTEGER], BYTEA, setBit),
    define('bit_count', [BYTEA], BIGINT, countBits),
    define('encode', [BYTEA, TEXT], TEXT, encode),
    define('decode', [TEXT, TEXT], BYTEA, decode),
    define('convert_to', [TEXT, TEXT], BYTEA, (text: string, encoding: string) => {
      checkUtf8Name(encoding);
      return Buffer.from(text);
    }),
    define('convert_from', [BYTEA, TEXT], TEXT, (bytes: Uint8Array, encoding: string) => {
      checkUtf8Name(encoding);
      return checkText(decodeText(bytes));
    }),
    sender('int2send', SMALLINT, 2, (bytes, value: number) => bytes.writeInt16BE(value)),
    sender('int4send', INTEGER, 4, (bytes, value: number) => bytes.writeInt32BE(value)),
    sender('int8send', BIGINT, 8, (bytes, value: Integer) => bytes.writeBigInt64BE(BigInt(value))),
    sender('float4send', REAL, 4, (bytes, value: number) => bytes.writeFloatBE(value)),
    sender('float8send', DOUBLE, 8, (bytes, value: number) => bytes.writeDoubleBE(value)),
    define('md5', [TEXT], TEXT, md5),
    define('md5', [BYTEA], TEXT, md5),
    ...['sha224', 'sha256', 'sha384', 'sha512'].map((name) =>
      define(name, [BYTEA], BYTEA, (bytes: Uint8Array) => crypto().createHash(name).update(bytes).digest()),
    ),
    define('gen_random_uuid uuid_generate_v4', [], UUID, () => crypto().randomUUID(), { volatility: 'volatile' }),
    define('uuid_nil', [], UUID, () => '00000000-0000-0000-0000-000000000000'),
  ];
}
