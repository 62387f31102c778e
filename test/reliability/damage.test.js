import assert from 'node:assert/strict';
import { readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import { expect, onTestFinished, test, vi } from 'vitest';
import { openDatabase } from '../../src/database/handles/open.js';
import { open } from '../../src/index.js';
import { LONG, seeds, temporaryFolder, tunedPlatform, withSeed } from '../storage/support.js';
import { randomSource } from '../support/simulated-disk.js';
import { assertClean, createSchema, readSales, sell } from './sales.js';

const BLOCK_BYTES = 8192;
/** The mark lags by at most 16 syncs and 4 frames. Only a loss that reaches the end of the log needs it. */
const MAX_UNNOTICED_COMMITS = 20;

const readFolder = (folder) => new Map(readdirSync(folder).map((name) => [name, readFileSync(join(folder, name))]));
const usedBytes = (bytes) => bytes.findLastIndex((byte) => byte !== 0) + 1;

/** One database as a kill leaves it, with several checkpoints and several segments of log, and as `close` does. */
async function samples() {
  const folder = temporaryFolder();
  const platform = tunedPlatform({ firstSegmentBytes: 8192, largestSegmentBytes: 8192 });
  const db = await openDatabase(join(folder, 'db'), {}, { platform });
  await createSchema(db);
  const sold = [];
  for (let id = 0; id < 160; id++) {
    if (await sell(db, id, { schemaChanges: id < 50 })) sold.push(id);
    if (id <= 80 && id % 20 === 0) await db.checkpoint();
  }
  const crashed = readFolder(folder);
  crashed.delete('db-lock');
  await db.close();
  return { sold, crashed, closed: readFolder(folder) };
}

function spoil(random, name, original) {
  const bytes = Buffer.from(original);
  let at = random.below(name === 'db' ? bytes.length : usedBytes(bytes));
  const kind = random.pick(['flip', 'flip', 'zero', 'cut']);
  if (name === 'db' && random.chance(0.5)) {
    // Aim at lmdb's own bytes: its meta pages, and the headers, slots and nodes of its trees.
    const blocks = Array.from({ length: bytes.length / BLOCK_BYTES }, (_, i) => i * BLOCK_BYTES);
    const block = random.pick(blocks.filter((start) => bytes[start + 18] !== 4));
    const nodes = 24 + bytes.readUInt16LE(block + 22);
    at =
      block +
      (block < 2 * BLOCK_BYTES
        ? random.below(168)
        : random.pick([random.below(64), nodes + random.below(BLOCK_BYTES - nodes)]));
  }
  if (kind === 'cut') return { kind, bytes: bytes.subarray(0, at) };
  if (kind === 'flip') bytes[at] ^= 1 << random.below(8);
  else bytes.fill(0, at - (at % 4096), at - (at % 4096) + 4096);
  return { kind, bytes };
}

async function salesIn(path, options, then) {
  const db = await open(path, options);
  try {
    const found = [...(await readSales(db))];
    await then?.(db);
    return found;
  } finally {
    await db.close();
  }
}

function onlyDamage(error) {
  if (error.code !== 'XX001') throw error;
  assert.match(error.message, /\/db/);
  return undefined;
}

async function damageOnce(seed, { sold, crashed, closed }, folder) {
  const random = randomSource(seed);
  const files = new Map(random.chance(0.7) ? crashed : closed);
  const segments = [...files.keys()].filter((name) => name !== 'db');
  const name = segments.length > 0 && random.chance(0.6) ? random.pick(segments) : 'db';
  const { kind, bytes } = spoil(random, name, files.get(name));
  files.set(name, bytes);
  for (const old of readdirSync(folder)) rmSync(join(folder, old));
  for (const [file, contents] of files) writeFileSync(join(folder, file), contents);
  const path = join(folder, 'db');

  const refused = await open(path).then(
    (db) => db.close().then(() => false),
    (error) => onlyDamage(error) ?? true,
  );
  if (refused) assert(isDeepStrictEqual(readFolder(folder), files), 'a refused open changed the files');
  const found = refused ? undefined : await salesIn(path).catch(onlyDamage);
  if (!found) {
    const salvaged = await salesIn(path, { salvage: true }, assertClean).catch(onlyDamage);
    assert(salvaged || name === 'db', 'damage to the log alone can always be salvaged');
    if (salvaged) assert.deepEqual(salvaged, sold.slice(0, salvaged.length));
    return salvaged ? 'XX001, salvaged' : 'XX001';
  }
  assert.deepEqual(found, sold.slice(0, found.length));
  if (found.length === sold.length) return 'right data';
  assert.equal(
    name,
    segments.findLast((segment) => usedBytes(crashed.get(segment)) > 1024),
  );
  assert(sold.length - found.length <= (kind === 'flip' ? 1 : MAX_UNNOTICED_COMMITS));
  return 'torn end';
}

test('each damage to the file or the log gives the right data or XX001', async () => {
  const sample = await samples();
  const folder = temporaryFolder();
  expect(sample.crashed.size).toBeGreaterThan(3);
  const warnings = vi.spyOn(process, 'emitWarning').mockImplementation(() => {});
  onTestFinished(() => warnings.mockRestore());
  const counts = {};
  for (const seed of seeds(100, 1000)) {
    const outcome = await withSeed(seed, () => damageOnce(seed, sample, folder));
    counts[outcome] = (counts[outcome] ?? 0) + 1;
  }
  if (LONG) console.log(counts);
  if (!process.env.TENET_SEED)
    expect(Object.keys(counts)).toEqual(expect.arrayContaining(['right data', 'XX001', 'XX001, salvaged']));
});
