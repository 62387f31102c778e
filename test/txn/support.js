import { setImmediate } from 'node:timers/promises';
import { DatabaseHandle } from '../../src/database/handles/database.js';
import { HANDLE, roundTrip, waitingStatements } from '../support/databases.js';

/** A turn of this event loop, and of the engine's if it is behind a proxy. */
export async function nextTurn() {
  await setImmediate();
  await roundTrip();
}

/** Looks into the engine, unless it is out of reach on a worker's thread. */
export function inspectEngine(db, inspect) {
  if (HANDLE !== 'worker') inspect(DatabaseHandle.instanceOf(db.owner ?? db).engine);
}

export const TWO_ROWS = 'CREATE TABLE t (id INT PRIMARY KEY, n INT); INSERT INTO t VALUES (1, 0), (2, 0);';
export const LEVELS = ['serializable', 'repeatable read', 'read committed'];

/** A connection with an open transaction that has run `script`. */
export async function begin(db, script = '', level = 'serializable') {
  const connection = await db.connect();
  await connection.exec(`BEGIN ISOLATION LEVEL ${level}; ${script}`);
  return connection;
}

/** The same, on a connection that waits for writers and schema changes. */
export async function beginWaiting(db, script = '', level = 'read committed') {
  const connection = await db.connect({ writeConflicts: 'wait' });
  await connection.exec(`BEGIN ISOLATION LEVEL ${level}; ${script}`);
  return connection;
}

/** Options under which no wait ends because the machine is slow. */
export const PATIENT = { lockTimeoutMs: 30_000 };

/** 'ok', or the error's code. */
export function codeOf(promise) {
  return promise.then(
    () => 'ok',
    (error) => error.code ?? error,
  );
}

/** Like `codeOf`, or 'waits' once the engine says that so many statements are waiting for locks. */
export async function stateOf(promise, waiters = 1) {
  let state;
  void codeOf(promise).then((code) => (state = code));
  for (;;) {
    await setImmediate();
    const waiting = await waitingStatements();
    if (state !== undefined) return state;
    if (waiting >= waiters) return 'waits';
  }
}

export const times = (count, task) => Promise.all(Array.from({ length: count }, (_, i) => task(i)));
