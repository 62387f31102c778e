import { setImmediate } from 'node:timers/promises';
import { DatabaseHandle } from '../../src/database/handles/database.js';
import { HANDLE, roundTrip } from '../support/databases.js';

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

/** 'ok', or the error's code. */
export function codeOf(promise) {
  return promise.then(
    () => 'ok',
    (error) => error.code ?? error,
  );
}

/** Like `codeOf`, or 'waits' if a few turns of the event loop do not settle it. */
export function stateOf(promise) {
  const turns = async () => {
    for (let i = 0; i < 5; i++) await nextTurn();
    return 'waits';
  };
  return Promise.race([codeOf(promise), turns()]);
}

export const times = (count, task) => Promise.all(Array.from({ length: count }, (_, i) => task(i)));
