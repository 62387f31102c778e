/** The pieces from which information_schema's views are put together. */
import { bareName, schemaOf } from '../base/qualified-names.js';
import { DATABASE_NAME } from '../functions/settings.js';
import { formatType } from '../values/type-names.js';
import { type Row, type SqlType, type TypeKind, type Value, INTEGER, TEXT } from '../values/types.js';
import type { Catalog } from './catalog.js';

export const CATALOG_NAME = DATABASE_NAME;
export const SCHEMA_NAME = 'public';

export interface Field<Subject> {
  readonly name: string;
  readonly type: SqlType;
  readonly read: (subject: Subject, catalog: Catalog) => Value;
}

export interface ViewSource {
  readonly columns: { name: string; type: SqlType }[];
  rows(catalog: Catalog): Row[];
}

type Reader<Subject, Result> = (subject: Subject, catalog: Catalog) => Result | undefined;

/** A view with one row for each subject. */
export function view<Subject>(subjects: (catalog: Catalog) => Subject[], fields: Field<Subject>[]): ViewSource {
  return {
    columns: fields.map(({ name, type }) => ({ name, type })),
    rows: (catalog) => subjects(catalog).map((subject) => fields.map((field) => field.read(subject, catalog))),
  };
}

export function text<Subject>(name: string, read: Reader<Subject, string>): Field<Subject> {
  return { name, type: TEXT, read: (subject, catalog) => read(subject, catalog) ?? null };
}

export function integer<Subject>(name: string, read: Reader<Subject, number>): Field<Subject> {
  return { name, type: INTEGER, read: (subject, catalog) => read(subject, catalog) ?? null };
}

export function yesOrNo<Subject>(name: string, read: Reader<Subject, boolean>): Field<Subject> {
  return text(name, (subject, catalog) => (read(subject, catalog) ? 'YES' : 'NO'));
}

/** The three columns `prefix_catalog`, `prefix_schema` and `prefix_name`, all NULL where there is no name. */
export function qualified<Subject>(prefix: string, read: Reader<Subject, string>, last = 'name'): Field<Subject>[] {
  return [
    text(`${prefix}_catalog`, (subject, catalog) => read(subject, catalog) && CATALOG_NAME),
    text(`${prefix}_schema`, (subject, catalog) => read(subject, catalog) && SCHEMA_NAME),
    text(`${prefix}_${last}`, read),
  ];
}

interface TypeFacts {
  readonly name: string;
  readonly internalName: string;
  readonly bits?: number;
}

const TYPE_FACTS: Partial<Record<TypeKind, TypeFacts>> = {
  smallint: { name: 'smallint', internalName: 'int2', bits: 16 },
  integer: { name: 'integer', internalName: 'int4', bits: 32 },
  bigint: { name: 'bigint', internalName: 'int8', bits: 64 },
  numeric: { name: 'numeric', internalName: 'numeric' },
  real: { name: 'real', internalName: 'float4', bits: 24 },
  double: { name: 'double precision', internalName: 'float8', bits: 53 },
  boolean: { name: 'boolean', internalName: 'bool' },
  char: { name: 'character', internalName: 'bpchar' },
  varchar: { name: 'character varying', internalName: 'varchar' },
  text: { name: 'text', internalName: 'text' },
  date: { name: 'date', internalName: 'date' },
  time: { name: 'time without time zone', internalName: 'time' },
  timestamp: { name: 'timestamp without time zone', internalName: 'timestamp' },
  timestamptz: { name: 'timestamp with time zone', internalName: 'timestamptz' },
  interval: { name: 'interval', internalName: 'interval' },
  bytea: { name: 'bytea', internalName: 'bytea' },
  uuid: { name: 'uuid', internalName: 'uuid' },
  json: { name: 'json', internalName: 'json' },
  jsonb: { name: 'jsonb', internalName: 'jsonb' },
  unknown: { name: 'unknown', internalName: 'unknown' },
};

function factsOf(type: SqlType): TypeFacts {
  if (type.kind === 'array') return { name: 'ARRAY', internalName: `_${factsOf(type.element!).internalName}` };
  const name = bareName(type.name ?? formatType(type));
  return TYPE_FACTS[type.kind] ?? { name: type.id === undefined ? name : 'USER-DEFINED', internalName: name };
}

function numericScale({ kind, precision, scale }: SqlType): number | undefined {
  if (kind === 'numeric') return precision === undefined ? undefined : (scale ?? 0);
  return kind === 'smallint' || kind === 'integer' || kind === 'bigint' ? 0 : undefined;
}

function datetimePrecision({ kind, precision }: SqlType): number | undefined {
  if (kind === 'date') return 0;
  return kind.startsWith('time') || kind === 'interval' ? (precision ?? 6) : undefined;
}

export function dataTypeField<Subject extends { type: SqlType }>(): Field<Subject> {
  return text('data_type', ({ type }) => factsOf(type).name);
}

export function numericFields<Subject extends { type: SqlType }>(): Field<Subject>[] {
  return [
    integer('numeric_precision', ({ type }) => (type.kind === 'numeric' ? type.precision : factsOf(type).bits)),
    integer('numeric_precision_radix', ({ type }) => (type.kind === 'numeric' ? 10 : factsOf(type).bits && 2)),
    integer('numeric_scale', ({ type }) => numericScale(type)),
  ];
}

/** The columns that describe the type of a column or domain. */
export function typeFields<Subject extends { type: SqlType }>(): Field<Subject>[] {
  return [
    dataTypeField(),
    integer('character_maximum_length', ({ type }) => type.length),
    ...numericFields<Subject>(),
    integer('datetime_precision', ({ type }) => datetimePrecision(type)),
    text('interval_type', ({ type }) => type.fields?.toUpperCase()),
    text('collation_name', ({ type }) => type.collation),
    text('udt_catalog', () => CATALOG_NAME),
    text('udt_schema', ({ type }) =>
      (type.element ?? type).id === undefined ? 'pg_catalog' : schemaOf((type.element ?? type).name!),
    ),
    text('udt_name', ({ type }) => factsOf(type).internalName),
  ];
}
