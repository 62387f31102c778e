import assert from 'node:assert/strict';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import {
  apply,
  commit,
  entriesOf,
  Model,
  openStorage,
  randomText,
  seeds,
  temporaryFolder,
  textOf,
  withSeed,
} from '../storage/support.js';
import { randomSource, SimulatedDisk } from '../support/simulated-disk.js';

const numbered = (n) => String.fromCharCode(n >> 16, (n >> 8) & 255, n & 255);

const SHAPES = {
  'short keys': { key: (random) => numbered(random.below(6000)), size: (random) => random.below(60), batch: 2500 },
  'keys that are prefixes of each other': {
    key: (random) => Array.from({ length: random.below(9) }, () => random.pick(['\0', 'a', '\xff'])).join(''),
    size: (random) => random.below(400),
    batch: 250,
  },
  'large values': {
    key: (random) => numbered(random.below(200)),
    size: (random) => random.pick([0, 255, 256, 4066, 4070, 8154, 16308, 70_000]) + random.below(3),
    batch: 100,
  },
  'keys of every length': {
    key: (random) => 'k'.repeat(random.pick([0, 500, 2000, 4097])) + numbered(random.below(150)),
    size: (random) => random.pick([0, 64, 65, 3000]),
    batch: 100,
  },
  'only the longest keys': {
    key: (random) => 'k'.repeat(4097) + numbered(random.below(400)),
    size: () => 64,
    batch: 60,
  },
};

function compare(storage, model, random, shape) {
  const tree = storage.tree(1);
  const sorted = model.entries(1);
  assert.deepEqual(storage.verify(), []);
  assert.equal(tree.count, sorted.length);
  assert.deepEqual(entriesOf(tree.cursor('', undefined, false)), sorted);
  for (let i = 0; i < 6; i++) {
    const low = random.chance(0.2) ? '' : shape.key(random);
    const high = random.pick([undefined, shape.key(random), `${low}\0`, `${low}\xff`, low]);
    const reverse = random.chance(0.5);
    const inRange = sorted.filter(([key]) => key >= low && (high === undefined || key < high));
    assert.deepEqual(entriesOf(tree.cursor(low, high, reverse)), reverse ? inRange.reverse() : inRange);
    assert.equal(textOf(tree.find(low)), model.trees.get(1)?.get(low));
  }
}

async function exercise(seed, shape, path, platform) {
  const random = randomSource(seed);
  const options = { platform, cacheBytes: random.pick([0, 200_000]), durability: 'relaxed' };
  const model = new Model();
  let storage = await openStorage(path, options);
  const step = async (changes) => {
    if (random.chance(0.5)) changes.sort(([, a], [, b]) => (a < b ? -1 : a > b ? 1 : 0));
    if (random.chance(0.3)) changes.reverse();
    model.apply(changes);
    await commit(storage, changes);
    if (path !== ':memory:' && random.chance(0.15)) {
      await storage.close();
      storage = await openStorage(path, options);
    }
    compare(storage, model, random, shape);
  };
  for (const deleteChance of [0, 0, 0.1, 0.1, 0.3, 0.5, 0.9, 0.9, 0.1, 0.1]) {
    await step(
      Array.from({ length: random.below(shape.batch) }, () =>
        random.chance(deleteChance)
          ? [1, shape.key(random)]
          : [1, shape.key(random), randomText(random, shape.size(random))],
      ),
    );
  }
  for (let left = model.entries(1); left.length > 0; left = model.entries(1)) {
    await step(left.filter(() => left.length < 20 || random.chance(0.7)).map(([key]) => [1, key]));
  }
  assert.deepEqual(storage.treeIds(), []);
  await storage.close();
}

describe.each(Object.entries(SHAPES))('a tree with %s agrees with a sorted map', (_, shape) => {
  const tuning = { largestSegmentBytes: 1 << 18, checkpointLogBytes: 1 << 20 };
  test('on the simulated disk and in memory', async () => {
    for (const seed of seeds(3, 200)) {
      const path = seed % 3 === 0 ? ':memory:' : 'db';
      await withSeed(seed, () => exercise(seed, shape, path, new SimulatedDisk(seed, { tuning }).platform));
    }
  });

  test('in a real file', async () => {
    const folder = temporaryFolder();
    for (const seed of seeds(1, 20)) await withSeed(seed, () => exercise(seed, shape, join(folder, `${seed}.db`)));
  });
});

const rows = (count, prefix = '') =>
  Array.from({ length: count }, (_, i) => [1, prefix + numbered(i), 'x'.repeat(31 - prefix.length)]);
const pagesOf = (storage) => storage.stats().dirtyPages;
const openSimulated = (options) =>
  openStorage('db', { platform: new SimulatedDisk(1).platform, cacheBytes: 64 << 20, ...options });

test('ascending inserts fill their pages, at the end of the tree and in its middle', async () => {
  const storage = await openSimulated();
  const fullPages = (20_000 * 40) / 8154;
  apply(storage, rows(20_000, 'z'));
  expect(pagesOf(storage)).toBeLessThan(fullPages + 4);
  apply(storage, rows(20_000, 'a'));
  expect(pagesOf(storage)).toBeLessThan(2 * fullPages + 8);
  await storage.close();
});

test('sparse pages are merged, and freed pages are used again after reopening', async () => {
  const { platform } = new SimulatedDisk(1, { tuning: { largestSegmentBytes: 1 << 20 } });
  let storage = await openSimulated({ platform });
  await commit(storage, rows(20_000));
  await storage.checkpoint();
  const full = storage.stats().fileBytes;
  await commit(
    storage,
    rows(20_000).flatMap(([tree, key], i) => (i % 10 ? [[tree, key]] : [])),
  );
  await storage.close();
  storage = await openSimulated({ platform });
  const pages = () => [...platform.files.open('/db', 'read').inode.versions[0].keys()].filter((key) => key < 2 ** 31);
  expect(pages().length).toBeLessThan(full / 8192 / 3);
  await commit(storage, [[1], ...rows(20_000)]);
  await storage.checkpoint();
  expect(Math.max(...pages())).toBeLessThanOrEqual(full / 8192);
  await storage.close();
});

test('the longest keys in descending order do not make the tree deep', async () => {
  const storage = await openStorage(':memory:');
  apply(
    storage,
    rows(2000)
      .map(([tree, key]) => [tree, 'k'.repeat(4097) + key, ''])
      .reverse(),
  );
  expect(storage.verify()).toEqual([]);
  expect(storage.stats().cachedBytes / 8192).toBeLessThan(2000 * 2.2);
});

test('cursors outlive the eviction of their pages, and the cache stays within its bound', async () => {
  const storage = await openSimulated({ cacheBytes: 100_000 });
  await commit(storage, rows(10_000));
  await storage.checkpoint();
  const tree = storage.tree(1);
  const cursors = Array.from({ length: 40 }, (_, i) => tree.cursor(numbered(i * 200), undefined, false));
  for (let step = 0; step < 300; step++) {
    for (const cursor of cursors) assert(cursor.next());
    cursors.forEach((cursor, i) => {
      const at = i * 200 + step;
      assert.equal(cursor.key(), numbered(at));
      assert.deepEqual(
        [numbered(at), `${numbered(at)}\0`, ''].map((key) => Math.sign(cursor.compareKey(key))),
        [0, -1, 1],
      );
    });
  }
  expect(storage.stats().cacheMisses).toBeGreaterThan(40);
  expect(storage.stats().cachedBytes).toBeLessThanOrEqual(100_000);
  await storage.close();
});

test('a key that is too long is refused when written, and absent when sought', async () => {
  const storage = await openStorage(':memory:');
  const longest = 'k'.repeat(4100);
  apply(storage, [[1, longest, 'v']]);
  expect(() => apply(storage, [[1, `${longest}k`, 'v']])).toThrow(expect.objectContaining({ code: '54000' }));
  expect(storage.tree(1).find(longest + longest)).toBeUndefined();
  expect(entriesOf(storage.tree(1).cursor(longest, longest + longest, false))).toEqual([[longest, 'v']]);
});
