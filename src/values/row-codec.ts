/**
 * A stored row is a MessagePack array with an element for each column. The tags describe every value but a
 * numeric, whose column's scale is needed to read it; so a change of scale must rewrite the table's rows.
 *
 *   numeric    its units, if it has its column's scale; else [units, scale]; beyond 64 bits, its text
 *   interval   [months, days, microseconds]
 *
 * A container is an extension value whose body is a sequence of values, which need no type to be read:
 *
 *   1 array    the number of dimensions, their lengths, their lower bounds, then the elements
 *   2 record   the fields
 *   3 range    nothing if it is empty; else the two bounds, then whether each is inclusive
 *   4 numeric  within a container and beyond 64 bits: its text
 */
import type { ByteWriter } from './byte-writer.js';
import { Decimal } from './decimal.js';
import { Interval } from './interval.js';
import {
  ARRAY_16,
  EXTENSION_HEADER_BYTES,
  FALSE,
  FIXED_ARRAY,
  NIL,
  SIZE_BY_TAG,
  TRUE,
  damagedRow,
  isBinaryTag,
  isExtensionTag,
  isNumberTag,
  readBinary,
  readNumber,
  readString,
  skipValue,
  writeBinary,
  writeByte,
  writeExtension,
  writeInteger,
  writeNumber,
  writeString,
} from './message-pack.js';
import { type Container, type Row, type SqlType, type Value, SqlArray, SqlRange, SqlRecord } from './types.js';

export interface RowCodec {
  encode(writer: ByteWriter, row: Row): void;
  decode(buffer: Buffer, start: number): Value[];
}

const NOT_NUMERIC = -1;
const PAIR = FIXED_ARRAY + 2;
const TRIPLE = FIXED_ARRAY + 3;
const ARRAY = 1;
const RECORD = 2;
const RANGE = 3;
const WIDE_NUMERIC = 4;

/** The scale that a bare integer has in a numeric column. */
export function storedScale({ scale = 0 }: SqlType): number {
  return Math.max(scale, 0);
}

export class TableCodec implements RowCodec {
  /** For each column, the scale that a bare integer has there. */
  readonly #scales: readonly number[];
  readonly #missing: readonly Value[];
  readonly #readAll: FieldReader;
  readonly #emptyRow: readonly Value[];

  /** `missing[i]` is the value of column i in rows that were stored before the column was added. */
  constructor(types: readonly SqlType[], missing: readonly Value[]) {
    this.#scales = types.map((type) => (type.kind === 'numeric' ? storedScale(type) : NOT_NUMERIC));
    this.#missing = types.map((_, column) => missing[column] ?? null);
    this.#emptyRow = types.map(() => null);
    this.#readAll = this.reader(types.map((_, column) => column));
  }

  encode(writer: ByteWriter, row: Row): void {
    const count = row.length;
    if (count < 16) writeByte(writer, FIXED_ARRAY + count);
    else {
      writeByte(writer, ARRAY_16);
      writer.length = writer.reserve(2).writeUInt16BE(count, writer.length);
    }
    for (let column = 0; column < count; column++) {
      const value = row[column];
      if (typeof value === 'number') writeNumber(writer, value);
      else if (typeof value === 'string') writeString(writer, value);
      else if (value === null) writeByte(writer, NIL);
      else if (value instanceof Decimal) writeDecimal(writer, value, this.#scales[column]);
      else writeValue(writer, value);
    }
  }

  decode(buffer: Buffer, start: number): Value[] {
    const row = this.#emptyRow.slice();
    this.#readAll.read(buffer, start, row);
    return row;
  }

  /** `slots[column]` is where that column goes in the target, or -1 to skip it. */
  reader(slots: readonly number[]): FieldReader {
    return new FieldReader(
      this.#scales.map((_, column) => slots[column] ?? -1),
      this.#scales,
      this.#missing,
    );
  }
}

/** A class rather than a closure, in whose body V8 would not fold the module's constants. */
export class FieldReader {
  readonly #wanted: number;

  constructor(
    private readonly places: readonly number[],
    private readonly scales: readonly number[],
    private readonly missing: readonly Value[],
  ) {
    this.#wanted = places.findLastIndex((slot) => slot >= 0) + 1;
  }

  /** Reads the wanted fields of the row at `start` into `target`. */
  read(buffer: Buffer, start: number, target: Value[]): void {
    const { places } = this;
    const wanted = this.#wanted;
    let at = start + 1;
    let stored = buffer[start] - FIXED_ARRAY;
    if (stored >>> 4 !== 0) {
      if (buffer[start] !== ARRAY_16) throw damagedRow(buffer[start]);
      stored = (buffer[at] << 8) | buffer[at + 1];
      at += 2;
    }
    const end = stored < wanted ? stored : wanted;
    for (let column = 0; column < end; column++) {
      const tag = buffer[at];
      const slot = places[column];
      if (slot >= 0) {
        const scale = this.scales[column];
        if (isNumberTag(tag)) {
          const value = tag < 0x80 ? tag : readNumber(buffer, at);
          target[slot] = scale === NOT_NUMERIC ? value : new Decimal(value, scale);
        } else target[slot] = readOther(buffer, at, scale !== NOT_NUMERIC);
        if (column + 1 === wanted) return;
      }
      const size = SIZE_BY_TAG[tag];
      at = size > 0 ? at + size : skipValue(buffer, at);
    }
    for (let column = end; column < wanted; column++) {
      if (places[column] >= 0) target[places[column]] = this.missing[column];
    }
  }
}

/** For rows of no table. `skipValue` gives the end of one. */
export function writeUntypedRow(writer: ByteWriter, row: Row): void {
  writeSequence(writer, RECORD, row);
}

export function readUntypedRow(buffer: Buffer, start: number): Row {
  return (readExtension(buffer, start) as SqlRecord).fields;
}

/** Writes a value so that it can be read without its type. */
function writeValue(writer: ByteWriter, value: Value): void {
  if (typeof value === 'boolean') writeByte(writer, value ? TRUE : FALSE);
  else if (typeof value === 'number' || typeof value === 'bigint') writeInteger(writer, value);
  else if (typeof value === 'string') writeString(writer, value);
  else if (value === null) writeByte(writer, NIL);
  else if (value instanceof Interval) writeInterval(writer, value);
  else if (value instanceof Uint8Array) writeBinary(writer, value);
  else if (!(value instanceof Decimal)) writeContainer(writer, value);
  else if (isWide(value)) writeSequence(writer, WIDE_NUMERIC, [value.toString()]);
  else writeDecimal(writer, value, NOT_NUMERIC);
}

function writeContainer(writer: ByteWriter, value: Container): void {
  if (value instanceof SqlArray) {
    writeSequence(writer, ARRAY, [value.lengths.length], value.lengths, value.lowerBounds, value.elements);
  } else if (value instanceof SqlRecord) writeSequence(writer, RECORD, value.fields);
  else if (value.isEmpty) writeSequence(writer, RANGE);
  else writeSequence(writer, RANGE, [value.lower, value.upper, value.lowerInclusive, value.upperInclusive]);
}

function writeSequence(writer: ByteWriter, type: number, ...lists: (readonly Value[])[]): void {
  writeExtension(writer, type, () => {
    for (const list of lists) for (const value of list) writeValue(writer, value);
  });
}

function readExtension(buffer: Buffer, start: number): Value {
  const end = skipValue(buffer, start);
  if (end > buffer.length) throw damagedRow(buffer[start]);
  const values: Value[] = [];
  for (let at = start + EXTENSION_HEADER_BYTES; at < end; at = skipValue(buffer, at)) {
    values.push(isNumberTag(buffer[at]) ? readNumber(buffer, at) : readOther(buffer, at, false));
  }
  const type = buffer[start + EXTENSION_HEADER_BYTES - 1];
  switch (type) {
    case ARRAY: {
      const dimensions = values[0] as number;
      const shape = values.splice(0, 1 + 2 * dimensions) as number[];
      return new SqlArray(values, shape.slice(1, 1 + dimensions), shape.slice(1 + dimensions));
    }
    case RECORD:
      return new SqlRecord(values);
    case RANGE:
      return values.length === 0 ? SqlRange.EMPTY : new SqlRange(values[0], values[1], !!values[2], !!values[3]);
    case WIDE_NUMERIC:
      return Decimal.parse(values[0] as string);
    default:
      throw damagedRow(type);
  }
}

function isWide({ units }: Decimal): boolean {
  return typeof units === 'bigint' && BigInt.asIntN(64, units) !== units;
}

function writeDecimal(writer: ByteWriter, value: Decimal, columnScale: number): void {
  const { units, scale } = value;
  if (isWide(value)) return writeString(writer, value.toString());
  if (scale === columnScale) return writeInteger(writer, units);
  writeByte(writer, PAIR);
  writeInteger(writer, units);
  writeNumber(writer, scale);
}

function writeInterval(writer: ByteWriter, value: Interval): void {
  writeByte(writer, TRIPLE);
  writeNumber(writer, value.months);
  writeNumber(writer, value.days);
  writeInteger(writer, value.microseconds);
}

/** Reads any field that is not a bare number. */
export function readOther(buffer: Buffer, at: number, isNumeric: boolean): Value {
  const tag = buffer[at];
  if (tag === NIL) return null;
  if (tag === TRUE || tag === FALSE) return tag === TRUE;
  if (tag === PAIR || tag === TRIPLE) {
    const first = readNumber(buffer, at + 1);
    const secondAt = skipValue(buffer, at + 1);
    const second = readNumber(buffer, secondAt) as number;
    if (tag === PAIR) return new Decimal(first, second);
    return new Interval(first as number, second, readNumber(buffer, skipValue(buffer, secondAt)));
  }
  if (isBinaryTag(tag)) return readBinary(buffer, at);
  if (isExtensionTag(tag)) return readExtension(buffer, at);
  const text = readString(buffer, at);
  return isNumeric ? Decimal.parse(text) : text;
}

/** A quick estimate of the memory that a row holds. */
export function rowBytes(row: Row): number {
  let bytes = 32 + row.length * 8;
  for (let i = 0; i < row.length; i++) {
    const value = row[i];
    if (typeof value === 'string') bytes += 16 + value.length;
    else if (typeof value === 'object' && value !== null) bytes += objectBytes(value);
    else if (typeof value === 'bigint') bytes += 24;
  }
  return bytes;
}

/** What a value adds to the row that holds it. */
export function valueBytes(value: Value): number {
  return typeof value === 'string' ? 16 + value.length : typeof value === 'object' && value ? objectBytes(value) : 0;
}

function objectBytes(value: Value & object): number {
  if (value instanceof Decimal)
    return typeof value.units === 'number' ? 40 : wideDecimalBytes(value.units, value.scale);
  if (value instanceof SqlArray) return 96 + rowBytes(value.elements);
  if (value instanceof SqlRecord) return 24 + rowBytes(value.fields);
  if (value instanceof SqlRange) return 32 + rowBytes([value.lower, value.upper]);
  return value instanceof Interval ? 56 : 96 + value.length;
}

/** Once encoded it is text, which spells out the zeros of a large scale. */
function wideDecimalBytes(units: bigint, scale: number): number {
  return 64 + scale + (BigInt.asIntN(128, units) === units ? 16 : (units.toString(16).length + 1) >> 1);
}
