import { describe, expect, test } from 'vitest';
import { SerializationError } from '../../src/base/errors.js';
import { MAX_LOCKS } from '../../src/txn/predicate-locks.js';
import { failureOf, openForTest, rowsOf } from '../support/databases.js';
import { LEVELS, TWO_ROWS, begin, codeOf, inspectEngine, stateOf } from './support.js';

const SCHEMA = `
  CREATE TABLE t (id INT PRIMARY KEY, indexed INT, plain INT);
  CREATE INDEX ON t (indexed);
  INSERT INTO t VALUES (10, 1, 1), (20, 2, 2), (30, 3, 3), (40, 4, 4);
  CREATE TABLE pick (id INT PRIMARY KEY);
  INSERT INTO pick VALUES (20);
  CREATE TABLE note (n INT);`;
const insert = (id, indexed = 9, plain = 9) => `INSERT INTO t VALUES (${id}, ${indexed}, ${plain})`;
const TWO_ITERATED = 'two rows of an iterator';
const touch = (id) => `UPDATE t SET plain = 7 WHERE id = ${id}`;

/** What becomes of a writer that has done `read`, when `change` commits first. */
async function outcome(read, change) {
  const db = await openForTest(SCHEMA);
  const reader = await begin(db, 'INSERT INTO note VALUES (1)');
  await (read === TWO_ITERATED ? twoRows(reader) : reader.exec(read).catch((e) => expect(e.code).toMatch(/^2/)));
  await db.exec(change);
  return codeOf(reader.query('COMMIT'));
}

async function twoRows(connection) {
  const rows = connection.iterate('SELECT * FROM t ORDER BY id');
  await rows.next();
  await rows.next();
}

// What is read, a change that conflicts with it, and a change close by that does not.
test.each([
  ['SELECT * FROM t WHERE id = 20', touch(20), touch(30)],
  ['SELECT * FROM t WHERE id = 25', insert(25), insert(26)],
  ['SELECT * FROM t WHERE id = 20 AND plain > 7', 'UPDATE t SET plain = 8', touch(20)],
  ['SELECT * FROM t WHERE id IN (10, 30)', touch(30), touch(20)],
  ['SELECT * FROM t WHERE id > 20 AND id <= 35', insert(35), `${insert(36)}; ${touch(20)}`],
  ['SELECT * FROM t WHERE indexed = 2', insert(5, 2), insert(21, 3)],
  ['SELECT * FROM t WHERE indexed = 2', 'UPDATE t SET indexed = 8 WHERE id = 20', touch(10)],
  ['SELECT * FROM t WHERE indexed < 3 AND plain = 5', insert(5, 2, 5), insert(5, 2, 6)],
  ['SELECT SUM(id) FROM t WHERE plain = 2', 'DELETE FROM t WHERE id = 20', 'DELETE FROM t WHERE id = 30'],
  ['SELECT * FROM t ORDER BY id LIMIT 2', insert(19), insert(21)],
  ['SELECT * FROM t ORDER BY id DESC LIMIT 2', insert(31), insert(29)],
  ['SELECT MAX(indexed) FROM t', insert(5, 5), insert(5, 3)],
  ['SELECT * FROM pick WHERE EXISTS (SELECT 1 FROM t WHERE t.id = pick.id + 1)', insert(21), insert(22)],
  ['SELECT * FROM pick JOIN t USING (id) WHERE pick.id = 20', touch(20), touch(30)],
  ['SELECT * FROM t WHERE 100 / plain > 100', insert(5, 5, 0), insert(5, 5, 1)],
  ['DELETE FROM t WHERE plain = 8', insert(5, 5, 8), insert(5)],
  ['SAVEPOINT s; SELECT * FROM t WHERE id = 20; ROLLBACK TO s', touch(20), touch(30)],
  [`SAVEPOINT s; ${insert(25)}; ROLLBACK TO s`, insert(25), insert(26)],
  [insert(20), 'DELETE FROM t WHERE id = 20', 'DELETE FROM t WHERE id = 30'],
  ['SELECT 1 / (plain - 2) FROM t WHERE id = 20', touch(20), touch(30)],
  [TWO_ITERATED, insert(19), insert(21)],
  [TWO_ITERATED, 'TRUNCATE t', 'TRUNCATE pick'],
])('%s conflicts with %s, but not with %s', async (read, conflicting, harmless) => {
  expect([await outcome(read, conflicting), await outcome(read, harmless)]).toEqual(['40001', 'ok']);
});

test('a conflict names the table and the key', async () => {
  const db = await openForTest(SCHEMA);
  const reader = await begin(db, 'SELECT * FROM t WHERE plain = 2; INSERT INTO note VALUES (1)');
  await db.query(touch(20));
  expect(await failureOf(reader.query('COMMIT'))).toMatchObject({ code: '40001', table: 't', key: '(id)=(20)' });
  expect(db.stats().conflicts).toBe(1);
});

describe('very many locks', () => {
  const COUNT = MAX_LOCKS + 100;

  test.each([
    [`INSERT INTO t VALUES (${100 + COUNT / 2}, 0, 0)`, '40001'],
    [`INSERT INTO t VALUES (101, 0, 0)`, '40001'],
    [`INSERT INTO t VALUES (${100 + COUNT}, 0, 0)`, '40001'],
    [`INSERT INTO t VALUES (${200 + COUNT}, 0, 0)`, 'ok'],
    ['INSERT INTO pick VALUES (21)', 'ok'],
  ])('merge into wider ones, after which %s gives %s', async (change, expected) => {
    const db = await openForTest(SCHEMA);
    const reader = await begin(
      db,
      `INSERT INTO note VALUES (1); SELECT * FROM pick WHERE id IN (20, 22);
       SELECT * FROM t WHERE id IN (${Array.from({ length: COUNT }, (_, i) => 101 + i)})`,
    );
    inspectEngine(db, (engine) => {
      const { length } = [...engine.open][0].predicates.list;
      expect(length).toBeGreaterThan(1000);
      expect(length).toBeLessThan(MAX_LOCKS);
    });
    await db.query(change);
    expect(await codeOf(reader.query('COMMIT'))).toBe(expected);
  });

  test('still guard foreign keys when the statement waits for a lock and starts again', async () => {
    const db = await openForTest(`${TWO_ROWS}
      CREATE TABLE parent (id INT PRIMARY KEY);
      CREATE TABLE child (parent INT REFERENCES parent ON DELETE CASCADE);
      INSERT INTO parent SELECT * FROM generate_series(1, ${COUNT});
      CREATE TRIGGER counted AFTER DELETE ON parent UPDATE t SET n = 1`);
    const holder = await begin(db, 'SELECT * FROM t FOR UPDATE');
    let attempts = 0;
    const deleteAll = db.transaction(
      async (tx) => {
        // Only a retry starts again on a new snapshot.
        if (++attempts === 1) throw new SerializationError('lost');
        const deleting = tx.query('DELETE FROM parent');
        expect(await stateOf(deleting)).toBe('waits');
        await holder.query('ROLLBACK');
        await deleting;
        await db.query('INSERT INTO child VALUES (7)');
      },
      { isolation: 'repeatable read', retries: 1 },
    );
    expect(await failureOf(deleteAll)).toMatchObject({ code: '40001', table: 'child' });
  });
});

describe('read committed', () => {
  test.each(['DELETE FROM t WHERE id = 20', touch(20), 'UPDATE t SET indexed = 5 WHERE id = 20'])(
    'reads the same through an index as without, when %s has been overtaken',
    async (write) => {
      const db = await openForTest(SCHEMA);
      const late = await begin(db, write, 'read committed');
      await db.query('UPDATE t SET indexed = 8 WHERE id = 20');
      expect(await rowsOf(late, 'SELECT * FROM t WHERE indexed > 0 ORDER BY indexed')).toEqual(
        await rowsOf(late, 'SELECT * FROM t ORDER BY indexed + 0'),
      );
      expect(await codeOf(late.query('COMMIT'))).toBe('40001');
    },
  );

  test('goes on to new snapshots while its writes are not overtaken', async () => {
    const db = await openForTest(SCHEMA);
    const writer = await begin(db, touch(20), 'read committed');
    await db.query(insert(25, 2));
    expect(await rowsOf(writer, 'SELECT id, plain FROM t WHERE indexed = 2 ORDER BY id')).toEqual([
      [20, 7],
      [25, 9],
    ]);
    await writer.query('COMMIT');
  });
});

test.each(LEVELS)('at %s, a transaction that wrote nothing commits whatever has changed', async (level) => {
  const db = await openForTest(SCHEMA);
  const reader = await begin(db, 'SELECT * FROM t; DELETE FROM t WHERE id = 5', level);
  await db.exec(`${insert(5)}; DROP TABLE pick`);
  expect(await codeOf(reader.query('COMMIT'))).toBe('ok');
});
