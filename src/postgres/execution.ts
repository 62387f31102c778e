/** Runs the statement of a portal, and sends its result. */
import { DatabaseError } from '../base/errors.js';
import {
  type Description,
  type Text,
  type TextConnection,
  type TextParameters,
  NO_TEXT_PARAMETERS,
} from '../database/backend.js';
import type { StatementOptions } from '../database/types.js';
import { rowBytes } from '../values/row-codec.js';
import { type Command, tagOf } from './commands.js';
import { runCopy } from './copy-exchange.js';
import type { Declare, Fetch } from './cursor-grammar.js';
import { changedResult, writeError } from './errors.js';
import type { Channel } from './messages.js';
import { type Portal, type PreparedStatement, type Rows, Named, Portals } from './portals.js';
import { columnsDiffer, skipRows, writeColumns, writeRows } from './rows.js';
import { TransactionState } from './transactions.js';

export interface Manner {
  /** 0 for all. */
  readonly maxRows: number;
  /** Nothing else is in its implicit transaction, so it may commit by itself. */
  readonly isAlone: boolean;
  /** For a simple query, which describes its own rows. The last of one commits before it reports success. */
  readonly simple?: 'last' | 'not last';
}

const NO_DESCRIPTION: Description = { parameters: [] };

/** Takes the first step at once, which is what fixes the snapshot. */
async function started(rows: AsyncIterableIterator<readonly Text[]>): Promise<Rows> {
  let first: IteratorResult<readonly Text[]> | undefined = await rows.next();
  return {
    next() {
      const step = first;
      first = undefined;
      return step ? Promise.resolve(step) : rows.next();
    },
    return: () => rows.return!(),
  };
}

export class Executor {
  readonly statements = new Named<PreparedStatement>('prepared statement', { missing: '26000', taken: '42P05' });
  /** The tags of the statements that PREPARE has named, which the session itself holds. */
  readonly #preparedTags = new Map<string, string>();
  readonly portals = new Portals();
  readonly transaction: TransactionState;
  #cancellation = new AbortController();
  #options: StatementOptions = { signal: this.#cancellation.signal };

  constructor(
    private readonly channel: Channel,
    private readonly connection: TextConnection,
  ) {
    this.transaction = new TransactionState(connection, this.portals);
  }

  /** Ends the statement that is running, if there is one. */
  cancel(): void {
    this.#cancellation.abort();
    this.#cancellation = new AbortController();
    this.#options = { signal: this.#cancellation.signal };
  }

  describe({ syntax, text }: Command, types: TextParameters['types']): Description | Promise<Description> {
    this.transaction.requireUsable(syntax);
    switch (syntax.kind) {
      case 'declareCursor':
        return this.connection.describe(syntax.query, types).then(({ parameters }) => ({ parameters }));
      case 'fetch':
        return { parameters: [], columns: this.portals.get(syntax.name)?.columns };
      case 'move':
      case 'closeCursor':
      case 'unlisten':
        return NO_DESCRIPTION;
      default:
        return this.connection.describe(text, types);
    }
  }

  async execute(portal: Portal, manner: Manner): Promise<void> {
    const { channel, connection, transaction } = this;
    const { command } = portal.statement;
    if (!command) return channel.begin('I').end();
    const { syntax, text } = command;
    const { kind } = syntax;
    transaction.requireUsable(syntax);
    if (kind === 'commit' || kind === 'rollback') return this.#complete(await this.end(kind));
    if (kind === 'declareCursor' && !syntax.isHeld && transaction.isIdle && manner.isAlone)
      throw new DatabaseError('25P01', 'DECLARE CURSOR can only be used in transaction blocks');
    if (transaction.isIdle && kind !== 'begin' && (!manner.isAlone || kind === 'copy' || kind === 'declareCursor'))
      await transaction.beginImplicit();

    let rowCount: number | undefined;
    if (kind === 'copy') rowCount = await runCopy({ channel, connection, copy: syntax, options: this.#options });
    else if (kind === 'declareCursor') await this.#declare(syntax, portal);
    else if (kind === 'fetch' || kind === 'move') rowCount = await this.#fetch(syntax, portal, manner);
    else if (kind === 'closeCursor') this.#closeCursor(syntax.name);
    else if (kind === 'deallocate') await this.#deallocate(syntax.name, text);
    else if (kind !== 'unlisten' && !portal.rows) {
      if (manner.maxRows > 0 && kind === 'query') {
        await this.requireSameColumns(portal.statement);
        portal.rows = connection.iterateText(text, portal.parameters, this.#options);
      } else {
        const result = await connection.queryText(text, portal.parameters, this.#options);
        this.#notify(result.notices);
        if (manner.simple) portal.columns = result.columns;
        else if (columnsDiffer(portal.columns, result.columns))
          throw changedResult(transaction.isIdle && !/^select/i.test(text));
        if (manner.simple && result.columns) writeColumns(channel, result.columns, portal.formats);
        portal.rows = result.rows.values();
        if (kind !== 'query') rowCount = result.rowCount;
      }
    }

    const sending =
      portal.rows && portal.columns ? writeRows(channel, portal, portal.formats, manner.maxRows || Infinity) : 0;
    const sent = typeof sending === 'number' ? sending : await sending;
    if (kind === 'discard' && syntax.what === 'all') {
      this.#preparedTags.clear();
      this.statements.clear();
      this.portals.closeAll();
    }
    if (kind === 'prepare') this.#preparedTags.set(syntax.name, tagOf(syntax.statement, ''));
    const tag = kind === 'executePrepared' ? (this.#preparedTags.get(syntax.name) ?? '') : command.tag;
    transaction.succeeded(syntax);
    if (manner.maxRows > 0 && sent === manner.maxRows) return channel.begin('s').end();
    if (manner.simple === 'last' && transaction.isImplicit) await this.end('commit');
    this.#complete(tag.endsWith(' ') ? tag + (rowCount ?? sent) : tag);
  }

  async end(kind: 'commit' | 'rollback'): Promise<string> {
    const { verb, notices } = await this.transaction.end(kind === 'commit' ? 'COMMIT' : 'ROLLBACK', this.#options);
    this.#notify(notices);
    return verb;
  }

  #complete(tag: string): void {
    this.channel.begin('C').text(tag).end();
  }

  #notify(notices: readonly string[]): void {
    for (const notice of notices) writeError(this.channel, new DatabaseError('00000', notice), 'NOTICE');
  }

  async requireSameColumns({ command, declared, columns }: PreparedStatement): Promise<void> {
    if (columnsDiffer(columns, (await this.describe(command!, declared)).columns)) throw changedResult();
  }

  #closeCursor(name: string | undefined): void {
    if (name === undefined) return this.portals.closeAll();
    this.portals.require(name);
    this.portals.close(name);
  }

  async #deallocate(name: string | undefined, text: string): Promise<void> {
    if (name !== undefined && this.statements.delete(name)) return;
    await this.connection.queryText(text, NO_TEXT_PARAMETERS, this.#options);
    if (name !== undefined) return void this.#preparedTags.delete(name);
    this.statements.clear();
    this.#preparedTags.clear();
  }

  async #declare({ name, query, syntax, isBinary, isHeld }: Declare, { statement, parameters }: Portal): Promise<void> {
    const { connection } = this;
    this.portals.requireRoom(name);
    const whole = isHeld ? await connection.queryText(query, parameters, this.#options) : undefined;
    const heldBytes = whole?.rows.reduce((bytes, row) => bytes + rowBytes(row), 0);
    if (whole) this.portals.requireRoom(name, heldBytes);
    const { columns = [] } = whole ?? (await connection.describe(query, parameters.types));
    const rows = whole?.rows.values() ?? (await started(connection.iterateText(query, parameters, this.#options)));
    const command = { syntax, text: query, tag: 'SELECT ' };
    this.portals.open(name, {
      statement: { ...statement, command },
      parameters,
      columns,
      formats: isBinary ? columns.map(() => 1) : [],
      rows,
      hold: isHeld ? 'pending' : undefined,
    });
  }

  async #fetch({ kind, name, count }: Fetch, portal: Portal, { simple, maxRows }: Manner): Promise<number> {
    const cursor = this.portals.require(name);
    if (!cursor.rows) throw new DatabaseError('55000', `portal "${name}" has not been executed yet`);
    if (kind === 'move') return skipRows(cursor, count);
    if (maxRows > 0 && maxRows < count)
      throw new DatabaseError('0A000', 'a row limit below the count of FETCH is not supported');
    if (simple) writeColumns(this.channel, cursor.columns, cursor.formats);
    else if (columnsDiffer(portal.columns, cursor.columns)) throw changedResult();
    return writeRows(this.channel, cursor, simple ? cursor.formats : portal.formats, count);
  }
}
