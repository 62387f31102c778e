import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { copyFolder } from '../storage/support.js';
import { failureOf, openForTest, rowsOf, temporaryPath } from '../support/databases.js';

test('a key of more than 2,000 bytes is refused, in every kind of index', async () => {
  const db = await openForTest(`
    CREATE TABLE t (p TEXT PRIMARY KEY, u TEXT UNIQUE, d TEXT UNIQUE DEFERRABLE, i TEXT, free TEXT);
    CREATE INDEX ON t (lower(i));`);
  // The encoding of a text adds two bytes.
  const [longest, tooLong] = ['é'.repeat(999), `${'é'.repeat(999)}x`];
  await db.query('INSERT INTO t VALUES ($1, $1, $1, $1, $2)', [longest, tooLong]);
  for (const column of ['p', 'u', 'd', 'i'])
    expect((await failureOf(db.query(`UPDATE t SET ${column} = free`))).code, column).toBe('54000');
  expect((await failureOf(db.query('INSERT INTO t (p) VALUES ($1)', [tooLong]))).code).toBe('54000');
  expect((await failureOf(db.query('CREATE INDEX ON t (free)'))).code).toBe('54000');
  expect(await rowsOf(db, 'SELECT p FROM t WHERE p = $1 OR u = $1', [tooLong])).toEqual([]);
  expect(await rowsOf(db, 'SELECT p FROM t WHERE u = $1 AND lower(i) = $1', [longest])).toEqual([[longest]]);
});

test('maxTransactionBytes bounds writes and cascades, but not index builds and rewrites', async () => {
  const db = await openForTest(
    `CREATE TABLE p (id INTEGER PRIMARY KEY);
     CREATE TABLE c (id SERIAL PRIMARY KEY, p INTEGER REFERENCES p ON UPDATE CASCADE, body TEXT);
     INSERT INTO p VALUES (1);`,
    { maxTransactionBytes: 1 << 20 },
  );
  const hundredRows = Array(100).fill(`(1, repeat('x', 1000))`).join();
  for (let i = 0; i < 30; i++) await db.query(`INSERT INTO c (p, body) VALUES ${hundredRows}`);
  await db.transaction(async (tx) => {
    for (const sql of ['INSERT INTO c (p, body) SELECT a.p, a.body FROM c AS a, c AS b, c AS d', 'UPDATE p SET id = 2'])
      expect((await failureOf(tx.query(sql))).code, sql).toBe('54000');
    await tx.exec('CREATE INDEX ON c (body); ALTER TABLE c ALTER id TYPE BIGINT');
    await tx.query('INSERT INTO p VALUES (3)');
    await tx.query(`ALTER TABLE c ADD COLUMN flag BOOLEAN NOT NULL DEFAULT false`);
  });
  expect(await rowsOf(db, 'SELECT p, flag, COUNT(*) FROM c GROUP BY p, flag')).toEqual([[1, false, 3000]]);
  await db.exec('TRUNCATE c');
});

test('no committed number is drawn again after a crash', async () => {
  const path = temporaryPath();
  const db = await openForTest('CREATE SEQUENCE s; CREATE TABLE t (id SERIAL PRIMARY KEY)', { path });
  const slow = await db.connect();
  await slow.exec('BEGIN; INSERT INTO t DEFAULT VALUES');
  await db.exec('INSERT INTO t DEFAULT VALUES; INSERT INTO t DEFAULT VALUES; DELETE FROM t');
  await slow.exec('COMMIT');
  await db.query(`SELECT nextval('s'), nextval('s')`);

  const recovered = await openForTest('', { path: join(copyFolder(dirname(path)), 'test.db') });
  expect(await rowsOf(recovered, 'INSERT INTO t DEFAULT VALUES RETURNING id')).toEqual([[4]]);
  expect(await rowsOf(recovered, 'SELECT NEXT VALUE FOR s')).toEqual([[3]]);
});
