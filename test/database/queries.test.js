import { describe, expect, test } from 'vitest';
import * as tenet from '../../src/index.js';
import { failureOf, openForTest, rowsOf, temporaryPath } from '../support/databases.js';

const { ConstraintError, DatabaseError, SerializationError, open } = tenet;
const codeOf = async (promise) => (await failureOf(promise)).code;

test('the package exports only what it promises to keep', () => {
  expect(Object.keys(tenet).sort()).toEqual(['ConstraintError', 'DatabaseError', 'SerializationError', 'open']);
});

describe('open', () => {
  test.each([
    [{ durabilty: 'full' }, 'has no option "durabilty"'],
    [{ durability: 'none' }, "must be 'full' or 'relaxed'"],
    [{ cacheBytes: -1 }, 'whole number'],
    [{ lockTimeoutMs: '5' }, 'whole number'],
    [{ functions: { f: 1 } }, 'object of functions'],
    [null, 'must be an object'],
  ])('refuses %j', async (options, message) => {
    const error = await failureOf(open(':memory:', options));
    expect(error).toBeInstanceOf(DatabaseError);
    expect(error).toMatchObject({ code: '22023', message: expect.stringContaining(message) });
  });

  test('gives CURRENT_USER its value', async () => {
    expect(await rowsOf(await openForTest('', { user: 'clerk' }), 'SELECT CURRENT_USER')).toEqual([['clerk']]);
  });

  test('read-only refuses every kind of change', async () => {
    const path = temporaryPath();
    await (await openForTest('CREATE TABLE t (n SERIAL); INSERT INTO t DEFAULT VALUES', { path })).close();
    const db = await openForTest('', { path, readOnly: true });
    for (const sql of ['DELETE FROM t', 'DROP TABLE t', "SELECT nextval('t_n_seq')"])
      expect(await codeOf(db.query(sql))).toBe('25006');
    expect(await rowsOf(db, 'TABLE t')).toEqual([[1]]);
  });

  test('disposal closes databases and connections', async () => {
    const db = await openForTest('CREATE TABLE t (n INTEGER)');
    const connection = await db.connect();
    await connection.exec('BEGIN; INSERT INTO t VALUES (1)');
    await connection[Symbol.asyncDispose]();
    expect(await codeOf(connection.query('COMMIT'))).toBe('08003');
    expect(await rowsOf(db, 'TABLE t')).toEqual([]);
    await db[Symbol.asyncDispose]();
    expect(await codeOf(db.query('SELECT 1'))).toBe('08003');
  });
});

describe('query', () => {
  test('gives rows, a count and fields', async () => {
    const db = await openForTest('CREATE TABLE t (n INTEGER, price DECIMAL(5,2))');
    expect(await db.query('INSERT INTO t VALUES (1, 2), (3, 4)')).toEqual({ rows: [], rowCount: 2, fields: [] });
    expect(await db.query('SELECT * FROM t WHERE n = $1', [1])).toEqual({
      rows: [{ n: 1, price: '2.00' }],
      rowCount: 1,
      fields: [
        { name: 'n', type: 'integer' },
        { name: 'price', type: 'numeric' },
      ],
    });
  });

  test.each([
    ['SMALLINT', -7],
    ['BIGINT', 2 ** 53 - 1],
    ['BIGINT', 2n ** 63n - 1n],
    ['DOUBLE PRECISION', 0.1],
    ['DECIMAL(30,2)', '1234567890123456789012345678.90'],
    ['TEXT', "it's 😀"],
    ['UUID', '0b0f6f0e-7c1e-4d0c-9a53-0d5f6c1f2a3b'],
    ['BOOLEAN', false],
    ['BYTEA', new Uint8Array([0, 255])],
    ['JSONB', { a: [1, null] }],
    ['DATE', '2026-03-01'],
    ['TIME', '09:30:00'],
    ['TIMESTAMP', '2026-03-01 09:30:00'],
    ['TIMESTAMPTZ', new Date('2026-03-01T09:30:00.123Z')],
    ['INTERVAL', 'P1Y2M3DT4H'],
  ])('a %s comes back from the file as it went in', async (type, value) => {
    const path = temporaryPath();
    const db = await openForTest(`CREATE TABLE t (v ${type})`, { path });
    await db.query('INSERT INTO t VALUES ($1), ($2)', [value, null]);
    await db.close();
    expect(await rowsOf(await openForTest('', { path }), 'TABLE t')).toEqual([[value], [null]]);
  });

  test('a cached plan follows the schema and the types of its parameters', async () => {
    const db = await openForTest('CREATE TABLE t (a INTEGER); INSERT INTO t VALUES (1)');
    const sql = 'SELECT *, $1 FROM t';
    expect(await rowsOf(db, sql, [5])).toEqual([[1, 5]]);
    expect(await rowsOf(db, sql, ['five'])).toEqual([[1, 'five']]);
    await db.exec('ALTER TABLE t ADD b INTEGER DEFAULT 2');
    expect(await rowsOf(db, sql, [true])).toEqual([[1, 2, true]]);
  });

  test('refuses bad calls by rejecting, never by throwing', async () => {
    const db = await openForTest();
    expect(await codeOf(db.query(42))).toBe('22023');
    expect(await codeOf(db.query('SELECT $1', 'a'))).toBe('22023');
    expect(await codeOf(db.query('SELECT $1::int', [undefined]))).toBe('22023');
    expect(await codeOf(db.query('SELECT $1::int', []))).toBe('08P01');
    expect(await codeOf(db.query('SELECT 1', [1]))).toBe('08P01');
    expect(await codeOf(db.query('SELECT 1', [], { rowmode: 'array' }))).toBe('22023');
    expect(await codeOf(db.query('SELECT 1; SELECT 2'))).toBe('42601');
    expect(await codeOf(db.exec('SELECT $1', [1]))).toBe('22023');
    expect((await failureOf(db.exec('CREATE VIEW IF NOT EXISTS v AS SELECT 1'))).message).toContain('OR REPLACE VIEW');
    expect((await failureOf(db.query('SELECT 1 WHERE 1=?', [1]))).message).toContain('written $1');
    expect(await codeOf(db.query('BEGIN'))).toBe('25000');
    expect(await codeOf(db.transaction('SELECT 1'))).toBe('22023');
    expect(await failureOf(db.query('SELECT 1\nFROM FROM'))).toMatchObject({ code: '42601', line: 2, column: 6 });
  });
});

describe('exec', () => {
  test.each([[{ timeout: 5 }], [{ rowMode: 'array' }], [[]], [null], [5]])('refuses %j as options', async (options) => {
    const db = await openForTest();
    expect(await codeOf(db.exec('CREATE TABLE t (n INTEGER)', options))).toBe('22023');
    expect(await codeOf(db.query('TABLE t'))).toBe('42P01');
  });

  test('a script is one transaction', async () => {
    const db = await openForTest();
    expect(await codeOf(db.exec('CREATE TABLE t (n INTEGER NOT NULL); INSERT INTO t VALUES (NULL)'))).toBe('23502');
    expect(await codeOf(db.query('TABLE t'))).toBe('42P01');
  });

  test('unless it has transactions of its own', async () => {
    const db = await openForTest('CREATE TABLE t (n INTEGER NOT NULL)');
    const script =
      'BEGIN; INSERT INTO t VALUES (1); COMMIT; BEGIN; INSERT INTO t VALUES (2); INSERT INTO t VALUES (NULL); COMMIT';
    expect(await codeOf(db.exec(script))).toBe('23502');
    expect(await codeOf(db.exec('INSERT INTO t VALUES (3); BEGIN; INSERT INTO t VALUES (4)'))).toBe('25001');
    expect(await rowsOf(db, 'TABLE t')).toEqual([[1]]);
    expect(db.stats().openTransactions).toBe(0);
  });
});

describe('iterate', () => {
  test('stays on its snapshot while the table is rewritten under it', async () => {
    const db = await openForTest(
      'CREATE TABLE t (n INTEGER PRIMARY KEY); INSERT INTO t SELECT generate_series FROM generate_series(1, 3000)',
    );
    let expected = 1;
    for await (const { n } of db.iterate('SELECT n FROM t ORDER BY n')) {
      expect(n).toBe(expected++);
      if (n % 500 === 0) await db.exec('UPDATE t SET n = n + 7');
      if (n === 2000) await db.exec('TRUNCATE t');
    }
    expect(expected).toBe(3001);
    expect(db.stats().versionBytes).toBe(0);
  });

  test('does not see what its own transaction writes later', async () => {
    const db = await openForTest('CREATE TABLE t (n INTEGER PRIMARY KEY); INSERT INTO t VALUES (1)');
    await db.transaction(async (tx) => {
      await tx.query('INSERT INTO t VALUES (2)');
      for await (const { n } of tx.iterate('TABLE t')) await tx.query('INSERT INTO t VALUES ($1)', [n + 10]);
    });
    expect((await rowsOf(db, 'TABLE t')).flat()).toEqual([1, 2, 11, 12]);
  });
});

describe('errors', () => {
  test('a refusal names the rule, the table and up to ten rows, and logs no commit', async () => {
    const db = await openForTest(
      'CREATE TABLE t (n INTEGER); CREATE ASSERTION small CHECK (NOT EXISTS (SELECT n AS big FROM t WHERE n > 5))',
    );
    const { commits } = db.stats();
    const error = await failureOf(db.query('INSERT INTO t SELECT generate_series FROM generate_series(1, 50)'));
    expect(error).toBeInstanceOf(ConstraintError);
    expect(error).toMatchObject({ code: '23514', constraint: 'small', table: 't' });
    expect(error.rows).toEqual(Array.from({ length: 10 }, (_, i) => ({ big: 6 + i })));
    expect(db.stats().commits).toBe(commits);
  });

  test.each([
    ['UPDATE t SET code = code || code WHERE id = 1', '(id)=(1)'],
    ["INSERT INTO t VALUES ($1, 'same')", '(code)=(same)'],
  ])('a conflict on %s names the table and the key', async (sql, key) => {
    const db = await openForTest(
      "CREATE TABLE t (id INTEGER PRIMARY KEY, code TEXT UNIQUE); INSERT INTO t VALUES (1, 'a')",
    );
    const run = (target, id) => target.query(sql, sql.includes('$1') ? [id] : []);
    const error = await failureOf(db.transaction(async (tx) => [await run(tx, 2), await run(db, 3)], { retries: 0 }));
    expect(error).toBeInstanceOf(SerializationError);
    expect(error.code).toBe('40001');
    expect(error.table).toBe('t');
    expect(error.message).toContain(error.key);
    expect(error.key).toBe(key);
  });
});
