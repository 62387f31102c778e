import { readFileSync, writeFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { openDatabase } from '../../src/database/handles/open.js';
import { open } from '../../src/index.js';
import { nodePlatform } from '../../src/storage/node-platform.js';
import { recover } from '../../src/storage/recovery.js';
import { openForTest, rowsOf, temporaryPath } from '../support/databases.js';

/** Refuses, as Windows does, to rename over a file that is open. */
function likeWindows({ isOpenElsewhere = () => false } = {}) {
  const { files } = nodePlatform;
  const opened = new Set();
  const open = (...args) => {
    const file = files.open(...args);
    const close = file.close.bind(file);
    opened.add(file);
    return Object.assign(file, { close: () => (opened.delete(file), close()) });
  };
  const rename = (from, to) => {
    if (isOpenElsewhere() || [...opened].some((file) => file.isAt(to)))
      throw Object.assign(new Error('in use'), { code: 'EPERM' });
    files.rename(from, to);
  };
  return { ...nodePlatform, files: { ...files, keepsOpenFiles: true, open, rename } };
}

test('salvage works where an open file cannot be replaced', async () => {
  const path = temporaryPath();
  const db = await open(path);
  await db.exec("CREATE TABLE t (a TEXT); INSERT INTO t VALUES ('kept')");
  await db.checkpoint();
  await db.exec("INSERT INTO t VALUES ('damaged')");
  await db.close();
  const bytes = readFileSync(path);
  for (let at; (at = bytes.indexOf('damaged')) >= 0;) bytes[at] = 0;
  writeFileSync(path, bytes);

  const { file, store } = await recover(likeWindows(), path, { readOnly: false, salvage: true, cacheBytes: 1 << 20 });
  await expect(open(path)).rejects.toMatchObject({ code: '55006' });
  await store.close(true);
  file.close();
  expect(await rowsOf(await openForTest('', { path }), 'TABLE t')).toEqual([['kept']]);
});

async function withFreeSpace(path, platform) {
  const db = await openDatabase(path, {}, { platform });
  await db.exec("CREATE TABLE t (n INT); CREATE TABLE big AS SELECT repeat('x', 500) FROM generate_series(1, 2000)");
  await db.checkpoint();
  await db.exec('DROP TABLE big; INSERT INTO t VALUES (1)');
  return db;
}

test('so does VACUUM', async () => {
  const path = temporaryPath();
  const db = await withFreeSpace(path, likeWindows());
  await db.exec('VACUUM; INSERT INTO t VALUES (2)');
  expect(db.stats().fileBytes).toBeLessThan(500_000);
  await expect(open(path)).rejects.toMatchObject({ code: '55006' });
  await db.close();
  expect(await rowsOf(await openForTest('', { path }), 'TABLE t')).toEqual([[1], [2]]);
});

test('a VACUUM that gave up its lock in vain stops all writes, and loses nothing', async () => {
  const path = temporaryPath();
  let isScanned = false;
  const db = await withFreeSpace(path, likeWindows({ isOpenElsewhere: () => isScanned }));
  isScanned = true;
  for (const sql of ['VACUUM', 'INSERT INTO t VALUES (2)'])
    await expect(db.exec(sql)).rejects.toMatchObject({ code: '58030' });
  await db.close().catch(() => {});
  expect(await rowsOf(await openForTest('', { path }), 'TABLE t')).toEqual([[1]]);
});
