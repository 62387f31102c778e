/**
 * Inserts rows of text through a connection, in batches. In a transaction, all the rows up to `flush` are one statement,
 * and the connection must run no other meanwhile. Outside one, each batch commits by itself.
 */
import { DatabaseError } from '../base/errors.js';
import type { Text, TextConnection } from '../database/backend.js';
import type { StatementOptions } from '../database/types.js';
import { names } from '../sql/print/words.js';
import { formatHex, parseBytes } from '../values/bytes.js';
import { MAX_VALUE_BYTES } from '../values/limits.js';
import { TypedText } from '../values/typed-text.js';
import type { Attribute, SqlType } from '../values/types.js';

const BATCH_VALUES = 4000;
const BATCH_CHARACTERS = 4 * 2 ** 20;
const PART_BYTES = MAX_VALUE_BYTES / 4;

function hexParts(text: string): string[] {
  const bytes = parseBytes(text);
  return Array.from(
    { length: Math.ceil(bytes.length / PART_BYTES) },
    (_, i) => `\\x${formatHex(bytes.subarray(i * PART_BYTES, (i + 1) * PART_BYTES))}`,
  );
}

function refusalOf(value: Text, type: SqlType): string | undefined {
  try {
    new TypedText(value).valueAs(type);
    return undefined;
  } catch (error) {
    return (error as Error).message;
  }
}

export class RowLoader {
  count = 0;
  #rows: (readonly Text[])[] = [];
  #characters = 0;
  #isFirst = true;

  /** `table` is SQL. */
  constructor(
    private readonly connection: TextConnection,
    private readonly table: string,
    readonly columns: readonly string[],
    private readonly options?: StatementOptions,
  ) {}

  async add(rows: Iterable<readonly Text[]>): Promise<void> {
    const { length } = this.columns;
    for (const row of rows) {
      if (row.length !== length)
        throw new DatabaseError(
          '22P04',
          `row ${this.count + 1} for table ${this.table} has ${row.length} values for ${length} columns`,
        );
      if (this.#rows.length * (length || 1) >= BATCH_VALUES || this.#characters >= BATCH_CHARACTERS)
        await this.#send(false);
      this.count++;
      this.#characters += row.reduce((sum, value) => sum + (value?.length ?? 0), 0);
      this.#rows.push(row);
    }
  }

  /** Ends the statement. Statement triggers fire even if it has no rows. */
  flush(): Promise<void> {
    return this.#send(true);
  }

  async #describeColumns(): Promise<readonly Attribute[]> {
    return (await this.connection.describe(`SELECT ${names(this.columns)} FROM ${this.table}`, [])).columns!;
  }

  /** `described` is needed only if a value is longer than a parameter may be, as the text of a large BYTEA is. */
  #insertOf(rows: readonly (readonly Text[])[], described?: readonly Attribute[]): [sql: string, values: Text[]] {
    const { table, columns } = this;
    const values: Text[] = [];
    if (rows.length === 0 || columns.length === 0)
      return [`INSERT INTO ${table} SELECT FROM pg_catalog.generate_series(1, ${rows.length})`, values];
    const parameter = (value: Text): string => `$${values.push(value)}`;
    const item = (value: Text, i: number): string =>
      described?.[i].type.kind === 'bytea' && value !== null && value.length > MAX_VALUE_BYTES
        ? hexParts(value)
            .map((part) => `${parameter(part)}::bytea`)
            .join(' || ')
        : parameter(value);
    const lists = rows.map((row) => `(${row.map(item).join()})`);
    return [`INSERT INTO ${table} (${names(columns)}) OVERRIDING SYSTEM VALUE VALUES ${lists.join()}`, values];
  }

  async #send(isLast: boolean): Promise<void> {
    const { connection } = this;
    const rows = this.#rows;
    const described = this.#characters > MAX_VALUE_BYTES ? await this.#describeColumns() : undefined;
    const part = connection.state.inTransaction ? { isFirst: this.#isFirst, isLast } : undefined;
    [this.#rows, this.#characters, this.#isFirst] = [[], 0, isLast];
    try {
      const [sql, values] = this.#insertOf(rows, described);
      await connection.queryText(sql, { values, types: [], part }, this.options);
    } catch (error) {
      throw await this.#placed(error, rows);
    }
  }

  /** Says which value was refused. The engine knows it only as a parameter of ours. */
  async #placed(error: unknown, rows: readonly (readonly Text[])[]): Promise<unknown> {
    if (!(error instanceof DatabaseError) || !/^(22|0A|54)/.test(error.code)) return error;
    const columns = await this.#describeColumns();
    const message = error.message.replace(/^parameter \$\d+: /, '');
    for (const [i, row] of rows.entries()) {
      const column = columns.find(({ type }, position) => refusalOf(row[position], type) === message);
      const place = `table ${this.table}, row ${this.count - rows.length + i + 1}`;
      if (column) return new DatabaseError(error.code, `${place}, column "${column.name}": ${message}`);
    }
    return error;
  }
}
