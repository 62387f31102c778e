/**
 * Works on JSON that is known to be valid, as text. A member is a slice of its parent, so `json` keeps its
 * spelling, `jsonb` stays canonical, and nothing is built for the members passed over.
 */
import { DatabaseError } from '../errors.js';
import { isNumeric } from '../values/cast.js';
import { formatTimestamp } from '../values/datetime-text.js';
import type { Integer } from '../values/integer.js';
import { checkJsonString, jsonStringEnd } from '../values/json.js';
import { checkTextSize } from '../values/limits.js';
import { formatValue } from '../values/text-form.js';
import { excerpt, trimBlanks } from '../values/text.js';
import type { SqlType, Value } from '../values/types.js';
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

export function decodeString(quoted: string): string {
  return quoted.includes('\\') ? checkJsonString(JSON.parse(quoted) as string) : quoted.slice(1, -1);
}

/** Of two members with one key, the later wins. */
export function member(text: string, name: string): string | null {
  let found: string | null = null;
  forEachMember(text, (start, end, key) => {
    if (key !== '' && decodeString(key) === name) found = text.slice(start, end).trim();
  });
  return found;
}

/** A negative index counts from the end. */
export function element(text: string, index: number): string | null {
  if (!text.trimStart().startsWith('[')) return null;
  let remaining = index < 0 ? memberCount(text) + index : index;
  let found: string | null = null;
  forEachMember(text, (start, end) => {
    if (remaining-- === 0) found = text.slice(start, end).trim();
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
  const malformed = (): DatabaseError =>
    new DatabaseError('22P02', `malformed JSON path ${excerpt(text)}. Write it like '{items,0,name}'.`);
  const trimmed = trimBlanks(text);
  if (!trimmed.startsWith('{') || !trimmed.endsWith('}') || trimmed.length > 32_768) throw malformed();
  const inner = trimBlanks(trimmed.slice(1, -1));
  if (inner === '') return [];
  const step = /\s*(?:"((?:\\.|[^"\\])*)"\s*|((?:\\.|[^\s"\\,{}])(?:\\.|[^"\\,{}])*))(,|$)/sy;
  const path: (string | null)[] = [];
  for (;;) {
    const match = step.exec(inner);
    if (match === null) throw malformed();
    const bare = match[2] && trimBlanks(match[2]);
    path.push(bare?.toLowerCase() === 'null' ? null : (bare ?? match[1]).replace(/\\(.)/gs, '$1'));
    if (match[3] === '') return path;
  }
}

/** What `->>` gives: a string without its quotes, and SQL's null for JSON's. */
export function unquoted(text: string | null): string | null {
  return text === null || text === 'null' ? null : text.startsWith('"') ? decodeString(text) : text;
}

/** Writes any SQL value, null included, as JSON. */
export function jsonWriter(type: SqlType): (value: Value) => string {
  const { kind } = type;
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
    if (type.kind === 'json' || type.kind === 'jsonb')
      throw invalidArgument('the key of a JSON object must not be JSON');
    const text = write(value);
    return text.startsWith('"') ? text : `"${text}"`;
  };
}
