/** `transaction` through a proxy: the callback runs here, and the transaction and its retries in the owner. */
import { DatabaseError, SerializationError } from '../base/errors.js';
import type { Eventually } from '../base/eventually.js';
import { FailureWatch } from '../database/handles/failure-watch.js';
import { nestedStillRunning, requireCallback } from '../database/handles/handles.js';
import { endedError } from '../database/transactions/sql-transaction.js';
import type {
  QueryOptions,
  QueryResult,
  StatementOptions,
  Transaction,
  TransactionOptions,
} from '../database/types.js';
import { type Client, type Limits, type OnLink, ownerChanged } from './client.js';
import { Link, LinkLost, Unanswered, valueOf } from './link.js';
import { type Operation, DATABASE } from './messages.js';
import { type PortableError, errorFrom } from './portable.js';
import { ProxyHandle } from './proxy-handle.js';
import { Turns } from './queue.js';

type Body<Result> = (tx: Transaction) => Eventually<Result>;

/** A transaction's statements run one after another, so more than these would only pile up in the owner. */
const CALLS_AHEAD = 512;

class TransactionProxy extends ProxyHandle implements Transaction {
  isFinished = false;
  /** Set if a statement may have run although its caller was told that it failed. Such a transaction must not commit. */
  doubt: DatabaseError | undefined;
  readonly #watch = new FailureWatch();
  #nested = 0;

  constructor(
    client: Client,
    private readonly link: Link,
    private readonly handle: number,
    /** Shared with nested transactions and with the end of each attempt, none of which may overtake a statement. */
    private readonly turns: Turns,
    private readonly parent?: TransactionProxy,
  ) {
    super(client);
  }

  protected override requireOpen(): void {
    this.client.requireOpen();
    this.parent?.requireOpen();
    if (this.isFinished) throw endedError();
  }

  protected async run(operation: Operation, args: unknown[], limits: Limits, onLink?: OnLink): Promise<unknown> {
    const { expiresAt, signal } = limits;
    const { client, link, handle, turns } = this;
    try {
      return valueOf(await client.call({ operation, handle, args, expiresAt }, { signal, link, onLink, turns }));
    } catch (error) {
      if (error instanceof Unanswered) this.doubt = error;
      this.client.requireOpen();
      throw error instanceof LinkLost ? ownerChanged() : error;
    }
  }

  override query<Row>(sql: string, params?: readonly unknown[], options?: QueryOptions): Promise<QueryResult<Row>> {
    return this.#watch.statement(super.query<Row>(sql, params, options));
  }

  override exec(script: string, options?: StatementOptions): Promise<void> {
    return this.#watch.statement(super.exec(script, options));
  }

  override iterate<Row>(sql: string, params?: readonly unknown[], options?: QueryOptions): AsyncIterableIterator<Row> {
    return this.#watch.iterator(super.iterate<Row>(sql, params, options));
  }

  transaction<Result>(body: Body<Result>): Promise<Result> {
    this.#nested++;
    return this.#watch.follow((resolve, reject) =>
      this.#nest(body).then(
        (result) => (this.#nested--, resolve(result)),
        (error) => (this.#nested--, reject(error)),
      ),
    );
  }

  async #nest<Result>(body: Body<Result>): Promise<Result> {
    this.requireOpen();
    requireCallback(body);
    const { client, link } = this;
    const handle = client.newHandle();
    await this.run('begin', [handle], {});
    const child = new TransactionProxy(client, link, handle, this.turns, this);
    const attempt = await child.attempt(body);
    this.doubt ??= child.doubt;
    await child.run('finish', [attempt.failure], {}).catch((error: unknown) => {
      throw attempt.failure ? attempt.error : error;
    });
    return attempt.result!;
  }

  /** `failure` is what the owner needs to know of an error: whether to try again. */
  async attempt<Result>(body: Body<Result>): Promise<{ result?: Result; error?: unknown; failure?: PortableError }> {
    try {
      const result = await body(this);
      this.isFinished = true;
      if (this.#nested > 0) throw nestedStillRunning();
      const unawaited = this.#watch.settled();
      if (unawaited) await unawaited;
      if (this.doubt) throw this.doubt;
      this.#watch.requireHeeded();
      return { result };
    } catch (error) {
      const { code, table, key } =
        error instanceof DatabaseError ? (error as SerializationError) : ({ code: '38000' } as SerializationError);
      return {
        error,
        failure: { name: code === '40001' ? 'SerializationError' : 'DatabaseError', code, message: '', table, key },
      };
    } finally {
      this.isFinished = true;
    }
  }
}

export function transactThrough<Result>(
  client: Client,
  body: Body<Result>,
  options?: TransactionOptions,
): Promise<Result> {
  return client.repeating(async (link) => {
    const handle = client.newHandle();
    const turns = new Turns(CALLS_AHEAD);
    // The callback starts at once, so that its first statements travel with the BEGIN.
    client
      .call({ operation: 'begin', handle: DATABASE, args: [handle, { ...options }] }, { link })
      .catch(() => undefined);
    for (let isRetry = false; ; isRetry = true) {
      const proxy = new TransactionProxy(client, link, handle, turns);
      const { result, error, failure } = await (isRetry
        ? client.asRetryOf(handle, () => proxy.attempt(body))
        : proxy.attempt(body));
      client.requireOpen();
      const isRetried = failure?.code === '40001' || failure?.code === '40P01';
      if (failure && (proxy.doubt || (link.isLost && !isRetried))) {
        const args = [{ ...failure, name: 'DatabaseError', code: '38000' }];
        client.call({ operation: 'finish', handle, args }, { link, turns }).catch(() => undefined);
        throw error;
      }
      const request = { operation: 'finish', handle, args: failure ? [failure] : [] } as const;
      const answer = await client
        .call(request, { link, turns, couldCommit: failure ? undefined : () => true })
        .catch((lost: unknown) => {
          throw failure && !isRetried ? error : lost;
        });
      if (answer.error) throw failure ? error : errorFrom(answer.error);
      if (!answer.value) return result!;
    }
  });
}
