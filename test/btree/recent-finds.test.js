import assert from 'node:assert/strict';
import { expect, test } from 'vitest';
import { commit, contentsOf, Model, openStorage, randomText, seeds, textOf, withSeed } from '../storage/support.js';
import { randomSource, SimulatedDisk } from '../support/simulated-disk.js';

const KEYS = 60;
const TREES = [1, 2, 3];

/** Every tree has the same keys and few sizes of value, so that a place remembered wrongly looks right. */
async function exercise(seed) {
  const random = randomSource(seed);
  const { platform } = new SimulatedDisk(seed, { tuning: { checkpointLogBytes: 1 << 20 } });
  const options = { platform, cacheBytes: random.pick([0, 1 << 20]), durability: 'relaxed' };
  const storage = await openStorage('db', options);
  const model = new Model();
  const sizes = random.pick([[400], [400], [0, 400, 5000]]);
  const someKey = () => `key ${random.below(KEYS)}`;
  const someChange = () => {
    const tree = random.pick(TREES);
    if (random.chance(0.005)) return [tree];
    return random.chance(0.15) ? [tree, someKey()] : [tree, someKey(), randomText(random, random.pick(sizes))];
  };
  for (let step = 0; step < 150; step++) {
    for (let i = 0; i < 40; i++) {
      const [tree, key] = [random.pick(TREES), someKey()];
      assert.equal(textOf(storage.tree(tree).find(key)), model.trees.get(tree)?.get(key));
    }
    if (random.chance(0.1)) await storage.checkpoint();
    const changes = Array.from({ length: random.below(20) + 1 }, someChange);
    model.apply(changes);
    await commit(storage, changes);
  }
  assert.deepEqual(storage.verify(), []);
  await storage.close();
  const reopened = await openStorage('db', options);
  assert.deepEqual(contentsOf(reopened), model.contents());
  await reopened.close();
}

test('a change reaches its own key, whatever has happened since that key was found', async () => {
  for (const seed of seeds(12, 1000)) await withSeed(seed, exercise);
});

test('a change to a key that was just found leaves a backup under way as it was', async () => {
  const { platform } = new SimulatedDisk(1);
  const storage = await openStorage('db', { platform, durability: 'relaxed' });
  await commit(storage, [[1, 'key', 'old']]);
  const backup = storage.backup('copy');
  await platform.nextTurn();
  expect(textOf(storage.tree(1).find('key'))).toBe('old');
  await commit(storage, [[1, 'key', 'new']]);
  await backup;
  expect(contentsOf(await openStorage('copy', { platform }))).toEqual([[1, [['key', 'old']]]]);
  await storage.close();
});
