/** Takes connections of PostgreSQL's protocol on any stream: start-up, logging in, and cancel requests. */
import { randomInt } from 'node:crypto';
import type { Duplex } from 'node:stream';
import { DatabaseError, unsupported } from '../base/errors.js';
import { type Backend, NO_TEXT_PARAMETERS } from '../database/backend.js';
import { POSTGRES_CLIENT } from '../functions/settings.js';
import { FramedStream } from '../io/frames.js';
import { type Verifier, MAX_LOGIN_MESSAGE_BYTES, authenticate } from './authentication.js';
import { Conversation } from './conversation.js';
import { hangUpWith } from './errors.js';
import { Channel } from './messages.js';

const CODES = { version3: 3, cancel: 80_877_102, ssl: 80_877_103, gss: 80_877_104 };
const REPORTED = [
  'server_version',
  'server_encoding',
  'client_encoding',
  'DateStyle',
  'IntervalStyle',
  'TimeZone',
  'integer_datetimes',
  'standard_conforming_strings',
  'is_superuser',
  'application_name',
];

export interface GatewayLimits {
  readonly maxConnections: number;
  readonly loginTimeoutMs: number;
  /** A client that reads nothing of its answer for this long is cut off. */
  readonly stallTimeoutMs: number;
}

/** The settings that a client asks for at start-up, by name or within `options`. */
function settingsOf({ options = '', ...given }: Record<string, string>): Record<string, string> {
  const named = Object.entries(given).filter(([name]) => !/^(user|database|replication|_pq_\..*)$/.test(name));
  const flags = Array.from(options.matchAll(/(?:-c\s*|--)([\w.-]+)=((?:\\.|\S)*)/g), ([, name, value]) => [
    name.replaceAll('-', '_'),
    value.replace(/\\(.)/g, '$1'),
  ]);
  return Object.fromEntries([
    ['default_transaction_isolation', 'read committed'],
    [POSTGRES_CLIENT, 'on'],
    ...named,
    ...flags,
  ]) as Record<string, string>;
}

export class Gateway {
  /** By the key that a cancel request must show. */
  readonly #conversations = new Map<string, Conversation>();
  #admitted = 0;

  /** Without a verifier, nobody is asked for a password. */
  constructor(
    private readonly database: Backend,
    private readonly limits: GatewayLimits,
    private readonly verifier?: Verifier,
  ) {}

  /** Resolves when the connection has ended and holds nothing any more. */
  async serve(stream: Duplex): Promise<void> {
    const channel = new Channel(new FramedStream(stream, this.limits.stallTimeoutMs));
    const giveUp = (): void => hangUpWith(channel, new DatabaseError('08006', 'the client took too long to log in'));
    const timer = setTimeout(giveUp, this.limits.loginTimeoutMs).unref();
    try {
      const parameters = await this.#logIn(channel).finally(() => clearTimeout(timer));
      if (parameters) await this.#converse(channel, parameters);
    } catch (error) {
      return hangUpWith(channel, error);
    }
    channel.hangUp();
  }

  /** Undefined if the connection only came to cancel another's statement. */
  async #logIn(channel: Channel): Promise<Record<string, string> | undefined> {
    for (let refusals = 0; ; refusals++) {
      const message = await channel.read(MAX_LOGIN_MESSAGE_BYTES, false);
      if (!message) return undefined;
      const code = message.int32();
      if (code === CODES.cancel) return void this.#conversations.get(`${message.int32()} ${message.int32()}`)?.cancel();
      if ((code === CODES.ssl || code === CODES.gss) && refusals < 2) {
        await channel.raw('N').flush();
        continue;
      }
      if (code >>> 16 !== CODES.version3) throw unsupported(`version ${code >>> 16} of the protocol`);
      const pairs: [string, string][] = [];
      for (let name; (name = message.text()) !== '';) pairs.push([name, message.text()]);
      const parameters = Object.fromEntries(pairs);
      if (code & 0xffff)
        channel
          .begin('v')
          .int32(CODES.version3 << 16)
          .int32(0)
          .end();
      this.#requireRoom();
      if (this.verifier) await authenticate(channel, this.verifier, parameters.user);
      return parameters;
    }
  }

  #requireRoom(): void {
    if (this.#admitted >= this.limits.maxConnections)
      throw new DatabaseError('53300', 'sorry, too many clients already');
  }

  async #converse(channel: Channel, parameters: Record<string, string>): Promise<void> {
    this.#requireRoom();
    const connection = await this.database.connect({ writeConflicts: 'wait' });
    const conversation = new Conversation(channel, connection);
    let key = '';
    this.#admitted++;
    try {
      await connection.initialize(settingsOf(parameters));
      const [[processId, ...values]] = (
        await connection.queryText(
          `SELECT pg_backend_pid(), ${REPORTED.map((name) => `current_setting('${name}')`).join()}`,
          NO_TEXT_PARAMETERS,
        )
      ).rows;
      const secret = randomInt(2 ** 31 - 1);
      this.#conversations.set((key = `${processId} ${secret}`), conversation);
      channel.begin('R').int32(0).end();
      REPORTED.forEach((name, i) => channel.begin('S').text(name).text(values[i]!).end());
      channel.begin('K').int32(Number(processId)).int32(secret).end();
      channel.frames.stream.once('close', () => conversation.cancel());
      await conversation.run();
    } finally {
      this.#admitted--;
      this.#conversations.delete(key);
      await connection.close();
    }
  }
}
