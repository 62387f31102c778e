/**
 * Long work that lets the event loop turn. It is written as a generator that yields wherever it could pause, so the same
 * code also runs in one go. Only one slice runs at a time on a thread.
 */
import { performance } from 'node:perf_hooks';
import type { Thresholds } from './thresholds.js';

export type Sliced<Result = void> = Generator<void, Result, void>;

let current: Slices<unknown> | undefined;
let endsAt = 0;
let callsLeft = 0;
let callsPerLook = 0;
let lookedAt = 0;

/** Cheap enough for every row. It is false outside `Slices.run`. */
export function isSliceOver(): boolean {
  if (current === undefined || --callsLeft > 0) return false;
  const now = performance.now();
  // Wide rows make slow steps, after each of which the clock is read.
  callsPerLook = now - lookedAt < 1 ? Math.min(2 * callsPerLook + 1, current.thresholds.callsPerLook) : 0;
  lookedAt = now;
  const isOver = now >= endsAt;
  callsLeft = isOver ? 0 : callsPerLook;
  return isOver;
}

/** Runs until the work is done, or the slice is over. */
export function advance<Result>(work: Sliced<Result>): IteratorResult<void, Result> {
  for (;;) {
    const step = work.next();
    callsLeft = 0;
    if (step.done || isSliceOver()) return step;
  }
}

export function inOneGo<Result>(work: Sliced<Result>): Result {
  for (;;) {
    const step = work.next();
    if (step.done) return step.value;
  }
}

/** Calls back once the work that is running now has ended. Work without slices has done so by the next microtask. */
export function afterWork(cleanUp: () => void): void {
  if (current) current.cleanUps.push(cleanUp);
  else void Promise.resolve().then(cleanUp);
}

export class Slices<Result> {
  readonly cleanUps: (() => void)[] = [];

  constructor(
    private readonly work: Sliced<Result>,
    readonly thresholds: Thresholds,
  ) {}

  static #enter(slices: Slices<unknown> | undefined): void {
    current = slices;
    if (slices) endsAt = performance.now() + slices.thresholds.sliceMs;
    callsLeft = callsPerLook = 0;
  }

  /** One slice. */
  run(): IteratorResult<void, Result> {
    let step: IteratorResult<void, Result> | undefined;
    Slices.#enter(this);
    try {
      return (step = advance(this.work));
    } finally {
      Slices.#enter(undefined);
      if (step?.done !== false) this.end();
    }
  }

  /** The remaining slices, each after `pause`. `guard` runs one. */
  async finish(pause: () => Promise<void>, guard = <Step>(run: () => Step): Step => run()): Promise<Result> {
    try {
      for (;;) {
        await pause();
        const step = guard(() => this.run());
        if (step.done) return step.value;
      }
    } finally {
      this.end();
    }
  }

  /** Also for work that is given up. */
  end(): void {
    this.work.return(undefined as Result);
    for (const cleanUp of this.cleanUps.splice(0)) cleanUp();
  }
}
