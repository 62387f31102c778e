/** Runs the calls of one proxy, and ends whatever it leaves open. */
import { AsyncResource } from 'node:async_hooks';
import { setImmediate } from 'node:timers/promises';
import { DatabaseError } from '../base/errors.js';
import {
  type Backend,
  type Caller,
  type Dialect,
  type TextConnection,
  type TextParameters,
  CALLER,
} from '../database/backend.js';
import { DatabaseHandle } from '../database/handles/database.js';
import { ConnectionHandle } from '../database/handles/handles.js';
import { type Instance, closedError } from '../database/instance/instance.js';
import { type Result, textResultOf } from '../database/plans/results.js';
import type { Receipts } from '../database/transactions/receipts.js';
import { endedError } from '../database/transactions/sql-transaction.js';
import type {
  ConnectOptions,
  Queryable,
  StatementOptions,
  Transaction,
  TransactionOptions,
} from '../database/types.js';
import { cancelled, timedOut } from '../runtime/deadline.js';
import { type Answer, type Call, type Greeting, type Transport, DATABASE, Outbox, sendEach } from './messages.js';
import { type OutcomeFiles, IN_FILE, encodeOutcome } from './outcomes.js';
import { type PortableError, errorFrom, parametersFrom, patchesFor, portableError, roughBytes } from './portable.js';
import { DatabaseProxy } from './proxy-database.js';
import type { Fetched } from './proxy-handle.js';
import { type SessionChanges, SessionTracker } from './session-copy.js';
import { Stop } from './stop.js';

const FETCH_ROWS = 500;
const FETCH_BYTES = 256 * 1024;

/** How a proxy that is in another process or thread can end a call while it runs. */
export interface Cancellation {
  isCancelled(call: number): boolean;
  /** Settles that the call commits. False if its caller has given up on it. */
  claim?(call: number): boolean;
}

export interface PeerContext {
  readonly database: Backend;
  readonly greeting: Pick<Greeting, 'client' | 'isReadOnly'>;
  readonly cancellation?: Cancellation;
  /** Absent on a worker's thread, which has no successor, and whose database closes with its proxy. */
  readonly owner?: { readonly instance: Instance; readonly receipts: Receipts; readonly outcomeFiles: OutcomeFiles };
}

/** A transaction whose callback runs in the proxy. */
interface RemoteCallback {
  /** Lets the local callback return, or throw. */
  settle(error: DatabaseError | undefined): void;
  /** True if the callback must run again. */
  next: Promise<boolean>;
  /** Set until the callback has first been called, which on a worker's thread may have to wait for an owner. */
  starting?: Promise<unknown>;
  finishing?: Call;
  /** The context of the local callback, once it is a retry. */
  scope?: AsyncResource;
}

export class Peer {
  /** Resolves once the proxy has gone and none of its calls is running. */
  readonly ended: Promise<void>;
  /** Counted up by whoever watches for stalls, and reset by any message. */
  silentTicks = 0;
  /** Set if others have waited for a lock during its silence. */
  isInTheWay = false;
  readonly #queryables = new Map<number, Queryable>();
  readonly #connections = new Map<number, TextConnection>();
  readonly #sessions = new Map<number, SessionTracker>();
  readonly #callbacks = new Map<number, RemoteCallback>();
  readonly #iterators = new Map<number, { rows: AsyncIterator<unknown>; call: number; given: number }>();
  readonly #stops = new Map<number, Stop>();
  /** The calls whose outcomes are in files. */
  readonly #filed = new Set<number>();
  readonly #running = new Set<Promise<unknown>>();
  readonly #outbox = new Outbox<Answer>((batch) => this.#send(batch));
  #backlog: Promise<void> | undefined;
  #isGone = false;
  #isEnding = false;

  constructor(
    readonly transport: Transport<Call, Answer>,
    private readonly context: PeerContext,
  ) {
    this.#queryables.set(DATABASE, context.database);
    this.ended = transport.listen((calls) => this.#receive(calls)).then(() => this.#cleanUp());
  }

  get mayHoldLocks(): boolean {
    return (
      this.#callbacks.size > 0 ||
      [...this.#connections.values()].some(({ state }) => state.inTransaction) ||
      [...this.#sessions.values()].some((session) => session.hasAdvisoryLocks)
    );
  }

  /** It takes whatever comes. The proxy holds calls back, since only there can they wait without blocking others. */
  #receive(calls: Call[]): unknown {
    this.silentTicks = 0;
    for (const call of calls) {
      const scope = call.within === undefined ? undefined : this.#callbacks.get(call.within)?.scope;
      const run = (): unknown => (scope ? scope.runInAsyncScope(() => this.#run(call)) : this.#run(call));
      // The handle of a `cancel` is the id of a call.
      const starting = call.operation === 'cancel' ? undefined : this.#callbacks.get(call.handle)?.starting;
      // If it never starts, `finish` is still needed, and gives the reason too.
      const isFinish = call.operation === 'finish';
      this.#track(
        (starting?.then(run, isFinish ? run : undefined) ?? new Promise((resolve) => resolve(run()))).then(
          (value) => this.#answer(call, { value }),
          (error) => this.#answer(call, { error: this.#portable(error) }),
        ),
      );
    }
    return this.#backlog;
  }

  #portable(thrown: unknown): PortableError {
    const isCutShort = this.#isEnding && /^(57014|25P01)$/.test((thrown as DatabaseError).code);
    return portableError(isCutShort ? closedError() : thrown);
  }

  #answer({ id, handle, operation, args }: Call, outcome: Pick<Answer, 'value' | 'error'>): void {
    if (!operation.startsWith('iterate') || !this.#iterators.has(args.at(-1) as number)) this.#stops.delete(id);
    const state = this.#connections.get(handle)?.state;
    this.#outbox.add({
      id,
      value: outcome.value,
      error: outcome.error,
      patches: patchesFor(outcome),
      session: state && { ...this.#sessions.get(handle)?.takeChanges(), inTransaction: state.inTransaction },
      hasFile: this.#filed.delete(id) || undefined,
    });
  }

  #track(work: Promise<unknown>): void {
    const done = (): void => void this.#running.delete(work);
    this.#running.add(work);
    work.then(done, done);
  }

  #send(batch: Answer[]): void {
    if (this.#isGone) return;
    batch[0].stats = this.context.database.stats();
    const send = (answers: Answer[]): void => void (this.#backlog = this.transport.send(answers));
    sendEach(batch, send, ({ id, session, hasFile }, error) =>
      send([{ id, session, hasFile, error: portableError(error) }]),
    );
  }

  #callerOf(current: () => Call): Caller {
    const { greeting, cancellation, owner } = this.context;
    const { id, isCancellable } = current();
    const receiptFor: Caller['receiptFor'] = (result, catalog) => {
      const { id: asking, handle, receipt, operation, expiresAt } = current();
      if ((isCancellable || expiresAt) && cancellation?.claim?.(id) === false) throw cancelled();
      if (!receipt) return undefined;
      const [lane, sequence] = receipt;
      const value =
        operation === 'query'
          ? result
          : operation === 'queryText' && result
            ? textResultOf(result as Result)
            : undefined;
      const session = this.#sessions.get(handle)?.changesAfterCommit(catalog);
      const outcome = encodeOutcome({ value, session }, (bytes) =>
        owner!.outcomeFiles.of(greeting.client).write(lane, bytes),
      );
      if (outcome === IN_FILE) this.#filed.add(asking);
      return { lane: `${greeting.client} ${lane}`, sequence, outcome };
    };
    return {
      isReadOnly: greeting.isReadOnly,
      isCancelled: isCancellable && cancellation ? () => cancellation.isCancelled(id) : undefined,
      receiptFor: owner && receiptFor,
    };
  }

  #optionsOf(call: Call, others?: unknown): StatementOptions {
    const { id, expiresAt, isCancellable } = call;
    const timeoutMs = expiresAt && Math.max(expiresAt - Date.now(), 0);
    if (expiresAt && timeoutMs === 0) throw timedOut();
    // An owner stays open when a proxy leaves, so it must be able to end that proxy's calls one by one.
    if (isCancellable || this.context.owner) this.#stops.set(id, new Stop());
    return {
      ...(others as object),
      timeoutMs,
      signal: this.#stops.get(id)?.signal,
      [CALLER]: this.#callerOf(() => call),
    } as StatementOptions;
  }

  /** Resolves when each call so far has ended, or waits for something that only another call can bring. */
  async #catchUp(): Promise<void> {
    const { database } = this.context;
    await setImmediate();
    if (database instanceof DatabaseProxy) return database.catchUp();
    const { storage } = DatabaseHandle.instanceOf(database);
    await storage.whenDurable(storage.lastCommit);
    await storage.backPressure();
    await setImmediate();
  }

  #run(call: Call): unknown {
    const { operation, handle, args } = call;
    const { database, owner, greeting } = this.context;
    const [sql, second, third] = args as [string, never, never];
    switch (operation) {
      case 'ping':
        return undefined;
      case 'cancel':
        return this.#stops.get(handle)?.abort();
      case 'catchUp':
        return this.#catchUp();
      case 'receipts':
        return owner!.receipts.find(greeting.client, args[0] as never);
      case 'forget':
        owner?.receipts.forget(greeting.client);
        return owner?.outcomeFiles.sweep((client) => (client === greeting.client ? 'dead' : 'here'));
      case 'check':
        return database.check();
      case 'backup':
        return database.backup(sql);
      case 'checkpoint':
        return database.checkpoint();
      case 'connect':
        return database.connect(args[0] as ConnectOptions).then((connection) => {
          this.#connections.set(handle, connection);
          this.#queryables.set(handle, connection);
          if (owner)
            this.#sessions.set(handle, new SessionTracker(owner.instance, ConnectionHandle.sessionStateOf(connection)));
        });
      case 'stopWaiting':
        return this.#connections.get(handle)?.stopWaiting();
      case 'close':
        return this.#close(handle);
      case 'finish':
        return this.#finish(call);
      case 'fetch':
        return this.#fetch(handle);
    }
    const target = this.#queryables.get(handle) as (TextConnection & Backend) | undefined;
    if (!target) throw endedError();
    const iterating = (rows: AsyncIterator<unknown>): unknown => {
      const own = args.at(-1) as number;
      this.#iterators.set(own, { rows, call: call.id, given: 0 });
      return this.#fetch(own);
    };
    switch (operation) {
      case 'query':
        return target.query(sql, parametersFrom(second), this.#optionsOf(call, third));
      case 'queryText':
        return target.queryText(sql, second as TextParameters, this.#optionsOf(call));
      case 'exec':
        return target.exec(sql, this.#optionsOf(call));
      case 'describe':
        return target.describe(sql, second);
      case 'initialize':
        return target.initialize(args[0] as Record<string, string>);
      case 'restore':
        return this.#sessions.get(handle)?.restore(args[0] as SessionChanges);
      case 'iterate':
        return iterating(target.iterate(sql, parametersFrom(second), this.#optionsOf(call, third)));
      case 'iterateText':
        return iterating(target.iterateText(sql, second, this.#optionsOf(call)));
      case 'dump':
        return iterating(target.dump(sql as Dialect));
      case 'begin':
        return this.#begin(target, call);
      default:
        return this.transport.close();
    }
  }

  /** The engine's own `transaction` runs here, so that retries and their priority work as for a local caller. */
  #begin(parent: Backend, call: Call): Promise<unknown> {
    const [own, options] = call.args as [number, TransactionOptions | undefined];
    let proceed: (isAgain: boolean | Promise<boolean>) => void;
    const expectNext = (): Promise<boolean> => new Promise((resolve) => (proceed = resolve));
    const started = expectNext();
    const callback: RemoteCallback = { next: started, starting: started, settle() {} };
    this.#callbacks.set(own, callback);
    const body = (tx: Transaction): Promise<void> =>
      new Promise((resolve, reject) => {
        if (this.#isEnding) return reject(closedError());
        this.#queryables.set(own, tx);
        callback.starting = undefined;
        if (callback.next !== started) callback.scope = new AsyncResource('retry');
        proceed(true);
        callback.next = expectNext();
        callback.settle = (error) => (error ? reject(error) : resolve());
      });
    const outcome = parent
      .transaction(body, {
        ...options,
        [CALLER]: this.#callerOf(() => callback.finishing ?? call),
      } as TransactionOptions)
      .then(() => false);
    const done = (): void => {
      callback.next.catch(() => undefined);
      proceed(outcome);
    };
    this.#track(outcome.then(done, done));
    return started;
  }

  async #finish(call: Call): Promise<boolean> {
    const callback = this.#callbacks.get(call.handle);
    if (!callback) throw endedError();
    const { next } = callback;
    const [failure] = call.args as [PortableError | undefined];
    this.#queryables.delete(call.handle);
    callback.finishing = call;
    callback.settle(failure && errorFrom(failure));
    let isAgain = false;
    try {
      return (isAgain = await next);
    } finally {
      if (!isAgain) this.#callbacks.delete(call.handle);
    }
  }

  /** An error comes after the rows that were read before it. */
  async #fetch(handle: number): Promise<Fetched> {
    const iterator = this.#iterators.get(handle)!;
    // Reading ahead takes locks and hides a rollback, so it starts only once the caller has shown that it wants many rows.
    const most = Math.min(Math.floor(iterator.given / 4) + 1, FETCH_ROWS);
    const rows: unknown[] = [];
    let error: PortableError | undefined;
    try {
      for (let bytes = 0, step; !(step = await iterator.rows.next()).done;) {
        bytes += roughBytes(step.value);
        iterator.given++;
        if (rows.push(step.value) === most || bytes > FETCH_BYTES) return { rows, isDone: false };
      }
    } catch (thrown) {
      error = this.#portable(thrown);
    }
    await this.#close(handle);
    return { rows, isDone: true, error };
  }

  async #close(handle: number): Promise<void> {
    if (handle === DATABASE) return this.#leave();
    const [connection, iterator] = [this.#connections.get(handle), this.#iterators.get(handle)];
    for (const map of [this.#connections, this.#sessions, this.#queryables, this.#iterators]) map.delete(handle);
    if (iterator) this.#stops.delete(iterator.call);
    await Promise.all([connection?.close(), iterator?.rows.return?.()]);
  }

  async #leave(): Promise<void> {
    const { database, owner } = this.context;
    const earlier = [...this.#running];
    // A commit that came in the same batch gets under way first.
    await setImmediate();
    try {
      if (!owner) await database.close();
    } finally {
      await this.#endAll(earlier);
    }
  }

  /** Of the calls that are `running`, only those that have committed take long once they are told to stop. */
  async #endAll(running = [...this.#running]): Promise<void> {
    this.#isEnding = true;
    for (const stop of this.#stops.values()) stop.abort();
    for (const callback of this.#callbacks.values()) callback.settle(endedError());
    await Promise.allSettled([
      ...[...this.#connections.keys(), ...this.#iterators.keys()].map((handle) => this.#close(handle)),
      ...running,
    ]);
  }

  async #cleanUp(): Promise<void> {
    this.#isGone = true;
    do await this.#endAll();
    while (this.#running.size > 0);
  }
}
