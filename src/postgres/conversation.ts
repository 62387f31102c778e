/** Answers the queries of one client that has logged in. */
import { builtInWithOid, typeOid } from '../catalog/pg/oids.js';
import {
  type Description,
  NO_TEXT_PARAMETERS,
  type Text,
  type TextConnection,
  type TextParameters,
} from '../database/backend.js';
import { DatabaseError } from '../errors.js';
import type { Statement } from '../sql/ast-schema.js';
import { type ScriptStatement, splitScript } from '../sql/parser.js';
import { type SqlType, TEXT } from '../values/types.js';
import { textOfBinary } from './binary.js';
import { writeError } from './errors.js';
import { Channel, decodeText, Message, protocolViolation } from './messages.js';
import { columnsDiffer, runCopy, writeColumns, writeRows } from './rows.js';
import { commandTag, TransactionState } from './transactions.js';

const MAX_MESSAGE_BYTES = 2 ** 26 + 2 ** 20;
const MAX_NAMED = 10_000;
const MAX_PARSED = 500;

interface PreparedStatement extends Description {
  /** Absent for an empty query. */
  readonly syntax?: Statement;
  readonly text: string;
  readonly types: TextParameters['types'];
}

interface Portal {
  readonly statement: PreparedStatement;
  readonly parameters: TextParameters;
  /** For each column, 1 if it is wanted in binary. */
  readonly formats: readonly number[];
  /** What is left once it has started. */
  rows?: Iterator<readonly Text[]> | AsyncIterator<readonly Text[]>;
}

function formatAt(formats: readonly number[], position: number): number {
  const format = formats[formats.length === 1 ? 0 : position] ?? 0;
  if (format > 1) throw protocolViolation(`unknown format ${format}`);
  return format;
}

export class Conversation {
  readonly #transaction: TransactionState;
  readonly #statements = new Map<string, PreparedStatement>();
  readonly #portals = new Map<string, Portal>();
  readonly #parsed = new Map<string, ScriptStatement[]>();
  #cancellation = new AbortController();
  /** After an error in the extended protocol, messages are skipped up to the next Sync. */
  #isSkipping = false;

  constructor(
    private readonly channel: Channel,
    private readonly connection: TextConnection,
  ) {
    this.#transaction = new TransactionState(connection);
  }

  /** Ends the statement that is running, if there is one. */
  cancel(): void {
    this.#cancellation.abort();
    this.#cancellation = new AbortController();
  }

  async run(): Promise<void> {
    const { channel } = this;
    try {
      await this.#ready();
      for (let message; (message = await channel.read(MAX_MESSAGE_BYTES)) && message.type !== 'X';) {
        if (!'QPBDECHSdcf'.includes(message.type))
          throw protocolViolation(`unknown message type ${JSON.stringify(message.type)}`);
        if (this.#isSkipping && message.type !== 'S') continue;
        const endsExchange = message.type === 'Q' || message.type === 'S';
        try {
          await this.#answer(message);
          if (endsExchange) await this.#transaction.endImplicit('COMMIT');
        } catch (error) {
          if (channel.frames.isClosed || (error as DatabaseError).code === '08003') throw error;
          writeError(channel, error);
          this.#isSkipping = !endsExchange;
          await this.#transaction.failed();
          await channel.flush();
        }
        if (endsExchange) await this.#ready();
        else if (channel.isFull) await channel.flush();
      }
    } finally {
      await this.#closePortals();
    }
  }

  async #ready(): Promise<void> {
    const { status } = this.#transaction;
    if (status === 'I') await this.#closePortals();
    this.channel.begin('Z').raw(status).end();
    await this.channel.flush();
  }

  async #closePortals(): Promise<void> {
    for (const name of this.#portals.keys()) await this.#closePortal(name);
  }

  #closePortal(name: string): unknown {
    const rows = this.#portals.get(name)?.rows;
    this.#portals.delete(name);
    return rows?.return?.();
  }

  #answer(message: Message): unknown {
    switch (message.type) {
      case 'Q':
        return this.#query(message.text());
      case 'P':
        return this.#parse(message);
      case 'B':
        return this.#bind(message);
      case 'D':
        return this.#describe(message.bytes(1).toString(), message.text());
      case 'E':
        return this.#execute(this.#portal(message.text()), message.int32(), this.channel.isSyncNext);
      case 'C': {
        const [kind, name] = [message.bytes(1).toString(), message.text()];
        this.channel.begin('3').end();
        return kind === 'S' ? this.#statements.delete(name) : this.#closePortal(name);
      }
      case 'H':
        return this.channel.flush();
      case 'S':
        return (this.#isSkipping = false);
      // The rest of a COPY that has failed.
      default:
        return undefined;
    }
  }

  #split(sql: string): ScriptStatement[] {
    const known = this.#parsed.get(sql);
    if (known) return known;
    if (this.#parsed.size >= MAX_PARSED) this.#parsed.clear();
    const statements = splitScript(sql);
    if (sql.length < 4000) this.#parsed.set(sql, statements);
    return statements;
  }

  async #query(sql: string): Promise<void> {
    const statements = this.#split(sql);
    if (statements.length === 0) this.channel.begin('I').end();
    for (const { syntax, text } of statements) {
      const statement = { syntax, text, types: [], parameters: [] };
      await this.#execute({ statement, parameters: NO_TEXT_PARAMETERS, formats: [] }, 0, statements.length === 1, true);
    }
  }

  #requireRoom(named: Map<string, unknown>, name: string, kind: string, code: string): void {
    if (name !== '' && named.has(name)) throw new DatabaseError(code, `${kind} "${name}" already exists`);
    if (named.size >= MAX_NAMED)
      throw new DatabaseError('54000', `a connection can have at most ${MAX_NAMED} of these: ${kind}. Close some.`);
  }

  async #parse(message: Message): Promise<void> {
    const [name, sql] = [message.text(), message.text()];
    const types = message.list(() => builtInWithOid(message.int32()));
    this.#requireRoom(this.#statements, name, 'prepared statement', '42P05');
    const [only, second] = this.#split(sql);
    if (second) throw new DatabaseError('42601', 'cannot insert multiple commands into a prepared statement');
    if (only) this.#transaction.requireUsable(only.syntax);
    const { parameters = [], columns } = only ? await this.connection.describe(only.text, types) : {};
    this.#statements.set(name, { syntax: only?.syntax, text: only?.text ?? '', types, parameters, columns });
    this.channel.begin('1').end();
  }

  #statement(name: string): PreparedStatement {
    const found = this.#statements.get(name);
    if (!found) throw new DatabaseError('26000', `prepared statement "${name}" does not exist`);
    return found;
  }

  #portal(name: string): Portal {
    const found = this.#portals.get(name);
    if (!found) throw new DatabaseError('34000', `portal "${name}" does not exist`);
    return found;
  }

  #parameterTypes({ parameters, types }: PreparedStatement): SqlType[] {
    return Array.from(
      { length: Math.max(parameters.length, types.length) },
      (_, i) => types[i] ?? parameters[i] ?? TEXT,
    );
  }

  #bind(message: Message): unknown {
    const [name, statement] = [message.text(), this.#statement(message.text())];
    const [given, raw, wanted] = [
      message.list(() => message.int16()),
      message.list(() => message.value()),
      message.list(() => message.int16()),
    ];
    const types = this.#parameterTypes(statement);
    if (raw.length !== types.length)
      throw protocolViolation(
        `bind message supplies ${raw.length} parameters, but the statement requires ${types.length}`,
      );
    const values = raw
      .slice(0, statement.parameters.length)
      .map((bytes, i) => bytes && (formatAt(given, i) ? textOfBinary(types[i], bytes) : decodeText(bytes)));
    this.#requireRoom(this.#portals, name, 'portal', '42P03');
    const closing = this.#closePortal(name);
    this.#portals.set(name, {
      statement,
      parameters: { values, types: statement.types },
      formats: statement.columns?.map((_, i) => formatAt(wanted, i)) ?? [],
    });
    this.channel.begin('2').end();
    return closing;
  }

  #describe(kind: string, name: string): void {
    const { channel } = this;
    const { statement, formats } =
      kind === 'S' ? { statement: this.#statement(name), formats: [] } : this.#portal(name);
    if (kind === 'S') {
      const types = this.#parameterTypes(statement);
      channel.begin('t').int16(types.length);
      for (const type of types) channel.int32(typeOid(type));
      channel.end();
    }
    writeColumns(channel, statement.columns, formats);
  }

  async #execute(portal: Portal, maxRows: number, isAlone: boolean, isSimple = false): Promise<void> {
    const { channel, connection } = this;
    const { syntax, text } = portal.statement;
    if (!syntax) return channel.begin('I').end();
    const replacement = await this.#transaction.prepare(syntax, isAlone && syntax.kind !== 'copy');
    const options = { signal: this.#cancellation.signal };
    let { columns } = portal.statement;
    let rowCount: number | undefined;
    if (syntax.kind === 'copy') {
      rowCount = await runCopy(channel, connection, syntax, options, MAX_MESSAGE_BYTES);
    } else if (syntax.kind === 'deallocate') {
      if (syntax.name === undefined) this.#statements.clear();
      else if (this.#statement(syntax.name)) this.#statements.delete(syntax.name);
    } else if (!portal.rows && maxRows > 0 && syntax.kind === 'query') {
      if (columnsDiffer(columns, (await connection.describe(text, portal.parameters.types)).columns))
        throw changedResult();
      portal.rows = connection.iterateText(text, portal.parameters, options);
    } else if (!portal.rows) {
      const result = await connection.queryText(replacement ?? text, portal.parameters, options);
      for (const notice of result.notices) writeError(channel, new DatabaseError('00000', notice), 'NOTICE');
      if (!isSimple && columnsDiffer(columns, result.columns)) throw changedResult();
      ({ columns, rowCount } = result);
      if (isSimple && columns) writeColumns(channel, columns, []);
      portal.rows = result.rows.values();
      if (syntax.kind === 'discard' && syntax.what === 'all') this.#statements.clear();
    }
    const sent = portal.rows && columns ? await writeRows(channel, portal.rows, columns, portal.formats, maxRows) : 0;
    this.#transaction.succeeded(syntax);
    if (maxRows > 0 && sent === maxRows) return channel.begin('s').end();
    channel
      .begin('C')
      .text(replacement ?? /^reset/i.exec(text)?.[0].toUpperCase() ?? commandTag(syntax, rowCount ?? sent))
      .end();
  }
}

function changedResult(): DatabaseError {
  return new DatabaseError('0A000', 'cached plan must not change result type');
}
