import { describe, expect, test } from 'vitest';
import { openForTest, rowsOf, temporaryPath } from '../support/databases.js';
import { LEVELS, begin, codeOf } from './support.js';

const SCHEMA = `
  CREATE TABLE t (id INT PRIMARY KEY, n INT);
  CREATE INDEX by_n ON t (n);
  INSERT INTO t VALUES (1, 1), (2, 2), (3, 3);
  CREATE TABLE other (id INT PRIMARY KEY);
  INSERT INTO other VALUES (1), (2), (3);
  CREATE TABLE note (n INT);`;
const ROWS = [1, 2, 3].map((n) => [n, n]);

/** Each would refuse or alter WRITE. */
const NEW_RULES = [
  'ALTER TABLE t ADD CHECK (id < 4)',
  'ALTER TABLE t ADD UNIQUE (n)',
  'ALTER TABLE t ADD UNIQUE (n) DEFERRABLE',
  'ALTER TABLE t ADD FOREIGN KEY (id) REFERENCES other',
  'CREATE ASSERTION small CHECK ((SELECT SUM(n) FROM t) < 7)',
  'CREATE VIEW v AS SELECT id FROM t; CREATE ASSERTION few CHECK (NOT EXISTS (SELECT 1 FROM v WHERE id > 3))',
];
const RESHAPES = [
  'DROP TABLE t',
  'DROP TABLE t; CREATE TABLE t (id INT PRIMARY KEY, n INT)',
  'TRUNCATE t',
  'ALTER TABLE t ADD COLUMN extra INT DEFAULT 7',
  'ALTER TABLE t DROP COLUMN n',
  'ALTER TABLE t ALTER COLUMN n TYPE TEXT',
  'ALTER TABLE t RENAME TO u',
  'CREATE INDEX ON t (n, id)',
  'DROP INDEX by_n',
];
const TRIGGER = "CREATE TRIGGER refuse BEFORE INSERT ON t FOR EACH ROW SIGNAL SQLSTATE '45000'";
const WRITE = 'INSERT INTO t VALUES (4, 1)';

describe.each(LEVELS)('at %s', (level) => {
  test.each([...NEW_RULES, ...RESHAPES, TRIGGER])('a writer does not slip past %s', async (change) => {
    const db = await openForTest(SCHEMA);
    const writer = await begin(db, WRITE, level);
    await db.exec(change);
    expect(await rowsOf(writer, 'SELECT id, n FROM t ORDER BY id')).toEqual([...ROWS, [4, 1]]);
    expect(await codeOf(writer.query('COMMIT'))).toBe('40001');
  });

  test.each([...NEW_RULES, 'CREATE INDEX ON t (n, id)', 'ALTER TABLE t ALTER COLUMN n TYPE TEXT', 'TRUNCATE t'])(
    'a commit does not slip under %s',
    async (change) => {
      const db = await openForTest(SCHEMA);
      const changer = await begin(db, change, level);
      await db.query(WRITE);
      await changer.query('SELECT 1');
      expect(await codeOf(changer.query('COMMIT'))).toBe('40001');
    },
  );

  test.each(NEW_RULES)('a write that comes after %s meets it or fails', async (change) => {
    const db = await openForTest(SCHEMA);
    const writer = await begin(db, 'INSERT INTO note VALUES (1)', level);
    await db.exec(change);
    expect(await codeOf(writer.exec(`${WRITE}; COMMIT`))).toMatch(level === 'read committed' ? /^23/ : /^40001/);
  });

  test('a new foreign key stops the deletion of a parent', async () => {
    const db = await openForTest(SCHEMA);
    const writer = await begin(db, 'DELETE FROM other', level);
    await db.exec('ALTER TABLE t ADD FOREIGN KEY (id) REFERENCES other');
    expect(await codeOf(writer.query('COMMIT'))).toBe('40001');
  });

  test.each(RESHAPES)('a writer of another table is not disturbed by %s', async (change) => {
    const db = await openForTest(SCHEMA);
    const writer = await begin(db, 'INSERT INTO note VALUES (1)', level);
    await db.exec(change);
    await writer.exec('INSERT INTO note VALUES (2); COMMIT');
    expect(await rowsOf(db, 'SELECT n FROM note')).toEqual([[1], [2]]);
  });

  test('a schema change is private until it commits, and of two at once the first wins', async () => {
    const db = await openForTest(SCHEMA);
    const first = await begin(db, 'CREATE TABLE fresh (a INT); INSERT INTO fresh VALUES (1)', level);
    const second = await begin(db, 'CREATE TABLE fresh (b INT)', level);
    expect(await codeOf(db.query('SELECT * FROM fresh'))).toBe('42P01');
    await first.query('COMMIT');
    expect(await codeOf(second.query('COMMIT'))).toBe('40001');
    expect((await db.query('SELECT * FROM fresh')).rows).toEqual([{ a: 1 }]);
  });
});

test.each(RESHAPES)('open readers and iterators keep their view across %s', async (change) => {
  const db = await openForTest(SCHEMA, { path: temporaryPath(), durability: 'relaxed' });
  const connections = await Promise.all(LEVELS.map((level) => begin(db, 'SELECT 1', level)));
  const iterators = [db, ...connections].flatMap((each) =>
    ['id', 'n'].map((order) => each.iterate(`SELECT * FROM t ORDER BY ${order}`, [], { rowMode: 'array' })),
  );
  for (const iterator of iterators) await iterator.next();
  await db.exec(change);
  await db.exec('DELETE FROM t WHERE id = 2; INSERT INTO t VALUES (5)').catch(({ code }) => expect(code).toBe('42P01'));
  await db.exec('INSERT INTO note SELECT * FROM generate_series(1, 2000)');
  await db.checkpoint();
  const now = (each) => rowsOf(each, 'SELECT * FROM t ORDER BY id').catch(({ code }) => code);
  expect(await Promise.all(connections.map(now))).toEqual([ROWS, ROWS, await now(db)]);
  for (const iterator of iterators) {
    const rest = [];
    for await (const row of iterator) rest.push(row);
    expect(rest).toEqual(ROWS.slice(1));
  }
  for (const connection of connections) await connection.query('COMMIT');
  expect(db.stats()).toMatchObject({ versionBytes: 0, oldestSnapshotAgeMs: 0 });
});

test.each(RESHAPES)('an iterator keeps its view when its own transaction runs %s', async (change) => {
  const db = await openForTest(SCHEMA);
  const seen = [];
  await db.transaction(async (tx) => {
    await tx.query(WRITE);
    for await (const row of tx.iterate('SELECT * FROM t ORDER BY id', [], { rowMode: 'array' }))
      if (seen.push(row) === 1) await tx.exec(change);
  });
  expect(seen).toEqual([...ROWS, [4, 1]]);
});

test.each(['DROP TABLE t', 'TRUNCATE t'])('a serializable writer that read a table conflicts with %s', async (sql) => {
  const db = await openForTest(SCHEMA);
  const writer = await begin(db, 'INSERT INTO note SELECT COUNT(*) FROM t WHERE n = 2');
  await db.query(sql);
  expect(await codeOf(writer.query('COMMIT'))).toBe('40001');
});
