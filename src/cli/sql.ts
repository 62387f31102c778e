/** `tenet sql`: a script is run as it is read, so it may be of any length. */
import type { Backend } from '../database/backend.js';
import { type OpenOptions } from '../index.js';
import { isMissing, openFile, removeIfEmpty, requireExisting, transactionBytes } from './database-file.js';
import { decodeStream } from './encoding.js';
import { isQuery } from './exact-rows.js';
import { EXIT, Failure, note } from './failure.js';
import type { FormatOptions } from './output/formats.js';
import { megabytes, showProgress } from './output/progress.js';
import { Runner, boundaryOf } from './runner.js';
import { type Statement, StatementSplitter } from './statements.js';

export interface SqlOptions extends FormatOptions {
  autocommit?: boolean;
  readOnly?: boolean;
  encoding?: string;
  salvage?: boolean;
  maxTransactionMb?: number;
}

const DUMP_HEADING = '-- A Tenet database.';
/** A row takes many times the memory of its text. A dump beyond this share of the limit is not one transaction. */
const DUMP_SHARE = 1 / 64;
const DEFAULT_TRANSACTION_BYTES = 2 ** 30;

class Script {
  #db: Backend | undefined;
  #runner!: Runner;
  /** The file is missing and nothing has tried to write yet, so an empty database in memory stands in for it. */
  #standingIn = false;
  /** Whether statements join one transaction, which holds until the script shows that it manages its own. */
  #wrapping: boolean;
  #wrapped = false;
  #mayLoadInParts = false;
  #loadingInParts = false;
  #characters = 0;

  constructor(
    private readonly file: string,
    private readonly settings: OpenOptions,
    private readonly options: SqlOptions,
  ) {
    this.#wrapping = !options.autocommit;
  }

  async run(pieces: AsyncIterable<string> | Iterable<string>): Promise<void> {
    const splitter = new StatementSplitter();
    let start = '';
    try {
      for await (const piece of pieces) {
        if (start.length < DUMP_HEADING.length) start += piece;
        for (const statement of splitter.add(piece)) await this.#step(statement, start.startsWith(DUMP_HEADING));
      }
      for (const statement of splitter.end()) await this.#step(statement, false);
      await this.#unwrap();
      if (this.#db && this.#runner.inTransaction) {
        throw new Failure('the script ends inside a transaction, which was rolled back. End it with COMMIT.');
      }
    } catch (error) {
      if (this.#loadingInParts)
        note(`the dump was loading in parts, so ${this.file} holds its start. Delete that file.`);
      throw error;
    } finally {
      await this.#db?.close();
      if (this.#standingIn) note(`the database "${this.file}" does not exist, and reading does not create it`);
    }
  }

  async #open(standIn: boolean, isDump: boolean): Promise<void> {
    await this.#db?.close();
    this.#standingIn = standIn;
    this.#wrapped = false;
    const db = (this.#db = await openFile(standIn ? ':memory:' : this.file, this.settings));
    this.#runner = new Runner(await db.connect(), this.options);
    this.#mayLoadInParts = isDump && (await db.query('SELECT 1 FROM information_schema.tables')).rowCount === 0;
  }

  async #step(statement: Statement, isDump: boolean): Promise<void> {
    if (!this.#db || this.#standingIn) {
      const standIn = isMissing(this.file) && (isQuery(statement) || statement.verb === 'explain');
      if (!this.#db || !standIn) await this.#open(standIn, isDump);
    }
    const boundary = boundaryOf(statement);
    if (boundary === 'begin') await this.#unwrap();
    if (boundary) this.#wrapping = this.#wrapped = false;
    if (this.#wrapping && !this.#wrapped) {
      await this.#runner.connection.query('BEGIN');
      this.#wrapped = true;
    }
    await this.#runner.run(statement);
    this.#characters += statement.text.length;
    showProgress(() => `Running: line ${statement.line}, ${megabytes(this.#characters)}`);
    const limitBytes = this.settings.maxTransactionBytes ?? DEFAULT_TRANSACTION_BYTES;
    if (this.#mayLoadInParts && this.#wrapping && this.#characters > limitBytes * DUMP_SHARE) {
      await this.#unwrap();
      this.#loadingInParts = true;
    }
  }

  async #unwrap(): Promise<void> {
    if (this.#wrapped) await this.#runner.connection.query('COMMIT');
    this.#wrapping = this.#wrapped = false;
  }
}

export async function runSql(file: string, sql: string | undefined, options: SqlOptions): Promise<void> {
  const { readOnly, salvage } = options;
  const settings = { readOnly, salvage, maxTransactionBytes: transactionBytes(options) };
  if (readOnly || salvage) requireExisting(file);
  if (sql === undefined && process.stdin.isTTY) return (await import('./shell.js')).runShell(file, settings, options);
  if (sql !== undefined && /^[^\s;]+\.sql$/i.test(sql))
    throw new Failure(`"${sql}" is a file's name, not SQL. Run the file with: tenet sql ${file} < ${sql}`, {
      exitCode: EXIT.usage,
    });
  const isNew = isMissing(file);
  try {
    await new Script(file, settings, options).run(
      sql === undefined ? decodeStream(process.stdin, options.encoding) : [sql],
    );
  } catch (error) {
    if (isNew && !isMissing(file)) await removeIfEmpty(file);
    throw error;
  }
}
