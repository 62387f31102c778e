/** Whom a change of definitions concerns. Its locks and the checks at commit both go by this, so they always agree. */
import { memoized } from '../base/memoize.js';
import type { SchemaFootprint } from '../txn/transaction-locks.js';
import { type Catalog, hasOwnName, homeOf, ownerOf, throughViews } from './catalog.js';
import type { Definition } from './definitions.js';
import { dependenciesOf } from './dependencies.js';

function differs(definition: Definition, other: Catalog): boolean {
  return JSON.stringify(definition) !== JSON.stringify(other.find(definition.id));
}

/** The definitions that `other` lacks, or has with other contents. */
export function differingIn(catalog: Catalog, other: Catalog): Definition[] {
  return catalog.notIn(other).filter((each) => differs(each, other));
}

/** The tables and views whose writers meet this rule or keep this structure. An assertion may watch through views. */
function relationsUnder(catalog: Catalog, definition: Definition): number[] {
  if (definition.kind === 'foreign key') return [definition.table, definition.parent];
  if (definition.kind === 'summary') return relationsUnder(catalog, catalog.get('assertion', definition.assertion));
  if (definition.kind !== 'assertion') return 'table' in definition ? [definition.table] : [];
  return [...throughViews(catalog, dependenciesOf(definition))].filter((id) => {
    const kind = catalog.find(id)?.kind;
    return kind === 'table' || kind === 'view';
  });
}

/**
 * The definitions that cannot be used on the newer data as they were: those that have changed, and what is built on those.
 * A query's meaning and plan may rest on anything that its tables have or lack, such as a key, so all of that counts.
 */
function outdated(before: Catalog, after: Catalog, fresh: readonly Definition[]): Set<number> {
  const old = differingIn(before, after);
  const added = fresh.filter((each) => !before.find(each.id) && before.find(ownerOf(each)));
  const stale = new Set([...old, ...added.filter(({ kind }) => kind !== 'index')].flatMap((each) => ownerOf(each)));
  // A foreign key goes on as it was beside a new index.
  const indexed = added.map(ownerOf);
  for (const id of indexed)
    for (const each of before.dependents(id))
      if (each.kind !== 'foreign key' && each.kind !== 'index' && each.kind !== 'sequence') stale.add(each.id);
  for (const id of stale) for (const each of before.dependents(id)) stale.add(each.id);
  return new Set([...stale, ...indexed]);
}

function findFootprint(before: Catalog, after: Catalog): SchemaFootprint {
  const fresh = differingIn(after, before);
  const stale = outdated(before, after, fresh);
  const changed = [
    ...stale,
    ...[before, after].flatMap((catalog) =>
      [...stale]
        .flatMap((id) => catalog.find(id) ?? [])
        // Those at the other end of a foreign key that stays are concerned only if they use it, and then they lock it.
        .filter((each) => each.kind !== 'foreign key' || differs(each, catalog === before ? after : before))
        .flatMap((each) => relationsUnder(catalog, each)),
    ),
    ...fresh.flatMap((each) => relationsUnder(after, each)),
  ];
  const used = fresh.flatMap((each) => [
    ...dependenciesOf(each).map(({ object }) => object),
    ...[after.named('schema', homeOf(after, each))?.id ?? []].flat(),
  ]);
  const existing = (ids: number[]): Set<number> => new Set(ids.filter((id) => before.find(id)));
  const named = fresh.filter((each) => hasOwnName(each) && before.find(each.id)?.name !== each.name);
  return { changed: existing(changed), used: existing(used), names: new Set(named.map(({ name }) => name)) };
}

const footprintsFrom = memoized((before: Catalog) => memoized((after: Catalog) => findFootprint(before, after)));

/** A writer of a table or view that is not among the `changed` has done just what it would have under the newer catalog. */
export function footprintOf(before: Catalog, after: Catalog): SchemaFootprint {
  return footprintsFrom(before)(after);
}

function meet<Item>(one: ReadonlySet<Item>, other: ReadonlySet<Item>): boolean {
  return [...one].some((item) => other.has(item));
}

/** True if it matters which of two changes comes first. */
export function overlap(one: SchemaFootprint, other: SchemaFootprint): boolean {
  return (
    meet(one.changed, other.changed) ||
    meet(one.changed, other.used) ||
    meet(one.used, other.changed) ||
    meet(one.names, other.names)
  );
}

export function unionOfFootprints(all: readonly SchemaFootprint[]): SchemaFootprint {
  return {
    changed: new Set(all.flatMap(({ changed }) => [...changed])),
    used: new Set(all.flatMap(({ used }) => [...used])),
    names: new Set(all.flatMap(({ names }) => [...names])),
  };
}

/** What `catalog` has changed in `base`, done to `onto` instead. The two changes must not `overlap`. */
export function rebased(catalog: Catalog, base: Catalog, onto: Catalog): Catalog {
  if (base === onto) return catalog;
  if (catalog === base) return onto;
  const dropped = base.absentFrom(catalog);
  return onto.with(...differingIn(catalog, base)).without(...dropped.map(({ id }) => id));
}

/** The first table or view that has been dropped or replaced, so that reading it now would give something else. */
export function firstReplaced(before: Catalog, after: Catalog, readTrees: ReadonlySet<number>): Definition | undefined {
  const read = before.all('table').filter((table) => readTrees.has(table.tree));
  const reached = new Set<Definition>(read);
  for (const { id } of reached) for (const each of before.dependents(id)) if (each.kind === 'view') reached.add(each);
  return [...reached].find((each) => differs(each, after));
}
