/** A foreign key that cannot be deferred needs its parent's rows first. */
import type { Queryable } from '../../index.js';
import type { TableFile } from './table-file.js';

export interface Reference {
  readonly name: string;
  readonly child: string;
  readonly parent: string;
  readonly nullable: boolean;
}

export async function immediateReferences(db: Queryable): Promise<Reference[]> {
  const { rows } = await db.query<Reference>(`
    SELECT t.constraint_name AS name, t.table_name AS child, p.table_name AS parent,
      bool_or(c.is_nullable = 'YES') AS nullable
    FROM information_schema.table_constraints t
    JOIN information_schema.constraint_column_usage p ON p.constraint_name = t.constraint_name
    JOIN information_schema.key_column_usage k ON k.constraint_name = t.constraint_name AND k.table_name = t.table_name
    JOIN information_schema.columns c ON c.table_name = k.table_name AND c.column_name = k.column_name
    WHERE t.constraint_type = 'FOREIGN KEY' AND t.is_deferrable = 'NO'
    GROUP BY 1, 2, 3`);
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
