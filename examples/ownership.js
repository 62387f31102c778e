// Each plane's shares add up to 100: under concurrent sales, against a bad one, and across a crash.
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { ConstraintError, open } from 'tenetdb';
import { OWNERS, PLANES, SCHEMA, sellAtRandom } from './fleet.js';

async function registerPlanes(db) {
  await db.exec(SCHEMA);
  for (let plane = 1; plane <= PLANES; plane++) {
    await db.transaction(async (tx) => {
      await tx.query('INSERT INTO plane VALUES ($1, $2)', [plane, `D-E${String(plane).padStart(3, '0')}`]);
      for (const owner of OWNERS) await tx.query('INSERT INTO share VALUES ($1, $2, 25)', [plane, owner]);
    });
  }
  console.log(`1. Registered ${PLANES} planes, each with ${OWNERS.length} owners.`);
}

async function sellConcurrently(db) {
  const sales = await Promise.all(Array.from({ length: 500 }, () => sellAtRandom(db)));
  console.log(
    `2. Committed ${sales.length} concurrent sales. ${db.stats().conflicts} conflicts were retried on the way.`,
  );
}

async function tryBadSale(db) {
  try {
    await db.query("UPDATE share SET percent = percent + 5 WHERE plane = 7 AND owner = 'north'");
  } catch (error) {
    if (!(error instanceof ConstraintError)) throw error;
    console.log(`3. A sale with a buyer but no seller was refused by ${error.constraint}:`, error.rows);
    return;
  }
  throw new Error('the bad sale was accepted');
}

async function killBusySeller(path) {
  const child = fork(new URL('busy-seller.js', import.meta.url), [path]);
  const acknowledged = [];
  child.on('message', (sale) => {
    if (acknowledged.push(sale) === 300) child.kill('SIGKILL');
  });
  await once(child, 'close');
  if (!child.killed) throw new Error('the writing process ended by itself');
  console.log(`4. Killed a writing process with SIGKILL after ${acknowledged.length} acknowledged sales.`);
  return acknowledged;
}

async function audit(db, acknowledged) {
  const found = await db.query('SELECT id FROM sale WHERE id = ANY($1)', [acknowledged]);
  const totals = await db.query(`
    SELECT call_sign, SUM(percent) AS total, string_agg(owner || ' ' || percent, ', ' ORDER BY owner) AS shares
    FROM plane JOIN share ON share.plane = plane.id GROUP BY call_sign ORDER BY call_sign`);
  const whole = totals.rows.filter(({ total }) => total === '100.00').length;
  const { ok } = await db.check();
  console.log(`5. Reopened. ${found.rowCount} of those ${acknowledged.length} sales are there.`);
  for (const { call_sign, total, shares } of totals.rows) console.log(`   ${call_sign}  ${total} = ${shares}`);
  console.log(`   ${whole} of ${PLANES} planes add up to 100, and check() is ${ok ? 'clean' : 'NOT clean'}.`);
  if (!ok || whole !== PLANES || found.rowCount !== acknowledged.length) process.exitCode = 1;
}

const folder = mkdtempSync(join(tmpdir(), 'tenet-example-'));
const path = join(folder, 'fleet.db');
try {
  let db = await open(path);
  await registerPlanes(db);
  await sellConcurrently(db);
  await tryBadSale(db);
  await db.close();

  const acknowledged = await killBusySeller(path);
  db = await open(path);
  await audit(db, acknowledged);
  await db.close();
} finally {
  rmSync(folder, { recursive: true, force: true });
}
