// Builds, spills and VACUUM on a simulated disk that fails and loses power, while a client goes on writing.
import assert from 'node:assert/strict';
import { expect, test } from 'vitest';
import { openDatabase } from '../../src/database/handles/open.js';
import { seeds, withSeed } from '../storage/support.js';
import { asLarge } from '../support/large.js';
import { randomSource, SimulatedDisk } from '../support/simulated-disk.js';

const LIVES = 4;
const SCHEMA = `
  CREATE TABLE item (id INT PRIMARY KEY, kind INT NOT NULL, code TEXT NOT NULL);
  CREATE TABLE visit (id INT PRIMARY KEY);
  CREATE TABLE bulk (body TEXT);
  INSERT INTO item SELECT i, i % 3, 'code ' || i FROM generate_series(-12, -1) i`;

const WORK = {
  index: 'DROP INDEX IF EXISTS by_code; CREATE UNIQUE INDEX by_code ON item (code)',
  rewrite: 'ALTER TABLE item ALTER kind TYPE BIGINT USING kind + 0, ALTER id TYPE BIGINT USING id + 0',
  rule: `CREATE OR REPLACE ASSERTION few CHECK (NOT EXISTS (SELECT kind FROM item GROUP BY kind HAVING COUNT(*) > 999))`,
  spill: 'SELECT code, COUNT(DISTINCT kind) FROM item GROUP BY code ORDER BY code DESC',
  vacuum: "INSERT INTO bulk VALUES (repeat('x', 400000)); CHECKPOINT; DELETE FROM bulk; VACUUM",
};

async function simulate(seed, stoppedIn, lies) {
  const random = randomSource(seed);
  const disk = new SimulatedDisk(seed, {
    lies,
    tuning: { largestSegmentBytes: 1 << 19, checkpointLogBytes: 1 << 16, pagesPerWrite: 8 },
  });
  const thresholds = asLarge('slices', 'spills');
  const connect = () => openDatabase('db', { cacheBytes: 1 << 20 }, { platform: disk.platform, thresholds });
  const acknowledged = { item: [], visit: [] };
  let nextId = 0;
  const expectDiskError = (error) => {
    if (!['53100', '58030'].includes(error.code) || !(disk.stopped || disk.faults.length > 0)) throw error;
  };

  async function verify() {
    const db = await connect();
    assert.deepEqual(disk.names, ['/db']);
    for (const [table, ids] of Object.entries(acknowledged)) {
      const found = (await db.query(`SELECT id::int FROM ${table}`)).rows.map(({ id }) => id);
      for (const id of ids) assert(found.includes(id), `${table} ${id} was acknowledged, and is lost`);
      if (table === 'item') assert.equal(found.filter((id) => id < 0).length, 12);
    }
    assert.deepEqual((await db.check()).problems, []);
    await db.close();
  }

  function planFailure() {
    disk.stopAtStep = disk.steps + 1 + random.below(random.pick([15, 40, 120]));
    disk.fault = random.pick(['EIO', 'ENOSPC']);
    if (random.chance(0.4)) disk.faultAtStep = disk.steps + 1 + random.below(disk.stopAtStep - disk.steps);
  }

  async function live(db) {
    let isWorking = true;
    const write = async (table) => {
      for (let count = 0; isWorking && count < 12; count++) {
        const id = nextId++;
        await db.query(
          table === 'item'
            ? "INSERT INTO item VALUES ($1::int, 1, 'new ' || $1::int)"
            : 'INSERT INTO visit VALUES ($1)',
          [id],
        );
        acknowledged[table].push(id);
        for (let turns = random.below(12); turns > 0; turns--) await disk.platform.nextTurn();
      }
    };
    const maintain = async () => {
      for (const name of [random.pick(Object.keys(WORK)), random.pick(Object.keys(WORK))]) {
        for (const sql of WORK[name].split(';')) {
          const isMain = WORK[name].endsWith(sql);
          if (isMain && disk.stopAtStep === Infinity && random.chance(0.7)) planFailure();
          await db.exec(sql).catch((error) => {
            if (isMain) stoppedIn[name]++;
            if (disk.names.includes('/db-wal-new')) stoppedIn.copy++;
            throw error;
          });
        }
      }
    };
    const outcomes = await Promise.allSettled([
      write('item'),
      write('visit'),
      maintain().finally(() => (isWorking = false)),
    ]);
    for (const { reason } of outcomes) if (reason) expectDiskError(reason);
  }

  const first = await connect();
  await first.exec(SCHEMA);
  await first.close();
  for (let life = 0; life < LIVES; life++) {
    const db = await connect();

    await live(db);
    disk.stopAtStep = 0;
    await db.close().catch(expectDiskError);
    assert.equal(disk.openFiles, 0);
    disk.faults.length = 0;
    disk.restart({ powerCut: random.chance(0.8) });
    await verify();
  }
}

const newCounts = () => Object.fromEntries([...Object.keys(WORK), 'copy'].map((name) => [name, 0]));

test('after each crash, every acknowledged row is there, check() is clean, and no stray file is left', async () => {
  const stoppedIn = newCounts();
  for (const seed of seeds(100, 5000)) await withSeed(seed, () => simulate(seed, stoppedIn));

  expect(Object.keys(stoppedIn).filter((name) => stoppedIn[name] === 0)).toEqual([]);
});

test('the simulation fails without the syncs of the log', async () => {
  const run = async () => {
    for (let seed = 1; seed <= 50; seed++) await simulate(seed, newCounts(), 'log');
  };
  await expect(run()).rejects.toThrow(/is lost|is missing|is damaged|does not belong/);
});
