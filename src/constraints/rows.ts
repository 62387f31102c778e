import type { TableLayout } from '../catalog/table-layout.js';
import { checkDeadline } from '../deadline.js';
import { type Sliced, isSliceOver } from '../slices.js';
import type { Reader, Store } from '../txn/store.js';
import { identical } from '../values/compare.js';
import { NO_ITEMS, append } from '../values/lists.js';
import { type Row, SqlArray, SqlRange, SqlRecord, type Value } from '../values/types.js';
import { EVERYTHING, type RuleContext } from './context.js';

export function* allRows(reader: Reader, store: Store): Generator<Row> {
  const cursor = reader.scan(store, '', undefined, false);
  while (cursor.next()) yield cursor.read();
}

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

export function sameAt(a: Row, b: Row, positions: readonly number[]): boolean {
  for (let i = 0; i < positions.length; i++) if (!identical(a[positions[i]], b[positions[i]])) return false;
  return true;
}

export function sameRow(a: Row, b: Row): boolean {
  for (let i = 0; i < a.length; i++) if (!identical(a[i], b[i])) return false;
  return true;
}

export function oneTree(tree: number): { has(other: number): boolean } {
  return { has: (other) => other === tree };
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

function valueText(value: Value): string {
  if (typeof value === 'string') return `${value.length}'${value}`;
  if (value === null || typeof value !== 'object') return Object.is(value, -0) ? '-0' : String(value);
  if (value instanceof Uint8Array) return Buffer.from(value).toString('hex');
  const parts: (Value | Row)[] = Object.values(value);
  const isContainer = value instanceof SqlArray || value instanceof SqlRecord || value instanceof SqlRange;
  return isContainer ? parts.map((part) => `(${rowText([part].flat())})`).join('') : parts.join('/');
}

/** The same for two rows of one shape exactly when their values are identical. */
export function rowText(row: Row): string {
  let text = '';
  for (let i = 0; i < row.length; i++) text += i === 0 ? valueText(row[i]) : `,${valueText(row[i])}`;
  return text;
}
