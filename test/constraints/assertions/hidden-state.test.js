import { expect, onTestFinished, test, vi } from 'vitest';
import { Summary } from '../../../src/incremental/summaries/summary.js';
import { open } from '../../../src/index.js';
import { Storage } from '../../../src/storage/storage.js';
import { failureOf, openForTest, rowsOf, temporaryPath } from '../../support/databases.js';
import { Random } from './random.js';
import { countReads } from './reads.js';
import { RECIPES, WORKLOADS } from './recipes.js';

const TABLE = 'CREATE TABLE t (id INT PRIMARY KEY, g INT, v INT);';
const fill = (rows) => `INSERT INTO t SELECT i, 1, i FROM generate_series(1, ${rows}) AS s (i);`;
const rule = (having, timing = '') =>
  `CREATE ASSERTION r CHECK (NOT EXISTS (SELECT g FROM t GROUP BY g HAVING ${having})) ${timing};`;

function spyOn(prototype, name) {
  const spy = vi.spyOn(prototype, name);
  onTestFinished(() => spy.mockRestore());
  return spy;
}

test.each(['within_capacity', 'no_double_booking', 'paid_by_rank'])('the trees of %s go with it', async (name) => {
  const { tables, assertion } = RECIPES.find((recipe) => recipe.name === name);
  const commits = spyOn(Storage.prototype, 'commit');
  const db = await openForTest(tables + WORKLOADS[name].fill(40, 4));
  const [storage] = commits.mock.contexts;
  const entries = () => storage.treeIds().reduce((sum, id) => sum + storage.tree(id).count, 0);
  const shapeOf = () => [storage.treeIds().length, entries()];
  const before = shapeOf();
  await db.exec(assertion);
  expect(shapeOf()).not.toEqual(before);
  await db.exec(`DROP ASSERTION ${name}`);
  expect(shapeOf()).toEqual(before);
});

test('a rule that is dropped with totals still to be stored leaves no tree', async () => {
  const commits = spyOn(Storage.prototype, 'commit');
  const db = await openForTest(TABLE + fill(3));
  const [storage] = commits.mock.contexts;
  const before = storage.treeIds();
  await db.exec(rule('SUM(v) < 0', 'INITIALLY IMMEDIATE'));
  await db.exec('INSERT INTO t VALUES (9, 2, 1); DROP ASSERTION r');
  expect(storage.treeIds()).toEqual(before);
});

test('check() finds totals that disagree with the table', async () => {
  const db = await open(':memory:');
  onTestFinished(() => db.close());
  await db.exec(TABLE + fill(3) + rule('SUM(v) < 0'));
  spyOn(Summary.prototype, 'store').mockImplementationOnce(() => {});
  await db.exec('UPDATE t SET v = 7 WHERE id = 1');
  expect((await db.check()).problems).toEqual(['the totals kept for assertion "r" disagree with table "t"']);
});

test('totals are read back from the file', async () => {
  const path = temporaryPath();
  await (await openForTest(TABLE + fill(300) + rule('COUNT(DISTINCT v) > 300'), { path })).close();
  const db = await openForTest('', { path });
  expect(await countReads(() => db.exec('INSERT INTO t VALUES (301, 1, 5)'))).toBeLessThan(50);
  expect((await failureOf(db.exec('INSERT INTO t VALUES (302, 1, 0)'))).code).toBe('23514');
});

test('a bulk change is checked by one full evaluation', async () => {
  const db = await openForTest(TABLE + rule('SUM(v) < 0'));
  const reads = spyOn(Summary.prototype, 'read');
  const insert = (last) => `INSERT INTO t SELECT i, i, ${last} - i FROM generate_series(1, 2000) AS s (i)`;
  expect((await failureOf(db.exec(insert(1999)))).rows).toEqual([{ g: 2000 }]);
  await db.exec(insert(2000));
  expect(reads).not.toHaveBeenCalled();
  await db.exec('UPDATE t SET v = 1 WHERE id = 1');
  expect(reads).toHaveBeenCalledOnce();
});

test.each([
  ['COUNT(DISTINCT v) = 0', 'INSERT INTO t VALUES (-$1::int, 1, -$1::int)'],
  ['MIN(v) = 0', 'DELETE FROM t WHERE id = $1'],
  ['MAX(v) = 0', 'DELETE FROM t WHERE id = 1001 - $1'],
  ['MIN(v) = 0', 'UPDATE t SET v = -1000 + $1 WHERE id = 1'],
  ['AVG(v) = 0', 'UPDATE t SET v = v + 1 WHERE id = $1'],
])('an immediate rule on %s costs the same for each %s', async (having, sql) => {
  const db = await openForTest(TABLE + fill(1000) + rule(having, 'INITIALLY IMMEDIATE'));
  await db.transaction(async (tx) => {
    for (let i = 1; i < 500; i++) await tx.query(sql, [i]);
    expect(await countReads(() => tx.query(sql, [500]))).toBeLessThan(50);
  });
});

test('extremes and distinct counts stay right through long transactions', async () => {
  const random = new Random(Number(process.env.TENET_SEED ?? 1));
  const measures = 'SELECT g, MIN(v) AS low, MAX(v) AS high, COUNT(DISTINCT v) AS kinds FROM t GROUP BY g';
  // The repair copies what the summary says, so a wrong answer is either stored or makes it repair for ever.
  const db = await openForTest(`${TABLE} ${fill(60)}
    CREATE TABLE seen (g INT PRIMARY KEY, low INT, high INT, kinds INT);
    INSERT INTO seen VALUES (1, 0, 0, 0), (2, 0, 0, 0);
    CREATE ASSERTION r CHECK (NOT EXISTS (SELECT m.* FROM (${measures}) m JOIN seen s USING (g)
      WHERE m.low <> s.low OR m.high <> s.high OR m.kinds <> s.kinds)) INITIALLY IMMEDIATE
    ON VIOLATION UPDATE seen SET low = violation.low, high = violation.high, kinds = violation.kinds WHERE g = violation.g`);
  const connection = await db.connect();
  let id = 100;
  const insert = () => ['INSERT INTO t VALUES ($1, $2, $3)', [id++, random.pick([1, 1, 2]), random.below(80)]];
  for (let round = 0; round < 12; round++) {
    await connection.exec('BEGIN; SAVEPOINT s');
    for (let i = 0; i < 150; i++) {
      const statement = random.choose(
        [i < 60 ? 30 : 8, insert],
        [16, () => [`DELETE FROM t WHERE v = (SELECT ${random.pick(['MIN', 'MAX'])}(v) FROM t)`]],
        [2, () => ['SAVEPOINT s']],
        [1, () => ['ROLLBACK TO s']],
      );
      await connection.query(...statement);
      expect(await rowsOf(connection, `${measures} EXCEPT SELECT * FROM seen`)).toEqual([]);
    }
    await connection.query('COMMIT');
  }
});

test('a rule over views that double their expressions is derived without writing them out', async () => {
  const levels = Array.from({ length: 40 }, (_, i) => `v${i + 1} AS (SELECT g, n - n + n AS n FROM v${i})`);
  const db = await openForTest(`${TABLE} CREATE ASSERTION r CHECK (NOT EXISTS (
    WITH v0 AS (SELECT g, v AS n FROM t), ${levels} SELECT g FROM v40 GROUP BY g HAVING SUM(n) > 5))`);
  await db.exec('INSERT INTO t VALUES (1, 1, 3)');
  expect((await failureOf(db.exec('INSERT INTO t VALUES (2, 1, 3)'))).code).toBe('23514');
});

test('hidden indexes follow the declared ones', async () => {
  const { tables, assertion } = RECIPES.find(({ name }) => name === 'paid_by_rank');
  const db = await openForTest(tables + assertion);
  const explained = async () => (await rowsOf(db, 'EXPLAIN ASSERTION paid_by_rank'))[0][3];
  const first = await explained();
  expect(first).toContain('employee_manager_salary_hidden');
  await db.exec('CREATE TABLE unrelated (id INT)');
  expect(await explained()).toBe(first);
  await db.exec('CREATE INDEX own ON employee (manager, salary)');
  expect(await explained()).toBe(first.replaceAll('employee_manager_salary_hidden', 'own'));
  await db.exec('DROP INDEX own');
  expect(await explained()).toBe(first);
});
