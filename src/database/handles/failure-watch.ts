/**
 * Finds the failures in a transaction's callback that nobody heeded. The rule is that of an unhandled rejection: a promise
 * is heeded once it is awaited or given a handler, and what `then`, `catch` or `finally` makes of it is watched in its turn.
 */
import { setImmediate } from 'node:timers/promises';
import type { Eventually } from '../../base/eventually.js';
import { listenForOneTurn, onEscape } from './escaped-failures.js';

type Handler<From, To> = ((from: From) => To | PromiseLike<To>) | null | undefined;

function ignore(): void {}

/** An executor for all the statements that end at once, which spares each a closure. */
let lastResolver: ((value: never) => void) | undefined;
function keepResolver(resolve: (value: never) => void): void {
  lastResolver = resolve;
}

class WatchedPromise<Value> extends Promise<Value> {
  isHeeded: boolean;
  readonly #watch: FailureWatch;

  static {
    // `await` never calls `then` on a promise whose constructor is Promise, but it does read this property, as `then` does.
    Object.defineProperty(this.prototype, 'constructor', {
      get(this: WatchedPromise<unknown>) {
        this.isHeeded = true;
        return Promise;
      },
    });
  }

  constructor(watch: FailureWatch, executor: ConstructorParameters<typeof Promise<Value>>[0]) {
    super(executor);
    this.isHeeded = false;
    this.#watch = watch;
  }

  override then<Kept = Value, Caught = never>(
    onValue?: Handler<Value, Kept>,
    onError?: Handler<unknown, Caught>,
  ): Promise<Kept | Caught> {
    return this.#watch.follow<Kept | Caught>((resolve, reject) => {
      const handle = <From>(handler: (from: From) => unknown, from: From): void => {
        try {
          const result = handler(from);
          if (typeof (result as PromiseLike<unknown> | undefined)?.then !== 'function') resolve(result as Kept);
          else Promise.resolve(result as Kept).then(resolve, reject);
        } catch (error) {
          reject(error);
        }
      };
      void super.then(
        (value) => (typeof onValue === 'function' ? handle(onValue, value) : resolve(value as unknown as Kept)),
        (error) => (typeof onError === 'function' ? handle(onError, error) : reject(error)),
      );
    });
  }

  /** Keeps its rejection from the process, and leaves it unheeded. */
  silence(): void {
    void super.then(undefined, ignore);
    this.isHeeded = false;
  }
}

/** Watches the promises that one run of a callback is given. */
export class FailureWatch {
  #unsettled: Set<WatchedPromise<unknown>> | undefined = undefined;
  #statements: Set<Promise<unknown>> | undefined = undefined;
  #failures: { promise: WatchedPromise<unknown>; error: unknown }[] | undefined = undefined;
  /** Set in the turn of a failure, while Node may yet report that it was passed on to nobody. */
  #listening: Promise<void> | undefined = undefined;
  #escaped: unknown = undefined;
  /** From then on a failure can undo nothing, so it is left to the process to report. */
  #hasPassed = false;

  /** For an outcome that comes whatever the program does, and so can be waited for. */
  statement<Value>(outcome: Eventually<Value>): Promise<Value> {
    if (!(outcome instanceof Promise)) {
      const promise = new WatchedPromise<Value>(this, keepResolver);
      lastResolver!(outcome as never);
      lastResolver = undefined;
      return promise;
    }
    const statements = (this.#statements ??= new Set()).add(outcome);
    return this.follow((resolve, reject) =>
      outcome.then(
        (value) => (statements.delete(outcome), resolve(value)),
        (error) => (statements.delete(outcome), reject(error)),
      ),
    );
  }

  iterator<Row>(rows: AsyncIterableIterator<Row>): AsyncIterableIterator<Row> {
    const watched: AsyncIterableIterator<Row> = {
      next: () => this.statement(rows.next()),
      return: (value) => this.statement(rows.return!(value)),
      throw: (error) => this.statement(rows.throw!(error)),
      [Symbol.asyncIterator]: () => watched,
    };
    return watched;
  }

  /** For an outcome that the program's own code decides. `start` must settle it later, never at once. */
  follow<Value>(start: (resolve: (value: Value) => void, reject: (error: unknown) => void) => unknown): Promise<Value> {
    const unsettled = (this.#unsettled ??= new Set());
    const promise: WatchedPromise<Value> = new WatchedPromise<Value>(this, (resolve, reject) => {
      start(
        (value) => (unsettled.delete(promise), resolve(value)),
        (error) => {
          unsettled.delete(promise);
          if (!this.#hasPassed) this.#noteFailure(promise, error);
          reject(error);
        },
      );
    });
    unsettled.add(promise);
    return promise;
  }

  #noteFailure(promise: WatchedPromise<unknown>, error: unknown): void {
    if (!promise.isHeeded) {
      promise.silence();
      (this.#failures ??= []).push({ promise, error });
    }
    onEscape(error, (escaped) => (this.#escaped ??= escaped));
    this.#listening ??= listenForOneTurn().then(() => (this.#listening = undefined));
  }

  get #mayYetFail(): boolean {
    if (this.#unsettled !== undefined) for (const { isHeeded } of this.#unsettled) if (!isHeeded) return true;
    return false;
  }

  /** For when the callback has returned. Undefined if there is nothing to wait for. */
  settled(): Promise<void> | undefined {
    return this.#mayYetFail || this.#listening || this.#statements?.size ? this.#settle() : undefined;
  }

  async #settle(): Promise<void> {
    await Promise.allSettled(this.#statements ?? []);
    // A handler may be waiting for this very commit, so the handlers get one turn and no more.
    if (this.#mayYetFail) await setImmediate();
    await this.#listening;
  }

  /** Throws the first failure that nobody has heeded. */
  requireHeeded(): void {
    const unheeded = this.#failures?.find(({ promise }) => !promise.isHeeded);
    if (unheeded !== undefined) throw unheeded.error;
    if (this.#escaped !== undefined) throw this.#escaped;
    this.#hasPassed = true;
  }
}
