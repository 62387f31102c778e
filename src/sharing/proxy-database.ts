/** The handle of a database whose engine runs in another process or thread. */
import { resolve } from 'node:path';
import type { Backend, Dialect, TextConnection } from '../database/backend.js';
import type { Eventually } from '../database/execution/sql-transaction.js';
import { requireCallback } from '../database/handles/handles.js';
import { validateConnectOptions, validateTransactionOptions } from '../database/options.js';
import type {
  CheckResult,
  ConnectOptions,
  QueryOptions,
  QueryResult,
  Stats,
  Transaction,
  TransactionOptions,
} from '../database/types.js';
import type { Limits } from './client.js';
import { Link, valueOf } from './link.js';
import { DATABASE, type Operation } from './messages.js';
import { ConnectionProxy } from './proxy-connection.js';
import { ProxyHandle } from './proxy-handle.js';
import { transactThrough } from './proxy-transaction.js';

export class DatabaseProxy extends ProxyHandle implements Backend {
  #closing: Promise<void> | undefined;

  /** After this process has taken over, new calls go straight to the engine. */
  get #local(): Backend | undefined {
    return this.client.connector.local;
  }

  protected run(
    operation: Operation,
    args: unknown[],
    limits: Limits = {},
    onLink?: (link: Link) => void,
  ): Promise<unknown> {
    const request = { operation, handle: DATABASE, args, expiresAt: limits.expiresAt };
    const mayCommit = operation === 'query' || operation === 'exec';
    return this.client.repeating((link) => {
      onLink?.(link);
      return (
        mayCommit ? this.client.committing(link, request, limits.signal) : link.call(request, limits.signal)
      ).then(valueOf);
    }, limits);
  }

  override query<Row>(sql: string, params?: readonly unknown[], options?: QueryOptions): Promise<QueryResult<Row>> {
    return this.#local?.query(sql, params, options) ?? super.query(sql, params, options);
  }

  async transaction<Result>(
    body: (tx: Transaction) => Eventually<Result>,
    options?: TransactionOptions,
  ): Promise<Result> {
    requireCallback(body);
    validateTransactionOptions(options);
    return this.#local?.transaction(body, options) ?? transactThrough(this.client, body, options);
  }

  async connect(options?: ConnectOptions): Promise<TextConnection> {
    this.requireOpen();
    validateConnectOptions(options);
    return this.#local?.connect(options) ?? new ConnectionProxy(this.client, options && { ...options });
  }

  check(): Promise<CheckResult> {
    return this.run('check', []) as Promise<CheckResult>;
  }

  async backup(path: string): Promise<void> {
    // The owner may have another working directory.
    await this.run('backup', [typeof path === 'string' && path !== '' ? resolve(path) : '']);
  }

  async checkpoint(): Promise<void> {
    await this.run('checkpoint', []);
  }

  dump(dialect: Dialect): ReturnType<Backend['dump']> {
    return this.pull('dump', [dialect], {});
  }

  stats(): Stats {
    return this.#local?.stats() ?? this.client.stats;
  }

  close(): Promise<void> {
    return (this.#closing ??= this.client.close());
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }
}
