/** A foreign key that cannot be deferred needs its parent's rows first. */
import type { Queryable } from '../../index.js';
import { TABLE_NAME } from '../schema.js';
import type { TableFile } from './table-file.js';

export interface Reference {
  readonly name: string;
  readonly child: string;
  readonly parent: string;
  readonly nullable: boolean;
}

export async function immediateReferences(db: Queryable): Promise<Reference[]> {
  const { rows } = await db.query<Reference>(`
    WITH tables AS (
      SELECT c.oid, relname AS table_name, nspname AS table_schema
      FROM pg_catalog.pg_class c JOIN pg_catalog.pg_namespace n ON n.oid = relnamespace)
    SELECT conname AS name,
      (SELECT ${TABLE_NAME} FROM tables WHERE oid = conrelid) AS child,
      (SELECT ${TABLE_NAME} FROM tables WHERE oid = confrelid) AS parent,
      EXISTS (
        SELECT 1 FROM pg_catalog.pg_attribute WHERE attrelid = conrelid AND attnum = ANY (conkey) AND NOT attnotnull
      ) AS nullable
    FROM pg_catalog.pg_constraint WHERE contype = 'f' AND NOT condeferrable`);
  return rows;
}

/** Parents first, and otherwise as given. In a ring of tables, the first is one whose references may be NULL. */
export function loadingOrder(files: readonly TableFile[], references: readonly Reference[]): TableFile[] {
  const waiting = new Set(files);
  const ordered: TableFile[] = [];
  while (waiting.size > 0) {
    const rest = [...waiting];
    const names = new Set(rest.map(({ table }) => table.name));
    const unmet = (name: string): Reference[] =>
      references.filter(({ child, parent }) => child === name && parent !== name && names.has(parent));
    const isInRing = (name: string): boolean => {
      const ancestors = new Set(unmet(name).map(({ parent }) => parent));
      for (const ancestor of ancestors) for (const { parent } of unmet(ancestor)) ancestors.add(parent);
      return ancestors.has(name);
    };
    const next =
      rest.find(({ table }) => unmet(table.name).length === 0) ??
      rest.find(({ table }) => isInRing(table.name) && unmet(table.name).every(({ nullable }) => nullable)) ??
      rest[0];
    waiting.delete(next);
    ordered.push(next);
  }
  return ordered;
}
