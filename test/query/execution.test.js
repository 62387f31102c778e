import { afterEach, beforeEach, describe, expect, test } from 'vitest';
import { open } from '../../src/index.js';

let db;
beforeEach(async () => {
  db = await open(':memory:');
  await db.exec(`
    CREATE TABLE t (id INT PRIMARY KEY, x INT, s TEXT UNIQUE);
    INSERT INTO t VALUES (1, 0, 'a'), (2, 5, 'A'), (3, NULL, 'b'), (4, 5, NULL);
    CREATE SEQUENCE counter;
  `);
});
afterEach(async () => {
  expect((await db.check()).problems).toEqual([]);
  await db.close();
});

async function valuesOf(sql, parameters) {
  return (await db.query(sql, parameters, { rowMode: 'array' })).rows.flat();
}

describe('guards', () => {
  test.each([
    'SELECT id FROM t WHERE x <> 0 AND 10 / x = 2 ORDER BY id',
    'SELECT id FROM (SELECT id, 10 / x AS y FROM t WHERE x <> 0) q WHERE y = 2 ORDER BY id',
    'SELECT a.id FROM t a JOIN t b ON a.x <> 0 AND b.id = 10 / a.x ORDER BY 1',
    'SELECT a.id FROM t a LEFT JOIN t b ON a.x <> 0 AND b.id = 10 / a.x WHERE coalesce(b.id, 0) > 0 ORDER BY 1',
    'SELECT id FROM t a WHERE CASE WHEN x <> 0 THEN EXISTS (SELECT FROM t WHERE id = 10 / a.x) END ORDER BY 1',
  ])('%s', async (sql) => {
    expect(await valuesOf(sql)).toEqual([2, 4]);
  });
});

describe('volatile expressions', () => {
  test.each([
    ["SELECT n FROM (SELECT nextval('counter') AS n FROM t) q WHERE n > 2 AND n < 9", [3, 4]],
    ["SELECT n FROM t, (SELECT nextval('counter') AS n) q", [1, 1, 1, 1]],
    ["SELECT n FROM t LEFT JOIN (SELECT nextval('counter') AS n) q ON n <= id", [1, 1, 1, 1]],
    ["SELECT (SELECT nextval('counter')) FROM t", [1, 1, 1, 1]],
    ["SELECT (SELECT nextval('counter') + 0 * t.id) FROM t", [1, 2, 3, 4]],
    ["SELECT id FROM t WHERE id = nextval('counter')", [1, 2, 3, 4]],
    ["SELECT id FROM t WHERE id IN (SELECT nextval('counter') FROM generate_series(1, 2))", [1, 2]],
    ["WITH q AS (SELECT nextval('counter') AS n) SELECT a.n + b.n FROM q a, q b", [2]],
    ["SELECT nextval('counter') FROM t ORDER BY x DESC, s LIMIT 2", [1, 2]],
  ])('%s', async (sql, expected) => {
    expect(await valuesOf(sql)).toEqual(expected);
  });
});

test('a condition that tells equal values apart waits until they are grouped', async () => {
  const groups = 'SELECT s COLLATE NOCASE AS word, count(*) AS n FROM t GROUP BY 1';
  expect(await valuesOf(`SELECT n FROM (${groups}) g WHERE ascii(word) IN (65, 97) AND word = 'a'`)).toEqual([2]);
  expect(await valuesOf(`SELECT sum(n) FROM (${groups}) g WHERE ascii(word) = 65`)).not.toEqual([1]);
});

test('keys and bounds longer than any stored key', async () => {
  const long = 'a'.repeat(100_000);
  expect(await valuesOf('SELECT id FROM t WHERE s = $1', [long])).toEqual([]);
  expect(await valuesOf('SELECT id FROM t WHERE s > $1', [long])).toEqual([3]);
  expect(await valuesOf('SELECT id FROM t WHERE s <= $1 ORDER BY s', [long])).toEqual([2, 1]);
});

test('a join gives the same rows after it changes from seeks to a hash table', async () => {
  await db.exec(
    'CREATE TABLE big (id INT PRIMARY KEY, t INT); INSERT INTO big SELECT i, nullif(i % 6, 0) FROM generate_series(1, 6000) i',
  );
  expect(await valuesOf('SELECT count(*), count(t.id), sum(t.x) FROM big LEFT JOIN t ON t.id = big.t')).toEqual([
    6000, 4000, 10000,
  ]);
});

test('the first rows of a sort are those of the whole sort', async () => {
  const sql = 'SELECT i FROM generate_series(1, 3000) i ORDER BY i * 7919 % 101 DESC, i';
  expect(await valuesOf(`${sql} LIMIT 70 OFFSET 5`)).toEqual((await valuesOf(sql)).slice(5, 75));
});

test('deeply nested subqueries and views do not multiply the planning', async () => {
  let nested = 'SELECT x FROM t';
  let layered = 'SELECT id, x FROM t';
  for (let depth = 0; depth < 24; depth++) {
    nested = `SELECT x FROM t WHERE x IS NOT NULL AND x NOT IN (${nested})`;
    layered = `SELECT t.id, max(q.x) AS x FROM t JOIN (${layered}) q ON q.id = t.id GROUP BY t.id`;
  }
  expect(await valuesOf(nested)).toEqual([0, 5, 5]);
  expect(await valuesOf(`SELECT x FROM (${layered}) q WHERE id = 2`)).toEqual([5]);
  expect(await valuesOf(`SELECT sum(x) FROM (${layered}) q`)).toEqual([10]);
});

test.each([
  (from) => `SELECT n + n AS n FROM ${from}`,
  (from) => `SELECT n + n AS n FROM ${from} GROUP BY n + n`,
  (from) => `SELECT n + n AS n FROM ${from} UNION ALL SELECT 0 WHERE FALSE`,
  (from) => `SELECT m AS n FROM ${from}, LATERAL (SELECT n + n AS m) q`,
])('values that are read twice at each of forty levels are not written out in full (%#)', async (level) => {
  const levels = Array.from({ length: 40 }, (_, i) => `v${i + 1} AS (${level(`v${i}`)})`);
  const sql = `WITH v0 AS (SELECT id::BIGINT AS n FROM t), ${levels} SELECT n FROM v40 WHERE n < ${2 ** 41}`;
  expect(await valuesOf(sql)).toEqual([2 ** 40]);
});

describe('recursion', () => {
  const endless = 'WITH RECURSIVE r(n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM r)';

  test('a limit ends it', async () => {
    expect(await valuesOf(`${endless} SELECT n FROM r LIMIT 3`)).toEqual([1, 2, 3]);
  });

  test('UNION ends a cycle', async () => {
    const sql = 'WITH RECURSIVE r(n) AS (SELECT 1 UNION SELECT t.id % 4 + 1 FROM r JOIN t ON t.id = n) SELECT n FROM r';
    expect(await valuesOf(sql)).toEqual([1, 2, 3, 4]);
  });

  test('one without end is stopped', async () => {
    await expect(valuesOf(`${endless} SELECT count(*) FROM r`)).rejects.toMatchObject({ code: '54000' });
  });
});

describe('predicate locks', () => {
  test.each([
    ['SELECT FROM t WHERE id = 9', "INSERT INTO t VALUES (9, 0, 'z')", true],
    ['SELECT FROM t WHERE id IN (8, 9)', "INSERT INTO t VALUES (7, 0, 'z')", false],
    ['SELECT FROM t WHERE id = 2 AND x = 7', 'UPDATE t SET x = 6 WHERE id = 2', false],
    ['SELECT FROM t WHERE id = 2 AND x = 7', 'UPDATE t SET x = 7 WHERE id = 2', true],
    ["SELECT x FROM t WHERE s = 'b'", 'UPDATE t SET x = 1 WHERE id = 3', true],
    ["SELECT x FROM t WHERE s > 'b'", "INSERT INTO t VALUES (9, 0, 'ab')", false],
    ['SELECT id FROM t ORDER BY id LIMIT 2', 'DELETE FROM t WHERE id = 3', false],
    ['SELECT max(id) FROM t', 'DELETE FROM t WHERE id = 3', false],
    ['SELECT max(id) FROM t', "INSERT INTO t VALUES (9, 0, 'z')", true],
    [
      'SELECT FROM t a JOIN t b ON b.id = a.id + 6 AND b.x > a.x WHERE a.id < 3',
      "INSERT INTO t VALUES (7, 1, 'z')",
      true,
    ],
    [
      'SELECT FROM t a JOIN t b ON b.id = a.id + 6 AND b.x > a.x WHERE a.id < 3',
      "INSERT INTO t VALUES (8, 1, 'z')",
      false,
    ],
  ])('%s, then %s: conflict is %s', async (read, write, conflicts) => {
    await db.exec('CREATE TABLE note (n INT)');
    const reader = await db.connect();
    await reader.exec(`BEGIN; ${read}; INSERT INTO note VALUES (1)`);
    await db.exec(write);
    const code = await reader.exec('COMMIT').then(
      () => undefined,
      (error) => error.code,
    );
    expect(code).toBe(conflicts ? '40001' : undefined);
    await reader.close();
  });
});
