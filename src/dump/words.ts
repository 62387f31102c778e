/** Pieces of SQL text that several parts of a dump need. */
import type { Catalog } from '../catalog/catalog.js';
import type { Column, Table, Timing, View } from '../catalog/definitions.js';
import { writtenType } from '../schema/columns.js';
import { columnById } from '../schema/draft.js';
import { names, words } from '../sql/print/words.js';
import { printTypeName, quoteName } from '../sql/printer.js';
import { formatType } from '../values/type-names.js';

export function nameOf(catalog: Catalog, id: number): string {
  return quoteName(catalog.find(id)!.name);
}

export function columnNames(relation: Table | View, ids: readonly number[]): string {
  return names(ids.map((id) => columnById(relation, id).name));
}

export function timingClause(timing: Timing): string | false {
  return timing !== 'not deferrable' && `DEFERRABLE INITIALLY ${timing.toUpperCase()}`;
}

/** Absent and "C" are one collation. */
export function collateClause(collation: string | undefined): string {
  return `COLLATE ${quoteName(collation ?? 'C')}`;
}

export function typeClause(catalog: Catalog, { type, domain }: Pick<Column, 'type' | 'domain'>): string {
  const id = domain ?? type.domain;
  const base = id === undefined ? undefined : catalog.get('domain', id);
  return words(
    base ? printTypeName(writtenType(catalog, { type, domain })) : formatType(type),
    type.domain === undefined && type.collation !== base?.type.collation && collateClause(type.collation),
  );
}
