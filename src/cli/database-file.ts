import { chmodSync, constants, copyFileSync, existsSync, linkSync, readdirSync, rmSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import type { Backend } from '../database/backend.js';
import { DatabaseHandle } from '../database/handles/database.js';
import { openDatabase } from '../database/handles/open.js';
import { type OpenOptions } from '../index.js';
import { type Access, PRIVATE_MODE, forCopy } from '../io/access.js';
import { systemCode } from '../io/failures.js';
import { nodeFileSystem } from '../io/node-file-system.js';
import { openThroughProxy } from '../sharing/open.js';
import { Failure } from './failure.js';
import { removeScratchFolder, scratchFolder } from './spool.js';

export function isMissing(file: string): boolean {
  return file !== ':memory:' && !existsSync(file);
}

export function requireExisting(file: string): void {
  if (isMissing(file)) throw new Failure(`the database "${file}" does not exist. "tenet sql" creates one.`);
}

export function transactionBytes({ maxTransactionMb }: { maxTransactionMb?: number }): number | undefined {
  return maxTransactionMb === undefined ? undefined : maxTransactionMb * 2 ** 20;
}

type Use<Result> = (db: Backend) => Promise<Result>;

/** Never creates the file, so a mistyped name leaves nothing behind. */
export async function withExisting<Result>(file: string, options: OpenOptions, use: Use<Result>): Promise<Result> {
  requireExisting(file);
  return withFile(file, options, use);
}

export async function withFile<Result>(file: string, options: OpenOptions, use: Use<Result>): Promise<Result> {
  const db = await openFile(file, options);
  try {
    return await use(db);
  } finally {
    await db.close();
  }
}

/** Joins an application that shares the file. Otherwise it shares the file itself, until an application wants it. */
export function openFile(file: string, options: OpenOptions): Promise<Backend> {
  return openThroughProxy(file, { ...options, shared: !options.salvage }, true);
}

/** Gives a closed database its name, unless another has taken that. */
async function publish(temporary: string, file: string): Promise<void> {
  try {
    linkSync(temporary, file);
  } catch (error) {
    if (systemCode(error) === 'EEXIST') throw error;
    copyFileSync(temporary, file, constants.COPYFILE_EXCL);
  }
  await nodeFileSystem.syncFolder(dirname(file));
}

/**
 * A new database gets its name only when `fill` has made it whole and closed it, so that not even a killed process leaves
 * a part of it there. Until then it lies in a private folder. It stays private if its source is unknown, as a pipe's is.
 */
export async function buildDatabase<Result>(
  name: string,
  source: Access | undefined,
  fill: (temporary: string) => Promise<Result>,
): Promise<Result> {
  if (!existsSync(dirname(name))) throw new Failure(`the folder "${dirname(name)}" does not exist`);
  const file = nodeFileSystem.resolve(name);
  const access = source && forCopy(source);
  // Everything that this process makes from here on is private.
  process.umask(0o077);
  const folder = scratchFolder(`${file}-restoring-`);
  const temporary = join(folder, 'db');
  let result: Result;
  try {
    result = await fill(temporary);
    // A folder's default list of users overrides the umask.
    chmodSync(temporary, PRIVATE_MODE);
    await publish(temporary, file);
  } finally {
    removeScratchFolder(folder);
  }
  if (access) nodeFileSystem.giveAccess?.(file, access);
  return result;
}

/** Removes a database that this command made, unless something has been stored in it meanwhile. */
export async function removeIfEmpty(file: string): Promise<void> {
  const db = await openDatabase(file).catch(() => undefined);
  if (!db) return;
  // The lock is still held, so nobody can open the file between the look and the removal.
  const isEmpty = DatabaseHandle.instanceOf(db).catalogs.newest.definitions().length === 0;
  if (isEmpty && process.platform !== 'win32') rmSync(file);
  await db.close().catch(() => undefined);
  if (isEmpty) removeFiles(file);
}

/** A database's file, with its log. */
function removeFiles(file: string): void {
  for (const name of readdirSync(dirname(file))) {
    if (name.startsWith(basename(file)) && /^(-lock|-wal-[\da-f]+)?$/.test(name.slice(basename(file).length)))
      rmSync(join(dirname(file), name), { force: true });
  }
}
