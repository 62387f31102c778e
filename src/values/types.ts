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
 */
export type Value = null | boolean | number | bigint | string | Decimal | Interval | Uint8Array;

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
