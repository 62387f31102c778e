import { openDatabase } from './database/handles/open.js';
import type { Database, OpenOptions } from './database/types.js';

export { ConstraintError, DatabaseError, SerializationError } from './base/errors.js';
export type {
  CheckResult,
  ConnectOptions,
  Connection,
  Database,
  Field,
  HostFunction,
  IsolationLevel,
  OpenOptions,
  QueryOptions,
  QueryResult,
  Queryable,
  StatementOptions,
  Stats,
  Transaction,
  TransactionOptions,
  WriteConflicts,
} from './database/types.js';
export type { JsonNumber } from './values/json-numbers.js';

/** Opens the database in the file at `path`, creating it if need be. `':memory:'` gives one that is never stored. */
export function open(path: string, options?: OpenOptions): Promise<Database> {
  // Most programs do not share their file, and need not load the code for that.
  if (options?.shared || options?.worker)
    return import('./sharing/open.js').then(({ openThroughProxy }) => openThroughProxy(path, options));
  return openDatabase(path, options);
}
