// Tries what depends on the runtime and the system: locks, kills, renames, sockets and threads. Run it with any runtime.
import { deepStrictEqual, ok, rejects } from 'node:assert';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, readFileSync, readdirSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { open } from '../../dist/index.js';

const SCHEMA =
  'CREATE TABLE t (n INT PRIMARY KEY, note TEXT); CREATE ASSERTION small CHECK ((SELECT MAX(n) FROM t) < 1e6)';
const count = async (db) => Number((await db.query('SELECT count(*) FROM t')).rows[0].count);

async function using(path, options, use) {
  const db = await open(path, options);
  try {
    await use(db);
    ok((await db.check()).ok);
  } finally {
    await db.close();
  }
}

/** Starts a process that commits a row and keeps the file open. Gives a function that kills it. */
async function writer(path, mode) {
  const child = spawn(process.execPath, [fileURLToPath(import.meta.url), '--writer', path, mode]);
  child.stderr.on('data', (text) => console.error(String(text)));
  await Promise.race([once(child.stdout, 'data'), once(child, 'exit')]);
  return () => (child.kill('SIGKILL'), once(child, 'exit'));
}

const STEPS = {
  'a rule': (path) => using(path, {}, (db) => rejects(db.query('INSERT INTO t VALUES (1e6)'), { constraint: 'small' })),
  async 'a lock and a kill'(path) {
    const kill = await writer(path, 'alone');
    await rejects(open(path), { code: '55006' }).finally(kill);
    await using(path, {}, async (db) => deepStrictEqual(await count(db), 1));
  },
  async 'a backup'(path) {
    await using(path, {}, (db) => db.exec('INSERT INTO t VALUES (1)').then(() => db.backup(`${path}.copy`)));
    await using(`${path}.copy`, { readOnly: true }, async (db) => deepStrictEqual(await count(db), 1));
  },
  async VACUUM(path) {
    await using(path, {}, async (db) => {
      await db.exec("CREATE TABLE big AS SELECT repeat('x', 500) FROM generate_series(1, 9000)");
      await db.checkpoint();
      const full = statSync(path).size;
      for (const sql of ['DROP TABLE big', 'VACUUM', 'INSERT INTO t VALUES (1)']) await db.query(sql);
      ok(statSync(path).size < full / 2);
      await rejects(open(path), { code: '55006' });
    });
    await using(path, {}, async (db) => deepStrictEqual(await count(db), 1));
  },
  async salvage(path) {
    await using(path, {}, (db) =>
      db
        .exec("INSERT INTO t VALUES (1, 'kept')")
        .then(() => db.checkpoint())
        .then(() => db.exec("INSERT INTO t VALUES (2, 'damaged')")),
    );
    const bytes = readFileSync(path);
    for (let at; (at = bytes.indexOf('damaged')) >= 0;) bytes[at] = 0;
    writeFileSync(path, bytes);
    await using(path, { salvage: true }, async (db) => deepStrictEqual(await count(db), 1));
  },
  async 'a takeover'(path) {
    const kill = await writer(path, 'shared');
    await using(path, { shared: true }, async (db) => {
      await db.query('INSERT INTO t VALUES (2)').finally(kill);
      deepStrictEqual(await count(db), 2);
    });
  },
  async 'a worker'(path) {
    await using(path, { worker: true }, (db) => db.exec('INSERT INTO t VALUES (1)'));
    await using(path, {}, async (db) => deepStrictEqual(await count(db), 1));
  },
};

if (process.argv[2] === '--writer') {
  const db = await open(process.argv[3], { shared: process.argv[4] === 'shared' });
  await db.query('INSERT INTO t VALUES (1)');
  console.log('committed');
  setInterval(() => db, 1000);
} else {
  const chosen = process.argv.slice(2);
  for (const [name, step] of Object.entries(STEPS)) {
    if (chosen.length > 0 && !chosen.includes(name)) continue;
    const folder = mkdtempSync(join(tmpdir(), 'tenet-smoke-'));
    const path = join(folder, 'a.db');
    await using(path, {}, (db) => db.exec(SCHEMA));
    await step(path);
    deepStrictEqual(
      readdirSync(folder).filter((file) => !/^a\.db(\.|$|-damaged|-salvage)/.test(file)),
      [],
    );
    rmSync(folder, { recursive: true });
    console.log(`${name}: passed`);
  }
}
