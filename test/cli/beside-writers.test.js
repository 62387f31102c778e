import { expect, onTestFinished, test } from 'vitest';
import { open } from '../../src/index.js';
import { workspace } from './support.js';

const MIGRATION = 'UPDATE t SET n = 0 WHERE n IS NULL; ALTER TABLE t ALTER n SET NOT NULL;';

test.each([
  [MIGRATION, 0, [[0], [0]]],
  [`BEGIN; ${MIGRATION} COMMIT;`, 0, [[0], [0]]],
  [`SELECT count(*) FROM t; ${MIGRATION}`, 1, [[null], [null]]],
])('%s waits for a writer that changes what it has read, and exits with %i', async (script, code, rows) => {
  const { path, tenet } = await workspace('CREATE TABLE t (n INT); INSERT INTO t VALUES (NULL)');
  const db = await open(path('a.db'), { shared: true, lockTimeoutMs: 60_000 });
  onTestFinished(() => db.close());
  const writer = await db.connect({ writeConflicts: 'wait' });
  await writer.exec('BEGIN; INSERT INTO t VALUES (NULL)');
  const migrating = tenet(['sql', 'a.db', script]);
  await expect.poll(() => db.stats().waitingStatements, { timeout: 60_000 }).toBe(1);
  await writer.query('COMMIT');
  expect((await migrating).code).toBe(code);
  expect((await db.query('SELECT n FROM t', [], { rowMode: 'array' })).rows).toEqual(rows);
});
