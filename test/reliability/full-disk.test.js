import { spawnSync } from 'node:child_process';
import { dirname } from 'node:path';
import { expect, test } from 'vitest';
import { temporaryFolder } from '../storage/support.js';
import { newDatabase, useChild } from './processes.js';

const start = useChild();

/** A command prefix that gives the folder a small tmpfs, seen only by that command and gone when it ends. */
function withSmallDisk(folder, skip) {
  const wrapper = ['unshare', '-Urm', 'sh', '-c', 'mount -t tmpfs -o size=4m tenet "$0" && exec "$@"', folder];
  skip(spawnSync(wrapper[0], [...wrapper.slice(1), 'true']).status !== 0, 'mounting a tmpfs is not allowed here');
  return wrapper;
}

test('a really full disk is 53100, and the database reopens whole once there is room', async ({ skip }) => {
  const folder = temporaryFolder();
  // An unhandled rejection or a signal would end the child with another status.
  const { code, signal, errors, lines } = await start(['full', folder], withSmallDisk(folder, skip)).ended;
  expect({ code, signal }, errors).toEqual({ code: 0, signal: null });
  expect(JSON.parse(lines[0])).toEqual({
    commit: 3,
    checkpoint: 3,
    close: 3,
    backup: 3,
    'first commit': 3,
    creation: 5,
  });
});

test('so it is for a spill, VACUUM and an index build', async ({ skip }) => {
  const folder = temporaryFolder();
  const { code, errors, lines } = await start(['fullInMaintenance', folder], withSmallDisk(folder, skip)).ended;
  expect(code, errors).toBe(0);
  expect(lines).toEqual(['SELECT * FROM t ORDER BY body', 'VACUUM', '5002', 'db']);
});

test('readOnly opens a crashed database on a read-only file system', async ({ skip }) => {
  const folder = temporaryFolder();
  const wrapper = withSmallDisk(folder, skip);
  const path = await newDatabase();
  const written = await start(['leave', path, 'full', 'exit']).ended;
  const { code, errors, lines } = await start(['readOnly', folder, dirname(path)], wrapper).ended;
  expect(code, errors).toBe(0);
  expect(lines.length).toBeGreaterThan(20);
  expect(lines).toEqual(written.lines);
});
