/** Qualified names and lists of names. Everything a user creates lives in the one schema, `public`. */
import { unsupported } from '../../errors.js';
import type { Token } from '../lexer.js';
import type { Cursor } from './cursor.js';

export function parseName(cursor: Cursor): string {
  return cursor.name();
}

/** `(a, b, c)` */
export function parseNameList(cursor: Cursor): string[] {
  cursor.open();
  const names = cursor.list(parseName);
  cursor.close();
  return names;
}

export function parseOptionalNameList(cursor: Cursor): string[] | undefined {
  return cursor.at('(') ? parseNameList(cursor) : undefined;
}

/** The name of a table, index, sequence, domain, view or rule. */
export function parseObjectName(cursor: Cursor): string {
  const first = cursor.token;
  const name = cursor.name();
  if (!cursor.accept('.')) return name;
  const inner = cursor.label();
  if (cursor.at('.')) throw unsupported('a name qualified by a database');
  requirePublic(cursor, first);
  return inner;
}

/** A table's name where PostgreSQL allows ONLY or `*`. Without inheritance, both mean just the table. */
export function parseTableName(cursor: Cursor): string {
  const only = cursor.accept('only');
  if (only && cursor.at('(')) return cursor.parenthesized(parseObjectName);
  const name = parseObjectName(cursor);
  if (!only) cursor.accept('*');
  return name;
}

/** `[public.]table.column` */
export function parseTableColumn(cursor: Cursor): { table: string; column: string } {
  const first = cursor.token;
  const table = cursor.name();
  cursor.expect('.');
  const column = cursor.label();
  if (!cursor.accept('.')) return { table, column };
  requirePublic(cursor, first);
  return { table: column, column: cursor.label() };
}

export function parseCollation(cursor: Cursor): string {
  const first = cursor.token;
  const name = cursor.name();
  if (!cursor.accept('.')) return name;
  requireSearchPath(cursor, first);
  return cursor.label();
}

/** Functions, types and collations may also be qualified by `pg_catalog`. */
export function requireSearchPath(cursor: Cursor, schema: Token): void {
  if (schema.value !== 'pg_catalog') requirePublic(cursor, schema);
}

function requirePublic(cursor: Cursor, schema: Token): void {
  if (schema.value === 'public') return;
  if (['information_schema', 'pg_catalog', 'pg_temp'].includes(schema.value)) {
    throw unsupported(`this use of the schema ${schema.value}`);
  }
  throw cursor.error(`schema "${schema.value}" does not exist; the only schema is public`, schema, '3F000');
}

export function parseIfExists(cursor: Cursor): boolean {
  return cursor.accept('if', 'exists');
}

export function parseIfNotExists(cursor: Cursor): boolean {
  if (!cursor.accept('if', 'not')) return false;
  cursor.expect('exists');
  return true;
}

/** For views and triggers, which have OR REPLACE instead. */
export function refuseIfNotExists(cursor: Cursor, kind: string): void {
  if (cursor.at('if', 'not', 'exists'))
    throw cursor.unexpected(`a name (to make this repeatable, write CREATE OR REPLACE ${kind})`);
}

export function parseCascade(cursor: Cursor): boolean {
  return cursor.acceptOneOf(['cascade', 'restrict']) === 'cascade';
}
