/** `tenet check`, `tenet backup` and `tenet dump`. None of them writes to the database. */
import { dumpDatabase } from '../database/backend.js';
import { accessAt, restrictAccess } from '../io/access.js';
import { withExisting } from './database-file.js';
import { EXIT, Failure, tell } from './failure.js';
import { announce, megabytes, showProgress } from './output/progress.js';
import { StandardOutput, print } from './output/standard-output.js';
import { counted, printable } from './output/text.js';

export async function runCheck(file: string): Promise<void> {
  announce(`Checking ${file}`);
  const { ok, problems } = await withExisting(file, { readOnly: true }, (db) => db.check());
  if (!ok) {
    const details = problems.map((problem) => `- ${printable(problem)}`);
    throw new Failure(`${file} has ${counted(problems.length, 'problem')}:`, { details });
  }
  await print(`${file}: ok\n`);
}

export async function runBackup(file: string, copy: string, { salvage }: { salvage?: boolean }): Promise<void> {
  announce(`Copying ${file}`);
  await withExisting(file, { readOnly: true, salvage }, (db) => db.backup(copy));
  await print(`Copied ${file} to ${copy}\n`);
}

export function runDump(file: string, options: { postgres?: boolean; salvage?: boolean }): Promise<void> {
  const untranslated = (what: string): void => {
    tell(`not translated: ${printable(what)}`);
    process.exitCode = EXIT.untranslated;
  };
  return withExisting(file, { readOnly: true, salvage: options.salvage }, async (db) => {
    if (file !== ':memory:') restrictAccess(process.stdout.fd, accessAt(file));
    const output = new StandardOutput();
    let characters = 0;
    for await (const piece of dumpDatabase(db, options.postgres ? 'postgres' : 'tenet', untranslated)) {
      if (output.add(piece)) await output.flush();
      if (output.closed) break;
      characters += piece.length;
      if (!process.stdout.isTTY) showProgress(() => `Dumping ${file}: ${megabytes(characters)}`);
    }
    await output.flush();
  });
}
