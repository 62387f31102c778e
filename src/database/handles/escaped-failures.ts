/**
 * An async function that nobody awaits, as in `forEach(async …)`, heeds a failure only to reject a promise of its own.
 * Node alone sees that promise, and reports it before the next turn of the event loop.
 */
import { setImmediate } from 'node:timers/promises';

/** Weak, as a callback may catch any number of failures. */
const handlers = new WeakMap<object, (error: unknown) => void>();
let listening = 0;

function note(error: unknown): void {
  handlers.get(error as object)?.(error);
}

/** Notes the rejections that Node reports until the next turn, and changes nothing of what it does about them. */
export async function listenForOneTurn(): Promise<void> {
  if (listening++ === 0) {
    // Without another listener a rejection ends the process, which one of ours would prevent.
    if (process.listenerCount('unhandledRejection') > 0) process.on('unhandledRejection', note);
    process.on('uncaughtExceptionMonitor', note);
  }
  await setImmediate();
  if (--listening === 0) process.off('unhandledRejection', note).off('uncaughtExceptionMonitor', note);
}

export function onEscape(error: unknown, handler: (error: unknown) => void): void {
  if (typeof error === 'object' && error !== null) handlers.set(error, handler);
}
