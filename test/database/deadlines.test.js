import { expect, test } from 'vitest';
import { failureOf, openForTest, rowsOf } from '../support/databases.js';

const ENDLESS = 'generate_series(1, 1e12::bigint)';

test.each([
  `SELECT count(*) FROM ${ENDLESS}`,
  'SELECT count(*) FROM t a, t b, t c, t d',
  'WITH RECURSIVE r (n) AS (SELECT 1 UNION ALL SELECT n FROM r) SELECT count(*) FROM r',
  `UPDATE t SET n = (SELECT count(*) FROM ${ENDLESS})`,
  'SELECT pg_sleep(600)',
  "SELECT regexp_match(repeat('ab', 1000000), '(.*a){200}$')",
  "SELECT repeat('ab', 20000000) ~ '(a|b)*a.{200}\\y.$'",
  'SELECT gcd(3::numeric ^ 200000, 7::numeric ^ 110000)',
  'SELECT factorial(32000) > 0',
  "SELECT repeat('a', 30000000) LIKE '%a_a_a_a_a_a_a_a_a_a_a_a_b%'",
  "SELECT translate(repeat('ab', 20000000), 'a', 'c')",
  "SELECT initcap(repeat('ab ', 10000000))",
  "SELECT btrim(repeat('a', 30000000), repeat('b', 1000) || 'a')",
  "SELECT ('[' || repeat('1,', 5000000) || '1]')::jsonb",
])('a time-out ends %s, and leaves the transaction as it was', async (sql) => {
  const db = await openForTest('CREATE TABLE t AS SELECT n FROM generate_series(1, 1000) n');
  await db.transaction(async (tx) => {
    await tx.query('INSERT INTO t VALUES (0)');
    expect((await failureOf(tx.query(sql, [], { timeoutMs: 30 }))).code).toBe('57014');
  });
  expect(await rowsOf(db, 'SELECT count(*), sum(n) FROM t')).toEqual([[1001, 500_500]]);
});

test('the limit comes from the call, else from SET, else from open', async () => {
  const db = await openForTest('', { statementTimeoutMs: 100 });
  const connection = await db.connect();
  expect((await failureOf(db.exec('SELECT pg_sleep(600)'))).code).toBe('57014');
  await db.query('SELECT pg_sleep(0.15)', [], { timeoutMs: 0 });
  await connection.exec("SET statement_timeout = '1min'; SELECT pg_sleep(0.15)");
  expect((await failureOf(db.query('SET statement_timeout = 1'))).code).toBe('25000');
});

test('a signal ends a wait for a lock, and an iteration', async () => {
  const db = await openForTest('CREATE TABLE t (n INT)', { lockTimeoutMs: 60_000 });
  await (await db.connect()).exec('BEGIN; LOCK TABLE t');
  expect((await failureOf(db.query('INSERT INTO t VALUES (1)', [], { signal: AbortSignal.timeout(20) }))).code).toBe(
    '57014',
  );
  const iterate = async () => {
    for await (const row of db.iterate(`SELECT 1 AS n FROM ${ENDLESS}`, [], { signal: AbortSignal.timeout(20) }))
      expect(row.n).toBe(1);
  };
  expect((await failureOf(iterate())).code).toBe('57014');
});

test("with writeConflicts: 'wait', writers of one row or key take turns", async () => {
  const db = await openForTest('CREATE TABLE t (id INT PRIMARY KEY, code INT UNIQUE, n INT)');
  const options = { isolation: 'read committed', writeConflicts: 'wait', retries: 0 };
  const upsert = (id) => (tx) =>
    tx.query('INSERT INTO t VALUES ($1, 1, 1) ON CONFLICT (code) DO UPDATE SET n = t.n + 1', [id]);
  await Promise.all(Array.from({ length: 10 }, (_, id) => db.transaction(upsert(id), options)));
  expect(await rowsOf(db, 'SELECT n FROM t')).toEqual([[10]]);
});
