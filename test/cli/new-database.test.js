// What `restore` and `sql` make of a dump, wherever it comes from.
import { spawnSync } from 'node:child_process';
import { chmodSync, mkdirSync, readdirSync, statSync } from 'node:fs';
import { gzipSync } from 'node:zlib';
import sqlite from 'node-sqlite3-wasm';
import { describe, expect, test } from 'vitest';
import { dump, load } from '../dump/support.js';
import { COMMAND, workspace } from './support.js';

async function withDump() {
  const { script } = await dump(await load('CREATE TABLE t AS SELECT md5(n::text) FROM generate_series(1, 200) n'));
  const space = await workspace(undefined, { dump: script, 'dump.gz': gzipSync(script) });
  mkdirSync(space.path('tmp'));
  const shell = (line) =>
    spawnSync('bash', ['-c', `umask 022; tenet() { "$NODE" "$TENET" "$@"; }; ${line}`], {
      cwd: space.folder,
      encoding: 'utf8',
      env: { ...process.env, NODE: process.execPath, TENET: COMMAND, TMPDIR: space.path('tmp') },
    });
  return { ...space, shell };
}

describe.skipIf(process.platform === 'win32')('a database made from a dump', () => {
  test.each([
    ['tenet sql a.db < dump', 0o640],
    ['cat dump | tenet sql a.db', 0o600],
    ['tenet restore a.db dump.gz', 0o640],
    ['cat dump | tenet restore a.db /dev/stdin', 0o600],
    ['tenet restore a.db <(cat dump.gz)', 0o600],
  ])('is whole, and no more open than the dump: %s', async (line, mode) => {
    const { shell, path, folder, rows } = await withDump();
    for (const name of ['dump', 'dump.gz']) chmodSync(path(name), 0o640);
    expect(shell(line)).toMatchObject({ status: 0, stderr: '' });
    expect(statSync(path('a.db')).mode & 0o777).toBe(mode);
    expect(readdirSync(folder, { recursive: true }).sort()).toEqual(['a.db', 'dump', 'dump.gz', 'tmp']);
    expect(await rows('SELECT count(*) FROM t')).toEqual([[200]]);
  });

  test.each([
    ['head -c 3000 dump | tenet restore a.db /dev/stdin', 'not whole'],
    ['head -n 1 dump | tenet sql a.db', 'not whole'],
    ['cat source | tenet restore a.db /dev/stdin', 'without its journal'],
  ])('is not made from a part: %s', async (line, reason) => {
    const { shell, path, folder } = await withDump();
    const source = new sqlite.Database(path('source'));
    source.exec('CREATE TABLE t (n INT)');
    source.close();
    expect(shell(line)).toMatchObject({ status: 1, stderr: expect.stringContaining(reason) });
    expect(readdirSync(folder, { recursive: true }).sort()).toEqual(['dump', 'dump.gz', 'source', 'tmp']);
  });
});

test.skipIf(process.platform === 'win32')('a symbolic link may say where the new database is to be', async () => {
  const { shell, rows } = await withDump();
  expect(shell('ln -s tmp/real.db a.db; tenet sql a.db < dump')).toMatchObject({ status: 0, stderr: '' });
  expect(await rows('SELECT count(*) FROM t', 'tmp/real.db')).toEqual([[200]]);
});
