import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { chmodSync, mkdirSync, readdirSync, readFileSync, statSync, symlinkSync, writeFileSync } from 'node:fs';
import { createConnection } from 'node:net';
import { dirname, join } from 'node:path';
import { setTimeout as delay } from 'node:timers/promises';
import { expect, onTestFinished, test, vi } from 'vitest';
import { open } from '../../src/index.js';
import { openThroughProxy } from '../../src/sharing/open.js';
import { failureOf, openForTest, rowsOf, temporaryPath } from '../support/databases.js';
import { here, member, share, start } from './support.js';

const ENDLESS = 'SELECT count(*) FROM generate_series(1, 1e12::bigint)';

test('every acknowledged commit is there once, however often the processes are killed', async () => {
  const path = temporaryPath();
  await (
    await openForTest(
      `CREATE TABLE receipt (id TEXT); CREATE TABLE share (plane INT, owner TEXT, percent INT, PRIMARY KEY (plane, owner));
    INSERT INTO share SELECT plane, owner, 50 FROM generate_series(0, 49) plane, unnest('{a,b}'::text[]) owner;
    CREATE ASSERTION whole CHECK (NOT EXISTS (SELECT 1 FROM share GROUP BY plane HAVING SUM(percent) <> 100))`,
      { path },
    )
  ).close();
  const said = { ready: [], committed: [], refused: [], failed: [] };
  const ends = [];
  const worker = () => {
    const child = start('member.js', path, String(ends.length), 'work');
    ends.push(once(child, 'close'));
    child.lines.on('line', (line) => said[line.split(' ')[0]].push(line.slice(line.indexOf(' ') + 1)));
    return child;
  };
  const workers = Array.from({ length: 4 }, worker);
  const ownerId = () => Number(/"processId":(\d+)/.exec(readFileSync(`${path}-shared`, 'utf8'))?.[1]);
  await workers[0].ready;
  for (let kills = 0; kills < (process.env.TENET_LONG ? 1000 : 12);) {
    await delay(Math.random() * 400);
    // While nobody has announced itself, any process may be the one that is taking over.
    const at = Math.max(
      workers.findIndex(({ pid }) => pid === ownerId()),
      kills % 5 === 4 ? 0 : -1,
    );
    if (at < 0) continue;
    workers[at].kill('SIGKILL');
    workers[at] = worker();
    kills++;
  }
  await vi.waitUntil(() => said.refused.length > 0 && said.committed.length > 0, 60_000);
  for (const child of workers) child.kill('SIGKILL');
  // One that was killed earlier may still hold the lock.
  await Promise.all(ends);
  const db = await openForTest('', { path });
  const stored = new Set();
  for await (const { id } of db.iterate('TABLE receipt')) expect(stored.has(id) || !stored.add(id), id).toBe(false);
  expect(said.failed).toEqual([]);
  expect((await db.check()).ok).toBe(true);
  expect(said.committed.filter((id) => !stored.has(id))).toEqual([]);
  expect(said.refused.filter((id) => stored.has(id))).toEqual([]);
});

test('a plain open is alone, and says how to share', async () => {
  const path = temporaryPath();
  await openForTest('', { path });
  expect(await failureOf(open(path, { shared: true }))).toMatchObject({
    code: '55006',
    message: expect.stringContaining('shared: true'),
  });
});

test('many starters elect one owner, under any name and at any depth', async () => {
  const folder = join(dirname(temporaryPath()), 'deep'.repeat(40));
  mkdirSync(folder);
  symlinkSync(join(folder, 'a.db'), join(folder, 'b.db'));
  const handles = await Promise.all(
    [...'abababab'].map((name) =>
      share(join(folder, `${name}.db`), 'CREATE TABLE IF NOT EXISTS t (n INT); INSERT INTO t VALUES (1)'),
    ),
  );
  for (const db of handles) {
    expect(await rowsOf(db, 'SELECT count(*) FROM t')).toEqual([[8]]);
    await db.close();
  }
  expect(readdirSync(folder).sort()).toEqual(['a.db', 'b.db']);
});

test('a connection gets 40001 until it ends the lost transaction, and keeps its settings', async () => {
  const path = temporaryPath();
  const owner = await share(path, 'CREATE TABLE t (n INT)');
  const connection = await (await share(path)).connect();
  for (const sql of ["SET app.name = 'x'", 'BEGIN', 'INSERT INTO t VALUES (1)']) await connection.query(sql);
  await owner.close();
  for (const sql of ['INSERT INTO t VALUES (2)', 'INSERT INTO t VALUES (3)', 'COMMIT'])
    expect((await failureOf(connection.query(sql))).code).toBe('40001');
  expect(await rowsOf(connection, "SELECT count(*), current_setting('app.name') FROM t")).toEqual([[0, 'x']]);
});

test('a joiner gets no more than the owner gives, and no more than it asked for', async () => {
  const path = temporaryPath();
  await share(path, 'CREATE TABLE t (n INT)', { durability: 'relaxed' });
  expect((await failureOf(open(path, { shared: true }))).message).toContain('durability');
  expect(
    (await failureOf(open(path, { shared: true, durability: 'relaxed', functions: { mail() {} } }))).message,
  ).toContain('"mail"');
  expect((await failureOf((await share(path, '', { readOnly: true })).query('INSERT INTO t VALUES (1)'))).code).toBe(
    '25006',
  );
});

test('only writers can read the secret, and without it nothing is answered', async () => {
  const path = temporaryPath();
  await (await open(path)).close();
  chmodSync(path, 0o664);
  const db = await share(path);
  const socketPath = join(
    dirname(path),
    readdirSync(dirname(path)).find((name) => name.endsWith('.sock')),
  );
  expect([`${path}-shared`, socketPath].map((each) => statSync(each).mode & 0o777)).toEqual([0o660, 0o660]);
  const socket = createConnection(socketPath)
    .on('error', () => {})
    .resume();
  socket.write(Buffer.alloc(1000, 7));
  await new Promise((done) => socket.on('close', done));
  expect(await rowsOf(db, 'SELECT 1')).toEqual([[1]]);
  writeFileSync(`${path}-shared`, '{"protocol":99}\n');
  expect((await failureOf(open(path, { shared: true }))).message).toContain('release');
});

test('the command hands the file to an application that arrives', async () => {
  const path = temporaryPath();
  const guest = await openThroughProxy(path, { shared: true }, true);
  onTestFinished(() => guest.close());
  const calls = [];
  await share(path, 'CREATE TABLE t (n INT); CREATE TRIGGER g AFTER INSERT ON t CALL note()', {
    functions: { note: () => calls.push(1) },
  });
  await guest.query('INSERT INTO t VALUES (1)');
  expect(calls).toEqual([1]);
});

test('serving does not keep a finished owner alive', async () => {
  expect(await once(start('member.js', temporaryPath(), 'member', 'exit'), 'exit')).toEqual([0, null]);
});

test('a call to a stopped owner times out, and is not run later', async () => {
  const path = temporaryPath();
  const owner = await member(path);
  const db = await share(path, 'CREATE TABLE t (n INT)');
  owner.kill('SIGSTOP');
  await delay(50);
  expect((await failureOf(db.query('INSERT INTO t VALUES (1)', [], { timeoutMs: 50 }))).code).toBe('57014');
  owner.kill('SIGCONT');
  expect(await rowsOf(db, 'TABLE t')).toEqual([]);
  expect((await failureOf(db.query(ENDLESS, [], { signal: AbortSignal.timeout(100) }))).code).toBe('57014');
});

test('a stopped joiner loses its locks', async () => {
  const path = temporaryPath();
  const db = await share(path, 'CREATE TABLE t (n INT)');
  (await member(path, 'lock')).kill('SIGSTOP');
  expect((await db.query('INSERT INTO t VALUES (1)')).rowCount).toBe(1);
});

test('a signal reaches a statement on the worker thread', async () => {
  const db = await openForTest('', { worker: true });
  expect((await failureOf(db.query(ENDLESS, [], { signal: AbortSignal.timeout(50) }))).code).toBe('57014');
});

test('the command works beside the cluster example', async () => {
  const path = temporaryPath();
  const [url] = await start('../../examples/cluster.js', path).ready;
  await Promise.all(Array.from({ length: 20 }, () => fetch(`${url}/a`)));
  const tenet = (...args) =>
    execFileSync(process.execPath, [here('../../dist/cli.js'), ...args], { encoding: 'utf8', stdio: 'pipe' });
  expect(tenet('sql', path, 'SELECT count FROM visit', '--read-only', '-f', 'csv')).toMatch(/^count\s+20\s+$/);
  expect(tenet('check', path)).toContain('ok');
  expect(tenet('dump', path)).toContain("('/a', 20)");
  tenet('backup', path, `${path}.copy`);
  expect(await rowsOf(await openForTest('', { path: `${path}.copy` }), 'TABLE visit')).toEqual([['/a', 20]]);
});
