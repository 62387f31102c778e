/**
 * How a secondary index lies in its tree.
 *
 *   unique, checked at once    values          -> [row key]
 *   any other entry            values, row key -> [length of values]
 *
 * So two transactions that claim one unique value write the same key, and the second to commit conflicts.
 * An entry with a NULL that counts as distinct takes the second form even in a unique index.
 */
import { failingAsNull } from '../base/errors.js';
import { type Catalog, perCatalog, positionOf } from '../catalog/catalog.js';
import type { Index } from '../catalog/definitions.js';
import { type TableLayout, MAX_KEY_BYTES, describeValues, keyTooLong, tableLayout } from '../catalog/table-layout.js';
import type { AccessPath, Reader, Store } from '../txn/store.js';
import { crypto } from '../values/crypto.js';
import { keyEncoder } from '../values/key.js';
import type { Key, Row, SqlType, Value } from '../values/types.js';
import { bindRowExpression } from './bind/index.js';
import { compileRowFunction } from './compile/row-function.js';
import { entryCodec, lengthEntry } from './index-entry.js';

const SHORTENED_BYTES = 256;
const DIGEST_BYTES = 32;

/**
 * A long key keeps its start, and ends in the SHA-256 of the whole, so that values with a long common start, such
 * as URLs, do not share one range. As with whole keys, none is a prefix of another.
 */
function shortened(key: Key, mostBytes: number): Key {
  const keptBytes = mostBytes - DIGEST_BYTES;
  if (key.length <= keptBytes) return key;
  return key.slice(0, keptBytes) + crypto().createHash('sha256').update(key, 'latin1').digest('binary');
}

export class IndexLayout implements Store, AccessPath {
  readonly tree: number;
  readonly name: string;
  readonly codec = entryCodec;
  /** One for each of `index.keys`. */
  readonly encoders: readonly ((value: Value) => Key)[];
  /**
   * For each key, true if long values are `shortened`. A hidden index does that so as never to refuse a row.
   * Such a key serves equality, but gives no range and no order.
   */
  readonly lossy: readonly boolean[];
  /** True if a key without distinct NULLs has at most one entry, even within a transaction. */
  readonly exclusive: boolean;
  readonly #table: TableLayout;
  readonly #values: readonly ((row: Row) => Value)[];
  /** Its WHERE, if any, and then its expressions, failures and all. */
  readonly #strict: ((row: Row) => Value)[] = [];
  readonly #where: ((row: Row) => Value) | undefined;

  constructor(
    catalog: Catalog,
    readonly index: Index,
  ) {
    const table = catalog.get('table', index.table);
    const takesAnyRow = index.hidden === true || index.wasBroken === true;
    const compile = (sql: string): ((row: Row) => Value) => {
      const evaluate = compileRowFunction(bindRowExpression(catalog, table, sql));
      this.#strict.push(evaluate);
      // A hidden index is computed for every row, even one that its rule's own filter keeps from a division or a parse.
      return takesAnyRow ? failingAsNull(evaluate) : evaluate;
    };
    this.#table = tableLayout(catalog, table);
    this.tree = index.tree;
    this.name = table.name;
    this.exclusive = index.unique && index.timing === 'not deferrable';
    this.#where = index.where && compile(index.where.sql);
    this.#values = index.keys.map(({ column, expression }) => {
      if (expression) return compile(expression.sql);
      const position = positionOf(table, column!);
      return (row) => row[position];
    });
    this.lossy = index.keys.map(({ type }) => takesAnyRow && isUnbounded(type));
    const mostBytes = Math.min(SHORTENED_BYTES, Math.floor(MAX_KEY_BYTES / index.keys.length) - 1);
    this.encoders = index.keys.map((key, i) => {
      const encode = keyEncoder(key.type, key);
      return this.lossy[i] ? (value) => shortened(encode(value), mostBytes) : encode;
    });
  }

  /** For one that `wasBroken`, which takes the rows that it fails on: throws that failure. */
  requireEvaluable(row: Row): void {
    for (const [i, evaluate] of this.#strict.entries()) if (evaluate(row) !== true && i === 0 && this.#where) return;
  }

  /** The indexed values of a row, or undefined if a partial index leaves it out. */
  valuesOf(row: Row): Value[] | undefined {
    return this.#where && this.#where(row) !== true ? undefined : this.#values.map((value) => value(row));
  }

  /** The leading part of an entry's key: its values, without the row key. */
  prefixOf(values: Row): Key {
    let prefix = '';
    for (let i = 0; i < values.length; i++) prefix += this.encoders[i](values[i]);
    return prefix;
  }

  entryKey(row: Row, rowKey: Key): Key | undefined {
    if (this.#where && this.#where(row) !== true) return undefined;
    let prefix = '';
    let alone = this.exclusive;
    for (let i = 0; i < this.#values.length; i++) {
      const value = this.#values[i](row);
      if (value === null && this.index.nullsDistinct) alone = false;
      prefix += this.encoders[i](value);
    }
    if (prefix.length > MAX_KEY_BYTES) throw keyTooLong(this.index.name, prefix.length);
    return alone ? prefix : prefix + rowKey;
  }

  /** True if no other row may share this row's values. */
  claims(row: Row): boolean {
    if (!this.index.unique || (this.#where && this.#where(row) !== true)) return false;
    if (this.index.nullsDistinct) for (const value of this.#values) if (value(row) === null) return false;
    return true;
  }

  /** The value to store under a row's `entryKey`. */
  entryFor(row: Row, entryKey: Key, rowKey: Key): Row {
    return this.exclusive && this.claims(row) ? [rowKey] : lengthEntry(entryKey.length - rowKey.length);
  }

  /** The key of the row that an entry points to. */
  rowKeyOf(entry: Row, entryKey: Key): Key {
    const pointer = entry[0];
    return typeof pointer === 'string' ? pointer : entryKey.slice(pointer as number);
  }

  describeRow(row: Row): string {
    const { columns } = this.#table.table;
    const keys = this.index.keys.map(({ column, expression, type }) => ({
      name: expression?.sql ?? columns.find(({ id }) => id === column)!.name,
      type,
    }));
    return describeValues(
      keys,
      this.#values.map((value) => value(row)),
    );
  }

  describe(entry: Row, entryKey: Key, reader?: Reader): string {
    const row = reader?.get(this.#table, this.rowKeyOf(entry, entryKey));
    return row ? this.describeRow(row) : `in index "${this.index.name}"`;
  }
}

export function isUnbounded({ kind, length, precision }: SqlType): boolean {
  if (kind === 'char' || kind === 'varchar') return length === undefined || length > 8;
  if (kind === 'numeric') return precision === undefined || precision > 38;
  return kind === 'text' || kind === 'bytea' || kind === 'jsonb';
}

/** Not for a clustered primary key, which is the table's own tree. */
export const indexLayout = perCatalog((catalog, index: Index) => new IndexLayout(catalog, index));
