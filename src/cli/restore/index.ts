/** `tenet restore`. The database is built under another name, and gets its own only when it is whole. */
import { randomBytes } from 'node:crypto';
import { chmodSync, existsSync, statSync } from 'node:fs';
import { openDatabase } from '../../database/handles/open.js';
import { accessAt, forCopy, PRIVATE_MODE } from '../../io/access.js';
import { nodeFileSystem } from '../../io/node-file-system.js';
import { isSqliteFile, looksEncrypted } from '../../storage/foreign-files.js';
import { publish, removeFiles, transactionBytes } from '../database-file.js';
import { EXIT, Failure, tell } from '../failure.js';
import { print } from '../output/standard-output.js';
import { counted, printable } from '../output/text.js';
import { Restoration } from './restoration.js';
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
  if (looksEncrypted(source))
    throw new Failure(
      `"${source}" is neither SQL nor an SQLite file: it looks encrypted or compressed. Decrypt or unpack it first.`,
    );
  const access = statSync(source).isFile() ? forCopy(accessAt(source)) : undefined;
  // Everything that this process makes from here on is private, until the database is whole.
  process.umask(0o077);
  const temporary = `${file}-restoring-${randomBytes(4).toString('hex')}`;
  const cleanUp = (): void => removeFiles(temporary);
  for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.once(signal, () => process.exit(EXIT.failed));
  const db = await openDatabase(temporary, { durability: 'relaxed', maxTransactionBytes: transactionBytes(options) });
  process.once('exit', cleanUp);
  // A folder's default list of users overrides the umask.
  chmodSync(temporary, PRIVATE_MODE);
  try {
    const restoration = new Restoration(
      await db.connect(),
      options.skipUnsupported === true,
      transactionBytes(options),
    );
    await (isSqliteFile(source)
      ? restoreSqlite(restoration, source)
      : restoreScript(restoration, source, options.encoding));
    restoration.requireComplete();
    await db.close();
    await publish(temporary, file);
    cleanUp();
    if (access) nodeFileSystem.giveAccess?.(file, access);
    for (const omission of restoration.omissions) tell(`left out: ${printable(omission)}`);
    if (restoration.omissions.length > 0) process.exitCode = EXIT.untranslated;
    await print(`Restored ${counted(restoration.rows, 'row')} into ${file}\n`);
  } finally {
    await db.close().catch(() => undefined);
    cleanUp();
    process.off('exit', cleanUp);
  }
}
