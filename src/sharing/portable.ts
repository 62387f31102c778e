/** Errors, results and parameters in a form that survives the way to another thread or process. */
import { types } from 'node:util';
import { type ConstraintDetails, ConstraintError, DatabaseError, SerializationError } from '../base/errors.js';
import { JsonValue, UNREADABLE, snapshotOf } from '../database/handles/parameters.js';
import { asDatabaseError } from '../database/instance/instance.js';
import { JsonNumber } from '../values/json-numbers.js';
import { type Remainder, remainderOf, withRemainder } from '../values/remainders.js';

export type PortableError = { name: string; code: string; message: string } & Record<string, unknown>;

export function portableError(thrown: unknown): PortableError {
  const error = asDatabaseError(thrown);
  return {
    ...error,
    name: error.name,
    message: error.message,
    ...(error.cause instanceof Error && { cause: new Error(error.cause.message) }),
  };
}

export function errorFrom({ name, code, message, ...details }: PortableError): DatabaseError {
  if (name === 'ConstraintError') return new ConstraintError(code, message, details as unknown as ConstraintDetails);
  return name === 'SerializationError'
    ? new SerializationError(message, details)
    : new DatabaseError(code, message, details);
}

export function roughBytes(value: unknown, depth = 0): number {
  if (typeof value !== 'object' || value === null) return typeof value === 'string' ? value.length : 8;
  if (ArrayBuffer.isView(value)) return value.byteLength;
  // A parameter can contain itself.
  if (depth > 3) return 8;
  let bytes = 8;
  for (const item of Array.isArray(value) ? value : Object.values(value)) bytes += roughBytes(item, depth + 1);
  return bytes;
}

/**
 * What serializing drops from the objects of a value: their remainders, and the class of a JsonNumber. It keeps their
 * identity within a message, so these are sent beside the value.
 */
export type Patches = [target: object, remainder?: Remainder][];

/** Only a parameter can contain itself, and needs `seen`. */
export function patchesFor(whole: unknown, seen?: Set<unknown>): Patches | undefined {
  let patches: Patches | undefined;
  const visit = (value: unknown): void => {
    if (typeof value !== 'object' || value === null || ArrayBuffer.isView(value) || seen?.has(value)) return;
    seen?.add(value);
    const remainder = remainderOf(value);
    if (remainder !== undefined || value instanceof JsonNumber) (patches ??= []).push([value, remainder]);
    if (Array.isArray(value) || value instanceof Set) for (const item of value) visit(item);
    else for (const key in value) visit((value as Record<string, unknown>)[key]);
  };
  visit(whole);
  return patches;
}

export function applyPatches(patches: Patches | undefined): void {
  for (const [target, remainder] of patches ?? []) {
    if (remainder !== undefined) withRemainder(target, remainder);
    else Object.freeze(Object.setPrototypeOf(target, JsonNumber.prototype));
  }
}

/**
 * Serializing would turn an object of a class into a plain one, and refuse a function. A Set is no valid parameter,
 * so here it marks the result of a toJSON, and an empty one marks a value that cannot be stored.
 */
function mapDeep(
  value: unknown,
  replace: (value: unknown, inner: (value: unknown) => unknown) => unknown,
  copies = new Map<unknown, unknown>(),
): unknown {
  const inner = (each: unknown): unknown => mapDeep(each, replace, copies);
  if (copies.has(value)) return copies.get(value);
  const isPlain =
    Array.isArray(value) ||
    (typeof value === 'object' &&
      value !== null &&
      [null, Object.prototype].includes(Object.getPrototypeOf(value) as object));
  if (!isPlain) return replace(value, inner);
  const copy = (Array.isArray(value) ? [] : Object.create(null)) as Record<string, unknown>;
  copies.set(value, copy);
  for (const [key, item] of Array.isArray(value) ? value.entries() : Object.entries(value as object))
    copy[key] = inner(item);
  return withRemainder(copy, remainderOf(value as object));
}

function isPrimitive(value: unknown): boolean {
  return value === null || !['object', 'function', 'symbol'].includes(typeof value);
}

type PortableParameters = unknown[] | { values: unknown[]; patches: Patches };

/** Takes their values at the call. */
export function portableParameters(params: readonly unknown[]): PortableParameters {
  if (params.every(isPrimitive)) return [...params];
  const values = mapDeep(snapshotOf(params), (value, inner) => {
    if (value instanceof JsonNumber) return value;
    if (value instanceof JsonValue) return new Set([inner(value.value)]);
    return isPrimitive(value) || types.isDate(value) || types.isUint8Array(value) || types.isArrayBuffer(value)
      ? value
      : new Set();
  }) as unknown[];
  const patches = patchesFor(values, new Set());
  return patches ? { values, patches } : values;
}

export function parametersFrom(portable: PortableParameters): unknown[] {
  if (!Array.isArray(portable)) {
    applyPatches(portable.patches);
    return parametersFrom(portable.values);
  }
  if (portable.every(isPrimitive)) return portable;
  return mapDeep(portable, (value, inner) =>
    !(value instanceof Set) ? value : value.size === 0 ? UNREADABLE : new JsonValue(inner([...value][0])),
  ) as unknown[];
}
