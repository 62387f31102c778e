import assert from 'node:assert/strict';
import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { decodeFrame, decodeSegmentHeader, FIRST_FRAME_AT, tagOf } from '../../src/wal/format.js';
import { LogFile } from '../../src/wal/log-file.js';
import {
  apply,
  commit,
  contentsOf,
  copyFolder,
  fingerprint,
  Model,
  openStorage,
  temporaryFolder,
  tunedPlatform,
} from '../storage/support.js';
import { SimulatedDisk } from '../support/simulated-disk.js';

const DAMAGE = { code: 'XX001', message: expect.stringContaining('db-wal-0') };

/** A crashed database whose log holds `count` commits, each synced by itself. */
async function crashed(count, tuning) {
  const live = temporaryFolder();
  const storage = await openStorage(join(live, 'db'), { platform: tunedPlatform(tuning) });
  const commits = Array.from({ length: count }, (_, i) => [
    [1, `key ${i}`, `value ${i}`],
    [1, `key ${i - 2}`],
    [2, 'last', `${i}`],
  ]);
  for (const changes of commits) await commit(storage, changes);
  const folder = copyFolder(live);
  await storage.close();
  const segmentPath = join(folder, 'db-wal-00000001');
  const segment = readFileSync(segmentPath);
  const tag = tagOf(decodeSegmentHeader('', segment).logId);
  const ends = [FIRST_FRAME_AT];
  for (let frame; (frame = decodeFrame(segment, ends.at(-1), tag));) ends.push(frame.end);
  return { folder, path: join(folder, 'db'), commits, segmentPath, segment, ends };
}

async function expectPrefix({ path, commits }, count, options = { readOnly: true }) {
  const storage = await openStorage(path, options);
  assert.equal(storage.lastCommit, count);
  assert.deepEqual(contentsOf(storage), new Model(commits.slice(0, count)).contents());
  await storage.close();
}

describe('a torn end', () => {
  test.each([
    ['truncated', (segment, at) => segment.subarray(0, at)],
    ['zeroed', (segment, at) => Buffer.from(segment).fill(0, at)],
    ['overwritten with junk', (segment, at) => Buffer.from(segment).fill(0xa5, at)],
  ])('is cut off when the last commits are %s from any byte on', async (_, cut) => {
    const log = await crashed(20);
    for (let at = log.ends[16]; at <= log.ends[20] + 30; at++) {
      const bytes = cut(log.segment, at);
      writeFileSync(log.segmentPath, bytes);
      await expectPrefix(
        log,
        log.ends.findLastIndex((end) => bytes.subarray(0, end).equals(log.segment.subarray(0, end))),
      );
    }
  });

  test('is gone for good once new commits follow it', async () => {
    const log = await crashed(5);
    writeFileSync(log.segmentPath, log.segment.fill(0, log.ends[4] + 3));
    const storage = await openStorage(log.path);
    log.commits[4] = [[1, 'other', 'commit']];
    await commit(storage, log.commits[4]);
    await expectPrefix({ ...log, path: join(copyFolder(log.folder), 'db') }, 5, {});
    await storage.close();
  });
});

describe('damage to what was durable is refused, and the files stay untouched', () => {
  test('a flipped bit in any byte before the last commit', async () => {
    const log = await crashed(5);
    for (let at = FIRST_FRAME_AT; at < log.ends[4]; at++) {
      const bytes = Buffer.from(log.segment);
      bytes[at] ^= 1 << (at % 8);
      writeFileSync(log.segmentPath, bytes);
      const before = fingerprint(log.folder);
      await expect(openStorage(log.path)).rejects.toMatchObject(DAMAGE);
      expect(fingerprint(log.folder)).toEqual(before);
    }
  });

  test('the loss of a long end, which no later frame is left to show', async () => {
    const log = await crashed(60);
    writeFileSync(log.segmentPath, log.segment.subarray(0, log.ends[39]));
    await expect(openStorage(log.path)).rejects.toMatchObject(DAMAGE);
    await expectPrefix(log, 39, { salvage: true });
  });

  test('the loss of a whole burst of relaxed commits, once the database has been idle', async () => {
    const disk = new SimulatedDisk(1);
    const storage = await openStorage('db', { platform: disk.platform, durability: 'relaxed' });
    for (let i = 0; i < 10; i++) await commit(storage, [[1, 'key', '']]);
    for (let turn = 0; turn < 100; turn++) await disk.platform.nextTurn();
    disk.restart({ powerCut: false });
    disk.platform.files.open('/db-wal-00000001', 'write').inode.visible.fill(0, FIRST_FRAME_AT);
    await expect(openStorage('db', { platform: disk.platform })).rejects.toMatchObject(DAMAGE);
  });

  test.each([1, 2, 3])('the loss of segment %i of three', async (number) => {
    const log = await crashed(45, { firstSegmentBytes: 2048, largestSegmentBytes: 2048 });
    await expectPrefix(log, 45);
    rmSync(join(log.folder, `db-wal-0000000${number}`));
    await expect(openStorage(log.path)).rejects.toMatchObject(DAMAGE);
  });
});

describe('group commit', () => {
  async function started(options) {
    const disk = new SimulatedDisk(1, { tuning: { firstSegmentBytes: 1 << 16, largestSegmentBytes: 1 << 16 } });
    // The clock stands still while a group gathers, and moves while the disk works.
    const platform = { ...disk.platform, nowMs: () => disk.steps / 100 };
    const storage = await openStorage('db', { platform, ...options });
    await commit(storage, [[1, 'first', '']]);
    return { disk, storage };
  }

  test('commits that wait together share a write and a sync', async () => {
    const { disk, storage } = await started();
    const steps = disk.steps;
    await Promise.all(
      Array.from({ length: 64 }, async (_, i) => {
        for (let hops = i; hops > 0; hops--) await undefined;
        await commit(storage, [[1, `key ${i}`, '']]);
      }),
    );
    expect([disk.steps - steps, storage.durableCommit]).toEqual([2, 65]);
  });

  test('a commit that is alone is durable before the event loop turns', async () => {
    const { storage } = await started();
    let turned = false;
    setImmediate(() => (turned = true));
    const number = apply(storage, [[1, 'key', '']]);
    expect(storage.durableCommit).toBe(number - 1);
    await storage.whenDurable(number);
    expect(turned).toBe(false);
  });

  test('a commit that nobody could join is durable at once, except when it looks for company', async () => {
    const { storage } = await started();
    const atOnce = [];
    for (let i = 0; i < 64; i++) {
      const durable = storage.whenDurable(apply(storage, [[1, 'key', '']], 'nobody'));
      atOnce.push(durable === undefined);
      await durable;
    }
    expect([atOnce.filter(Boolean).length, storage.stats().syncs]).toEqual([60, 65]);
  });

  test('commits from separate callbacks come to share syncs', async () => {
    const storage = await openStorage(join(temporaryFolder(), 'db'));
    const client = async () => {
      for (let i = 0; i < 20; i++) {
        await new Promise((resolve) => setImmediate(resolve));
        await commit(storage, [[1, 'key', '']], 'nobody');
      }
    };
    for (let i = 0; i < 10; i++) await commit(storage, [[1, 'key', '']], 'nobody');
    await Promise.all(Array.from({ length: 50 }, client));
    expect(storage.durableCommit).toBe(1010);
    expect(storage.stats().syncs).toBeLessThan(200);
    await storage.close();
  });

  test.each([
    ['the main thread of a quick disk', 0.2, 0],
    ['the thread pool of a slow one', 3, 5],
  ])('groups sync on %s', async (_, syncMs, inBackground) => {
    const disk = new SimulatedDisk(1, { tuning: { firstSegmentBytes: 1 << 16, checkpointLogBytes: 1 << 20 } });
    const storage = await openStorage('db', { platform: { ...disk.platform, nowMs: () => disk.steps * syncMs } });
    await commit(storage, [[1, 'first', '']]);
    const spy = vi.spyOn(LogFile.prototype, 'syncInBackground');
    onTestFinished(() => spy.mockRestore());
    for (let i = 0; i < 5; i++) await Promise.all([1, 2].map((tree) => commit(storage, [[tree, 'key', '']], 'others')));
    expect([storage.durableCommit, spy.mock.calls.length]).toEqual([11, inBackground]);
  });

  test('a failure anywhere in a group that crosses segments keeps exactly the commits that resolved', async () => {
    const kept = new Set();
    for (let step = 1; step <= 30; step++) {
      const disk = new SimulatedDisk(1, { tuning: { largestSegmentBytes: 2048, checkpointLogBytes: 1 << 20 } });
      const storage = await openStorage('db', { platform: disk.platform });
      await commit(storage, [[1, 'first', '']]);
      disk.faultAtStep = disk.steps + step;
      const outcomes = await Promise.allSettled(
        Array.from({ length: 60 }, (_, i) => commit(storage, [[1, `key ${i}`, 'value']], 'others')),
      );
      disk.faultAtStep = Infinity;
      await storage.close();
      const resolved = outcomes.filter(({ status }) => status === 'fulfilled').length;
      expect((await openStorage('db', { platform: disk.platform })).lastCommit).toBe(1 + resolved);
      kept.add(resolved);
    }
    expect(kept.size).toBeGreaterThan(3);
  });

  test('a relaxed commit is one write, and is synced a moment later', async () => {
    const { disk, storage } = await started({ durability: 'relaxed' });
    const steps = disk.steps;
    expect(storage.whenDurable(apply(storage, [[1, 'key', '']]))).toBeUndefined();
    expect([disk.steps - steps, storage.stats().syncs]).toEqual([1, 0]);
    for (let turn = 0; turn < 100; turn++) await disk.platform.nextTurn();
    expect(storage.stats().syncs).toBe(1);
  });

  test.each([
    ['write', 1],
    ['sync', 2],
  ])('a failed %s rejects the commit, which does not come back', async (operation, step) => {
    const { disk, storage } = await started();
    disk.faultAtStep = disk.steps + step;
    await expect(commit(storage, [[1, 'rejected', '']])).rejects.toMatchObject({ code: '58030' });
    expect([disk.faults, storage.durableCommit]).toEqual([[operation], 1]);
    await expect(commit(storage, [[1, 'refused', '']])).rejects.toBe(storage.failure);
    await storage.close();
    expect(disk.warnings).toEqual([expect.stringContaining('needs the log beside it')]);
    expect(contentsOf(await openStorage('db', { platform: disk.platform }))).toEqual([[1, [['first', '']]]]);
  });
});

test('a commit larger than many segments is recovered whole', async () => {
  const live = temporaryFolder();
  const storage = await openStorage(join(live, 'db'), { cacheBytes: 64 << 20 });
  const commits = [[[1, 'large', 'abcdefg'.repeat(1 << 20)]], [[1, 'small', '']], []];
  await Promise.all(commits.map((changes) => commit(storage, changes)));
  expect(storage.stats().checkpoints).toBe(0);
  await expectPrefix({ path: join(copyFolder(live), 'db'), commits }, 3, {});
  await storage.close();
});
