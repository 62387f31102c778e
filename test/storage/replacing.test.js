import { readFileSync, writeFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { open } from '../../src/index.js';
import { nodePlatform } from '../../src/storage/node-platform.js';
import { recover } from '../../src/storage/recovery.js';
import { openForTest, rowsOf, temporaryPath } from '../support/databases.js';

/** Refuses, as Windows does, to rename over a file that is open. */
function likeWindows() {
  const { files } = nodePlatform;
  const opened = new Set();
  const open = (...args) => {
    const file = files.open(...args);
    const close = file.close.bind(file);
    opened.add(file);
    return Object.assign(file, { close: () => (opened.delete(file), close()) });
  };
  const rename = (from, to) => {
    if ([...opened].some((file) => file.isAt(to))) throw Object.assign(new Error('in use'), { code: 'EPERM' });
    files.rename(from, to);
  };
  return { ...nodePlatform, files: { ...files, open, rename } };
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
