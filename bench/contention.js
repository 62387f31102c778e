// Many clients move shares between owners, and let the event loop turn between statements.
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { open } from '../dist/index.js';
import { table } from './measure.js';

const CLIENTS = 64;
const TRANSFERS_EACH = 20;

const SCHEMA = `
  CREATE TABLE share (plane INTEGER, owner TEXT, percent DECIMAL(5,2) NOT NULL CHECK (percent > 0),
    PRIMARY KEY (plane, owner));
  CREATE ASSERTION fully_owned CHECK (NOT EXISTS (
    SELECT plane FROM share GROUP BY plane HAVING SUM(percent) <> 100));
  INSERT INTO share SELECT plane, owner, 50
    FROM generate_series(1, ${CLIENTS}) plane, (VALUES ('north'), ('south')) owners (owner);`;

const WORKLOADS = [
  { name: 'a plane each', planeOf: (client) => client + 1, mostAttempts: 1 },
  { name: 'one pair of rows', planeOf: () => 1, mostAttempts: 4 },
];

async function transfer(tx, plane) {
  for (const sql of [
    'SELECT owner, percent FROM share WHERE plane = $1',
    "UPDATE share SET percent = percent - 0.01 WHERE plane = $1 AND owner = 'north'",
    "UPDATE share SET percent = percent + 0.01 WHERE plane = $1 AND owner = 'south'",
  ]) {
    await tx.query(sql, [plane]);
    await nextTurn();
  }
}

async function measure(db, { name, planeOf, mostAttempts }) {
  await db.exec(SCHEMA);
  const attempts = [];
  const client = async (_, number) => {
    for (let i = 0; i < TRANSFERS_EACH; i++) {
      let count = 0;
      await db.transaction((tx) => (count++, transfer(tx, planeOf(number))));
      attempts.push(count);
    }
  };
  await Promise.all(Array.from({ length: CLIENTS }, client));

  const { rows } = await db.query("SELECT SUM(percent - 50) * 100 AS moved FROM share WHERE owner = 'south'");
  if (Number(rows[0].moved) !== attempts.length) throw new Error(`${name}: transfers were lost`);
  const average = attempts.reduce((sum, count) => sum + count) / attempts.length;
  if (average > mostAttempts) throw new Error(`${name}: ${average} attempts on average, more than ${mostAttempts}`);
  return [attempts.length, db.stats().conflicts, average.toFixed(2), Math.max(...attempts)];
}

export async function run() {
  const head = [`${CLIENTS} clients`, 'Durability', 'Commits', 'Conflicts', 'Mean attempts', 'Most attempts'];
  const rows = [];
  for (const workload of WORKLOADS) {
    for (const durability of ['full', 'relaxed']) {
      const folder = mkdtempSync(join(tmpdir(), 'tenet-bench-'));
      const db = await open(join(folder, 'fleet.db'), { durability });
      try {
        rows.push([workload.name, durability, ...(await measure(db, workload))]);
      } finally {
        await db.close();
        rmSync(folder, { recursive: true });
      }
    }
  }
  return { text: table(head, rows) };
}
