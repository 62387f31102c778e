/** A statement may run after its call has returned, when the caller has already reused what it passed. */
import * as types from 'node:util/types';
import { JsonNumber } from '../../values/json-numbers.js';
import { MAX_JSON_DEPTH } from '../../values/json.js';
import { remainderOf, withRemainder } from '../../values/remainders.js';

/** Stands for a value that threw when it was read, such as a detached buffer. No type takes it. */
export const UNREADABLE = new (class Unreadable {
  readonly [Symbol.toStringTag] = 'Unreadable';
})();

function copyOf(value: unknown, copies: Map<unknown, unknown>, depth: number): unknown {
  if (typeof value !== 'object' || value === null || depth > MAX_JSON_DEPTH + 1) return value;
  if (types.isDate(value)) return withRemainder(new Date(value.getTime()), remainderOf(value));
  if (value instanceof JsonNumber) return value;
  if (types.isUint8Array(value))
    return Buffer.isBuffer(value) ? Buffer.from(new Uint8Array(value).buffer) : new Uint8Array(value);
  if (types.isArrayBuffer(value)) return value.slice(0);
  if (copies.has(value)) return copies.get(value);
  const { toJSON } = value as { toJSON?: unknown };
  if (typeof toJSON === 'function') return new JsonValue(copyOf(toJSON.call(value), copies, depth + 1));
  if (!Array.isArray(value) && Object.prototype.toString.call(value) !== '[object Object]') return value;
  const copy = (Array.isArray(value) ? new Array(value.length) : Object.create(null)) as Record<string, unknown>;
  copies.set(value, copy);
  for (const key of Object.keys(value)) copy[key] = copyOf((value as typeof copy)[key], copies, depth + 1);
  return withRemainder(copy, remainderOf(value));
}

/** What an object's `toJSON` gave. */
export class JsonValue {
  constructor(readonly value: unknown) {}

  toJSON(): unknown {
    return this.value;
  }
}

/** The parameters as they are now, sharing nothing that can change. */
export function snapshotOf(params: readonly unknown[]): unknown[] {
  const snapshot = params.slice();
  for (let i = 0; i < snapshot.length; i++) {
    if (typeof snapshot[i] !== 'object' || snapshot[i] === null) continue;
    try {
      snapshot[i] = copyOf(snapshot[i], new Map(), 0);
    } catch {
      snapshot[i] = UNREADABLE;
    }
  }
  return snapshot;
}
