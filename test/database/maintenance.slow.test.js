import { chmodSync, readdirSync, statSync } from 'node:fs';
import { dirname } from 'node:path';
import { setImmediate } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { open } from '../../src/index.js';
import { failureOf, openForTest, rowsOf, temporaryPath } from '../support/databases.js';
import { asLarge } from '../support/large.js';

const tables = (rows) => `
  CREATE TABLE big (id INT PRIMARY KEY, kind INT, name TEXT);
  CREATE TABLE other (id SERIAL PRIMARY KEY, body TEXT);
  INSERT INTO big SELECT i, i % 7, 'name ' || (i * 7919 % 100003) FROM generate_series(1, ${rows}) i`;

const CHANGES = [
  'CREATE INDEX ON big (name)',
  'ALTER TABLE big ALTER kind TYPE NUMERIC, ADD UNIQUE (name), ALTER id TYPE TEXT',
  'ALTER TABLE big ADD CHECK (kind < 7), ALTER name SET NOT NULL',
  'CREATE ASSERTION once CHECK (NOT EXISTS (SELECT name FROM big GROUP BY name HAVING COUNT(*) > 1))',
  'CREATE ASSERTION apart CHECK (NOT EXISTS (SELECT 1 FROM big a, big b WHERE a.kind = b.kind AND a.id < b.id AND a.id * 2 > b.id * 2))',
];

test.each(CHANGES)('outside maxTransactionBytes: %s', async (change) => {
  const path = temporaryPath();
  const loader = await open(path);
  await loader.exec(tables(20_000));
  await loader.close();
  const db = await openForTest('', { path, maxTransactionBytes: 1 << 20 });
  await db.exec(change);
  expect(await rowsOf(db, "SELECT id::int FROM big WHERE name = 'name 7919'")).toEqual([[1]]);
});

test.each(CHANGES)('others go on, and writers to the table wait, during %s', async (change) => {
  const db = await openForTest(tables(100), { thresholds: asLarge('slices') });
  const order = [];
  const changed = db.exec(change).then(() => order.push('changed'));
  await setImmediate();
  const written = db.query("INSERT INTO big VALUES ('1000', 1, 'late')").then(() => order.push('written'));
  await db.query('INSERT INTO other DEFAULT VALUES');
  expect(await rowsOf(db, 'SELECT COUNT(*) FROM big')).toEqual([[100]]);
  order.push('others');
  await Promise.all([changed, written]);
  expect(order[0]).toBe('others');
  expect(await rowsOf(db, "SELECT id::int FROM big WHERE name = 'late'")).toEqual([[1000]]);
});

test('a build is part of its transaction', async () => {
  const db = await openForTest(tables(50), { thresholds: asLarge('slices') });
  const connection = await db.connect();
  await connection.exec(`BEGIN; INSERT INTO big VALUES (51, 1, 'own'); SAVEPOINT s;
    ALTER TABLE big ALTER kind TYPE TEXT; ROLLBACK TO s;
    CREATE UNIQUE INDEX ON big (name); UPDATE big SET name = 'renamed' WHERE id = 51`);
  expect((await failureOf(connection.query("INSERT INTO big VALUES (52, 1, 'renamed')"))).code).toBe('23505');
  expect((await failureOf(connection.query('CREATE UNIQUE INDEX ON big (kind)'))).message).toMatch(/\(kind\)=\(0\)/);
  await connection.exec('COMMIT');
  expect(await rowsOf(db, "SELECT id, kind FROM big WHERE name IN ('own', 'renamed')")).toEqual([[51, 1]]);
});

test('a time-out ends a build, and its writers go on', async () => {
  const db = await openForTest(tables(100_000));
  expect((await failureOf(db.exec('CREATE INDEX late ON big (md5(name))', { timeoutMs: 40 }))).code).toBe('57014');
  await db.query('DELETE FROM big WHERE id = 1');
  expect(await rowsOf(db, "SELECT 1 FROM pg_class WHERE relname = 'late'")).toEqual([]);
});

test.each([
  ['a build', (db) => db.exec(CHANGES[0]), 'other'],
  ['check()', async (db) => expect((await db.check()).problems).toEqual([]), 'other'],
  ['check() of the same table', async (db) => expect((await db.check()).problems).toEqual([]), 'big'],
])('%s outlasts more writes than a snapshot can keep', async (_, work, table) => {
  const db = await openForTest(tables(300), { maxTransactionBytes: 1 << 20, thresholds: asLarge('slices') });
  await db.query('INSERT INTO other DEFAULT VALUES');
  let isDone = false;
  let writes = 0;
  const done = work(db).finally(() => (isDone = true));
  for (; !isDone; await setImmediate())
    await db.query(`UPDATE ${table} SET ${table === 'big' ? 'name' : 'body'} = repeat($1, 10000) WHERE id = 1`, [
      `${++writes}`,
    ]);
  await done;
  expect(writes).toBeGreaterThan(50);
});

test('VACUUM shrinks the open file, keeps its permissions and its lock, and loses no commit', async () => {
  const path = temporaryPath();
  const db = await open(path);
  await db.exec(`${tables(100_000)}; CREATE INDEX gone ON big (name)`);
  await db.checkpoint();
  chmodSync(path, 0o660);
  const before = statSync(path).size;
  expect((await failureOf(db.exec('DELETE FROM big WHERE id = 1; VACUUM'))).code).toBe('25001');
  await db.exec('DROP INDEX gone; DELETE FROM big WHERE id > 1000');
  let isDone = false;
  let inserted = 0;
  const vacuumed = db.exec('VACUUM').finally(() => (isDone = true));
  for (; !isDone; inserted++) await db.query('INSERT INTO other DEFAULT VALUES');
  await vacuumed;
  expect(statSync(path).size).toBeLessThan(before / 10);
  expect(statSync(path).mode & 0o777).toBe(0o660);
  expect((await failureOf(open(path))).code).toBe('55006');
  await db.exec('INSERT INTO other DEFAULT VALUES');
  await db.checkpoint();
  await db.close();
  expect(readdirSync(dirname(path))).toEqual(['test.db']);
  const reopened = await openForTest('', { path });
  expect(await rowsOf(reopened, 'SELECT (SELECT COUNT(*) FROM big), COUNT(*) FROM other')).toEqual([
    [1000, inserted + 1],
  ]);
});

test("two builds that then write to each other's tables do not wait for each other", async () => {
  const db = await openForTest('CREATE TABLE a AS SELECT generate_series(1, 20) n; CREATE TABLE b AS TABLE a', {
    lockTimeoutMs: 600_000,
    thresholds: asLarge('slices'),
  });
  const cross = (indexed, written) =>
    db.transaction((tx) => tx.exec(`CREATE INDEX ON ${indexed} (n); INSERT INTO ${written} VALUES (0)`));
  await Promise.all([cross('a', 'b'), cross('b', 'a')]);
  expect(await rowsOf(db, 'SELECT COUNT(*) FROM a, b WHERE a.n = 0 AND b.n = 0')).toEqual([[1]]);
});
