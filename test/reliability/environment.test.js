// The process around the database: fake timers, threads that are ended, and descriptors that run out or leak.
import { execFile } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { promisify } from 'node:util';
import { expect, onTestFinished, test, vi } from 'vitest';
import { open } from '../../src/index.js';
import { temporaryPath } from '../support/databases.js';

const ENGINE = JSON.stringify(new URL('../../dist/index.js', import.meta.url).href);

/** Runs a module that has `open` and `path`, and gives what it prints. */
async function run(body, shellPrefix = '') {
  const path = temporaryPath();
  writeFileSync(`${path}.mjs`, `import { open } from ${ENGINE}; const path = ${JSON.stringify(path)};\n${body}`);
  const command = ['-c', `${shellPrefix} exec "$0" --no-warnings "$1"`, process.execPath, `${path}.mjs`];
  return (await promisify(execFile)('sh', command, { timeout: 60_000, killSignal: 'SIGKILL' })).stdout.trim();
}

const LIFE = `const db = await open(path); await db.exec('CREATE TABLE t (n INT)'); await db.backup(path + '.copy'); await db.close();`;

test("open, backup and close work under vitest's fake timers", async () => {
  vi.useFakeTimers();
  onTestFinished(() => vi.useRealTimers());
  const path = temporaryPath();
  const db = await open(path);
  await db.exec('CREATE TABLE t (n INT)');
  await db.backup(`${path}.copy`);
  await expect(db.close()).resolves.toBeUndefined();
});

test("and under Node's", async () => {
  expect(await run(`(await import('node:test')).mock.timers.enable(); ${LIFE} console.log('closed');`)).toBe('closed');
});

test('a release of Node without zlib.crc32 will do', async () => {
  const body = `delete (await import('node:module')).createRequire(import.meta.url)('node:zlib').crc32;
    const db = await open(path); await db.exec("CREATE TABLE t AS SELECT repeat('x', 1000000) AS x"); await db.close();
    console.log((await (await open(path)).check()).ok);`;
  expect(await run(body)).toBe('true');
});

test('a worker that is terminated during a checkpoint lets go of the file', async () => {
  const work = `import(${ENGINE}).then(async ({ open }) => {
    const { parentPort, workerData } = require('node:worker_threads');
    const db = await open(workerData, { durability: 'relaxed' });
    await db.exec('CREATE TABLE IF NOT EXISTS t (n INT); DELETE FROM t');
    await db.checkpoint();
    await db.exec("DROP TABLE t; CREATE TABLE t AS SELECT repeat('x', 2000) FROM generate_series(1, 6000)");
    parentPort.postMessage(0);
    await db.checkpoint();
  })`;
  const body = `const { Worker } = await import('node:worker_threads');
    for (let round = 0; round < 8; round++) {
      const worker = new Worker(${JSON.stringify(work)}, { eval: true, workerData: path });
      await new Promise((done, fail) => worker.on('message', done).on('error', fail));
      await new Promise((done) => setTimeout(done, round * 8));
      await worker.terminate();
    }
    console.log((await (await open(path)).check()).ok);`;
  expect(await run(body)).toBe('true');
});

test('commits and checkpoints go on while the process has no descriptor to spare', async () => {
  const body = `const fs = await import('node:fs');
    await (await open(path)).close();
    const db = await open(path);
    const taken = [];
    try { for (;;) taken.push(fs.openSync('/dev/null', 'r')); } catch {}
    await db.exec('CREATE TABLE t (n INT)');
    await db.checkpoint();
    taken.forEach((each) => fs.closeSync(each));
    console.log((await db.query('INSERT INTO t VALUES (1)')).rowCount);
    await db.close();`;
  expect(await run(body, 'ulimit -n 128;')).toBe('1');
});

test.runIf(process.platform === 'linux')('a child process inherits no descriptor of the database', async () => {
  const body = `const db = await open(path); await db.exec('CREATE TABLE t (n INT)'); await db.checkpoint();
    console.log((await import('node:child_process')).execSync('ls -l /proc/self/fd').includes(path) ? 'inherited' : 'none');`;
  expect(await run(body)).toBe('none');
});
