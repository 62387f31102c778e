import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';
import { onTestFinished, vi } from 'vitest';
import { DatabaseHandle } from '../../src/database/handles/database.js';
import { openForTest, temporaryPath } from '../support/databases.js';

export const here = (path) => fileURLToPath(new URL(path, import.meta.url));
export const share = (path, script = '', options = {}) => openForTest(script, { path, shared: true, ...options });
export const until = (condition) => vi.waitUntil(condition, { timeout: 60_000, interval: 5 });

/** What became of a call: its error's code, or 'done'. */
export const codeOf = (promise) =>
  promise.then(
    () => 'done',
    (error) => error.code,
  );

export async function ownerAndJoiner(script, options) {
  const path = temporaryPath();
  return { path, owner: await share(path, script, options), db: await share(path, '', options) };
}

/** The owner goes just after its `count`th commit from now, before it can answer for it. */
export function closeAfterCommit(owner, count = 1) {
  const { engine } = DatabaseHandle.instanceOf(owner);
  const commit = engine.commit.bind(engine);
  engine.commit = (...args) => {
    const number = commit(...args);
    if (--count === 0) queueMicrotask(() => owner.close());
    return number;
  };
}

export function start(script, ...args) {
  const child = spawn(process.execPath, [here(script), ...args], { stdio: ['ignore', 'pipe', 'inherit'] });
  onTestFinished(() => child.kill('SIGKILL'));
  const lines = createInterface({ input: child.stdout });
  return Object.assign(child, { lines, ready: once(lines, 'line') });
}

export async function member(path, mode = 'idle') {
  const child = start('member.js', path, 'member', mode);
  await child.ready;
  return child;
}

/** Only for Linux. */
export async function stop(child) {
  child.kill('SIGSTOP');
  await until(() => readFileSync(`/proc/${child.pid}/stat`, 'latin1').includes(') T '));
}
