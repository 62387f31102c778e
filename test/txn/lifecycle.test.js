import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';
import { describe, expect, test } from 'vitest';
import { HANDLE, failureOf, openForTest, rowsOf, temporaryPath } from '../support/databases.js';
import { LEVELS, PATIENT, TWO_ROWS, begin, codeOf, inspectEngine, nextTurn, stateOf, times } from './support.js';

const ids = async (db) => (await rowsOf(db, 'SELECT id FROM t ORDER BY id')).flat();
const add = (queryable, id) => queryable.query('INSERT INTO t VALUES ($1, 0)', [id]);

describe('modes', () => {
  test.each(['DELETE FROM t', 'CREATE TABLE u (n INT)', 'SELECT * FROM t FOR SHARE', "SELECT nextval('s')"])(
    'a read-only transaction refuses %s',
    async (sql) => {
      const db = await openForTest(`${TWO_ROWS} CREATE SEQUENCE s`);
      expect(await codeOf(db.transaction((tx) => tx.query(sql), { readOnly: true }))).toBe('25006');
      expect(await codeOf(db.exec(`BEGIN READ ONLY; ${sql}; COMMIT`))).toBe('25006');
      expect(await codeOf(db.exec(`BEGIN; SELECT 1; SET TRANSACTION READ ONLY; ${sql}; COMMIT`))).toBe('25006');
    },
  );

  test('SET TRANSACTION sets the level until the first query', async () => {
    const db = await openForTest(TWO_ROWS);
    const connection = await begin(db, 'SET TRANSACTION ISOLATION LEVEL READ UNCOMMITTED; SELECT 1');
    await add(db, 3);
    expect(await ids(connection)).toEqual([1, 2, 3]);
    expect(await codeOf(connection.query('SET TRANSACTION ISOLATION LEVEL SERIALIZABLE'))).toBe('25001');
  });

  test('the snapshot starts at the first statement other than LOCK or SET', async () => {
    const db = await openForTest(TWO_ROWS);
    const connection = await begin(db, 'SET CONSTRAINTS ALL DEFERRED; LOCK TABLE t IN ACCESS SHARE MODE');
    await add(db, 3);
    await connection.query('SELECT 1');
    await add(db, 4);
    expect(await ids(connection)).toEqual([1, 2, 3]);
  });
});

describe('nested transactions', () => {
  test('roll back by themselves, and with the one around them', async () => {
    const db = await openForTest(TWO_ROWS);
    await db.transaction(async (tx) => {
      expect(await tx.transaction((inner) => add(inner, 3).then(() => 'value'))).toBe('value');
      const failing = tx.transaction(async (inner) => {
        await inner.transaction((innermost) => add(innermost, 4));
        await inner.query('CREATE TABLE u (n INT)');
        await add(inner, 1);
      });
      expect(await codeOf(failing)).toBe('23505');
      await add(tx, 5);
    });
    expect([await ids(db), await codeOf(db.query('SELECT * FROM u'))]).toEqual([[1, 2, 3, 5], '42P01']);
  });

  test('cannot run side by side, or outlive the one around them', async () => {
    const db = await openForTest(TWO_ROWS);
    let inner;
    const outer = db.transaction(async (tx) => {
      inner = codeOf(tx.transaction((each) => add(each, 3).then(() => nextTurn())));
      expect(await codeOf(tx.transaction(() => {}))).toBe('25001');
    });
    expect([await codeOf(outer), await inner, await ids(db)]).toEqual(['25001', '25P01', [1, 2]]);
  });

  test('do not roll back under a statement that is waiting, which would let it skip its checks', async () => {
    const db = await openForTest(`${TWO_ROWS} CREATE TABLE child (id INT REFERENCES t)`);
    for (let ticks = 0; ticks < 8; ticks++) {
      const holder = await begin(db, 'LOCK TABLE child');
      await db.transaction(async (tx) => {
        let orphan;
        const nested = tx.transaction(async (inner) => {
          await add(inner, 3);
          orphan = (async () => {
            for (let i = 0; i < ticks; i++) await undefined;
            return codeOf(tx.query('INSERT INTO child VALUES (9)'));
          })();
          throw new Error('undo');
        });
        await stateOf(nested);
        await holder.query('COMMIT');
        expect([await orphan, (await failureOf(nested)).message]).toEqual(['23503', 'undo']);
      });
    }
  });
});

describe('handles', () => {
  test.each(['commits', 'rolls back'])('are refused once their transaction %s', async (ending) => {
    const db = await openForTest(TWO_ROWS);
    let kept, rows;
    await codeOf(
      db.transaction(async (tx) => {
        await (rows = (kept = tx).iterate('SELECT * FROM t')).next();
        if (ending === 'rolls back') throw new Error('undo');
      }),
    );
    await add(db, 3);
    expect(db.stats()).toMatchObject({ openTransactions: 0, versionBytes: 0, oldestSnapshotAgeMs: 0 });
    const uses = [add(kept, 4), kept.exec('DELETE FROM t'), kept.transaction(() => {}), rows.next()];
    expect(await Promise.all(uses.map(codeOf))).toEqual(uses.map(() => '25P01'));
  });

  test('a closed connection has rolled back, but not what it was told to commit', async () => {
    const db = await openForTest(TWO_ROWS, { path: temporaryPath() });
    const connection = await db.connect();
    const sent = ['BEGIN', 'DELETE FROM t WHERE id = 1', 'COMMIT', 'BEGIN', 'DELETE FROM t'].map((sql) =>
      connection.query(sql),
    );
    await Promise.all([connection.close(), ...sent]);
    expect([await ids(db), await codeOf(connection.query('SELECT 1'))]).toEqual([[2], '08003']);
    expect(db.stats().openTransactions).toBe(0);
  });

  test('queries that are not awaited run in order, before the commit', async () => {
    const db = await openForTest(TWO_ROWS);
    const holder = await begin(db, 'LOCK TABLE t');
    const done = db.transaction((tx) => {
      void add(tx, 3);
      void tx.query('UPDATE t SET id = 4 WHERE id = 3');
    });
    expect(await stateOf(done)).toBe('waits');
    await holder.close();
    await done;
    expect(await ids(db)).toEqual([1, 2, 4]);
  });

  test('an iterator does not see later writes of its transaction, and fails if earlier ones are undone', async () => {
    const db = await openForTest(TWO_ROWS);
    const connection = await begin(db, 'SAVEPOINT s; INSERT INTO t VALUES (3, 0)');
    for await (const { id } of connection.iterate('SELECT id FROM t')) await add(connection, id + 10);
    expect(await ids(connection)).toEqual([1, 2, 3, 11, 12, 13]);
    const rows = connection.iterate('SELECT id FROM t');
    await rows.next();
    await connection.query('ROLLBACK TO s');
    expect(await codeOf(rows.next())).toBe('24000');
  });
});

describe('a forgotten snapshot', () => {
  const LIMIT_BYTES = 50_000;

  async function churn(db) {
    for (let i = 0; i < 200; i++) {
      await db.query('UPDATE t SET n = n + 1 WHERE id = 1');
      expect(db.stats().versionBytes).toBeLessThanOrEqual(LIMIT_BYTES);
    }
  }

  test.each(LEVELS)('of a writer at %s shows in stats(), and then fails with 72000', async (level) => {
    const db = await openForTest(TWO_ROWS, { maxTransactionBytes: LIMIT_BYTES });
    const writer = await begin(db, 'INSERT INTO t VALUES (3, 0)', level);
    await add(db, 4);
    await expect.poll(() => db.stats().oldestSnapshotAgeMs).toBeGreaterThan(0);
    expect(db.stats().openTransactions).toBe(1);
    expect(db.stats().versionBytes).toBeGreaterThan(0);
    await churn(db);
    expect([await codeOf(writer.query('SELECT 1')), await codeOf(writer.query('COMMIT'))]).toEqual(['72000', '72000']);
    expect(await ids(writer)).toEqual([1, 2, 4]);
  });

  test('fails readers and iterators, except a reader that takes a new snapshot anyway', async () => {
    const db = await openForTest(TWO_ROWS, { maxTransactionBytes: LIMIT_BYTES });
    const readers = await Promise.all(LEVELS.map((level) => begin(db, 'SELECT * FROM t', level)));
    const rows = db.iterate('SELECT * FROM t');
    await rows.next();
    await churn(db);
    const outcomes = [...readers.map((reader) => reader.query('SELECT * FROM t')), rows.next()];
    expect(await Promise.all(outcomes.map(codeOf))).toEqual(['72000', '72000', 'ok', '72000']);
  });

  test('holds about as much memory as stats() says, even for commits of one row', async () => {
    setFlagsFromString('--expose-gc');
    const collect = runInNewContext('gc');
    const heapBytes = () => (collect(), process.memoryUsage().heapUsed);
    const db = await openForTest(TWO_ROWS);
    const forgotten = await begin(db, 'SELECT 1');
    for (let i = 0; i < 3000; i++) await db.query('UPDATE t SET n = n + 1 WHERE id = 1');
    const [heldBytes, { versionBytes }] = [heapBytes(), db.stats()];
    await forgotten.close();
    expect(heldBytes - heapBytes()).toBeLessThan(2 * versionBytes);
  });

  test('does not take younger ones with it', async () => {
    const db = await openForTest(TWO_ROWS, { maxTransactionBytes: LIMIT_BYTES });
    const old = await begin(db, 'SELECT 1');
    const bump = () => db.query('UPDATE t SET n = n + 1 WHERE id = 1');
    while (db.stats().versionBytes < LIMIT_BYTES * 0.75) await bump();
    const young = await begin(db, 'SELECT 1');
    const seen = await rowsOf(db, 'SELECT * FROM t');
    while ((await codeOf(old.query('SELECT 1'))) === 'ok') await bump();
    expect(await rowsOf(young, 'SELECT * FROM t')).toEqual(seen);
  });
});

describe('closing', () => {
  test.each([0, 1, 2, 5, 20, 60])(
    'after %i turns of work settles it all, and keeps just the commits',
    async (turns) => {
      const path = temporaryPath();
      const db = await openForTest(TWO_ROWS, { path, lockTimeoutMs: 2 ** 30 });
      const acknowledged = [1, 2];
      const hot = (isolation, clause) => (id) =>
        db.transaction(
          async (tx) => {
            await tx.query(`SELECT * FROM t WHERE id = 1 ${clause}`);
            await nextTurn();
            await tx.query('UPDATE t SET n = n + 1 WHERE id = 1');
            await tx.transaction((inner) => add(inner, id));
          },
          { isolation },
        );
      const kinds = [
        (id) => add(db, id),
        (id) => db.exec(`BEGIN; LOCK TABLE t IN ROW EXCLUSIVE MODE; INSERT INTO t VALUES (${id}, 0); COMMIT`),
        hot('serializable', ''),
        hot('read committed', 'FOR UPDATE'),
      ];
      let nextId = 3;
      const clients = times(24, async (i) => {
        for (;;) {
          const id = nextId++;
          const code = await codeOf(kinds[i % kinds.length](id));
          if (code !== 'ok') return code;
          acknowledged.push(id);
        }
      });
      const rows = db.iterate('SELECT * FROM t');
      await rows.next();
      for (let i = 0; i < turns; i++) await nextTurn();
      await Promise.all([db.close(), db.close()]);
      expect(new Set([...(await clients), await codeOf(rows.next())])).toEqual(new Set(['08003']));
      expect(await ids(await openForTest('', { path }))).toEqual(acknowledged.sort((a, b) => a - b));
    },
  );

  test('from inside a transaction rolls it back', async () => {
    const path = temporaryPath();
    const db = await openForTest(TWO_ROWS, { path });
    expect(await codeOf(db.transaction((tx) => add(tx, 3).then(() => db.close())))).toBe('08003');
    expect(await ids(await openForTest('', { path }))).toEqual([1, 2]);
  });

  test.each(['', 'SELECT * FROM t', 'SELECT * FROM t FOR UPDATE', 'SELECT pg_advisory_xact_lock(1)'])(
    'fails a transaction that has written nothing, and has run "%s"',
    async (sql) => {
      const db = await openForTest(TWO_ROWS);
      expect(await codeOf(db.transaction((tx) => tx.exec(sql).then(() => db.close())))).toBe('08003');
    },
  );

  test.each([
    ['SELECT pg_advisory_lock(1), pg_advisory_lock(1)', 'SELECT pg_advisory_lock(1)'],
    ['SELECT pg_advisory_lock_shared(1)', 'SELECT pg_advisory_lock(2), pg_advisory_xact_lock(1)'],
    ['BEGIN; SELECT pg_advisory_lock(1)', 'SELECT pg_advisory_lock_shared(1)'],
    ['BEGIN; SELECT pg_advisory_lock(1); ROLLBACK', 'SELECT pg_advisory_lock(1)'],
    ['BEGIN; SELECT pg_advisory_xact_lock(1)', 'SELECT pg_advisory_lock(1)'],
    ['BEGIN; SELECT * FROM t FOR UPDATE', 'DELETE FROM t'],
    ['BEGIN; LOCK TABLE t', 'ALTER TABLE t ADD m INT'],
  ])('releases the locks of "%s", and of a waiting "%s"', async (held, wanted) => {
    const db = await openForTest(TWO_ROWS, PATIENT);
    await (await db.connect()).exec(held);
    const waiting = (await db.connect()).exec(wanted);
    expect(await stateOf(waiting)).toBe('waits');
    await db.close();
    inspectEngine(db, ({ lockManager }) => expect([...lockManager.lockables.keys()]).toEqual([]));
  });
});

test('a statement that is woken just as the database closes takes nothing more', async () => {
  for (let ticks = 0; ticks < (HANDLE ? 1 : 20); ticks++) {
    const db = await openForTest(TWO_ROWS);
    const holder = await begin(db, 'LOCK TABLE t');
    const waiting = (await begin(db)).query('SELECT * FROM t FOR UPDATE');
    expect(await stateOf(waiting)).toBe('waits');
    const ending = codeOf(holder.query('ROLLBACK'));
    for (let i = 0; i < ticks; i++) await undefined;
    await Promise.all([db.close(), ending, codeOf(waiting)]);
    inspectEngine(db, ({ snapshots, lockManager }) =>
      expect([snapshots.oldest, lockManager.lockables.size]).toEqual([undefined, 0]),
    );
  }
});
