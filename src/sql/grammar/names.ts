/** Qualified names and lists of names. Everything a user creates lives in the one schema, `public`. */
import { unsupported } from '../../base/errors.js';
import { PUBLIC, TEMPORARY, qualifiedName, schemaOf } from '../../base/qualified-names.js';
import type { Token } from '../lexer.js';
import type { Cursor } from './cursor.js';

export function parseName(cursor: Cursor): string {
  return cursor.name();
}

/** `(a, b, c)` */
export function parseNameList(cursor: Cursor): string[] {
  return cursor.parenthesizedList(parseName);
}

export function parseOptionalNameList(cursor: Cursor): string[] | undefined {
  return cursor.at('(') ? parseNameList(cursor) : undefined;
}

/** The name of a table, index, sequence, domain, view or rule. */
export function parseObjectName(cursor: Cursor): string {
  return parseNameWith(cursor, (name) => existingName(cursor, name));
}

/** The name of an object that the statement creates. */
export function parseNewName(cursor: Cursor, isTemporary = false): string {
  const first = cursor.token;
  const name = parseNameWith(cursor, (bare) =>
    isTemporary ? inSchema(cursor, TEMPORARY, bare) : (cursor.searchPath?.fresh(bare) ?? bare),
  );
  if (isTemporary && !schemaOf(name).startsWith(TEMPORARY))
    throw cursor.error('a temporary object cannot be in another schema', first, '42P16');
  return name;
}

function parseNameWith(cursor: Cursor, resolve: (name: string) => string): string {
  const first = cursor.name();
  if (!cursor.accept('.')) return resolve(first);
  const name = cursor.label();
  if (cursor.at('.')) throw unsupported('a name qualified by a database');
  return inSchema(cursor, first, name);
}

export function existingName(cursor: Cursor, name: string, isType = false): string {
  return cursor.searchPath?.existing(name, isType) ?? name;
}

export function isSystemSchema(schema: string): boolean {
  return schema === 'pg_catalog' || schema === 'information_schema';
}

export function inSchema(cursor: Cursor, schema: string, name: string): string {
  if (isSystemSchema(schema)) throw unsupported(`this use of the schema ${schema}`);
  return qualifiedName(schema === TEMPORARY ? (cursor.searchPath?.temporarySchema ?? schema) : schema, name);
}

/** `ONLY table`, `ONLY (table)` and `table *` all mean the table, since none inherits. */
export function parseInheritable<Table>(cursor: Cursor, rule: (cursor: Cursor) => Table): Table {
  const only = cursor.accept('only');
  if (only && cursor.at('(')) return cursor.parenthesized(rule);
  const table = rule(cursor);
  if (!only) cursor.accept('*');
  return table;
}

export function parseTableName(cursor: Cursor): string {
  return parseInheritable(cursor, parseObjectName);
}

/** `[public.]table.column` */
export function parseTableColumn(cursor: Cursor): { table: string; column: string } {
  const first = cursor.name();
  cursor.expect('.');
  const second = cursor.label();
  if (!cursor.accept('.')) return { table: existingName(cursor, first), column: second };
  return { table: inSchema(cursor, first, second), column: cursor.label() };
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
  if (schema.value === PUBLIC || schema.value === 'pg_catalog') return;
  if (isSystemSchema(schema.value)) throw unsupported(`this use of the schema ${schema.value}`);
  throw cursor.error(`the built-in functions and collations are not in schema "${schema.value}"`, schema, '3F000');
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

export function parseTemporary(cursor: Cursor): boolean {
  // An unlogged table is only allowed to lose its rows. Here it does not.
  if (cursor.accept('unlogged')) return false;
  return (
    cursor.acceptOneOf(['temp', 'temporary', 'global temporary', 'global temp', 'local temporary', 'local temp']) !==
    undefined
  );
}
