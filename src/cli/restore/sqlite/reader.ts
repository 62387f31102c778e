/**
 * Reads an SQLite file's schema and rows. Text is fetched as bytes and decoded here, since the library cuts it at a NUL,
 * drops a leading mark, replaces what is not UTF-8, and knows no UTF-16.
 */
import type { Database } from 'node-sqlite3-wasm';
import { inDoubleQuotes } from '../../../sql/quote.js';
import { Failure } from '../../failure.js';
import { affinityOf, isNumeric, numberIn } from './affinity.js';
import { parseDefault } from './parser.js';
import type { SqliteValue } from './syntax.js';
import { type ColumnSyntax, type TableSyntax, parseTable } from './table-syntax.js';
import { Untranslatable, orRefusal } from './untranslatable.js';

export interface SchemaObject {
  type: string;
  name: string;
  table: string;
  sql: string;
}

/** A value that SQLite calls text, and that no text column can hold. */
export class BrokenText {
  constructor(
    readonly bytes: Uint8Array,
    readonly flaw: string,
  ) {}
}

export type StoredValue = SqliteValue | BrokenText;

type SchemaRow = Record<'type' | 'name' | 'owner', Uint8Array> & { id: number; sql: Uint8Array | null };

const SCHEMA = `SELECT rowid AS id, CAST(type AS BLOB) AS type, CAST(name AS BLOB) AS name,
  CAST(tbl_name AS BLOB) AS owner, CAST(sql AS BLOB) AS sql FROM sqlite_master ORDER BY rowid`;
/** SQLite bounds the arguments of a call. */
const CLASSES_PER_CALL = 100;

export class SqliteReader {
  /** In the order of their creation. */
  readonly objects: SchemaObject[];
  readonly #decoder;

  /** `sqlite` is a private copy, whose schema may be rewritten. */
  constructor(private readonly sqlite: Database) {
    // This makes SQLite pass over a schema that it cannot read.
    sqlite.exec('PRAGMA writable_schema = ON');
    const rows = sqlite.all(SCHEMA) as unknown as SchemaRow[];
    // Each type is a word in ASCII, which shows the encoding that the library does not tell.
    const zero = rows[0]?.type.indexOf(0);
    const encoding = zero === 0 ? 'utf-16be' : zero === 1 ? 'utf-16le' : 'utf-8';
    this.#decoder = new TextDecoder(encoding, { fatal: true, ignoreBOM: true });
    const objects = rows.map((row) => ({
      type: this.#schemaText(row.type),
      name: this.#schemaText(row.name),
      table: this.#schemaText(row.owner),
      sql: row.sql ? this.#schemaText(row.sql) : '',
    }));
    if (this.#isUtf16) for (const [i, object] of objects.entries()) this.#rewrite(rows[i].id, object);
    sqlite.exec('PRAGMA writable_schema = RESET');
    this.objects = objects.filter(({ sql }) => sql !== '');
  }

  get #isUtf16(): boolean {
    return this.#decoder.encoding !== 'utf-8';
  }

  /** Bytes that cannot be decoded become NULs, which no name or literal is translated with. */
  #schemaText(bytes: Uint8Array): string {
    const text = this.#text(bytes);
    return typeof text === 'string'
      ? text
      : new TextDecoder(this.#decoder.encoding).decode(bytes).replaceAll('\uFFFD', '\0');
  }

  #text(bytes: Uint8Array): string | BrokenText {
    try {
      const text = this.#decoder.decode(bytes);
      return text.includes('\0') ? new BrokenText(Buffer.from(text), 'has a NUL character') : text;
    } catch (error) {
      if (!(error instanceof TypeError)) throw error;
      return new BrokenText(bytes, `is not ${this.#decoder.encoding.toUpperCase()}`);
    }
  }

  /** Leaves the library only the tables, in UTF-8. Their rows stay as they are. */
  #rewrite(id: number, { type, name, sql }: SchemaObject): void {
    const table = orRefusal(() => parseTable(sql));
    if (table instanceof Untranslatable) return void this.sqlite.run('DELETE FROM sqlite_master WHERE rowid = ?', id);
    const readable = table.columns.reduceRight((text, column) => this.#withEncodedDefault(text, column), sql);
    this.sqlite.run('UPDATE sqlite_master SET type = ?1, name = ?2, tbl_name = ?2, sql = ?3 WHERE rowid = ?4', [
      type,
      name,
      readable,
      id,
    ]);
  }

  /** Rows that are older than a column show its default, which must come in the same encoding as stored text. */
  #withEncodedDefault(sql: string, { default: given, type }: ColumnSyntax): string {
    const parsed = given && orRefusal(() => parseDefault(given.text));
    if (!given || !parsed || parsed instanceof Untranslatable || parsed.kind !== 'literal') return sql;
    const { value } = parsed;
    const isText =
      typeof value === 'string'
        ? !isNumeric(affinityOf(type)) || numberIn(value) === undefined
        : affinityOf(type) === 'text' && typeof value !== 'object';
    if (!isText) return sql;
    const bytes = Buffer.from(
      typeof value === 'number' ? given.text.replace(/[()+\s]/g, '') : String(value),
      'utf16le',
    );
    if (this.#decoder.encoding === 'utf-16be') bytes.swap16();
    return `${sql.slice(0, given.start)}(CAST(x'${bytes.toString('hex')}' AS TEXT))${sql.slice(given.start + given.text.length)}`;
  }

  /** A virtual column may call a function of the application's, and the library cannot compute with UTF-16. */
  canRead(table: TableSyntax, column: ColumnSyntax): boolean {
    if (!column.isVirtual) return true;
    try {
      this.sqlite.all(`SELECT count(${inDoubleQuotes(column.name.value)}) FROM ${inDoubleQuotes(table.name.value)}`);
      return !this.#isUtf16;
    } catch (error) {
      if ((error as Error).name !== 'SQLite3Error') throw error;
      return false;
    }
  }

  /** An integer is always a bigint, so that it is told from a real. */
  *rows(table: string, columns: readonly string[]): Generator<StoredValue[]> {
    const names = columns.map(inDoubleQuotes);
    const values = names.map((name, i) => `iif(typeof(${name}) = 'text', CAST(${name} AS BLOB), ${name}) AS c${i}`);
    const keys = names.map((_, i) => `c${i}`);
    const classes = [];
    for (let at = 0; at < names.length; at += CLASSES_PER_CALL)
      classes.push(
        `concat(${names
          .slice(at, at + CLASSES_PER_CALL)
          .map((name) => `substr(typeof(${name}), 1, 1)`)
          .join()})`,
      );
    let statement;
    try {
      statement = this.sqlite.prepare(
        `SELECT ${classes.join('||')} AS classes, ${values.join()} FROM ${inDoubleQuotes(table)} NOT INDEXED`,
      );
      for (const row of statement.iterate()) {
        yield keys.map((key, i) => {
          const storageClass = (row.classes as string)[i];
          return storageClass === 't'
            ? this.#text(row[key] as Uint8Array)
            : storageClass === 'i'
              ? BigInt(row[key] as number)
              : (row[key] as SqliteValue);
        });
      }
    } catch (error) {
      throw (error as Error).name === 'SQLite3Error'
        ? new Failure(`cannot read table "${table}": ${(error as Error).message}`)
        : error;
    } finally {
      try {
        statement?.finalize();
      } catch {
        // It repeats the error of the last step, which is on its way already.
      }
    }
  }
}
