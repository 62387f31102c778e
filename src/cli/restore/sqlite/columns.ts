/** Chooses the type that keeps what an SQLite column means. SQLite stores any value in any column, so each is looked at. */
import type { Text } from '../../../database/backend.js';

export type SqliteValue = null | bigint | number | string | Uint8Array;

export interface ColumnForm {
  readonly type: string;
  /** An SQLite condition on the value `v`, which every value but NULL must meet. */
  readonly fits: string;
}

const ZONED = "(v GLOB '*Z' OR v GLOB '*:[0-9][0-9]*[+-][0-9][0-9]*')";
const MOMENT =
  "typeof(v) = 'text' AND v GLOB '[0-9][0-9][0-9][0-9]-[0-9][0-9]-[0-9][0-9]*' AND date(substr(v, 1, 10), '+0 days') = substr(v, 1, 10) AND datetime(v) IS NOT NULL";

const INTEGER_FORM = { type: 'bigint', fits: "typeof(v) = 'integer'" };
const REAL_FORM = {
  type: 'double precision',
  fits: "typeof(v) = 'real' OR (typeof(v) = 'integer' AND abs(v) <= 9007199254740992)",
};
const BLOB_FORM = { type: 'bytea', fits: "typeof(v) = 'blob'" };
export const TEXT_FORM = { type: 'text', fits: "typeof(v) = 'text' AND instr(v, char(0)) = 0" };

/** The forms that a declared type can stand for. The first that all values fit is taken. */
export function formsOf(declared: string): ColumnForm[] {
  const type = declared.toUpperCase();
  const [, precision, scale = '0'] = /^(?:NUMERIC|DECIMAL)\s*\(\s*(\d+)\s*(?:,\s*(\d+))?/.exec(type) ?? [];
  const isNumber = "typeof(v) IN ('integer', 'real') AND abs(v) < 1e999";
  if (type.includes('INT')) return [INTEGER_FORM];
  if (/CHAR|CLOB|TEXT/.test(type)) return [TEXT_FORM];
  if (type.includes('BLOB')) return [BLOB_FORM];
  if (/REAL|FLOA|DOUB/.test(type)) return [REAL_FORM];
  if (precision)
    return [
      {
        type: `numeric(${precision}, ${scale})`,
        fits: `${isNumber} AND (typeof(v) = 'integer' OR round(v, ${scale}) = v) AND abs(v) < 1e${Number(precision) - Number(scale)}`,
      },
    ];
  if (/^(NUMERIC|DECIMAL)/.test(type)) return [{ type: 'numeric', fits: isNumber }];
  if (type.startsWith('BOOL')) return [{ type: 'boolean', fits: "typeof(v) = 'integer' AND v IN (0, 1)" }];
  if (type === 'DATE') return [{ type: 'date', fits: `${MOMENT} AND length(v) = 10` }];
  if (/^(DATETIME|TIMESTAMP)/.test(type))
    return [
      { type: 'timestamp', fits: `${MOMENT} AND NOT ${ZONED}` },
      { type: 'timestamptz', fits: MOMENT },
    ];
  if (type === 'TIME')
    return [{ type: 'time', fits: "typeof(v) = 'text' AND v GLOB '[0-2][0-9]:[0-5][0-9]*' AND time(v) IS NOT NULL" }];
  if (type.startsWith('JSON')) return [{ type: 'json', fits: "typeof(v) <> 'blob' AND json_valid(v)" }];
  return [TEXT_FORM, INTEGER_FORM, REAL_FORM, BLOB_FORM];
}

export function textOf(value: SqliteValue, type: string): Text {
  if (value instanceof Uint8Array) return `\\x${Buffer.from(value).toString('hex')}`;
  if (typeof value === 'string')
    return type === 'text' && value.includes('\0') ? value.replaceAll('\0', '\uFFFD') : value;
  return value === null ? null : Object.is(value, -0) ? '-0' : String(value);
}
