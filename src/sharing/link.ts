/** The proxy's end of one transport. When it is lost, so is everything that was opened through it. */
import { AsyncLocalStorage } from 'node:async_hooks';
import { clearInterval, clearTimeout, setImmediate, setInterval, setTimeout } from 'node:timers';
import type { Stats } from '../database/types.js';
import { cancelled, timedOut } from '../deadline.js';
import { DatabaseError } from '../errors.js';
import {
  type Answer,
  type Call,
  type CallLimits,
  DATABASE,
  type Operation,
  Outbox,
  sendEach,
  type Transport,
} from './messages.js';
import { applyPatches, errorFrom, portableError } from './portable.js';

export const PING_MS = 500;
/** How long after its own time limit the owner's answer may still arrive. */
const GRACE_MS = 40;

/** The link ended before the answer came. The call may or may not have run. */
export class LinkLost extends Error {}

/** The owner did not answer in time. The call will not commit, but it may have changed an open transaction. */
export class Unanswered extends DatabaseError {
  constructor(reason: DatabaseError) {
    super(reason.code, reason.message);
  }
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
  readonly #retried = new AsyncLocalStorage<number>();
  #retries = 0;

  constructor(
    private readonly transport: Transport<Answer, Call>,
    private readonly interrupter?: Interrupter,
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

  #ping(): void {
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
    this.#pending.delete(answer.id);
    if (pending?.keepsAlive && --this.#awaited === 0) this.transport.keepsAlive(false);
    applyPatches(answer.patches);
    pending?.resolve(answer);
  }

  #send(request: Request & CallLimits, keepsAlive: boolean): Promise<Answer> {
    if (this.isLost) return Promise.reject(new LinkLost());
    const id = ++this.#lastId;
    if (keepsAlive && this.#awaited++ === 0) this.transport.keepsAlive(true);
    this.#outbox.add({ id, ...request, within: this.#retries > 0 ? this.#retried.getStore() : undefined });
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
    const abort = (): void => {
      this.interrupter?.interrupt(id);
      this.tell('cancel', id);
    };
    let timer: NodeJS.Timeout | undefined;
    signal?.addEventListener('abort', abort);
    return new Promise((resolve, reject) => {
      const giveUp = (): void => {
        if (!this.#pending.has(id)) return;
        if (this.interrupter?.interrupt(id) !== false) return reject(new Unanswered(timedOut()));
        timer = setTimeout(
          () =>
            reject(
              new DatabaseError(
                '08007',
                'the owner of the database stopped in the middle of this commit, so its outcome is not known yet',
              ),
            ),
          PING_MS * 10,
        );
      };
      // If it was this thread that was busy, the answer may have come already, and is read before an immediate runs.
      if (request.expiresAt && this.interrupter && !this.interrupter.isAlwaysAnswered)
        timer = setTimeout(() => setImmediate(giveUp), request.expiresAt + GRACE_MS - Date.now());
      void answer.then(resolve, reject).finally(() => {
        clearTimeout(timer);
        signal?.removeEventListener('abort', abort);
        this.interrupter?.forget(id);
      });
    });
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

  close(): void {
    this.transport.close();
  }
}

export function valueOf({ value, error }: Answer): unknown {
  if (error) throw errorFrom(error);
  return value;
}
