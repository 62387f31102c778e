// Plans for tables that are large enough to be sampled.
import { execFileSync } from 'node:child_process';
import { afterAll, beforeAll, expect, onTestFinished, test, vi } from 'vitest';
import { open } from '../../src/index.js';
import { CodeBuilder } from '../../src/query/compile/generated/code-builder.js';
import { openForTest, rowsOf } from '../support/databases.js';

let db;
beforeAll(async () => {
  db = await open(':memory:');
  await db.exec(`
    CREATE TABLE country (id INT PRIMARY KEY, name TEXT);
    CREATE TABLE customer (id INT PRIMARY KEY, country INT, note TEXT);
    CREATE TABLE line (sale INT, n INT, customer INT, state TEXT, amount NUMERIC(8,2), PRIMARY KEY (sale, n));
    CREATE INDEX ON customer (country); CREATE INDEX ON line (customer); CREATE INDEX ON line (state);
    INSERT INTO country SELECT i, 'country ' || i FROM generate_series(0, 49) i;
    INSERT INTO customer SELECT i, i % 50, 'note ' || i FROM generate_series(0, 1999) i;
    INSERT INTO line SELECT i / 4, i % 4, i * 7 % 2000, CASE WHEN i % 500 = 0 THEN 'open' ELSE 'done' END, i % 90
      FROM generate_series(0, 19999) i`);
});
afterAll(() => db.close());

const planOf = async (sql, params, on = db) =>
  (await rowsOf(on, `EXPLAIN ${sql}`, params)).map(([line]) => line.trim());
const firstRead = (plan) => plan.find((line) => /^(Scan|Seek)/.test(line));

test.each([
  ["SELECT SUM(amount) FROM line WHERE state = 'open'", /^Seek line using line_state/],
  ["SELECT SUM(amount) FROM line WHERE state = 'done'", /^Scan line with filter/],
  [
    "SELECT SUM(amount) FROM line l, customer c, country k WHERE l.customer = c.id AND c.country = k.id AND k.name LIKE '%y 7'",
    /^Scan country with filter/,
  ],
  [
    `SELECT SUM(amount) FROM line l, customer c
     WHERE (l.customer = c.id AND c.note = 'note 1' AND l.n = 1) OR (l.customer = c.id AND c.note = 'note 2' AND l.n = 2)`,
    /^Scan customer with filter/,
  ],
])('the data decides where to start: %s', async (sql, start) => {
  expect(firstRead(await planOf(sql))).toMatch(start);
});

test('a parameter may be any value, so its index is kept', async () => {
  expect(firstRead(await planOf('SELECT SUM(amount) FROM line WHERE state = $1', ['done']))).toMatch(/^Seek/);
});

test('a subquery waits for the joins that leave it few rows', async () => {
  const sql = `SELECT COUNT(*) FROM line a, customer c WHERE a.customer = c.id AND c.note LIKE '%77'
    AND NOT EXISTS (SELECT 1 FROM line b WHERE b.sale = a.sale AND b.customer <> a.customer AND b.amount > 80)`;
  const plan = await planOf(sql);
  expect([plan[1], firstRead(plan)]).toEqual(['Filter', 'Scan customer with filter']);
});

test('IN over a grouped subquery groups once, in the order of the key', async () => {
  const plan = await planOf(
    'SELECT id FROM customer WHERE id IN (SELECT sale FROM line GROUP BY sale HAVING SUM(amount) > 340)',
  );
  expect(plan.filter((line) => /Group|line/.test(line)).length).toBe(2);
  expect(await planOf('SELECT sale, SUM(amount) FROM line GROUP BY sale')).toEqual(['Group in order', 'Scan line']);
});

test('a plan follows its data when that changes at the same size, and after ANALYZE', async () => {
  const own = await openForTest(
    `CREATE TABLE job (id INT PRIMARY KEY, state TEXT, size INT); CREATE INDEX ON job (state)`,
  );
  const start = async () => firstRead(await planOf("SELECT SUM(size) FROM job WHERE state = 'open'", [], own));
  expect(await start()).toMatch(/^Seek/);
  await own.query("INSERT INTO job SELECT i, 'open', 1 FROM generate_series(1, 5000) i");
  expect(await start()).toMatch(/^Scan/);
  await own.query("UPDATE job SET state = 'done' WHERE id > 800");
  expect(await start()).toMatch(/^Scan/);
  await own.query("UPDATE job SET state = 'done' WHERE id BETWEEN 6 AND 800");
  expect(await start()).toMatch(/^Scan/);
  await own.query('ANALYZE job');
  expect(await start()).toMatch(/^Seek/);
  await own.query("UPDATE job SET state = 'open'");
  expect(await start()).toMatch(/^Scan/);
});

test('a long list of parameters is not that of the last execution', async () => {
  const sql = `SELECT COUNT(*), COUNT(*) FILTER (WHERE (amount IN (${Array.from({ length: 40 }, (_, i) => `$${i + 1}`)})) IS NULL) FROM line
    WHERE sale IN (${Array.from({ length: 40 }, (_, i) => `$${i + 41}`)}) OR n = 9`;
  const list = (first) => Array.from({ length: 40 }, (_, i) => first + i);
  expect(await rowsOf(db, sql, [...list(0), ...list(0)])).toEqual([[160, 0]]);
  expect(await rowsOf(db, sql, [null, ...list(100).slice(1), ...list(4990)])).toEqual([[40, 40]]);
});

test("no user's text enters generated code", async () => {
  const build = vi.spyOn(CodeBuilder.prototype, 'build');
  onTestFinished(() => build.mockRestore());
  const text = '"); throw 1; //`${x}';
  const sql = `SELECT COUNT(state || '${text}') AS "odd name" FROM line WHERE state <> '${text}' AND upper(state) NOT LIKE '%${text}'`;
  expect(await rowsOf(db, sql)).toEqual([[20000]]);
  const bodies = build.mock.calls.map(([, body]) => body);
  expect(bodies.length).toBe(2);
  expect(bodies.join()).not.toMatch(/throw|odd|state\b|['"`]/);
});

test('queries run where code may not be generated', () => {
  const program = `import { open } from ${JSON.stringify(new URL('../../dist/index.js', import.meta.url))};
    const db = await open(':memory:');
    await db.exec('CREATE TABLE t AS SELECT generate_series(1, 5000) AS i');
    process.stdout.write(String((await db.query('SELECT SUM(i) AS total FROM t WHERE i % 2 = 0')).rows[0].total));`;
  const flags = ['--disallow-code-generation-from-strings', '--input-type=module'];
  expect(String(execFileSync(process.execPath, [...flags, '-e', program]))).toBe('6252500');
});

test('a large table is scanned past hash tables of the small ones, not put in one itself', async () => {
  const db = await openForTest(`
    CREATE TABLE region (id INT PRIMARY KEY); CREATE TABLE buyer (id INT PRIMARY KEY, region INT);
    INSERT INTO region SELECT generate_series(0, 19);
    INSERT INTO buyer SELECT id, id % 20 FROM generate_series(0, 2999) id;
    CREATE TABLE sale AS SELECT id::bigint * id % 2999 AS buyer FROM generate_series(1, 100000) id`);
  const join =
    'SELECT r.id, COUNT(*) FROM sale s JOIN buyer b ON b.id = s.buyer JOIN region r ON r.id = b.region GROUP BY 1';
  const lines = (await rowsOf(db, `EXPLAIN ${join}`)).map(([line]) => line.trim());
  expect(lines.find((line) => line.startsWith('Scan'))).toBe('Scan sale');
});
