import { DatabaseError } from '../base/errors.js';
import type { Store } from '../txn/store.js';
import { keyEncoder } from '../values/key.js';
import { TableCodec } from '../values/row-codec.js';
import { formatValue, parseValue } from '../values/text-form.js';
import type { Key, Row, SqlType } from '../values/types.js';
import { type Catalog, isClustered, perCatalog, positionOf } from './catalog.js';
import type { Index, Table } from './definitions.js';

export const MAX_KEY_BYTES = 2000;

/** How a table's rows lie in its tree: whole rows, under the key made of `keyPositions`. */
export class TableLayout implements Store {
  readonly tree: number;
  readonly name: string;
  readonly codec: TableCodec;
  /** The primary key that the table is clustered on. Without one, the key is the hidden row id. */
  readonly primaryKey: Index | undefined;
  readonly keyPositions: readonly number[];
  readonly keyTypes: readonly SqlType[];
  readonly keyOf: (row: Row) => Key;
  readonly #missing: Row;

  constructor(
    catalog: Catalog,
    readonly table: Table,
  ) {
    const { columns } = table;
    this.tree = table.tree;
    this.name = table.name;
    this.#missing = columns.map(({ type, missing }) => (missing === undefined ? null : parseValue(type, missing)));
    this.codec = new TableCodec(
      columns.map((column) => column.type),
      this.#missing,
    );
    this.primaryKey = catalog.on('index', table.id).find(isClustered);
    const positions = this.primaryKey?.keys.map((key) => positionOf(table, key.column!)) ?? [
      columns.findIndex((column) => column.hidden),
    ];
    this.keyPositions = positions;
    this.keyTypes = positions.map((position) => columns[position].type);
    const encoders = this.keyTypes.map((type) => keyEncoder(type));
    this.keyOf = (row) => {
      let key = encoders[0](row[positions[0]]);
      for (let i = 1; i < positions.length; i++) key += encoders[i](row[positions[i]]);
      return key;
    };
  }

  widen(row: Row): Row {
    return row.length < this.#missing.length ? [...row, ...this.#missing.slice(row.length)] : row;
  }

  describe(row: Row): string {
    const { columns } = this.table;
    const shown = this.primaryKey ? this.keyPositions : columns.flatMap((column, i) => (column.hidden ? [] : [i]));
    return describeValues(
      shown.map((i) => columns[i]),
      shown.map((i) => row[i]),
    );
  }
}

export const tableLayout = perCatalog((catalog, table: Table) => new TableLayout(catalog, table));

const SHOWN_CHARACTERS = 60;

/** `(plane, owner)=(1, north)`, for messages. */
export function describeValues(columns: readonly { name: string; type: SqlType }[], values: Row): string {
  const texts = columns.map(({ type }, i) => {
    const text = values[i] === null ? 'NULL' : formatValue(type, values[i]);
    return text.length > SHOWN_CHARACTERS ? `${text.slice(0, SHOWN_CHARACTERS)}…` : text;
  });
  return `(${columns.map((column) => column.name).join(', ')})=(${texts.join(', ')})`;
}

export function keyTooLong(indexName: string, bytes: number): DatabaseError {
  return new DatabaseError(
    '54000',
    `a key of ${bytes} bytes is too long for index "${indexName}", whose limit is ${MAX_KEY_BYTES}. Index a prefix or a hash of the value instead.`,
  );
}
