/**
 * Restores a plain pg_dump script in two readings. The first makes the tables with their keys and indexes, so that no
 * large table has to be rebuilt for them. The second loads the rows. Foreign keys and triggers come last.
 */
import { createReadStream } from 'node:fs';
import { readable } from '../../qualified-names.js';
import type { ColumnDefinition, CreateTable } from '../../sql/ast-schema.js';
import type { Copy, LockTable } from '../../sql/ast-session.js';
import { parseStatement } from '../../sql/parser.js';
import { printStatement } from '../../sql/printer.js';
import { quoteName } from '../../sql/quote.js';
import { isCopy, ScriptCopy } from '../copy.js';
import { decodeStream } from '../encoding.js';
import { Failure, note } from '../failure.js';
import { megabytes, showProgress } from '../output/progress.js';
import { withPlace } from '../runner.js';
import { COPY_END, type Statement, StatementSplitter } from '../statements.js';
import { Restoration } from './restoration.js';

const DATA_VERBS = ['insert', 'update', 'delete', 'select'];
const NAME = String.raw`(?:"(?:[^"]|"")+"|[\p{L}\d_$]+)`;
const TABLE = String.raw`${NAME}(?:\.${NAME})?`;
const pattern = (source: string): RegExp => new RegExp(source.replaceAll(' ', String.raw`\s+`), 'iu');

const OF_ROLES = pattern(
  String.raw`^(grant|revoke|alter default privileges|set (session authorization|role)|(create|alter) (role|user))\b|^alter [^']* owner to ${NAME}\s*;$`,
);
const NEEDLESS = pattern(
  String.raw`^(\\|(create|drop|alter|comment on) database\b|(begin|commit|start|end)\b|alter index ${TABLE} attach |drop [^;]*if exists)`,
);
const AFTER_ROWS = pattern(
  String.raw`^(create (or replace )?(constraint )?(trigger|assertion)\b|comment on (trigger|constraint|assertion)\b|alter table (only )?${TABLE} add (constraint ${NAME} )?(foreign key\b|check\b[^]*not valid\s*;$))`,
);
const ATTACH = pattern(String.raw`^alter table (?:only )?(?<parent>${TABLE}) attach partition (?<child>${TABLE})`);
const PARTITION_OF = pattern(String.raw`^create table (?<child>${TABLE}) partition of (?<parent>${TABLE})`);
const PARTITION_BY = pattern(String.raw`\)\s*partition by (range|list|hash)\s*\([^;]*;$`);
const SUBJECT_TABLE = pattern(
  String.raw`^(?:alter table|create [^(]*? on|comment on table|comment on ${NAME} ${NAME} on|insert into) (?:only )?(${TABLE})`,
);

async function* statementsOf(source: string, activity: string, encoding?: string): AsyncGenerator<Statement> {
  const splitter = new StatementSplitter();
  let characters = 0;
  for await (const piece of decodeStream(createReadStream(source), encoding)) {
    if (characters === 0 && piece.startsWith('PGDMP'))
      throw new Failure(
        `"${source}" is an archive of pg_dump. Turn it into a script with: pg_restore -f script.sql ${source}`,
      );
    characters += piece.length;
    showProgress(() => `${activity}: ${megabytes(characters)}`);
    yield* splitter.add(piece);
  }
  yield* splitter.end();
}

function nameOf(written: string): string {
  return (parseStatement(`LOCK ${written}`) as LockTable).tables[0];
}

function subjectOf({ text, line }: Statement): string {
  return `line ${line}, ${text
    .split(/\(|\sAS\s|;/i, 1)[0]
    .replace(/\s+/g, ' ')
    .trim()
    .slice(0, 120)}`;
}

class ScriptRestorer {
  /** From each partition to the table that takes its rows. */
  readonly #parents = new Map<string, string>();
  readonly #leftOut = new Set<string>();
  readonly #late: [string, string][] = [];
  readonly #notes = new Set<string>();

  constructor(private readonly restoration: Restoration) {}

  #targetOf(table: string): string {
    return this.#parents.has(table) ? this.#targetOf(this.#parents.get(table)!) : table;
  }

  async run(source: string, encoding?: string): Promise<void> {
    const { restoration } = this;
    for await (const statement of statementsOf(source, 'Reading definitions', encoding))
      await this.#placing(statement, () => this.#define(statement));
    const late = await restoration.rehearse(this.#late);
    const copy = new ScriptCopy(restoration.connection, (table) => this.#targetOf(table));
    let isSkipping = false;
    for await (const statement of statementsOf(source, 'Loading rows', encoding)) {
      await this.#placing(statement, async () => {
        if (statement.verb === 'copy')
          isSkipping = this.#leftOut.has((parseStatement(statement.text) as Copy).source as string);
        if (statement.verb === COPY_END && statement.text === '')
          throw new Failure('the script ends in the middle of a COPY, so it is not whole');
        if (isCopy(statement)) restoration.rows += isSkipping ? 0 : ((await copy.step(statement)) ?? 0);
        else await this.#load(statement);
      });
    }
    for (const sql of late) await restoration.connection.query(sql);
    for (const text of this.#notes) note(text);
  }

  async #placing(statement: Statement, work: () => Promise<void>): Promise<void> {
    await work().catch((error: unknown) => Promise.reject(withPlace(error, statement)));
  }

  async #load(statement: Statement): Promise<void> {
    const { restoration } = this;
    const { verb, text } = statement;
    const [head, written] = (verb === 'insert' && SUBJECT_TABLE.exec(text)) || [];
    if (written && !this.#leftOut.has(nameOf(written))) {
      const table = nameOf(written);
      restoration.rows += (
        await restoration.connection.query(
          this.#parents.has(table)
            ? `INSERT INTO ${quoteName(this.#targetOf(table))}${text.slice(head!.length)}`
            : text,
        )
      ).rowCount;
    } else if (verb === 'set') {
      await restoration.obstacleTo(text);
    } else if (!written && DATA_VERBS.includes(verb) && !text.includes("set_config('search_path', ''")) {
      await restoration.define(subjectOf(statement), text);
    }
  }

  async #define(statement: Statement): Promise<void> {
    const { restoration } = this;
    const { verb, text } = statement;
    if (isCopy(statement) || NEEDLESS.test(text) || DATA_VERBS.includes(verb)) return;
    if (OF_ROLES.test(text)) return void this.#notes.add('owners and grants were dropped, since Tenet has no roles');
    if (verb === 'set' && /^set\s+client_encoding/i.test(text)) return void (await restoration.connection.query(text));
    if (verb === 'set') return void (await restoration.obstacleTo(text));
    const { child, parent } = (ATTACH.exec(text) ?? PARTITION_OF.exec(text))?.groups ?? {};
    if (child) return this.#mergePartition(statement, nameOf(child), nameOf(parent));
    const [, table] = SUBJECT_TABLE.exec(text) ?? [];
    if (table && this.#parents.has(nameOf(table)))
      return void this.#notes.add('indexes and constraints of single partitions were dropped');
    if (AFTER_ROWS.test(text)) return void this.#late.push([subjectOf(statement), text]);
    if (verb === 'comment') return void (await restoration.obstacleTo(text));
    const [, created] = pattern(String.raw`^create (?:unlogged )?table (?:if not exists )?(${TABLE})`).exec(text) ?? [];
    const sql = created ? await this.#withKnownColumns(text.replace(PARTITION_BY, ');')) : text;
    if (!(await restoration.define(subjectOf(statement), sql)) && created) this.#leftOut.add(nameOf(created));
  }

  async #mergePartition(statement: Statement, child: string, parent: string): Promise<void> {
    this.#parents.set(child, parent);
    this.#notes.add(`the partitions of "${readable(this.#targetOf(parent))}" became one table`);
    await this.restoration.define(subjectOf(statement), `DROP TABLE IF EXISTS ${quoteName(child)}`);
  }

  /** Keeps a table's rows when only a type, a default or a check of it is beyond Tenet. */
  async #withKnownColumns(text: string): Promise<string> {
    const { restoration } = this;
    let table;
    try {
      table = parseStatement(text);
    } catch {
      return text;
    }
    if (table.kind !== 'createTable') return text;
    const { name } = table;
    const isPossible = async (
      what: string,
      columns: readonly ColumnDefinition[],
      constraints: CreateTable['constraints'] = [],
    ): Promise<boolean> => {
      await restoration.connection.query('BEGIN');
      const succeeded = await restoration.define(
        `${what} of table "${readable(name)}"`,
        printStatement({ kind: 'createTable', name, ifNotExists: false, columns, constraints }),
      );
      await restoration.connection.query('ROLLBACK');
      return succeeded;
    };
    await restoration.connection.query('BEGIN');
    const obstacle = await restoration.obstacleTo(text);
    await restoration.connection.query('ROLLBACK');
    if (obstacle === undefined) return text;
    const columns: ColumnDefinition[] = [];
    for (let column of table.columns) {
      const subject = `column "${column.name}"`;
      if (!(await isPossible(`the type (loaded as text) of ${subject}`, [{ name: column.name, type: column.type }])))
        column = { name: column.name, type: { name: 'text', modifiers: [] } };
      if (
        column.collation &&
        !(await isPossible(`the collation of ${subject}`, [{ ...column, default: undefined, generated: undefined }]))
      )
        column = { ...column, collation: undefined };
      if (column.default && !(await isPossible(`the default of ${subject}`, [column])))
        column = { ...column, default: undefined };
      columns.push(column);
    }
    const plain = columns.map((column) => ({ ...column, generated: undefined }));
    for (const [i, column] of columns.entries()) {
      if (
        column.generated &&
        !(await isPossible(`the expression of column "${column.name}"`, (plain as ColumnDefinition[]).with(i, column)))
      )
        columns[i] = plain[i];
    }
    const constraints = [];
    for (const each of table.constraints)
      if (each.kind !== 'check' || (await isPossible(`the check ${each.name ?? ''}`, columns, [each])))
        constraints.push(each);
    return printStatement({ ...table, columns, constraints });
  }
}

export function restoreScript(restoration: Restoration, source: string, encoding?: string): Promise<void> {
  return new ScriptRestorer(restoration).run(source, encoding);
}
