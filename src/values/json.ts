/**
 * JSON values are held as text: `json` as it was written, `jsonb` in one canonical form with sorted, unique keys.
 * The parser is our own because `JSON.parse` would round the numbers.
 */
import { DatabaseError } from '../base/errors.js';
import { checkDeadline } from '../runtime/deadline.js';
import { NODE_BYTES, watchHeap } from '../runtime/heap.js';
import { Decimal } from './decimal.js';
import { checkTextSize, checkValueBytes } from './limits.js';
import { compareText, excerpt, isWellFormed } from './text.js';

export type Json = null | boolean | string | Decimal | Json[] | Map<string, Json>;

export const MAX_JSON_DEPTH = 200;

const NUMBER = /-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][+-]?\d+)?/y;

export function jsonTooDeep(): DatabaseError {
  return new DatabaseError('54001', `JSON is nested more than ${MAX_JSON_DEPTH} levels deep. Flatten the value.`);
}

/** The offset after the string whose opening quote is at `start`, or -1 if it never closes. */
export function jsonStringEnd(text: string, start: number): number {
  for (let i = start + 1; i < text.length; i++) {
    const code = text.charCodeAt(i);
    if (code === 0x22) return i + 1;
    if (code === 0x5c) i++;
  }
  return -1;
}

/** Refuses a decoded JSON string that is not valid SQL text. */
export function checkJsonString(value: string): string {
  if (value.includes('\0')) throw new DatabaseError('22P05', '\\u0000 in JSON cannot be converted to text');
  if (!isWellFormed(value)) throw new DatabaseError('22P02', 'a JSON string holds half of a surrogate pair');
  return value;
}

class JsonParser {
  readonly #text: string;
  /** False when only the syntax is wanted: `json` takes numbers and escapes that `jsonb` cannot hold. */
  readonly #decodes: boolean;
  #position = 0;
  #numberBytes = 0;
  #values = 0;

  constructor(text: string, decodes: boolean) {
    this.#text = text;
    this.#decodes = decodes;
  }

  document(): Json {
    const value = this.#value(1);
    if (this.#peek() !== '') throw this.#malformed();
    return value;
  }

  #malformed(): DatabaseError {
    const rest = this.#text.slice(this.#position, this.#position + 200);
    const problem = rest === '' ? 'the text ends too early' : `unexpected ${excerpt(rest)}`;
    return new DatabaseError('22P02', `invalid input syntax for type json: ${problem}`);
  }

  #peek(): string {
    for (; ; this.#position++) {
      const next = this.#text.charAt(this.#position);
      if (next !== ' ' && next !== '\n' && next !== '\t' && next !== '\r') return next;
    }
  }

  #take(token: string): boolean {
    this.#peek();
    if (!this.#text.startsWith(token, this.#position)) return false;
    this.#position += token.length;
    return true;
  }

  #expect(token: string): void {
    if (!this.#take(token)) throw this.#malformed();
  }

  #value(depth: number): Json {
    checkDeadline();
    if (this.#decodes) watchHeap(++this.#values * NODE_BYTES, NODE_BYTES);
    const next = this.#peek();
    if (next === '"') return this.#string();
    if (next === '[' || next === '{') {
      if (depth > MAX_JSON_DEPTH) throw jsonTooDeep();
      this.#position++;
      return next === '[' ? this.#array(depth) : this.#object(depth);
    }
    if (next === 'n' && this.#take('null')) return null;
    if (next === 't' && this.#take('true')) return true;
    if (next === 'f' && this.#take('false')) return false;
    return this.#number();
  }

  #array(depth: number): Json {
    const elements: Json[] = [];
    if (this.#take(']')) return elements;
    do {
      const element = this.#value(depth + 1);
      if (this.#decodes) elements.push(element);
    } while (this.#take(','));
    this.#expect(']');
    return elements;
  }

  #object(depth: number): Json {
    const members = new Map<string, Json>();
    if (this.#take('}')) return members;
    do {
      if (this.#peek() !== '"') throw this.#malformed();
      const key = this.#string();
      this.#expect(':');
      const member = this.#value(depth + 1);
      if (this.#decodes) members.set(key, member);
    } while (this.#take(','));
    this.#expect('}');
    return members;
  }

  #string(): string {
    const end = jsonStringEnd(this.#text, this.#position);
    if (end < 0) throw this.#malformed();
    let value: string;
    try {
      value = JSON.parse(this.#text.slice(this.#position, end)) as string;
    } catch {
      throw this.#malformed();
    }
    this.#position = end;
    return this.#decodes ? checkJsonString(value) : value;
  }

  #number(): Json {
    NUMBER.lastIndex = this.#position;
    const digits = NUMBER.exec(this.#text)?.[0];
    if (digits === undefined) throw this.#malformed();
    this.#position += digits.length;
    if (!this.#decodes) return null;
    // An exponent is written out in full, so a short text can stand for a huge one.
    const exponent = /[eE](.*)/.exec(digits);
    const value = Decimal.parse(digits);
    if (exponent !== null && !(value.isZero() && value.scale === 0)) {
      checkValueBytes((this.#numberBytes += Math.abs(Number(exponent[1]))));
    }
    return value;
  }
}

export function parseJson(text: string): Json {
  return new JsonParser(text, true).document();
}

export function validateJson(text: string): string {
  new JsonParser(text, false).document();
  return text;
}

/** The keys in jsonb's order: shorter ones first. */
export function sortedKeys(members: ReadonlyMap<string, Json>): string[] {
  return [...members.keys()].sort((a, b) => Buffer.byteLength(a) - Buffer.byteLength(b) || compareText(a, b));
}

function write(value: Json, depth: number): string {
  if (typeof value === 'string') return JSON.stringify(value);
  if (!Array.isArray(value) && !(value instanceof Map)) return String(value);
  if (depth > MAX_JSON_DEPTH) throw jsonTooDeep();
  const inner = (each: Json, i: number): string => {
    checkDeadline();
    watchHeap(i * NODE_BYTES, NODE_BYTES);
    return write(each, depth + 1);
  };
  if (Array.isArray(value)) return `[${value.map(inner).join(', ')}]`;
  const members = sortedKeys(value).map((key, i) => `${JSON.stringify(key)}: ${inner(value.get(key)!, i)}`);
  return `{${members.join(', ')}}`;
}

export function formatJsonb(value: Json): string {
  return checkTextSize(write(value, 1));
}

export function canonicalJsonb(text: string): string {
  return formatJsonb(parseJson(text));
}

export function jsonKind(text: string): 'object' | 'array' | 'string' | 'number' | 'boolean' | 'null' {
  const first = text.trimStart()[0];
  if (first === '{') return 'object';
  if (first === '[') return 'array';
  if (first === '"') return 'string';
  return first === 'n' ? 'null' : first === 't' || first === 'f' ? 'boolean' : 'number';
}
