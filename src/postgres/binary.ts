/** PostgreSQL's binary format of values. */
import { DatabaseError, unsupported } from '../base/errors.js';
import { builtInOf, typeOid } from '../catalog/pg/oids.js';
import { MAX_DIMENSIONS, checkElementCount, shapedArray, tooManyDimensions } from '../values/array.js';
import { Decimal } from '../values/decimal.js';
import { normalizeInteger } from '../values/integer.js';
import { Interval } from '../values/interval.js';
import { formatValue, parseValue, textParser } from '../values/text-form.js';
import { decodeText } from '../values/text.js';
import { typeName } from '../values/type-names.js';
import {
  type Attribute,
  type SqlType,
  type TypeKind,
  type Value,
  NUMERIC,
  SqlArray,
  SqlRange,
  SqlRecord,
  UUID,
  baseType,
} from '../values/types.js';
import { Message } from './messages.js';

/** PostgreSQL counts from 2000, and Tenet from 1970. */
const EPOCH_DAYS = 10_957;
const EPOCH_MICROSECONDS = BigInt(EPOCH_DAYS) * 86_400_000_000n;
const RANGE_FLAGS = { empty: 1, lowerInclusive: 2, upperInclusive: 4, noLower: 8, noUpper: 16 };

interface Codec {
  write(value: never): Uint8Array;
  read(message: Message): Value;
}

function integers(size: number, ...values: (number | bigint)[]): Buffer {
  const bytes = Buffer.alloc(size * values.length);
  values.forEach((value, i) =>
    size === 8
      ? bytes.writeBigInt64BE(BigInt(value), 8 * i)
      : bytes.writeUIntBE(Number(BigInt.asUintN(8 * size, BigInt(value))), size * i, size),
  );
  return bytes;
}

const int64 = (message: Message): bigint => message.bytes(8).readBigInt64BE();
const rest = (message: Message): Buffer => message.bytes(message.body.length);

function float(size: 4 | 8): Codec {
  const kind = size === 4 ? 'Float' : 'Double';
  return {
    write(value: number) {
      const bytes = Buffer.alloc(size);
      bytes[`write${kind}BE`](value);
      return bytes;
    },
    read: (message) => message.bytes(size)[`read${kind}BE`](),
  };
}

/** The greatest and the least number stand for the infinities. */
function moment(size: 4 | 8, epoch: bigint): Codec {
  const most = 2n ** BigInt(8 * size - 1) - 1n;
  return {
    write: (value: number | bigint) =>
      integers(size, value === Infinity ? most : value === -Infinity ? -most - 1n : BigInt(value) - epoch),
    read(message) {
      const number = size === 8 ? int64(message) : BigInt(message.int32());
      return number === most ? Infinity : number < -most ? -Infinity : normalizeInteger(number + epoch);
    },
  };
}

/** Digits in base 10,000, with the weight of the first. */
const NUMERIC_CODEC: Codec = {
  write(value: Decimal) {
    const [whole, fraction = ''] = String(value).replace('-', '').split('.');
    const padded = whole.padStart(4 * Math.ceil(whole.length / 4), '0');
    const all = (padded + fraction.padEnd(4 * Math.ceil(fraction.length / 4), '0')).match(/.{4}/g)!.map(Number);
    const first = all.findIndex(Boolean);
    const digits = first < 0 ? [] : all.slice(first, all.findLastIndex(Boolean) + 1);
    return Buffer.concat([
      integers(
        2,
        digits.length,
        first < 0 ? 0 : padded.length / 4 - 1 - first,
        String(value)[0] === '-' ? 0x4000 : 0,
        fraction.length,
      ),
      ...digits.map((digit) => integers(2, digit)),
    ]);
  },
  read(message) {
    const [count, weight, sign, scale] = [
      message.int16(),
      (message.int16() << 16) >> 16,
      message.int16(),
      message.int16(),
    ];
    if (sign > 0x4000) return parseValue(NUMERIC, 'NaN');
    const digits = Array.from({ length: count }, () => String(message.int16()).padStart(4, '0')).join('');
    return Decimal.parse(`${sign ? '-' : ''}0${digits}e${4 * (weight + 1 - count)}`).round(scale);
  },
};

const CODECS: Partial<Record<TypeKind, Codec>> = {
  boolean: { write: (value: boolean) => integers(1, Number(value)), read: (message) => message.bytes(1)[0] !== 0 },
  smallint: { write: (value: number) => integers(2, value), read: (message) => message.bytes(2).readInt16BE() },
  integer: { write: (value: number) => integers(4, value), read: (message) => message.int32() },
  bigint: { write: (value: number) => integers(8, value), read: (message) => normalizeInteger(int64(message)) },
  time: { write: (value: number) => integers(8, value), read: (message) => Number(int64(message)) },
  real: float(4),
  double: float(8),
  numeric: NUMERIC_CODEC,
  date: moment(4, BigInt(EPOCH_DAYS)),
  timestamp: moment(8, EPOCH_MICROSECONDS),
  timestamptz: moment(8, EPOCH_MICROSECONDS),
  interval: {
    write: ({ months, days, microseconds }: Interval) =>
      Buffer.concat([integers(8, microseconds), integers(4, days, months)]),
    read(message) {
      const [microseconds, days, months] = [int64(message), message.int32(), message.int32()];
      return new Interval(months, days, normalizeInteger(microseconds));
    },
  },
  bytea: { write: (value: Uint8Array) => value, read: rest },
  uuid: {
    write: (value: string) => Buffer.from(value.replaceAll('-', ''), 'hex'),
    read: (message) => parseValue(UUID, message.bytes(16).toString('hex')),
  },
  jsonb: {
    write: (value: string) => Buffer.from(`\x01${value}`),
    read: (message) => decodeText(rest(message).subarray(1)),
  },
};

function arrayCodec(element: SqlType): Codec {
  return {
    write: ({ elements, lengths, lowerBounds }: SqlArray) =>
      Buffer.concat([
        integers(
          4,
          lengths.length,
          Number(elements.includes(null)),
          typeOid(element),
          ...lengths.flatMap((length, i) => [length, lowerBounds[i]]),
        ),
        ...elements.map((each) => nested(element, each)),
      ]),
    read(message) {
      const [count] = [message.int32(), message.bytes(8)];
      if (count < 0 || count > MAX_DIMENSIONS) throw tooManyDimensions(count);
      const dimensions = Array.from({ length: count }, () => [checkElementCount(message.int32()), message.int32()]);
      const length = checkElementCount(dimensions.reduce((product, [size]) => product * size, Math.sign(count)));
      return shapedArray(
        Array.from({ length }, () => readValue(element, message.value())),
        dimensions.map(([size]) => size),
        dimensions.map(([, low]) => low),
      );
    },
  };
}

function rangeCodec(element: SqlType): Codec {
  return {
    write({ isEmpty, lower, upper, lowerInclusive, upperInclusive }: SqlRange) {
      const flags = isEmpty
        ? RANGE_FLAGS.empty
        : +lowerInclusive * RANGE_FLAGS.lowerInclusive +
          +upperInclusive * RANGE_FLAGS.upperInclusive +
          +(lower === null) * RANGE_FLAGS.noLower +
          +(upper === null) * RANGE_FLAGS.noUpper;
      return Buffer.concat([
        integers(1, flags),
        ...[lower, upper].flatMap((bound) => (bound === null ? [] : nested(element, bound))),
      ]);
    },
    read(message) {
      const [flags] = message.bytes(1);
      if (flags & RANGE_FLAGS.empty) return SqlRange.EMPTY;
      const [lower, upper] = [RANGE_FLAGS.noLower, RANGE_FLAGS.noUpper].map((flag) =>
        flags & flag ? null : readValue(element, message.value()),
      );
      return new SqlRange(
        lower,
        upper,
        Boolean(flags & RANGE_FLAGS.lowerInclusive),
        Boolean(flags & RANGE_FLAGS.upperInclusive),
      );
    },
  };
}

function recordCodec(attributes: readonly Attribute[]): Codec {
  return {
    write: ({ fields }: SqlRecord) =>
      Buffer.concat([
        integers(4, fields.length),
        ...attributes.flatMap(({ type }, i) => [integers(4, typeOid(type)), nested(type, fields[i])]),
      ]),
    read(message) {
      const mismatch = (): DatabaseError => new DatabaseError('42804', 'a binary row has other columns than its type');
      if (message.int32() !== attributes.length) throw mismatch();
      return new SqlRecord(
        attributes.map(({ type }) => {
          if (message.int32() !== typeOid(type)) throw mismatch();
          return readValue(type, message.value());
        }),
      );
    },
  };
}

function multirangeCodec(range: SqlType): Codec {
  return {
    write: ({ elements }: SqlArray) =>
      Buffer.concat([integers(4, elements.length), ...elements.map((each) => nested(range, each))]),
    read: (message) =>
      SqlArray.of(
        Array.from({ length: checkElementCount(message.int32()) }, () =>
          readValue(range, message.bytes(message.int32())),
        ),
      ),
  };
}

function codecOf(type: SqlType): Codec {
  if (type.name === 'oid')
    return { write: (value: number) => integers(4, value), read: (message) => message.int32() >>> 0 };
  if (type.kind === 'array') return arrayCodec(type.element!);
  if (type.kind === 'range') return rangeCodec(type.element!);
  if (type.kind === 'multirange') return multirangeCodec(type.element!);
  if (type.kind === 'record' && type.attributes) return recordCodec(type.attributes);
  if (/^(record|reg|jsonpath)$/.test(type.kind))
    throw unsupported(`the binary format of type ${typeName(type)} (ask for text)`);
  return (
    CODECS[type.kind] ?? {
      write: (value: Value) => Buffer.from(formatValue(type, value)),
      read: (message) => parseValue(baseType(type), decodeText(rest(message))),
    }
  );
}

function nested(type: SqlType, value: Value): Buffer {
  const bytes = value === null ? undefined : codecOf(type).write(value as never);
  return bytes ? Buffer.concat([integers(4, bytes.length), bytes]) : integers(4, -1);
}

function readValue(type: SqlType, bytes: Buffer | null): Value {
  if (bytes === null) return null;
  const size = type.kind === 'text' ? -1 : (builtInOf(type)?.size ?? -1);
  if (size > 0 && bytes.length !== size)
    throw new DatabaseError('22P03', `incorrect binary data format for type ${typeName(type)}`);
  return codecOf(type).read(new Message('', bytes));
}

export function binaryWriter(type: SqlType): (text: string) => Uint8Array {
  const [{ write }, parse] = [codecOf(type), textParser(type)];
  return (text) => write(parse(text) as never);
}

/** The engine reads the text again, and so checks the value. */
export function textOfBinary(type: SqlType, bytes: Buffer): string {
  return formatValue(type, readValue(type, bytes));
}
