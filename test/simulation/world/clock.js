/** Virtual time. While a seed runs, every timer, clock and source of chance in the process is one of these. */
import crypto from 'node:crypto';
import timers from 'node:timers';
import timerPromises from 'node:timers/promises';

const realTurn = timerPromises.setImmediate;
const EPOCH_MS = Date.UTC(2030, 0);
const TURN_MS = 0.01;

class Timer {
  #keepsAlive = true;

  constructor(clock, callback, delayMs, repeats) {
    Object.assign(this, { clock, callback, delayMs, repeats });
    clock.schedule(this);
  }

  ref = () => ((this.#keepsAlive = true), this);
  unref = () => ((this.#keepsAlive = false), this);
  hasRef = () => this.#keepsAlive;
  refresh = () => (this.clock.cancel(this), this.clock.schedule(this), this);
}

export class Clock {
  nowMs = 0;
  /** What a look at the clock costs. It is the only way in which time passes while a statement runs. */
  lookMs = 0;
  /** The next to fire is last. */
  timers = [];

  constructor(random) {
    this.random = random;
  }

  schedule(timer) {
    timer.atMs = this.nowMs + timer.delayMs;
    this.timers.splice(this.timers.findLastIndex(({ atMs }) => atMs > timer.atMs) + 1, 0, timer);
  }

  cancel(timer) {
    const place = this.timers.indexOf(timer);
    if (place >= 0) this.timers.splice(place, 1);
  }

  after(delayMs, callback) {
    return new Timer(this, callback, delayMs, false);
  }

  sleep(delayMs) {
    return new Promise((resolve) => this.after(delayMs, resolve));
  }

  signalAfter(delayMs) {
    const controller = new AbortController();
    this.after(delayMs, () => controller.abort()).unref();
    return controller.signal;
  }

  /** Fires the timers one by one, each after all promises have run, until `work` settles. False if it never does. */
  async drive(work, { mostMs, mostTurns }) {
    let isSettled = false;
    const settle = () => (isSettled = true);
    work.then(settle, settle);
    const endMs = this.nowMs + mostMs;
    for (let turns = 0; turns < mostTurns && this.nowMs < endMs; turns++) {
      await realTurn();
      const timer = isSettled ? undefined : this.timers.pop();
      if (!timer) break;
      this.nowMs = Math.max(this.nowMs, timer.atMs);
      if (timer.repeats) this.schedule(timer);
      timer.callback();
    }
    return isSettled;
  }

  /** Pairs of an object and the properties that stand in for its own. */
  get replacements() {
    const { random } = this;
    const start =
      (repeats) =>
      (callback, delayMs, ...args) =>
        new Timer(this, () => callback(...args), Math.max(delayMs || 1, 1), repeats);
    const clear = (timer) => this.cancel(timer);
    const callbacks = {
      setTimeout: start(false),
      setInterval: start(true),
      setImmediate: (callback, ...args) => this.after(TURN_MS, () => callback(...args)),
      clearTimeout: clear,
      clearInterval: clear,
      clearImmediate: clear,
    };
    const promised = (delayMs, value, { signal, ref = true } = {}) =>
      new Promise((resolve, reject) => {
        const timer = this.after(delayMs, () => resolve(value));
        const abort = () => (clear(timer), reject(new DOMException('The operation was aborted', 'AbortError')));
        if (!ref) timer.unref();
        if (signal?.aborted) abort();
        signal?.addEventListener('abort', abort);
      });
    return [
      [globalThis, callbacks],
      [timers, callbacks],
      [
        timerPromises,
        {
          setTimeout: (delayMs, ...rest) => promised(Math.max(delayMs || 1, 1), ...rest),
          setImmediate: (...rest) => promised(TURN_MS, ...rest),
        },
      ],
      [performance, { now: () => (this.nowMs += this.lookMs) }],
      [Date, { now: () => EPOCH_MS + Math.floor(this.nowMs) }],
      [Math, { random }],
      [crypto, { randomBytes: (length) => Buffer.from(Array.from({ length }, () => random.below(256))) }],
    ];
  }
}
