/** Every type's text form, as PostgreSQL reads and writes it. */
import { DatabaseError } from '../base/errors.js';
import { formatArray, parseArray } from './array-text.js';
import { formatHex, parseBytes } from './bytes.js';
import { formatDate, formatTime, formatTimestamp, parseDate, parseTime, parseTimestamp } from './datetime-text.js';
import { Decimal } from './decimal.js';
import { enumLabel, enumParser } from './enum.js';
import { formatFloat, parseFloatText } from './float.js';
import { type Integer, normalizeInteger } from './integer.js';
import { formatInterval, parseInterval } from './interval-text.js';
import type { Interval } from './interval.js';
import { canonicalJsonPath } from './json-path.js';
import { canonicalJsonb, validateJson } from './json.js';
import { fitter } from './modifiers.js';
import { formatMultirange, formatRange, parseMultirange, parseRange } from './range-text.js';
import { formatRecord, parseRecord } from './record-text.js';
import { namedTypeParser, parseObjectReference } from './system-types.js';
import { checkText, excerpt, invalidInput, trimBlanks } from './text.js';
import { type SqlRange, type SqlRecord, type SqlType, type Value, SqlArray, innerTypes } from './types.js';

const INTEGER_BITS = { smallint: 16, integer: 32, bigint: 64 };
const UUID = /^(?:[0-9a-f]{4}-?){7}[0-9a-f]{4}$/;
const CANONICAL_UUID = /^[0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12}$/;

/** The result fits the type's modifiers, as it would on assignment. */
export function parseValue(type: SqlType, text: string): Value {
  const value = textParser(type)(text);
  const fit = fitter(type, false);
  return fit === undefined ? value : fit(value);
}

/** Reads text as a value of the type's kind, leaving its modifiers to the caller. */
export function textParser(type: SqlType): (text: string) => Value {
  const { kind, fields } = type;
  const named = namedTypeParser(type);
  if (named !== undefined) return named;
  switch (kind) {
    case 'smallint':
    case 'integer':
    case 'bigint':
      return (text) => parseInteger(text, kind);
    case 'numeric':
      return Decimal.parse;
    case 'real':
    case 'double':
      return (text) => parseFloatText(text, kind);
    case 'boolean':
      return parseBoolean;
    case 'char':
    case 'varchar':
    case 'text':
    case 'unknown':
      return checkText;
    case 'date':
      return parseDate;
    case 'time':
      return parseTime;
    case 'timestamp':
    case 'timestamptz':
      return (text) => parseTimestamp(text, kind === 'timestamptz');
    case 'interval':
      return (text) => parseInterval(text, fields);
    case 'bytea':
      return (text) => parseBytes(checkText(text));
    case 'uuid':
      return parseUuid;
    case 'json':
      return (text) => validateJson(checkText(text));
    case 'jsonb':
      return (text) => canonicalJsonb(checkText(text));
    case 'jsonpath':
      return canonicalJsonPath;
    case 'enum':
      return enumParser(type);
    case 'array': {
      const parse = textParser(type.element!);
      if (type.name === undefined) return (text) => parseArray(text, parse);
      return (text) => SqlArray.of((text.match(/\S+/g) ?? []).map(parse), 0);
    }
    case 'record':
      return (text) => parseRecord(text, type, parseValue);
    case 'range':
      return (text) => parseRange(text, type, textParser(type.element!));
    case 'multirange':
      return (text) => parseMultirange(text, type, textParser(type.element!.element!));
    case 'reg':
      return (text) => parseObjectReference(text, type);
  }
}

export function formatValue(type: SqlType, value: Value): string {
  const { kind } = type;
  switch (kind) {
    case 'real':
    case 'double':
      return formatFloat(value as number, kind);
    case 'boolean':
      return value ? 't' : 'f';
    case 'date':
      return formatDate(value as number);
    case 'time':
      return formatTime(value as number);
    case 'timestamp':
      return formatTimestamp(value as Integer);
    case 'timestamptz':
      return formatTimestamp(value as Integer, '+00');
    case 'interval':
      return formatInterval(value as Interval);
    case 'bytea':
      return '\\x' + formatHex(value as Uint8Array);
    case 'enum':
      return enumLabel(type, value as number);
    case 'array':
      if (type.name !== undefined) return (value as SqlArray).elements.join(' ');
      return formatArray(value as SqlArray, (element) => formatValue(type.element!, element));
    case 'record': {
      const types = innerTypes(type);
      const { fields } = value as SqlRecord;
      return formatRecord(fields.map((field, i) => (field === null ? null : formatValue(types[i], field))));
    }
    case 'range':
      return formatRange(value as SqlRange, (bound) => formatValue(type.element!, bound));
    case 'multirange':
      return formatMultirange(value as SqlArray, (bound) => formatValue(type.element!.element!, bound));
    case 'reg':
      return (value as SqlRecord).fields[1] as string;
    default:
      return String(value);
  }
}

function parseInteger(text: string, kind: keyof typeof INTEGER_BITS): Integer {
  const trimmed = trimBlanks(text);
  if (!/^[+-]?\d+$/.test(trimmed)) throw invalidInput(kind, text);
  const bits = INTEGER_BITS[kind];
  const approximate = Number(trimmed);
  if (Math.abs(approximate) < 2 ** Math.min(bits - 1, 53)) return approximate + 0;
  if (Math.abs(approximate) <= 2 ** (bits - 1)) {
    const exact = BigInt(trimmed);
    if (BigInt.asIntN(bits, exact) === exact) return normalizeInteger(exact);
  }
  throw new DatabaseError('22003', `value ${excerpt(text)} is out of range for type ${kind}`);
}

function parseBoolean(text: string): boolean {
  const word = trimBlanks(text);
  if (/^(t|tr|tru|true|y|ye|yes|on|1)$/i.test(word)) return true;
  if (/^(f|fa|fal|fals|false|n|no|of|off|0)$/i.test(word)) return false;
  throw invalidInput('boolean', text);
}

function parseUuid(text: string): string {
  if (CANONICAL_UUID.test(text)) return text;
  const inner = (text.startsWith('{') && text.endsWith('}') ? text.slice(1, -1) : text).toLowerCase();
  if (!UUID.test(inner)) throw invalidInput('uuid', text);
  return inner.replaceAll('-', '').replace(/^(.{8})(.{4})(.{4})(.{4})/, '$1-$2-$3-$4-');
}
