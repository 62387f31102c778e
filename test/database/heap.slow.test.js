// Work that is too large for the heap gives a result or 54000, and the database goes on.
import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { expect, test } from 'vitest';
import { temporaryPath } from '../support/databases.js';

const values = (count) =>
  `'INSERT INTO t (id, body) VALUES ' + Array.from({ length: ${count} }, (_, i) => "(" + (i + 1) + ", 'a')").join()`;
const WORK = {
  'INSERT … SELECT of 100,000,000 integers':
    "await db.query('INSERT INTO t (id) SELECT generate_series(1, 100000000)')",
  '500,000 rows of VALUES': `await db.query(${values(500_000)})`,
  '1,500,000 rows of VALUES': `await db.query(${values(1_500_000)})`,
  'one transaction of large texts': `await db.transaction(async (tx) => {
    for (let i = 1; i < 2000; i++) await tx.query('INSERT INTO t (id, body) VALUES ($1, $2)', [i, Buffer.alloc(2 ** 19, i).toString('hex')]);
  })`,
  'one row updated 20,000,000 times': `await db.transaction(async (tx) => {
    for (let i = 0; i < 2e7; i++) await tx.query('UPDATE t SET body = $1 WHERE id = 0', [i]);
  })`,
  'ORDER BY … LIMIT while a million rows are being synced': `const loading = db.query('INSERT INTO t (id) SELECT generate_series(1, 1000000)').catch((error) => error);
    await db.query('SELECT id FROM t ORDER BY id LIMIT 1');
    await loading`,
  'a JSON parameter of 30 MB': `await db.query('UPDATE t SET doc = $1', ['[' + '{"a":[1]},'.repeat(3e6) + '1]'])`,
  'a result of many JSON rows': `await db.query("SELECT $1::jsonb FROM generate_series(1, 3000000)", ['[' + '{},'.repeat(300) + '1]'])`,
};

test.each(Object.keys(WORK))('%s', { timeout: 120_000 }, async (name) => {
  const program = `
    import { open } from ${JSON.stringify(new URL('../../dist/index.js', import.meta.url))};
    const db = await open(${JSON.stringify(temporaryPath())});
    await db.exec('CREATE TABLE t (id INT PRIMARY KEY, body TEXT, doc JSONB); INSERT INTO t (id) VALUES (0)');
    try { ${WORK[name]}; console.log('done'); } catch (error) { console.log(error.code); }
    console.log((await db.query('INSERT INTO t (id) SELECT generate_series(-50000, -1)')).rowCount, (await db.check()).ok);
    await db.close();`;
  const { stdout } = await promisify(execFile)(
    process.execPath,
    ['--max-old-space-size=256', '--input-type=module', '-e', program],
    {
      env: { ...process.env, FORCE_COLOR: '0' },
    },
  );
  expect(stdout).toMatch(/^(done|54000)\n50000 true\n$/);
});

test('row locks that have filled the heap are refused, and released', { timeout: 120_000 }, async () => {
  const program = `
    import { open } from ${JSON.stringify(new URL('../../dist/index.js', import.meta.url))};
    const db = await open(${JSON.stringify(temporaryPath())}, { durability: 'relaxed' });
    await db.exec('CREATE TABLE t (id INT PRIMARY KEY, body TEXT)');
    for (let i = 0; i < 10; i++) await db.query('INSERT INTO t SELECT g + $1 FROM generate_series(1, 100000) g', [i * 1e5]);
    for (const strength of ['UPDATE', 'SHARE']) {
      const locking = db.transaction((tx) => tx.query('SELECT count(*) FROM (SELECT 1 FROM t FOR ' + strength + ') s'));
      console.log(await locking.catch((error) => error.code));
    }
    console.log(String((await db.query('DELETE FROM t WHERE id = 1')).rowCount));
    await db.close();`;
  const flags = ['--max-old-space-size=256', '--input-type=module'];
  const { stdout } = await promisify(execFile)(process.execPath, [...flags, '-e', program]);
  expect(stdout).toBe('54000\n54000\n1\n');
});

const list = (count, item, separator) => `Array.from({ length: ${count} }, (_, i) => \`${item}\`).join('${separator}')`;
const drain = (sql) => `for await (const row of db.iterate("${sql}"));`;
/** Each runs beside 100 MB of rows that are 2 MB wide, under a heap of 64 MiB. */
const WIDE_WORK = {
  'a sort': [drain('SELECT * FROM t ORDER BY body DESC'), 'done'],
  DISTINCT: ["await db.query('SELECT count(DISTINCT body) FROM t')", 'done'],
  'the greatest of each group': [drain('SELECT max(body) FROM t GROUP BY id % 99'), 'done'],
  'the start of each text': ["await db.query('SELECT left(body, 20) FROM t')", 'done'],
  'parts that keep their texts alive': [`await db.query("SELECT rtrim(body, 'x') FROM t")`, '54000'],
  'a transaction that reads each': [
    "await db.transaction(async (tx) => { for (let i = 0; i < 50; i++) await tx.query('SELECT body FROM t WHERE id = $1', [i]); })",
    'done',
  ],
  'a transaction with wide conditions': [
    `await db.transaction(async (tx) => {
      for (let i = 0; i < 300; i++) await tx.query('SELECT FROM small WHERE body = $1', [Buffer.alloc(2e5, i).toString('hex')]);
    })`,
    'done',
  ],
  RETURNING: [
    `await db.query("INSERT INTO small SELECT generate_series(1, 99) RETURNING upper(repeat('x', 2000000) || body)")`,
    '54000',
  ],
  'eight rows': [`await db.query("SELECT upper(repeat('x', 10000000) || g) FROM generate_series(1, 8) g")`, '54000'],
  'one row': [`await db.query('SELECT ' + ${list(10, "upper(repeat('x', 10000000) || ${i})", ',')})`, '54000'],
  arrays: [`await db.query('SELECT ' + ${list(10, 'array_fill(${i}, ARRAY[2000000])', ',')})`, '54000'],
  JSON: [`await db.query("SELECT ('[' || repeat('{},', 2000000) || '1]')::json")`, '54000'],
  'schema changes behind an open reader': [
    `for (let i = 0; i < 40; i++) await db.exec('CREATE TABLE t' + i + ' (id INT PRIMARY KEY, name TEXT UNIQUE)');
    const reader = await db.connect();
    await reader.exec('BEGIN; TABLE t1');
    for (let i = 0; i < 300; i++) {
      await db.exec("INSERT INTO t0 VALUES (1, 'a'); SELECT FROM pg_attribute");
      await db.query('TRUNCATE t0');
    }
    await reader.query('TABLE t1').finally(() => reader.close());`,
    '72000',
  ],
  'a long OR': [`await db.query('SELECT FROM t WHERE ' + ${list(60_000, 'id = ${i}', ' OR ')})`, '54000'],
  'a long script': [
    `await db.exec(${list(60_000, 'INSERT INTO t VALUES (-1, NULL) ON CONFLICT DO NOTHING', ';')})`,
    'done',
  ],
};

test('wide rows, large statements and long scripts', { timeout: 180_000 }, async () => {
  const program = `
    import { open } from ${JSON.stringify(new URL('../../dist/index.js', import.meta.url))};
    const db = await open(${JSON.stringify(temporaryPath())}, { durability: 'relaxed' });
    await db.exec('CREATE TABLE t (id INT PRIMARY KEY, body TEXT); CREATE TABLE small (body TEXT)');
    for (let i = 0; i < 50; i++) await db.query('INSERT INTO t VALUES ($1, $2)', [i, \`number \${i} of the rows\`.padEnd(2e6, 'x')]);
    ${Object.entries(WIDE_WORK)
      .map(
        ([name, [work]]) =>
          `console.log('${name}:', await (async () => { ${work} })().then(() => 'done', (error) => error.code));`,
      )
      .join('\n')}
    console.log((await db.check()).ok);
    await db.close();`;
  const { stdout } = await promisify(execFile)(
    process.execPath,
    ['--max-old-space-size=64', '--input-type=module', '-e', program],
    { env: { ...process.env, FORCE_COLOR: '0' } },
  );
  expect(stdout.trim().split('\n')).toEqual([
    ...Object.entries(WIDE_WORK).map(([name, [, outcome]]) => `${name}: ${outcome}`),
    'true',
  ]);
});

test('what the program holds counts against the heap, and garbage does not', { timeout: 120_000 }, async () => {
  const program = `
    import { open } from ${JSON.stringify(new URL('../../dist/index.js', import.meta.url))};
    const db = await open(':memory:');
    const texts = (count, bytes) =>
      db
        .query("SELECT upper(repeat('x', $2) || g) FROM generate_series(1, $1::int) g", [count, bytes])
        .then(() => 'done', (error) => error.code);
    const held = [];
    const hold = (mebibytes) => {
      while (held.length < mebibytes * 256) held.push(new Array(506).fill(0.5));
    };
    for (const bytes of [2e3, 2e5, 4e6]) {
      hold(80);
      const outcomes = [await texts(4e7 / bytes, bytes), await texts(4e6 / bytes, bytes)];
      held.length = 0;
      console.log(...outcomes, await texts(4e7 / bytes, bytes));
    }`;
  const { stdout } = await promisify(execFile)(
    process.execPath,
    ['--max-old-space-size=128', '--input-type=module', '-e', program],
    { env: { ...process.env, FORCE_COLOR: '0' } },
  );
  expect(stdout).toBe('54000 done done\n'.repeat(3));
});
