// No caller is told of a commit that could still be lost, whether through a row, a count or an error.
import { setImmediate } from 'node:timers/promises';
import { expect, onTestFinished, test, vi } from 'vitest';
import { openDatabase } from '../../src/database/handles/open.js';
import { Storage } from '../../src/storage/storage.js';
import { LogFile } from '../../src/wal/log-file.js';
import { GroupCommitPolicy } from '../../src/wal/group-commit.js';
import { captureWarnings, rowsOf, temporaryPath } from '../support/databases.js';
import { LEVELS, TWO_ROWS, begin, codeOf } from './support.js';

/** Makes a call, and gives its `outcome` once the engine has it waiting for a sync. */
async function untilItWaits(call) {
  const spy = vi.spyOn(Storage.prototype, 'whenDurable');
  let hasSettled = false;
  const outcome = codeOf(call()).finally(() => (hasSettled = true));
  do await setImmediate();
  while (!hasSettled && !spy.mock.results.some(({ value }) => value instanceof Promise));
  spy.mockRestore();
  expect(hasSettled).toBe(false);
  return { outcome };
}

/** A database in which one commit, which adds row 3 and a table and changes row 1, waits for its sync. */
async function duringSync() {
  const db = await openDatabase(temporaryPath());
  await db.exec(`${TWO_ROWS} CREATE TABLE pair (id INT);
    CREATE ASSERTION unpaired CHECK (NOT EXISTS (SELECT 1 FROM pair JOIN t USING (id)))`);
  // On a slow disk and beside an open transaction, syncs run in the background.
  const slowDisk = vi.spyOn(GroupCommitPolicy.prototype, 'isDiskQuick', 'get').mockReturnValue(false);
  await begin(db);
  const sync = {};
  const gate = new Promise((finish, fail) => Object.assign(sync, { finish, fail }));
  const { syncInBackground } = LogFile.prototype;
  const spy = vi.spyOn(LogFile.prototype, 'syncInBackground').mockImplementation(function () {
    return gate.then(() => syncInBackground.call(this));
  });
  onTestFinished(() => (sync.finish(), spy.mockRestore(), slowDisk.mockRestore(), db.close()));
  const { outcome: commit } = await untilItWaits(() =>
    db.exec('INSERT INTO t VALUES (3, 0); UPDATE t SET n = 1 WHERE id = 1; CREATE TABLE u (n INT)'),
  );
  return { db, sync, commit };
}

async function expectOldState(db) {
  for (const reader of [db, ...(await Promise.all(LEVELS.map((level) => begin(db, '', level))))]) {
    expect(await rowsOf(reader, 'SELECT COUNT(*), SUM(n) FROM t')).toEqual([[2, 0]]);
    expect((await reader.iterate('SELECT MAX(id) FROM t').next()).value).toEqual({ max: 2 });
    expect(await codeOf(reader.query('SELECT * FROM u'))).toBe('42P01');
  }
}

test('readers see the state before it, without waiting', async () => {
  const { db, sync, commit } = await duringSync();
  await expectOldState(db);
  sync.finish();
  await commit;
  expect(await rowsOf(db, 'SELECT COUNT(*), SUM(n) FROM t')).toEqual([[3, 1]]);
});

const locked = (sql) => (db) => db.transaction((tx) => tx.exec(sql), { isolation: 'read committed' });
const WITNESSES = [
  ['a returned row', (db) => db.query('DELETE FROM t WHERE id = 3 RETURNING id'), 'ok'],
  ['a row count of zero', (db) => db.query('INSERT INTO t VALUES (3, 0) ON CONFLICT DO NOTHING'), 'ok'],
  ['an iterated write', (db) => db.iterate('DELETE FROM t RETURNING id').next(), 'ok'],
  ['a duplicate key', (db) => db.query('INSERT INTO t VALUES (3, 0)'), '23505'],
  ['a name that is taken', (db) => db.query('CREATE TABLE u (n INT)'), '42P07'],
  ['a script that only reads', (db) => db.exec('SELECT 1 / (n - 1) FROM t'), '22012'],
  ['a refused commit', (db) => db.transaction((tx) => tx.query('INSERT INTO pair VALUES (3)')), '23514'],
  ['a conflict', (db) => db.transaction((tx) => tx.query('DELETE FROM t'), { retries: 0 }), '40001'],
  ['a lock on the changed row', locked('SELECT * FROM t FOR UPDATE'), 'ok'],
  ['a lock on the table', locked('LOCK TABLE t'), 'ok'],
];

test.each(WITNESSES)('%s waits for it', async (_, ask, expected) => {
  const { db, sync } = await duringSync();
  const { outcome } = await untilItWaits(() => ask(db));
  sync.finish();
  expect(await outcome).toBe(expected);
});

test.each(WITNESSES)('%s is never given if the sync fails', async (_, ask) => {
  captureWarnings();
  const { db, sync, commit } = await duringSync();
  const { outcome: answer } = await untilItWaits(() => ask(db));
  sync.fail(Object.assign(new Error('EIO: simulated'), { code: 'EIO' }));
  expect([await commit, await answer]).toEqual(['58030', '58030']);
  await expectOldState(db);
});
