/** The proxy's end of one transport. When it is lost, so is everything that was opened through it. */
import { clearInterval, clearTimeout, setImmediate, setInterval, setTimeout } from 'node:timers';
import { DatabaseError } from '../base/errors.js';
import type { Stats } from '../database/types.js';
import { cancelled, timedOut } from '../runtime/deadline.js';
import {
  type Answer,
  type Call,
  type CallLimits,
  type Operation,
  type Transport,
  DATABASE,
  Outbox,
  sendEach,
} from './messages.js';
import { applyPatches, errorFrom, portableError } from './portable.js';

export const PING_MS = 500;
/** How long after its own time limit the owner's answer may still arrive. */
const GRACE_MS = 40;

/** How long the answer to a commit is waited for, past the call's time limit. */
export const COMMIT_GRACE_MS = 5000;

/** The link ended before the answer came. The call may or may not have run. */
export class LinkLost extends Error {}

/** The owner did not answer in time. Unless this is 08007 the call will not commit, but it may have changed its session. */
export class Unanswered extends DatabaseError {
  readonly #late: Promise<Answer>;

  constructor(reason: DatabaseError, late: Promise<Answer>) {
    super(reason.code, reason.message, reason.cause === undefined ? undefined : { cause: reason.cause });
    this.#late = late;
  }

  /** The answer, whenever it comes. */
  get late(): Promise<Answer> {
    return this.#late;
  }
}

export function outcomeUnknown(why: string, cause?: unknown): DatabaseError {
  return new DatabaseError(
    '08007',
    `it is not known whether this call has committed, because ${why}. Look at the data before you run it again.`,
    cause === undefined ? undefined : { cause },
  );
}

/** Reaches a call that the engine is busy running, and so cannot be told of by a message. */
export interface Interrupter {
  /** False if the call is committing already. */
  interrupt(call: number): boolean;
  forget(call: number): void;
  /** A thread cannot be stopped by itself, so its answer is always worth waiting for. */
  readonly isAlwaysAnswered?: boolean;
}

export type Request = Omit<Call, 'id' | 'isCancellable'>;

export class Link {
  isLost = false;
  /** Set once the database is being closed. */
  isClosing = false;
  stats: Stats | undefined;
  readonly ended: Promise<void>;
  readonly #pending = new Map<
    number,
    { resolve(answer: Answer): void; reject(error: unknown): void; keepsAlive: boolean }
  >();
  readonly #outbox = new Outbox<Call>((batch) =>
    sendEach(
      batch,
      (calls) => void this.transport.send(calls),
      ({ id }, error) => this.#settle({ id, error: portableError(error) }),
    ),
  );
  #lastId = 0;
  #awaited = 0;
  #isPinging = false;
  /** Counted in ticks, so that a pause of this thread's own does not count against the owner. */
  #silentTicks = 0;

  /** The link is given up if calls are waiting and nothing has been heard for as long as `patienceMs` says. */
  constructor(
    private readonly transport: Transport<Answer, Call>,
    private readonly interrupter?: Interrupter,
    private readonly patienceMs?: (link: Link) => number,
  ) {
    const timer = setInterval(() => this.#ping(), PING_MS).unref();
    transport.keepsAlive(false);
    this.ended = transport
      .listen((answers) => answers.forEach((answer) => this.#settle(answer)))
      .then(() => {
        this.isLost = true;
        clearInterval(timer);
        for (const { reject } of this.#pending.values()) reject(new LinkLost());
        this.#pending.clear();
      });
  }

  get awaitedCalls(): number {
    return this.#awaited;
  }

  #ping(): void {
    this.#silentTicks = this.#awaited > 0 ? this.#silentTicks + 1 : 0;
    if (this.#silentTicks > 1 && this.#silentTicks * PING_MS > (this.patienceMs?.(this) ?? Infinity)) this.close();
    if (this.#isPinging) return;
    this.#isPinging = true;
    this.#send({ operation: 'ping', handle: DATABASE, args: [] }, false).then(
      () => (this.#isPinging = false),
      () => undefined,
    );
  }

  #settle(answer: Answer): void {
    const pending = this.#pending.get(answer.id);
    this.stats = answer.stats ?? this.stats;
    this.#silentTicks = 0;
    this.#stopAwaiting(answer.id);
    this.#pending.delete(answer.id);
    applyPatches(answer.patches);
    pending?.resolve(answer);
  }

  #countAwaited(change: 1 | -1): void {
    const wasAwaited = this.#awaited > 0;
    this.#awaited += change;
    if (wasAwaited !== this.#awaited > 0) this.transport.keepsAlive(!wasAwaited);
  }

  #stopAwaiting(id: number): void {
    const pending = this.#pending.get(id);
    if (!pending?.keepsAlive) return;
    pending.keepsAlive = false;
    this.#countAwaited(-1);
  }

  /** For a wait that depends on a late answer. It counts as a call does. */
  awaiting<Result>(wait: Promise<Result>): Promise<Result> {
    this.#countAwaited(1);
    return wait.finally(() => this.#countAwaited(-1));
  }

  #send(request: Request & CallLimits, keepsAlive: boolean): Promise<Answer> {
    if (this.isLost) return Promise.reject(new LinkLost());
    const id = ++this.#lastId;
    if (keepsAlive) this.#countAwaited(1);
    const { operation, handle, args, expiresAt, isCancellable, within, receipt } = request;
    this.#outbox.add({ id, operation, handle, args, expiresAt, isCancellable, within, receipt });
    return new Promise((resolve, reject) => this.#pending.set(id, { resolve, reject, keepsAlive }));
  }

  /** For a call whose answer nobody needs. */
  tell(operation: Operation, handle: number, ...args: unknown[]): void {
    this.#send({ operation, handle, args }, false).catch(() => undefined);
  }

  call(request: Request, signal?: AbortSignal): Promise<Answer> {
    if (signal?.aborted) return Promise.reject(cancelled(signal));
    if (!signal && !request.expiresAt) return this.#send(request, true);
    const answer = this.#send({ ...request, isCancellable: signal !== undefined }, true);
    const id = this.#lastId;
    const { interrupter } = this;
    const timers: NodeJS.Timeout[] = [];
    return new Promise((resolve, reject) => {
      const leave = (reason: DatabaseError): void => {
        this.#stopAwaiting(id);
        reject(new Unanswered(reason, answer));
      };
      const giveUp = (reason: DatabaseError): void => {
        if (!this.#pending.has(id)) return;
        if (interrupter!.interrupt(id)) return leave(reason);
        const why = 'the owner of the database stopped in the middle of the commit';
        after(COMMIT_GRACE_MS, () => leave(outcomeUnknown(why)));
      };
      // If it was this thread that was busy, the answer may have come already, and is read before an immediate runs.
      const after = (delayMs: number, action: () => void): void => {
        if (interrupter && !interrupter.isAlwaysAnswered) timers.push(setTimeout(() => setImmediate(action), delayMs));
      };
      const abort = (): void => {
        interrupter?.interrupt(id);
        this.tell('cancel', id);
        after(2 * PING_MS, () => giveUp(cancelled(signal)));
      };
      signal?.addEventListener('abort', abort);
      if (request.expiresAt)
        after(Math.min(request.expiresAt + GRACE_MS - Date.now(), 2 ** 31 - 1), () => giveUp(timedOut()));
      void answer.then(resolve, reject).finally(() => {
        timers.forEach(clearTimeout);
        signal?.removeEventListener('abort', abort);
        interrupter?.forget(id);
      });
    });
  }

  close(): void {
    this.transport.close();
  }
}

export function valueOf({ value, error }: Answer): unknown {
  if (error) throw errorFrom(error);
  return value;
}
