// What is let go of to save memory is never missed.
import { expect, onTestFinished, test, vi } from 'vitest';
import { CatalogStore } from '../../src/catalog/catalog-store.js';
import { failureOf, openForTest, rowsOf } from '../support/databases.js';
import { asLarge } from '../support/large.js';

test.each(['', 'BEGIN;'])('a script that is parsed as it runs gives the same: %s', async (begin) => {
  const db = await openForTest('CREATE TABLE t (n INT PRIMARY KEY)', { thresholds: asLarge('scripts') });
  const run = (last) =>
    db.exec(
      `\ufeff${begin}INSERT INTO t VALUES (1);;\nSELECT ';', pg_sleep(0.001); -- ;\n${last}; ${begin && 'COMMIT'}`,
    );
  expect(await failureOf(run('COMMIT; INSERT INTO'))).toMatchObject({ code: '42601', line: 3 });
  expect(await failureOf(run('INSERT INTO t VALUES (1)'))).toMatchObject({ code: '23505', line: 3 });
  expect(await failureOf(run('COMMIT; BEGIN; COMMIT; BEGIN --'))).toMatchObject({ code: '25001' });
  expect(await rowsOf(db, 'TABLE t')).toEqual([]);
  await run('INSERT INTO t VALUES (2)');
  expect(await rowsOf(db, 'TABLE t')).toEqual([[1], [2]]);
});

test('only the versions of the schema that have a reader are kept', async () => {
  const db = await openForTest('CREATE TABLE t (n INT)');
  const publish = vi.spyOn(CatalogStore.prototype, 'publish');
  onTestFinished(() => publish.mockRestore());
  const readers = new Map();
  for (let n = 0; n < 30; n++) {
    await db.exec(`DROP TABLE t; CREATE TABLE t AS SELECT ${n} AS c${n}`);
    if (n % 10 > 0) continue;
    readers.set(n, await db.connect());
    await readers.get(n).exec('BEGIN; SELECT 1 FROM pg_class');
  }
  const [store] = publish.mock.contexts;
  expect(new Set(publish.mock.calls.map(([commit]) => store.at(commit))).size).toBeLessThanOrEqual(5);
  for (const [n, reader] of readers) {
    expect((await reader.query('TABLE t')).rows).toEqual([{ [`c${n}`]: n }]);
    await reader.close();
  }
});

test('a lock whose filter was too large to keep still finds its conflict', async () => {
  const db = await openForTest('CREATE TABLE t (body TEXT); CREATE TABLE other (n INT)');
  const reader = await db.connect();
  await reader.exec("BEGIN; SELECT FROM t WHERE body = 'wanted'");
  const huge = 'x'.repeat(2 ** 24);
  for (let i = 0; i < 40; i++) await reader.query('SELECT FROM other WHERE n::text = $1', [huge]);
  await db.exec("INSERT INTO t VALUES ('wanted')");
  expect((await failureOf(reader.exec('INSERT INTO other VALUES (1); COMMIT'))).code).toBe('40001');
});
