/** Joins the owner of a shared database, or becomes it. */
import { once } from 'node:events';
import { existsSync } from 'node:fs';
import { createConnection } from 'node:net';
import { clearInterval, setInterval } from 'node:timers';
import { setTimeout as delay } from 'node:timers/promises';
import { DatabaseError } from '../base/errors.js';
import type { Backend } from '../database/backend.js';
import { openDatabase } from '../database/handles/open.js';
import { closedError } from '../database/instance/instance.js';
import { settingsFrom } from '../database/options.js';
import type { OpenOptions } from '../database/types.js';
import { ioError, systemCode } from '../io/failures.js';
import { FramedStream } from '../io/frames.js';
import { DEFAULT_THRESHOLDS, type Thresholds } from '../runtime/thresholds.js';
import type { Environment } from '../storage/storage.js';
import type { Connector } from './client.js';
import { Link } from './link.js';
import { type Greeting, DATABASE, PROTOCOL_VERSION, directTransports, readBatch, socketTransport } from './messages.js';
import type { LaneFiles } from './outcomes.js';
import { type Welcome, Owner } from './owner.js';
import { errorFrom } from './portable.js';
import { type ProcessState, newClientId, processStateOf } from './processes.js';
import { type Announcement, Rendezvous, proveToEachOther } from './rendezvous.js';

const POLL_MS = 15;
/** A dying owner's two locks go one after the other. */
const LOCK_LAG_MS = 300;
/** After giving the database up, a process leaves the election to the other for this long. */
const ABSTAIN_MS = 1000;
/** When the owner has gone, a process with a lesser claim lets the others stand first. */
const DEFER_MS = 250;
const LOOK_MS = 100;

/** An attempt to join that came to nothing. */
interface Obstacle {
  readonly what: string;
  readonly patienceMs: number;
}

function linkPatienceMs(state: ProcessState, { isClosing, awaitedCalls }: Link, { patience }: Thresholds): number {
  if (!isClosing) return state === 'stopped' ? patience.stoppedMs : Infinity;
  return state === 'stopped' || awaitedCalls === 1 ? patience.shortMs : patience.busyMs;
}

export class Election implements Connector {
  owner: Owner | undefined;
  readonly #rendezvous: Rendezvous;
  readonly #greeting: Greeting;
  readonly #thresholds: Thresholds;
  #abstainsUntil = 0;
  #hasOpened = false;
  #isClosed = false;

  constructor(
    path: string,
    private readonly options: OpenOptions,
    isCommand: boolean,
    private readonly environment: Environment,
  ) {
    const { readOnly, standby, durability, verify, functions } = settingsFrom(options);
    this.#greeting = {
      client: newClientId(),
      isReadOnly: readOnly,
      role: isCommand ? 'command' : standby ? 'standby' : 'application',
      durability,
      verify,
      functions: [...functions.keys()],
    };
    this.#thresholds = environment.thresholds ?? DEFAULT_THRESHOLDS;
    this.#rendezvous = new Rendezvous(path, this.#greeting.client);
  }

  get #mayYield(): boolean {
    return this.#greeting.role !== 'application' || this.#greeting.isReadOnly;
  }

  /** A process that may have to give the database up stays behind its proxy. */
  get local(): Backend | undefined {
    return this.#mayYield ? undefined : this.owner?.database;
  }

  get isOwner(): boolean {
    return this.owner?.isClosed === false;
  }

  get outcomeFiles(): LaneFiles {
    return this.#rendezvous.outcomeFiles.of(this.#greeting.client);
  }

  async connect(): Promise<Link> {
    await this.owner?.close();
    this.owner = undefined;
    if (this.#hasOpened && this.#mayYield) this.#abstainsUntil = Math.max(this.#abstainsUntil, Date.now() + DEFER_MS);
    let electedAt: number | undefined;
    let waited = { for: '', ms: 0 };
    while (!this.#isClosed) {
      const found = this.#rendezvous.stand();
      let outcome: Link | Obstacle | undefined;
      if (found !== 'elected') outcome = await this.#join(found);
      else if (Date.now() < this.#abstainsUntil) this.#rendezvous.resign();
      else outcome = await this.#takeOver(Date.now() - (electedAt ??= Date.now()) < LOCK_LAG_MS);
      if (outcome instanceof Link) {
        if (await outcome.call({ operation: 'ping', handle: DATABASE, args: [] }).catch(() => undefined)) {
          this.#hasOpened = true;
          return outcome;
        }
      } else if (outcome && found !== 'elected') {
        const subject = `${found?.client} ${outcome.what} ${outcome.patienceMs}`;
        if (waited.for !== subject) waited = { for: subject, ms: 0 };
        if (waited.ms >= outcome.patienceMs) throw this.#unreachable(found, outcome.what);
      }
      // Only the pauses are counted, so that this thread's own work does not count against the owner.
      const pauseMs = POLL_MS * (0.5 + Math.random());
      waited.ms += pauseMs;
      await delay(pauseMs);
    }
    throw closedError();
  }

  #unreachable(owner: Announcement | undefined, what: string): DatabaseError {
    const who = owner ? `process ${owner.processId}` : 'another process';
    return new DatabaseError(
      '08001',
      `${who} owns "${this.#rendezvous.database}", but ${what}. Let that process go on, or end it so that another takes over.`,
    );
  }

  async #takeOver(mayBeLagging: boolean): Promise<Link | undefined> {
    let database: Backend;
    try {
      // Opening would make a new, empty database.
      if (this.#hasOpened && !existsSync(this.#rendezvous.database))
        throw new DatabaseError('58P01', `the database "${this.#rendezvous.database}" has been removed`);
      database = await openDatabase(
        this.#rendezvous.database,
        {
          ...this.options,
          salvage: this.options.salvage && !this.#hasOpened,
        },
        this.environment,
      );
    } catch (error) {
      this.#rendezvous.resign();
      if (mayBeLagging && (error as DatabaseError).code === '55006') return undefined;
      throw error;
    }
    const owner = new Owner(database, this.#rendezvous, this.#greeting, () => {
      this.#abstainsUntil = Infinity;
      void owner
        .close()
        .catch(() => undefined)
        .then(() => (this.#abstainsUntil = Date.now() + ABSTAIN_MS));
    });
    await owner.listen().catch(async (error: unknown) => {
      await owner.close();
      throw ioError(error, `share "${this.#rendezvous.database}"`);
    });
    const [near, far] = directTransports();
    (this.owner = owner).serve(far, this.#greeting, false);
    return new Link(near);
  }

  /** Undefined if that owner gives way. */
  async #join(announcement: Announcement | undefined): Promise<Link | Obstacle | undefined> {
    const { patience } = this.#thresholds;
    if (!announcement) return { what: 'has not said how to reach it', patienceMs: patience.shortMs };
    if (announcement.protocol !== PROTOCOL_VERSION) {
      throw new DatabaseError(
        '55006',
        `"${this.#rendezvous.database}" is shared by a release of Tenet that this one cannot talk to. Stop those processes first.`,
      );
    }
    const { client, secret } = announcement;
    if (secret === undefined)
      return {
        what: 'does not finish opening or closing it',
        patienceMs: processStateOf(client) === 'stopped' ? patience.shortMs : patience.openingMs,
      };
    let frames: FramedStream;
    try {
      frames = await this.#rendezvous.withAddress(announcement, async (address) => {
        const socket = createConnection(address);
        await once(socket, 'connect');
        return new FramedStream(socket, Infinity);
      });
    } catch (error) {
      if (systemCode(error) === 'EACCES') throw error;
      const patienceMs = systemCode(error) === 'EAGAIN' ? patience.busyMs : patience.shortMs;
      return { what: `its socket cannot be reached (${systemCode(error)})`, patienceMs };
    }
    const welcome = await this.#greet(frames, announcement, secret);
    if (welcome && !welcome.yields && !welcome.error)
      return new Link(socketTransport(frames), this.#rendezvous.callMarks(this.#greeting.client), (link) =>
        linkPatienceMs(processStateOf(client), link, this.#thresholds),
      );
    frames.stream.destroy();
    if (welcome?.error) throw errorFrom(welcome.error);
    return welcome ? undefined : { what: 'lets nobody join', patienceMs: patience.shortMs };
  }

  /** Undefined if the owner hangs up. */
  async #greet(frames: FramedStream, owner: Announcement, secret: string): Promise<Welcome | undefined> {
    const { patience } = this.#thresholds;
    let waitedMs = 0;
    let failure: DatabaseError | undefined;
    const timer = setInterval(() => {
      const isStopped = processStateOf(owner.client) === 'stopped';
      waitedMs += LOOK_MS;
      if (this.#isClosed) failure = closedError();
      else if (waitedMs >= (isStopped ? patience.shortMs : patience.busyMs))
        failure = this.#unreachable(owner, isStopped ? 'is stopped' : 'does not answer');
      if (failure) frames.stream.destroy();
    }, LOOK_MS);
    try {
      let welcome: Welcome | undefined;
      if (await proveToEachOther(frames, secret, 'joiner')) {
        void socketTransport<never, Greeting>(frames).send([this.#greeting]);
        welcome = (await readBatch<Welcome>(frames))?.[0];
      }
      if (failure) throw failure;
      return welcome;
    } finally {
      clearInterval(timer);
    }
  }

  async close(link: Link | undefined): Promise<void> {
    this.#isClosed = true;
    link?.close();
    await this.owner?.close();
  }
}
