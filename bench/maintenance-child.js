// One step of maintenance.js, in a process of its own with a small heap: node maintenance-child.js FILE STEP ROWS
import { deepStrictEqual, strictEqual } from 'node:assert';
import { open } from '../dist/index.js';

const [path, step, given] = process.argv.slice(2);
const rows = Number(given);
const LOADED_AT_ONCE = 100_000;

const STEPS = {
  async load(db) {
    await db.exec('CREATE TABLE event (id INTEGER PRIMARY KEY, amount INTEGER, name TEXT)');
    for (let done = 0; done < rows; done += LOADED_AT_ONCE) {
      await db.query(
        "INSERT INTO event SELECT i, i % 1000, 'name ' || (i * 48271::bigint % 2147483647) FROM generate_series($1::int, $2::int) i",
        [done + 1, Math.min(done + LOADED_AT_ONCE, rows)],
      );
    }
  },
  'CREATE INDEX': (db) => db.exec('CREATE INDEX ON event (name)'),
  'ALTER TYPE': (db) => db.exec('ALTER TABLE event ALTER amount TYPE NUMERIC(12,2)'),
  'check()': async (db) => deepStrictEqual((await db.check()).problems, []),
  VACUUM: (db) => db.exec('VACUUM'),
  async 'A sorted iterate'(db) {
    let count = 0;
    let last = Infinity;
    for await (const { amount } of db.iterate('SELECT id, amount::int, name FROM event ORDER BY 2 DESC, name')) {
      if (amount > last) throw new Error('the rows are out of order');
      last = amount;
      count++;
    }
    strictEqual(count, rows);
  },
};

const db = await open(path);
let longestStallMs = 0;
let lastTickMs = performance.now();
const tick = () => {
  longestStallMs = Math.max(longestStallMs, performance.now() - lastTickMs);
  lastTickMs = performance.now();
};
const timer = setInterval(tick, 1);
const startMs = performance.now();
await STEPS[step](db);
tick();
const seconds = (performance.now() - startMs) / 1000;
clearInterval(timer);
await db.close();
console.log(JSON.stringify({ seconds, longestStallMs, residentMebibytes: process.resourceUsage().maxRSS / 1024 }));
