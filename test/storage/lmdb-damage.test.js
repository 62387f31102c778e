import assert from 'node:assert/strict';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { randomSource } from '../support/simulated-disk.js';
import {
  commit,
  contentsOf,
  LONG,
  Model,
  openStorage,
  randomChanges,
  seeds,
  temporaryFolder,
  withSeed,
} from './support.js';

const BLOCK_BYTES = 8192;
const MORE = [[1, 'key 5', 'changed'], [2], [7, 'large', 'x'.repeat(60_000)]];

/** The bytes that lmdb itself interprets, in its meta pages and in the pages that its last writes made. */
function lmdbOffsets(bytes) {
  const range = (start, end) => Array.from({ length: end - start }, (_, i) => start + i);
  const metas = [...range(0, 168), ...range(BLOCK_BYTES, BLOCK_BYTES + 168)];
  const groups = [metas];
  const newest = Math.max(bytes.readUInt32LE(152), bytes.readUInt32LE(BLOCK_BYTES + 152));
  const overflowHeaders = [];
  for (let at = 2 * BLOCK_BYTES; at < bytes.length; at += BLOCK_BYTES) {
    if (bytes.readUInt16LE(at + 18) === 4) overflowHeaders.push(...range(at, at + 24));
    else if (bytes.readUInt32LE(at + 8) === newest) {
      const [lower, upper] = [bytes.readUInt16LE(at + 20), bytes.readUInt16LE(at + 22)];
      groups.push(range(at, at + 24 + lower), range(at + 24 + upper, at + BLOCK_BYTES));
    }
  }
  return [...groups, overflowHeaders];
}

async function sample() {
  const path = join(temporaryFolder(), 'db');
  const random = randomSource(1);
  const storage = await openStorage(path, { durability: 'relaxed' });
  // Enough pages for lmdb's tree to have a branch.
  const commits = [
    [[9, 'ballast', 'b'.repeat(1_900_000)]],
    ...Array.from({ length: 200 }, () => randomChanges(random)),
  ];
  for (const [i, changes] of commits.entries()) {
    await commit(storage, changes);
    if (i % 40 === 20) await storage.checkpoint();
  }
  await storage.close();
  const [before, after] = [commits, [...commits, MORE]].map((list) => new Model(list).contents());
  return { path, bytes: readFileSync(path), before, after };
}

/** Returns whether the damage was noticed. If it was not, lmdb gets to write to the file, which must stay right. */
async function flip({ path, bytes, before, after }, offset, bit) {
  const flipped = Buffer.from(bytes);
  flipped[offset] ^= 1 << bit;
  writeFileSync(path, flipped);
  let storage;
  try {
    storage = await openStorage(path);
    assert.deepEqual(contentsOf(storage), before);
  } catch (error) {
    await storage?.close();
    if (error.code !== 'XX001') throw error;
    assert(readFileSync(path).equals(flipped));
    return true;
  }
  await commit(storage, MORE);
  await storage.close();
  storage = await openStorage(path);
  assert.deepEqual([contentsOf(storage), storage.verify()], [after, []]);
  await storage.close();
  return false;
}

test("a flipped bit in lmdb's own structures is harmless or XX001", async () => {
  const database = await sample();
  const groups = lmdbOffsets(database.bytes);
  expect(groups.length).toBeGreaterThan(7);
  for (const seed of seeds(60, 6000)) {
    const random = randomSource(seed);
    await withSeed(seed, () => flip(database, random.pick(random.pick(groups)), random.below(8)));
  }
});

test('no flipped bit in a transaction id brings back the version before', async () => {
  const database = await sample();
  for (const meta of [0, BLOCK_BYTES]) {
    for (let bit = 0; bit < (LONG ? 64 : 8); bit++)
      expect(await flip(database, meta + 152 + (bit >> 3), bit & 7)).toBe(true);
  }
});

test.runIf(LONG)('every bit of the meta pages', async () => {
  const database = await sample();
  for (const offset of lmdbOffsets(database.bytes)[0]) {
    for (let bit = 0; bit < 8; bit++) await withSeed(`${offset}.${bit}`, () => flip(database, offset, bit));
  }
});
