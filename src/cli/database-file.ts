import { existsSync } from 'node:fs';
import { type Database, type OpenOptions, open } from '../index.js';
import { Failure } from './failure.js';

export function isMissing(file: string): boolean {
  return file !== ':memory:' && !existsSync(file);
}

export function requireExisting(file: string): void {
  if (isMissing(file)) throw new Failure(`the database "${file}" does not exist. "tenet sql" creates one.`);
}

export function transactionBytes({ maxTransactionMb }: { maxTransactionMb?: number }): number | undefined {
  return maxTransactionMb === undefined ? undefined : maxTransactionMb * 2 ** 20;
}

/** Never creates the file, so a mistyped name leaves nothing behind. */
export async function withExisting<Result>(
  file: string,
  options: OpenOptions,
  use: (db: Database) => Promise<Result>,
): Promise<Result> {
  requireExisting(file);
  const db = await open(file, options);
  try {
    return await use(db);
  } finally {
    await db.close();
  }
}
