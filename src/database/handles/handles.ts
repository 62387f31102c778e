/** The public faces of a session. */
import { DatabaseError } from '../../base/errors.js';
import type { Eventually } from '../../base/eventually.js';
import { deadlineIn } from '../../runtime/deadline.js';
import { TypedText } from '../../values/typed-text.js';
import {
  type ConnectionState,
  type Description,
  type Text,
  type TextConnection,
  type TextParameters,
  type TextResult,
  callerOf,
} from '../backend.js';
import { type Instance, asDatabaseError } from '../instance/instance.js';
import { invalidArgument, validateExecOptions, validateQueryOptions } from '../options.js';
import { textResultOf } from '../plans/results.js';
import { type Limits, Session } from '../sessions/session.js';
import { normalizeSetting } from '../sessions/settings.js';
import { drain } from '../statements/iteration.js';
import type { Request } from '../statements/run-statement.js';
import type { Job } from '../transactions/retry.js';
import { type SqlTransaction, endedError, valueAfter } from '../transactions/sql-transaction.js';
import type { ConnectOptions, QueryOptions, QueryResult, Queryable, StatementOptions, Transaction } from '../types.js';
import { FailureWatch } from './failure-watch.js';
import { snapshotOf } from './parameters.js';

const NO_PARAMS: readonly unknown[] = [];

export function requireCallback(body: unknown): void {
  if (typeof body !== 'function') throw invalidArgument('transaction() takes a function');
}

function limitsOf(options: StatementOptions = {}): Limits {
  const { timeoutMs, signal } = options;
  const caller = callerOf(options);
  return {
    deadline: deadlineIn(timeoutMs ?? 0, signal, caller?.isCancelled),
    hasTimeout: timeoutMs !== undefined,
    caller,
  };
}

function textsOf({ values, types }: TextParameters): TypedText[] {
  return values.map((value, i) => new TypedText(value, types[i]));
}

export function nestedStillRunning(): DatabaseError {
  return new DatabaseError(
    '25001',
    'a nested transaction was still running when the callback around it returned, so both were rolled back. Await it.',
  );
}

function rejectAfter(turn: Promise<void> | undefined, error: DatabaseError): Promise<never> {
  return turn?.then(() => Promise.reject(error)) ?? Promise.reject(error);
}

export abstract class Handle implements Queryable {
  readonly #instance: Instance;

  constructor(instance: Instance) {
    this.#instance = instance;
  }

  /** Where the next statement runs. It throws if the handle has ended. */
  protected abstract session(): Session;

  #request(sql: string, params: readonly unknown[] = NO_PARAMS, options?: QueryOptions): Request {
    this.#instance.requireUsable();
    if (!Array.isArray(params)) throw invalidArgument('parameters must be an array, whose first item is $1');
    validateQueryOptions(options);
    const statement = this.#instance.statements.get(sql);
    if (options === undefined)
      return { statement, params, format: 'object', deadline: undefined, hasTimeout: false, caller: undefined };
    return { statement, params, format: options.rowMode ?? 'object', ...limitsOf(options) };
  }

  query<Row>(sql: string, params?: readonly unknown[], options?: QueryOptions): Promise<QueryResult<Row>> {
    return Promise.resolve(this.outcomeOf<Row>(sql, params, options));
  }

  /** It never throws. */
  protected outcomeOf<Row>(
    sql: string,
    params?: readonly unknown[],
    options?: QueryOptions,
  ): Eventually<QueryResult<Row>> {
    try {
      const request = this.#request(sql, params, options);
      const result = this.session().submit(request) as Eventually<QueryResult<Row>>;
      if (!(result instanceof Promise)) {
        const turn = this.#instance.storage.yieldIfDue();
        return turn !== undefined ? valueAfter(turn, result) : result;
      }
      request.params = snapshotOf(request.params);
      return result;
    } catch (error) {
      return rejectAfter(this.#instance.storage.yieldIfDue(), asDatabaseError(error));
    }
  }

  async exec(script: string, options?: StatementOptions): Promise<void> {
    this.#instance.requireUsable();
    validateExecOptions(options);
    const limits = limitsOf(options);
    const session = this.session();
    await session.inOrder(() => session.exec(script, limits));
    await this.#instance.storage.yieldIfDue();
  }

  iterate<Row>(sql: string, params?: readonly unknown[], options?: QueryOptions): AsyncIterableIterator<Row> {
    const values = Array.isArray(params) ? snapshotOf(params) : params;
    return drain<Row>(this.#instance, () => {
      const request = this.#request(sql, values, options);
      const session = this.session();
      return session.inOrder(() => session.feed(request));
    });
  }
}

export class ConnectionHandle extends Handle implements TextConnection {
  readonly #instance: Instance;
  readonly #session: Session;
  #closed = false;

  constructor(instance: Instance, { writeConflicts, schemaConflicts = writeConflicts }: ConnectOptions = {}) {
    super(instance);
    this.#instance = instance;
    this.#session = new Session(instance, 'sql', undefined, undefined, {
      waitsForWriters: writeConflicts === 'wait',
      racesSchemaChanges: schemaConflicts !== 'wait',
    });
  }

  get state(): ConnectionState {
    return { inTransaction: this.#session.txn !== undefined };
  }

  /** For an owner, which keeps the proxy of each connection told of what its session remembers. */
  static sessionStateOf(connection: TextConnection): Session['state'] {
    return (connection as ConnectionHandle).#session.state;
  }

  stopWaiting(): void {
    this.#session.stopWaiting();
  }

  async initialize(settings: Readonly<Record<string, string>>): Promise<void> {
    this.session().state.initialSettings = new Map(
      Object.entries(settings).map(([name, value]) => [
        name.toLowerCase(),
        normalizeSetting(name.toLowerCase(), value)!,
      ]),
    );
  }

  #textRequest(sql: string, parameters: TextParameters, options?: StatementOptions): Request {
    this.#instance.requireUsable();
    return {
      statement: this.#instance.textStatements.get(sql),
      params: textsOf(parameters),
      format: 'text',
      part: parameters.part,
      ...limitsOf(options),
    };
  }

  async describe(sql: string, types: TextParameters['types']): Promise<Description> {
    const session = this.session();
    return session.inOrder(() => session.describe(this.#textRequest(sql, { values: types.map(() => null), types })));
  }

  async queryText(sql: string, parameters: TextParameters, options?: StatementOptions): Promise<TextResult> {
    const session = this.session();
    const notices = (session.state.notices ??= []);
    const result = await session.submit(this.#textRequest(sql, parameters, options));
    const turn = this.#instance.storage.yieldIfDue();
    if (turn) await turn;
    return textResultOf(result, notices.splice(0));
  }

  iterateText(
    sql: string,
    parameters: TextParameters,
    options?: StatementOptions,
  ): AsyncIterableIterator<readonly Text[]> {
    return drain(this.#instance, () => {
      const session = this.session();
      return session.inOrder(() => session.feed(this.#textRequest(sql, parameters, options)));
    });
  }

  protected session(): Session {
    if (this.#closed) throw new DatabaseError('08003', 'the connection is closed. Get another from db.connect().');
    return this.#session;
  }

  async close(): Promise<void> {
    if (this.#instance.calling !== undefined) this.#instance.requireUsable();
    const session = this.#session;
    this.#closed = true;
    // What was sent before still runs, a COMMIT included, but nothing goes on waiting for a lock.
    session.stopWaiting();
    await session.inOrder(() => session.close());
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }
}

class TransactionHandle extends Handle implements Transaction {
  readonly #instance: Instance;
  readonly #session: Session;
  readonly #watch = new FailureWatch();
  #finished = false;
  #child: TransactionHandle | undefined = undefined;

  constructor(instance: Instance, session: Session) {
    super(instance);
    this.#instance = instance;
    this.#session = session;
  }

  protected session(): Session {
    if (this.#finished) throw endedError();
    return this.#session;
  }

  override query<Row>(sql: string, params?: readonly unknown[], options?: QueryOptions): Promise<QueryResult<Row>> {
    return this.#watch.statement(this.outcomeOf<Row>(sql, params, options));
  }

  override exec(script: string, options?: StatementOptions): Promise<void> {
    return this.#watch.statement(super.exec(script, options));
  }

  override iterate<Row>(sql: string, params?: readonly unknown[], options?: QueryOptions): AsyncIterableIterator<Row> {
    return this.#watch.iterator(super.iterate<Row>(sql, params, options));
  }

  #finish(): void {
    this.#finished = true;
    if (this.#child !== undefined) this.#child.#finish();
  }

  /** For when the callback has settled. Gives any statement that it started and did not await. */
  static finish(handle: TransactionHandle, hasReturned: boolean): Promise<void> | undefined {
    handle.#finish();
    const { pending } = handle.#session;
    if (!hasReturned || handle.#child !== undefined) return pending;
    return pending !== undefined ? pending.then(() => handle.#watch.settled()) : handle.#watch.settled();
  }

  /** Throws if what the callback left behind forbids its commit. */
  static verify(handle: TransactionHandle): void {
    if (handle.#child !== undefined) throw nestedStillRunning();
    handle.#watch.requireHeeded();
  }

  transaction<Result>(body: (tx: Transaction) => Eventually<Result>): Promise<Result> {
    return this.#watch.follow((resolve, reject) => this.#nest(body).then(resolve, reject));
  }

  async #nest<Result>(body: (tx: Transaction) => Eventually<Result>): Promise<Result> {
    this.#instance.requireUsable();
    requireCallback(body);
    // Savepoints form a stack: side by side, rolling back one would silently undo part of the other.
    if (this.#child) {
      throw new DatabaseError(
        '25001',
        'a nested transaction is already running here. Await it first, or nest through the handle that its callback was given.',
      );
    }
    const session = this.session();
    const starting = session.inOrder(() => (session.txn!.requireOpen(), session.setSavepoint()));
    const child = (this.#child = new TransactionHandle(this.#instance, session));
    const savepoint = starting instanceof Promise ? await starting : starting;
    try {
      let result: Result;
      let hasReturned = false;
      try {
        result = await body(child);
        hasReturned = true;
      } finally {
        const unawaited = TransactionHandle.finish(child, hasReturned);
        if (unawaited) await unawaited;
      }
      TransactionHandle.verify(child);
      session.txn!.requireOpen();
      return result;
    } catch (error) {
      // In its turn, as a statement sent through an outer handle may be waiting for a lock.
      await session.inOrder(() => {
        if (!session.txn!.ended && session.hasSavepoint(savepoint)) session.rollBackTo(savepoint);
      });
      throw error;
    } finally {
      if (session.hasSavepoint(savepoint)) session.releaseSavepoint(savepoint);
      if (!this.#finished) this.#child = undefined;
    }
  }
}

/** The callback of `db.transaction()`, with a new handle for each attempt. */
export class CallbackJob<Result> implements Job<Result> {
  #handle: TransactionHandle | undefined = undefined;

  constructor(private readonly body: (tx: Transaction) => Eventually<Result>) {}

  /** Even a callback that never waits commits in a later microtask. */
  get hasYielded(): boolean {
    return true;
  }

  run(txn: SqlTransaction): Promise<Result> {
    const { body } = this;
    this.#handle = new TransactionHandle(txn.instance, new Session(txn.instance, 'callback', txn));
    return Promise.resolve(body(this.#handle));
  }

  finish(hasReturned: boolean): Promise<void> | undefined {
    return TransactionHandle.finish(this.#handle!, hasReturned);
  }

  verify(txn: SqlTransaction): void {
    // The limit of the callback's last statement is not one for the commit.
    txn.deadline = undefined;
    TransactionHandle.verify(this.#handle!);
  }
}
