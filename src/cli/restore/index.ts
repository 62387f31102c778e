/** `tenet restore`: a new database from a script or an SQLite file. */
import { existsSync, statSync } from 'node:fs';
import { openDatabase } from '../../database/handles/open.js';
import { accessAt } from '../../io/access.js';
import { isSqliteFile, looksEncrypted } from '../../storage/foreign-files.js';
import { buildDatabase, transactionBytes } from '../database-file.js';
import { EXIT, Failure, tell } from '../failure.js';
import { print } from '../output/standard-output.js';
import { counted, printable } from '../output/text.js';
import { rereadable } from '../spool.js';
import { Restoration } from './restoration.js';
import { ScriptFile } from './script-file.js';
import { restoreScript } from './script.js';
import { restoreSqlite } from './sqlite/index.js';

export async function runRestore(
  file: string,
  source: string,
  options: { skipUnsupported?: boolean; maxTransactionMb?: number; encoding?: string },
): Promise<void> {
  if (existsSync(file))
    throw new Failure(`"${file}" exists already, and restore only makes a new database. Choose another name.`);
  if (!existsSync(source)) throw new Failure(`"${source}" does not exist`);
  for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.once(signal, () => process.exit(EXIT.failed));
  const path = await rereadable(source);
  if (looksEncrypted(path))
    throw new Failure(
      `"${source}" is neither SQL nor an SQLite file: it looks encrypted or compressed. Decrypt or unpack it first.`,
    );
  const isSqlite = isSqliteFile(path);
  if (isSqlite && path !== source)
    throw new Failure('an SQLite file in a pipe comes without its journal or WAL. Name the file itself.');
  const access = statSync(source).isFile() ? accessAt(source) : undefined;
  const maxTransactionBytes = transactionBytes(options);
  const { omissions, rows } = await buildDatabase(file, access, async (temporary) => {
    const db = await openDatabase(temporary, { durability: 'relaxed', maxTransactionBytes });
    try {
      const restoration = new Restoration(await db.connect(), options.skipUnsupported === true, maxTransactionBytes);
      await (isSqlite
        ? restoreSqlite(restoration, source)
        : restoreScript(restoration, new ScriptFile(path, source, options.encoding)));
      restoration.requireComplete();
      await db.close();
      return restoration;
    } finally {
      await db.close().catch(() => undefined);
    }
  });
  for (const omission of omissions) tell(`left out: ${printable(omission)}`);
  if (omissions.length > 0) process.exitCode = EXIT.untranslated;
  await print(`Restored ${counted(rows, 'row')} into ${file}\n`);
}
