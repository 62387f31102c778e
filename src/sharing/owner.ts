/** The process that runs the engine, and serves the others. */
import { once } from 'node:events';
import { createServer, type Socket } from 'node:net';
import { clearInterval, clearTimeout, setInterval, setTimeout } from 'node:timers';
import type { Backend } from '../database/backend.js';
import { Instance } from '../database/execution/instance.js';
import { Receipts } from '../database/execution/receipts.js';
import { DatabaseHandle } from '../database/handles/database.js';
import { DatabaseError } from '../errors.js';
import { FramedStream } from '../io/frames.js';
import { PING_MS } from './link.js';
import { type Answer, type Call, type Greeting, readBatch, socketTransport, type Transport } from './messages.js';
import { Peer } from './peer.js';
import { type PortableError, portableError } from './portable.js';
import { proveToEachOther, Rendezvous } from './rendezvous.js';

const HANDSHAKE_MS = 10_000;
const MAX_GREETING_BYTES = 1 << 20;
const MAX_SOCKETS = 4096;
const LEAST_STALL_MS = 3000;

/** The owner's answer to a greeting. */
export interface Welcome {
  readonly error?: PortableError;
  /** The owner is giving the database up for this joiner, which should stand for election. */
  readonly yields?: boolean;
}

export class Owner {
  readonly database: Backend;
  readonly #instance: Instance;
  readonly #receipts: Receipts;
  readonly #server = createServer();
  readonly #sockets = new Set<Socket>();
  readonly #peers = new Map<string, Peer>();
  /** Peers that were cut off while alive. They will come back for their receipts. */
  readonly #cutOff = new WeakSet<Peer>();
  readonly #watch: NodeJS.Timeout;
  readonly #closeEngine: () => Promise<void>;
  #closing: Promise<void> | undefined;

  /** From here on, closing `database` also ends the serving. */
  constructor(
    database: Backend,
    private readonly rendezvous: Rendezvous,
    private readonly self: Greeting,
    private readonly onYield: () => void,
  ) {
    this.database = database;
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
    const announcement = this.rendezvous.prepare();
    this.#receipts.trim();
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

  /** Silence is counted in ticks, so that a pause of the owner's own does not count against anyone. */
  #cutOffStalled(hasAnyoneWaited: boolean): void {
    const patienceMs = Math.max(this.#instance.settings.lockTimeoutMs * 0.6, LEAST_STALL_MS);
    for (const [client, peer] of this.#peers) {
      peer.isInTheWay =
        peer.silentTicks++ > 1 && (peer.isInTheWay || hasAnyoneWaited || this.#instance.waitingStatements > 0);
      if (
        client !== this.self.client &&
        peer.isInTheWay &&
        peer.holdsAnything &&
        peer.silentTicks * PING_MS >= patienceMs
      )
        this.#disconnect(peer);
    }
  }

  #disconnect(peer: Peer): void {
    this.#cutOff.add(peer);
    peer.transport.close();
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
    if (earlier) this.#disconnect(earlier);
    // What its earlier calls did must be settled before it asks for their receipts.
    await earlier?.ended;
    if (this.isClosed) return void socket.destroy();
    void socketTransport<never, Welcome>(frames).send([welcome]);
    if (welcome.yields) this.onYield();
    else if (welcome.error) socket.end();
    else this.serve(socketTransport(frames), greeting, true);
  }

  #welcome({ isGuest, isReadOnly, durability, verify, functions }: Greeting): Welcome {
    const { self } = this;
    if ((self.isGuest && !isGuest) || (self.isReadOnly && !isReadOnly)) return { yields: true };
    const lacking = functions.find((name) => !self.functions.includes(name));
    const isWeaker = !isGuest && !isReadOnly && durability === 'full' && self.durability !== 'full';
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
      receipts: this.#receipts,
      cancellation: isRemote ? this.rendezvous.callMarks(client) : undefined,
    });
    this.#peers.set(client, peer);
    void peer.ended.then(() => {
      if (this.#peers.get(client) === peer) this.#peers.delete(client);
      if (!this.#cutOff.has(peer)) this.#receipts.forget(client);
    });
  }

  /** The others are cut off first, so that they go to the next owner and never see the database closed. */
  close(isLeaving = true): Promise<void> {
    return (this.#closing ??= (async () => {
      clearInterval(this.#watch);
      this.#server.close();
      for (const peer of this.#peers.values()) this.#disconnect(peer);
      for (const socket of this.#sockets) socket.destroy();
      if (isLeaving) this.#receipts.forget(this.self.client);
      await this.#closeEngine().finally(() => this.rendezvous.resign());
    })());
  }
}
