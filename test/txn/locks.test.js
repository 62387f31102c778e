import { describe, expect, test } from 'vitest';
import { openForTest, rowsOf, temporaryPath } from '../support/databases.js';
import { LEVELS, TWO_ROWS, begin, codeOf, inspectEngine, nextTurn, stateOf, times } from './support.js';

const [AS, RS, RE, SUE, S, SRE, E, AE] = [
  'ACCESS SHARE',
  'ROW SHARE',
  'ROW EXCLUSIVE',
  'SHARE UPDATE EXCLUSIVE',
  'SHARE',
  'SHARE ROW EXCLUSIVE',
  'EXCLUSIVE',
  'ACCESS EXCLUSIVE',
];
const COMPATIBLE = new Map([
  [AS, [AS, RS, RE, SUE, S, SRE, E]],
  [RS, [AS, RS, RE, SUE, S, SRE]],
  [RE, [AS, RS, RE, SUE]],
  [SUE, [AS, RS, RE]],
  [S, [AS, RS, S]],
  [SRE, [AS, RS]],
  [E, [AS]],
  [AE, []],
]);
const lock = (mode) => `LOCK TABLE t IN ${mode} MODE`;
const row = (id, clause = 'UPDATE') => `SELECT n FROM t WHERE id = ${id} FOR ${clause}`;
const BUMP = 'UPDATE t SET n = n + 1 WHERE id = 1';

/** Whether `wanted` waits for `held`. Either way it must succeed once the holder has gone, and leave no lock behind. */
async function waits(db, held, wanted) {
  const [holder, other] = [await begin(db, held), await begin(db)];
  const request = other.query(wanted);
  const state = await stateOf(request);
  await holder.close();
  await request;
  await other.close();
  inspectEngine(db, (engine) => expect(engine.lockManager.lockables.size).toBe(0));
  return state === 'waits';
}

describe('table locks', () => {
  test.each([...COMPATIBLE])('%s admits only %j', async (held, compatible) => {
    const db = await openForTest(TWO_ROWS);
    for (const wanted of COMPATIBLE.keys()) {
      expect(await waits(db, lock(held), lock(wanted)), wanted).toBe(!compatible.includes(wanted));
      const [holder, other] = [await begin(db, lock(held)), await begin(db)];
      expect(await codeOf(other.query(`${lock(wanted)} NOWAIT`))).toBe(compatible.includes(wanted) ? 'ok' : '55P03');
      await other.close();
      expect(await stateOf(holder.query(lock(wanted)))).toBe('ok');
      await holder.close();
    }
  });

  test.each([
    [BUMP, RE],
    ['INSERT INTO t VALUES (3, 0)', RE],
    ['DELETE FROM t WHERE id = 9', RE],
    ['TRUNCATE t', RE],
    [row(1), RS],
    [row(1, 'SHARE'), RS],
  ])('%s counts as %s, before or after the other lock', async (statement, mode) => {
    const db = await openForTest(TWO_ROWS);
    for (const [other, compatible] of COMPATIBLE) {
      expect(await waits(db, lock(other), statement), other).toBe(!compatible.includes(mode));
      expect(await waits(db, statement, lock(other)), other).toBe(!compatible.includes(mode));
    }
  });

  test('read committed can lock a table that was created after it began', async () => {
    const db = await openForTest();
    const connection = await begin(db, 'SELECT 1', 'read committed');
    await db.exec(TWO_ROWS);
    expect(await codeOf(connection.query(lock(E)))).toBe('ok');
  });

  test('a plain read neither waits nor is waited for', async () => {
    const db = await openForTest(TWO_ROWS);
    expect(await waits(db, lock(AE), 'SELECT * FROM t')).toBe(false);
    expect(await waits(db, 'SELECT * FROM t', lock(AE))).toBe(false);
  });

  test('a repair in the commit step waits for a lock on its table', async () => {
    const db = await openForTest(`${TWO_ROWS} CREATE TABLE line (id INT);
      CREATE ASSERTION counted CHECK (NOT EXISTS (SELECT id FROM t WHERE n <> (SELECT COUNT(*) FROM line l WHERE l.id = t.id)))
      ON VIOLATION UPDATE t SET n = (SELECT COUNT(*) FROM line l WHERE l.id = t.id) WHERE id = violation.id`);
    const holder = await begin(db, lock(S));
    const inserts = times(2, () => db.query('INSERT INTO line VALUES (1)'));
    expect(await stateOf(inserts)).toBe('waits');
    await holder.query('COMMIT');
    await inserts;
    expect(await rowsOf(db, 'SELECT n FROM t ORDER BY id')).toEqual([[2], [0]]);
  });
});

describe('row locks', () => {
  test.each([
    [row(1), row(1), true],
    [row(1), row(1, 'SHARE'), true],
    [row(1, 'SHARE'), row(1), true],
    [row(1, 'SHARE'), row(1, 'SHARE'), false],
    [row(1), row(2), false],
    [row(1), BUMP, true],
    [row(1, 'SHARE'), 'DELETE FROM t', true],
    [BUMP, row(1, 'SHARE'), true],
    [BUMP, BUMP, false],
    [row(3), 'INSERT INTO t VALUES (3, 0)', false],
    ['SELECT * FROM t ORDER BY id LIMIT 1 FOR UPDATE', row(2), false],
  ])('after %s, %s waits: %s', async (held, wanted, expected) => {
    expect(await waits(await openForTest(TWO_ROWS), held, wanted)).toBe(expected);
  });

  test('count against the memory of a transaction', async () => {
    const db = await openForTest('CREATE TABLE t (id INT PRIMARY KEY)', { maxTransactionBytes: 50_000 });
    await times(4, (i) => db.query('INSERT INTO t SELECT $1::int * 100 + g FROM generate_series(1, 100) g', [i]));
    const connection = await begin(db);
    expect(await codeOf(connection.query('SELECT 1 FROM t FOR UPDATE'))).toBe('54000');
    expect(await codeOf(db.query('SELECT 1 FROM t LIMIT 50 FOR UPDATE NOWAIT'))).toBe('ok');
  });

  test('NOWAIT fails and keeps no row, SKIP LOCKED passes over', async () => {
    const db = await openForTest(TWO_ROWS);
    await begin(db, row(2));
    const other = await begin(db);
    expect(await codeOf(other.query('SELECT * FROM t FOR UPDATE NOWAIT'))).toBe('55P03');
    expect(await rowsOf(db, 'SELECT id FROM t FOR UPDATE SKIP LOCKED')).toEqual([[1]]);
  });

  test.each([
    [BUMP, row(1), [[1]]],
    [BUMP, 'SELECT id FROM t WHERE n = 0 FOR UPDATE', [[2]]],
    ['DELETE FROM t WHERE id = 1', row(1), []],
  ])('after waiting for %s, %s reads again at read committed, and fails above', async (change, wanted, rows) => {
    for (const level of LEVELS) {
      const db = await openForTest(TWO_ROWS, { path: temporaryPath() });
      const [holder, waiter] = [await begin(db, change), await begin(db, '', level)];
      const result = rowsOf(waiter, wanted).catch(({ code }) => code);
      await holder.query('COMMIT');
      expect(await result).toEqual(level === 'read committed' ? rows : '40001');
    }
  });

  test.each(LEVELS)('at %s, waiting for a row that stays as it was is no conflict', async (level) => {
    const db = await openForTest(TWO_ROWS);
    const [holder, waiter] = [await begin(db, row(1)), await begin(db, '', level)];
    const done = waiter.exec(`${row(1)}; ${BUMP}; COMMIT`);
    await holder.query('COMMIT');
    expect(await codeOf(done)).toBe('ok');
  });

  test.each([row(1), lock(E)])('the next holder of %s sees what was committed under it', async (take) => {
    const db = await openForTest(TWO_ROWS, { path: temporaryPath() });
    const next = await begin(db, '', 'read committed');
    const holder = await begin(db, `${take}; INSERT INTO t VALUES (3, 0)`, 'read committed');
    const committing = holder.query('COMMIT');
    await next.query(take);
    expect(await rowsOf(next, 'SELECT COUNT(*) FROM t')).toEqual([[3]]);
    await committing;
  });

  test.each([
    ['read committed', 'full'],
    ['read committed', 'relaxed'],
    ['serializable', 'relaxed'],
  ])('a job queue at %s, %s: each job is done once', async (isolation, durability) => {
    const db = await openForTest(
      `CREATE TABLE job (id INT PRIMARY KEY); CREATE TABLE done (job INT, worker INT);
       INSERT INTO job SELECT * FROM generate_series(1, 200)`,
      { path: temporaryPath(), durability },
    );
    const takeOne = (worker) => async (tx) => {
      const [job] = await rowsOf(tx, 'SELECT id FROM job ORDER BY id LIMIT 1 FOR UPDATE SKIP LOCKED');
      await nextTurn();
      if (!job) return false;
      await tx.query('DELETE FROM job WHERE id = $1', job);
      await tx.query('INSERT INTO done VALUES ($1, $2)', [job[0], worker]);
      return true;
    };
    await times(16, async (worker) => {
      while (await db.transaction(takeOne(worker), { isolation }));
    });
    expect(await rowsOf(db, 'SELECT COUNT(*), COUNT(DISTINCT job) FROM done')).toEqual([[200, 200]]);
    if (isolation === 'read committed') expect(db.stats().conflicts).toBe(0);
  });
});

describe('queues', () => {
  test('are served in order, so sharers do not starve an exclusive request', async () => {
    const db = await openForTest(TWO_ROWS);
    const holder = await begin(db, lock(S));
    const served = [];
    const requests = [];
    for (const [i, mode] of [E, S, S, E, S].entries()) {
      const waiter = await begin(db);
      requests.push(waiter.query(lock(mode)).then(() => (served.push(i), waiter.query('COMMIT'))));
    }
    expect(await stateOf(Promise.race(requests))).toBe('waits');
    await holder.query('COMMIT');
    await Promise.all(requests);
    expect(served).toEqual([0, 1, 2, 3, 4]);
  });

  test('let a holder go before those who wait for it', async () => {
    const db = await openForTest(TWO_ROWS);
    const holder = await begin(db, row(1, 'SHARE'));
    const waiting = db.query(BUMP);
    expect(await codeOf(holder.exec(`${row(1)}; ${BUMP}; COMMIT`))).toBe('ok');
    await waiting;
    expect(await rowsOf(db, 'SELECT n FROM t WHERE id = 1')).toEqual([[2]]);
  });

  test.each([
    ['two rows', [row(1), row(2)], [row(2), row(1)]],
    ['an upgrade', [row(1, 'SHARE'), row(1, 'SHARE')], [BUMP, BUMP]],
    ['a row and a table', [BUMP, row(2)], [row(2), lock(S)]],
    ['three transactions', [row(1), row(2), row(3)], [row(2), row(3), row(1)]],
  ])('refuse the request that closes a cycle: %s', async (_, held, wanted) => {
    const db = await openForTest(`${TWO_ROWS} INSERT INTO t VALUES (3, 0)`);
    const clients = await Promise.all(held.map((sql) => begin(db, sql)));
    const outcomes = clients.map((client, i) => codeOf(client.query(wanted[i]).finally(() => client.close())));
    expect(await Promise.all(outcomes)).toEqual([...held.slice(1).fill('ok'), '40P01']);
  });

  test('a time-out fails the statement alone, and lets those behind it through', async () => {
    const db = await openForTest(TWO_ROWS, { lockTimeoutMs: 30 });
    await begin(db, row(2, 'SHARE'));
    const [writer, sharer] = [await begin(db, 'INSERT INTO t VALUES (3, 0)'), await begin(db)];
    const outcomes = [codeOf(writer.query('UPDATE t SET n = 5')), codeOf(sharer.query(row(2, 'SHARE')))];
    expect(await Promise.all(outcomes)).toEqual(['55P03', 'ok']);
    await writer.query('COMMIT');
    expect(await rowsOf(db, 'SELECT n FROM t')).toEqual([[0], [0], [0]]);
  });

  test('closing a connection ends its wait', async () => {
    const db = await openForTest(TWO_ROWS);
    await begin(db, row(1));
    const waiter = await begin(db);
    const outcome = codeOf(waiter.query(row(1)));
    await waiter.close();
    expect(await outcome).toBe('57014');
  });
});

test('rolling back to a savepoint releases the locks taken since, and only those', async () => {
  const db = await openForTest(TWO_ROWS);
  const holder = await begin(db, `${row(1, 'SHARE')}; SAVEPOINT s; ${row(1)}; ${row(2)}; ${lock(E)}`);
  const waiting = db.query(row(2));
  expect(await stateOf(waiting)).toBe('waits');
  await holder.query('ROLLBACK TO s');
  expect(await stateOf(waiting)).toBe('ok');
  expect(await codeOf(db.query(row(1, 'SHARE NOWAIT')))).toBe('ok');
  expect(await codeOf(db.query(row(1, 'UPDATE NOWAIT')))).toBe('55P03');
});

test('an advisory lock of a transaction is held until its commit is durable', async () => {
  const db = await openForTest('CREATE TABLE invoice (no INT)', { path: temporaryPath() });
  const issue = async (tx) => {
    await tx.query('SELECT pg_advisory_xact_lock(1)');
    const [[next]] = await rowsOf(tx, 'SELECT coalesce(max(no), 0) + 1 FROM invoice');
    await tx.query('INSERT INTO invoice VALUES ($1)', [next]);
  };
  for (let round = 0; round < 20; round++) {
    const first = await begin(db, '', 'read committed');
    await issue(first);
    // The second starts while the first is being synced.
    await Promise.all([first.query('COMMIT'), db.transaction(issue, { isolation: 'read committed' })]);
    await first.close();
  }
  expect(await rowsOf(db, 'SELECT count(*), count(DISTINCT no) FROM invoice')).toEqual([[40, 40]]);
});
