/**
 * Ends a statement that runs too long. A statement runs without a pause, so no timer can do that: the loops that may run
 * long call `checkDeadline`, which looks at the clock now and then. Only one statement runs at a time on a thread.
 */
import { performance } from 'node:perf_hooks';
import { DatabaseError } from '../base/errors.js';

export interface Deadline {
  /** By `performance.now()`. Infinity if only a cancellation can end the statement. */
  readonly endsAt: number;
  readonly signal?: AbortSignal;
  /** Tells of a cancellation by another thread or process, whose messages cannot arrive while the statement runs. */
  readonly isCancelled?: () => boolean;
}

const MOST_STEPS = 256;
const POLL_MS = 10;

let current: Deadline | undefined;
let interrupt: (() => void) | undefined;
/** Whether there is either of those. */
let isWatching = false;
let steps = 1;
let stepsLeft = 1;
let lookedAt = 0;
let polledAt = 0;

export function deadlineIn(timeoutMs: number, signal?: AbortSignal, isCancelled?: () => boolean): Deadline | undefined {
  if (timeoutMs === 0 && !signal && !isCancelled) return undefined;
  return { endsAt: timeoutMs === 0 ? Infinity : performance.now() + timeoutMs, signal, isCancelled };
}

export function timedOut(): DatabaseError {
  return new DatabaseError('57014', 'canceling statement due to statement timeout');
}

export function cancelled(signal?: AbortSignal): DatabaseError {
  return new DatabaseError('57014', 'canceling statement due to user request', signal && { cause: signal.reason });
}

/** Throws if the deadline has passed or the signal has been aborted. */
function requireTime({ endsAt, signal }: Deadline): void {
  if (signal?.aborted) throw cancelled(signal);
  if (performance.now() >= endsAt) throw timedOut();
}

function look(deadline: Deadline): void {
  const now = performance.now();
  // The clock is read less often while steps are quick, and after every step once they are slow.
  stepsLeft = steps = now - lookedAt < 1 ? Math.min(2 * steps, MOST_STEPS) : 1;
  lookedAt = now;
  if (now >= deadline.endsAt) throw timedOut();
  if (now - polledAt < POLL_MS) return;
  polledAt = now;
  if (deadline.isCancelled?.()) throw cancelled();
}

export function checkDeadline(): void {
  if (!isWatching || --stepsLeft > 0) return;
  const due = interrupt;
  if (due !== undefined) {
    atNextCheck(undefined);
    due();
  }
  if (current !== undefined) look(current);
}

/** For code that must not throw where it is: `check` runs at the next `checkDeadline`, where work can be undone. */
export function atNextCheck(check: (() => void) | undefined): void {
  interrupt = check;
  isWatching = check !== undefined || current !== undefined;
  stepsLeft = 0;
}

export function runUntil<Result>(deadline: Deadline, run: () => Result): Result {
  requireTime(deadline);
  const outer = current;
  current = deadline;
  isWatching = true;
  stepsLeft = steps = 1;
  polledAt = lookedAt = performance.now();
  try {
    return run();
  } finally {
    current = outer;
    isWatching = outer !== undefined || interrupt !== undefined;
  }
}

/** Waits for `ready`, unless the deadline comes first. */
export async function waitUntil<Result>(deadline: Deadline | undefined, ready: Promise<Result>): Promise<Result> {
  if (!deadline) return ready;
  const { endsAt, signal } = deadline;
  let timer: NodeJS.Timeout | undefined;
  let onAbort = (): void => {};
  try {
    return await new Promise<Result>((resolve, reject) => {
      ready.then(resolve, reject);
      onAbort = () => reject(cancelled(signal));
      if (signal?.aborted) onAbort();
      signal?.addEventListener('abort', onAbort);
      if (endsAt < Infinity) timer = setTimeout(() => reject(timedOut()), endsAt - performance.now());
    });
  } finally {
    clearTimeout(timer);
    signal?.removeEventListener('abort', onAbort);
  }
}
