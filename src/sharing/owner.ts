/** The process that runs the engine, and serves the others. */
import { once } from 'node:events';
import { type Socket, createServer } from 'node:net';
import { clearInterval, clearTimeout, setInterval, setTimeout } from 'node:timers';
import { DatabaseError } from '../base/errors.js';
import type { Backend } from '../database/backend.js';
import { DatabaseHandle } from '../database/handles/database.js';
import { Instance } from '../database/instance/instance.js';
import { type Presence, Receipts } from '../database/transactions/receipts.js';
import { FramedStream } from '../io/frames.js';
import { PING_MS } from './link.js';
import {
  type Answer,
  type Call,
  type Greeting,
  type Transport,
  ROLES,
  readBatch,
  socketTransport,
} from './messages.js';
import { Peer } from './peer.js';
import { type PortableError, portableError } from './portable.js';
import { processStateOf } from './processes.js';
import { Rendezvous, proveToEachOther } from './rendezvous.js';

const HANDSHAKE_MS = 10_000;
const MAX_GREETING_BYTES = 1 << 20;
const MAX_SOCKETS = 4096;
const LEAST_STALL_MS = 3000;
const SWEEP_MS = 60_000;

/** The owner's answer to a greeting. */
export interface Welcome {
  readonly error?: PortableError;
  /** The owner is giving the database up for this joiner, which should stand for election. */
  readonly yields?: boolean;
}

/** A writer comes before any reader, which could not serve it. */
function claimOf({ isReadOnly, role }: Greeting): number {
  return (isReadOnly ? 0 : ROLES.length) + ROLES.indexOf(role);
}

export class Owner {
  readonly #instance: Instance;
  readonly #receipts: Receipts;
  readonly #server = createServer();
  readonly #sockets = new Set<Socket>();
  readonly #peers = new Map<string, Peer>();
  readonly #sweeper = setInterval(() => this.#sweep(), SWEEP_MS).unref();
  readonly #watch: NodeJS.Timeout;
  readonly #closeEngine: () => Promise<void>;
  #closing: Promise<void> | undefined;

  /** From here on, closing `database` also ends the serving. */
  constructor(
    readonly database: Backend,
    private readonly rendezvous: Rendezvous,
    private readonly self: Greeting,
    private readonly onYield: () => void,
  ) {
    this.#instance = DatabaseHandle.instanceOf(database);
    this.#receipts = new Receipts(this.#instance);
    this.#closeEngine = database.close.bind(database);
    database.close = () => (this.#instance.calling === undefined ? this.close() : this.#closeEngine());
    let waits = 0;
    this.#watch = setInterval(() => {
      this.#cutOffStalled(this.#instance.waits !== waits);
      waits = this.#instance.waits;
    }, PING_MS).unref();
  }

  get isClosed(): boolean {
    return this.#closing !== undefined;
  }

  async listen(): Promise<void> {
    const announcement = this.rendezvous.chooseAddress();
    this.#sweep();
    this.#server.maxConnections = MAX_SOCKETS;
    this.#server.on(
      'connection',
      (socket) => void this.#admit(socket, announcement.secret).catch(() => socket.destroy()),
    );
    // Without `exclusive`, a cluster worker would ask the primary to listen for it.
    await this.rendezvous.withAddress(announcement, (path) =>
      once(this.#server.listen({ path, exclusive: true }), 'listening'),
    );
    this.#server.on('error', () => undefined).unref();
    this.rendezvous.announce(announcement);
  }

  /** What cannot be removed now does no harm, and the next sweep tries again. */
  #sweep(): void {
    const known = new Map<string, Presence>();
    const presenceOf = (client: string): Presence => {
      if (this.#peers.has(client)) return 'here';
      if (!known.has(client)) known.set(client, processStateOf(client) === 'dead' ? 'dead' : 'away');
      return known.get(client)!;
    };
    try {
      this.#receipts.sweep(presenceOf);
      this.rendezvous.outcomeFiles.sweep(presenceOf);
    } catch {
      // A damaged page or a missing folder is reported to whoever needs it.
    }
  }

  /**
   * A client that is only busy keeps what it holds. Silence is counted in ticks, so that a pause of the owner's own does not
   * count against anyone.
   */
  #cutOffStalled(hasAnyoneWaited: boolean): void {
    const patienceMs = Math.max(this.#instance.settings.lockTimeoutMs * 0.6, LEAST_STALL_MS);
    for (const [client, peer] of this.#peers) {
      peer.isInTheWay =
        peer.silentTicks++ > 1 && (peer.isInTheWay || hasAnyoneWaited || this.#instance.waitingStatements > 0);
      if (
        client !== this.self.client &&
        peer.isInTheWay &&
        peer.silentTicks * PING_MS >= patienceMs &&
        peer.mayHoldLocks &&
        processStateOf(client) !== 'running'
      )
        peer.transport.close();
    }
  }

  async #admit(socket: Socket, secret: string): Promise<void> {
    this.#sockets.add(socket.unref().on('close', () => this.#sockets.delete(socket)));
    const frames = new FramedStream(socket, Infinity);
    const timer = setTimeout(() => socket.destroy(), HANDSHAKE_MS).unref();
    const isProven = await proveToEachOther(frames, secret, 'owner');
    const greeting = isProven ? (await readBatch<Greeting>(frames, MAX_GREETING_BYTES))?.[0] : undefined;
    if (!greeting) return void socket.destroy();
    clearTimeout(timer);
    if (!/^\w{1,64}$/.test(greeting.client)) return void socket.destroy();
    const welcome = this.#welcome(greeting);
    const earlier = this.#peers.get(greeting.client);
    earlier?.transport.close();
    // What its earlier calls did must be settled before it asks for their receipts.
    await earlier?.ended;
    if (this.isClosed) return void socket.destroy();
    void socketTransport<never, Welcome>(frames).send([welcome]);
    if (welcome.yields) this.onYield();
    else if (welcome.error) socket.end();
    else this.serve(socketTransport(frames), greeting, true);
  }

  #welcome(greeting: Greeting): Welcome {
    const { self } = this;
    const { role, isReadOnly, durability, verify, functions } = greeting;
    if (claimOf(greeting) > claimOf(self)) return { yields: true };
    const lacking = functions.find((name) => !self.functions.includes(name));
    const isWeaker = role !== 'command' && !isReadOnly && durability === 'full' && self.durability !== 'full';
    const isUnverified = !isReadOnly && verify && !self.verify;
    if (!isWeaker && !isUnverified && lacking === undefined) return {};
    const problem = isWeaker
      ? "durability: 'relaxed', but this process asks for 'full'"
      : isUnverified
        ? 'verify: false, but this process asks for true'
        : `no host function "${lacking}"`;
    return {
      error: portableError(
        new DatabaseError(
          '55000',
          `the process that owns the database has ${problem}. Give all processes the same options.`,
        ),
      ),
    };
  }

  serve(transport: Transport<Call, Answer>, greeting: Greeting, isRemote: boolean): void {
    const { client } = greeting;
    const peer = new Peer(transport, {
      database: this.database,
      greeting,
      owner: { instance: this.#instance, receipts: this.#receipts, outcomeFiles: this.rendezvous.outcomeFiles },
      cancellation: isRemote ? this.rendezvous.callMarks(client) : undefined,
    });
    this.#peers.set(client, peer);
    void peer.ended.then(() => {
      if (this.#peers.get(client) === peer) this.#peers.delete(client);
    });
  }

  /** The others are cut off first, so that they go to the next owner and never see the database closed. */
  close(): Promise<void> {
    return (this.#closing ??= (async () => {
      clearInterval(this.#watch);
      clearInterval(this.#sweeper);
      this.rendezvous.withdraw();
      this.#server.close();
      for (const peer of this.#peers.values()) peer.transport.close();
      for (const socket of this.#sockets) socket.destroy();
      this.#sweep();
      await this.#closeEngine().finally(() => this.rendezvous.resign());
    })());
  }
}
