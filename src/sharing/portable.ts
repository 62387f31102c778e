/** Errors and parameters in a form that survives the way to another thread or process. */
import { types } from 'node:util';
import { asDatabaseError } from '../database/execution/instance.js';
import { JsonValue, snapshotOf, UNREADABLE } from '../database/handles/parameters.js';
import { type ConstraintDetails, ConstraintError, DatabaseError, SerializationError } from '../errors.js';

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
  return copy;
}

function isPrimitive(value: unknown): boolean {
  return value === null || !['object', 'function', 'symbol'].includes(typeof value);
}

/** Takes their values at the call. */
export function portableParameters(params: readonly unknown[]): unknown {
  if (params.every(isPrimitive)) return [...params];
  return mapDeep(snapshotOf(params), (value, inner) => {
    if (value instanceof JsonValue) return new Set([inner(value.value)]);
    return isPrimitive(value) || types.isDate(value) || types.isUint8Array(value) || types.isArrayBuffer(value)
      ? value
      : new Set();
  });
}

export function parametersFrom(portable: unknown[]): unknown[] {
  if (portable.every(isPrimitive)) return portable;
  return mapDeep(portable, (value, inner) =>
    !(value instanceof Set) ? value : value.size === 0 ? UNREADABLE : new JsonValue(inner([...value][0])),
  ) as unknown[];
}
