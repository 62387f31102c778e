import { DatabaseError } from '../../errors.js';
import { findPackages } from '../../modules.js';
import { TEMPORARY } from '../../qualified-names.js';
import { contentsOf } from '../../schema/schemas.js';
import { isSqliteFile } from '../../storage/foreign-files.js';
import { type Platform, Storage } from '../../storage/storage.js';
import type { Backend } from '../backend.js';
import { autocommit } from '../execution/autocommit.js';
import { Instance, asDatabaseError, warn } from '../execution/instance.js';
import { dropUnboundedReceipts } from '../execution/receipts.js';
import { needsRenewal, renew } from '../execution/renewal.js';
import { dropTemporary } from '../execution/schema-editor.js';
import { SessionState } from '../execution/session-state.js';
import { asSlicedStatement, asStatement } from '../execution/statement-runner.js';
import { settingsFrom, validatePath } from '../options.js';
import type { OpenOptions } from '../types.js';
import { DatabaseHandle } from './database.js';

/** Tests pass a simulated `platform`. */
export async function openDatabase(
  path: string,
  options?: OpenOptions,
  { platform }: { platform?: Platform } = {},
): Promise<Backend> {
  validatePath(path);
  const settings = settingsFrom(options);
  const { durability, readOnly, cacheBytes, salvage } = settings;
  if (path !== ':memory:') await findPackages();
  const storage = await Storage.open(path, { durability, readOnly, cacheBytes, salvage, platform }).catch(
    (error: unknown) => {
      if (!(error instanceof DatabaseError) || !error.code.startsWith('XX') || !isSqliteFile(path)) throw error;
      throw new DatabaseError(
        error.code,
        `"${path}" is an SQLite database. Make a Tenet database from it with: tenet restore NEW_FILE ${path}`,
      );
    },
  );
  try {
    const instance = new Instance(storage, settings);
    const database = new DatabaseHandle(instance);
    for (const loss of storage.salvaged) warn('TENET_SALVAGED', loss);
    if (!readOnly && needsRenewal(instance.catalogs.newest))
      await autocommit(instance, new SessionState(), (txn) => asSlicedStatement(txn, () => renew(txn)));
    const isLeftOver = (schema: string): boolean => schema.startsWith(TEMPORARY);
    if (!readOnly && contentsOf(instance.catalogs.newest, isLeftOver).length > 0) {
      await autocommit(instance, new SessionState(), (txn) => asStatement(txn, () => dropTemporary(txn, isLeftOver)));
    }
    dropUnboundedReceipts(instance);
    instance.collectGarbage();
    await instance.runRepairs([], []);
    return database;
  } catch (error) {
    await storage.close().catch(() => undefined);
    throw asDatabaseError(error);
  }
}
