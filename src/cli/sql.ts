/** `tenet sql`: a script is run as it is read, so it may be of any length. */
import { fstatSync } from 'node:fs';
import type { Backend } from '../database/backend.js';
import { type OpenOptions } from '../index.js';
import { accessOf } from '../io/access.js';
import { isCopy } from './copy.js';
import {
  buildDatabase,
  isMissing,
  openFile,
  removeIfEmpty,
  requireExisting,
  transactionBytes,
} from './database-file.js';
import { DUMP_HEADING, DumpLoad, withLineFeeds } from './dump-load.js';
import { decodeStream } from './encoding.js';
import { isQuery } from './execute.js';
import { EXIT, Failure, note } from './failure.js';
import type { FormatOptions } from './output/formats.js';
import { megabytes, showProgress } from './output/progress.js';
import { Rerun } from './rerun.js';
import { Runner, boundaryOf } from './runner.js';
import { type Statement, StatementSplitter } from './statements.js';

export interface SqlOptions extends FormatOptions {
  autocommit?: boolean;
  readOnly?: boolean;
  encoding?: string;
  salvage?: boolean;
  maxTransactionMb?: number;
}

class Script {
  #db: Backend | undefined;
  #runner!: Runner;
  /** The file is missing and nothing has tried to write yet, so an empty database in memory stands in for it. */
  #standingIn = false;
  /** Whether statements join one transaction, which holds until the script shows that it manages its own. */
  #wrapping: boolean;
  #wrapped = false;
  /** Set while a dump is loading into a database that had no tables. */
  #load: DumpLoad | undefined;
  #characters = 0;

  constructor(
    private readonly file: string,
    private readonly settings: OpenOptions,
    private readonly options: SqlOptions,
    private readonly isDump: boolean,
  ) {
    this.#wrapping = !options.autocommit;
  }

  async run(pieces: AsyncIterable<string> | Iterable<string>): Promise<void> {
    const splitter = new StatementSplitter();
    try {
      for await (const piece of pieces) for (const statement of splitter.add(piece)) await this.#step(statement);
      for (const statement of splitter.end()) {
        if (this.#load && !statement.text.endsWith(';')) throw cutShort();
        await this.#step(statement);
      }
      if (this.isDump && !this.#db) throw cutShort();
      await this.#unwrap();
      if (this.#db && this.#runner.inTransaction) {
        if (this.#load) throw cutShort();
        throw new Failure('the script ends inside a transaction, which was rolled back. End it with COMMIT.');
      }
    } catch (error) {
      await this.#load
        ?.undo()
        .catch(({ message }: Error) =>
          note(`the start of the dump could not be taken out of ${this.file}: ${message}`),
        );
      throw error;
    } finally {
      await this.#db?.close();
      if (this.#standingIn) note(`the database "${this.file}" does not exist, and reading does not create it`);
    }
  }

  async #open(standIn: boolean): Promise<void> {
    await this.#db?.close();
    this.#standingIn = standIn;
    this.#wrapped = false;
    const db = (this.#db = await openFile(standIn ? ':memory:' : this.file, this.settings));
    const connection = await db.connect({ schemaConflicts: 'wait' });
    // A large dump commits in parts behind the runner's back.
    this.#runner = new Runner(connection, this.options, this.isDump ? undefined : new Rerun(connection));
    if (!this.isDump || (await db.query('SELECT 1 FROM information_schema.tables')).rowCount > 0) return;
    const { rows } = await db.query<{ extname: string }>('SELECT extname FROM pg_catalog.pg_extension');
    const extensions = rows.map(({ extname }) => extname);
    this.#load = new DumpLoad(this.#runner.connection, this.settings.maxTransactionBytes, extensions);
  }

  async #step(statement: Statement): Promise<void> {
    if (!this.#db || this.#standingIn) {
      const standIn = isMissing(this.file) && (isQuery(statement) || statement.verb === 'explain');
      if (!this.#db || !standIn) await this.#open(standIn);
    }
    const boundary = boundaryOf(statement);
    if (boundary === 'begin') await this.#unwrap();
    if (boundary) this.#wrapping = this.#wrapped = false;
    if (this.#wrapping && !this.#wrapped) {
      await this.#runner.control('BEGIN');
      this.#wrapped = true;
    }
    await this.#runner.run(statement);
    this.#characters += statement.text.length;
    showProgress(() => `Running: line ${statement.line}, ${megabytes(this.#characters)}`);
    if (boundary === 'end') this.#load = undefined;
    if (this.#runner.connection.state.inTransaction && !isCopy(statement)) await this.#load?.after(statement);
  }

  async #unwrap(): Promise<void> {
    if (this.#wrapped) await this.#runner.control('COMMIT');
    this.#wrapping = this.#wrapped = false;
  }
}

function cutShort(): Failure {
  return new Failure('the dump is not whole: it ends before its COMMIT, so none of it was kept');
}

/** The same pieces, and whether they start as a dump does. */
async function recognized(pieces: AsyncGenerator<string>): Promise<[AsyncIterable<string>, boolean]> {
  let start = '';
  const mayBeDump = (): boolean => start.length < DUMP_HEADING.length && DUMP_HEADING.startsWith(start);
  for (let next; mayBeDump() && !(next = await pieces.next()).done;) start += next.value;
  async function* all(): AsyncGenerator<string> {
    try {
      yield start;
      yield* pieces;
    } finally {
      await pieces.return(undefined);
    }
  }
  return start.startsWith(DUMP_HEADING) ? [withLineFeeds(all()), true] : [all(), false];
}

async function loadDump(file: string, run: (file: string) => Promise<void>): Promise<void> {
  const interrupt = (): void => void process.stdin.destroy(new Failure('interrupted, so none of the dump was kept'));
  process.once('SIGINT', interrupt).once('SIGTERM', interrupt);
  if (!isMissing(file)) return run(file);
  const { fd } = process.stdin;
  await buildDatabase(file, fstatSync(fd).isFile() ? accessOf(fd) : undefined, run);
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
  const [pieces, isDump] =
    sql === undefined ? await recognized(decodeStream(process.stdin, options.encoding)) : [[sql], false];
  const run = (target: string): Promise<void> => new Script(target, settings, options, isDump).run(pieces);
  if (isDump) return loadDump(file, run);
  const isNew = isMissing(file);
  try {
    await run(file);
  } catch (error) {
    if (isNew && !isMissing(file)) await removeIfEmpty(file);
    throw error;
  }
}
