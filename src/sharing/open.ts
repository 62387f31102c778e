/** Opens a database with `shared` or `worker`. */
import { DatabaseError } from '../base/errors.js';
import type { Backend } from '../database/backend.js';
import { openDatabase } from '../database/handles/open.js';
import { invalidArgument, settingsFrom, validatePath } from '../database/options.js';
import type { OpenOptions } from '../database/types.js';
import { ioError, systemCode } from '../io/failures.js';
import { findPackages } from '../runtime/modules.js';
import type { Environment } from '../storage/storage.js';
import { Client } from './client.js';
import { Election } from './election.js';
import { DatabaseProxy } from './proxy-database.js';
import { WorkerConnector } from './worker-link.js';

/** `isCommand` is for the `tenet` command. A worker's thread does not get the `environment`. */
export async function openThroughProxy(
  path: string,
  options: OpenOptions,
  isCommand = false,
  environment: Environment = {},
): Promise<Backend> {
  validatePath(path);
  const { worker, shared, functions, readOnly } = settingsFrom(options);
  if (worker && functions.size > 0)
    throw invalidArgument(
      'option "worker" cannot be combined with "functions", since a function cannot move to another thread',
    );
  if (!worker && (!shared || path === ':memory:')) return openDatabase(path, options, environment);
  await findPackages();
  try {
    const client = new Client(
      worker ? new WorkerConnector(path, options) : new Election(path, options, isCommand, environment),
    );
    await client.link();
    const { local } = client.connector;
    if (local) client.retire();
    return local ?? new DatabaseProxy(client);
  } catch (error) {
    if (error instanceof DatabaseError) throw error;
    // Someone who may only read cannot take part, but can still have the file alone. For a bad path, this gives the usual error.
    if (readOnly || isCommand || /^(ENOENT|ENOTDIR)$/.test(systemCode(error)))
      return openDatabase(path, options, environment);
    throw ioError(error, `share "${path}"`);
  }
}
