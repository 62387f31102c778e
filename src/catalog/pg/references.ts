/** Looks objects up for casts to regclass, regtype and regnamespace, and prints their names. */
import { DatabaseError, unsupported } from '../../base/errors.js';
import {
  PUBLIC,
  TEMPORARY,
  bareName,
  elementTypeName,
  isTemporary,
  qualifiedName,
  schemaOf,
} from '../../base/qualified-names.js';
import type { FunctionContext } from '../../functions/overload.js';
import { DATABASE_NAME } from '../../functions/settings.js';
import { parseType } from '../../sql/parser.js';
import { quoteIdentifier } from '../../sql/quote.js';
import { objectReference } from '../../values/system-types.js';
import { excerpt, lowerAscii } from '../../values/text.js';
import { formatType, resolveTypeName, typeName } from '../../values/type-names.js';
import { type SqlType, type Value, arrayOf } from '../../values/types.js';
import { Catalog } from '../catalog.js';
import type { Definition } from '../definitions.js';
import { OIDS, builtInWithOid, idOf, oidOf, typeOid, withModifier } from './oids.js';

export const SYSTEM_TABLES: Readonly<Record<string, number>> = {
  pg_class: 1259,
  pg_type: 1247,
  pg_attribute: 1249,
  pg_proc: 1255,
  pg_database: 1262,
  pg_attrdef: 2604,
  pg_constraint: 2606,
  pg_index: 2610,
  pg_namespace: 2615,
  pg_rewrite: 2618,
  pg_trigger: 2620,
  pg_extension: 3079,
  pg_language: 2612,
  pg_opclass: 2616,
  pg_collation: 3456,
  pg_enum: 3501,
};

/** The schemas in which a name without one is looked for, in order. */
export type Path = readonly string[];

/** Stored SQL, and literals that the parser has resolved, mean the same in every session. */
const FIXED_PATH: Path = [PUBLIC];

export function pathOf({ session }: FunctionContext): Path {
  return [`${TEMPORARY}_${session.processId}`, ...session.schemas()];
}

type Lookup = (catalog: Catalog, name: string) => Definition | undefined;

const asRelation: Lookup = (catalog, name) => catalog.relation(name);
const asFunction: Lookup = (catalog, name) => catalog.named('function', name);
const asType: Lookup = (catalog, name) =>
  catalog.named('type', name) ?? catalog.named('domain', name) ?? catalog.relation(name);

function firstOnPath(catalog: Catalog, lookup: Lookup, name: string, path: Path): Definition | undefined {
  return path.map((schema) => lookup(catalog, qualifiedName(schema, name))).find(Boolean);
}

/** Whether its name alone would find it. */
export function isOnPath(catalog: Catalog, { kind, name, id }: Definition, path: Path): boolean {
  const lookup = kind === 'function' ? asFunction : kind === 'type' || kind === 'domain' ? asType : asRelation;
  return firstOnPath(catalog, lookup, bareName(name), path)?.id === id;
}

export function nameOnPath(catalog: Catalog, definition: Definition, path: Path): string {
  const schema = isOnPath(catalog, definition, path) ? '' : `${quoteIdentifier(schemaOf(definition.name))}.`;
  return schema + quoteIdentifier(bareName(definition.name));
}

export function shownName(name: string): string {
  return (schemaOf(name) === PUBLIC ? '' : `${quoteIdentifier(schemaOf(name))}.`) + quoteIdentifier(bareName(name));
}

export function namespaces(catalog: Catalog): Map<string, number> {
  const temporary = catalog
    .definitions()
    .filter(({ name }) => isTemporary(name))
    .toReversed();
  return new Map([
    ['pg_catalog', OIDS.catalogSchema],
    [PUBLIC, OIDS.publicSchema],
    ['information_schema', OIDS.informationSchema],
    ...catalog.all('schema').map((schema) => [schema.name, oidOf(schema)] as const),
    ...temporary.map(
      ({ name }) => [schemaOf(name), 2 ** 31 + Number(schemaOf(name).slice(TEMPORARY.length + 1))] as const,
    ),
  ]);
}

/** As PostgreSQL's format_type. */
export function formatTypeOid(catalog: Catalog, oid: number, modifier: number | null, path: Path): string {
  const builtIn = builtInWithOid(oid);
  if (builtIn) return modifier === null ? typeName(builtIn) : formatType(withModifier(builtIn, modifier));
  const own = catalog.find(idOf(oid));
  return own ? nameOnPath(catalog, own, path) + (oid === oidOf(own, 'array') ? '[]' : '') : oid === 0 ? '-' : '???';
}

function splitName(text: string): [schema: string | undefined, name: string] {
  const parts = [...text.matchAll(/"((?:[^"]|"")+)"|([^\s."]+)/g)].map(
    ([, quoted, plain]) => quoted?.replaceAll('""', '"') ?? lowerAscii(plain),
  );
  if (parts.length === 0 || parts.length > (parts[0] === DATABASE_NAME ? 3 : 2))
    throw new DatabaseError('42602', `invalid name syntax: ${excerpt(text)}`);
  return [parts.at(-2), parts.at(-1)!];
}

/** Undefined if there is no such object. */
export function findOid(catalog: Catalog, { name: kind }: SqlType, text: string, path: Path): number | undefined {
  if (kind === 'regtype') {
    const { name, modifiers, array } = parseType(text);
    const builtIn = resolveTypeName(name, modifiers);
    if (builtIn) return typeOid(array ? arrayOf(builtIn) : builtIn);
    const isQualified = text.replace(/"[^"]*"/g, '').includes('.');
    const find = (wanted: string | undefined): Definition | undefined =>
      wanted === undefined
        ? undefined
        : firstOnPath(catalog, asType, bareName(wanted), isQualified ? [schemaOf(name)] : path);
    const own = find(name);
    const element = own ?? find(elementTypeName(name));
    return element && oidOf(element, array || !own ? 'array' : 'type');
  }
  const [schema, name] = splitName(text);
  if (kind === 'regnamespace') return namespaces(catalog).get(name);
  if (kind !== 'regclass' && kind !== 'regproc') throw unsupported(`looking up a ${kind} by name`);
  const schemas =
    schema === undefined ? path : schema === TEMPORARY ? path.slice(0, 1).filter((each) => each !== PUBLIC) : [schema];
  const own = firstOnPath(catalog, kind === 'regproc' ? asFunction : asRelation, name, schemas);
  if (own || kind === 'regproc') return own && oidOf(own);
  return (schema ?? 'pg_catalog') === 'pg_catalog' && Object.hasOwn(SYSTEM_TABLES, name)
    ? SYSTEM_TABLES[name]
    : undefined;
}

function nameOf(catalog: Catalog, { name: kind }: SqlType, oid: number, path: Path): string | undefined {
  if (kind === 'regtype') return formatTypeOid(catalog, oid, null, path);
  const known = kind === 'regnamespace' ? [...namespaces(catalog)] : Object.entries(SYSTEM_TABLES);
  const name = known.find(([, each]) => each === oid)?.[0];
  const own = catalog.find(idOf(oid));
  return name === undefined ? own && nameOnPath(catalog, own, path) : quoteIdentifier(name);
}

const MISSING: Readonly<Record<string, [code: string, noun: string]>> = {
  regclass: ['42P01', 'relation'],
  regtype: ['42704', 'type'],
  regnamespace: ['3F000', 'schema'],
  regproc: ['42883', 'function'],
};

/** `value` is an oid, or a name. */
export function referenceTo(catalog: Catalog, type: SqlType, value: Value, path = FIXED_PATH): Value {
  const oid =
    typeof value !== 'string' || /^\d+$/.test(value)
      ? Number(value)
      : value === '-'
        ? 0
        : findOid(catalog, type, value, path);
  if (oid === undefined)
    throw new DatabaseError(MISSING[type.name!][0], `${MISSING[type.name!][1]} "${value as string}" does not exist`);
  return objectReference(oid, oid === 0 ? '-' : (nameOf(catalog, type, oid, path) ?? String(oid)));
}
