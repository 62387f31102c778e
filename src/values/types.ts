import type { Decimal } from './decimal.js';
import type { Interval } from './interval.js';

/**
 * A SQL value in memory. Its type is known from the plan, not from the value.
 *
 *   smallint, integer, real, double   number
 *   bigint                            number when safe, else bigint
 *   numeric                           Decimal
 *   char (padded), varchar, text      string
 *   uuid (lower case), json, jsonb    string; jsonb in its canonical text
 *   date                              days since 1970-01-01
 *   time                              microseconds since midnight
 *   timestamp, timestamptz            microseconds since 1970 in UTC: number when safe, else bigint
 *   interval, bytea, boolean          Interval, Uint8Array, boolean
 *   enum                              the rank of its member
 *   array, record, range              SqlArray, SqlRecord, SqlRange
 *   multirange                        SqlArray of ranges in order, which neither overlap nor touch
 *   reg (regclass and its kin)        SqlRecord of the object's oid and its printed name
 *   jsonpath                          string, in its canonical text
 */
export type Value = null | boolean | number | bigint | string | Decimal | Interval | Uint8Array | Container;

export type Container = SqlArray | SqlRecord | SqlRange;

const NO_DIMENSIONS: readonly number[] = [];
const FROM_ONE: readonly number[] = [1];

/** `'[0:1][1:2]={{a,b},{c,d}}'` has elements a, b, c, d, lengths 2, 2 and lower bounds 0, 1. */
export class SqlArray {
  /** An array without elements has no dimensions either. */
  static readonly EMPTY = new SqlArray([], NO_DIMENSIONS, NO_DIMENSIONS);

  constructor(
    readonly elements: readonly Value[],
    readonly lengths: readonly number[],
    readonly lowerBounds: readonly number[],
  ) {}

  /** An array of one dimension. It keeps `elements`, which must not change afterwards. */
  static of(elements: readonly Value[], lowerBound = 1): SqlArray {
    if (elements.length === 0) return SqlArray.EMPTY;
    return new SqlArray(elements, [elements.length], lowerBound === 1 ? FROM_ONE : [lowerBound]);
  }
}

export class SqlRecord {
  constructor(readonly fields: readonly Value[]) {}
}

/** A null bound means that side is unbounded. `rangeMaker` builds ranges in the canonical form that equality needs. */
export class SqlRange {
  static readonly EMPTY = new SqlRange(null, null, false, false, true);

  constructor(
    readonly lower: Value,
    readonly upper: Value,
    readonly lowerInclusive: boolean,
    readonly upperInclusive: boolean,
    readonly isEmpty = false,
  ) {}
}

/** Rows are never changed once built, so write sets, versions and results can share them. */
export type Row = readonly Value[];

/** Bytes held as a string of char codes 0 to 255, so that `<`, `===` and `Map` work on them. */
export type Key = string;

export type TypeKind =
  | 'smallint'
  | 'integer'
  | 'bigint'
  | 'numeric'
  | 'real'
  | 'double'
  | 'boolean'
  | 'char'
  | 'varchar'
  | 'text'
  | 'date'
  | 'time'
  | 'timestamp'
  | 'timestamptz'
  | 'interval'
  | 'bytea'
  | 'uuid'
  | 'json'
  | 'jsonb'
  | 'jsonpath'
  | 'enum'
  | 'array'
  | 'record'
  | 'range'
  | 'multirange'
  /** A reference to an object of the catalog, such as regclass. */
  | 'reg'
  /** A string literal, NULL or parameter that its context has not yet given a type. */
  | 'unknown';

/** Plain data: the catalog stores it as JSON, so its fields are part of the file format. */
export interface SqlType {
  readonly kind: TypeKind;
  /** char and varchar, in code points. */
  readonly length?: number;
  /** Digits of a numeric, or fractional digits of a second. */
  readonly precision?: number;
  readonly scale?: number;
  /** The fields of an interval, such as 'year to month'. */
  readonly fields?: string;
  /** 'nocase', or a locale (for ORDER BY only). Absent means "C": code point order. */
  readonly collation?: string;
  /** The name of a user's type, or of a built-in one that borrows the values of its kind, as oid does bigint's. */
  readonly name?: string;
  /** Identifies a user's type, whatever it is renamed to. */
  readonly id?: number;
  /** For a stored row of a table's own type, that table. */
  readonly rowOf?: number;
  /** What an array holds, what bounds a range, or the range type of a multirange. */
  readonly element?: SqlType;
  /** For an array, the domain of its elements. It is checked where a value is cast or stored. */
  readonly domain?: number;
  /** The members of an enum, in order. */
  readonly members?: readonly EnumMember[];
  /** The fields of a record. The bare type `record` has none. */
  readonly attributes?: readonly Attribute[];
}

/** A member keeps its rank for ever, so adding or renaming one changes no stored row or key. */
export interface EnumMember {
  readonly label: string;
  readonly rank: number;
}

export interface Attribute {
  readonly name: string;
  /** Its domain, of which `type` is the base. */
  readonly domain?: number;
  readonly type: SqlType;
}

export const SMALLINT: SqlType = { kind: 'smallint' };
export const INTEGER: SqlType = { kind: 'integer' };
export const BIGINT: SqlType = { kind: 'bigint' };
export const NUMERIC: SqlType = { kind: 'numeric' };
export const REAL: SqlType = { kind: 'real' };
export const DOUBLE: SqlType = { kind: 'double' };
export const BOOLEAN: SqlType = { kind: 'boolean' };
export const TEXT: SqlType = { kind: 'text' };
export const DATE: SqlType = { kind: 'date' };
export const TIME: SqlType = { kind: 'time' };
export const TIMESTAMP: SqlType = { kind: 'timestamp' };
export const TIMESTAMPTZ: SqlType = { kind: 'timestamptz' };
export const INTERVAL: SqlType = { kind: 'interval' };
export const BYTEA: SqlType = { kind: 'bytea' };
export const UUID: SqlType = { kind: 'uuid' };
export const JSON_TYPE: SqlType = { kind: 'json' };
export const JSONB: SqlType = { kind: 'jsonb' };
export const UNKNOWN: SqlType = { kind: 'unknown' };
export const JSONPATH: SqlType = { kind: 'jsonpath' };
export const RECORD: SqlType = { kind: 'record' };
export const TEXT_ARRAY: SqlType = arrayOf(TEXT);

export const OID: SqlType = { kind: 'bigint', name: 'oid' };
export const NAME: SqlType = { kind: 'text', name: 'name' };
export const INTERNAL_CHAR: SqlType = { kind: 'text', name: '"char"' };
/** Its one value is the empty string. */
export const VOID: SqlType = { kind: 'text', name: 'void' };
/** Vectors count from 0, and are written with spaces between their elements. */
export const INT2VECTOR: SqlType = { kind: 'array', element: SMALLINT, name: 'int2vector' };
export const OIDVECTOR: SqlType = { kind: 'array', element: OID, name: 'oidvector' };
export const REGCLASS: SqlType = regType('regclass');
export const REGTYPE: SqlType = regType('regtype');

export function regType(name: string): SqlType {
  return { kind: 'reg', name };
}

/** The number of dimensions is no part of the type, so an array of arrays has the type of its members. */
export function arrayOf(element: SqlType): SqlType {
  return element.kind === 'array' ? element : { kind: 'array', element };
}

export function recordOf(attributes: readonly Attribute[], name?: string): SqlType {
  return name === undefined ? { kind: 'record', attributes } : { kind: 'record', attributes, name };
}

export function rangeOf(element: SqlType): SqlType {
  return { kind: 'range', element };
}

export function multirangeOf(range: SqlType): SqlType {
  return { kind: 'multirange', element: range };
}

/** The type without its modifiers and collation. A record's fields keep theirs. */
export function baseType(type: SqlType): SqlType {
  const { kind, name, element } = type;
  if (name !== undefined) return type.collation === undefined ? type : { kind, name };
  if (element !== undefined) return { kind, element: baseType(element) };
  return kind === 'record' ? type : { kind };
}

/** Equal for two types exactly when they differ in no more than modifiers, collations and an unnamed record's labels. */
export function typeKey({ kind, name, id, element, attributes }: SqlType): string {
  if (id !== undefined) return `${kind} ${id}`;
  if (name !== undefined) return `${kind} ${JSON.stringify(name)}`;
  if (element !== undefined) return `${kind}<${typeKey(element)}>`;
  return attributes === undefined ? kind : `(${attributes.map(({ type }) => typeKey(type)).join()})`;
}

export function sameType(a: SqlType, b: SqlType): boolean {
  return a === b || (a.kind === b.kind && typeKey(a) === typeKey(b));
}

/** The types that a container holds directly. */
export function innerTypes({ element, attributes }: SqlType): readonly SqlType[] {
  return element !== undefined ? [element] : (attributes?.map(({ type }) => type) ?? []);
}

/** The container with `change` applied to each type that it holds directly. */
export function mapInnerTypes(type: SqlType, change: (inner: SqlType) => SqlType): SqlType {
  const before = innerTypes(type);
  const after = before.map(change);
  if (after.every((inner, i) => inner === before[i])) return type;
  if (type.element !== undefined) return { ...type, element: after[0] };
  return { ...type, attributes: type.attributes!.map((attribute, i) => ({ ...attribute, type: after[i] })) };
}

/** Puts the new definition of a user's type wherever `type` holds the old one. Gives `type` itself if it holds none. */
export function replaceUserType(type: SqlType, replacement: SqlType): SqlType {
  if (type.id !== undefined && type.id === replacement.id && type.kind === replacement.kind) return replacement;
  return mapInnerTypes(type, (inner) => replaceUserType(inner, replacement));
}

/** The ids of the users' types, domains and tables that a type is or holds. */
export function userTypesIn(type: SqlType): number[] {
  const own = [type.id, type.rowOf, type.domain, ...(type.attributes ?? []).map(({ domain }) => domain)];
  return [...own.filter((id) => id !== undefined), ...innerTypes(type).flatMap(userTypesIn)];
}

/** The parts of a value that are of one domain. */
export interface DomainPlace {
  readonly domain: number;
  valuesIn(whole: Value): readonly Value[];
}

/** The places of the domains inside an array or a record, at any depth. */
export function domainsWithin(type: SqlType): DomainPlace[] {
  const parts = type.kind === 'array' ? [{ type: type.element!, domain: type.domain }] : (type.attributes ?? []);
  return parts.flatMap((part, i) => {
    const valuesIn = (whole: Value): readonly Value[] =>
      whole instanceof SqlArray ? whole.elements : whole instanceof SqlRecord ? [whole.fields[i]] : [];
    const deeper = domainsWithin(part.type).map((place) => ({
      ...place,
      valuesIn: (whole: Value) => valuesIn(whole).flatMap(place.valuesIn),
    }));
    return part.domain === undefined ? deeper : [...deeper, { domain: part.domain, valuesIn }];
  });
}
