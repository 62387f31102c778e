/**
 * Makes retries end, without a storm.
 *
 * Transactions that lost on the same key retry one at a time, in order. One that keeps losing takes priority:
 * while it runs, commits to the trees it uses hold back. Every such wait is bounded, since the transaction waited
 * for is user code, which may in turn be waiting for the waiter.
 */
import { AsyncLocalStorage } from 'node:async_hooks';
import type { TreeTransaction } from './transaction.js';

const LOSSES_BEFORE_PRIORITY = 2;
const LEAST_PATIENCE_MS = 100;

/** Admits one holder at a time. A holder that outstays its lease keeps running, but no longer keeps others out. */
class Turnstile {
  readonly #queue: (() => void)[] = [];
  #busy = false;

  constructor(private readonly onIdle?: () => void) {}

  /** Resolves to the function that leaves. */
  async enter(leaseMs: number, onLeave?: () => void): Promise<() => void> {
    if (this.#busy) await new Promise<void>((resolve) => this.#queue.push(resolve));
    this.#busy = true;
    let inside = true;
    const leave = (): void => {
      if (!inside) return;
      inside = false;
      clearTimeout(timer);
      onLeave?.();
      const next = this.#queue.shift();
      this.#busy = next !== undefined;
      if (next) next();
      else this.onIdle?.();
    };
    const timer = setTimeout(leave, leaseMs);
    return leave;
  }
}

export class Contention {
  readonly #byKey = new Map<string, Turnstile>();
  readonly priorityTurn = new Turnstile();
  /** Marks the favoured callback's own calls to the database, which must not wait for it. */
  readonly context = new AsyncLocalStorage<Contender>();
  favoured: Contender | undefined = undefined;
  #heldBack: (() => void)[] = [];

  constructor(readonly longestWaitMs: number) {}

  turnstileFor(key: string): Turnstile {
    let turnstile = this.#byKey.get(key);
    if (!turnstile) this.#byKey.set(key, (turnstile = new Turnstile(() => this.#byKey.delete(key))));
    return turnstile;
  }

  /** Before a commit: a promise to wait for first, if the commit could make the favoured transaction lose. */
  giveWay(transaction: TreeTransaction): Promise<void> | undefined {
    const { favoured } = this;
    if (favoured === undefined || favoured.attempt === transaction || favoured.attempt?.locks.isWaiting)
      return undefined;
    if (this.context.getStore() === favoured) return undefined;
    if (!transaction.writes.trees.some(({ store }) => favoured.footprint.has(store.tree))) return undefined;
    return new Promise((resolve) => this.#heldBack.push(resolve));
  }

  /** Also called when the favoured transaction waits for a lock, which someone held back may own. */
  resumeOthers(): void {
    for (const resume of this.#heldBack.splice(0)) resume();
  }
}

/** One call of `transaction()` that has lost at least once. */
export class Contender {
  attempt: TreeTransaction | undefined = undefined;
  readonly footprint = new Set<number>();
  #losses = 0;
  #patienceMs = LEAST_PATIENCE_MS;
  #leaveKey: (() => void) | undefined;
  #leavePriority: (() => void) | undefined;

  constructor(private readonly contention: Contention) {}

  /** Resolves when the next attempt may start. `key` names the conflict. */
  async lost(footprint: Iterable<number>, key: string, attemptMs: number): Promise<void> {
    const { contention } = this;
    for (const tree of footprint) this.footprint.add(tree);
    this.#patienceMs = Math.max(
      LEAST_PATIENCE_MS,
      3 * attemptMs,
      Math.min(2 * this.#patienceMs, contention.longestWaitMs),
    );
    this.#leavePriority?.();
    this.#leaveKey ??= await contention.turnstileFor(key).enter(2 * LEAST_PATIENCE_MS);
    if (++this.#losses < LOSSES_BEFORE_PRIORITY) return;
    this.#leavePriority = await contention.priorityTurn.enter(this.#patienceMs, () => {
      contention.favoured = undefined;
      contention.context.disable();
      contention.resumeOthers();
    });
    contention.favoured = this;
  }

  run<Result>(body: () => Result): Result {
    return this.contention.favoured === this ? this.contention.context.run(this, body) : body();
  }

  finish(): void {
    this.#leavePriority?.();
    this.#leaveKey?.();
  }
}
