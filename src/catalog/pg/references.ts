/** Looks objects up for casts to regclass, regtype and regnamespace, and prints their names. */
import { DatabaseError, unsupported } from '../../errors.js';
import { DATABASE_NAME } from '../../functions/settings.js';
import { bareName, isTemporary, PUBLIC, qualifiedName, schemaOf, TEMPORARY } from '../../qualified-names.js';
import { parseType } from '../../sql/parser.js';
import { quoteIdentifier } from '../../sql/quote.js';
import { objectReference } from '../../values/system-types.js';
import { excerpt, lowerAscii } from '../../values/text.js';
import { formatType, resolveTypeName, typeName } from '../../values/type-names.js';
import { arrayOf, type SqlType, type Value } from '../../values/types.js';
import { Catalog } from '../catalog.js';
import { builtInWithOid, idOf, oidOf, OIDS, typeOid, withModifier } from './oids.js';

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
};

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
export function formatTypeOid(catalog: Catalog, oid: number, modifier: number | null): string {
  const builtIn = builtInWithOid(oid);
  if (builtIn) return modifier === null ? typeName(builtIn) : formatType(withModifier(builtIn, modifier));
  const own = catalog.find(idOf(oid));
  return own ? shownName(own.name) + (oid === oidOf(own, 'array') ? '[]' : '') : oid === 0 ? '-' : '???';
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
export function findOid(catalog: Catalog, { name: kind }: SqlType, text: string): number | undefined {
  if (kind === 'regtype') {
    const { name, modifiers, array } = parseType(text);
    const own = catalog.named('type', name) ?? catalog.named('domain', name) ?? catalog.relation(name);
    const builtIn = resolveTypeName(name, modifiers);
    return builtIn ? typeOid(array ? arrayOf(builtIn) : builtIn) : own && oidOf(own, array ? 'array' : 'type');
  }
  const [schema, name] = splitName(text);
  if (kind === 'regnamespace') return namespaces(catalog).get(name);
  if (kind !== 'regclass') throw unsupported(`looking up a ${kind} by name`);
  const own = catalog.relation(qualifiedName(schema ?? PUBLIC, name));
  return own
    ? oidOf(own)
    : (schema ?? 'pg_catalog') === 'pg_catalog' && Object.hasOwn(SYSTEM_TABLES, name)
      ? SYSTEM_TABLES[name]
      : undefined;
}

function nameOf(catalog: Catalog, { name: kind }: SqlType, oid: number): string | undefined {
  if (kind === 'regtype') return formatTypeOid(catalog, oid, null);
  const known = kind === 'regnamespace' ? [...namespaces(catalog)] : Object.entries(SYSTEM_TABLES);
  const name = known.find(([, each]) => each === oid)?.[0] ?? catalog.find(idOf(oid))?.name;
  return name && shownName(name);
}

const MISSING: Readonly<Record<string, [code: string, noun: string]>> = {
  regclass: ['42P01', 'relation'],
  regtype: ['42704', 'type'],
  regnamespace: ['3F000', 'schema'],
};

/** `value` is an oid, or a name. */
export function referenceTo(catalog: Catalog, type: SqlType, value: Value): Value {
  const oid =
    typeof value !== 'string' || /^\d+$/.test(value)
      ? Number(value)
      : value === '-'
        ? 0
        : findOid(catalog, type, value);
  if (oid === undefined)
    throw new DatabaseError(MISSING[type.name!][0], `${MISSING[type.name!][1]} "${value as string}" does not exist`);
  return objectReference(oid, oid === 0 ? '-' : (nameOf(catalog, type, oid) ?? String(oid)));
}
