/** Joins the owner of a shared database, or becomes it. */
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { existsSync } from 'node:fs';
import { createConnection } from 'node:net';
import { setTimeout as delay } from 'node:timers/promises';
import type { Backend } from '../database/backend.js';
import { closedError } from '../database/execution/instance.js';
import { openDatabase } from '../database/handles/open.js';
import { settingsFrom } from '../database/options.js';
import type { OpenOptions } from '../database/types.js';
import { DatabaseError } from '../errors.js';
import { ioError, systemCode } from '../io/failures.js';
import { FramedStream } from '../io/frames.js';
import type { Platform } from '../io/platform.js';
import type { Connector } from './client.js';
import { Link, PING_MS } from './link.js';
import { DATABASE, directTransports, type Greeting, PROTOCOL_VERSION, readBatch, socketTransport } from './messages.js';
import { Owner, type Welcome } from './owner.js';
import { errorFrom } from './portable.js';
import { type Announcement, proveToEachOther, Rendezvous } from './rendezvous.js';

const POLL_MS = 15;
/** A dying owner's two locks go one after the other. */
const LOCK_LAG_MS = 300;
/** After giving the database up, a process leaves the election to the other for this long. */
const ABSTAIN_MS = 1000;

export class Election implements Connector {
  owner: Owner | undefined;
  readonly #rendezvous: Rendezvous;
  readonly #greeting: Greeting;
  #abstainsUntil = 0;
  #hasOpened = false;
  #isClosed = false;

  constructor(
    path: string,
    private readonly options: OpenOptions,
    isGuest: boolean,
    private readonly platform?: Platform,
  ) {
    const { readOnly, durability, verify, functions } = settingsFrom(options);
    this.#rendezvous = new Rendezvous(path);
    this.#greeting = {
      client: randomBytes(12).toString('hex'),
      isReadOnly: readOnly,
      isGuest,
      durability,
      verify,
      functions: [...functions.keys()],
    };
  }

  /** A guest or a reader may have to give the database up, so it stays behind its proxy. */
  get local(): Backend | undefined {
    return this.#greeting.isGuest || this.#greeting.isReadOnly ? undefined : this.owner?.database;
  }

  async connect(): Promise<Link> {
    await this.owner?.close(false);
    this.owner = undefined;
    const start = Date.now();
    while (!this.#isClosed) {
      const found = this.#rendezvous.stand();
      let link: Link | undefined;
      if (found === 'elected' && Date.now() < this.#abstainsUntil) this.#rendezvous.resign();
      else if (found === 'elected') link = await this.#takeOver(Date.now() - start < LOCK_LAG_MS);
      else if (found) link = await this.#join(found);
      if (link && (await link.call({ operation: 'ping', handle: DATABASE, args: [] }).catch(() => undefined))) {
        this.#hasOpened = true;
        return link;
      }
      await delay(POLL_MS * (0.5 + Math.random()));
    }
    throw closedError();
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
        { platform: this.platform },
      );
    } catch (error) {
      this.#rendezvous.resign();
      if (mayBeLagging && (error as DatabaseError).code === '55006') return undefined;
      throw error;
    }
    const owner = new Owner(database, this.#rendezvous, this.#greeting, () => {
      this.#abstainsUntil = Infinity;
      void owner
        .close(false)
        .catch(() => undefined)
        .then(() => (this.#abstainsUntil = Date.now() + ABSTAIN_MS));
    });
    await owner.listen().catch(async (error: unknown) => {
      await owner.close(false);
      throw ioError(error, `share "${this.#rendezvous.database}"`);
    });
    const [near, far] = directTransports();
    (this.owner = owner).serve(far, this.#greeting, false);
    return new Link(near);
  }

  /** Undefined if that owner is gone, or going. */
  async #join(announcement: Announcement): Promise<Link | undefined> {
    if (announcement.protocol !== PROTOCOL_VERSION) {
      throw new DatabaseError(
        '55006',
        `"${this.#rendezvous.database}" is shared by a release of Tenet that this one cannot talk to. Stop those processes first.`,
      );
    }
    const frames = await this.#rendezvous
      .withAddress(announcement, async (address) => {
        const socket = createConnection(address);
        await once(socket, 'connect');
        return new FramedStream(socket, Infinity);
      })
      .catch((error: unknown) => {
        if (systemCode(error) === 'EACCES') throw error;
      });
    if (!frames) return undefined;
    let welcome: Welcome | undefined;
    if (await proveToEachOther(frames, announcement.secret, 'joiner')) {
      void socketTransport<never, Greeting>(frames).send([this.#greeting]);
      welcome = (await readBatch<Welcome>(frames))?.[0];
    }
    if (welcome && !welcome.yields && !welcome.error)
      return new Link(socketTransport(frames), this.#rendezvous.callMarks(this.#greeting.client));
    frames.stream.destroy();
    if (welcome?.error) throw errorFrom(welcome.error);
    return undefined;
  }

  async close(link: Link | undefined): Promise<void> {
    this.#isClosed = true;
    if (this.owner) return this.owner.close();
    // Commits that were sent get their answers. An owner that is stopped must not hold the close up for ever.
    await link
      ?.call({ operation: 'close', handle: DATABASE, args: [], expiresAt: Date.now() + 10 * PING_MS })
      .catch(() => undefined);
    link?.close();
  }
}
