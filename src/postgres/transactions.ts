/** Gives a connection PostgreSQL's transaction states: implicit transactions, and 25P02 after an error. */
import { DatabaseError } from '../base/errors.js';
import { type TextConnection, type TextResult, NO_TEXT_PARAMETERS } from '../database/backend.js';
import type { StatementOptions } from '../database/types.js';
import type { Syntax } from './commands.js';
import type { Portals } from './portals.js';

const ENDS_FAILURE = ['commit', 'rollback', 'rollbackTo'];

export class TransactionState {
  /** An implicit transaction spans the statements of one query, or those up to a Sync. */
  #state: 'idle' | 'implicit' | 'open' | 'failed' = 'idle';

  constructor(
    private readonly connection: TextConnection,
    private readonly portals: Portals,
  ) {}

  /** The letter for ReadyForQuery. */
  get status(): string {
    return this.#state === 'failed' ? 'E' : this.#state === 'open' ? 'T' : 'I';
  }

  get isIdle(): boolean {
    return this.#state === 'idle';
  }

  get isImplicit(): boolean {
    return this.#state === 'implicit';
  }

  requireUsable({ kind }: Syntax): void {
    if (this.#state !== 'failed' || ENDS_FAILURE.includes(kind)) return;
    throw new DatabaseError('25P02', 'current transaction is aborted, commands ignored until end of transaction block');
  }

  async beginImplicit(): Promise<void> {
    await this.connection.queryText('BEGIN', NO_TEXT_PARAMETERS);
    this.#state = 'implicit';
  }

  succeeded(syntax: Syntax): void {
    const { kind } = syntax;
    if (kind === 'savepoint' || kind === 'release' || kind === 'rollbackTo') this.portals.follow(syntax);
    if (kind === 'begin' || (kind === 'rollbackTo' && this.#state === 'failed')) this.#state = 'open';
  }

  async failed(): Promise<void> {
    if (this.#state === 'open') this.#state = 'failed';
    // A cancelled BEGIN or COMMIT can leave a transaction open in another process, where the client would think it had none.
    else if (this.isImplicit || (this.isIdle && this.connection.state.inTransaction)) await this.end('ROLLBACK');
  }

  /** A transaction that has failed is rolled back, whichever is asked. */
  async end(
    asked: 'COMMIT' | 'ROLLBACK',
    options?: StatementOptions,
  ): Promise<Pick<TextResult, 'notices'> & { verb: string }> {
    const verb = this.#state === 'failed' ? 'ROLLBACK' : asked;
    let isCommit = false;
    this.#state = 'idle';
    try {
      const { notices } = await this.connection.queryText(verb, NO_TEXT_PARAMETERS, options);
      isCommit = verb === 'COMMIT';
      return { verb, notices };
    } finally {
      this.portals.endTransaction(isCommit);
    }
  }
}
