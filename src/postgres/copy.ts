/** COPY's text and CSV formats, and loading rows in them through a connection. */
import type { Text, TextConnection } from '../database/backend.js';
import type { StatementOptions } from '../database/types.js';
import { DatabaseError, unsupported } from '../errors.js';
import { bareName, schemaOf } from '../qualified-names.js';
import type { Copy, CopyFormat } from '../sql/ast-session.js';
import { names } from '../sql/print/words.js';
import { inDoubleQuotes } from '../sql/quote.js';
import { typeName } from '../values/type-names.js';
import { type Attribute, baseType, type SqlType } from '../values/types.js';
import { decodeText } from './messages.js';

const MAX_ROW_CHARACTERS = 64 * 2 ** 20;
/** At three bytes a character, a column's array still fits in one value. */
const BATCH_CHARACTERS = 16 * 2 ** 20;
const VALUE_OVERHEAD = 4;
const ESCAPES: Readonly<Record<string, string>> = { b: '\b', f: '\f', n: '\n', r: '\r', t: '\t', v: '\v' };
const ESCAPED = Object.fromEntries(Object.entries(ESCAPES).map(([letter, character]) => [character, letter]));

function badData(problem: string): DatabaseError {
  return new DatabaseError('22P04', problem);
}

function unescape(field: string): string {
  if (!field.includes('\\')) return field;
  // Numeric escapes stand for bytes, and several may make up one character.
  return field.replace(/(?:\\(?:[0-7]{1,3}|x[\da-fA-F]{1,2}))+|\\([^])/g, (match, letter?: string) =>
    letter === undefined
      ? decodeText(
          Uint8Array.from(match.split('\\').slice(1), (digits) =>
            digits[0] === 'x' ? parseInt(digits.slice(1), 16) : parseInt(digits, 8),
          ),
        )
      : (ESCAPES[letter] ?? letter),
  );
}

export function formatCopyRow(row: readonly Text[], { isCsv, delimiter, nullText, quote, escape }: CopyFormat): string {
  const fields = row.map((value) => {
    if (value === null) return nullText;
    if (!isCsv)
      return value.replace(/[^\w ]/g, (character) =>
        character in ESCAPED || character === '\\' || character === delimiter
          ? `\\${ESCAPED[character] ?? character}`
          : character,
      );
    const needsQuotes =
      value === nullText ||
      value === '\\.' ||
      [delimiter, quote, '\n', '\r'].some((special) => value.includes(special));
    return needsQuotes
      ? quote +
          [...value]
            .map((character) => (character === quote || character === escape ? escape + character : character))
            .join('') +
          quote
      : value;
  });
  return `${fields.join(delimiter)}\n`;
}

/** Takes the data in pieces of any size, and gives the rows that are complete. */
export class CopyReader {
  /** Set by the line "\\.". */
  isDone = false;
  #pending = '';
  #skipsHeader: boolean;

  constructor(private readonly format: CopyFormat) {
    this.#skipsHeader = format.hasHeader;
  }

  add(piece: string, isLast = false): Text[][] {
    const text =
      (this.#pending += piece) + (isLast && this.#pending !== '' && !this.#pending.endsWith('\n') ? '\n' : '');
    const rows: Text[][] = [];
    let at = 0;
    while (!this.isDone && (isLast || piece.includes('\n'))) {
      this.isDone = /^\\\.\r?\n/.test(text.slice(at, at + 4));
      const end = this.isDone
        ? undefined
        : this.format.isCsv
          ? this.#readCsv(text, at, rows)
          : this.#readText(text, at, rows);
      if (end === undefined) break;
      at = end;
    }
    this.#pending = this.isDone ? '' : text.slice(at);
    if (this.#pending.length > MAX_ROW_CHARACTERS)
      throw new DatabaseError('54000', 'a row of COPY is larger than 64 MiB');
    if (isLast && this.#pending !== '') throw badData('the data of COPY ends inside a quoted field or an escape');
    if (this.#skipsHeader && rows.shift()) this.#skipsHeader = false;
    return rows;
  }

  /** Adds the row that starts at `from`, and gives its end. Undefined if it has not all arrived. */
  #readText(text: string, from: number, rows: Text[][]): number | undefined {
    const { delimiter, nullText } = this.format;
    const row: Text[] = [];
    for (let at = from, start = from; at < text.length; at++) {
      const character = text[at];
      if (character === '\\') at++;
      if (character !== delimiter && character !== '\n') continue;
      const field = text.slice(start, character === '\n' && text[at - 1] === '\r' ? at - 1 : at);
      row.push(field === nullText ? null : unescape(field));
      start = at + 1;
      if (character === '\n') return rows.push(row) && start;
    }
    return undefined;
  }

  #readCsv(text: string, from: number, rows: Text[][]): number | undefined {
    const { delimiter, nullText, quote, escape } = this.format;
    const row: Text[] = [];
    let [field, wasQuoted, isQuoted] = ['', false, false];
    for (let at = from; at < text.length; at++) {
      const character = text[at];
      if (isQuoted && character === escape && (text[at + 1] === quote || text[at + 1] === escape)) field += text[++at];
      else if (character === quote) [wasQuoted, isQuoted] = [true, !isQuoted];
      else if (
        isQuoted ||
        (character !== delimiter && character !== '\n' && (character !== '\r' || text[at + 1] !== '\n'))
      )
        field += character;
      else if (character !== '\r') {
        row.push(field === nullText && !wasQuoted ? null : field);
        [field, wasQuoted] = ['', false];
        if (character === '\n') return rows.push(row) && at + 1;
      }
    }
    return undefined;
  }
}

/** The name of a type without its length, as a cast to that would cut a value which the column must refuse. */
function castTarget(type: SqlType): string {
  if (type.kind === 'array' && type.name === undefined) return `${castTarget(type.element!)}[]`;
  if (type.id !== undefined) return `${inDoubleQuotes(schemaOf(type.name!))}.${inDoubleQuotes(bareName(type.name!))}`;
  return type.kind === 'char' && type.name === undefined ? 'bpchar' : typeName(baseType(type));
}

function arrayElement(value: Text): string {
  return value === null ? 'NULL' : `"${value.replace(/["\\]/g, '\\$&')}"`;
}

/**
 * Inserts rows of text by one statement, so that keys, rules and triggers see them together. Only a very large load
 * takes several, and the caller holds the transaction that makes those one change.
 */
export class RowLoader {
  count = 0;
  #rows: (readonly Text[])[] = [];
  #characters = 0;

  /** `table` is SQL. */
  constructor(
    private readonly connection: TextConnection,
    private readonly table: string,
    readonly columns: readonly string[],
    private readonly options?: StatementOptions,
  ) {}

  async add(rows: Iterable<readonly Text[]>): Promise<void> {
    for (const row of rows) {
      if (row.length !== this.columns.length)
        throw badData(`row ${this.count + 1} has ${row.length} values for ${this.columns.length} columns`);
      const characters = row.reduce((sum, value) => sum + (value?.length ?? 0) + VALUE_OVERHEAD, 0);
      if (this.#characters + characters > BATCH_CHARACTERS) await this.flush();
      this.count++;
      this.#characters += characters;
      this.#rows.push(row);
    }
  }

  async flush(): Promise<void> {
    const { connection, table, columns } = this;
    const rows = this.#rows;
    if (rows.length === 0) return;
    [this.#rows, this.#characters] = [[], 0];
    const insert = `INSERT INTO ${table} (${names(columns)}) OVERRIDING SYSTEM VALUE`;
    const each = (piece: (i: number) => string): string => columns.map((_, i) => piece(i)).join();
    // One row may be too large to fit in an array with its escapes.
    if (rows.length === 1) return this.#run(`${insert} VALUES (${each((i) => `$${i + 1}`)})`, rows[0]);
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

/** The query that COPY TO runs. */
export function queryOf({ source, written, columns }: Copy): string {
  return typeof source === 'string' ? `SELECT ${columns ? names(columns) : '*'} FROM ${written}` : written;
}

/** Generated columns are left out unless they are listed, so that what COPY writes it can read again. */
export async function columnsCopied(connection: TextConnection, copy: Copy): Promise<readonly Attribute[]> {
  const { columns = [] } = await connection.describe(queryOf(copy), []);
  if (copy.columns || typeof copy.source !== 'string') return columns;
  const { rows } = await connection.queryText(
    "SELECT attname FROM pg_catalog.pg_attribute WHERE attrelid = to_regclass($1) AND attgenerated <> ''",
    { values: [copy.written], types: [] },
  );
  return columns.filter(({ name }) => !rows.some(([generated]) => generated === name));
}

export async function loaderFor(connection: TextConnection, copy: Copy): Promise<RowLoader> {
  if (copy.format.isBinary) throw unsupported('binary COPY in a script (use a PostgreSQL client)');
  const columns = await columnsCopied(connection, copy);
  return new RowLoader(
    connection,
    copy.written,
    columns.map(({ name }) => name),
  );
}
