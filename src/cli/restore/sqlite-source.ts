/** Gives a committed state of an SQLite file, without changing the file or its folder. */
import { copyFileSync, existsSync, mkdtempSync, realpathSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { Database } from 'node-sqlite3-wasm';
import { requireModule } from '../../modules.js';
import { Failure } from '../failure.js';

/** `use` gets a private copy, which is removed afterwards. An error of SQLite's becomes a `Failure` that names the source. */
export async function withSqliteSnapshot<T>(source: string, use: (sqlite: Database) => Promise<T>): Promise<T> {
  const library = requireModule('node-sqlite3-wasm') as typeof import('node-sqlite3-wasm');
  const path = realpathSync(source);
  const folder = mkdtempSync(join(tmpdir(), 'tenet-restore-'));
  const copy = join(folder, 'source');
  let sqlite: Database | undefined;
  try {
    for (const suffix of ['', '-wal', '-journal'])
      if (existsSync(path + suffix)) copyFileSync(path + suffix, copy + suffix);
    sqlite = new library.Database(copy);
    sqlite.exec('PRAGMA locking_mode = EXCLUSIVE');
    return await use(sqlite);
  } catch (error) {
    throw (error as Error).name === 'SQLite3Error'
      ? new Failure(`cannot read "${source}": ${(error as Error).message}`)
      : error;
  } finally {
    sqlite?.close();
    rmSync(folder, { recursive: true, force: true });
  }
}
