/** Order and equality. `comparator`, `hasher` and `keyEncoder` must agree on which values are equal. */
import { DatabaseError } from '../errors.js';
import { asBuffer } from './bytes.js';
import { Decimal } from './decimal.js';
import type { Integer } from './integer.js';
import { Interval } from './interval.js';
import { jsonbKey } from './key.js';
import { compareText, isTextual, lowerAscii, trimPadding } from './text.js';
import type { SqlType, TypeKind, Value } from './types.js';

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
]);

export function isComparable(type: SqlType): boolean {
  return type.kind !== 'json';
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
  return type.kind === 'bytea' || equalsNatively(type);
}

function notComparable(): DatabaseError {
  return new DatabaseError('42883', 'values of type json cannot be compared. Cast them to JSONB.');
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
      throw notComparable();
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
      throw notComparable();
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

function identicalObjects(a: Decimal | Interval | Uint8Array, b: Value): boolean {
  if (a instanceof Decimal) return b instanceof Decimal && a.units === b.units && a.scale === b.scale;
  if (a instanceof Interval) {
    return b instanceof Interval && a.months === b.months && a.days === b.days && a.microseconds === b.microseconds;
  }
  return b instanceof Uint8Array && Buffer.compare(a, b) === 0;
}
