/** Order and equality. `comparator`, `hasher` and `keyEncoder` must agree on which values are equal. */
import { DatabaseError } from '../base/errors.js';
import { asBuffer } from './bytes.js';
import { arrayComparator, rangeComparator, recordComparator } from './container-order.js';
import { Decimal } from './decimal.js';
import type { Integer } from './integer.js';
import { Interval } from './interval.js';
import { jsonbKey, keyEncoder } from './key.js';
import { compareText, isTextual, lowerAscii, trimPadding } from './text.js';
import type { SqlType, TypeKind, Value } from './types.js';
import { SqlArray, SqlRange, SqlRecord, innerTypes, mapInnerTypes } from './types.js';

export type Comparator = (a: Value, b: Value) => number;
export type Hash = string | number | bigint | boolean;

const NATIVE_KINDS: ReadonlySet<TypeKind> = new Set<TypeKind>([
  'smallint',
  'integer',
  'bigint',
  'boolean',
  'date',
  'time',
  'timestamp',
  'timestamptz',
  'uuid',
  'enum',
]);

export function isComparable(type: SqlType): boolean {
  return type.kind !== 'json' && type.kind !== 'jsonpath' && innerTypes(type).every(isComparable);
}

/** Whether `<` and `===` are right for all values of the type. */
export function comparesNatively(type: SqlType): boolean {
  return NATIVE_KINDS.has(type.kind);
}

/** Whether `===` is SQL equality. */
export function equalsNatively(type: SqlType): boolean {
  const { kind, collation } = type;
  if (kind === 'text' || kind === 'varchar' || kind === 'unknown') return collation !== 'nocase';
  return comparesNatively(type);
}

/** Whether equal values are indistinguishable, unlike 1.0 and 1.00, or 0 and -0. */
export function hasIdentityEquality(type: SqlType): boolean {
  if (type.kind === 'numeric') return type.precision !== undefined;
  if (type.kind === 'char') return type.length !== undefined && type.collation !== 'nocase';
  if (type.element !== undefined || type.attributes !== undefined) return innerTypes(type).every(hasIdentityEquality);
  return type.kind === 'bytea' || equalsNatively(type);
}

function notComparable({ kind }: SqlType): DatabaseError {
  const alternative = kind === 'json' ? 'JSONB' : 'TEXT';
  return new DatabaseError('42883', `values of type ${kind} cannot be compared. Cast them to ${alternative}.`);
}

function compareIntegers(a: Integer, b: Integer): number {
  return a < b ? -1 : a > b ? 1 : 0;
}

function compareAscii(a: string, b: string): number {
  return a === b ? 0 : a < b ? -1 : 1;
}

/** NaN equals itself and is greater than every number. */
function compareFloats(a: number, b: number): number {
  return a < b ? -1 : a > b ? 1 : a === b ? 0 : Number(Number.isNaN(a)) - Number(Number.isNaN(b));
}

export function comparator(type: SqlType): Comparator {
  if (isTextual(type) || type.kind === 'unknown') return textComparator(type) as Comparator;
  switch (type.kind) {
    case 'real':
    case 'double':
      return compareFloats as Comparator;
    case 'numeric':
      return (a, b) => (a as Decimal).compare(b as Decimal);
    case 'boolean':
      return (a, b) => (a === b ? 0 : a ? 1 : -1);
    case 'uuid':
      return compareAscii as Comparator;
    case 'interval':
      return (a, b) => compareIntegers((a as Interval).span(), (b as Interval).span());
    case 'bytea':
      return Buffer.compare as Comparator;
    case 'jsonb':
      return (a, b) => (a === b ? 0 : compareAscii(jsonbKey(a as string), jsonbKey(b as string)));
    case 'json':
    case 'jsonpath':
      throw notComparable(type);
    case 'array':
    case 'multirange':
      return arrayComparator(comparator(type.element!)) as Comparator;
    case 'record':
      return recordComparator(innerTypes(type).map(comparator)) as Comparator;
    case 'range':
      return rangeComparator(comparator(type.element!)) as Comparator;
    case 'reg':
      return recordComparator([compareIntegers as Comparator]) as Comparator;
    default:
      return compareIntegers as Comparator;
  }
}

function textComparator({ kind, collation }: SqlType): (a: string, b: string) => number {
  let compare = compareText;
  if (collation === 'nocase') compare = (a, b) => compareText(lowerAscii(a), lowerAscii(b));
  else if (collation !== undefined) {
    // A locale only orders: texts that it cannot tell apart are still not equal.
    const collate = new Intl.Collator(collation).compare;
    compare = (a, b) => collate(a, b) || compareText(a, b);
  }
  return kind === 'char' ? (a, b) => compare(trimPadding(a), trimPadding(b)) : compare;
}

function hashDecimal(value: Decimal): Hash {
  const trimmed = value.trimScale();
  if (trimmed.scale === 0) return trimmed.units;
  // No two decimals of at most 15 digits round to the same double.
  const short = typeof trimmed.units === 'number' && Math.abs(trimmed.units) < 1e15 && trimmed.scale <= 22;
  return short ? trimmed.toNumber() : trimmed.toString();
}

/** A locale only orders, so equality does without it. */
function withoutLocales(type: SqlType): SqlType {
  if (type.collation === undefined) return mapInnerTypes(type, withoutLocales);
  return type.collation === 'nocase' ? type : { kind: type.kind };
}

/** Gives a `Map` key that two values share exactly when they are equal. */
export function hasher(type: SqlType): (value: Value) => Hash {
  if (equalsNatively(type)) return (value) => value as Hash;
  switch (type.kind) {
    case 'real':
    case 'double':
      return (value) => (Number.isNaN(value) ? 'NaN' : (value as number) + 0);
    case 'numeric':
      return (value) => hashDecimal(value as Decimal);
    case 'interval':
      return (value) => (value as Interval).span();
    case 'bytea':
      return (value) => asBuffer(value as Uint8Array).toString('latin1');
    case 'jsonb':
      return (value) => jsonbKey(value as string);
    case 'json':
    case 'jsonpath':
      throw notComparable(type);
    case 'array':
    case 'record':
    case 'range':
    case 'multirange':
    case 'reg':
      if (!isComparable(type)) throw notComparable({ kind: 'json' });
      return keyEncoder(withoutLocales(type));
    case 'char':
      if (type.collation !== 'nocase') return (value) => trimPadding(value as string);
      return (value) => lowerAscii(trimPadding(value as string));
    default:
      return (value) => lowerAscii(value as string);
  }
}

/** Whether two values of one type, nulls included, have the same representation. */
export function identical(a: Value, b: Value): boolean {
  if (a === b && a !== 0) return true;
  return typeof a !== 'object' || a === null ? Object.is(a, b) : identicalObjects(a, b);
}

function identicalObjects(a: Value & object, b: Value): boolean {
  if (a instanceof Decimal) return b instanceof Decimal && a.units === b.units && a.scale === b.scale;
  if (a instanceof Interval) {
    return b instanceof Interval && a.months === b.months && a.days === b.days && a.microseconds === b.microseconds;
  }
  if (a instanceof SqlArray) {
    return (
      b instanceof SqlArray &&
      identicalLists(a.elements, b.elements) &&
      identicalLists(a.lengths, b.lengths) &&
      identicalLists(a.lowerBounds, b.lowerBounds)
    );
  }
  if (a instanceof SqlRecord) return b instanceof SqlRecord && identicalLists(a.fields, b.fields);
  if (a instanceof SqlRange) return b instanceof SqlRange && identicalLists(rangeParts(a), rangeParts(b));
  return b instanceof Uint8Array && Buffer.compare(a, b) === 0;
}

function identicalLists(a: readonly Value[], b: readonly Value[]): boolean {
  return a.length === b.length && a.every((value, i) => identical(value, b[i]));
}

function rangeParts(range: SqlRange): Value[] {
  return [range.lower, range.upper, range.lowerInclusive, range.upperInclusive, range.isEmpty];
}
