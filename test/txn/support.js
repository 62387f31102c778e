import { setImmediate as nextTurn } from 'node:timers/promises';

export { nextTurn };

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
