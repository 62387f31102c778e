/** Answers the messages of one client that has logged in. */
import { DatabaseError } from '../base/errors.js';
import { builtInWithOid, typeOid } from '../catalog/pg/oids.js';
import { type Text, type TextConnection, NO_TEXT_PARAMETERS } from '../database/backend.js';
import { treeBytes } from '../sql/limits.js';
import { rowBytes } from '../values/row-codec.js';
import { type SqlType, TEXT } from '../values/types.js';
import { binaryWriter, textOfBinary } from './binary.js';
import { type Command, CommandCache } from './commands.js';
import { hangUpWith, writeError } from './errors.js';
import { Executor } from './execution.js';
import { IdleWatch } from './idle-watch.js';
import { type Channel, type Message, MAX_MESSAGE_BYTES, protocolViolation } from './messages.js';
import type { PreparedStatement } from './portals.js';
import { writeColumns } from './rows.js';

const NONE: readonly never[] = [];

const readType = (message: Message): SqlType | undefined => builtInWithOid(message.int32());

function readFormat(message: Message): number {
  const format = message.int16();
  if (format > 1) throw protocolViolation(`unknown format ${format}`);
  return format;
}

/** A single format stands for all. */
function formatAt(formats: readonly number[], position: number): number {
  return formats[formats.length === 1 ? 0 : position] ?? 0;
}

export class Conversation {
  readonly #executor: Executor;
  readonly #commands = new CommandCache();
  readonly #idleWatch: IdleWatch;
  /** After an error in the extended protocol, messages are skipped up to the next Sync. */
  #isSkipping = false;
  /** How many times the connection has been ready for a query. */
  #exchange = 0;

  constructor(
    private readonly channel: Channel,
    connection: TextConnection,
  ) {
    this.#executor = new Executor(channel, connection);
    this.#idleWatch = new IdleWatch(connection, () =>
      hangUpWith(channel, new DatabaseError('25P03', 'terminating connection due to idle-in-transaction timeout')),
    );
  }

  cancel(): void {
    this.#executor.cancel();
  }

  /** Most messages are answered without a wait, and an `await` for each would cost more than the answer. */
  async run(): Promise<void> {
    const { channel } = this;
    const { transaction, portals } = this.#executor;
    try {
      await this.#ready();
      for (;;) {
        const message = channel.poll(MAX_MESSAGE_BYTES) ?? (await channel.read(MAX_MESSAGE_BYTES));
        this.#idleWatch.stop();
        if (!message || message.type === 'X' || channel.hasHungUp) return;
        if (!'QPBDECHSdcf'.includes(message.type))
          throw protocolViolation(`unknown message type ${JSON.stringify(message.type)}`);
        if (this.#isSkipping && message.type !== 'S') continue;
        const endsExchange = message.type === 'Q' || message.type === 'S';
        try {
          const answering = this.#answer(message);
          if (answering) await answering;
          if (endsExchange && transaction.isImplicit) await this.#executor.end('commit');
        } catch (error) {
          if (channel.frames.isClosed || /^0800[36]$/.test((error as DatabaseError).code)) throw error;
          writeError(channel, error);
          this.#isSkipping = !endsExchange;
          await transaction.failed();
          await channel.flush();
        }
        const sending = endsExchange ? this.#ready() : channel.isFull && channel.flush();
        if (sending) await sending;
      }
    } finally {
      this.#idleWatch.stop();
      portals.closeAll();
    }
  }

  #ready(): Promise<void> | undefined {
    const { transaction, portals } = this.#executor;
    this.#exchange++;
    if (transaction.isIdle) portals.endTransaction(false);
    this.channel.begin('Z').raw(transaction.status).end();
    const sending = this.channel.flush();
    if (transaction.isIdle) return sending;
    return sending ? sending.then(() => this.#idleWatch.start()) : void this.#idleWatch.start();
  }

  #answer(message: Message): Promise<void> | void {
    const executor = this.#executor;
    switch (message.type) {
      case 'Q':
        return this.#query(message.text());
      case 'P':
        return this.#parse(message);
      case 'B':
        return this.#bind(message);
      case 'D':
        return this.#describe(message.letter(), message.text());
      case 'E':
        return executor.execute(executor.portals.require(message.text()), {
          maxRows: Math.max(0, message.int32()),
          isAlone: this.channel.isSyncNext,
        });
      case 'C':
        if (message.letter() === 'S') executor.statements.delete(message.text());
        else executor.portals.close(message.text());
        return this.channel.begin('3').end();
      case 'H':
        return this.channel.flush();
      case 'S':
        this.#isSkipping = false;
        return;
      // The rest of a COPY that has failed.
      default:
        return;
    }
  }

  async #query(sql: string): Promise<void> {
    const executor = this.#executor;
    const commands = this.#commands.split(sql);
    if (commands.length === 0) this.channel.begin('I').end();
    let left = commands.length;
    for (const command of commands) {
      const statement = {
        command,
        declared: NONE,
        bound: NONE,
        parameters: NONE,
        columns: undefined,
        exchange: this.#exchange,
      };
      await executor.execute(
        {
          statement,
          parameters: NO_TEXT_PARAMETERS,
          columns: undefined,
          formats: NONE,
          rows: undefined,
          hold: undefined,
        },
        { maxRows: 0, isAlone: commands.length === 1, simple: --left === 0 ? 'last' : 'not last' },
      );
    }
  }

  async #parse(message: Message): Promise<void> {
    const executor = this.#executor;
    const name = message.text();
    // If this fails, the unnamed statement from before must not run in its place.
    if (name === '') executor.statements.delete(name);
    const sql = message.text();
    const commands = this.#commands.split(sql);
    const declared = message.list(readType);
    executor.statements.requireRoom(name, treeBytes(sql));
    if (commands.length > 1)
      throw new DatabaseError('42601', 'cannot insert multiple commands into a prepared statement');
    const [command]: Iterable<Command | undefined> = commands;
    const { parameters = NONE, columns } = command ? await executor.describe(command, declared) : {};
    const bound = parameters.slice();
    declared.forEach((type, i) => (bound[i] = type ?? bound[i] ?? TEXT));
    executor.statements.set(name, { command, declared, bound, parameters, columns, exchange: this.#exchange });
    this.channel.begin('1').end();
  }

  /** Clients prepare and run a statement again if its columns have changed, so they must learn that before it runs. */
  #bind(message: Message): Promise<void> | void {
    const name = message.text();
    const statement = this.#executor.statements.require(message.text());
    // Inside a transaction, the error at Execute undoes the statement anyway.
    const mayCommit = this.#executor.transaction.status === 'I';
    if (!statement.columns || !mayCommit || statement.exchange === this.#exchange)
      return this.#openPortal(name, statement, message);
    return this.#executor.requireSameColumns(statement).then(() => this.#openPortal(name, statement, message));
  }

  #openPortal(name: string, statement: PreparedStatement, message: Message): void {
    const { portals } = this.#executor;
    const { bound, columns } = statement;
    const given = message.list(readFormat);
    const count = message.int16();
    if (count !== bound.length)
      throw protocolViolation(`bind message supplies ${count} parameters, but the statement requires ${bound.length}`);
    const values: Text[] = [];
    for (let i = 0; i < count; i++) {
      const value = formatAt(given, i) ? message.value() : message.textValue();
      if (i < statement.parameters.length)
        values.push(value === null || typeof value === 'string' ? value : textOfBinary(bound[i], value));
    }
    const wanted = message.list(readFormat);
    const formats = columns && wanted.includes(1) ? columns.map((_, i) => formatAt(wanted, i)) : NONE;
    // A type without a binary format is refused now, before a write has committed.
    formats.forEach((format, i) => format && binaryWriter(columns![i].type));
    portals.requireRoom(name, name === '' ? 0 : rowBytes(values));
    const parameters = { values, types: statement.declared };
    portals.open(name, { statement, parameters, columns, formats, rows: undefined, hold: undefined });
    this.channel.begin('2').end();
  }

  #describe(kind: string, name: string): void {
    const { channel } = this;
    if (kind !== 'S') {
      const { columns, formats } = this.#executor.portals.require(name);
      return writeColumns(channel, columns, formats);
    }
    const { bound, columns } = this.#executor.statements.require(name);
    channel.begin('t').int16(bound.length);
    for (const type of bound) channel.int32(typeOid(type));
    channel.end();
    writeColumns(channel, columns, NONE);
  }
}
