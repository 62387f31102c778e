import { mkdirSync, readFileSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { writeFully } from '../../src/io/file-system.js';
import { nodeFileSystem as files } from '../../src/io/node-file-system.js';
import { temporaryFolder } from '../storage/support.js';
import { SimulatedDisk } from '../support/simulated-disk.js';

test('the lock belongs to the open file, and survives other opens of the path', () => {
  const path = join(temporaryFolder(), 'file');
  const owner = files.open(path, 'create');
  const writer = files.open(path, 'write');
  const reader = files.open(path, 'read');
  expect(owner.tryLock()).toBe(true);
  readFileSync(path);
  expect([writer.tryLock(), reader.tryLock()]).toEqual([false, false]);
  owner.close();
  expect(writer.tryLock()).toBe(true);
  writer.close();
  reader.close();
});

test('resolve follows links, also to a file that is not there yet', () => {
  const folder = temporaryFolder();
  mkdirSync(join(folder, 'real'));
  symlinkSync('real', join(folder, 'folder-link'));
  symlinkSync('folder-link/new.db', join(folder, 'file-link'));
  symlinkSync('circle', join(folder, 'circle'));
  expect(files.resolve(join(folder, 'file-link'))).toBe(join(folder, 'real', 'new.db'));
  expect(() => files.resolve(join(folder, 'circle'))).toThrow(/ELOOP/);
});

test('the simulated disk keeps what was synced, and any subset of the rest', async () => {
  const outcomes = new Set();
  for (let seed = 0; seed < 300; seed++) {
    const disk = new SimulatedDisk(seed);
    const { files } = disk.platform;
    disk.shortWriteChance = 0.3;
    const file = files.open('/kept', 'create');
    writeFully(file, Buffer.alloc(1536, 'o'), 1536, 0);
    file.sync();
    await files.syncFolder('/');
    writeFully(file, Buffer.alloc(1024, 'n'), 1024, 512);
    files.open('/unsynced', 'create');
    disk.restart({ powerCut: true });
    const text = files.open('/kept', 'read').inode.visible.toString();
    expect(text.slice(0, 512)).toBe('o'.repeat(512));
    outcomes.add(text[512] === text[1023] ? text[512] + text[1024] : 'torn').add(disk.names.join());
  }
  expect([...outcomes].sort()).toEqual(['/kept', '/kept,/unsynced', 'nn', 'no', 'on', 'oo', 'torn']);
});
