import { writeFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { rowsOf, temporaryPath } from '../support/databases.js';
import { openThrough } from '../support/handles.js';
import { member, share, until } from './support.js';

test('more than 200,000 calls may stand behind one that waits', async () => {
  const db = await openThrough('worker', 'CREATE TABLE t (n INT)', { lockTimeoutMs: 600_000 });
  const holder = await db.connect();
  await holder.exec('BEGIN; LOCK TABLE t');
  const transaction = db.transaction((tx) =>
    Promise.all(Array.from({ length: 200_100 }, (_, n) => tx.query('INSERT INTO t VALUES ($1)', [n]))),
  );
  await until(() => db.stats().waitingStatements === 1);
  await holder.exec('COMMIT');
  await transaction;
  expect(await rowsOf(db, 'SELECT count(*), count(DISTINCT n) FROM t')).toEqual([[200_100, 200_100]]);
});

test.runIf(process.platform === 'linux')('a joiner that is only busy keeps its transaction', async () => {
  const path = temporaryPath();
  const db = await share(path, 'CREATE TABLE t (n INT)');
  await member(path, 'lock and work');
  // A statement waits for longer than a stopped joiner is borne with.
  await db.query('SELECT pg_sleep(4)');
  writeFileSync(`${path}.done`, '');
  await until(async () => (await rowsOf(db, 'TABLE t')).length === 1);
});
