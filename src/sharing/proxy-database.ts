/** The handle of a database whose engine runs in another process or thread. */
import { existsSync } from 'node:fs';
import { resolve } from 'node:path';
import type { DatabaseError } from '../base/errors.js';
import type { Eventually } from '../base/eventually.js';
import type { Backend, Dialect, TextConnection } from '../database/backend.js';
import { requireCallback } from '../database/handles/handles.js';
import { validateConnectOptions, validateTransactionOptions } from '../database/options.js';
import type {
  CheckResult,
  ConnectOptions,
  QueryOptions,
  QueryResult,
  StatementOptions,
  Stats,
  Transaction,
  TransactionOptions,
} from '../database/types.js';
import type { Limits, OnLink } from './client.js';
import { valueOf } from './link.js';
import { type Operation, DATABASE } from './messages.js';
import { ConnectionProxy } from './proxy-connection.js';
import { ProxyHandle, commitTest } from './proxy-handle.js';
import { transactThrough } from './proxy-transaction.js';

export class DatabaseProxy extends ProxyHandle implements Backend {
  #closing: Promise<void> | undefined;

  /** After this process has taken over, new calls go straight to the engine, unless they would overtake earlier ones. */
  get #local(): Backend | undefined {
    return this.client.isIdle && !this.client.isClosed ? this.client.connector.local : undefined;
  }

  protected run(operation: Operation, args: unknown[], limits: Limits = {}, onLink?: OnLink): Promise<unknown> {
    const request = { operation, handle: DATABASE, args, expiresAt: limits.expiresAt };
    return this.client
      .call(request, { signal: limits.signal, onLink, couldCommit: commitTest(operation, args) })
      .then(valueOf);
  }

  /** Resolves when the owner has taken up every call so far. */
  async catchUp(): Promise<void> {
    await this.run('catchUp', []);
  }

  override exec(script: string, options?: StatementOptions): Promise<void> {
    return this.#local?.exec(script, options) ?? super.exec(script, options);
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
    const target = typeof path === 'string' && path !== '' ? resolve(path) : '';
    const existed = existsSync(target);
    let sendings = 0;
    try {
      await this.run('backup', [target], {}, () => sendings++);
    } catch (error) {
      // A copy appears only when it is whole, so the last owner made this one, and left before it could say so.
      if (existed || sendings < 2 || (error as DatabaseError).code !== '58P02') throw error;
    }
  }

  async checkpoint(): Promise<void> {
    await this.run('checkpoint', []);
  }

  dump(dialect: Dialect): ReturnType<Backend['dump']> {
    return this.pull('dump', [dialect], {});
  }

  stats(): Stats {
    return this.client.connector.local?.stats() ?? this.client.stats;
  }

  close(): Promise<void> {
    return (this.#closing ??= this.client.close());
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }
}
