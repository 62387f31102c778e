/** The first reading of a script: it keeps the definitions, and refuses what a restore could only get wrong. */
import { Failure } from '../failure.js';
import { type Statement, COPY_DATA, COPY_END } from '../statements.js';
import { encodingDeclaredBy } from './client-encodings.js';
import { ALTER_TABLE, NAME, TABLE, nameOf, pattern, subjectOf, subjectTableOf } from './script-patterns.js';

export const NEEDLESS = pattern(
  String.raw`^(\\((un)?restrict|echo|encoding|set on_error_stop)\b|(create|drop|alter|comment on) (database|tablespace)\b|(begin|commit|start|end|analyze|vacuum)\b|update pg_catalog\.pg_database\b|select pg_catalog\.set_config\('search_path',\s*''|create schema "?public"?\s*;)`,
);
const OF_ROLES = pattern(
  String.raw`^(grant|revoke|alter default privileges|(re)?set (session authorization|role)|(create|alter|drop|comment on) (role|user(?! mapping)))\b|^alter [^']* owner to ${NAME}\s*;$`,
);
const OF_DATABASE_SETTINGS = pattern(String.raw`^alter database ${NAME} set\b`);
const CONNECT = pattern(String.raw`^\\c(?:onnect)? (.*)`);
/** How --clean takes apart a database that is not there. */
const CLEANING = pattern(String.raw`^(drop|${ALTER_TABLE}${TABLE} (alter column ${NAME} )?drop)\b`);
const STAND_IN_VIEW = pattern('^create or replace view');
/** With --disable-triggers, a pair of these stands around each table's rows. */
const SWITCH_ALL = pattern(String.raw`^${ALTER_TABLE}(${TABLE}) (disable|enable) trigger all\b`);
const CREATE_TRIGGER = pattern(String.raw`^create (or replace )?(constraint )?trigger\b`);
const RESHAPES_TABLE = pattern(
  String.raw`^(drop table|${ALTER_TABLE}${TABLE} (rename|drop (?!constraint)|add (?!constraint|primary|foreign|unique|check|exclude)|alter (column )?${NAME} (type|set data|(set|drop) default)))`,
);
const READS_ROWS = pattern(String.raw`^(do|create (unlogged )?table (if not exists )?${TABLE}\s*(\([^()]*\)\s*)?as)\b`);
const CHANGES_OF_ROWS = ['insert', 'copy', 'update', 'delete', 'merge', 'truncate', 'select', 'with'];

export function isChangeOfRows({ verb }: Statement): boolean {
  return CHANGES_OF_ROWS.includes(verb);
}

export class DefinitionSurvey {
  readonly definitions: Statement[] = [];
  readonly notes = new Set<string>();
  /** The database and the encoding that the script has come to, and those that its content has been in. */
  readonly #current = { database: '', encoding: '' };
  #ofContent: { database: string; encoding: string } | undefined;
  readonly #switchedOff = new Map<string, Statement>();
  readonly #filled = new Set<string>();
  readonly #triggered = new Set<string>();
  #lastFilled: string | undefined;

  add(statement: Statement, isFromPgDump: boolean): void {
    const { verb, text } = statement;
    if (verb === COPY_DATA || verb === COPY_END) return;
    if (verb === 'insert' || verb === 'copy') {
      this.#noteContent(statement);
      return isFromPgDump ? undefined : this.#noteRows(statement);
    }
    this.#current.encoding = encodingDeclaredBy(text)?.replace(/[_-]/g, '') ?? this.#current.encoding;
    const [, database] = CONNECT.exec(text) ?? [];
    if (database !== undefined) return void (this.#current.database = database);
    if (OF_DATABASE_SETTINGS.test(text)) this.notes.add("the database's own settings were dropped");
    if (NEEDLESS.test(text)) return;
    if (verb === '\\') throw new Failure(`${subjectOf(statement)}: only psql can run this command`);
    if (OF_ROLES.test(text)) return void this.notes.add('owners and grants were dropped, since Tenet has no roles');
    if (!this.#ofContent && (CLEANING.test(text) || (isFromPgDump && STAND_IN_VIEW.test(text)))) return;
    if (!['set', 'reset', 'comment'].includes(verb)) this.#noteContent(statement);
    if (isChangeOfRows(statement)) return;
    if (!isFromPgDump) this.#requireMovable(statement);
    const [, table, mode] = SWITCH_ALL.exec(text) ?? [];
    const switchedOff = this.#switchedOff.get(table);
    if (switchedOff && mode.toLowerCase() === 'enable') {
      this.#switchedOff.delete(table);
      return void this.definitions.splice(this.definitions.lastIndexOf(switchedOff), 1);
    }
    if (mode?.toLowerCase() === 'disable') this.#switchedOff.set(table, statement);
    this.definitions.push(statement);
  }

  #noteContent({ line }: Statement): void {
    const { database, encoding } = (this.#ofContent ??= { ...this.#current });
    if (database !== this.#current.database)
      throw new Failure(
        `line ${line}: the script has a second database, and a file holds one. Dump each with pg_dump.`,
      );
    if ((encoding || 'UTF8') !== (this.#current.encoding || 'UTF8'))
      throw new Failure(
        `line ${line}: the script has changed its encoding. Make the dump with: pg_dump --encoding UTF8`,
      );
  }

  #noteRows(statement: Statement): void {
    const written = subjectTableOf(statement);
    if (written === undefined || written === this.#lastFilled) return;
    this.#lastFilled = written;
    if (this.#triggered.has(nameOf(written)) && !this.#switchedOff.has(written)) throw dependsOnOrder(statement);
    this.#filled.add(nameOf(written));
  }

  /** A restore runs definitions before all rows, and triggers after them. By hand, a script may rely on its own order. */
  #requireMovable(statement: Statement): void {
    const { text } = statement;
    const written = subjectTableOf(statement);
    const table = written && nameOf(written);
    this.#lastFilled = undefined;
    if (table && CREATE_TRIGGER.test(text)) this.#triggered.add(table);
    else if (table && /\bdisable\s+trigger\b/i.test(text)) this.#triggered.delete(table);
    const dependsOnRows = table ? this.#filled.has(table) && RESHAPES_TABLE.test(text) : READS_ROWS.test(text);
    if (dependsOnRows && this.#filled.size > 0) throw dependsOnOrder(statement);
  }
}

function dependsOnOrder(statement: Statement): Failure {
  return new Failure(
    `${subjectOf(statement)}: this depends on the script's order, which a restore does not keep. Run the script with tenet sql.`,
  );
}
