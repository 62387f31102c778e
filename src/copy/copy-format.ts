/** COPY's text and CSV formats, and the columns that it reads and writes. */
import { DatabaseError } from '../base/errors.js';
import type { Text, TextConnection } from '../database/backend.js';
import type { Copy, CopyFormat } from '../sql/ast-session.js';
import { names } from '../sql/print/words.js';
import { decodeText } from '../values/text.js';
import type { Attribute } from '../values/types.js';

/** The text of a BYTEA is several times as long as the largest value. */
export const MAX_ROW_CHARACTERS = 384 * 2 ** 20;
const ESCAPES: Readonly<Record<string, string>> = { b: '\b', f: '\f', n: '\n', r: '\r', t: '\t', v: '\v' };
const ESCAPED = Object.fromEntries(Object.entries(ESCAPES).map(([letter, character]) => [character, letter]));

export function badData(problem: string): DatabaseError {
  return new DatabaseError('22P04', problem);
}

export function rowTooLarge(): DatabaseError {
  return new DatabaseError('54000', 'a row of COPY is larger than 384 MiB');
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

  constructor(
    private readonly format: CopyFormat,
    private readonly columnCount: number,
  ) {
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
    if (this.#pending.length > MAX_ROW_CHARACTERS) throw rowTooLarge();
    if (isLast && this.#pending !== '') throw badData('the data of COPY ends inside a quoted field or an escape');
    if (this.#skipsHeader && rows.shift()) this.#skipsHeader = false;
    // An empty line is one empty value, except for a table without columns.
    return this.columnCount > 0 ? rows : rows.map((row) => (row.length === 1 && !row[0] ? [] : row));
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
