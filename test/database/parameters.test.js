import { expect, test } from 'vitest';
import { failureOf, openForTest, rowsOf } from '../support/databases.js';

const REUSED = {
  BYTEA: [() => Buffer.alloc(1), (value, n) => (value[0] = n), 'get_byte(v, 0)'],
  JSONB: [() => ({ inner: [0] }), (value, n) => (value.inner[0] = n), "(v -> 'inner' ->> 0)::int"],
  JSON: [
    () => ({
      toJSON() {
        return this.n;
      },
    }),
    (value, n) => (value.n = n),
    'v::text::int',
  ],
  TIMESTAMPTZ: [() => new Date(0), (value, n) => value.setTime(n * 1000), 'extract(epoch FROM v)::int'],
};

test.each(Object.entries(REUSED))(
  'a reused %s is read at the call, though its statement waits',
  async (type, [make, set, read]) => {
    const db = await openForTest(`CREATE TABLE t (v ${type})`);
    const [holder, writer] = [await db.connect(), await db.connect()];
    await holder.exec('BEGIN; LOCK TABLE t');
    const value = make();
    const sent = [1, 2, 3].map((n) => (set(value, n), writer.query('INSERT INTO t VALUES ($1)', [value])));
    set(value, 9);
    await holder.query('COMMIT');
    await Promise.all(sent);
    expect(await rowsOf(db, `SELECT ${read} FROM t`)).toEqual([[1], [2], [3]]);
  },
);

test('iterate takes its parameters at the call', async () => {
  const db = await openForTest();
  const params = [[1]];
  const rows = db.iterate('SELECT 1 = ANY ($1) AS found', params);
  params[0][0] = 2;
  expect((await rows.next()).value).toEqual({ found: true });
  await rows.return();
});

test('a detached array is a bad argument', async () => {
  const db = await openForTest();
  const bytes = new Uint8Array(4);
  structuredClone(bytes.buffer, { transfer: [bytes.buffer] });
  expect((await failureOf(db.query('SELECT $1::bytea', [bytes]))).code).toBe('22023');
  expect((await failureOf(db.iterate('SELECT $1::bytea', [bytes]).next())).code).toBe('22023');
});

test.each(["$1 = 'all' OR id = $1::int", "CASE WHEN $1 = 'all' THEN TRUE ELSE id = $1::int END"])(
  '%s casts only if it has to',
  async (where) => {
    const db = await openForTest('CREATE TABLE t (id INT PRIMARY KEY); INSERT INTO t VALUES (1), (2)');
    expect(await rowsOf(db, `SELECT id FROM t WHERE ${where}`, ['all'])).toEqual([[1], [2]]);
    expect(await rowsOf(db, `SELECT id FROM t WHERE ${where}`, ['2'])).toEqual([[2]]);
  },
);

test("ON CONFLICT finds a partial index by a parameter's value, each time", async () => {
  const db = await openForTest(
    "CREATE TABLE t (k INT, state TEXT); CREATE UNIQUE INDEX ON t (k) WHERE state IN ('open', 'held')",
  );
  const upsert = (state) =>
    db.query("INSERT INTO t VALUES (1, 'open') ON CONFLICT (k) WHERE state = $1 DO NOTHING", [state]);
  expect([(await upsert('open')).rowCount, (await upsert('held')).rowCount]).toEqual([1, 0]);
  expect((await failureOf(upsert('closed'))).code).toBe('42P10');
});

test.each([
  [
    'q > 0',
    ['q >= 1', '0 < q', 'q = 3', 'q BETWEEN 1 AND 4', 'NOT q <= 0', 'q IN (1, 2)'],
    ['q >= 0', 'q <> 0', 'q < 5', 'q > 0 OR k = 1'],
  ],
  ['q <> 0', ['q > 0', 'q < -1', 'q = 2'], ['q >= 0', 'q <> 1', 'q < 1']],
  ['q IS NOT NULL', ['q = 1', 'q > k'], ['k = 1']],
])('ON CONFLICT knows what implies %s', async (predicate, implying, others) => {
  const db = await openForTest(`CREATE TABLE t (k INT, q INT); CREATE UNIQUE INDEX ON t (k) WHERE ${predicate}`);
  const upsert = (where) => db.query(`INSERT INTO t VALUES (1, 1) ON CONFLICT (k) WHERE ${where} DO NOTHING`);
  for (const where of implying) await upsert(where);
  for (const where of others) expect((await failureOf(upsert(where))).code, where).toBe('42P10');
});
