// Loads, scans and updates a database ten times its cache, and fails if heap and buffers pass the cache plus 150 MiB.
// Nothing forces a collection, so the peaks include garbage.
//   npm run build && node bench/reliability/memory.js [cache in MiB]
import assert from 'node:assert/strict';
import { mkdtempSync, rmSync, statSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { open } from '../../dist/index.js';

const MIB = 2 ** 20;
const CACHE_MIB = Number(process.argv[2] ?? 64);
const NOTE_BYTES = 300;
const BATCH = 1000;
const ROWS = Math.ceil((10 * CACHE_MIB * MIB) / NOTE_BYTES / BATCH) * BATCH;

const folder = mkdtempSync(join(tmpdir(), 'tenet-memory-'));
process.on('exit', () => rmSync(folder, { recursive: true }));
const path = join(folder, 'db');

let peakBytes = 0;
function sample() {
  const { heapUsed, arrayBuffers } = process.memoryUsage();
  peakBytes = Math.max(peakBytes, heapUsed + arrayBuffers);
}
setInterval(sample, 10).unref();
const db = await open(path, { cacheBytes: CACHE_MIB * MIB });

const phases = [];
async function phase(name, work) {
  peakBytes = 0;
  const start = performance.now();
  await work();
  sample();
  const seconds = Math.round((performance.now() - start) / 100) / 10;
  phases.push({ name, seconds, peakMiB: Math.round(peakBytes / MIB), fileMiB: Math.round(statSync(path).size / MIB) });
}

await phase('load', async () => {
  await db.exec('CREATE TABLE item (id INTEGER PRIMARY KEY, count INTEGER NOT NULL, note TEXT)');
  for (let first = 0; first < ROWS; first += BATCH) {
    await db.transaction(async (tx) => {
      for (let id = first; id < first + BATCH; id++) {
        await tx.query('INSERT INTO item VALUES ($1, 0, $2)', [id, String(id).padEnd(NOTE_BYTES, '.')]);
      }
    });
  }
});
await phase('iterate', async () => {
  let count = 0;
  for await (const row of db.iterate('SELECT * FROM item')) if (row.id === count && count++ % BATCH === 0) sample();
  assert.equal(count, ROWS);
});
await phase('update every row, by ranges', async () => {
  for (let first = 0; first < ROWS; first += BATCH) {
    await db.query('UPDATE item SET count = count + 1 WHERE id >= $1 AND id < $2', [first, first + BATCH]);
  }
});
await phase('update 100,000 rows at random', async () => {
  for (let done = 0; done < 100_000; done += 100) {
    await db.transaction(async (tx) => {
      for (let i = 0; i < 100; i++) {
        await tx.query('UPDATE item SET count = count + 1 WHERE id = $1', [Math.floor(Math.random() * ROWS)]);
      }
    });
  }
});
await phase('sum', async () => {
  assert.equal((await db.query('SELECT SUM(count) AS total FROM item')).rows[0].total, ROWS + 100_000);
});
await phase('check', async () => assert.deepEqual((await db.check()).problems, []));
await phase('close', () => db.close());

console.log(`${ROWS} rows, a cache of ${CACHE_MIB} MiB`);
console.table(phases);
for (const { name, peakMiB } of phases) assert(peakMiB < CACHE_MIB + 150, `${name} took ${peakMiB} MiB`);
