/** Rows as stored values. Their type must be one that a dump can name, and must keep its fields while they are stored. */
import { unsupported } from '../base/errors.js';
import { type Catalog, attributeOfColumn, visibleColumns } from '../catalog/catalog.js';
import type { Definition, Table } from '../catalog/definitions.js';
import { formatType, typeName } from '../values/type-names.js';
import { type Attribute, type SqlType, innerTypes } from '../values/types.js';
import { describe } from './draft.js';

function isRowOf({ name, attributes = [] }: SqlType, table: Table): boolean {
  const spell = (fields: readonly Attribute[]): string =>
    JSON.stringify(fields.map((each) => [each.name, formatType(each.type)]));
  return name === table.name && spell(attributes) === spell(visibleColumns(table));
}

export function requireNamedRows(catalog: Catalog, type: SqlType): SqlType {
  if (type.kind === 'array') return { ...type, element: requireNamedRows(catalog, type.element!) };
  if (type.kind === 'reg') throw unsupported(`storing a value of type ${typeName(type)} (use TEXT)`);
  if (type.kind !== 'record' || type.id !== undefined) return type;
  const table = catalog.relation(type.name ?? '');
  if (table?.kind === 'table' && isRowOf(type, table))
    return { ...type, attributes: visibleColumns(table).map(attributeOfColumn), rowOf: table.id };
  throw unsupported('storing a row that is not of a composite type or a table (use CREATE TYPE … AS, or JSONB)');
}

function storedTypes(definition: Definition): SqlType[] {
  const withInner = (type: SqlType): SqlType[] => [type, ...innerTypes(type).flatMap(withInner)];
  if (definition.kind === 'table') return definition.columns.flatMap(({ type }) => withInner(type));
  return definition.kind === 'type' || definition.kind === 'domain' ? withInner(definition.type) : [];
}

export function requireUnchangedRowTypes(catalog: Catalog, before: Catalog): void {
  for (const table of catalog.notIn(before)) {
    if (table.kind !== 'table' || !before.find(table.id)) continue;
    const domainsOf = (each: Table): string =>
      visibleColumns(each)
        .map(({ domain }) => domain)
        .join();
    const keepsDomains = domainsOf(table) === domainsOf(before.get('table', table.id));
    const holder = [table, ...catalog.dependents(table.id)].find((each) =>
      storedTypes(each).some((type) => type.rowOf === table.id && !(keepsDomains && isRowOf(type, table))),
    );
    if (holder)
      throw unsupported(
        `changing the name or the columns of "${table.name}" while ${describe(catalog, holder)} stores its rows`,
      );
  }
}
