/** Gives a committed state of an SQLite file, without changing the file or its folder. */
import type { Database } from 'node-sqlite3-wasm';
import { existsSync, fstatSync, openSync, realpathSync, rmSync, writeSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { closeAfter } from '../../io/descriptors.js';
import { requireModule } from '../../runtime/modules.js';
import { inDoubleQuotes } from '../../sql/quote.js';
import { Failure } from '../failure.js';
import { removeScratchFolder, scratchFolder } from '../spool.js';
import { copySqliteFiles } from './sqlite-copy.js';
import { readAt, rollBack } from './sqlite-journal.js';

const HEADER_BYTES = 100;
/** Where the header has each of these. */
const [PAGE_SIZE, CHANGE_COUNTER, PAGE_COUNT, ENCODING, PAGE_COUNT_VALID_FOR] = [16, 24, 28, 56, 92];
const UTF8 = 1;

function valuesOf(sqlite: Database, sql: string): unknown[] {
  return sqlite.all(sql).map((row) => Object.values(row)[0]);
}

/**
 * The library has no shared memory, so it reads a WAL only under an exclusive lock. Nor can it parse a schema in UTF-16, which
 * it overlooks while the schema is writable.
 */
function openCopy(path: string): Database {
  const sqlite = new (requireModule('node-sqlite3-wasm') as typeof import('node-sqlite3-wasm')).Database(path);
  try {
    sqlite.exec('PRAGMA locking_mode = EXCLUSIVE; PRAGMA writable_schema = ON; PRAGMA synchronous = OFF');
    sqlite.exec('PRAGMA wal_checkpoint(TRUNCATE)');
    return sqlite;
  } catch (error) {
    sqlite.close();
    throw error;
  }
}

/** Leaves all that was committed in the one file. */
function recover(path: string): void {
  if (existsSync(`${path}-journal`)) rollBack(path, `${path}-journal`);
  rmSync(`${path}-journal`, { force: true });
  if (existsSync(`${path}-wal`)) openCopy(path).close();
}

/** The library refuses to reload the schema of a file in UTF-16. Under this label, it gives the text's bytes as they are. */
function labelAsUtf8(path: string): void {
  closeAfter(openSync(path, 'r+'), (file) => writeSync(file, Buffer.from([0, 0, 0, UTF8]), 0, 4, ENCODING));
}

/** SQLite would read the missing end of a page as zeros, so it cannot be left to say whether the file is whole. */
function inspect(file: number): { isWhole: boolean; isUtf16?: boolean } {
  const { size } = fstatSync(file);
  // Nothing is left of a database whose first transaction was rolled back.
  if (size < HEADER_BYTES) return { isWhole: size === 0 };
  const header = readAt(file, 0, HEADER_BYTES);
  const pageBytes = header.readUInt16BE(PAGE_SIZE) === 1 ? 65_536 : header.readUInt16BE(PAGE_SIZE);
  const hasPageCount = header.readUInt32BE(CHANGE_COUNTER) === header.readUInt32BE(PAGE_COUNT_VALID_FOR);
  const pages = (hasPageCount && header.readUInt32BE(PAGE_COUNT)) || Math.ceil(size / pageBytes);
  return { isWhole: size >= pages * pageBytes, isUtf16: header.readUInt32BE(ENCODING) > UTF8 };
}

/** Undefined if the check needs a collation or function that only the file's own application has. */
function verdictOf(sqlite: Database, scope: string): string | undefined {
  try {
    return String(valuesOf(sqlite, `PRAGMA integrity_check(${scope})`)[0]);
  } catch (error) {
    if (/^(no such (collation|function|table)|unknown function)/.test((error as Error).message)) return undefined;
    throw error;
  }
}

function damageIn(sqlite: Database): string | undefined {
  const tables = (condition: string): string[] =>
    valuesOf(sqlite, `SELECT name FROM sqlite_schema WHERE type = 'table' AND ${condition}`).map(String);
  // A row that breaks a check is no damage, and neither is a virtual table that is out of date.
  sqlite.exec('PRAGMA ignore_check_constraints = ON');
  const whole = tables('rootpage = 0').length === 0 ? verdictOf(sqlite, '1') : undefined;
  const verdicts = whole ? [whole] : tables('rootpage > 0').map((name) => verdictOf(sqlite, inDoubleQuotes(name)));
  sqlite.exec('PRAGMA ignore_check_constraints = OFF');
  return verdicts
    .find((verdict) => verdict !== undefined && verdict !== 'ok')
    ?.replace(/^\*.*\n/, '')
    .split('\n')[0];
}

/** `use` gets a private copy, which is removed afterwards. An error of SQLite's becomes a `Failure` that names the source. */
export async function withSqliteSnapshot<T>(source: string, use: (sqlite: Database) => Promise<T>): Promise<T> {
  const unreadable = (reason: string): Failure => new Failure(`cannot read "${source}": ${reason}`);
  const folder = scratchFolder(join(tmpdir(), 'tenet-restore-'));
  const copy = join(folder, 'source');
  let sqlite: Database | undefined;
  try {
    if (!(await copySqliteFiles(realpathSync(source), copy)))
      throw unreadable(
        'it keeps changing, and its writer cannot be made to wait. Stop that program, or have it run VACUUM INTO and restore the result.',
      );
    recover(copy);
    const { isWhole, isUtf16 } = closeAfter(openSync(copy, 'r'), inspect);
    if (!isWhole) throw unreadable('it is cut short. Get a whole copy of it.');
    if (isUtf16) labelAsUtf8(copy);
    sqlite = openCopy(copy);
    sqlite.exec('PRAGMA journal_mode = MEMORY; PRAGMA writable_schema = RESET');
    const damage = isUtf16 ? undefined : damageIn(sqlite);
    if (damage) throw unreadable(`it is damaged (${damage}). The .recover command of sqlite3 may save a part of it.`);
    // Without a name, the copy ends with the process even if that is killed.
    if (process.platform !== 'win32') removeScratchFolder(folder);
    return await use(sqlite);
  } catch (error) {
    throw (error as Error).name === 'SQLite3Error' ? unreadable((error as Error).message) : error;
  } finally {
    try {
      sqlite?.close();
    } finally {
      removeScratchFolder(folder);
    }
  }
}
