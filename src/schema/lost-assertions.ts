/**
 * CASCADE may take an assertion only together with every table that it read. A later statement may yet drop those, or
 * drop the assertion by name, or create it again. So a transaction lists what it has lost, and its commit decides.
 */
import { DatabaseError } from '../base/errors.js';
import { PUBLIC, qualifiedName, schemaOf } from '../base/qualified-names.js';
import { type Catalog, objectsRead } from '../catalog/catalog.js';
import type { Assertion, Table } from '../catalog/definitions.js';
import type { SchemaStatement } from '../sql/ast-schema.js';
import { quoteName } from '../sql/printer.js';

export interface LostAssertion {
  readonly id: number;
  readonly name: string;
  readonly tables: readonly Table[];
}

export function tablesRead(catalog: Catalog, assertion: Assertion): Table[] {
  return [...objectsRead(catalog, assertion)].map((id) => catalog.find(id)).filter((each) => each?.kind === 'table');
}

function dropsAssertions(statement: SchemaStatement): statement is Extract<SchemaStatement, { kind: 'drop' }> {
  return statement.kind === 'drop' && statement.object === 'assertion';
}

/** DROP ASSERTION of a lost one has only to strike it off. Gives what is left of the statement and of the list. */
export function strikeOff(
  lost: readonly LostAssertion[],
  statement: SchemaStatement,
  catalog: Catalog,
  searchPath: readonly string[],
): { statement: SchemaStatement; lost: readonly LostAssertion[] } {
  if (lost.length === 0 || !dropsAssertions(statement)) return { statement, lost };
  const named = statement.names.map((name) => {
    if (catalog.named('assertion', name)) return undefined;
    // The parser leaves a name bare if it is nowhere on the search path.
    const meanings = schemaOf(name) === PUBLIC ? searchPath.map((schema) => qualifiedName(schema, name)) : [];
    return [...meanings, name].flatMap((meaning) => lost.filter((each) => each.name === meaning)).at(0);
  });
  return {
    statement: { ...statement, names: statement.names.filter((_, i) => !named[i]) },
    lost: lost.filter((each) => !named.includes(each)),
  };
}

/** The list after a statement. An EXCLUDE constraint is never on it, as it goes with its columns like any constraint. */
export function lostAfter(
  lost: readonly LostAssertion[],
  statement: SchemaStatement,
  before: Catalog,
  after: Catalog,
): LostAssertion[] {
  const gone = (dropsAssertions(statement) ? [] : before.absentFrom(after))
    .filter((each) => each.kind === 'assertion')
    .filter(({ exclusion }) => !exclusion)
    .map((assertion) => ({
      id: assertion.id,
      name: assertion.name,
      tables: tablesRead(before, assertion),
    }));
  // One that is only renamed may move on again, so it counts only if it still has the name at the commit.
  return [...lost, ...gone].filter(({ name }) => {
    const successor = successorOf(name, after);
    return !successor || before.find(successor.id);
  });
}

function successorOf(name: string, catalog: Catalog): Assertion | undefined {
  const named = catalog.named('assertion', name);
  return named?.exclusion ? undefined : named;
}

/** The tables that a statement has renamed, as they were. */
export function renamedTables(before: Catalog, after: Catalog): Table[] {
  return before
    .notIn(after)
    .filter((each) => each.kind === 'table')
    .filter(({ id, name }) => (after.find(id)?.name ?? name) !== name);
}

/**
 * A table whose name another has taken is not gone: that is how a migration rebuilds one. Some first rename the old table,
 * so the names of the `renamed` count too. So do the tables that the rule read in the `original` catalog.
 */
export function requireNoneLost(
  lost: readonly LostAssertion[],
  renamed: readonly Table[],
  original: Catalog,
  catalog: Catalog,
): void {
  for (const { id, name, tables } of lost) {
    if (successorOf(name, catalog)) continue;
    const first = (original.find(id) as Assertion | undefined) ?? successorOf(name, original);
    const staying = [...tables, ...(first ? tablesRead(original, first) : [])]
      .flatMap((table) => [table, ...renamed.filter((each) => each.id === table.id)])
      .map((table) => catalog.find(table.id) ?? catalog.relation(table.name))
      .find((each) => each?.kind === 'table');
    if (!staying) continue;
    throw new DatabaseError(
      '2BP01',
      `CASCADE would take assertion "${name}" from table "${staying.name}", which is still there. Say DROP ASSERTION ${quoteName(name)} if that is meant, or create it again before the commit.`,
      { constraint: name, table: staying.name },
    );
  }
}
