/** Schemas, and the record of extensions. */
import { DatabaseError, unsupported } from '../base/errors.js';
import { PUBLIC, TEMPORARY, bareName, schemaOf } from '../base/qualified-names.js';
import { Catalog, hasSchema, homeOf } from '../catalog/catalog.js';
import type { Definition } from '../catalog/definitions.js';
import { dependenciesOf } from '../catalog/dependencies.js';
import type { CreateExtension, CreateSchema } from '../sql/ast-schema.js';
import { type Draft, describe, isInternal } from './draft.js';

const EXTENSIONS = ['uuid-ossp', 'pgcrypto', 'btree_gist', 'plpgsql'];

/** The objects of a schema, without those that belong to one of its tables. */
export function contentsOf(catalog: Catalog, isWanted: (schema: string) => boolean): Definition[] {
  return catalog
    .definitions()
    .filter(
      (each) =>
        !('table' in each) && each.kind !== 'schema' && each.kind !== 'extension' && isWanted(schemaOf(each.name)),
    );
}

export function createSchema(draft: Draft, { name, ifNotExists }: CreateSchema): void {
  if (name.startsWith('pg_') || name === 'information_schema')
    throw new DatabaseError('42939', `the schema name "${name}" is reserved`);
  // DROP SCHEMA public only empties it, so creating it again must succeed.
  const isEmptyPublic = name === PUBLIC && contentsOf(draft.catalog, (schema) => schema === PUBLIC).length === 0;
  if (!hasSchema(draft.catalog, name)) draft.put({ kind: 'schema', id: draft.editor.allocateId(), name });
  else if (!ifNotExists && !isEmptyPublic) throw new DatabaseError('42P06', `schema "${name}" already exists`);
}

export function createExtension(draft: Draft, { name, ifNotExists }: CreateExtension): void {
  if (!EXTENSIONS.includes(name)) throw unsupported(`the extension "${name}" (there are ${EXTENSIONS.join(', ')})`);
  if (!draft.catalog.named('extension', name) && name !== 'plpgsql')
    draft.put({ kind: 'extension', id: draft.editor.allocateId(), name });
  else if (!ifNotExists) throw new DatabaseError('42710', `extension "${name}" already exists`);
}

/** A rule or a view that read a temporary table would vanish with it. */
export function requireLastingDependencies(catalog: Catalog, before: Catalog): void {
  const isPassing = (definition: Definition): boolean => homeOf(catalog, definition).startsWith(TEMPORARY);
  for (const each of catalog.notIn(before)) {
    if (isPassing(each) || isInternal(each)) continue;
    const needed = dependenciesOf(each)
      .flatMap(({ object }) => catalog.find(object) ?? [])
      .find(isPassing);
    if (needed)
      throw new DatabaseError(
        '42P16',
        `${describe(catalog, each)} is not temporary, so it cannot use the temporary "${bareName(needed.name)}"`,
      );
  }
}
