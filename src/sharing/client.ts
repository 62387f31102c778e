/**
 * Makes calls on whoever owns the database now, in order, so that each has one outcome however often the owner changes.
 *
 * Calls wait here while the owner has a window's worth that it has not caught up with. Those that it has taken up, and that
 * wait there for a lock, do not count: the call that frees the lock may be behind them.
 */
import { AsyncLocalStorage } from 'node:async_hooks';
import { performance } from 'node:perf_hooks';
import { clearTimeout, setTimeout } from 'node:timers';
import { DatabaseError, SerializationError } from '../base/errors.js';
import type { Eventually } from '../base/eventually.js';
import type { Backend } from '../database/backend.js';
import { closedError } from '../database/instance/instance.js';
import type { Finding } from '../database/transactions/receipts.js';
import type { StatementOptions, Stats } from '../database/types.js';
import { cancelled, timedOut, waitUntil } from '../runtime/deadline.js';
import { type Link, type Request, COMMIT_GRACE_MS, LinkLost, outcomeUnknown, valueOf } from './link.js';
import { type Answer, DATABASE } from './messages.js';
import { type LaneFiles, decodeOutcome } from './outcomes.js';
import { roughBytes } from './portable.js';
import { type Turns, Queue } from './queue.js';

/** In calls, of which a large one counts as several. */
const WINDOW = 512;
const BYTES_PER_CALL = 16_384;
/** How often the time limits of calls that wait here are looked at. */
const LIMITS_MS = 20;
/** An idle process looks for the next owner after this, by when one that is shutting down with the last has closed too. */
const IDLE_RECONNECT_MS = 50;

/** Finds the engine again, each time that a link is lost. */
export interface Connector {
  connect(): Promise<Link>;
  /** The engine's own handle, while it runs in this thread and will stay here. */
  readonly local?: Backend;
  /** Absent if the other end knows. */
  readonly isOwner?: boolean;
  readonly outcomeFiles?: LaneFiles;
  close(link: Link | undefined): Promise<void>;
}

export interface Limits {
  readonly expiresAt?: number;
  readonly signal?: AbortSignal;
}

/** Learns which link took a call. */
export type OnLink = (link: Link) => void;

export interface CallOptions {
  readonly signal?: AbortSignal;
  /** For a call that makes sense to one owner only. It fails with LinkLost if that has gone and nothing was committed. */
  readonly link?: Link;
  readonly onLink?: OnLink;
  /** Limits the calls of one session. */
  readonly turns?: Turns;
  /** Given if the call needs a receipt. It is asked only when that cannot be had, and so may be slow. */
  readonly couldCommit?: () => boolean;
}

interface Job {
  readonly request: Request;
  readonly options: CallOptions;
  readonly within: number | undefined;
  readonly resolve: (answer: Answer) => void;
  readonly reject: (error: unknown) => void;
  /** Set from when it is sent until it is known whether it committed. */
  receipt: [lane: number, sequence: number, sentAt: number] | undefined;
  isSettled: boolean;
}

export function limitsFrom({ timeoutMs, signal }: StatementOptions = {}): Limits {
  return { expiresAt: timeoutMs && Date.now() + timeoutMs, signal };
}

export function waitWithin<Result>({ expiresAt, signal }: Limits, ready: Promise<Result>): Promise<Result> {
  return waitUntil({ endsAt: expiresAt ? performance.now() + expiresAt - Date.now() : Infinity, signal }, ready);
}

export function ownerChanged(): DatabaseError {
  return new SerializationError(
    'the process that owned the database has gone, and the open transaction with it. Run the transaction again.',
  );
}

export class Client {
  isClosed = false;
  #link: Link | undefined;
  #connecting: Promise<Link> | undefined;
  #lastHandle = DATABASE;
  #queue = new Queue<Job>();
  /** In the order of their sending. */
  readonly #sent = new Set<Job>();
  #unsettled = 0;
  /** The weight of the calls that the owner has not caught up with. It is replaced when it has. */
  #window = { used: 0, isCatchingUp: false };
  #isWatchingLimits = false;
  #reconnectTimer: NodeJS.Timeout | undefined;
  #lastSequence = 0;
  #lanes = 0;
  #freeLanes: number[] = [];
  readonly #retried = new AsyncLocalStorage<number>();
  #retries = 0;

  constructor(readonly connector: Connector) {}

  get stats(): Stats {
    const stats = structuredClone(this.#link!.stats!);
    return { ...stats, isOwner: !this.isClosed && (this.connector.isOwner ?? stats.isOwner) };
  }

  get isIdle(): boolean {
    return this.#unsettled === 0;
  }

  get #liveLink(): Link | undefined {
    return this.#link?.isLost === false ? this.#link : undefined;
  }

  newHandle(): number {
    return ++this.#lastHandle;
  }

  requireOpen(): void {
    if (this.isClosed) throw closedError();
  }

  link(limits: Limits = {}): Eventually<Link> {
    this.requireOpen();
    return this.#liveLink ?? waitWithin(limits, this.#connect());
  }

  /** Starts again for as long as an attempt loses its link without having committed. */
  async repeating<Result>(attempt: (link: Link) => Promise<Result>, limits?: Limits): Promise<Result> {
    for (;;) {
      const link = this.link(limits);
      try {
        return await attempt(link instanceof Promise ? await link : link);
      } catch (error) {
        if (!(error instanceof LinkLost)) throw error;
      }
    }
  }

  /** Tracking a context slows every promise down, so it is on only while a retry runs. */
  async asRetryOf<Result>(handle: number, run: () => Promise<Result>): Promise<Result> {
    this.#retries++;
    try {
      return await this.#retried.run(handle, run);
    } finally {
      if (--this.#retries === 0) this.#retried.disable();
    }
  }

  /** Unless it is tied to a link, a call that has not committed goes to the next owner, and keeps its place. */
  call(request: Request, options: CallOptions = {}): Promise<Answer> {
    return this.isClosed ? Promise.reject(closedError()) : this.#submit(request, options);
  }

  #submit(request: Request, options: CallOptions): Promise<Answer> {
    return new Promise((resolve, reject) => {
      const within = this.#retries > 0 ? this.#retried.getStore() : undefined;
      const job: Job = { request, options, within, resolve, reject, receipt: undefined, isSettled: false };
      this.#unsettled++;
      if (options.turns) options.turns.take(() => this.#enqueue(job));
      else this.#enqueue(job);
    });
  }

  #enqueue(job: Job): void {
    const { link, signal, turns } = job.options;
    if (link?.isLost || (turns && this.isClosed)) return queueMicrotask(() => this.#fail(job, new LinkLost()));
    this.#queue.push(job);
    this.#pump();
    if (this.#queue.size > 0 && (signal || job.request.expiresAt)) this.#watchLimits();
  }

  #freeLane(job: Job, hasFile = false): void {
    if (!job.receipt) return;
    if (hasFile) this.connector.outcomeFiles?.remove(job.receipt[0]);
    this.#freeLanes.push(job.receipt[0]);
    job.receipt = undefined;
  }

  /** False if it was settled before. */
  #settle(job: Job, hasFile?: boolean): boolean {
    if (job.isSettled) return false;
    job.isSettled = true;
    this.#sent.delete(job);
    this.#freeLane(job, hasFile);
    // After a burst, so that the file does not keep a receipt for each of its calls.
    if (--this.#unsettled === 0 && this.#lanes > 2 * WINDOW) {
      this.#link!.tell('forget', DATABASE);
      [this.#lanes, this.#freeLanes] = [0, []];
    }
    job.options.turns?.give();
    return true;
  }

  #succeed(job: Job, answer: Answer): void {
    if (this.#settle(job, answer.hasFile)) job.resolve(answer);
  }

  #fail(job: Job, error: unknown): void {
    if (this.#settle(job)) job.reject(error);
  }

  /** For a call that no owner will be asked about any more. */
  #abandon(job: Job, error: unknown, why: string): void {
    this.#fail(job, job.receipt && job.options.couldCommit!() ? outcomeUnknown(why, error) : error);
  }

  #pump(): void {
    const link = this.#liveLink;
    if (!link) return void (this.#unsettled > 0 && this.#connect().catch(() => undefined));
    const window = this.#window;
    while (this.#queue.size > 0 && window.used < WINDOW) this.#send(link, this.#queue.shift()!);
    if (this.#queue.size === 0 || window.isCatchingUp) return;
    window.isCatchingUp = true;
    link.call({ operation: 'catchUp', handle: DATABASE, args: [] }).then(
      () => {
        this.#window = { used: 0, isCatchingUp: false };
        this.#pump();
      },
      () => undefined,
    );
  }

  #send(link: Link, job: Job): void {
    if (job.isSettled) return;
    const { within, options } = job;
    const { operation, handle, args, expiresAt } = job.request;
    const window = this.#window;
    const weight = 1 + Math.floor(roughBytes(args) / BYTES_PER_CALL);
    if (options.couldCommit) job.receipt = [this.#freeLanes.pop() ?? this.#lanes++, ++this.#lastSequence, Date.now()];
    window.used += weight;
    this.#sent.add(job);
    options.onLink?.(link);
    const makeRoom = (): void => {
      window.used -= weight;
      if (this.#queue.size > 0) this.#pump();
    };
    const receipt = job.receipt && ([job.receipt[0], job.receipt[1]] as const);
    link.call({ operation, handle, args, expiresAt, within, receipt }, options.signal).then(
      (answer) => (this.#succeed(job, answer), makeRoom()),
      (error: unknown) => void (error instanceof LinkLost || (this.#fail(job, error), makeRoom())),
    );
  }

  #watchLimits(): void {
    if (this.#isWatchingLimits) return;
    this.#isWatchingLimits = true;
    setTimeout(() => {
      this.#isWatchingLimits = false;
      const now = Date.now();
      for (const job of this.#queue.toArray()) {
        const [{ expiresAt }, { signal }] = [job.request, job.options];
        if (job.isSettled || !(expiresAt || signal)) continue;
        if (signal?.aborted && !job.receipt) this.#fail(job, cancelled(signal));
        else if (!expiresAt || now < expiresAt) this.#watchLimits();
        else if (job.receipt && now < expiresAt + COMMIT_GRACE_MS) this.#watchLimits();
        else this.#abandon(job, timedOut(), 'the owner of the database has gone, and no other answered in time');
      }
    }, LIMITS_MS).unref();
  }

  /** Puts the calls that a lost link has left unanswered back at the head of the queue. */
  #takeBack(): void {
    const jobs = [...this.#sent, ...this.#queue.toArray()];
    this.#sent.clear();
    this.#queue = new Queue(jobs);
    this.#watchLimits();
    for (const job of jobs) if (job.options.link && !job.receipt) queueMicrotask(() => this.#fail(job, new LinkLost()));
  }

  #connect(): Promise<Link> {
    if (this.#connecting) return this.#connecting;
    clearTimeout(this.#reconnectTimer);
    this.#takeBack();
    return (this.#connecting = this.#recover().then(
      (link) => {
        this.#connecting = undefined;
        this.#link = link;
        this.#window = { used: 0, isCatchingUp: false };
        void link.ended.then(() => this.#afterLoss());
        this.#pump();
        return link;
      },
      (error: unknown) => {
        this.#connecting = undefined;
        const jobs = this.#queue.toArray();
        this.#queue = new Queue();
        const why = `no owner of the database could be asked (${(error as Error).message})`;
        for (const job of jobs) this.#abandon(job, error, why);
        throw error;
      },
    ));
  }

  #afterLoss(): void {
    this.#pump();
    if (this.#connecting || this.isClosed) return;
    // If this fails, so will the next call, which can say why.
    this.#reconnectTimer = setTimeout(() => this.#connect().catch(() => undefined), IDLE_RECONNECT_MS).unref();
  }

  /** No call is sent before the fate of all earlier ones is known. */
  async #recover(): Promise<Link> {
    for (;;) {
      const link = await this.connector.connect();
      link.isClosing = this.isClosed;
      const doubtful = this.#queue.toArray().filter(({ receipt }) => receipt);
      if (doubtful.length === 0) return link;
      try {
        const args = [doubtful.map(({ receipt }) => receipt)];
        const findings = valueOf(await link.call({ operation: 'receipts', handle: DATABASE, args })) as Finding[];
        doubtful.forEach((job, i) => job.isSettled || this.#conclude(job, findings[i]));
        return link;
      } catch (error) {
        link.close();
        if (!(error instanceof LinkLost)) throw error;
      }
    }
  }

  #conclude(job: Job, finding: Finding): void {
    if (finding === 'unknown' && job.options.couldCommit!())
      return this.#fail(job, outcomeUnknown('this process was away for so long that its receipt is gone'));
    if (typeof finding === 'string') {
      this.#freeLane(job, true);
      return job.options.link && this.#fail(job, new LinkLost());
    }
    try {
      const { value, session } = decodeOutcome(finding.outcome, () =>
        this.connector.outcomeFiles!.read(job.receipt![0]),
      );
      const message =
        'the owner of the database changed in the middle of a script, and some of its transactions have committed';
      const error = finding.isPartial ? { name: 'DatabaseError', code: '08007', message } : undefined;
      this.#succeed(job, { id: 0, value, session, error, hasFile: true });
    } catch (cause) {
      const message = 'this call has committed, but its result was lost with the owner. Do not run it again.';
      this.#fail(job, new DatabaseError('08007', message, { cause }));
    }
  }

  /** For a process that has the engine's own handle from the start, and must not look for another owner when that closes. */
  retire(): void {
    this.isClosed = true;
    this.#link!.close();
  }

  /** The calls made so far still get their outcomes, if need be from another owner, which may be this process. */
  async #leave(): Promise<void> {
    while (this.#liveLink || !this.isIdle) {
      const link = this.#liveLink ?? (await this.#connect().catch(() => undefined));
      if (!link) return;
      link.isClosing = true;
      try {
        valueOf(await this.#submit({ operation: 'close', handle: DATABASE, args: [] }, { link }));
        if (this.#lastSequence > 0) await link.call({ operation: 'forget', handle: DATABASE, args: [] });
        return;
      } catch (error) {
        if (!(error instanceof LinkLost)) throw error;
      }
    }
  }

  async close(): Promise<void> {
    this.isClosed = true;
    clearTimeout(this.#reconnectTimer);
    try {
      await this.#leave();
    } finally {
      await this.connector.close(this.#link);
      await this.#connecting?.then(
        (link) => this.connector.close(link),
        () => undefined,
      );
    }
  }
}
