import { setTimeout as sleep } from 'node:timers/promises';
import { expect, onTestFinished, test, vi } from 'vitest';
import { captureWarnings, failureOf, openForTest, rowsOf, temporaryPath } from '../support/databases.js';
import { LEVELS, TWO_ROWS, codeOf, nextTurn, times } from './support.js';

const BUMP = 'UPDATE t SET n = n + 1 WHERE id = 1';

/** No lease runs out, so the outcome does not depend on the machine's speed, and a wait that needs one hangs. */
function stopTimers() {
  vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] });
  onTestFinished(() => vi.useRealTimers());
}

const HOT_CASES = ['full', 'relaxed'].flatMap((durability) => [
  ...LEVELS.map((isolation) => [isolation, 'FOR UPDATE', durability]),
  ['serializable', '', durability],
  ['repeatable read', '', durability],
]);

test.each(HOT_CASES)('a hot row at %s %s, %s: all commit in a few attempts', async (isolation, clause, durability) => {
  const db = await openForTest(TWO_ROWS, { path: temporaryPath(), durability });
  stopTimers();
  let attempts = 0;
  const increment = async (tx) => {
    attempts++;
    const [[n]] = await rowsOf(tx, `SELECT n FROM t WHERE id = 1 ${clause}`);
    await nextTurn();
    await tx.query('UPDATE t SET n = $1 WHERE id = 1', [n + 1]);
  };
  await times(32, async () => {
    for (let i = 0; i < 3; i++) await db.transaction(increment, { isolation });
  });
  expect(await rowsOf(db, 'SELECT n FROM t WHERE id = 1')).toEqual([[96]]);
  expect(attempts).toBeLessThanOrEqual(96 * (isolation === 'read committed' ? 1 : 4));
});

test('single statements on a hot row never conflict', async () => {
  const db = await openForTest(TWO_ROWS, { path: temporaryPath() });
  await times(200, () => db.query(BUMP));
  expect([await rowsOf(db, 'SELECT n FROM t WHERE id = 1'), db.stats().conflicts]).toEqual([[[200]], 0]);
});

/** How often `body` runs while other clients keep sending `short`. */
async function attemptsAmong(db, short, body) {
  let attempts = 0;
  let finished = false;
  const others = times(8, async () => {
    while (!finished) await db.query(short).then(() => nextTurn());
  });
  const long = async (tx) => {
    attempts++;
    await body(tx);
    // Until the others have had their way, or are waiting. Priority holds them back without a lock.
    const { commits } = db.stats();
    const isHeldBack = () => attempts > 2 || db.stats().waitingStatements === 8;
    do await nextTurn();
    while (db.stats().commits < commits + 20 && !isHeldBack());
  };
  await db.transaction(long, { retries: 10 }).finally(() => ((finished = true), others));
  return attempts;
}

test.each([
  ['reads what they write', 'INSERT INTO note SELECT SUM(n) FROM t RETURNING n', 3],
  ['writes what they write', 'UPDATE t SET n = n + 1 RETURNING n', 3],
  ['changes their table', 'CREATE INDEX ON t (n)', 1],
  ['sets off a repair that depends on them', 'INSERT INTO copy VALUES (-1)', 3],
])('a long transaction that %s finishes among short ones', async (_, sql, attempts) => {
  captureWarnings();
  const db = await openForTest(
    `${TWO_ROWS} CREATE TABLE note (n INT); CREATE TABLE copy (n INT);
     CREATE ASSERTION copied CHECK (NOT EXISTS (SELECT t.n FROM copy, t WHERE copy.n < 0 AND t.id = 1))
     INITIALLY IMMEDIATE ON VIOLATION UPDATE copy SET n = violation.n`,
    { path: temporaryPath(), durability: 'relaxed' },
  );
  stopTimers();
  expect(await attemptsAmong(db, BUMP, (tx) => tx.query(sql))).toBe(attempts);
});

test('priority ends with the commit, so a POST COMMIT repair does not wait for it', async () => {
  const db = await openForTest(`${TWO_ROWS}
    CREATE ASSERTION positive CHECK (NOT EXISTS (SELECT id FROM t WHERE n < 0))
    POST COMMIT ON VIOLATION UPDATE t SET n = 0 WHERE id = violation.id`);
  stopTimers();
  let attempts = 0;
  await db.transaction(async (tx) => {
    await tx.query('SELECT n FROM t WHERE id = 1');
    await tx.query('UPDATE t SET n = -1 WHERE id = 1');
    if (++attempts < 3) await db.query(BUMP);
  });
  expect(await rowsOf(db, 'SELECT n FROM t WHERE id = 1')).toEqual([[0]]);
});

test('a transaction with priority that waits for someone else does not hold them back for ever', async () => {
  const db = await openForTest(TWO_ROWS);
  const hasPriority = {};
  hasPriority.promise = new Promise((resolve) => (hasPriority.resolve = resolve));
  const other = hasPriority.promise.then(() => db.query('UPDATE t SET n = 5 WHERE id = 2'));
  let attempts = 0;
  await db.transaction(async (tx) => {
    await tx.query(`${BUMP} RETURNING n`);
    if (++attempts < 3) return db.query(BUMP);
    hasPriority.resolve();
    await other;
  });
  expect(await rowsOf(db, 'SELECT n FROM t')).toEqual([[3], [5]]);
});

test.each([
  [undefined, 101],
  [2, 3],
  [0, 1],
])('a callback that conflicts with its own db.query gives up: retries %s', async (retries, expected) => {
  const db = await openForTest(TWO_ROWS);
  stopTimers();
  let attempts = 0;
  const body = async (tx) => {
    attempts++;
    await tx.query('SELECT n FROM t WHERE id = 1');
    await tx.query('UPDATE t SET n = -1 WHERE id = 1');
    await db.query(BUMP);
  };
  expect(await failureOf(db.transaction(body, { retries }))).toMatchObject({ code: '40001', table: 't' });
  expect([attempts, await rowsOf(db, 'SELECT n FROM t WHERE id = 1')]).toEqual([expected, [[expected]]]);
});

test('deadlocks are retried', async () => {
  const db = await openForTest(TWO_ROWS, { lockTimeoutMs: 60_000 });
  const body = (i) => async (tx) => {
    for (const id of i % 2 ? [1, 2] : [2, 1]) {
      await tx.query('SELECT 1 FROM t WHERE id = $1 FOR UPDATE', [id]);
      await sleep(1);
    }
    await tx.query('UPDATE t SET n = n + 1');
  };
  await times(16, (i) => db.transaction(body(i), { isolation: 'read committed' }));
  expect(await rowsOf(db, 'SELECT n FROM t')).toEqual([[16], [16]]);
});

test('other errors are not retried', async () => {
  const db = await openForTest(TWO_ROWS);
  const body = vi.fn((tx) => tx.query('INSERT INTO t VALUES (1, 0)'));
  expect(await codeOf(db.transaction(body))).toBe('23505');
  expect(body).toHaveBeenCalledOnce();
});
