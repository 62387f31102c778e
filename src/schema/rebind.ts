/** After a change, everything that reaches the changed objects must still bind, and mean what it meant. */
import { orError } from '../base/attempts.js';
import { DatabaseError } from '../base/errors.js';
import type { Catalog } from '../catalog/catalog.js';
import type { Definition, StoredSql, Use } from '../catalog/definitions.js';
import { type Draft, describe, isInternal, relationById } from './draft.js';
import { newColumnHider, rewriteDefinition } from './rename-rewriters.js';
import { Resolution } from './resolution.js';
import { mapStoredSql } from './sites.js';

/** The given definitions and all that depend on them, however indirectly. */
export function withDependents(catalog: Catalog, ids: Iterable<number>): Definition[] {
  const reached = new Set(ids);
  for (const id of reached) for (const dependent of catalog.dependents(id)) reached.add(dependent.id);
  return [...reached].flatMap((id) => catalog.find(id) ?? []).filter((each) => !isInternal(each));
}

function sameUses(a: readonly Use[], b: readonly Use[]): boolean {
  return a.length === b.length && a.every((use, i) => use.object === b[i].object && use.column === b[i].column);
}

/** Binds a definition's SQL again and gives it back with its `uses` up to date. */
export function rebound(catalog: Catalog, definition: Definition, hasNewColumns = false): Definition {
  return mapStoredSql(definition, (stored, site): StoredSql => {
    const { uses } = Resolution.of(catalog, site, site.parse(stored.sql));
    if (sameUses(uses, stored.uses)) return stored;
    const isNew = (use: Use): boolean => !stored.uses.some((known) => sameUses([known], [use]));
    if (hasNewColumns && uses.some(isNew))
      throw new DatabaseError('42702', 'the new column would change what it reads');
    return { sql: stored.sql, uses };
  });
}

/** Runs `check`, and says in its error which definition stands in the way. */
export function onBehalfOf<Result>(catalog: Catalog, definition: Definition, check: () => Result): Result {
  const outcome = orError(check);
  if (!(outcome instanceof DatabaseError)) return outcome;
  const message = `the change would break ${describe(catalog, definition)}, so change or drop that first: ${outcome.message}`;
  throw new DatabaseError(outcome.code, message, { cause: outcome });
}

/** Where the name of a new column gets in the way, as in a join's USING, the definition knows it by another. */
function reboundBeside(
  catalog: Catalog,
  definition: Definition,
  changed: number,
  newColumns: readonly number[],
): Definition {
  try {
    return rebound(catalog, definition, newColumns.length > 0);
  } catch (error) {
    if (!(error instanceof DatabaseError) || error.code !== '42702' || newColumns.length === 0) throw error;
    const relation = relationById(catalog, changed);
    const before = catalog.with({
      ...relation,
      columns: relation.columns.filter(({ id }) => !newColumns.includes(id)),
    });
    return rebound(catalog, rewriteDefinition(before, definition, newColumnHider(relation, newColumns)), true);
  }
}

export function rebindDependents(draft: Draft, changed: number, newColumns: readonly number[] = []): void {
  const { catalog } = draft;
  const updated = withDependents(catalog, [changed])
    .map((each) => onBehalfOf(catalog, each, () => reboundBeside(catalog, each, changed, newColumns)))
    .filter((each) => each !== catalog.find(each.id));
  draft.put(...updated);
}
