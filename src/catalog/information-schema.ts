/** The standard's views of the schema, with PostgreSQL's column names and spellings. */
import { unsupported } from '../base/errors.js';
import { PUBLIC, bareName, schemaOf } from '../base/qualified-names.js';
import type { Row, SqlType, Value } from '../values/types.js';
import type { Catalog } from './catalog.js';
import { constraintViews } from './information-schema-constraints.js';
import type { ViewSource } from './information-schema-fields.js';
import { objectViews } from './information-schema-objects.js';

export interface InformationSchemaView {
  readonly columns: { name: string; type: SqlType }[];
  /** For a client of PostgreSQL's protocol, defaults are spelled as that server would. */
  rows(spellsAsPostgres?: boolean): Row[];
}

/** The other views that PostgreSQL has. */
const LACKING =
  /^(\w+_(privileges|grants|usage|options|roles)|(foreign|sql|user)_\w+|administrable_role_authorizations|attributes|character_sets|collations|collation_character_set_applicability|information_schema_catalog_name|parameters|transforms|triggered_update_columns)$/;

let sources: Map<string, ViewSource>[] | undefined;

export function informationSchemaView(catalog: Catalog, name: string): InformationSchemaView | undefined {
  sources ??= [false, true].map(
    (spellsAsPostgres) => new Map(Object.entries({ ...objectViews(spellsAsPostgres), ...constraintViews() })),
  );
  const [source, forPostgres] = sources.map((each) => each.get(name));
  if (!source && LACKING.test(name)) throw unsupported(`information_schema.${name}`);
  return (
    source && {
      columns: source.columns,
      rows: (spellsAsPostgres) =>
        (spellsAsPostgres ? forPostgres! : source).rows(catalog).map((row) => withSchemasApart(source.columns, row)),
    }
  );
}

/** Moves the schema out of each qualified name, into the column for it. A row's other objects lie in the same schema. */
function withSchemasApart(columns: InformationSchemaView['columns'], row: Row): Row {
  const isQualified = (value: Value, i: number): value is string =>
    /_name$|^event_object_table$/.test(columns[i].name) && typeof value === 'string' && bareName(value) !== value;
  const first = row.find(isQualified);
  if (first === undefined) return row;
  return row.map((value, i) => {
    const { name } = columns[i];
    if (value !== PUBLIC || !name.endsWith('_schema')) return isQualified(value, i) ? bareName(value) : value;
    const named = row[columns.findIndex((other) => other.name === name.replace(/_schema$/, '_name'))];
    return schemaOf(
      typeof named === 'string' && (!/^(constraint|trigger)_/.test(name) || bareName(named) !== named) ? named : first,
    );
  });
}
