import assert from 'node:assert/strict';
import { expect, test } from 'vitest';
import { openDatabase } from '../../src/database/handles/open.js';
import { slicing } from '../../src/slices.js';
import { LONG, seeds, withSeed } from '../storage/support.js';
import { randomSource, SimulatedDisk } from '../support/simulated-disk.js';
import { assertClean, createSchema, readSales, sell } from './sales.js';

const CRASHES_PER_SEED = 5;

// Pauses go by the real clock, and would make a run differ from its seed's.
slicing.sliceMs = Infinity;

/** What the clients were told, and so what recovery has to find. */
class Promises {
  /** Acknowledged or seen by a reader, in the order in which that became known. */
  known = [];
  /** How many of those even a power cut must leave. */
  safe = 0;
  /** For each sale that was begun and not refused, how many were known when it began. */
  begun = new Map();

  /** A commit comes after all that were known when it began, so in a prefix of the commits it brings them along. */
  verify(found, powerWasCut) {
    let needed = powerWasCut ? this.safe : this.known.length;
    for (const id of found) {
      assert(this.begun.has(id), `sale ${id} was rejected, and came back`);
      needed = Math.max(needed, this.begun.get(id));
    }
    for (const id of this.known.slice(0, needed)) assert(found.has(id), `sale ${id} was acknowledged, and is lost`);
    this.known = [...found];
    this.safe = found.size;
    this.begun = new Map(this.known.map((id) => [id, 0]));
  }
}

/** One database through several crashes. Returns what happened in each of its lives. */
async function simulate(seed, lies) {
  const random = randomSource(seed);
  const disk = new SimulatedDisk(seed, { lies, tuning: { checkpointLogBytes: random.pick([800, 8000]) } });
  const durability = random.pick(['full', 'full', 'relaxed']);
  const promises = new Promises();
  const lives = [];
  let nextId = (seed % 2000) * 1000;
  let powerWasCut = false;

  function expectDiskError(error) {
    const isExpected = ['53100', '58030'].includes(error.code) && (disk.stopped || disk.faults.length > 0);
    if (!isExpected) throw error;
  }

  function learn(id) {
    promises.known.push(id);
    if (durability === 'full') promises.safe = promises.known.length;
  }

  async function client(db) {
    for (let count = 0; count < 6; count++) {
      if (random.chance(0.3)) await disk.platform.nextTurn();
      const known = promises.known.length;
      if (random.chance(0.05)) {
        await db.checkpoint();
        promises.safe = Math.max(promises.safe, known);
      } else if (random.chance(0.15)) {
        for (const { id } of (await db.query('SELECT id FROM sale ORDER BY id DESC LIMIT 3')).rows) learn(id);
      } else {
        const id = nextId++;
        promises.begun.set(id, known);
        const sold = await sell(db, id).catch((error) => {
          // Only a commit that was under way when the machine stopped may go either way.
          if (!disk.stopped) promises.begun.delete(id);
          throw error;
        });
        if (sold) learn(id);
      }
    }
  }

  async function live(life, work) {
    const db = await openDatabase('db', { durability, cacheBytes: 1 << 20 }, { platform: disk.platform });
    life.phase = 'work';
    try {
      const found = await readSales(db);
      promises.verify(found ?? new Set(), powerWasCut);
      powerWasCut = false;
      await assertClean(db);
      if (!work) return;
      if (!found) await createSchema(db);
      const outcomes = await Promise.allSettled(Array.from({ length: random.pick([1, 2, 3]) }, () => client(db)));
      for (const { reason } of outcomes) if (reason) expectDiskError(reason);
    } finally {
      if (!disk.stopped && work) life.phase = 'close';
      if (work && random.chance(0.3)) disk.stopAtStep = 0;
      else if (work) disk.stopAtStep = Math.min(disk.stopAtStep, disk.steps + 1 + random.below(10));
      await db.close().catch(expectDiskError);
    }
  }

  while (lives.length < CRASHES_PER_SEED) {
    const life = { phase: 'recovery' };
    disk.stopAtStep = 1 + random.below(random.pick([25, 60, 90]));
    disk.shortWriteChance = random.pick([0, 0.2]);
    disk.fault = random.pick(['EIO', 'EIO', 'ENOSPC']);
    if (random.chance(0.4)) disk.faultAtStep = 1 + random.below(disk.stopAtStep);
    await live(life, true).catch(expectDiskError);
    assert.equal(disk.openFiles, 0);
    const powerCut = random.chance(0.8);
    powerWasCut ||= powerCut;
    lives.push({ ...life, powerCut, steps: disk.steps, faults: disk.faults.splice(0), known: promises.known.length });
    disk.restart({ powerCut });
  }
  await live({}, false);
  return lives;
}

test('after each crash, every acknowledged sale is there, no refused or partial one is, and check() is clean', async () => {
  const counts = { crashes: 0, powerCuts: 0, recovery: 0, work: 0, close: 0, withFault: 0 };
  for (const seed of seeds(1000 / CRASHES_PER_SEED, 100_000 / CRASHES_PER_SEED)) {
    for (const { phase, powerCut, faults } of await withSeed(seed, simulate)) {
      counts.crashes++;
      counts[phase]++;
      if (powerCut) counts.powerCuts++;
      if (faults.length > 0) counts.withFault++;
    }
  }
  if (LONG) console.log(counts);
  if (counts.crashes >= 1000) expect(Math.min(...Object.values(counts))).toBeGreaterThan(counts.crashes / 20);
});

test('a run replays exactly from its seed', async () => {
  for (let seed = 1; seed <= 5; seed++) expect(await simulate(seed)).toEqual(await simulate(seed));
});

test.each(['log', 'folder'])('the simulation fails without the syncs of the %s', async (lies) => {
  const run = async () => {
    for (let seed = 1; seed <= 50; seed++) await simulate(seed, lies);
  };
  await expect(run()).rejects.toThrow(/was acknowledged, and is lost|is missing|is damaged|does not belong/);
});
