// Updates, deletes and inserts for ten minutes, and fails unless memory, the file and the log stay level.
//   npm run build && node --expose-gc bench/reliability/soak.js [minutes]
import assert from 'node:assert/strict';
import { mkdtempSync, readdirSync, rmSync, statSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { open } from '../../dist/index.js';

const MINUTES = Number(process.argv[2] ?? 10);
const PERIODS = 10;
const SAMPLES_PER_PERIOD = 12;
const CLIENTS = 16;
const ROWS = 100_000;
const MIB = 2 ** 20;

const folder = mkdtempSync(join(tmpdir(), 'tenet-soak-'));
process.on('exit', () => rmSync(folder, { recursive: true }));
const db = await open(join(folder, 'db'), { cacheBytes: 16 * MIB });
const below = (limit) => Math.floor(Math.random() * limit);
const note = () => 'n'.repeat(below(below(200) === 0 ? 20_000 : 300));
const insert = (tx, id) => tx.query('INSERT INTO item VALUES ($1, $2, $3)', [id, below(1000), note()]);

await db.exec('CREATE TABLE item (id BIGINT PRIMARY KEY, shelf INTEGER, note TEXT); CREATE INDEX ON item (shelf)');
for (let first = 0; first < ROWS; first += 1000) {
  await db.transaction(async (tx) => {
    for (let id = first; id < first + 1000; id++) await insert(tx, id);
  });
}

// The rows are a window that slides: pages empty at one end of the tree and are needed at the other.
let oldest = 0;
let transactions = 0;
let running = true;
async function client() {
  while (running) {
    const id = oldest++;
    await db.transaction(async (tx) => {
      await tx.query('UPDATE item SET shelf = $2, note = $3 WHERE id = $1', [id + below(ROWS), below(1000), note()]);
      await tx.query('DELETE FROM item WHERE id = $1', [id]);
      await insert(tx, id + ROWS);
    });
    transactions++;
  }
}

function sample() {
  // Buffers are swept in the background, and count until then. A second collection waits for the first one's sweep.
  globalThis.gc();
  globalThis.gc();
  const { heapUsed, arrayBuffers } = process.memoryUsage();
  const size = (name) => statSync(join(folder, name), { throwIfNoEntry: false })?.size ?? 0;
  const logs = readdirSync(folder).filter((name) => name.startsWith('db-wal'));
  return {
    memoryMiB: heapUsed + arrayBuffers,
    fileMiB: size('db'),
    logMiB: logs.reduce((sum, name) => sum + size(name), 0),
  };
}

const clients = Promise.all(Array.from({ length: CLIENTS }, client));
const periods = [];
while (periods.length < PERIODS) {
  const peaks = { memoryMiB: 0, fileMiB: 0, logMiB: 0 };
  for (let i = 0; i < SAMPLES_PER_PERIOD; i++) {
    await setTimeout((MINUTES * 60_000) / PERIODS / SAMPLES_PER_PERIOD);
    for (const [name, bytes] of Object.entries(sample())) peaks[name] = Math.max(peaks[name], Math.round(bytes / MIB));
  }
  periods.push({ ...peaks, transactions, checkpoints: db.stats().checkpoints });
}
running = false;
await clients;
console.table(periods);

assert.deepEqual((await db.check()).problems, []);
assert.equal((await db.query('SELECT COUNT(*) AS n FROM item')).rows[0].n, ROWS);
await db.close();
for (const name of ['memoryMiB', 'fileMiB', 'logMiB']) {
  const peak = (from, to) => Math.max(...periods.slice(from, to).map((period) => period[name]));
  // The log moves in steps of one 4 MiB segment.
  assert(peak(PERIODS / 2, PERIODS) <= peak(0, PERIODS / 2) * 1.1 + 4, `${name} keeps growing`);
}
console.log('Memory, file and log are level.');
