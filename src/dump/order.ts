import type { Catalog } from '../catalog/catalog.js';
import type { Column, Definition, Table } from '../catalog/definitions.js';
import { dependenciesOf } from '../catalog/dependencies.js';
import { isIdentitySequence } from '../schema/sequences.js';

/** The table whose CREATE TABLE makes this object, if it is an identity's sequence. */
function identityOwner(catalog: Catalog, id: number): number | undefined {
  const found = catalog.find(id);
  return found?.kind === 'sequence' && isIdentitySequence(catalog, found) ? found.ownedBy!.object : undefined;
}

/** Two tables may draw from each other's identities, so such a default is set once both exist. */
export function hasLateDefault(catalog: Catalog, column: Column): boolean {
  return column.default?.uses.some(({ object }) => identityOwner(catalog, object) !== undefined) ?? false;
}

function withoutLateDefaults(catalog: Catalog, table: Table): Table {
  const columns = table.columns.map((each) => (hasLateDefault(catalog, each) ? { ...each, default: undefined } : each));
  return { ...table, columns };
}

/**
 * Puts each definition after those of the list that it needs. A list that is in such an order stays as it is,
 * which is why a reloaded dump gives the same text.
 */
export function inDependencyOrder<Each extends Definition>(
  catalog: Catalog,
  definitions: readonly Each[],
  onCycle?: (definition: Each) => void,
): Each[] {
  const byId = new Map(definitions.map((each) => [each.id, each]));
  const needs = (each: Each): Each[] =>
    dependenciesOf(each.kind === 'table' ? withoutLateDefaults(catalog, each) : each)
      .flatMap(({ object }) => byId.get(identityOwner(catalog, object) ?? object) ?? [])
      .filter((other) => other !== each);
  const started = new Set<Each>();
  const ordered = new Set<Each>();
  const stack = definitions.toReversed();
  for (let top = stack.at(-1); top; top = stack.at(-1)) {
    if (started.has(top)) {
      ordered.add(stack.pop()!);
      continue;
    }
    started.add(top);
    for (const other of new Set(needs(top).reverse())) {
      if (!started.has(other)) stack.push(other);
      else if (!ordered.has(other)) onCycle?.(other);
    }
  }
  return [...ordered];
}

export function byName<Each extends { name: string }>(list: readonly Each[]): Each[] {
  return list.toSorted((a, b) => (a.name < b.name ? -1 : Number(a.name > b.name)));
}
