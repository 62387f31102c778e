import { setTimeout as sleep } from 'node:timers/promises';
import { expect, onTestFinished, test } from 'vitest';
import { failureOf, openForTest, rowsOf } from '../support/databases.js';

const SHOP = `
  CREATE TABLE shop (id INT PRIMARY KEY, tax INT, total INT CHECK (total <= 100), stamp BYTEA);
  CREATE TABLE sale (id SERIAL PRIMARY KEY, tax INT);
  INSERT INTO shop VALUES (1, 5, 0, '\\x00')`;

/** Runs `body`, and commits `rival` between its first run and its commit. */
async function race(body, rival, options) {
  const db = await openForTest(SHOP);
  let runs = 0;
  const outcome = db.transaction(async (tx) => {
    const result = await body(tx);
    if (++runs === 1) await db.query(rival);
    return result;
  }, options);
  await outcome.catch(() => {});
  return { db, runs, outcome };
}

const sell = async (tx) => {
  const [[tax]] = await rowsOf(tx, 'SELECT tax FROM shop WHERE id = 1');
  return rowsOf(tx, 'INSERT INTO sale (tax) VALUES ($1) RETURNING id', [tax]);
};
const pay = (tx) => tx.query('UPDATE shop SET total = total + $1 WHERE id = 1', [30]);

test('a change to a column that was not read is no conflict, and rows keep their numbers', async () => {
  const { db, runs, outcome } = await race(sell, 'UPDATE shop SET total = 9');
  expect([runs, await outcome, db.stats().conflicts]).toEqual([1, [[1]], 0]);
  expect(await rowsOf(db, 'SELECT * FROM sale')).toEqual([[1, 5]]);
});

test('a change to a column that was read runs the callback again', async () => {
  const { db, runs } = await race(sell, 'UPDATE shop SET tax = 6');
  expect([runs, await rowsOf(db, 'SELECT tax FROM sale')]).toEqual([2, [[6]]]);
});

test('an update whose old value was never seen is applied to the newest', async () => {
  const { db, runs } = await race(pay, 'UPDATE shop SET total = total + 9');
  expect([runs, await rowsOf(db, 'SELECT total FROM shop')]).toEqual([1, [[39]]]);
});

test('one that would now break a rule fails in the callback', async () => {
  const { outcome } = await race(pay, 'UPDATE shop SET total = 90');
  expect((await failureOf(outcome)).code).toBe('23514');
});

test('a result that the callback has changed in place is not taken for what it was shown', async () => {
  const increment = async (tx) => {
    const [[stamp]] = await rowsOf(tx, 'SELECT stamp FROM shop');
    stamp[0]++;
    await tx.query('UPDATE shop SET stamp = $1', [stamp]);
  };
  const { db } = await race(increment, "UPDATE shop SET stamp = '\\x01'");
  expect(await rowsOf(db, 'SELECT stamp::text FROM shop')).toEqual([['\\x02']]);
});

test.each([
  ['a failed statement', (tx) => tx.query('SELECT 1 / (total - total) FROM shop').catch(() => {})],
  ['an iterator', (tx) => tx.iterate('SELECT total FROM shop').next()],
  [
    'a savepoint that was rolled back',
    (tx) => tx.transaction((inner) => pay(inner).then(() => Promise.reject(new Error('no')))).catch(() => {}),
  ],
])('after %s the callback runs again', async (_, first) => {
  const { db, runs } = await race((tx) => first(tx).then(() => pay(tx)), 'UPDATE shop SET total = 9');
  expect([runs, await rowsOf(db, 'SELECT total FROM shop')]).toEqual([2, [[39]]]);
});

test('with retries: 0 the conflict stands', async () => {
  const { outcome } = await race(pay, 'UPDATE shop SET total = 9', { retries: 0 });
  expect((await failureOf(outcome)).code).toBe('40001');
});

test('what a replay has read is validated, if its commit has to wait', async () => {
  const db = await openForTest(`
    CREATE TABLE duty (id INT PRIMARY KEY, on_call BOOLEAN); INSERT INTO duty VALUES (1, TRUE), (2, TRUE);
    CREATE TABLE hits (id INT PRIMARY KEY, n INT); CREATE TABLE copy (id INT PRIMARY KEY, n INT);
    INSERT INTO hits VALUES (1, 0); INSERT INTO copy VALUES (1, 0);
    CREATE ASSERTION copied CHECK (NOT EXISTS (SELECT id, hits.n FROM hits JOIN copy USING (id) WHERE copy.n <> hits.n))
      ON VIOLATION UPDATE copy SET n = violation.n WHERE id = violation.id`);
  const leave = async (tx, id) => {
    if ((await tx.query('SELECT id FROM duty WHERE on_call')).rowCount === 2)
      await tx.query('UPDATE duty SET on_call = FALSE WHERE id = $1', [id]);
  };
  const holder = await db.connect();
  let runs = 0;
  const first = db.transaction(async (tx) => {
    await leave(tx, 1);
    await tx.query('UPDATE hits SET n = n + 1');
    if (++runs > 1) return;
    await db.query('UPDATE hits SET n = n + 1');
    await holder.exec('BEGIN; SELECT 1 FROM copy FOR UPDATE');
  });
  await sleep(50);
  await db.transaction((tx) => leave(tx, 2));
  await holder.exec('ROLLBACK');
  await first;
  expect([runs, await rowsOf(db, 'SELECT id FROM duty WHERE on_call')]).toEqual([2, [[1]]]);
});

test('a replay that meets a row lock gives up, and leaves no rejection unhandled', async () => {
  const unhandled = [];
  const note = (reason) => unhandled.push(reason);
  process.on('unhandledRejection', note);
  onTestFinished(() => process.off('unhandledRejection', note));
  const db = await openForTest('CREATE TABLE job (id INT PRIMARY KEY, n INT); INSERT INTO job VALUES (1, 0)');
  const holder = await db.connect();
  let runs = 0;
  await db.transaction(async (tx) => {
    if (++runs === 2) await holder.exec('COMMIT');
    await tx.query('UPDATE job SET n = n + 1');
    if (runs > 1) return;
    await db.query('INSERT INTO job VALUES (2, 0)');
    await holder.exec('BEGIN; SELECT * FROM job WHERE id = 2 FOR UPDATE');
  });
  await sleep(0);
  expect([runs, unhandled, await rowsOf(db, 'SELECT n FROM job')]).toEqual([2, [], [[1], [1]]]);
});
