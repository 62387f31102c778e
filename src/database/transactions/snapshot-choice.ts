/** Which snapshot, and so which schema, a transaction's next statement sees. */
import type { Catalog } from '../../catalog/catalog.js';
import { firstReplaced } from '../../catalog/schema-conflicts.js';
import { TableLayout } from '../../catalog/table-layout.js';
import { activeRules } from '../../constraints/enforcement.js';
import { rulesWatching } from '../../constraints/rule-book.js';
import { tableWriter } from '../../constraints/table-writer.js';
import type { Store } from '../../txn/store.js';
import type { SqlTransaction } from './sql-transaction.js';

/** `movesOn` is for a statement that has waited: it is to start afresh if nobody could tell. */
export function takeSnapshot(txn: SqlTransaction, movesOn: boolean): void {
  const { transaction } = txn;
  const mayAdvance =
    transaction.snapshot === undefined ||
    transaction.isolation === 'read committed' ||
    (movesOn && hasOnlyCurrentReads(txn));
  // A callback's first snapshot is as old as its transaction, which spares a look at the clock.
  const nowMs = txn.statements === 0 && txn.session.span !== 'connection' ? txn.host.transactionTime / 1000 : undefined;
  transaction.beginStatement(mayAdvance && advanceSchema(txn), nowMs);
  txn.statements++;
}

/** Only a serializable transaction knows what it has read. */
function hasOnlyCurrentReads({ instance, transaction, context, iterators }: SqlTransaction): boolean {
  if (transaction.isolation !== 'serializable' || iterators?.size) return false;
  const trees = transaction.treesRead();
  return (
    instance.engine.conflictOf(transaction) === undefined &&
    !firstReplaced(context.committedCatalog, instance.catalogs.at(transaction.visibleCommit), trees)
  );
}

/** True for a table with indexes or summaries, and for those themselves. */
function hasCounterparts(catalog: Catalog, store: Store): boolean {
  if (!(store instanceof TableLayout)) return true;
  const table = catalog.find(store.table.id);
  if (table?.kind !== 'table') return false;
  return (
    tableWriter(catalog, table).indexes.length > 0 ||
    rulesWatching(catalog, table).all.some(({ definition }) =>
      catalog.dependents(definition.id).some(({ kind }) => kind === 'summary'),
    )
  );
}

function isOvertaken({ transaction, catalog }: SqlTransaction): boolean {
  return transaction.isOvertaken((store) => hasCounterparts(catalog, store));
}

/**
 * Moves to the schema of the newest snapshot. False if the transaction must stay where it is: it is bound to fail,
 * and the newer schema or indexes would not fit its writes.
 */
export function advanceSchema(txn: SqlTransaction): boolean {
  const { instance, transaction, context } = txn;
  if (transaction.writes.mark > 0 && (isOvertaken(txn) || txn.knownSchemaChanges?.changedClaim())) return false;
  const catalog = instance.catalogs.at(transaction.visibleCommit);
  if (catalog === context.committedCatalog) return true;
  if (transaction.writes.mark > 0 && txn.schemaChanges.conflictWith(catalog) !== undefined) return false;
  context.rebaseOn(catalog);
  return true;
}

/** Between the slices of long work. Only a transaction that records what it reads, or has read nothing else, can move. */
export function catchUp({ instance, transaction, context, statements, iterators }: SqlTransaction): void {
  const isUntracked = transaction.isolation === 'repeatable read' && (statements > 1 || transaction.writes.mark > 0);
  if (isUntracked || iterators?.size || instance.catalogs.newest !== context.committedCatalog) return;
  const rules = [...activeRules(context).all, ...(context.rechecks ?? []).map(({ rule }) => rule)];
  if (!rules.some(({ tables }) => tables.some((table) => transaction.changedByOthers(table))))
    instance.engine.catchUp(transaction);
}
