/**
 * How the processes that share a database find each other. Whoever holds the lock on the file `<database>-shared` is the
 * owner, and has written its socket's address and a secret into it. Only those who may write the database can read that
 * file, and each side proves to the other that it knows the secret.
 */
import { createHash, createHmac, randomBytes, timingSafeEqual } from 'node:crypto';
import * as fs from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, dirname, join, resolve } from 'node:path';
import { clearInterval, setInterval } from 'node:timers';
import { DatabaseError } from '../base/errors.js';
import { type Access, PRIVATE_MODE, accessAt, forWriters, giveAccess, isOfWriter, isSameAccess } from '../io/access.js';
import { closeAfter } from '../io/descriptors.js';
import { systemCode } from '../io/failures.js';
import { FramedStream } from '../io/frames.js';
import { tryLock } from '../io/lock.js';
import type { Interrupter } from './link.js';
import { PROTOCOL_VERSION } from './messages.js';
import { OutcomeFiles, removeIfAllowed } from './outcomes.js';
import type { Cancellation } from './peer.js';

const MAX_SOCKET_PATH_BYTES = 100;
const NONCE_BYTES = 32;
const ACCESS_CHECK_MS = 250;

export interface Announcement {
  readonly protocol: number;
  /** For whoever wonders which process is the owner. */
  readonly processId: number;
  readonly client: string;
  /** Absent while the owner is opening or closing the database. */
  readonly secret?: string;
  /** Absent if the socket lies beside the database, which each process may know under another path. */
  readonly address?: string;
}

/** The same for every name that leads to the file, even before it exists. */
function realPathOf(path: string): string {
  if (fs.existsSync(path)) return fs.realpathSync(path);
  const link = fs.lstatSync(path, { throwIfNoEntry: false })?.isSymbolicLink()
    ? resolve(dirname(path), fs.readlinkSync(path))
    : undefined;
  return link ? realPathOf(link) : join(fs.realpathSync(dirname(path)), basename(path));
}

/** Undefined for one that is being written. */
function announcementIn(text: string): Announcement | undefined {
  try {
    return /^{.*}\n$/.test(text) ? (JSON.parse(text) as Announcement) : undefined;
  } catch {
    return undefined;
  }
}

export class Rendezvous {
  readonly database: string;
  readonly outcomeFiles: OutcomeFiles;
  readonly #path: string;
  /** Held open by the owner. */
  #descriptor: number | undefined;
  #accessCheck: NodeJS.Timeout | undefined;

  constructor(
    path: string,
    private readonly client: string,
  ) {
    this.database = realPathOf(path);
    this.#path = `${this.database}-shared`;
    this.outcomeFiles = new OutcomeFiles(`${this.#path}-outcome-`, () => this.#writersAccess());
  }

  /** Gives 'elected', or else what the owner has announced, if it has got so far. */
  stand(): 'elected' | Announcement | undefined {
    const descriptor = this.#open();
    try {
      const stats = fs.fstatSync(descriptor);
      this.#requireTrusted(stats);
      const text = (): string => fs.readFileSync(descriptor, 'utf8');
      if (!tryLock(descriptor, true)) return announcementIn(text());
      // An owner that closed may have removed the file between the open and the lock.
      if (fs.statSync(this.#path, { throwIfNoEntry: false })?.ino !== stats.ino) return undefined;
      if (!/^({"protocol":.*\n?)?$/.test(text()))
        throw new DatabaseError('58P02', `"${this.#path}" is in the way of the file that sharing needs. Rename it.`);
      // Whoever could read a dead owner's file may not be meant to have the next secret.
      if (stats.size > 0 && removeIfAllowed(this.#path)) return this.stand();
      fs.ftruncateSync(descriptor);
      const access = this.#writersAccess();
      if (access) giveAccess(descriptor, access);
      this.#write(descriptor, this.#bareAnnouncement);
      this.#descriptor = descriptor;
      return 'elected';
    } finally {
      if (this.#descriptor !== descriptor) fs.closeSync(descriptor);
    }
  }

  get #bareAnnouncement(): Announcement {
    return { protocol: PROTOCOL_VERSION, processId: process.pid, client: this.client };
  }

  #write(descriptor: number, announcement: Announcement): void {
    fs.ftruncateSync(descriptor);
    fs.writeSync(descriptor, `${JSON.stringify(announcement)}\n`, 0);
  }

  #open(): number {
    const { O_RDWR, O_CREAT, O_NOFOLLOW = 0 } = fs.constants;
    const open = (): number => fs.openSync(this.#path, O_RDWR | O_CREAT | O_NOFOLLOW, PRIVATE_MODE);
    try {
      return open();
    } catch (error) {
      if (systemCode(error) !== 'EACCES' || !fs.existsSync(this.#path)) throw error;
      // The file may be from before this user could write the database. If nobody has that open, its owner is dead.
      closeAfter(fs.openSync(this.database, O_RDWR), (database) => {
        if (!tryLock(database, true) || !removeIfAllowed(this.#path)) throw error;
      });
      return open();
    }
  }

  /** In a folder that others may write to, a stranger could have made the file, to stand in for the owner. */
  #requireTrusted(stats: fs.Stats): void {
    if (stats.nlink > 1) throw new DatabaseError('58P02', `"${this.#path}" is a second name of some file. Remove it.`);
    if (stats.uid === 0 || stats.uid === process.getuid?.()) return;
    const access = this.#writersAccess();
    if (!access || !isOfWriter(stats, access))
      throw new DatabaseError('42501', `"${this.#path}" belongs to a user who may not write the database. Remove it.`);
  }

  #writersAccess(): Access | undefined {
    return fs.statSync(this.database, { throwIfNoEntry: false })?.isFile()
      ? forWriters(accessAt(this.database))
      : undefined;
  }

  get #socketPath(): string {
    return join(
      dirname(this.database),
      `.tenet-${createHash('sha256').update(basename(this.database)).digest('hex').slice(0, 16)}.sock`,
    );
  }

  /** Linux can reach a socket in a deep folder through the folder's descriptor, which `use` may rely on until it settles. */
  async withAddress<Result>(
    { address }: Pick<Announcement, 'address'>,
    use: (address: string) => Promise<Result>,
  ): Promise<Result> {
    const path = address ?? this.#socketPath;
    if (Buffer.byteLength(path) <= MAX_SOCKET_PATH_BYTES) return use(path);
    const folder = fs.openSync(dirname(path), 'r');
    return use(`/proc/self/fd/${folder}/${basename(path)}`).finally(() => fs.closeSync(folder));
  }

  /** Clears what a dead owner left, and chooses an address. */
  chooseAddress(): Announcement & { secret: string } {
    this.#removeLeftovers();
    const name = `tenet-${randomBytes(12).toString('hex')}`;
    const isReachable = process.platform === 'linux' || Buffer.byteLength(this.#socketPath) <= MAX_SOCKET_PATH_BYTES;
    const address =
      process.platform === 'win32' ? `\\\\.\\pipe\\${name}` : isReachable ? undefined : join(tmpdir(), name);
    return { ...this.#bareAnnouncement, address, secret: randomBytes(32).toString('hex') };
  }

  announce(announcement: Announcement): void {
    let followed: Access | undefined;
    const followAccess = (): void => {
      const access = this.#writersAccess();
      if (!access || (followed && isSameAccess(access, followed))) return;
      giveAccess(this.#descriptor!, access);
      giveAccess(announcement.address ?? this.#socketPath, access);
      followed = access;
    };
    followAccess();
    this.#accessCheck = setInterval(() => {
      try {
        followAccess();
      } catch {
        // The folder may be gone, or descriptors short. The next look tries again.
      }
    }, ACCESS_CHECK_MS).unref();
    this.#write(this.#descriptor!, announcement);
  }

  /** Says that the socket is closed on purpose, so that the others wait for the election however long the closing takes. */
  withdraw(): void {
    try {
      this.#write(this.#descriptor!, this.#bareAnnouncement);
    } catch {
      // They will only be less patient.
    }
  }

  #removeLeftovers(): void {
    const [folder, prefix] = [dirname(this.#path), `${basename(this.#path)}-call-`];
    for (const name of fs.readdirSync(folder))
      if (name.startsWith(prefix)) fs.rmSync(join(folder, name), { force: true });
    fs.rmSync(this.#socketPath, { force: true });
  }

  resign(): void {
    clearInterval(this.#accessCheck);
    try {
      this.#removeLeftovers();
      fs.rmSync(this.#path, { force: true });
    } catch {
      // The folder may be gone. What stays behind does no harm.
    }
    fs.closeSync(this.#descriptor!);
    this.#descriptor = undefined;
  }

  /**
   * A busy or stopped owner reads no messages, so a call is ended by a file. The owner makes the same file before it
   * commits the call, and only one of them can be first.
   */
  callMarks(client: string): Required<Cancellation> & Interrupter {
    const pathOf = (call: number): string => `${this.#path}-call-${client}-${call}`;
    const mark = (call: number, side: string): boolean => {
      try {
        fs.writeFileSync(pathOf(call), side, { flag: 'wx', mode: PRIVATE_MODE });
        return true;
      } catch {
        return fs.statSync(pathOf(call), { throwIfNoEntry: false })?.size === side.length;
      }
    };
    return {
      interrupt: (call) => mark(call, ''),
      claim: (call) => mark(call, 'commit'),
      isCancelled: (call) => fs.statSync(pathOf(call), { throwIfNoEntry: false })?.size === 0,
      forget: (call) => void (fs.existsSync(pathOf(call)) && fs.rmSync(pathOf(call), { force: true })),
    };
  }
}

/** True if the other side knows the secret too. Neither side learns it from this. */
export async function proveToEachOther(
  frames: FramedStream,
  secret: string,
  side: 'owner' | 'joiner',
): Promise<boolean> {
  const receive = async (): Promise<Buffer | undefined> => (await frames.need(NONCE_BYTES)) && frames.take(NONCE_BYTES);
  const proof = (prover: string, nonce: Buffer): Buffer =>
    createHmac('sha256', secret).update(prover).update(nonce).digest();
  const own = randomBytes(NONCE_BYTES);
  void frames.write(own);
  const theirs = await receive();
  if (theirs) void frames.write(proof(side, theirs));
  const answer = theirs && (await receive());
  return answer !== undefined && timingSafeEqual(answer, proof(side === 'owner' ? 'joiner' : 'owner', own));
}
