import fs from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { seal } from '../../src/io/checksum.js';
import { nodePlatform } from '../../src/storage/node-platform.js';
import { randomSource } from '../support/simulated-disk.js';
import {
  apply,
  commit,
  contentsOf,
  copyFolder,
  fingerprint,
  Model,
  openStorage,
  randomChanges,
  temporaryFolder,
  tunedPlatform,
} from './support.js';

const ONE = [[1, 'key', 'first value']];
const TWO = [[1, 'key', 'second value']];
const after = (...commits) => new Model(commits).contents();
const failsWith = (promise, code, text = '') =>
  expect(promise).rejects.toMatchObject({ code, message: expect.stringContaining(text) });

/** A closed database that holds ONE, and a copy of it that crashed after TWO. */
async function databases() {
  const closed = temporaryFolder();
  let storage = await openStorage(join(closed, 'db'));
  await commit(storage, ONE);
  await storage.close();
  const live = copyFolder(closed);
  storage = await openStorage(join(live, 'db'));
  await commit(storage, TWO);
  const crashed = copyFolder(live);
  await storage.close();
  return { closed, crashed, closedAfterTwo: live };
}

async function read(folder, options) {
  const storage = await openStorage(join(folder, 'db'), options);
  try {
    return { contents: contentsOf(storage), problems: storage.verify(), salvaged: storage.salvaged };
  } finally {
    await storage.close();
  }
}

function edit(path, change) {
  const bytes = fs.readFileSync(path);
  change(bytes);
  fs.writeFileSync(path, bytes);
}

async function expectRefused(folder, text, code = 'XX001') {
  const before = fingerprint(folder);
  await failsWith(read(folder), code, text);
  expect(fingerprint(folder)).toEqual(before);
}

describe('files', () => {
  test('a closed database is one file, after recovery too', async () => {
    const { closed, crashed } = await databases();
    expect(await read(crashed)).toEqual({ contents: after(TWO), problems: [], salvaged: [] });
    expect([fs.readdirSync(closed), fs.readdirSync(crashed)]).toEqual([['db'], ['db']]);
  });

  test('reading changes nothing and starts no log', async () => {
    const { closed } = await databases();
    const before = fingerprint(closed);
    const storage = await openStorage(join(closed, 'db'));
    await storage.checkpoint();
    expect([contentsOf(storage), fingerprint(closed)]).toEqual([after(ONE), before]);
    await storage.close();
    expect(fingerprint(closed)).toEqual(before);
  });

  test('close waits for commits under way, and nothing works after it', async () => {
    const folder = temporaryFolder();
    const storage = await openStorage(join(folder, 'db'));
    const tree = storage.tree(1);
    apply(storage, ONE);
    await Promise.all([storage.close(), storage.close()]);
    expect(() => tree.find('key')).toThrow(/closed/);
    await failsWith(commit(storage, TWO), '08003');
    expect((await read(folder)).contents).toEqual(after(ONE));
  });

  test('the log and backups are as private as the database', async () => {
    const { closed } = await databases();
    fs.chmodSync(join(closed, 'db'), 0o600);
    const storage = await openStorage(join(closed, 'db'));
    await commit(storage, TWO);
    await storage.backup(join(closed, 'copy'));
    expect(fs.readdirSync(closed).map((name) => fs.statSync(join(closed, name)).mode & 0o777)).toEqual(
      Array(4).fill(0o600),
    );
    await storage.close();
  });

  test('a wrong path is explained', async () => {
    const folder = temporaryFolder();
    await failsWith(openStorage(join(folder, 'missing', 'db')), '58P01', 'folder does not exist');
    await failsWith(openStorage(folder), '42809', 'is a folder');
    await failsWith(openStorage(join(folder, 'db'), { readOnly: true }), '58P01', 'does not exist');
    expect(fs.readdirSync(folder)).toEqual([]);
  });

  test('a file that was deleted while open is not made anew', async () => {
    const { closed } = await databases();
    const storage = await openStorage(join(closed, 'db'));
    fs.rmSync(join(closed, 'db'));
    await failsWith(commit(storage, TWO), '58030', 'moved or deleted');
    await storage.close();
    expect(fs.readdirSync(closed)).not.toContain('db');
  });

  test('a second open is refused under any name, and the log lies beside the real file', async () => {
    const [folder, links] = [temporaryFolder(), temporaryFolder()];
    fs.symlinkSync(join(folder, 'db'), join(links, 'soft'));
    const [first, second] = await Promise.allSettled([
      openStorage(join(links, 'soft')),
      openStorage(join(folder, 'db')),
    ]);
    expect(second.reason.code).toBe('55006');
    await commit(first.value, ONE);
    expect(fs.readdirSync(links)).toEqual(['soft']);
    fs.linkSync(join(folder, 'db'), join(links, 'hard'));
    for (const name of ['soft', 'hard']) await failsWith(openStorage(join(links, name)), '55006');
    await failsWith(read(folder, { readOnly: true }), '55006');
    await first.value.close();
    expect((await read(folder)).contents).toEqual(after(ONE));
  });

  test('readOnly replays a pending log in memory, and can back it up', async () => {
    const { crashed } = await databases();
    const before = fingerprint(crashed);
    const storage = await openStorage(join(crashed, 'db'), { readOnly: true });
    const copy = temporaryFolder();
    await failsWith(commit(storage, ONE), '25006');
    await storage.backup(join(copy, 'db'));
    expect([contentsOf(storage), (await read(copy)).contents]).toEqual([after(TWO), after(TWO)]);
    await storage.close();
    expect(fingerprint(crashed)).toEqual(before);
  });

  test('under a tight loop the event loop turns, and the log and dirty pages stay bounded', async () => {
    const platform = tunedPlatform({ largestSegmentBytes: 1 << 16, checkpointLogBytes: 1 << 18 });
    const storage = await openStorage(join(temporaryFolder(), 'db'), { platform, durability: 'relaxed' });
    const random = randomSource(1);
    for (let i = 0; i < 3000; i++) {
      await commit(storage, randomChanges(random, 20_000));
      const { logBytes, dirtyPages } = storage.stats();
      expect(logBytes < 1 << 20 && dirtyPages < 128).toBe(true);
    }
    expect(storage.stats().checkpoints).toBeGreaterThan(10);
    await storage.close();
  });
});

describe('what is refused, with the files untouched', () => {
  test.each([
    ['empty', ''],
    ['other kind of file', 'SQLite format 3\0'],
    ['other kind of file', 'junk'.repeat(20_000)],
  ])('a file, as "%s"', async (text, contents) => {
    const folder = temporaryFolder();
    fs.writeFileSync(join(folder, 'db'), contents);
    await expectRefused(folder, text);
  });

  test("another program's lmdb file", async () => {
    const folder = temporaryFolder();
    const other = createRequire(import.meta.url)('lmdb').open({
      path: join(folder, 'db'),
      noSubdir: true,
      pageSize: 8192,
    });
    await other.put('key', 'value');
    await other.close();
    await expectRefused(folder, join(folder, 'db'));
  });

  test('a newer format', async () => {
    const { closed } = await databases();
    const path = join(closed, 'db');
    const file = nodePlatform.files.open(path, 'write');
    const store = nodePlatform.stores.open(path, file);
    const header = store.read(0);
    header.writeUInt32LE(4, 12);
    seal(header, 0);
    await store.write([[0, header]]);
    await store.close(true);
    file.close();
    await expectRefused(closed, 'format version 4', '0A000');
    await failsWith(read(closed, { salvage: true }), '0A000');
  });

  test('a missing log, and a log without its database', async () => {
    const { crashed } = await databases();
    const other = copyFolder(crashed);
    fs.rmSync(join(crashed, 'db-wal-00000001'));
    await expectRefused(crashed, 'db-wal-00000001" is missing');
    fs.rmSync(join(other, 'db'));
    await expectRefused(other, 'db" is missing');
  });

  test("another database's log", async () => {
    const [ours, theirs] = [await databases(), await databases()];
    for (const folder of [ours.closed, ours.crashed]) {
      fs.copyFileSync(join(theirs.crashed, 'db-wal-00000001'), join(folder, 'db-wal-00000001'));
      await expectRefused(folder, 'another database');
    }
  });

  test('an old copy of the file under a newer log', async () => {
    const { closed, crashed } = await databases();
    fs.copyFileSync(join(closed, 'db'), join(crashed, 'db'));
    await expectRefused(crashed, 'another copy');
  });

  test('a commit that meets a damaged page, after which nothing half done can be read', async () => {
    const { closed } = await databases();
    edit(join(closed, 'db'), (bytes) => bytes.write('F', bytes.indexOf('first value')));
    const before = fingerprint(closed);
    const storage = await openStorage(join(closed, 'db'));
    expect(storage.verify()).toEqual([expect.stringContaining('fails its checksum')]);
    await failsWith(commit(storage, [[2, 'half', 'done'], ...TWO]), 'XX001');
    expect(() => storage.tree(2).find('half')).toThrow(/damaged/);
    expect(() => storage.tree(2).cursor('', undefined, false).next()).toThrow(/damaged/);
    await storage.close();
    expect(fingerprint(closed)).toEqual(before);
  });
});

describe('salvage', () => {
  async function expectSalvaged(folder, contents, report) {
    await failsWith(read(folder), 'XX001');
    const before = fingerprint(folder);
    const expected = { contents, problems: [], salvaged: expect.arrayContaining([expect.stringContaining(report)]) };
    expect(await read(folder, { salvage: true, readOnly: true })).toEqual(expected);
    expect(fingerprint(folder)).toEqual(before);
    expect(await read(folder, { salvage: true })).toEqual(expected);
    expect(await read(folder)).toEqual({ contents, problems: [], salvaged: [] });
  }

  test('drops nothing from a sound database', async () => {
    expect(await read((await databases()).crashed, { salvage: true })).toEqual({
      contents: after(TWO),
      problems: [],
      salvaged: [],
    });
  });

  test('goes on without a missing log', async () => {
    const { crashed } = await databases();
    fs.rmSync(join(crashed, 'db-wal-00000001'));
    await expectSalvaged(crashed, after(ONE), 'after commit 1 was dropped');
  });

  test('sets a foreign log aside', async () => {
    const { closed } = await databases();
    fs.copyFileSync(join((await databases()).crashed, 'db-wal-00000001'), join(closed, 'db-wal-00000001'));
    await expectSalvaged(closed, after(ONE), 'another database');
    expect(fs.readdirSync(closed)).toEqual(['db', expect.stringMatching(/^db-damaged-\w+-wal-00000001$/)]);
  });

  test('falls back to the checkpoint before a damaged one, and keeps the damaged file', async () => {
    const { closedAfterTwo: folder } = await databases();
    edit(join(folder, 'db'), (bytes) => bytes.write('S', bytes.indexOf('second value')));
    const damaged = fs.readFileSync(join(folder, 'db'));
    await expectSalvaged(folder, after(ONE), 'later than that of commit 1');
    expect(fs.readFileSync(join(folder, fs.readdirSync(folder)[1])).equals(damaged)).toBe(true);
  });

  test.each([0, 1])('loses nothing to the loss of root block %i while the log is there', async (slot) => {
    const { crashed } = await databases();
    edit(join(crashed, 'db'), (bytes) => bytes.fill(0, slot * 8192, slot * 8192 + 4096));
    await expectSalvaged(crashed, after(TWO), 'root blocks');
  });

  test('says so when no consistent state is left', async () => {
    const { crashed } = await databases();
    edit(join(crashed, 'db'), (bytes) => bytes.write('F', bytes.indexOf('first value')));
    await failsWith(read(crashed, { salvage: true }), 'XX001', 'no consistent state');
  });
});

describe('backup', () => {
  test.each(['file', 'memory'])(
    'of a database in %s holds one commit, while writes and checkpoints go on',
    async (place) => {
      const folder = temporaryFolder();
      const platform = { ...nodePlatform, stores: { ...nodePlatform.stores } };
      const storage = await openStorage(place === 'file' ? join(temporaryFolder(), 'db') : ':memory:', { platform });
      const version = (round, count) =>
        Array.from({ length: count }, (_, i) => [1, `key ${1499 - i}`, `${round} `.repeat(1500)]);
      const commits = [version(0, 1500)];
      await commit(storage, commits[0]);
      await storage.checkpoint();
      // A slow target: the original is rewritten and checkpointed several times between the parts of the copy.
      const { create } = nodePlatform.stores;
      platform.stores.create = (path, file) => {
        const store = create(path, file);
        const write = async (changes) => {
          for (let round = 0; round < 4; round++) {
            await commit(storage, version(storage.lastCommit, 700));
            await storage.checkpoint();
          }
          await store.write(changes);
        };
        return { write, close: (tidy) => store.close(tidy) };
      };
      await storage.backup(join(folder, 'db'));
      expect(storage.lastCommit).toBeGreaterThan(8);
      expect(fs.readdirSync(folder)).toEqual(['db']);
      expect(await read(folder)).toEqual({ contents: after(...commits), problems: [], salvaged: [] });
      await storage.close();
    },
  );

  test('never replaces a file, and hands on no damage', async () => {
    const { closed } = await databases();
    const storage = await openStorage(join(closed, 'db'));
    await failsWith(storage.backup(join(closed, 'db')), '58P02');
    await failsWith(storage.backup(join(closed, 'missing', 'copy')), '58P01');
    edit(join(closed, 'db'), (bytes) => bytes.write('F', bytes.indexOf('first value')));
    await failsWith(storage.backup(join(closed, 'copy')), 'XX001');
    expect(fs.readdirSync(closed)).toEqual(['db']);
    await storage.close();
  });
});
