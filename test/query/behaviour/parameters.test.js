import { afterEach, beforeEach, describe, expect, test } from 'vitest';
import { open } from '../../../src/index.js';

let db;
const rows = async (sql, ...parameters) => (await db.query(sql, parameters, { rowMode: 'array' })).rows;

beforeEach(async () => {
  db = await open(':memory:');
  await db.exec(`
    CREATE TABLE t (id INTEGER PRIMARY KEY, code VARCHAR(3), price DECIMAL(4,1), day DATE);
    INSERT INTO t VALUES (1, 'a', 1.5, '2026-03-01'), (2, 'b', 2.5, '2026-03-02'), (3, NULL, NULL, NULL);
  `);
});

afterEach(() => db.close());

describe('a parameter', () => {
  test('takes its type from its place', async () => {
    expect(await rows(`SELECT id + $1, code || $1, price * $1 FROM t WHERE id = $1`, '2')).toEqual([[4, 'b2', '5.0']]);
    expect(await rows('SELECT id FROM t WHERE day > $1 LIMIT $2', '2026-03-01', 5)).toEqual([[2]]);
  });

  test('is fitted to a column that it is stored in, but not to one that it is compared with', async () => {
    expect(await rows('INSERT INTO t (id, price) SELECT $1, $2 RETURNING price', 4, 1.26)).toEqual([['1.3']]);
    await expect(rows('UPDATE t SET code = $1', 'abcd')).rejects.toMatchObject({ code: '22001' });
    expect(await rows('SELECT id FROM t WHERE price = $1 OR code = $2', 1.54, 'a   b')).toEqual([]);
    expect(await rows('SELECT $1::varchar(2)', 'abcd')).toEqual([['ab']]);
  });

  test('keeps the type of its value where nothing gives it one, call after call', async () => {
    for (const value of [1, 'one', 1.5, true, null, 2 ** 40, new Date(0), { a: [1] }, 1]) {
      expect(await rows('SELECT $1', value)).toEqual([[value]]);
    }
    expect(await rows('SELECT $1 + $2, $1 < $2, $1 || $2', 9, 10)).toEqual([[19, true, '910']]);
    expect(await rows(`SELECT json_build_object('n', $1, 'text', $2)`, 5, '5')).toEqual([[{ n: 5, text: '5' }]]);
    expect(await rows('SELECT day + $1 FROM t WHERE id = 1', 3)).toEqual([['2026-03-04']]);
    expect(await rows('SELECT * FROM generate_series($1, $2)', 1, 2)).toEqual([[1], [2]]);
  });

  test('can switch a condition off', async () => {
    const sql = 'SELECT count(*) FROM t WHERE $1 IS NULL OR id = $1';
    expect([await rows(sql, null), await rows(sql, 2)]).toEqual([[[3]], [[1]]]);
  });

  test('matches itself in GROUP BY', async () => {
    expect(await rows('SELECT id % $1, count(*) FROM t GROUP BY id % $1 ORDER BY 1', 2)).toEqual([
      [0, 1],
      [1, 2],
    ]);
  });

  test.for(['code || $1', 'concat(code, $1)', 'CASE WHEN $1 IS NOT NULL THEN code || 1 END'])(
    'matches itself in GROUP BY %s, though WHERE gives it a type in between',
    async (key) =>
      expect(await rows(`SELECT ${key} FROM t WHERE price > $1 AND id = 1 GROUP BY ${key}`, 1)).toEqual([['a1']]),
  );

  test('is named when its value does not convert', async () => {
    await expect(rows('SELECT 1 FROM t WHERE code = $1 AND id = $2', 'a', 'b')).rejects.toMatchObject({
      code: '22P02',
      message: expect.stringContaining('$2'),
    });
  });

  test('cannot be stored', async () => {
    await expect(db.exec('CREATE VIEW v AS SELECT $1')).rejects.toMatchObject({ code: '42P02' });
  });
});

describe('an array parameter', () => {
  test('is searched by ANY and ALL', async () => {
    const any = 'SELECT id FROM t WHERE id = ANY($1) ORDER BY id';
    expect(await rows(any, [3, 1, 3, null])).toEqual([[1], [3]]);
    expect(await rows(any, [])).toEqual([]);
    expect(await rows(any, '{2}')).toEqual([[2]]);
    expect(await rows('SELECT id FROM t WHERE code <> ALL($1::text[])', ['a'])).toEqual([[2]]);
  });

  test('gives UNKNOWN for NULL', async () => {
    expect(await rows('SELECT 1 = ANY($1), 1 = ANY($2), 1 = ALL($3)', null, [2, null], [])).toEqual([
      [null, null, true],
    ]);
  });

  test('must be an array of the right values', async () => {
    for (const value of [1, ['x'], '{1']) {
      await expect(rows('SELECT 1 = ANY($1)', value)).rejects.toMatchObject({ code: '22P02' });
    }
  });
});
