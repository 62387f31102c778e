/** The types of PostgreSQL's catalog: oid, name, "char", void, and references such as regclass. */
import { DatabaseError } from '../base/errors.js';
import type { Integer } from './integer.js';
import { checkText, excerpt, invalidInput, trimBlanks } from './text.js';
import { type SqlType, type Value, SqlRecord } from './types.js';

const MAX_OID = 2 ** 32 - 1;
/** Longer names are cut, as PostgreSQL cuts them. */
export const MAX_NAME_BYTES = 63;

export function oidFromInteger(value: Integer): number {
  if (typeof value === 'number' && value >= 0 && value <= MAX_OID) return value;
  throw new DatabaseError('22003', 'OID out of range');
}

/** A negative number stands for the oid with the same 32 bits. */
function parseOid(text: string): number {
  if (!/^[+-]?\d+$/.test(trimBlanks(text))) throw invalidInput('oid', text);
  const value = Number(text);
  if (value >= -(2 ** 31) && value <= MAX_OID) return value >>> 0;
  throw new DatabaseError('22003', `value ${excerpt(text)} is out of range for type oid`);
}

/** Cuts a long name between two characters. */
export function truncateName(text: string, bytes = MAX_NAME_BYTES): string {
  if (text.length * 3 <= bytes) return text;
  return text.slice(0, new TextEncoder().encodeInto(text, new Uint8Array(bytes)).read);
}

/** One byte. Beyond ASCII it is written in octal, as `\303`. */
function parseInternalChar(text: string): string {
  const byte = /^\\[0-3][0-7]{2}$/.test(text) ? parseInt(text.slice(1), 8) : (Buffer.from(text.slice(0, 2))[0] ?? 0);
  return byte === 0 ? '' : byte < 0x80 ? String.fromCharCode(byte) : `\\${byte.toString(8)}`;
}

/** Reads the types that borrow the values of bigint or text. Returns undefined for any other type. */
export function namedTypeParser({ kind, name }: SqlType): ((text: string) => Value) | undefined {
  if (name === undefined || (kind !== 'bigint' && kind !== 'text')) return undefined;
  if (name === 'oid') return parseOid;
  if (name === 'name') return (text) => truncateName(checkText(text));
  return name === 'void' ? () => '' : parseInternalChar;
}

export function objectReference(oid: number, printedName: string): SqlRecord {
  return new SqlRecord([oid, printedName]);
}

/** Without the catalog, only a number can be read. The binder looks names up. */
export function parseObjectReference(text: string, { name }: SqlType): SqlRecord {
  if (!/^(\d+|-)$/.test(text)) {
    throw new DatabaseError('0A000', `looking up ${excerpt(text)} as a ${name} is not supported here. Use a CAST.`);
  }
  const oid = text === '-' ? 0 : parseOid(text);
  return objectReference(oid, oid === 0 ? '-' : String(oid));
}
