/** The standard's views of the schema, with PostgreSQL's column names and spellings. */
import type { Row, SqlType } from '../values/types.js';
import type { Catalog } from './catalog.js';
import { constraintViews } from './information-schema-constraints.js';
import type { ViewSource } from './information-schema-fields.js';
import { objectViews } from './information-schema-objects.js';

export interface InformationSchemaView {
  readonly columns: { name: string; type: SqlType }[];
  rows(): Row[];
}

let sources: Map<string, ViewSource> | undefined;

export function informationSchemaView(catalog: Catalog, name: string): InformationSchemaView | undefined {
  sources ??= new Map(Object.entries({ ...objectViews(), ...constraintViews() }));
  const source = sources.get(name);
  return source && { columns: source.columns, rows: () => source.rows(catalog) };
}
