/** The border between SQL values and the caller's JavaScript values. Nothing mutable is shared across it. */
import * as runtimeTypes from 'node:util/types';
import { DatabaseError } from '../base/errors.js';
import { watchHeap } from '../runtime/heap.js';
import { MAX_DIMENSIONS, nestElements, shapedArray, stackArrays, tooManyDimensions } from './array.js';
import { dayOf, isInfinite, makeTimestamp, timeOfDay } from './calendar.js';
import { commonType } from './cast.js';
import { formatDate, formatTime, formatTimestamp } from './datetime-text.js';
import { Decimal } from './decimal.js';
import { parseFloatText, shortestReal, toReal } from './float.js';
import { type Integer, multiplyExact, normalizeInteger, rangeCheck } from './integer.js';
import { formatIsoInterval } from './interval-text.js';
import type { Interval } from './interval.js';
import { JsonNumber, readJson } from './json-numbers.js';
import { MAX_JSON_DEPTH, jsonKind, jsonTooDeep } from './json.js';
import { checkTextSize, checkValueBytes } from './limits.js';
import { fitter } from './modifiers.js';
import { type ArrayRemainder, remainderOf, withRemainder } from './remainders.js';
import { formatValue, textParser } from './text-form.js';
import { checkText, zeroPad } from './text.js';
import { typeName } from './type-names.js';
import { TypedText } from './typed-text.js';
import {
  type SqlType,
  type Value,
  BIGINT,
  BOOLEAN,
  BYTEA,
  DOUBLE,
  INTEGER,
  JSONB,
  NUMERIC,
  SqlArray,
  SqlRecord,
  TEXT,
  TIMESTAMPTZ,
  arrayOf,
} from './types.js';

const { isDate, isUint8Array, isArrayBuffer } = runtimeTypes;

/** Returns undefined where the value is handed out as it is. The function takes no null. */
export function toJavaScript(type: SqlType): ((value: Value) => unknown) | undefined {
  switch (type.kind) {
    case 'numeric':
      return (value) => (value as Decimal).toString();
    case 'real':
      return (value) => shortestReal(value as number);
    case 'date':
      return (value) => formatDate(value as number);
    case 'time':
      return (value) => formatTime(value as number);
    case 'timestamp':
      return (value) => formatTimestamp(value as Integer);
    case 'timestamptz':
      return (value) => toDate(value as Integer);
    case 'interval':
      return (value) => formatIsoInterval(value as Interval);
    case 'bytea':
      return (value) => new Uint8Array(value as Uint8Array);
    case 'json':
    case 'jsonb':
      return (value) => readJson(value as string);
    case 'array': {
      const convert = toJavaScript(type.element!);
      const element = (value: Value): unknown => (value === null || convert === undefined ? value : convert(value));
      const holdsJson = isJson(type.element!);
      return (value) =>
        withRemainder(
          nestElements<unknown>(value as SqlArray, element, (members) => members) as unknown[],
          arrayRemainder(value as SqlArray, holdsJson),
        );
    }
    case 'enum':
    case 'record':
    case 'range':
    case 'multirange':
    case 'reg':
      return (value) => formatValue(type, value);
    default:
      return undefined;
  }
}

function isJson({ kind }: SqlType): boolean {
  return kind === 'json' || kind === 'jsonb';
}

/** Undefined if the nested lists say it all. */
function arrayRemainder({ elements, lowerBounds }: SqlArray, holdsJson: boolean): ArrayRemainder | undefined {
  if (!holdsJson) return lowerBounds.every((bound) => bound === 1) ? undefined : { lowerBounds };
  const scalars = new Map<number, string>();
  for (const [position, text] of (elements as readonly (string | null)[]).entries())
    if (text !== null && ['string', 'null'].includes(jsonKind(text))) scalars.set(position, text);
  return elements.length === 0 ? undefined : { lowerBounds, scalars };
}

function millisecondsOf(timestamp: Integer, time = timeOfDay(timestamp)): number {
  return dayOf(timestamp) * 86_400_000 + Math.floor(time / 1000);
}

/** What no `Date` can hold comes back as text. */
function toDate(timestamp: Integer): Date | string {
  if (isInfinite(timestamp)) return formatTimestamp(timestamp);
  const time = timeOfDay(timestamp);
  const date = new Date(millisecondsOf(timestamp, time));
  if (Number.isNaN(date.getTime())) return formatTimestamp(timestamp, '+00');
  return time % 1000 === 0 ? date : withRemainder(date, timestamp);
}

/** Converts a parameter to `type`, without its modifiers. */
export function fromJavaScript(type: SqlType): (input: unknown) => Value {
  const convert = converterFor(type);
  return (input) => (typeof input === 'object' && input instanceof TypedText ? input.valueAs(type) : convert(input));
}

const TAKE_DIGITS = new Set(['smallint', 'integer', 'bigint', 'numeric', 'real', 'double', 'char', 'varchar', 'text']);

function converterFor(type: SqlType): (input: unknown) => Value {
  const parse = textParser(type);
  const other = (input: unknown): Value => {
    if (input === null) return null;
    if (typeof input === 'string') return parse(checkTextSize(input));
    if (input instanceof JsonNumber && TAKE_DIGITS.has(type.kind)) return parse(checkTextSize(input.digits));
    throw wrongKind(input, type);
  };
  const { kind } = type;
  if (kind === 'reg' || ((kind === 'bigint' || kind === 'text') && type.name !== undefined)) {
    return (input) => other(typeof input === 'number' || typeof input === 'bigint' ? String(input) : input);
  }
  switch (kind) {
    case 'array': {
      const convert = arrayConverter(type.element!);
      return (input) => {
        if (Array.isArray(input)) return convert(input);
        if (input === null || input === undefined || typeof input === 'string') return other(input);
        throw new DatabaseError(
          '22P02',
          `a parameter of type ${typeName(type)} must be an array, not ${describe(input)}`,
        );
      };
    }
    case 'record':
      return (input) => (isPlainObject(input) && type.attributes !== undefined ? toRecord(input, type) : other(input));
    case 'smallint':
    case 'integer':
    case 'bigint': {
      const check = rangeCheck(kind);
      return (input) => {
        if (typeof input === 'number')
          return check(Number.isSafeInteger(input) ? input + 0 : refuseNumber(input, kind));
        return typeof input === 'bigint' ? check(normalizeInteger(input)) : other(input);
      };
    }
    case 'numeric':
      return (input) => {
        if (typeof input === 'number') return shortestDecimal(input);
        return typeof input === 'bigint' ? Decimal.parse(String(input)) : other(input);
      };
    case 'real':
    case 'double':
      return (input) => {
        if (typeof input === 'number') return kind === 'real' ? toReal(input) : input;
        return typeof input === 'bigint' ? parseFloatText(String(input), kind) : other(input);
      };
    case 'boolean':
      return (input) => (typeof input === 'boolean' ? input : input === 0 || input === 1 ? input === 1 : other(input));
    case 'char':
    case 'varchar':
    case 'text':
    case 'unknown':
      return (input) => {
        if (typeof input === 'string') return checkText(input);
        const printable = typeof input === 'number' || typeof input === 'bigint' || typeof input === 'boolean';
        return printable ? String(input) : other(input);
      };
    case 'date':
      return (input) => (isDate(input) ? dayOf(fromDate(input)) : other(input));
    case 'timestamp':
    case 'timestamptz':
      return (input) => (isDate(input) ? fromDate(input) : other(input));
    case 'bytea':
      return (input) => {
        const bytes = isArrayBuffer(input) ? new Uint8Array(input) : input;
        if (!isUint8Array(bytes)) return other(input);
        checkValueBytes(bytes.length);
        return new Uint8Array(bytes);
      };
    case 'json':
    case 'jsonb':
      return (input) =>
        other(input === null || input === undefined || typeof input === 'string' ? input : writeJson(input));
    default:
      return other;
  }
}

/** Nested arrays are further dimensions, except among JSON values, where each is one element. */
function arrayConverter(element: SqlType): (input: readonly unknown[]) => SqlArray {
  const convertElement = fromJavaScript(element);
  const holdsJson = isJson(element);
  function convert(input: readonly unknown[], depth: number): SqlArray {
    if (depth > MAX_DIMENSIONS) throw tooManyDimensions(depth);
    checkValueBytes(input.length);
    if (holdsJson || !input.some(Array.isArray)) return SqlArray.of(Array.from(input, convertElement));
    return stackArrays(Array.from(input, (member) => (Array.isArray(member) ? convert(member, depth + 1) : null)));
  }
  return (input) => {
    const remainder = remainderOf(input) as ArrayRemainder | undefined;
    if (remainder === undefined) return convert(input, 1);
    const { lowerBounds, scalars } = remainder;
    const { elements, lengths } = holdsJson ? jsonArray(input, lowerBounds.length) : convert(input, 1);
    return shapedArray(elements, lengths, lengths.length === lowerBounds.length ? lowerBounds : undefined);

    function jsonArray(lists: readonly unknown[], dimensions: number, next = { position: 0 }): SqlArray {
      checkValueBytes(lists.length);
      if (dimensions > 1 && lists.every(Array.isArray))
        return stackArrays(lists.map((list) => jsonArray(list, dimensions - 1, next)));
      return SqlArray.of(
        Array.from(lists, (member) => {
          const text = scalars?.get(next.position++);
          return convertElement(text !== undefined && JSON.parse(text) === member ? text : member);
        }),
      );
    }
  };
}

function isPlainObject(input: unknown): input is Record<string, unknown> {
  return Object.prototype.toString.call(input) === '[object Object]' && !(input instanceof JsonNumber);
}

/** A field that the object lacks is null. */
function toRecord(input: Record<string, unknown>, type: SqlType): SqlRecord {
  const attributes = type.attributes!;
  const stray = Object.keys(input).find((key) => !attributes.some(({ name }) => name === key));
  if (stray !== undefined) throw new DatabaseError('22023', `type ${typeName(type)} has no field "${stray}"`);
  return new SqlRecord(
    attributes.map(({ name, type: field }) => {
      const value = Object.hasOwn(input, name) ? fromJavaScript(field)(input[name]) : null;
      return value === null ? null : (fitter(field, false)?.(value) ?? value);
    }),
  );
}

/** The digits that JavaScript prints. Of at most 15 digits only one decimal gives this double, so trying finds it. */
function shortestDecimal(input: number): Decimal {
  for (let scale = 0, power = 1; scale <= 4; scale++, power *= 10) {
    const units = Math.round(input * power);
    if (Math.abs(units) < 1e15 && units / power === input) return new Decimal(units, scale);
  }
  return Decimal.parse(String(input));
}

function refuseNumber(input: number, kind: string): never {
  if (!Number.isInteger(input)) {
    throw new DatabaseError('22P02', `${input} is not a whole number, which type ${kind} needs. Round it first.`);
  }
  const hint = kind === 'bigint' ? ': a number this large may already be rounded. Pass a bigint or a string.' : '';
  throw new DatabaseError('22003', `${input} is out of range for type ${kind}${hint}`);
}

function describe(input: unknown): string {
  if (typeof input !== 'object') return `a ${typeof input}`;
  return `a value of class ${Object.prototype.toString.call(input).slice('[object '.length, -1)}`;
}

function wrongKind(input: unknown, type: SqlType): DatabaseError {
  if (input === undefined) return new DatabaseError('22023', 'a parameter is undefined. Pass null for SQL NULL.');
  return new DatabaseError('22023', `a parameter of type ${typeName(type)} cannot take ${describe(input)}`);
}

function fromDate(date: Date): Integer {
  const milliseconds = date.getTime();
  if (Number.isNaN(milliseconds)) throw new DatabaseError('22007', 'a parameter is an invalid Date');
  return exactTimestampOf(date) ?? makeTimestamp(0, multiplyExact(milliseconds, 1000));
}

/** The timestamp that a Date was read from, if that has microseconds and the Date has not been changed since. */
function exactTimestampOf(date: Date): Integer | undefined {
  const timestamp = remainderOf(date) as Integer | undefined;
  return timestamp !== undefined && millisecondsOf(timestamp) === date.getTime() ? timestamp : undefined;
}

/** As `toJSON` writes it, with its microseconds. */
function isoTextOf(date: Date): string {
  const microseconds = timeOfDay(fromDate(date)) % 1000;
  return microseconds === 0 ? date.toISOString() : date.toISOString().replace('Z', `${zeroPad(microseconds, 3)}Z`);
}

/** Like `JSON.stringify`, but it writes a bigint exactly and refuses what that would turn into null or `{}`. */
class JsonWriter {
  #bytes = 0;

  text(given: unknown, depth = 1): string {
    if (given instanceof JsonNumber) return this.#counted(given.digits);
    const { toJSON } = (given ?? {}) as { toJSON?: unknown };
    const input: unknown = isDate(given) ? isoTextOf(given) : typeof toJSON === 'function' ? toJSON.call(given) : given;
    if (input instanceof JsonNumber) return this.#counted(input.digits);
    if (typeof input === 'string') return this.#counted(JSON.stringify(checkTextSize(input)));
    if (input === null || input === undefined) return this.#counted('null');
    if (typeof input === 'boolean' || typeof input === 'bigint' || Number.isFinite(input)) {
      return this.#counted(String(input));
    }
    if (!Array.isArray(input) && !isPlainObject(input)) {
      throw new DatabaseError('22023', `JSON cannot hold ${typeof input === 'number' ? input : describe(input)}`);
    }
    // This also ends the walk through a value that contains itself.
    if (depth > MAX_JSON_DEPTH) throw jsonTooDeep();
    this.#counted('[]');
    if (Array.isArray(input)) return `[${Array.from(input, (element) => this.text(element, depth + 1)).join(',')}]`;
    const members = Object.entries(input).filter(([, member]) => member !== undefined);
    return `{${members.map(([key, member]) => `${this.text(key)}:${this.text(member, depth + 1)}`).join(',')}}`;
  }

  #counted(text: string): string {
    checkValueBytes((this.#bytes += text.length));
    watchHeap(this.#bytes, text.length);
    return text;
  }
}

function writeJson(input: unknown): string {
  return new JsonWriter().text(input);
}

/** The type of a parameter that nothing in the statement gives a type. */
export function naturalType(input: unknown): SqlType {
  switch (typeof input) {
    case 'number':
      return !Number.isSafeInteger(input) ? DOUBLE : (input | 0) === input ? INTEGER : BIGINT;
    case 'bigint':
      return BigInt.asIntN(64, input) === input ? BIGINT : NUMERIC;
    case 'boolean':
      return BOOLEAN;
    case 'string':
      return TEXT;
    case 'object':
      if (input === null) return TEXT;
      if (input instanceof JsonNumber) return NUMERIC;
      return isDate(input) ? TIMESTAMPTZ : isUint8Array(input) || isArrayBuffer(input) ? BYTEA : JSONB;
    default:
      throw wrongKind(input, TEXT);
  }
}

/** The type of a JavaScript array that is passed where any array would do, as in `unnest($1)`. */
export function naturalArrayType(input: readonly unknown[]): SqlType {
  const elements = input.flat(MAX_DIMENSIONS - 1).filter((element) => element !== null);
  return arrayOf(commonType([...new Set(elements.map(naturalType))]) ?? TEXT);
}

type RowBuilder = (values: readonly unknown[]) => Record<string, unknown>;

/** Compiling costs about as much as building this many rows slowly. */
const ROWS_BEFORE_COMPILING = 100;

/** Of two columns with one name, the later wins. */
export function rowObjectBuilder(names: readonly string[]): RowBuilder {
  const plain: RowBuilder = names.includes('__proto__')
    ? (values) => Object.fromEntries(names.map((name, i) => [name, values[i]]))
    : (values) => {
        const row: Record<string, unknown> = {};
        for (let i = 0; i < names.length; i++) row[names[i]] = values[i];
        return row;
      };
  let compiled: RowBuilder | undefined;
  let rows = 0;
  return (values) => {
    if (compiled !== undefined) return compiled(values);
    if (++rows === ROWS_BEFORE_COMPILING) compiled = compileBuilder(names) ?? plain;
    return plain(values);
  };
}

/** An object literal gives every row one shape at once. Names enter the code only as JSON string literals. */
function compileBuilder(names: readonly string[]): RowBuilder | undefined {
  const key = (name: string): string => (name === '__proto__' ? '["__proto__"]' : JSON.stringify(name));
  const members = names.map((name, i) => `${key(name)}: values[${i}]`);
  try {
    return new Function('values', `return { ${members.join(', ')} };`) as RowBuilder;
  } catch {
    // The process forbids making code from strings.
    return undefined;
  }
}
