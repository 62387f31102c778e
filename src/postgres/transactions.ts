/** Gives a connection PostgreSQL's transaction states: implicit transactions, and 25P02 after an error. */
import { NO_TEXT_PARAMETERS, type TextConnection } from '../database/backend.js';
import { DatabaseError } from '../errors.js';
import type { Statement } from '../sql/ast-schema.js';

const ENDS_FAILURE = ['commit', 'rollback', 'rollbackTo'];

export class TransactionState {
  /** An implicit transaction spans the statements of one query, or those up to a Sync. */
  #state: 'idle' | 'implicit' | 'open' | 'failed' = 'idle';

  constructor(private readonly connection: TextConnection) {}

  /** The letter for ReadyForQuery. */
  get status(): string {
    return this.#state === 'failed' ? 'E' : this.#state === 'open' ? 'T' : 'I';
  }

  requireUsable({ kind }: Statement): void {
    if (this.#state !== 'failed' || ENDS_FAILURE.includes(kind)) return;
    throw new DatabaseError('25P02', 'current transaction is aborted, commands ignored until end of transaction block');
  }

  /** `isAlone` says that the statement may commit by itself. Gives the statement to run in its place, if any. */
  async prepare(statement: Statement, isAlone: boolean): Promise<string | undefined> {
    const { kind } = statement;
    this.requireUsable(statement);
    if (kind === 'commit' || kind === 'rollback') {
      const hasFailed = this.#state === 'failed';
      this.#state = 'idle';
      return hasFailed ? 'ROLLBACK' : undefined;
    }
    if (this.#state === 'idle' && !isAlone && kind !== 'begin') {
      await this.connection.queryText('BEGIN', NO_TEXT_PARAMETERS);
      this.#state = 'implicit';
    }
    return undefined;
  }

  succeeded({ kind }: Statement): void {
    if (kind === 'begin' || (kind === 'rollbackTo' && this.#state === 'failed')) this.#state = 'open';
  }

  async failed(): Promise<void> {
    if (this.#state === 'open') this.#state = 'failed';
    await this.endImplicit('ROLLBACK');
  }

  async endImplicit(verb: 'COMMIT' | 'ROLLBACK'): Promise<void> {
    if (this.#state !== 'implicit') return;
    this.#state = 'idle';
    await this.connection.queryText(verb, NO_TEXT_PARAMETERS);
  }
}

const TAGS: Partial<Record<Statement['kind'], string>> = {
  rollbackTo: 'ROLLBACK',
  setTransaction: 'SET',
  truncate: 'TRUNCATE TABLE',
  explainAssertion: 'EXPLAIN',
  explainCreateAssertion: 'EXPLAIN',
};

export function commandTag(statement: Statement, rowCount: number): string {
  const { kind } = statement;
  if (kind === 'query' || kind === 'createTableAs') return `SELECT ${rowCount}`;
  if (kind === 'insert') return `INSERT 0 ${rowCount}`;
  if (kind === 'update' || kind === 'delete' || kind === 'merge' || kind === 'copy')
    return `${kind.toUpperCase()} ${rowCount}`;
  if (kind === 'drop' || kind === 'rename')
    return `${kind === 'drop' ? 'DROP' : 'ALTER'} ${statement.object.toUpperCase()}`;
  if (kind === 'discard') return `DISCARD ${statement.what.toUpperCase()}`;
  return TAGS[kind] ?? kind.replace(/[A-Z]/g, ' $&').toUpperCase();
}
