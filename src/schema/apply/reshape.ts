/** Decides which tables a schema change must copy to a new tree, and copies them. */
import { type Catalog, changedOwners, isClustered } from '../../catalog/catalog.js';
import type { Column, Definition, Table } from '../../catalog/definitions.js';
import { tableLayout } from '../../catalog/table-layout.js';
import { compileRowProgram } from '../../constraints/compiler.js';
import type { RuleContext } from '../../constraints/context.js';
import { rowGate } from '../../constraints/row-checks.js';
import { tableWriter } from '../../constraints/table-writer.js';
import { freeSlots, volatilityOf } from '../../query/plan-walk.js';
import type { Sliced } from '../../runtime/slices.js';
import { allRows } from '../../txn/store.js';
import { formatValue } from '../../values/text-form.js';
import { type Row, type Value, BIGINT } from '../../values/types.js';
import type { DataChange } from '../editor.js';
import { isLarge, loadTable } from './fill.js';

function clusteringOf(catalog: Catalog, table: Table): string | undefined {
  return catalog
    .on('index', table.id)
    .find(isClustered)
    ?.keys.map(({ column }) => column)
    .join();
}

/** A table has a hidden row id exactly when it has no key to be clustered on. */
function withRowId(catalog: Catalog, table: Table, allocateId: () => number): readonly Column[] {
  if (clusteringOf(catalog, table) !== undefined) return table.columns.filter((column) => !column.hidden);
  if (table.columns.some((column) => column.hidden)) return table.columns;
  return [...table.columns, { id: allocateId(), name: 'row id', type: BIGINT, hidden: true }];
}

/** Columns that are only appended, with one value for all rows, need no copy: stored rows simply end early. */
function appendInPlace(
  context: RuleContext,
  before: Table,
  columns: readonly Column[],
  change: DataChange | undefined,
): Column[] | undefined {
  if (change?.truncate || before.columns.some(({ id }, i) => columns[i]?.id !== id || change?.columns?.has(id)))
    return undefined;
  const added = columns.slice(before.columns.length);
  const values = added.map(({ id }) => change?.columns?.get(id));
  if (added.length > 0 && context.transaction.writes.of(before.tree)?.size) return undefined;
  if (added.some(({ hidden, generated }) => hidden || generated)) return undefined;
  if (values.some((bound) => bound && (volatilityOf(bound.value) === 'volatile' || freeSlots(bound.value).size > 0)))
    return undefined;
  return [
    ...columns.slice(0, before.columns.length),
    ...added.map((column, i) => {
      const value = values[i] ? compileRowProgram(context.catalog, values[i])(context.reader, context.host)([]) : null;
      return value === null ? column : { ...column, missing: formatValue(column.type, value) };
    }),
  ];
}

/** Gives row ids to the tables that need them, and new trees to those that must be copied. */
export function reshapeTables(
  context: RuleContext,
  next: Catalog,
  changes: readonly DataChange[],
  allocateId: () => number,
): Catalog {
  const previous = context.catalog;
  const tables = changedOwners(next, previous)
    .flatMap((id) => next.find(id) ?? [])
    .filter((each) => each.kind === 'table');
  return next.with(
    ...tables.flatMap((table): Definition[] => {
      const before = previous.find(table.id) as Table | undefined;
      const columns = withRowId(next, table, allocateId);
      if (!before) return [{ ...table, columns }];
      const change = changes.find((each) => each.table === table.id);
      const sameKey = clusteringOf(previous, before) === clusteringOf(next, table);
      const inPlace = sameKey ? appendInPlace(context, before, columns, change) : undefined;
      if (inPlace) return table === before ? [] : [{ ...table, columns: inPlace }];
      return [
        { ...table, tree: allocateId(), columns: columns.map(({ missing, ...column }) => column) },
        ...next.on('index', table.id).map((index) => ({ ...index, tree: allocateId() })),
      ];
    }),
  );
}

/** The context is already on the new catalog. No trigger fires, as no row changes in meaning. */
export function* copyTable(
  context: RuleContext,
  previous: Catalog,
  table: Table,
  change: DataChange | undefined,
  onCopy: (old: Row, copy: Row) => void,
): Sliced {
  const { catalog, transaction, host } = context;
  const before = previous.get('table', table.id);
  const writer = tableWriter(catalog, table);
  const gate = rowGate(catalog, table);
  const sources = table.columns.map(({ id, hidden }): ((row: Row) => Value) => {
    const bound = change?.columns?.get(id);
    if (bound) return compileRowProgram(previous, bound)(transaction.reader, host);
    const position = before.columns.findIndex((column) => column.id === id);
    if (hidden && position < 0) return () => host.nextRowId(writer.layout);
    return (row) => (position < 0 ? null : row[position]);
  });
  const source = tableLayout(previous, before);
  function* rows(): Generator<Row> {
    for (const old of allRows(transaction.readerAt(transaction.writes.mark), source)) {
      const row = sources.map((valueOf) => valueOf(old));
      gate.admitCopy(context, row);
      onCopy(old, row);
      yield row;
    }
  }
  if (!isLarge(context, source)) {
    for (const row of rows()) writer.insert(transaction, row);
    return;
  }
  // Row ids ascend, whether they are kept or new.
  const keepsKeys =
    clusteringOf(previous, before) === clusteringOf(catalog, table) &&
    writer.layout.keyPositions.every((position) => {
      const { id, generated } = table.columns[position];
      return !generated && !change?.columns?.has(id);
    });
  yield* loadTable(context, table, rows(), keepsKeys || writer.layout.primaryKey === undefined);
}
