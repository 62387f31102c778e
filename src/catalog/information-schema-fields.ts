/** The pieces from which information_schema's views are put together. */
import { PUBLIC, bareName, schemaOf } from '../base/qualified-names.js';
import { DATABASE_NAME } from '../functions/settings.js';
import { formatType, namesOfKind } from '../values/type-names.js';
import { type Row, type SqlType, type TypeKind, type Value, INTEGER, TEXT } from '../values/types.js';
import type { Catalog } from './catalog.js';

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
    text(`${prefix}_catalog`, (subject, catalog) => read(subject, catalog) && DATABASE_NAME),
    text(`${prefix}_schema`, (subject, catalog) => read(subject, catalog) && PUBLIC),
    text(`${prefix}_${last}`, read),
  ];
}

const BITS: Partial<Record<TypeKind, number>> = { smallint: 16, integer: 32, bigint: 64, real: 24, double: 53 };

function namesOf(type: SqlType): { name: string; internalName: string } {
  if (type.kind === 'array') return { name: 'ARRAY', internalName: `_${namesOf(type.element!).internalName}` };
  const name = bareName(type.name ?? formatType(type));
  return namesOfKind(type.kind) ?? { name: type.id === undefined ? name : 'USER-DEFINED', internalName: name };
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
  return text('data_type', ({ type }) => namesOf(type).name);
}

export function numericFields<Subject extends { type: SqlType }>(): Field<Subject>[] {
  return [
    integer('numeric_precision', ({ type }) => (type.kind === 'numeric' ? type.precision : BITS[type.kind])),
    integer('numeric_precision_radix', ({ type }) => (type.kind === 'numeric' ? 10 : BITS[type.kind] && 2)),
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
    text('udt_catalog', () => DATABASE_NAME),
    text('udt_schema', ({ type }) =>
      (type.element ?? type).id === undefined ? 'pg_catalog' : schemaOf((type.element ?? type).name!),
    ),
    text('udt_name', ({ type }) => namesOf(type).internalName),
  ];
}
