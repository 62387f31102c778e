import type { TableLayout } from '../catalog/table-layout.js';
import { checkDeadline } from '../runtime/deadline.js';
import { type Sliced, isSliceOver } from '../runtime/slices.js';
import { allRows } from '../txn/store.js';
import { oneTree } from '../txn/write-set.js';
import { NO_ITEMS, append } from '../values/lists.js';
import { sameAt } from '../values/rows.js';
import type { Row } from '../values/types.js';
import { type RuleContext, EVERYTHING } from './context.js';

/** Hands all of a table's rows to `check`, a slice's worth at a time. It must read them all, or throw. */
export function* inBatches(
  { transaction }: RuleContext,
  table: TableLayout,
  check: (rows: Iterable<Row>) => void,
): Sliced {
  const cursor = transaction.lastingReader().scan(table, '', undefined, false);
  function* batch(): Generator<Row> {
    while (cursor.next()) {
      checkDeadline();
      yield cursor.read();
      if (isSliceOver()) return;
    }
  }
  while (cursor.progress !== 'complete') yield check(batch());
}

/** The rows that are new since a mark, or whose values at `positions` are. */
export function rowsChangedSince(
  { transaction }: RuleContext,
  table: TableLayout,
  from: number,
  positions?: readonly number[],
): Iterable<Row> {
  if (from === EVERYTHING) return allRows(transaction.reader, table);
  let rows: Row[] = NO_ITEMS;
  for (const { before, after } of transaction.writes.changes(from, transaction.writes.mark, oneTree(table.tree))) {
    if (after && !(before && positions && sameAt(before, after, positions))) rows = append(rows, after);
  }
  return rows;
}
