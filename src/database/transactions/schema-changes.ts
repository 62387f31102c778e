/**
 * A transaction's own schema changes, and how they stand to those of others.
 *
 * Each step first locks its footprint, so it waits for the writers whom it would undo, and later ones wait for it. It then
 * needs a snapshot that shows what those have committed. Changes whose footprints do not overlap commit side by side.
 * The commit checks all this again, so nothing but the absence of conflicts rests on the locks.
 */
import { SerializationError } from '../../base/errors.js';
import { isTemporary } from '../../base/qualified-names.js';
import { type Catalog, homeOf, ownerOf } from '../../catalog/catalog.js';
import type { Definition, Table } from '../../catalog/definitions.js';
import { differingIn, footprintOf, overlap, rebased, unionOfFootprints } from '../../catalog/schema-conflicts.js';
import { type TableLayout, tableLayout } from '../../catalog/table-layout.js';
import type { RuleContext } from '../../constraints/context.js';
import { succeeds } from '../../functions/facts.js';
import { type LostAssertion, requireNoneLost } from '../../schema/lost-assertions.js';
import { requireNamedObjects } from '../../schema/rule-premises.js';
import { MustWait } from '../../txn/lock-manager.js';
import type { SchemaFootprint } from '../../txn/transaction-locks.js';
import type { Instance } from '../instance/instance.js';
import type { StatementState } from '../statements/statement-state.js';

interface Changer {
  readonly context: RuleContext;
  readonly running: StatementState;
}

export interface SchemaConflict {
  /** The table or view that it is about, if any. */
  readonly table: string | undefined;
}

export function schemaConflictError({ table }: SchemaConflict): SerializationError {
  const what = table === undefined ? 'the schema' : `the definition or the rules of "${table}"`;
  return new SerializationError(`a concurrent transaction changed ${what}. Run the transaction again.`, { table });
}

export class SchemaChanges {
  /** All that it has asked to lock. Another attempt takes these before it reads anything. */
  readonly wanted: SchemaFootprint[] = [];
  /** Its tables under the names that it has taken from them. */
  readonly renamed: Table[] = [];
  #lostAssertions: readonly LostAssertion[] = [];
  /** Those of the steps that stand. */
  readonly #steps: SchemaFootprint[] = [];
  #lease: NodeJS.Timeout | undefined = undefined;

  constructor(
    private readonly instance: Instance,
    private readonly changer: Changer,
  ) {}

  get #races(): boolean {
    return this.changer.context.transaction.racesSchemaChanges;
  }

  get lostAssertions(): readonly LostAssertion[] {
    return this.#lostAssertions;
  }

  setLostAssertions(lost: readonly LostAssertion[]): void {
    const previous = this.#lostAssertions;
    this.changer.context.onRollback(() => (this.#lostAssertions = previous));
    this.#lostAssertions = lost;
  }

  /** The tables and views that it has aimed at, and the foreign keys that it has followed. */
  get used(): Definition[] {
    const { targets, catalog, transaction } = this.changer.context;
    return [...targets, ...transaction.followedKeys].flatMap((id) => catalog.find(id) ?? []);
  }

  /** Before a step reads or writes anything. One that `isLong` takes its locks in any case, or it could never win. */
  begin(footprint: SchemaFootprint, isLong: boolean): void {
    const { context } = this.changer;
    this.#steps.push(footprint);
    context.onRollback(() => this.#steps.pop());
    if (this.#races && !isLong) return;
    const locked = this.#races ? unionOfFootprints(this.#steps) : footprint;
    this.lock(locked);
    const theirs = footprintOf(context.committedCatalog, this.instance.catalogs.newest);
    if (overlap(locked, theirs)) this.#moveOn({ table: this.#nameOfFirst([...locked.changed], theirs) });
    for (const id of locked.changed) {
      const table = context.catalog.find(id);
      if (table?.kind !== 'table') continue;
      if (this.#isChangedByOthers(tableLayout(context.catalog, table)))
        this.#moveOn({ table: table.name }, changedRowsError);
      // The rest of a migration, such as a backfill of another table, must not make writers fail either.
      if (!this.#races && !isTemporary(table.name)) context.transaction.waitsForWriters = true;
    }
  }

  lock(footprint: SchemaFootprint): void {
    const { context } = this.changer;
    this.wanted.push(footprint);
    this.endLease();
    context.transaction.locks.lockSchema(footprint, this.#races, () => {
      const table = this.#nameOfFirst([...footprint.changed], footprint);
      return table === undefined ? 'another schema change' : `the writers of "${table}", to change the schema`;
    });
  }

  /** Keeps those who wait for its locks from timing out. */
  noteWork(): void {
    if (this.#steps.length > 0) this.changer.context.transaction.locks.noteSchemaWork();
  }

  /** One that races keeps others waiting only so long, since the program may be waiting for them. */
  afterStatement(): void {
    this.noteWork();
    if (!this.#races || this.wanted.length === 0) return;
    const { locks } = this.changer.context.transaction;
    this.#lease ??= setTimeout(() => locks.lapse(), this.instance.settings.lockTimeoutMs);
  }

  endLease(): void {
    clearTimeout(this.#lease);
    this.#lease = undefined;
  }

  /** Before the first write to a table or view, if the schema has changed since the snapshot. */
  beforeWriteTo(relation: number): void {
    const { context } = this.changer;
    const theirs = footprintOf(context.committedCatalog, this.instance.catalogs.newest);
    if (theirs.changed.has(relation)) this.#moveOn({ table: this.#nameOfFirst([relation], theirs) });
    // It may not come to follow the key, so it goes on where it is if it cannot move.
    const keys = context.catalog.dependents(relation).filter(({ kind }) => kind === 'foreign key');
    const hasTried = this.changer.running.outdatedSnapshot === context.transaction.reader.snapshot;
    if (!hasTried && keys.some(({ id }) => theirs.changed.has(id))) this.#moveOn({ table: undefined });
  }

  /** Has the statement run again on the newest snapshot. If that has been tried, the transaction cannot move. */
  #moveOn(conflict: SchemaConflict, errorFor = schemaConflictError): never {
    const { storage, engine } = this.instance;
    const { context, running } = this.changer;
    const { snapshot } = context.transaction.reader;
    if (running.outdatedSnapshot === snapshot) {
      engine.conflicts++;
      throw errorFor(conflict);
    }
    running.outdatedSnapshot = snapshot;
    throw new MustWait('sync', storage.whenDurable(storage.lastCommit) ?? Promise.resolve());
  }

  #nameOfFirst(ids: readonly number[], { changed }: SchemaFootprint): string | undefined {
    const { catalog } = this.changer.context;
    return ids
      .filter((id) => changed.has(id))
      .map((id) => catalog.find(id))
      .find((each) => each?.kind === 'table' || each?.kind === 'view')?.name;
  }

  #isChangedByOthers({ tree }: TableLayout): boolean {
    const { snapshot } = this.changer.context.transaction;
    return snapshot !== undefined && this.instance.engine.history.since(tree, snapshot.commit) !== undefined;
  }

  /** A table that its steps have read whole, and that a newer snapshot would show otherwise. */
  changedClaim(): TableLayout | undefined {
    return [...this.changer.context.claimed.values()].find((table) => this.#isChangedByOthers(table));
  }

  /** A build's cursors last across a pause only while nothing else changes their tables. */
  requireClaimsUnchanged(): void {
    const table = this.changedClaim()?.name;
    if (table === undefined) return;
    this.instance.engine.conflicts++;
    throw changedRowsError({ table });
  }

  /** Why its writes and steps do not fit a newer committed schema. */
  conflictWith(catalog: Catalog): SchemaConflict | undefined {
    const { context } = this.changer;
    const theirs = footprintOf(context.committedCatalog, catalog);
    const outdated = this.used.find(({ id }) => theirs.changed.has(id));
    const table = outdated && context.catalog.find(ownerOf(outdated))!.name;
    const fits =
      table === undefined && !this.#steps.some((step) => overlap(step, theirs)) && this.#namesResolveOn(catalog);
    return fits ? undefined : { table };
  }

  /** No footprint has the objects that stored SQL names in literals. */
  #namesResolveOn(committed: Catalog): boolean {
    const { catalog, committedCatalog } = this.changer.context;
    if (catalog === committedCatalog) return true;
    const merged = rebased(catalog, committedCatalog, committed);
    return [catalog, committed].every((side) => succeeds(() => requireNamedObjects(merged, side)));
  }

  /** True if it has changed nothing outside this schema. */
  isConfinedTo(schema: string): boolean {
    const { catalog, committedCatalog, targets } = this.changer.context;
    const isInside = (id: number): boolean => {
      const home = [catalog, committedCatalog].find((each) => each.find(id));
      return home === undefined || homeOf(home, home.find(id)!) === schema;
    };
    const made = differingIn(catalog, committedCatalog).map(({ id }) => id);
    return [...targets, ...made, ...this.#steps.flatMap(({ changed }) => [...changed])].every(isInside);
  }

  beforeCommit(): void {
    const { committedCatalog, catalog } = this.changer.context;
    if (this.#races && this.#steps.length > 0) this.lock(unionOfFootprints(this.#steps));
    requireNoneLost(this.#lostAssertions, this.renamed, committedCatalog, catalog);
  }
}

function changedRowsError({ table }: SchemaConflict): SerializationError {
  return new SerializationError(`a concurrent transaction changed table "${table}". Run the transaction again.`, {
    table,
  });
}
