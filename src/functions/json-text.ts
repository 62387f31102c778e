/**
 * Works on JSON that is known to be valid, as text. A member is a slice of its parent, so `json` keeps its
 * spelling, `jsonb` stays canonical, and nothing is built for the members passed over.
 */
import { parseArray } from '../values/array-text.js';
import { nestElements } from '../values/array.js';
import { isNumeric } from '../values/cast.js';
import { formatTimestamp } from '../values/datetime-text.js';
import type { Integer } from '../values/integer.js';
import { checkJsonString, jsonStringEnd } from '../values/json.js';
import { checkTextSize } from '../values/limits.js';
import { formatValue } from '../values/text-form.js';
import { detached } from '../values/text.js';
import { type SqlType, type Value, SqlArray, SqlRecord, innerTypes } from '../values/types.js';
import { invalidArgument } from './overload.js';

/** Calls `visit` with the offsets of each member's value, and for an object with its quoted key. */
export function forEachMember(text: string, visit: (start: number, end: number, key: string) => void): void {
  let depth = 0;
  let start = 0;
  let key = '';
  for (let i = 0; i < text.length; i++) {
    const character = text[i];
    if (character === '"') i = jsonStringEnd(text, i) - 1;
    else if (character === '[' || character === '{') {
      if (++depth === 1) start = i + 1;
    } else if (character === ']' || character === '}') {
      if (--depth === 0 && text.slice(start, i).trim() !== '') visit(start, i, key);
    } else if (depth === 1 && (character === ',' || character === ':')) {
      if (character === ',') visit(start, i, key);
      else key = text.slice(start, i).trim();
      start = i + 1;
    }
  }
}

function decodeString(quoted: string): string {
  return quoted.includes('\\') ? checkJsonString(JSON.parse(quoted) as string) : quoted.slice(1, -1);
}

/** Of two members with one key, the later wins. */
export function member(text: string, name: string): string | null {
  let found: string | null = null;
  forEachMember(text, (start, end, key) => {
    if (key !== '' && decodeString(key) === name) found = detached(text.slice(start, end).trim(), text);
  });
  return found;
}

/** A negative index counts from the end. */
export function element(text: string, index: number): string | null {
  if (!text.trimStart().startsWith('[')) return null;
  let remaining = index < 0 ? memberCount(text) + index : index;
  let found: string | null = null;
  forEachMember(text, (start, end) => {
    if (remaining-- === 0) found = detached(text.slice(start, end).trim(), text);
  });
  return found;
}

export function memberCount(text: string): number {
  let count = 0;
  forEachMember(text, () => count++);
  return count;
}

export type Path = readonly (string | null)[];

export function pathIndex(step: string): number | undefined {
  return /^\s*[+-]?\d+$/.test(step) ? Number(step) : undefined;
}

export function followPath(text: string, path: Path): string | null {
  let current: string | null = text.trim();
  for (const step of path) {
    if (current === null || step === null) return null;
    const index: number | undefined = current.startsWith('[') ? pathIndex(step) : undefined;
    current = index === undefined ? member(current, step) : element(current, index);
  }
  return current;
}

/** A path is written as PostgreSQL writes an array of text: `{a,0,"b c"}`. */
export function parsePath(text: string): Path {
  return parseArray(text, String).elements as Path;
}

/** What `->>` gives: a string without its quotes, and SQL's null for JSON's. */
export function unquoted(text: string | null): string | null {
  return text === null || text === 'null' ? null : text.startsWith('"') ? decodeString(text) : text;
}

/** Writes any SQL value, null included, as JSON. */
export function jsonWriter(type: SqlType): (value: Value) => string {
  const { kind } = type;
  if (kind === 'array' || kind === 'record') return containerWriter(type);
  const zone = kind === 'timestamptz' ? '+00:00' : '';
  const isNumber = isNumeric(type);
  return (value) => {
    if (value === null || kind === 'boolean' || kind === 'json' || kind === 'jsonb') return String(value);
    if (kind === 'timestamp' || kind === 'timestamptz') return `"${formatTimestamp(value as Integer, zone, 'T')}"`;
    const text = formatValue(type, value);
    if (isNumber && (typeof value !== 'number' || Number.isFinite(value))) return text;
    return checkTextSize(JSON.stringify(checkTextSize(text)));
  };
}

export function jsonKeyWriter(type: SqlType): (value: Value) => string {
  const write = jsonWriter(type);
  return (value) => {
    if (value === null) throw invalidArgument('the key of a JSON object must not be null');
    if (/^(jsonb?|array|record)$/.test(type.kind))
      throw invalidArgument('the key of a JSON object must be a scalar, not JSON, an array or a row');
    const text = write(value);
    return text.startsWith('"') ? text : `"${text}"`;
  };
}

/** `separator` goes between the outermost members. */
export function containerWriter(type: SqlType, separator = ','): (value: Value) => string {
  const writers = innerTypes(type).map(jsonWriter);
  const keys = type.attributes?.map(({ name }) => `${JSON.stringify(name)}:`);
  return (value) => {
    if (value === null) return 'null';
    if (value instanceof SqlRecord)
      return checkTextSize(`{${value.fields.map((field, i) => keys![i] + writers[i](field)).join(separator)}}`);
    const array = value as SqlArray;
    // The outermost list is joined last.
    let lists = array.lengths.reduceRight(
      (inner, length, i) => (i === array.lengths.length - 1 ? 1 : 1 + length * inner),
      1,
    );
    return checkTextSize(
      nestElements(array, writers[0], (members) => `[${members.join(--lists === 0 ? separator : ',')}]`),
    );
  };
}
