import type { Catalog } from '../../catalog/catalog.js';
import { tableLayout } from '../../catalog/table-layout.js';
import type { RuleContext } from '../../constraints/context.js';
import type { SchemaFootprint } from '../../txn/transaction-locks.js';
import { isLarge } from './fill.js';

const NOTHING: SchemaFootprint = { changed: new Set(), used: new Set(), names: new Set() };

/**
 * What others write meanwhile would be missing from anything built or checked here. So these tables are locked together
 * with the step's `footprint`, and a write that gets past the lock is a conflict.
 */
export function claimTables(context: RuleContext, previous: Catalog, ids: Iterable<number>, footprint = NOTHING): void {
  const { transaction, claimed } = context;
  const tables = [...ids].map((id) => previous.find(id)).filter((each) => each?.kind === 'table');
  const fresh = tables.filter(({ tree }) => !claimed.has(tree)).map((table) => tableLayout(previous, table));
  if (fresh.length === 0 && footprint === NOTHING) return;
  const changed = new Set([...footprint.changed, ...fresh.map(({ table }) => table.id)]);
  const isLong = transaction.racesSchemaChanges && fresh.some((layout) => isLarge(context, layout));
  context.host.beforeSchemaStep({ ...footprint, changed }, isLong);
  for (const layout of fresh) {
    transaction.use(layout.table);
    transaction.relyOn(layout, '', undefined, 'change');
    const reliance = transaction.predicates.list.at(-1);
    claimed.set(layout.tree, layout);
    context.onRollback(() => {
      claimed.delete(layout.tree);
      // The step's outcome has been seen, which counts as a read.
      if (transaction.isolation !== 'serializable') transaction.predicates.remove((lock) => lock === reliance);
    });
  }
}
