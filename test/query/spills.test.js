import { chmodSync, readdirSync } from 'node:fs';
import { dirname } from 'node:path';
import { expect, onTestFinished, test, vi } from 'vitest';
import { nodeFileSystem } from '../../src/io/node-file-system.js';
import { SpillFile } from '../../src/storage/spill-file.js';
import { openForTest, rowsOf, temporaryPath } from '../support/databases.js';
import { lower, thresholdsWith } from '../support/large.js';
import { pauseEverywhere } from '../support/pauses.js';

const KINDS = {
  numeric: '(i % 9)::numeric * 10 ^ 30 / 7',
  float: "(ARRAY['NaN', '-0', '0', 'Infinity', '1.5']::float8[])[i % 6]",
  bigint: '9223372036854775807 - i % 7',
  nocase: "(ARRAY['a', 'A', 'é', '', '😀'])[i % 6] COLLATE NOCASE",
  interval: "(ARRAY['1 day', '24 hours', '1 mon']::interval[])[i % 4]",
  bytes: "decode(substr(md5((i % 5)::text), 1, 4), 'hex')",
  array: 'ARRAY[i % 3, NULL, i % 2]',
  jsonb: "jsonb_build_object('k', i % 4)",
};

const QUERIES = [
  'SELECT i, v::text FROM t ORDER BY v DESC',
  'SELECT MIN(i), COUNT(*), v::text FROM t GROUP BY v, i % 3 ORDER BY 1',
  'SELECT DISTINCT ON (v, i % 5) i FROM t ORDER BY v, i % 5, i',
  'SELECT COUNT(DISTINCT v), string_agg(i::text, $$,$$ ORDER BY v, i) FROM t',
  'SELECT a.i, b.i FROM t a JOIN t b ON a.v = b.v AND a.i % 7 = b.i % 7 ORDER BY 1, 2',
  'SELECT a.i, b.i FROM t a FULL JOIN t b ON a.v = b.v AND a.i = b.i + 12 ORDER BY 1, 2',
];

function spyOn(object, method) {
  const spy = vi.spyOn(object, method);
  onTestFinished(() => spy.mockRestore());
  return spy;
}

test.each(Object.keys(KINDS))('spills give what memory does, for %s', async (kind) => {
  const thresholds = thresholdsWith();
  const db = await openForTest(`CREATE TABLE t AS SELECT i, ${KINDS[kind]} AS v FROM generate_series(1, 60) i`, {
    thresholds,
  });
  const expected = await Promise.all(QUERIES.map((sql) => rowsOf(db, sql)));
  lower(thresholds, 'spills');
  const appends = spyOn(SpillFile.prototype, 'append');
  for (const [i, sql] of QUERIES.entries()) {
    appends.mockClear();
    expect(await rowsOf(db, sql), sql).toEqual(expected[i]);
    expect(appends, sql).toHaveBeenCalled();
  }
});

test("a spill has the database's permissions, lasts as long as its iterator, and leaves nothing", async () => {
  const path = temporaryPath();
  const thresholds = thresholdsWith();
  const db = await openForTest('CREATE TABLE t AS SELECT generate_series(1, 100) AS i', { path, thresholds });
  chmodSync(path, 0o640);
  lower(thresholds, 'spills');
  const [opens, closes] = [spyOn(nodeFileSystem, 'open'), spyOn(SpillFile.prototype, 'close')];
  const spills = () => opens.mock.calls.filter(([name]) => name.includes('spill'));
  const stillOpen = () => spills().length - new Set(closes.mock.contexts).size;
  let next = 100;
  for await (const { i } of db.iterate('SELECT i FROM t ORDER BY -i')) {
    expect([i, stillOpen()]).toEqual([next--, 1]);
    await db.query('DELETE FROM t WHERE i = $1', [101 - i]);
    if (i === 10) break;
  }
  expect(stillOpen()).toBe(0);
  for (const [, , like] of spills()) expect(like).toMatchObject({ owner: 6, group: 4, others: 0 });
  await db.close();
  expect(readdirSync(dirname(path))).toEqual(['test.db']);
});

test.each(QUERIES)('an iterator that is left early closes every file of %s', async (sql) => {
  const thresholds = thresholdsWith();
  const db = await openForTest('CREATE TABLE t AS SELECT i, i % 9 AS v FROM generate_series(1, 60) i', { thresholds });
  lower(thresholds, 'spills');
  const [appends, closes] = [spyOn(SpillFile.prototype, 'append'), spyOn(SpillFile.prototype, 'close')];
  const rows = db.iterate(sql);
  await rows.next();
  await rows.return();
  expect(appends).toHaveBeenCalled();
  expect(appends.mock.contexts.filter((file) => !closes.mock.contexts.includes(file))).toEqual([]);
});

test.each([
  ...QUERIES.slice(0, -1),
  'SELECT DISTINCT v, i % 4 FROM t',
  'SELECT a.i, b.i FROM t a LEFT JOIN t b ON b.v = a.i AND b.i > 50',
  'SELECT i, SUM(i) OVER (PARTITION BY v ORDER BY i), rank() OVER (ORDER BY v) FROM t',
  'SELECT a.i, b.i, lag(b.i) OVER (PARTITION BY a.i ORDER BY a.i) FROM t a JOIN t b ON b.v = a.v ORDER BY 1, 2',
  'SELECT i FROM t WHERE v = 1 UNION ALL SELECT v FROM t',
])('pauses change nothing, in memory or in files, for %s', async (sql) => {
  const thresholds = thresholdsWith();
  const db = await openForTest('CREATE TABLE t AS SELECT i, i % 9 AS v FROM generate_series(1, 60) i', { thresholds });
  const answer = async (comment) => (await rowsOf(db, `${sql} -- ${comment}`)).map(String).sort();
  const expected = await answer('plain');
  const counts = pauseEverywhere(thresholds);
  expect(await answer('paused')).toEqual(expected);
  expect(counts.pauses).toBeGreaterThanOrEqual(60);
  lower(thresholds, 'spills');
  expect(await answer('paused')).toEqual(expected);
});
