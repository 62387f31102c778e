/** Restores an SQLite database. A name is folded to lower case unless it was declared in double quotes, as in SQL here. */
import { copyFileSync, existsSync, mkdtempSync, rmSync, symlinkSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import type { Database as Sqlite } from 'node-sqlite3-wasm';
import { ConstraintError, DatabaseError } from '../../../errors.js';
import { requireModule } from '../../../modules.js';
import { RowLoader } from '../../../postgres/row-loader.js';
import { names, words } from '../../../sql/print/words.js';
import { inDoubleQuotes, quoteName, quoteText } from '../../../sql/quote.js';
import { lowerAscii } from '../../../values/text.js';
import { Failure } from '../../failure.js';
import { showProgress } from '../../output/progress.js';
import { counted } from '../../output/text.js';
import { Restoration } from '../restoration.js';
import { formsOf, type SqliteValue, TEXT_FORM, textOf } from './columns.js';
import { rewriteTrigger } from './triggers.js';

const TOKEN =
  /\d*\.\d+(?:e[+-]?\d+)?|'(?:[^']|'')*'|"(?:[^"]|"")*"|`(?:[^`]|``)*`|\[[^\]]*\]|--.*|\/\*[^]*?\*\/|[\p{L}\d_$]+|[<>=!|]+|\S/gu;

interface SchemaObject {
  type: string;
  name: string;
  tbl_name: string;
  sql: string | null;
}
interface SqliteColumn {
  name: string;
  type: string;
  notnull: number;
  dflt_value: string | null;
  pk: number;
  hidden: number;
}
interface SqliteReference {
  id: number;
  table: string;
  from: string;
  to: string | null;
  on_update: string;
  on_delete: string;
}

function tokensOf(sql: string): string[] {
  return (sql.match(TOKEN) ?? []).filter((token) => !/^(--|\/\*)/.test(token));
}

function unquoted(token: string): string {
  return /^["`[]/.test(token) ? token.slice(1, -1).replaceAll(token[0].repeat(2), token[0]) : token;
}

/** The items of the list whose parenthesis opens at `start`. */
function itemsAt(tokens: readonly string[], start: number): string[][] {
  const items: string[][] = [[]];
  for (let at = start + 1, depth = 0; depth > 0 || tokens[at] !== ')'; at++) {
    depth += Number(tokens[at] === '(') - Number(tokens[at] === ')');
    if (depth === 0 && tokens[at] === ',') items.push([]);
    else items.at(-1)!.push(tokens[at]);
  }
  return items;
}

class SqliteRestorer {
  readonly #objects: SchemaObject[];
  /** The names that keep their capitals, by their lower case. */
  readonly #kept = new Map<string, string>();
  readonly #late: [string, string][] = [];

  constructor(
    private readonly restoration: Restoration,
    private readonly source: Sqlite,
  ) {
    this.#objects = this.#all<SchemaObject>(
      "SELECT * FROM sqlite_schema WHERE tbl_name NOT LIKE 'sqlite\\_%' ESCAPE '\\'",
    );
    for (const token of this.#objects.flatMap(({ sql }) => tokensOf(sql ?? '')))
      if (token[0] === '"') this.#kept.set(unquoted(token).toLowerCase(), unquoted(token));
  }

  #all<Row>(sql: string, ...values: string[]): Row[] {
    return this.source.all(sql, values) as Row[];
  }

  #name(name: string): string {
    return this.#kept.get(name.toLowerCase()) ?? lowerAscii(name);
  }

  #list(columns: readonly string[]): string {
    return names(columns.map((name) => this.#name(name)));
  }

  #translated(tokens: readonly string[]): string {
    const spellings: Record<string, string> = { '==': '=', ifnull: 'coalesce', like: 'ILIKE', binary: '"C"' };
    return tokens
      .map((token) => {
        const isName = /^["`[]/.test(token) || this.#kept.has(token.toLowerCase());
        return isName
          ? quoteName(this.#name(unquoted(token)))
          : Object.hasOwn(spellings, token.toLowerCase())
            ? spellings[token.toLowerCase()]
            : token;
      })
      .join(' ');
  }

  #typeOf(table: string, { name, type }: SqliteColumn): string {
    const misfits = formsOf(type).map((form) => {
      const [misfit] = this.#all<{ shown: string }>(
        `SELECT substr(quote(v), 1, 40) AS shown FROM (SELECT ${inDoubleQuotes(name)} AS v FROM ${inDoubleQuotes(table)}) WHERE v IS NOT NULL AND (${form.fits}) IS NOT TRUE LIMIT 1`,
      );
      return { form, misfit };
    });
    const found = misfits.find(({ misfit }) => !misfit);
    if (!found)
      this.restoration.omissions.push(
        `the type ${type || '(none)'} of column "${name}" of table "${table}" (loaded as text): it holds values such as ${misfits[0].misfit.shown}`,
      );
    return (found?.form ?? TEXT_FORM).type;
  }

  /** Gives the function that loads its rows. */
  async #createTable({ name, sql }: SchemaObject): Promise<() => Promise<void>> {
    const { restoration } = this;
    const table = quoteName(this.#name(name));
    const tokens = tokensOf(sql!);
    const items = itemsAt(tokens, tokens.indexOf('('));
    const columns = this.#all<SqliteColumn>('SELECT * FROM pragma_table_xinfo(?)', name);
    const types = columns.map((column) => this.#typeOf(name, column));
    const key = columns.filter(({ pk }) => pk > 0).sort((a, b) => a.pk - b.pk);
    const counter =
      key.length === 1 && key[0].type.toUpperCase() === 'INTEGER' && !/without\s+rowid\s*(,\s*strict\s*)?$/i.test(sql!)
        ? key[0]
        : undefined;
    const definitions = columns.map((column, i) =>
      words(
        this.#list([column.name]),
        types[i],
        types[i] === 'text' && /\bcollate ["']?nocase/i.test(items[i].join(' ')) && 'COLLATE NOCASE',
        column === counter && `GENERATED BY DEFAULT AS IDENTITY (START WITH ${this.#nextKey(name, column)})`,
        column.notnull > 0 && 'NOT NULL',
      ),
    );
    if (key.length > 0) definitions.push(`PRIMARY KEY (${this.#list(key.map((column) => column.name))})`);
    await restoration.connection.query(`CREATE TABLE ${table} (${definitions.join(', ')})`);
    for (const [i, { name: column, dflt_value: given, hidden }] of columns.entries()) {
      const subject = `column "${column}" of table "${name}"`;
      if (hidden)
        restoration.omissions.push(`the expression of the generated ${subject}, which is loaded as a plain one`);
      if (given === null || columns[i] === counter) continue;
      const value = /^datetime\('now'\)$/i.test(given)
        ? 'CURRENT_TIMESTAMP'
        : types[i] === 'boolean' && /^[01]$/.test(given)
          ? quoteText(given)
          : given[0] === '"'
            ? quoteText(unquoted(given))
            : given;
      const shown =
        types[i] === 'text' && /^current_timestamp$/i.test(value) ? "to_char(now(), 'YYYY-MM-DD HH24:MI:SS')" : value;
      await restoration.define(
        `the default of ${subject}`,
        `ALTER TABLE ${table} ALTER ${this.#list([column])} SET DEFAULT ${shown}`,
      );
    }
    for (const at of tokens.keys()) {
      if (tokens[at].toLowerCase() === 'check' && tokens[at + 1] === '(')
        await restoration.define(
          `a check of table "${name}"`,
          `ALTER TABLE ${table} ADD CHECK (${this.#translated(itemsAt(tokens, at + 1)[0])})`,
        );
    }
    await this.#addKeys(name, table, /initially\s+deferred/i.test(sql!));
    return () =>
      this.#load(
        name,
        columns.map((column) => column.name),
        types,
      );
  }

  /** AUTOINCREMENT never gives a number twice, even after the greatest was deleted. */
  #nextKey(table: string, { name }: SqliteColumn): bigint {
    const hasSequences = this.#all("SELECT 1 FROM sqlite_schema WHERE name = 'sqlite_sequence'").length > 0;
    const sql = `SELECT max(0, coalesce(max(${inDoubleQuotes(name)}), 0)${hasSequences ? `, coalesce((SELECT seq FROM sqlite_sequence WHERE name = ${quoteText(table)}), 0)` : ''}) AS last FROM ${inDoubleQuotes(table)}`;
    const last = BigInt(this.#all<{ last: number }>(sql)[0].last);
    return last < 2n ** 63n - 1n ? last + 1n : last;
  }

  async #addKeys(name: string, table: string, isDeferred: boolean): Promise<void> {
    for (const index of this.#all<{ name: string }>("SELECT name FROM pragma_index_list(?) WHERE origin = 'u'", name)) {
      const columns = this.#all<{ name: string }>('SELECT name FROM pragma_index_info(?) ORDER BY seqno', index.name);
      await this.restoration.define(
        `a unique key of table "${name}"`,
        `ALTER TABLE ${table} ADD UNIQUE (${this.#list(columns.map((column) => column.name))})`,
      );
    }
    const references = this.#all<SqliteReference>(
      'SELECT * FROM pragma_foreign_key_list(?) ORDER BY id DESC, seq',
      name,
    );
    for (const id of new Set(references.map((each) => each.id))) {
      const parts = references.filter((each) => each.id === id);
      const [{ table: parent, to, on_update: onUpdate, on_delete: onDelete }] = parts;
      const target = words(this.#list([parent]), to !== null && `(${this.#list(parts.map((each) => each.to!))})`);
      const actions = words(
        `ON UPDATE ${onUpdate} ON DELETE ${onDelete}`,
        isDeferred && 'DEFERRABLE INITIALLY DEFERRED',
      );
      this.#late.push([
        `a foreign key of table "${name}"`,
        `ALTER TABLE ${table} ADD FOREIGN KEY (${this.#list(parts.map((each) => each.from))}) REFERENCES ${target} ${actions}`,
      ]);
    }
  }

  async #load(table: string, columns: readonly string[], types: readonly string[]): Promise<void> {
    const loader = new RowLoader(
      this.restoration.connection,
      this.#list([table]),
      columns.map((column) => this.#name(column)),
    );
    const statement = this.source.prepare(
      `SELECT ${columns.map((column, i) => `${inDoubleQuotes(column)} AS c${i}`).join()} FROM ${inDoubleQuotes(table)}`,
    );
    try {
      for (const row of statement.iterate()) {
        await loader.add([types.map((type, i) => textOf(row[`c${i}`] as SqliteValue, type))]);
        showProgress(() => `Loading ${table}: ${counted(loader.count, 'row')}`);
      }
    } finally {
      statement.finalize();
    }
    await loader.flush();
    this.restoration.rows += loader.count;
  }

  /** Gives the trigger's statement, unless it has to be left out. */
  async #rehearseTrigger(subject: string, original: string): Promise<string[]> {
    const { connection, omissions } = this.restoration;
    const rewritten = rewriteTrigger(tokensOf(original), (token) =>
      this.#objects.some(
        ({ type, tbl_name }) =>
          (type === 'trigger' || type === 'view') && tbl_name.toLowerCase() === unquoted(token).toLowerCase(),
      ),
    );
    if (typeof rewritten === 'string') {
      omissions.push(`${subject}: ${rewritten}`);
      return [];
    }
    const sql = this.#translated(rewritten);
    await connection.query('BEGIN');
    try {
      return (await this.restoration.define(subject, sql)) ? [sql] : [];
    } catch (error) {
      // SQLite lets a trigger write a constant that does not fit its column.
      if (!(error instanceof DatabaseError && error.code.startsWith('22'))) throw error;
      omissions.push(`${subject}: ${error.message}`);
      return [];
    } finally {
      await connection.query('ROLLBACK');
    }
  }

  async run(): Promise<void> {
    const { restoration } = this;
    const loads = [];
    const triggers: string[] = [];
    const shadows = this.#all<{ name: string }>("SELECT name FROM pragma_table_list WHERE type = 'shadow'").map(
      ({ name }) => name,
    );
    for (const kind of ['table', 'index', 'view', 'trigger']) {
      for (const object of this.#objects.filter(
        ({ type, sql, tbl_name }) => type === kind && sql !== null && !shadows.includes(tbl_name),
      )) {
        const subject = `${kind} "${object.name}"`;
        if (kind === 'trigger') triggers.push(...(await this.#rehearseTrigger(subject, object.sql!)));
        else if (/^create\s+virtual/i.test(object.sql!))
          restoration.omissions.push(`${subject}: SQLite's virtual tables are not translated`);
        else if (kind === 'table') loads.push(await this.#createTable(object));
        else await restoration.define(subject, this.#translated(tokensOf(object.sql!)));
      }
    }
    const late = await restoration.rehearse(this.#late);
    for (const load of loads) await load();
    // SQLite checks references only when it is asked to, so its rows may break them.
    for (const sql of late) {
      await restoration.connection.query(sql).catch(async (error: unknown) => {
        if (!(error instanceof ConstraintError)) throw error;
        restoration.omissions.push(`the validation of a foreign key, which is added as NOT VALID: ${error.message}`);
        await restoration.connection.query(`${sql} NOT VALID`);
      });
    }
    // They come last, because the rows already hold what the triggers did in SQLite.
    for (const sql of triggers) await restoration.connection.query(sql);
  }
}

/** The library locks a file by making a folder beside it, and may replay a log into it. So it gets a link, or a copy. */
export async function restoreSqlite(restoration: Restoration, path: string): Promise<void> {
  const { Database } = requireModule('node-sqlite3-wasm') as typeof import('node-sqlite3-wasm');
  const folder = mkdtempSync(join(tmpdir(), 'tenet-restore-'));
  const logs = ['-wal', '-journal'].filter((suffix) => existsSync(path + suffix));
  const own = join(folder, 'source');
  let source: Sqlite | undefined;
  try {
    const copies = logs.length > 0 || process.platform === 'win32';
    if (copies) for (const suffix of ['', ...logs]) copyFileSync(path + suffix, own + suffix);
    else symlinkSync(resolve(path), own);
    source = new Database(own, { readOnly: !copies });
    source.exec('PRAGMA locking_mode = EXCLUSIVE');
    await new SqliteRestorer(restoration, source).run();
  } catch (error) {
    throw (error as Error).name === 'SQLite3Error'
      ? new Failure(`cannot read "${path}": ${(error as Error).message}`)
      : error;
  } finally {
    source?.close();
    rmSync(folder, { recursive: true, force: true });
  }
}
