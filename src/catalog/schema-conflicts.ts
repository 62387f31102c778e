import { type Catalog, perCatalog } from './catalog.js';
import type { Definition } from './definitions.js';
import { dependenciesOf } from './dependencies.js';

/** The rules that a write to this table or view meets. An assertion may watch it through views. */
function rulesOn(catalog: Catalog, id: number): Definition[] {
  const rules = catalog
    .dependents(id)
    .filter((each) => each.kind === 'foreign key' || ('table' in each && each.table === id));
  const watched = new Set([id]);
  for (const next of watched) {
    for (const dependent of catalog.dependents(next)) {
      if (dependent.kind === 'view') watched.add(dependent.id);
      else if (dependent.kind === 'assertion') rules.push(dependent);
    }
  }
  return rules;
}

/**
 * Everything that decides what a write to this table or view does: its rules, the tables that those read or write,
 * their rules, and so on. While that stays the same, a writer may go on with its older catalog.
 */
const fingerprint = perCatalog((catalog: Catalog, start: { readonly id: number }): string => {
  const reached = new Set([start.id]);
  for (const id of reached) {
    const definition = catalog.find(id);
    if (!definition) continue;
    for (const { object } of dependenciesOf(definition)) reached.add(object);
    if (definition.kind === 'table' || definition.kind === 'view')
      for (const rule of rulesOn(catalog, id)) reached.add(rule.id);
  }
  return JSON.stringify([...reached].sort((a, b) => a - b).map((id) => catalog.find(id) ?? null));
});

/** The first of the written tables or views whose definition or rules differ between two catalogs. */
export function firstRedefined(before: Catalog, after: Catalog, written: readonly number[]): Definition | undefined {
  const id = written.find(
    (each) => before.find(each) && fingerprint(before, { id: each }) !== fingerprint(after, { id: each }),
  );
  return id === undefined ? undefined : before.find(id);
}

/** The first table or view that has been dropped or replaced, so that reading it now would give something else. */
export function firstReplaced(before: Catalog, after: Catalog, readTrees: ReadonlySet<number>): Definition | undefined {
  const differs = (definition: Definition): boolean =>
    JSON.stringify(definition) !== JSON.stringify(after.find(definition.id));
  const read = before.all('table').filter((table) => readTrees.has(table.tree));
  const reached = new Set<Definition>(read);
  for (const { id } of reached) for (const each of before.dependents(id)) if (each.kind === 'view') reached.add(each);
  return [...reached].find(differs);
}
