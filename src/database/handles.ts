/** The public faces of a session. */
import { DatabaseError } from '../errors.js';
import { type Core, asDatabaseError } from './core.js';
import { drain } from './iteration.js';
import { invalidArgument, validateQueryOptions } from './options.js';
import type { Request } from './run-statement.js';
import { Session } from './session.js';
import type { Connection, QueryOptions, QueryResult, Queryable, Transaction } from './types.js';
import { type Eventually, endedError } from './work.js';

const NO_PARAMS: readonly unknown[] = [];

export function requireCallback(body: unknown): void {
  if (typeof body !== 'function') throw invalidArgument('transaction() takes a function');
}

export abstract class Handle implements Queryable {
  readonly #core: Core;

  constructor(core: Core) {
    this.#core = core;
  }

  /** Runs a task on this handle's session, after those already started there. */
  protected abstract enter<Value>(task: (session: Session) => Eventually<Value>): Eventually<Value>;

  #request(sql: string, params: readonly unknown[] = NO_PARAMS, options?: QueryOptions): Request {
    this.#core.requireUsable();
    if (!Array.isArray(params)) throw invalidArgument('parameters must be an array, whose first item is $1');
    validateQueryOptions(options);
    // Copied, as the statement may have to wait its turn while the caller reuses the array.
    return { statement: this.#core.statements.get(sql), params: params.slice(), asArray: options?.rowMode === 'array' };
  }

  query<Row>(sql: string, params?: readonly unknown[], options?: QueryOptions): Promise<QueryResult<Row>> {
    const { storage } = this.#core;
    try {
      const request = this.#request(sql, params, options);
      const result = this.enter((session) => session.run(request)) as Eventually<QueryResult<Row>>;
      return result instanceof Promise ? result : (storage.courtesy()?.then(() => result) ?? Promise.resolve(result));
    } catch (thrown) {
      const error = asDatabaseError(thrown);
      return storage.courtesy()?.then(() => Promise.reject(error)) ?? Promise.reject(error);
    }
  }

  async exec(script: string, params?: unknown): Promise<void> {
    this.#core.requireUsable();
    if (Array.isArray(params) && params.length > 0) throw invalidArgument('exec() takes no parameters. Use query().');
    await this.enter((session) => session.exec(script));
    await this.#core.storage.courtesy();
  }

  iterate<Row>(sql: string, params?: readonly unknown[], options?: QueryOptions): AsyncIterableIterator<Row> {
    return drain<Row>(this.#core, () => {
      const request = this.#request(sql, params, options);
      return this.enter((session) => session.feed(request));
    });
  }
}

export class ConnectionHandle extends Handle implements Connection {
  readonly #core: Core;
  readonly #session: Session;
  #closed = false;

  constructor(core: Core) {
    super(core);
    this.#core = core;
    this.#session = new Session(core, 'sql');
  }

  protected enter<Value>(task: (session: Session) => Eventually<Value>): Eventually<Value> {
    if (this.#closed) throw new DatabaseError('08003', 'the connection is closed. Get another from db.connect().');
    return this.#session.inOrder(() => task(this.#session));
  }

  async close(): Promise<void> {
    if (this.#core.calling !== undefined) this.#core.requireUsable();
    const session = this.#session;
    this.#closed = true;
    // What was sent before still runs, a COMMIT included, but nothing goes on waiting for a lock.
    if (session.work?.transaction.locks.isWaiting) session.work.end();
    await session.inOrder(() => session.work?.end());
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }
}

export class TransactionHandle extends Handle implements Transaction {
  readonly #core: Core;
  readonly #session: Session;
  #finished = false;
  #child: TransactionHandle | undefined = undefined;

  constructor(core: Core, session: Session) {
    super(core);
    this.#core = core;
    this.#session = session;
  }

  protected enter<Value>(task: (session: Session) => Eventually<Value>): Eventually<Value> {
    if (this.#finished) throw endedError();
    return this.#session.inOrder(() => task(this.#session));
  }

  #finish(): void {
    this.#finished = true;
    if (this.#child) this.#child.#finish();
  }

  /** Runs the callback, then waits for any statement that it started and did not await. */
  static async run<Result>(handle: TransactionHandle, body: (tx: Transaction) => Eventually<Result>): Promise<Result> {
    let result: Result;
    try {
      result = await body(handle);
    } finally {
      handle.#finish();
      if (handle.#session.pending) await handle.#session.pending;
    }
    if (!handle.#child) return result;
    throw new DatabaseError(
      '25001',
      'a nested transaction was still running when the callback around it returned, so both were rolled back. Await it.',
    );
  }

  async transaction<Result>(body: (tx: Transaction) => Eventually<Result>): Promise<Result> {
    this.#core.requireUsable();
    requireCallback(body);
    // Savepoints form a stack: side by side, rolling back one would silently undo part of the other.
    if (this.#child) {
      throw new DatabaseError(
        '25001',
        'a nested transaction is already running here. Await it first, or nest through the handle that its callback was given.',
      );
    }
    const session = this.#session;
    const starting = this.enter(() => (session.work!.requireOpen(), session.setSavepoint()));
    const child = (this.#child = new TransactionHandle(this.#core, session));
    const savepoint = starting instanceof Promise ? await starting : starting;
    try {
      const result = await TransactionHandle.run(child, body);
      session.work!.requireOpen();
      return result;
    } catch (error) {
      // In its turn, as a statement sent through an outer handle may be waiting for a lock.
      await session.inOrder(() => {
        if (!session.work!.ended && session.hasSavepoint(savepoint)) session.rollBackTo(savepoint);
      });
      throw error;
    } finally {
      if (session.hasSavepoint(savepoint)) session.releaseSavepoint(savepoint);
      if (!this.#finished) this.#child = undefined;
    }
  }
}
