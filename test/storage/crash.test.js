import assert from 'node:assert/strict';
import { expect, test } from 'vitest';
import { randomSource, SimulatedDisk } from '../support/simulated-disk.js';
import { apply, contentsOf, Model, openStorage, randomChanges, seeds, withSeed } from './support.js';

const LIVES = 4;

function expectDiskError(error, disk) {
  const isExpected = disk.stopped || (disk.faults.length > 0 && ['53100', '58030'].includes(error.code));
  if (!isExpected || error instanceof assert.AssertionError) throw error;
}

/** Several lives of one database, each ended at a random step. Returns a trace of what happened. */
async function simulate(seed, lies) {
  const random = randomSource(seed);
  const disk = new SimulatedDisk(seed, { lies });
  const durability = random.pick(['full', 'full', 'relaxed']);
  const options = { platform: disk.platform, durability, cacheBytes: random.pick([0, 1 << 20]) };
  const trace = [];
  const backups = new Map();
  const commits = [];
  // The commits that recovery must find: whatever happens, if the power stays on, and at the most.
  let [safe, written, possible] = [0, 0, 0];
  const contentsAt = (count) => new Model(commits.slice(0, count)).contents();

  async function reopen() {
    const storage = await openStorage('db', options);
    const found = storage.lastCommit;
    try {
      assert(found >= written, `commit ${written} was acknowledged, but only ${found} were recovered`);
      assert(found <= possible, `commit ${found} was rejected, and came back`);
      assert.deepEqual(contentsOf(storage), contentsAt(found));
      assert.deepEqual(storage.verify(), []);
    } catch (error) {
      await storage.close().catch(() => {});
      throw error;
    }
    safe = written = possible = commits.length = found;
    return storage;
  }

  async function client(storage) {
    for (let count = random.below(25); count > 0; count--) {
      if (random.chance(0.3)) await disk.platform.nextTurn();
      const before = storage.lastCommit;
      if (random.chance(0.04)) {
        await storage.checkpoint();
        safe = Math.max(safe, before);
      } else if (random.chance(0.01)) {
        const name = `backup-${random.below(1e9)}`;
        await storage.backup(name);
        backups.set(name, before);
      } else {
        const changes = randomChanges(random);
        const number = apply(storage, changes, random.pick(['others', 'latecomers', 'nobody']));
        possible = commits.push(changes);
        try {
          await storage.whenDurable(number);
        } catch (error) {
          if (!disk.stopped) possible = Math.min(possible, number - 1);
          throw error;
        }
        written = Math.max(written, number);
        if (durability === 'full') safe = written;
        await storage.backPressure();
      }
    }
  }

  async function live() {
    const storage = await reopen();
    const clients = random.pick([1, 2, 6]);
    const outcomes = await Promise.allSettled(Array.from({ length: clients }, () => client(storage)));
    if (random.chance(0.5)) disk.stopAtStep = 0;
    await storage.close().catch((error) => expectDiskError(error, disk));
    for (const { reason } of outcomes) if (reason) throw reason;
    if (disk.stopped || storage.failure || disk.faults.length > 0) return;
    safe = written;
    assert.deepEqual(
      disk.names.filter((name) => name.startsWith('/db')),
      ['/db'],
    );
  }

  for (let life = 0; life < LIVES; life++) {
    const horizon = random.pick([25, 100, 300]);
    disk.stopAtStep = 1 + random.below(horizon);
    disk.shortWriteChance = random.pick([0, 0.2]);
    disk.fault = random.pick(['EIO', 'EIO', 'ENOSPC']);
    if (random.chance(0.4)) disk.faultAtStep = 1 + random.below(disk.stopAtStep);
    await live().catch((error) => expectDiskError(error, disk));
    assert.equal(disk.openFiles, 0);
    trace.push([disk.steps, written, ...disk.faults.splice(0)]);
    const powerCut = random.chance(0.75);
    if (powerCut) written = safe;
    disk.restart({ powerCut });
  }
  await (await reopen()).close();
  for (const [name, least] of backups) {
    const copy = await openStorage(name, options);
    assert(copy.lastCommit >= least, `the backup ${name} lacks commit ${least}`);
    assert.deepEqual(copy.verify(), []);
    // With relaxed durability a backup may hold commits that the original went on to lose.
    if (durability === 'full') assert.deepEqual(contentsOf(copy), contentsAt(copy.lastCommit));
    await copy.close();
  }
  return trace;
}

test('after any crash or disk fault, the trees hold a prefix of the commits with every acknowledged one', async () => {
  for (const seed of seeds(250, 25_000)) await withSeed(seed, simulate);
});

test('a kill at any step of creation, then a power cut at any step of the first commit, leaves a database that opens', async () => {
  for (let seed = 0; seed < 1500; seed++) {
    const disk = new SimulatedDisk(seed);
    for (const [stopAtStep, powerCut] of [
      [1 + (seed % 7), false],
      [1 + (seed % 13), true],
    ]) {
      disk.stopAtStep = stopAtStep;
      await openStorage('db', { platform: disk.platform })
        .then((storage) => storage.whenDurable(apply(storage, [[1, 'key', 'value']])))
        .catch((error) => expectDiskError(error, disk));
      disk.restart({ powerCut });
    }
    await withSeed(seed, async () => (await openStorage('db', { platform: disk.platform })).close());
  }
});

test('a run replays exactly from its seed', async () => {
  for (let seed = 1; seed <= 5; seed++) expect(await simulate(seed)).toEqual(await simulate(seed));
});

test.each(['log', 'folder'])('the simulation fails without the syncs of the %s', async (lies) => {
  const run = async () => {
    for (let seed = 1; seed <= 50; seed++) await simulate(seed, lies);
  };
  await expect(run()).rejects.toThrow(/was acknowledged|is missing|is damaged|does not belong/);
});
