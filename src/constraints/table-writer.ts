import type { ConstraintError } from '../base/errors.js';
import { type Catalog, isClustered, perCatalog } from '../catalog/catalog.js';
import type { Index, Table } from '../catalog/definitions.js';
import { type TableLayout, MAX_KEY_BYTES, keyTooLong, tableLayout } from '../catalog/table-layout.js';
import { type IndexLayout, indexLayout } from '../query/index-layout.js';
import { checkDeadline } from '../runtime/deadline.js';
import type { TreeTransaction } from '../txn/transaction.js';
import { sameAt } from '../values/rows.js';
import type { Key, Row } from '../values/types.js';
import { violation } from './violation.js';

export function duplicateKey(index: Index, table: Table, key: string, rows: readonly Row[]): ConstraintError {
  const message = `duplicate key violates unique constraint "${index.name}": ${key} occurs more than once in table "${table.name}"`;
  return violation('23505', message, index.name, table, rows);
}

/** Writes a table's rows together with their index entries, and refuses a key that is taken. */
export class TableWriter {
  readonly layout: TableLayout;
  readonly indexes: readonly IndexLayout[];
  /** For each index, the columns that its entries depend on. */
  readonly #inputs: readonly (readonly number[])[];

  constructor(
    catalog: Catalog,
    readonly table: Table,
  ) {
    this.layout = tableLayout(catalog, table);
    const secondary = catalog.on('index', table.id).filter((index) => !isClustered(index));
    this.indexes = secondary.map((index) => indexLayout(catalog, index));
    this.#inputs = secondary.map(({ keys, where }) => {
      const uses = [where, ...keys.map((key) => key.expression)].flatMap((text) => text?.uses ?? []);
      const ids = new Set([...keys, ...uses].map(({ column }) => column));
      return table.columns.flatMap(({ id }, position) => (ids.has(id) ? [position] : []));
    });
  }

  #keyOf(row: Row): Key {
    const key = this.layout.keyOf(row);
    if (key.length > MAX_KEY_BYTES) throw keyTooLong(this.layout.primaryKey!.name, key.length);
    return key;
  }

  insert(transaction: TreeTransaction, row: Row): void {
    const { layout } = this;
    const key = this.#keyOf(row);
    // A row id is fresh, so only a primary key can be taken.
    if (transaction.waitsForWriters && layout.primaryKey) transaction.awaitWriters(layout, key, row);
    if (layout.primaryKey && transaction.reader.has(layout, key)) {
      transaction.reader.lockKey(layout, key);
      throw duplicateKey(layout.primaryKey, this.table, layout.describe(row), [row]);
    }
    transaction.write(layout, key, row, undefined);
    for (const index of this.indexes) this.addEntry(transaction, index, row, key);
  }

  addEntry(transaction: TreeTransaction, index: IndexLayout, row: Row, rowKey: Key): void {
    checkDeadline();
    const key = index.entryKey(row, rowKey);
    if (key === undefined) return;
    if (transaction.waitsForWriters && index.exclusive)
      transaction.awaitWriters(index, key, index.entryFor(row, key, rowKey));
    if (index.exclusive && transaction.reader.has(index, key)) {
      transaction.reader.lockKey(index, key);
      throw duplicateKey(index.index, this.table, index.describeRow(row), [row]);
    }
    transaction.write(index, key, index.entryFor(row, key, rowKey), undefined);
  }

  #removeEntry(transaction: TreeTransaction, index: IndexLayout, row: Row, rowKey: Key): void {
    const key = index.entryKey(row, rowKey);
    if (key !== undefined) transaction.write(index, key, null, index.entryFor(row, key, rowKey));
  }

  delete(transaction: TreeTransaction, row: Row): void {
    const key = this.layout.keyOf(row);
    if (transaction.waitsForWriters) transaction.awaitWriters(this.layout, key, row);
    transaction.locks.useRow(this.layout, key, row);
    transaction.write(this.layout, key, null, row);
    for (const index of this.indexes) this.#removeEntry(transaction, index, row, key);
  }

  /**
   * False if one of the new row's keys is taken for now. The old row is then gone, and the caller inserts the new
   * one when the statement's other rows have moved, which is what lets `SET k = k + 1` work.
   */
  update(transaction: TreeTransaction, before: Row, after: Row, key = this.layout.keyOf(before)): boolean {
    const { layout, indexes } = this;
    const moves = !sameAt(before, after, layout.keyPositions) && layout.keyOf(after) !== key;
    if (moves || this.#wantsTakenKey(transaction, before, after, key)) {
      this.delete(transaction, before);
      if (!moves || this.#isAnyKeyTaken(transaction, after)) return false;
      this.insert(transaction, after);
      return true;
    }
    this.overwrite(transaction, key, before, after);
    for (let i = 0; i < indexes.length; i++) {
      if (sameAt(before, after, this.#inputs[i])) continue;
      this.#removeEntry(transaction, indexes[i], before, key);
      this.addEntry(transaction, indexes[i], after, key);
    }
    return true;
  }

  /** True if no key and no index entry can change with these columns, so that `overwrite` is all of an update. */
  isUnindexed(assigned: readonly number[]): boolean {
    const indexed = [this.layout.keyPositions, ...this.#inputs].flat();
    return !indexed.some((position) => assigned.includes(position) || this.table.columns[position].generated);
  }

  overwrite(transaction: TreeTransaction, key: Key, before: Row, after: Row): void {
    if (transaction.waitsForWriters) transaction.awaitWriters(this.layout, key, before);
    transaction.locks.useRow(this.layout, key, before);
    transaction.write(this.layout, key, after, before);
  }

  #wantsTakenKey(transaction: TreeTransaction, before: Row, after: Row, rowKey: Key): boolean {
    for (let i = 0; i < this.indexes.length; i++) {
      const index = this.indexes[i];
      if (!index.exclusive || sameAt(before, after, this.#inputs[i])) continue;
      const key = index.entryKey(after, rowKey);
      if (key !== undefined && key !== index.entryKey(before, rowKey) && transaction.reader.has(index, key))
        return true;
    }
    return false;
  }

  #isAnyKeyTaken({ reader }: TreeTransaction, row: Row): boolean {
    const rowKey = this.#keyOf(row);
    if (reader.has(this.layout, rowKey)) return true;
    return this.indexes.some((index) => {
      const key = index.exclusive ? index.entryKey(row, rowKey) : undefined;
      return key !== undefined && reader.has(index, key);
    });
  }

  /** For ON CONFLICT: the row that holds the key which `row` would take in a unique index. */
  findHolder({ reader }: TreeTransaction, arbiter: Index, row: Row): Row | undefined {
    let rowKey = this.#keyOf(row);
    if (!isClustered(arbiter)) {
      const index = this.indexes.find((each) => each.index.id === arbiter.id)!;
      const key = index.claims(row) ? index.entryKey(row, rowKey) : undefined;
      if (key === undefined) return undefined;
      reader.lockKey(index, key);
      const entry = reader.get(index, key);
      if (!entry) return undefined;
      rowKey = index.rowKeyOf(entry, key);
    }
    reader.lockKey(this.layout, rowKey);
    return reader.get(this.layout, rowKey);
  }
}

export const tableWriter = perCatalog((catalog, table: Table) => new TableWriter(catalog, table));
