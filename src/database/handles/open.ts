import { DatabaseError } from '../../base/errors.js';
import { TEMPORARY } from '../../base/qualified-names.js';
import { findPackages } from '../../runtime/modules.js';
import { contentsOf } from '../../schema/schemas.js';
import { isSqliteFile } from '../../storage/foreign-files.js';
import { type Environment, Storage } from '../../storage/storage.js';
import type { Backend } from '../backend.js';
import { Instance, asDatabaseError, warn } from '../instance/instance.js';
import { needsRenewal, renew } from '../instance/renewal.js';
import { settingsFrom, validatePath } from '../options.js';
import { SessionState } from '../sessions/session-state.js';
import { dropTemporary } from '../sessions/temporary-objects.js';
import { autocommit } from '../statements/autocommit.js';
import { asSlicedStatement, asStatement } from '../statements/statement-runner.js';
import { dropUnboundedReceipts } from '../transactions/receipts.js';
import type { OpenOptions } from '../types.js';
import { DatabaseHandle } from './database.js';

export async function openDatabase(path: string, options?: OpenOptions, environment?: Environment): Promise<Backend> {
  validatePath(path);
  const settings = settingsFrom(options);
  const { durability, readOnly, cacheBytes, salvage } = settings;
  if (path !== ':memory:') await findPackages();
  const storage = await Storage.open(path, { durability, readOnly, cacheBytes, salvage, ...environment }).catch(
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
    instance.releaseUnneeded();
    await instance.runRepairs([], []);
    return database;
  } catch (error) {
    await storage.close().catch(() => undefined);
    throw asDatabaseError(error);
  }
}
