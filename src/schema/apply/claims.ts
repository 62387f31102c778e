import type { Catalog } from '../../catalog/catalog.js';
import { tableLayout } from '../../catalog/table-layout.js';
import type { RuleContext } from '../../constraints/context.js';

/** What others write meanwhile would be missing from anything built or checked here, so it is a conflict. */
export function claimTables(context: RuleContext, previous: Catalog, ids: Iterable<number>): void {
  for (const id of ids) {
    const table = previous.find(id);
    if (table?.kind !== 'table') continue;
    context.transaction.locks.useTable(table, 'row exclusive');
    context.transaction.relyOn(tableLayout(previous, table), '', undefined, 'change');
    context.claimed.set(table.tree, tableLayout(previous, table));
  }
}
