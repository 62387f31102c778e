/** Pieces of SQL text that several parts of a dump need. */
import type { Catalog } from '../catalog/catalog.js';
import type { Column, Table, Timing, View } from '../catalog/definitions.js';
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
  const base = domain === undefined ? undefined : catalog.get('domain', domain);
  return words(
    base ? printTypeName({ name: base.name, modifiers: [] }) : formatType(type),
    type.collation !== base?.type.collation && collateClause(type.collation),
  );
}
