import { afterEach, beforeEach, expect, test } from 'vitest';
import { Catalog } from '../../../src/catalog/catalog.js';
import { open } from '../../../src/index.js';
import { bindStatement } from '../../../src/query/bind/index.js';
import { parseStatement } from '../../../src/sql/parser.js';
import { INTEGER } from '../../../src/values/types.js';

let db;
const value = async (sql) => (await db.query(sql, [], { rowMode: 'array' })).rows[0][0];
const times = (count, make) => Array.from({ length: count }, (_, i) => make(i));
const tooComplex = { code: '54001' };

beforeEach(async () => {
  db = await open(':memory:');
  await db.exec('CREATE TABLE v0 (n INTEGER); INSERT INTO v0 VALUES (1)');
});

afterEach(() => db.close());

test('long lists and chains are not nesting', async () => {
  expect(await value(`SELECT count(*) FROM v0 WHERE n IN (${times(20_000, String)})`)).toBe(1);
  expect(await value(`SELECT count(*) FROM v0 WHERE ${times(3000, (i) => `n = ${i}`).join(' OR ')}`)).toBe(1);
  expect(await value(`SELECT ${times(900, () => 'n').join(' + ')} FROM v0`)).toBe(900);
  expect(await value(`SELECT count(*) FROM (${times(900, (i) => `SELECT ${i}`).join(' UNION ALL ')}) s`)).toBe(900);
});

test('subqueries nest as deeply as the parser allows', async () => {
  expect(await value(`SELECT ${'(SELECT '.repeat(190)}n${')'.repeat(190)} FROM v0`)).toBe(1);
  expect(await value(`SELECT n FROM ${'(SELECT n + 1 AS n FROM '.repeat(190)}v0${') s'.repeat(190)}`)).toBe(191);
});

test('views nest 200 levels deep and no further', () => {
  const columns = [{ id: 1, name: 'n', type: INTEGER }];
  const views = times(201, (i) => ({
    kind: 'view',
    id: i + 1,
    name: `v${i + 1}`,
    columns,
    query: { sql: `SELECT n FROM v${i} WHERE n > 0`, uses: [] },
  }));
  const catalog = new Catalog([{ kind: 'table', id: 0, name: 'v0', tree: 0, columns }, ...views]);
  const bind = (sql) => bindStatement(catalog, parseStatement(sql), []).body;
  expect(bind('SELECT n FROM v200').outputs).toHaveLength(1);
  expect(bind('UPDATE v200 SET n = n + 1').target.name).toBe('v0');
  expect(() => bind('SELECT n FROM v201')).toThrow(expect.objectContaining(tooComplex));
  expect(() => bind('DELETE FROM v201')).toThrow(expect.objectContaining(tooComplex));
});

test('a chain of WITH queries counts as nesting', async () => {
  const chain = (length) =>
    `WITH ${times(length, (i) => `v${i + 1} AS (SELECT n + 1 AS n FROM v${i})`)} SELECT n FROM v${length}`;
  expect(await value(chain(200))).toBe(201);
  await expect(value(chain(900))).rejects.toMatchObject(tooComplex);
});

test('a plan that doubles at each step is refused', async () => {
  const doubling = times(40, (i) => `v${i + 1} AS (SELECT a.n FROM v${i} a, v${i} b)`);
  await expect(value(`WITH ${doubling} SELECT n FROM v40`)).rejects.toMatchObject(tooComplex);
});

test('a write through views that double an expression is refused', async () => {
  await db.exec(times(40, (i) => `CREATE VIEW v${i + 1} AS SELECT n - n AS n FROM v${i};`).join(''));
  await expect(value('DELETE FROM v40 WHERE n = 0')).rejects.toMatchObject(tooComplex);
});
