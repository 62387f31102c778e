/** A connection through a proxy. With a new owner it starts afresh, and gets its settings back. */
import { setTimeout as delay } from 'node:timers/promises';
import type {
  ConnectionState,
  Description,
  Text,
  TextConnection,
  TextParameters,
  TextResult,
} from '../database/backend.js';
import type { ConnectOptions, StatementOptions } from '../database/types.js';
import { DatabaseError } from '../errors.js';
import { parseScript } from '../sql/parser.js';
import { type Client, type Limits, limitsFrom, ownerChanged } from './client.js';
import { Link, PING_MS, Unanswered, valueOf } from './link.js';
import { DATABASE, type Operation } from './messages.js';
import { onlyReads, ProxyHandle } from './proxy-handle.js';

const FRESH: ConnectionState = { inTransaction: false, settings: new Map(), isIrreplaceable: false };

export class ConnectionProxy extends ProxyHandle implements TextConnection {
  state = FRESH;
  #link: Link | undefined;
  #handle = DATABASE;
  #initial: Readonly<Record<string, string>> = {};
  #last: Promise<unknown> = Promise.resolve();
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

  async #attach(link: Link): Promise<void> {
    const handle = (this.#handle = this.client.newHandle());
    const call = async (operation: Operation, ...args: unknown[]): Promise<unknown> =>
      valueOf(await link.call({ operation, handle, args }));
    await call('connect', this.options);
    if (Object.keys(this.#initial).length > 0) await call('initialize', this.#initial);
    for (const setting of this.state.settings) await call('query', 'SELECT set_config($1, $2, FALSE)', setting);
    this.#link = link;
  }

  /** Until the caller ends the transaction that was lost, its statements must not run, since each would commit alone. */
  #afterLostTransaction(operation: Operation, sql: string): void {
    if (operation === 'describe' || operation === 'initialize') return;
    const kinds = parseScript(sql).map(({ kind }) => kind);
    if (kinds.includes('commit') || kinds.includes('rollback')) this.state = { ...this.state, inTransaction: false };
    if (kinds[0] !== 'rollback') throw ownerChanged();
  }

  /** One call at a time, so that it is known what a lost owner had been asked. */
  protected run(
    operation: Operation,
    args: unknown[],
    limits: Limits,
    onLink?: (link: Link) => void,
  ): Promise<unknown> {
    const attempt = async (link: Link): Promise<unknown> => {
      if (link !== this.#link) {
        if (this.state.isIrreplaceable)
          throw new DatabaseError(
            '08006',
            'the owner of the database has changed, and this connection has lost its temporary tables or advisory locks. Get another.',
          );
        if (this.state.inTransaction) this.#afterLostTransaction(operation, args[0] as string);
        await this.#attach(link);
        // Describing needs the new counterpart, but the lost transaction is still to be ended.
        if (this.state.inTransaction) this.#link = undefined;
      }
      onLink?.(link);
      const request = { operation, handle: this.#handle, args, expiresAt: limits.expiresAt };
      try {
        const answer = await this.client.committing(link, request, limits.signal);
        if (this.#link) this.state = { ...this.state, ...answer.state };
        else link.tell('close', request.handle);
        return (
          valueOf(answer) ??
          (operation.startsWith('query') ? { rows: [], rowCount: 0, fields: [], notices: [] } : undefined)
        );
      } catch (error) {
        if (error instanceof Unanswered) this.#detach();
        throw error;
      }
    };
    const result = this.#last.then(() => this.client.repeating(attempt, limits));
    this.#last = result.catch(() => undefined);
    return result;
  }

  #detach(): void {
    this.#link?.tell('close', this.#handle);
    this.#link = undefined;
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
    const closeCounterpart = (): unknown =>
      this.#link?.call({ operation: 'close', handle: this.#handle, args: [] }).catch(() => undefined);
    // Closing ends a transaction that is waiting for a lock. Outside one, the calls that were made before still run.
    if (this.state.inTransaction)
      await Promise.race([this.#last, delay(PING_MS, undefined, { ref: false })]).then(closeCounterpart);
    await this.#last;
    await closeCounterpart();
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }
}
