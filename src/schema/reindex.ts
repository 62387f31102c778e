import { schemaOf } from '../base/qualified-names.js';
import { hasSchema } from '../catalog/catalog.js';
import type { Sliced } from '../runtime/slices.js';
import type { Reindex } from '../sql/ast-schema.js';
import { type Draft, requireRelation } from './draft.js';
import { noSuchObject } from './drop.js';
import { rewriteTables } from './types.js';

/** A primary key is the table's own tree, so the table and all its indexes are built together. */
export function* reindex(draft: Draft, { object, name }: Reindex): Sliced {
  const { catalog } = draft;
  if (object === 'table') return yield* rewriteTables(draft, [requireRelation(catalog, name, object).id]);
  if (object === 'index') return yield* rewriteTables(draft, [requireRelation(catalog, name, object).table]);
  if (!hasSchema(catalog, name)) throw noSuchObject(object, name);
  const tables = catalog.all('table').flatMap((table) => (schemaOf(table.name) === name ? table.id : []));
  yield* rewriteTables(draft, tables);
}
