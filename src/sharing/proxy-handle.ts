/** What the proxies of a database, a connection and a transaction have in common. */
import { invalidArgument, validateExecOptions, validateQueryOptions } from '../database/options.js';
import { requireText } from '../database/plans/statement-cache.js';
import type { QueryOptions, QueryResult, Queryable, StatementOptions } from '../database/types.js';
import { cancelled, timedOut } from '../runtime/deadline.js';
import type { Statement } from '../sql/ast-schema.js';
import { parseStatement, splitScript } from '../sql/parser.js';
import { type Client, type Limits, type OnLink, limitsFrom, ownerChanged } from './client.js';
import { Link, LinkLost, Unanswered, valueOf } from './link.js';
import type { Operation } from './messages.js';
import { type PortableError, errorFrom, portableParameters } from './portable.js';

export interface Fetched {
  readonly rows: unknown[];
  readonly isDone: boolean;
  readonly error?: PortableError;
}

function argumentsOf(sql: string, params: readonly unknown[] = [], options?: QueryOptions): unknown[] {
  if (!Array.isArray(params)) throw invalidArgument('parameters must be an array, whose first item is $1');
  validateQueryOptions(options);
  return [requireText(sql), portableParameters(params), options?.rowMode ? { rowMode: options.rowMode } : null];
}

function isRead(statement: Statement): boolean {
  return statement.kind === 'query' && !statement.with?.tables.some(({ query }) => query.kind !== 'query');
}

export function onlyReads(sql: string): boolean {
  return isRead(parseStatement(sql));
}

/** None if the script has a syntax error, for then none of it runs. */
export function mapStatements<Result>(script: string, of: (statement: Statement) => Result): Result[] {
  try {
    return Array.from(splitScript(script), ({ syntax }) => of(syntax));
  } catch {
    return [];
  }
}

/** See `CallOptions.couldCommit`. */
export function commitTest(operation: Operation, args: unknown[], inTransaction = false): (() => boolean) | undefined {
  if (operation !== 'query' && operation !== 'queryText' && operation !== 'exec') return undefined;
  return () =>
    mapStatements(args[0] as string, (each) =>
      inTransaction ? each.kind === 'commit' || each.kind === 'rollback' : !isRead(each) && each.kind !== 'begin',
    ).includes(true);
}

export abstract class ProxyHandle implements Queryable {
  constructor(protected readonly client: Client) {}

  /** Runs an operation on this handle's counterpart. */
  protected abstract run(operation: Operation, args: unknown[], limits: Limits, onLink?: OnLink): Promise<unknown>;

  /** Called before each row of an iterator is given. */
  protected requireOpen(): void {
    this.client.requireOpen();
  }

  async query<Row>(sql: string, params?: readonly unknown[], options?: QueryOptions): Promise<QueryResult<Row>> {
    this.requireOpen();
    return this.run('query', argumentsOf(sql, params, options), limitsFrom(options)) as Promise<QueryResult<Row>>;
  }

  async exec(script: string, options?: StatementOptions): Promise<void> {
    this.requireOpen();
    validateExecOptions(options);
    await this.run('exec', [requireText(script)], limitsFrom(options));
  }

  iterate<Row>(sql: string, params?: readonly unknown[], options?: QueryOptions): AsyncIterableIterator<Row> {
    let args: unknown[] | undefined;
    let failure: unknown;
    try {
      args = argumentsOf(sql, params, options);
    } catch (error) {
      failure = error;
    }
    return this.#iterate(sql, args, failure, options);
  }

  async *#iterate<Row>(
    sql: string,
    args: unknown[] | undefined,
    failure: unknown,
    options?: QueryOptions,
  ): AsyncGenerator<Row> {
    if (!args) throw failure;
    // A statement that writes has all its rows at once, and they must be in its receipt.
    if (onlyReads(sql)) yield* this.pull<Row>('iterate', args, limitsFrom(options));
    else yield* ((await this.run('query', args, limitsFrom(options))) as QueryResult<Row>).rows;
  }

  /** Asks for more rows only when the caller has taken those that came. */
  protected async *pull<Row>(operation: Operation, args: unknown[], limits: Limits): AsyncGenerator<Row> {
    const handle = this.client.newHandle();
    let link!: Link;
    let fetched = (await this.run(operation, [...args, handle], limits, (used) => (link = used)).catch(
      (error: unknown) => {
        if (error instanceof Unanswered) void error.late.then(() => link.tell('close', handle)).catch(() => undefined);
        throw error;
      },
    )) as Fetched;
    try {
      for (;;) {
        for (const row of fetched.rows) {
          this.requireOpen();
          if (limits.signal?.aborted) throw cancelled(limits.signal);
          if (limits.expiresAt && Date.now() >= limits.expiresAt) throw timedOut();
          yield row as Row;
        }
        if (fetched.error) throw errorFrom(fetched.error);
        if (fetched.isDone) return;
        fetched = valueOf(
          await link.call({ operation: 'fetch', handle, args: [], expiresAt: limits.expiresAt }),
        ) as Fetched;
      }
    } catch (error) {
      this.client.requireOpen();
      throw error instanceof LinkLost ? ownerChanged() : error;
    } finally {
      // Once its time is up, the caller does not wait for an owner that is silent.
      const { expiresAt } = limits;
      if (!fetched.isDone)
        await link
          .call({ operation: 'close', handle, args: [], expiresAt: expiresAt && Math.max(expiresAt, Date.now()) })
          .catch(() => undefined);
    }
  }
}
