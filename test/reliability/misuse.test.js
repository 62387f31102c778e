// Things that people do to a database's files while it is open, and loops that never let the event loop turn.
import {
  chmodSync,
  copyFileSync,
  existsSync,
  readFileSync,
  readdirSync,
  renameSync,
  rmSync,
  statSync,
  truncateSync,
  writeFileSync,
} from 'node:fs';
import { dirname, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, onTestFinished, test } from 'vitest';
import { open } from '../../src/index.js';
import { captureWarnings, failureOf, openForTest, rowsOf, temporaryPath } from '../support/databases.js';

const TABLE = 'CREATE TABLE t (n INTEGER)';

async function openUnchecked(path) {
  captureWarnings();
  const db = await open(path);
  onTestFinished(() => db.close().catch(() => {}));
  return db;
}

/** What a crash would leave now. */
function openCrashImage(path) {
  const copy = temporaryPath();
  for (const name of readdirSync(dirname(path)).filter((each) => /^test\.db(-wal.*)?$/.test(each))) {
    copyFileSync(join(dirname(path), name), join(dirname(copy), name));
  }
  return openForTest('', { path: copy });
}

function removeAll(path) {
  for (const name of readdirSync(dirname(path))) rmSync(join(dirname(path), name));
}

describe('a handle that has lost its file', () => {
  test('does not write over the log of the database that took its name', async () => {
    const path = temporaryPath();
    const stale = await openUnchecked(path);
    renameSync(path, `${path}.moved`);
    await openForTest(`${TABLE}; INSERT INTO t VALUES (1)`, { path });
    expect((await failureOf(stale.exec(TABLE))).code).toBe('58030');
    await stale.close();
    expect(await rowsOf(await openCrashImage(path), 'TABLE t')).toEqual([[1]]);
  });

  test('does not remove that log when it closes', async () => {
    const path = temporaryPath();
    const stale = await openUnchecked(path);
    await stale.exec(TABLE);
    removeAll(path);
    await openForTest(`${TABLE}; INSERT INTO t VALUES (1)`, { path });
    expect((await failureOf(stale.close())).code).toBe('58030');
    expect(existsSync(`${path}-lock`)).toBe(true);
    expect(await rowsOf(await openCrashImage(path), 'TABLE t')).toEqual([[1]]);
  });

  test('stops taking commits', async () => {
    const path = temporaryPath();
    const stale = await openUnchecked(path);
    await stale.exec(TABLE);
    removeAll(path);
    await sleep(30);
    expect(await failureOf(stale.exec('INSERT INTO t VALUES (1)'))).toMatchObject({
      code: '58030',
      message: expect.stringContaining(path),
    });
  });

  test.each([
    ['copied over', (path, backup) => copyFileSync(backup, path)],
    ['cut short', (path) => truncateSync(path, 20_000)],
  ])('does not write into a file that was %s', async (_what, spoil) => {
    const path = temporaryPath();
    const stale = await openUnchecked(path);
    await stale.exec(TABLE);
    await stale.backup(`${path}.backup`);
    await stale.exec('INSERT INTO t SELECT generate_series(1, 5000)');
    await stale.checkpoint();
    await stale.exec('INSERT INTO t VALUES (0)');
    spoil(path, `${path}.backup`);
    const spoiled = readFileSync(path);
    expect((await failureOf(stale.checkpoint())).code).toBe('58030');
    expect(readFileSync(path).equals(spoiled)).toBe(true);
  });
});

test("someone else's file with the lock file's name is left alone", async () => {
  const path = temporaryPath();
  await (await open(path)).close();
  writeFileSync(`${path}-lock`, 'mine');
  await (await open(path)).close();
  const db = await openUnchecked(path);
  expect((await failureOf(db.exec(TABLE))).code).toBe('58P02');
  await db.close();
  expect(readFileSync(`${path}-lock`, 'utf8')).toBe('mine');
});

test('the backup of a read-only file can be written', async () => {
  const path = temporaryPath();
  await (await openForTest(TABLE, { path })).close();
  chmodSync(path, 0o440);
  await (await openForTest('', { path, readOnly: true })).backup(`${path}.backup`);
  expect(statSync(`${path}.backup`).mode & 0o607).toBe(0o600);
});

test('dropping a damaged table leaves the others usable', async () => {
  const path = temporaryPath();
  await (await openForTest(`${TABLE}; CREATE TABLE bad (v TEXT); INSERT INTO bad VALUES ('needle')`, { path })).close();
  const bytes = readFileSync(path);
  bytes[bytes.indexOf('needle')] ^= 1;
  writeFileSync(path, bytes);
  for (const script of ['DROP TABLE bad; INSERT INTO t VALUES (1)', 'INSERT INTO t VALUES (2)']) {
    const db = await openUnchecked(path);
    await db.exec(script);
    expect((await rowsOf(db, 'SELECT COUNT(*) = MAX(n) FROM t')).flat()).toEqual([true]);
    await db.close();
  }
});

test.each([
  ['queries', (db) => db.query('TABLE t')],
  ['read-only transactions', (db) => db.transaction((tx) => tx.query('TABLE t'))],
  ['queries in one transaction', (_db, connection) => connection.query('TABLE t')],
  ['iterations', (db) => db.iterate('TABLE t').next()],
  ['refused statements', (db) => db.query('SELECT 1 / 0').catch(() => {})],
])('a loop of %s does not starve a commit, a checkpoint or a backup', async (_what, read) => {
  const path = temporaryPath();
  const db = await openForTest(TABLE, { path });
  const connection = await db.connect();
  await connection.query('BEGIN');
  for (const start of [
    () => db.query('INSERT INTO t VALUES (1)'),
    () => db.checkpoint(),
    () => db.backup(`${path}.backup`),
  ]) {
    let done = false;
    const pending = start().then(() => (done = true));
    for (let reads = 0; !done && reads < 3_000_000; reads++) await read(db, connection);
    expect(done).toBe(true);
    await pending;
  }
});
