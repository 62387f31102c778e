/** Inserts rows of text through a connection. The caller holds the transaction that makes them one change. */
import type { Text, TextConnection } from '../database/backend.js';
import type { StatementOptions } from '../database/types.js';
import { DatabaseError } from '../errors.js';
import { bareName, schemaOf } from '../qualified-names.js';
import { names } from '../sql/print/words.js';
import { inDoubleQuotes } from '../sql/quote.js';
import { typeName } from '../values/type-names.js';
import { baseType, type SqlType } from '../values/types.js';

const BATCH_VALUES = 4000;
/** At three bytes a character, a column's array still fits in one value. */
const STATEMENT_CHARACTERS = 16 * 2 ** 20;
const VALUE_OVERHEAD = 4;

/** Gives a row if no key, rule or trigger could tell a load in small batches from one statement. */
const IS_DIVISIBLE = `SELECT FROM pg_catalog.pg_class t WHERE t.oid = to_regclass($1) AND relkind = 'r'
  AND NOT EXISTS (SELECT FROM pg_catalog.pg_trigger WHERE tgrelid = t.oid)
  AND NOT EXISTS (SELECT FROM pg_catalog.pg_constraint WHERE conrelid = t.oid AND (confrelid = t.oid OR conbin ~ 'SELECT|TABLE'))
  AND NOT EXISTS (SELECT FROM information_schema.assertions)`;

/** The name of a type without its length, as a cast to that would cut a value which the column must refuse. */
function castTarget(type: SqlType): string {
  if (type.kind === 'array' && type.name === undefined) return `${castTarget(type.element!)}[]`;
  if (type.id !== undefined) return `${inDoubleQuotes(schemaOf(type.name!))}.${inDoubleQuotes(bareName(type.name!))}`;
  return type.kind === 'char' && type.name === undefined ? 'bpchar' : typeName(baseType(type));
}

function arrayElement(value: Text): string {
  return value === null ? 'NULL' : `"${value.replace(/["\\]/g, '\\$&')}"`;
}

/** Small batches are twice as fast and hold little, so rows are gathered for one statement only where that matters. */
export class RowLoader {
  count = 0;
  #rows: (readonly Text[])[] = [];
  #characters = 0;
  #isDivisible: boolean | undefined;

  /** `table` is SQL. */
  constructor(
    private readonly connection: TextConnection,
    private readonly table: string,
    readonly columns: readonly string[],
    private readonly options?: StatementOptions,
  ) {}

  get #isBatchFull(): boolean {
    return this.#rows.length * this.columns.length >= BATCH_VALUES;
  }

  async add(rows: Iterable<readonly Text[]>): Promise<void> {
    for (const row of rows) {
      if (row.length !== this.columns.length)
        throw new DatabaseError(
          '22P04',
          `row ${this.count + 1} has ${row.length} values for ${this.columns.length} columns`,
        );
      const characters = row.reduce((sum, value) => sum + (value?.length ?? 0) + VALUE_OVERHEAD, 0);
      if (this.#characters + characters > STATEMENT_CHARACTERS) await this.flush();
      else if (this.#isBatchFull && (this.#isDivisible ??= await this.#askIfDivisible())) await this.flush();
      this.count++;
      this.#characters += characters;
      this.#rows.push(row);
    }
  }

  async #askIfDivisible(): Promise<boolean> {
    return (await this.connection.queryText(IS_DIVISIBLE, { values: [this.table], types: [] })).rowCount > 0;
  }

  async flush(): Promise<void> {
    const { connection, table, columns } = this;
    const rows = this.#rows;
    if (rows.length === 0) return;
    [this.#rows, this.#characters] = [[], 0];
    const insert = `INSERT INTO ${table} (${names(columns)}) OVERRIDING SYSTEM VALUE`;
    const each = (piece: (i: number) => string): string => columns.map((_, i) => piece(i)).join();
    if (this.#isDivisible !== false || rows.length === 1) {
      const lists = rows.map((_, row) => `(${each((i) => `$${row * columns.length + i + 1}`)})`);
      return this.#run(`${insert} VALUES ${lists.join()}`, rows.flat());
    }
    // There may be more values than a statement can have parameters, so each column goes as an array.
    const described = (await connection.describe(`SELECT ${names(columns)} FROM ${table}`, [])).columns!;
    await this.#run(
      `${insert} SELECT ${each((i) => `c${i}::${castTarget(described[i].type)}`)}
      FROM unnest(${each((i) => `$${i + 1}::text[]`)}) AS copied (${each((i) => `c${i}`)})`,
      columns.map((_, i) => `{${rows.map((row) => arrayElement(row[i])).join()}}`),
    );
  }

  async #run(sql: string, values: readonly Text[]): Promise<void> {
    await this.connection.queryText(sql, { values, types: [] }, this.options);
  }
}
