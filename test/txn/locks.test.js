import { describe, expect, test } from 'vitest';
import { openForTest, rowsOf, temporaryPath } from '../support/databases.js';
import {
  LEVELS,
  PATIENT,
  TWO_ROWS,
  begin,
  beginWaiting,
  codeOf,
  inspectEngine,
  nextTurn,
  stateOf,
  times,
} from './support.js';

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
const advisory = (key, span = 'xact_', mode = '') => `SELECT pg_advisory_${span}lock${mode}(${key})`;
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
    expect(await stateOf(inserts, 2)).toBe('waits');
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
    expect(await stateOf(Promise.race(requests), 5)).toBe('waits');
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
    ['an advisory lock and a row', [advisory(1), row(1)], [row(1), advisory(1)]],
    ['advisory locks of both spans', [advisory(1, ''), advisory(2)], [advisory(2), advisory(1, '')]],
    ['three transactions', [row(1), row(2), row(3)], [row(2), row(3), row(1)]],
  ])('refuse the request that closes a cycle: %s', async (_, held, wanted) => {
    const db = await openForTest(`${TWO_ROWS} INSERT INTO t VALUES (3, 0)`);
    const clients = await Promise.all(held.map((sql) => begin(db, sql)));
    const outcomes = clients.map((client, i) => codeOf(client.query(wanted[i]).finally(() => client.close())));
    expect(await Promise.all(outcomes)).toEqual([...held.slice(1).fill('ok'), '40P01']);
  });

  test('let a request pass where only their order would close a cycle', async () => {
    const db = await openForTest(`${TWO_ROWS} CREATE TABLE u (n INT)`, PATIENT);
    const [first, second] = [await begin(db, BUMP), await begin(db, advisory(1))];
    const locking = db.exec(`BEGIN; ${lock(E)}; COMMIT`);
    expect(await stateOf(locking)).toBe('waits');
    const inserting = second.exec('INSERT INTO t VALUES (3, 0); COMMIT');
    expect(await stateOf(inserting, 2)).toBe('waits');
    await Promise.all([first.exec(`${advisory(1)}; COMMIT`), inserting, locking]);
  });

  test('a statement that waits keeps the rows that it had changed', async () => {
    const db = await openForTest(TWO_ROWS, PATIENT);
    const [holder, bulk, latecomer] = await times(3, () => beginWaiting(db));
    await holder.query('UPDATE t SET n = 1 WHERE id = 2');
    const all = bulk.query('UPDATE t SET n = n * 10 + 2');
    expect(await stateOf(all)).toBe('waits');
    const late = latecomer.exec('UPDATE t SET n = n * 10 + 3 WHERE id = 1; COMMIT');
    expect(await stateOf(late, 2)).toBe('waits');
    await Promise.all([holder.query('COMMIT'), all.then(() => bulk.query('COMMIT')), late]);
    expect(await rowsOf(db, 'SELECT n FROM t ORDER BY id')).toEqual([[23], [12]]);
  });

  test.each([row(1), lock(E), advisory(1), advisory(1, '')])(
    'SET lock_timeout replaces the limit for %s',
    async (take) => {
      const db = await openForTest(TWO_ROWS, { lockTimeoutMs: 20 });
      const holder = await begin(db, take);
      const [unlimited, longer] = [await begin(db, 'SET lock_timeout = 0'), await begin(db, "SET lock_timeout = '1h'")];
      const patient = [unlimited, longer].map((each) => each.query(take).finally(() => each.close()));
      for (const setting of ['', 'SET lock_timeout = 40'])
        expect(await codeOf((await begin(db, setting)).query(take))).toBe('55P03');
      expect(await rowsOf(holder, 'SHOW lock_timeout')).toEqual([['20ms']]);
      await Promise.all([holder.close(), ...patient]);
    },
  );

  test('a time-out fails the statement alone, and lets those behind it through', async () => {
    const db = await openForTest(TWO_ROWS, { lockTimeoutMs: 30 });
    await begin(db, row(2, 'SHARE'));
    const [writer, sharer] = [await begin(db, 'INSERT INTO t VALUES (3, 0)'), await begin(db)];
    const outcomes = [codeOf(writer.query('UPDATE t SET n = 5')), codeOf(sharer.query(row(2, 'SHARE')))];
    expect(await Promise.all(outcomes)).toEqual(['55P03', 'ok']);
    await writer.query('COMMIT');
    expect(await rowsOf(db, 'SELECT n FROM t')).toEqual([[0], [0], [0]]);
  });

  test.each([
    ['BEGIN', row(1)],
    ['', BUMP],
    ['', advisory(1, '')],
  ])('closing a connection ends its wait: %s %s', async (start, wanted) => {
    const db = await openForTest(TWO_ROWS, PATIENT);
    await begin(db, `${row(1)}; ${advisory(1)}`);
    const waiter = await db.connect();
    await waiter.exec(start);
    const outcome = codeOf(waiter.query(wanted));
    await waiter.close();
    expect([await outcome, await rowsOf(db, 'SELECT sum(n) FROM t')]).toEqual(['57014', [[0]]]);
  });
});

describe('advisory locks', () => {
  const isFree = async (db, key) => (await rowsOf(db, `SELECT pg_try_advisory_xact_lock(${key})`))[0][0];

  test.each([
    [advisory(1), advisory(1, ''), true],
    [advisory(1, ''), advisory(1, 'xact_', '_shared'), true],
    [advisory(1, '', '_shared'), advisory(1), true],
    [advisory(1, '', '_shared'), advisory(1, 'xact_', '_shared'), false],
    [advisory(1), advisory(2), false],
    [advisory('0, 1'), advisory(1), false],
  ])('after %s, %s waits: %s', async (held, wanted, expected) => {
    expect(await waits(await openForTest(), held, wanted)).toBe(expected);
  });

  test("a session's lock outlasts a rollback, and must be unlocked as often as it was locked", async () => {
    const db = await openForTest();
    const holder = await begin(
      db,
      `${advisory(1, '')}; ${advisory(1, '')}; SAVEPOINT s; ${advisory(2)}; ROLLBACK TO s`,
    );
    expect(await isFree(db, 2)).toBe(true);
    await holder.query('ROLLBACK');
    const states = [];
    for (let i = 0; i < 3; i++)
      states.push([await isFree(db, 1), (await rowsOf(holder, 'SELECT pg_advisory_unlock(1)'))[0][0]]);
    expect(states).toEqual([
      [false, true],
      [false, true],
      [true, false],
    ]);
  });

  test('a statement that waits takes and gives up each lock once', async () => {
    const db = await openForTest('', PATIENT);
    const [holder, waiter] = [await begin(db, advisory(2)), await db.connect()];
    await waiter.query(advisory(3, ''));
    const both = rowsOf(waiter, 'SELECT pg_advisory_unlock(3), pg_advisory_lock(1), pg_advisory_lock(2)');
    expect([await stateOf(both), await isFree(db, 1)]).toEqual(['waits', false]);
    await holder.close();
    expect((await both)[0][0]).toBe(true);
    await waiter.query('SELECT pg_advisory_unlock(1), pg_advisory_unlock(2)');
    expect(await Promise.all([1, 2, 3].map((key) => isFree(db, key)))).toEqual([true, true, true]);
  });

  test('many waiters are served in order, and each sees what the last has committed', async () => {
    const db = await openForTest('CREATE TABLE ticket (no INT PRIMARY KEY, who INT)', PATIENT);
    const holder = await begin(db, advisory(1));
    const issue = (who) => async (tx) => {
      await tx.query(advisory(1));
      await tx.query('INSERT INTO ticket SELECT coalesce(max(no) + 1, 0), $1 FROM ticket', [who]);
    };
    const all = times(300, (who) => db.transaction(issue(who), { retries: 0 }));
    expect(await stateOf(all, 300)).toBe('waits');
    await Promise.all([holder.close(), all]);
    expect(await rowsOf(db, 'SELECT count(*) FROM ticket WHERE no = who')).toEqual([[300]]);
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
