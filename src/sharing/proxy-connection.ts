/** A connection through a proxy. A new owner is given what its session remembered, or else it fails. */
import { DatabaseError, SerializationError } from '../base/errors.js';
import type {
  ConnectionState,
  Description,
  Text,
  TextConnection,
  TextParameters,
  TextResult,
} from '../database/backend.js';
import type { ConnectOptions, StatementOptions } from '../database/types.js';
import { type Client, type Limits, type OnLink, limitsFrom, ownerChanged, waitWithin } from './client.js';
import { type Link, COMMIT_GRACE_MS, Unanswered, valueOf } from './link.js';
import { type Answer, type Operation, DATABASE } from './messages.js';
import { ProxyHandle, commitTest, mapStatements, onlyReads } from './proxy-handle.js';
import { Turns } from './queue.js';
import { SessionCopy } from './session-copy.js';

function kindsOf(operation: Operation, args: unknown[]): string[] {
  if (operation === 'describe' || operation === 'initialize') return [];
  return mapStatements(args[0] as string, ({ kind }) => kind);
}

function endsTransaction(kinds: readonly string[]): boolean {
  return kinds.includes('commit') || kinds.includes('rollback');
}

function transactionInDoubt(): DatabaseError {
  return new SerializationError(
    'the owner of the database did not answer a call of this transaction in time, so it cannot commit. Run the transaction again.',
  );
}

export class ConnectionProxy extends ProxyHandle implements TextConnection {
  readonly #session = new SessionCopy();
  #link: Link | undefined;
  #handle = DATABASE;
  #initial: Readonly<Record<string, string>> = {};
  /** Set while the caller has not ended a transaction that cannot go on. Its statements would each commit alone. */
  #lostTransaction: (() => DatabaseError) | undefined;
  /** What must be finished with the counterpart before it takes another call. It never rejects. */
  #preparing: Promise<void> | undefined;
  /** One call at a time, so that it is known what a lost owner had been asked. */
  readonly #turns = new Turns(1);
  #isClosing = false;
  #isClosed = false;

  constructor(
    client: Client,
    private readonly options: ConnectOptions | undefined,
  ) {
    super(client);
  }

  protected override requireOpen(): void {
    this.client.requireOpen();
    if (this.#isClosed) throw new DatabaseError('08003', 'the connection is closed. Get another from db.connect().');
  }

  get state(): ConnectionState {
    return { inTransaction: this.#session.inTransaction || this.#lostTransaction !== undefined };
  }

  /** A call of the proxy's own. */
  async #arrange(link: Link, operation: Operation, ...args: unknown[]): Promise<void> {
    const answer = await this.client.call({ operation, handle: this.#handle, args }, { link });
    this.#session.apply(answer.session);
    valueOf(answer);
  }

  /** The work goes on even if the call that needed it gives up. */
  #holdCallsUntil(work: Promise<void>): Promise<void> {
    const done = (): void => void (this.#preparing = undefined);
    this.#preparing = work.then(done, done);
    return work;
  }

  async #attach(link: Link): Promise<void> {
    const session = this.#session;
    if (session.irreplaceable)
      throw new DatabaseError(
        '08006',
        `this connection has lost its ${session.irreplaceable}, because the owner of the database has changed or has cut this process off. Get another.`,
      );
    if (session.inTransaction) this.#lostTransaction ??= ownerChanged;
    this.#handle = this.client.newHandle();
    await this.#arrange(link, 'connect', this.options);
    if (Object.keys(this.#initial).length > 0) await this.#arrange(link, 'initialize', this.#initial);
    if (this.#link) await this.#arrange(link, 'restore', session.whole);
    this.#link = link;
    if (this.#isClosing) this.stopWaiting();
  }

  /** The session and its locks stay. Whatever the call did to them after all is undone, since its caller was told that it failed. */
  async #afterUnanswered(link: Link, { code, late }: Unanswered, kinds: readonly string[]): Promise<void> {
    const session = this.#session;
    const [before, hadLocks] = [session.whole, session.hasAdvisoryLocks];
    const goesOn = session.inTransaction && !endsTransaction(kinds);
    if (goesOn) this.#lostTransaction = transactionInDoubt;
    else session.apply({ inTransaction: false });
    const answer = await late;
    session.apply(answer.session);
    if (!hadLocks && session.hasAdvisoryLocks && code !== '08007')
      await this.#arrange(link, 'exec', 'SELECT pg_advisory_unlock_all()');
    // A transaction keeps its locks until its caller has been told that it is over.
    if (goesOn) return;
    if (session.inTransaction) await this.#arrange(link, 'exec', 'ROLLBACK');
    if (!answer.error && code !== '08007') await this.#arrange(link, 'restore', before);
  }

  /** Throws unless the call may run although the transaction is lost. */
  async #afterLostTransaction(link: Link, operation: Operation, args: unknown[], limits: Limits): Promise<void> {
    if (operation === 'describe' || operation === 'initialize') return;
    const kinds = kindsOf(operation, args);
    const error = this.#lostTransaction!();
    if (this.#session.inTransaction)
      await waitWithin(limits, this.#holdCallsUntil(this.#arrange(link, 'exec', 'ROLLBACK')));
    // A script that begins another transaction would leave its caller believing that one is open.
    const isOver = kinds[0] === 'rollback' || endsTransaction(kinds.slice(kinds.lastIndexOf('begin') + 1));
    if (isOver) this.#lostTransaction = undefined;
    if (kinds[0] !== 'rollback') throw error;
  }

  async #inTurn<Result>(task: () => Promise<Result>): Promise<Result> {
    try {
      return await new Promise<Result>((resolve) => this.#turns.take(() => resolve(task())));
    } finally {
      this.#turns.give();
    }
  }

  protected run(operation: Operation, args: unknown[], limits: Limits, onLink?: OnLink): Promise<unknown> {
    const attempt = async (link: Link): Promise<unknown> => {
      if (this.#preparing) await link.awaiting(waitWithin(limits, this.#preparing));
      if (link !== this.#link) await waitWithin(limits, this.#holdCallsUntil(this.#attach(link)));
      if (this.#lostTransaction) await this.#afterLostTransaction(link, operation, args, limits);
      let answer: Answer;
      const { inTransaction } = this.#session;
      try {
        answer = await this.client.call(
          { operation, handle: this.#handle, args, expiresAt: limits.expiresAt },
          { signal: limits.signal, link, onLink, couldCommit: commitTest(operation, args, inTransaction) },
        );
      } catch (error) {
        if (error instanceof Unanswered)
          void this.#holdCallsUntil(this.#afterUnanswered(link, error, kindsOf(operation, args)));
        // A COMMIT has ended its transaction, whatever became of it.
        else if ((error as DatabaseError).code === '08007') this.#session.apply({ inTransaction: false });
        throw error;
      }
      this.#session.apply(answer.session);
      // The statement may need what the lost transaction had made.
      if (operation === 'describe' && answer.error && this.#lostTransaction) throw this.#lostTransaction();
      return (
        valueOf(answer) ??
        (operation.startsWith('query') ? { rows: [], rowCount: 0, fields: [], notices: [] } : undefined)
      );
    };
    return this.#inTurn(() => this.client.repeating(attempt, limits));
  }

  async initialize(settings: Readonly<Record<string, string>>): Promise<void> {
    await this.run('initialize', [settings], {});
    this.#initial = settings;
  }

  describe(sql: string, types: TextParameters['types']): Promise<Description> {
    return this.run('describe', [sql, types], {}) as Promise<Description>;
  }

  queryText(sql: string, parameters: TextParameters, options?: StatementOptions): Promise<TextResult> {
    return this.run('queryText', [sql, parameters], limitsFrom(options)) as Promise<TextResult>;
  }

  async *iterateText(
    sql: string,
    parameters: TextParameters,
    options?: StatementOptions,
  ): AsyncGenerator<readonly Text[]> {
    yield* onlyReads(sql)
      ? this.pull<readonly Text[]>('iterateText', [sql, parameters], limitsFrom(options))
      : (await this.queryText(sql, parameters, options)).rows;
  }

  async close(): Promise<void> {
    if (this.#isClosed) return;
    this.#isClosed = true;
    const closeCounterpart = async (): Promise<void> => {
      const link = this.#link;
      if (!link) return;
      const closing = this.client.call({ operation: 'close', handle: this.#handle, args: [] }, { link });
      // An owner that is silent closes it when it goes on.
      await waitWithin({ expiresAt: Date.now() + COMMIT_GRACE_MS }, closing).catch(() => undefined);
    };
    this.stopWaiting();
    await this.#inTurn(async () => undefined);
    if (this.#link) await closeCounterpart();
    // Its first call gave up before the counterpart was made.
    else void this.#preparing?.then(closeCounterpart);
  }

  stopWaiting(): void {
    const link = this.#link;
    this.#isClosing = true;
    if (!link) return;
    // If the link is lost, so is the wait.
    this.client.call({ operation: 'stopWaiting', handle: this.#handle, args: [] }, { link }).catch(() => undefined);
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }
}
