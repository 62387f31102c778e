/** Fills the new trees of a schema change: small ones through the transaction's write set, and large ones from sorted runs. */
import type { Table } from '../../catalog/definitions.js';
import { type TableLayout, MAX_KEY_BYTES, keyTooLong } from '../../catalog/table-layout.js';
import type { RuleContext } from '../../constraints/context.js';
import { duplicateKey, tableWriter } from '../../constraints/table-writer.js';
import type { IndexLayout } from '../../query/index-layout.js';
import { SLICE_ROWS, Sorter, byLeadingText } from '../../query/spill/sorter.js';
import { checkDeadline } from '../../runtime/deadline.js';
import { type Sliced, isSliceOver } from '../../runtime/slices.js';
import { rowBytes } from '../../values/row-codec.js';
import type { Key, Row } from '../../values/types.js';

const MEASURED_ROWS = 8;

export function isLarge({ reader }: RuleContext, table: TableLayout): boolean {
  const cursor = reader.scan(table, '', undefined, false);
  let widest = 0;
  for (let i = 0; i < MEASURED_ROWS && cursor.next(); i++) widest = Math.max(widest, rowBytes(cursor.read()));
  return widest * reader.estimateRows(table) >= reader.thresholds.fillFromBytes;
}

export function* buildIndex(context: RuleContext, table: Table, index: IndexLayout): Sliced {
  const { transaction } = context;
  const writer = tableWriter(context.catalog, table);
  const { layout } = writer;
  const sorter = isLarge(context, layout) ? new Sorter(byLeadingText, context.reader, SLICE_ROWS) : undefined;
  for (const cursor = context.reader.scan(layout, '', undefined, false); cursor.next();) {
    const [row, rowKey] = [cursor.read(), cursor.key()];
    if (!sorter) {
      writer.addEntry(transaction, index, row, rowKey);
      continue;
    }
    checkDeadline();
    const key = index.entryKey(row, rowKey);
    if (key !== undefined) sorter.add([key, index.entryFor(row, key, rowKey)[0]]);
    if (isSliceOver()) yield;
  }
  if (!sorter) return;
  yield* load(context, index, sorter, (key, entry) => {
    const row = context.reader.get(layout, index.rowKeyOf(entry, key))!;
    return duplicateKey(index.index, table, index.describeRow(row), [row]);
  });
}

/** `rows` come from a table that `isLarge`. With `isInOrder`, their keys are known to ascend. */
export function* loadTable(context: RuleContext, table: Table, rows: Iterable<Row>, isInOrder: boolean): Sliced {
  const { layout, indexes } = tableWriter(context.catalog, table);
  const filler = context.transaction.filler();
  const sorter = new Sorter(byLeadingText, context.reader, SLICE_ROWS);
  for (const row of rows) {
    checkDeadline();
    const key = layout.keyOf(row);
    if (key.length > MAX_KEY_BYTES) throw keyTooLong(layout.primaryKey!.name, key.length);
    if (isInOrder) filler.append(layout, key, row);
    else sorter.add([key, ...row]);
    if (isSliceOver()) yield;
  }
  filler.flush();
  yield* load(context, layout, sorter, (_, row) =>
    duplicateKey(layout.primaryKey!, table, layout.describe(row), [row]),
  );
  for (const index of indexes) yield* buildIndex(context, table, index);
}

/** The sorter's rows are a key and then its value. */
function* load(
  { transaction }: RuleContext,
  store: TableLayout | IndexLayout,
  sorter: Sorter,
  refusal: (key: Key, value: Row) => Error,
): Sliced {
  const filler = transaction.filler();
  yield* sorter.reduceRuns();
  const next = sorter.sorted();
  let last: Key | undefined;
  for (let row = next(); row; row = next()) {
    const key = row[0] as Key;
    if (key === last) throw refusal(key, row.slice(1));
    filler.append(store, (last = key), row.slice(1));
    if (isSliceOver()) yield;
  }
  filler.flush();
}
