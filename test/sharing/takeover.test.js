import { once } from 'node:events';
import { chmodSync, readdirSync, rmSync, statSync } from 'node:fs';
import { dirname, join } from 'node:path';
import pg from 'pg';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { SYSTEM, writeSystem } from '../../src/catalog/catalog-store.js';
import { DatabaseHandle } from '../../src/database/handles/database.js';
import { open } from '../../src/index.js';
import { serve } from '../../src/postgres/index.js';
import { openThroughProxy } from '../../src/sharing/open.js';
import { failureOf, openForTest, openWith, rowsOf, temporaryPath } from '../support/databases.js';
import { thresholdsWith } from '../support/large.js';
import { closeAfterCommit, codeOf, member, ownerAndJoiner, share, start, stop, until } from './support.js';

const TABLE = 'CREATE TABLE t (id SERIAL, n INT)';
const upTo = (count) => Array.from({ length: count }, (_, i) => i);
const storedIn = async (db) => (await rowsOf(db, 'SELECT n FROM t ORDER BY id')).flat();
const outcomeFiles = (path) => readdirSync(dirname(path)).filter((name) => name.includes('-outcome-'));

function receiptsOf(owner) {
  const { engine, storage } = DatabaseHandle.instanceOf(owner);
  const texts = [];
  for (const cursor = engine.readerAt(storage.lastCommit).scan(SYSTEM, 'p!', 'r', false); cursor.next();)
    texts.push(cursor.read()[0]);
  return texts;
}

function beImpatient(thresholds) {
  return Object.assign(thresholds, { patience: { ...thresholds.patience, shortMs: 100, stoppedMs: 100 } });
}

describe('many calls at once', () => {
  test('keep their order through a takeover, and each is applied once', async () => {
    const { owner, db } = await ownerAndJoiner(TABLE);
    closeAfterCommit(owner, 300);
    const insert = (n) => db.query('INSERT INTO t (n) VALUES ($1) RETURNING n', [n]);
    const calls = upTo(1500).map(insert);
    await calls[0];
    calls.push(db.exec('INSERT INTO t (n) VALUES (1500)'), insert(1501));
    expect((await Promise.all(calls)).slice(0, 1500).map(({ rows }) => rows[0].n)).toEqual(upTo(1500));
    expect(await storedIn(db)).toEqual(upTo(1502));
  });

  test('do not hold back the call that frees their lock, nor leave a receipt each', async () => {
    const { owner, db } = await ownerAndJoiner(`${TABLE}; CREATE TABLE log (n INT)`, { lockTimeoutMs: 60_000 });
    let calls;
    await db.transaction(async (tx) => {
      await tx.query('LOCK TABLE t');
      calls = upTo(1100).map((n) => db.query('INSERT INTO t (n) VALUES ($1)', [n]));
      await db.query('INSERT INTO log VALUES (1)');
    });
    await Promise.all(calls);
    expect(await rowsOf(db, 'SELECT count(*), count(DISTINCT n) FROM t')).toEqual([[1100, 1100]]);
    expect(receiptsOf(owner)).toEqual([]);
  });

  test('of an attempt that failed do not reach the next attempt', async () => {
    const { db } = await ownerAndJoiner(TABLE);
    const conflict = Object.assign(await failureOf(db.query('SELECT 1 / 0')), { code: '40001' });
    let attempts = 0;
    await db.transaction(async (tx) => {
      if (++attempts > 1) return tx.query('INSERT INTO t (n) VALUES (-1)');
      for (const n of upTo(1200)) void codeOf(tx.query('INSERT INTO t (n) VALUES ($1)', [n]));
      throw conflict;
    });
    expect(await storedIn(db)).toEqual([-1]);
  });
});

test("a transaction of a worker's thread may begin while there is no owner", async () => {
  const path = temporaryPath();
  const owner = await share(path, TABLE);
  const db = await share(path, '', { worker: true, standby: true });
  await owner.close();
  // By its end the thread knows that the owner has gone, and as a standby still leaves the file to others.
  await codeOf(db.query('SELECT 1', [], { timeoutMs: 50 }));
  const body = vi.fn((tx) => Promise.all([1, 2].map((n) => tx.query('INSERT INTO t (n) VALUES ($1)', [n]))));
  await db.transaction(body);
  expect(body).toHaveBeenCalledOnce();
  expect(await storedIn(db)).toEqual([1, 2]);
});

describe('close()', () => {
  test('gives every commit its outcome although the owner closes too', async () => {
    const { path, owner, db } = await ownerAndJoiner(TABLE);
    closeAfterCommit(owner, 3);
    const calls = Promise.all(upTo(700).map((n) => codeOf(db.query('INSERT INTO t (n) VALUES ($1)', [n]))));
    await db.close();
    expect(new Set(await calls)).toEqual(new Set(['done']));
    expect(readdirSync(dirname(path))).toEqual(['test.db']);
    expect(await storedIn(await openForTest('', { path }))).toEqual(upTo(700));
  });

  test.each([{}, { worker: true }])('ends a call that waits, which is then never applied: %o', async (options) => {
    const path = temporaryPath();
    const owner = await share(path, TABLE, { lockTimeoutMs: 600_000 });
    const [db, holder] = [await share(path, '', options), await owner.connect()];
    await holder.exec('BEGIN; LOCK TABLE t');
    const call = codeOf(db.query('INSERT INTO t (n) VALUES (1)'));
    await until(() => owner.stats().waitingStatements === 1);
    await db.close();
    expect(await call).toBe('08003');
    await holder.exec('COMMIT');
    expect(await storedIn(owner)).toEqual([]);
  });
});

describe('a connection', () => {
  test('gets back what a rollback would have left', async () => {
    const { owner, db } = await ownerAndJoiner(`${TABLE}; CREATE TYPE mood AS ENUM ('sad', 'glad')`);
    const connection = await db.connect();
    await connection.exec(`SET app.a = 'kept'; PREPARE gone AS SELECT 1; INSERT INTO t (n) VALUES (1), (2);
      PREPARE pair (int, mood) AS SELECT $1 + 1, $2 > 'sad'; CREATE TEMP TABLE old (n INT); SELECT pg_advisory_lock(1)`);
    await connection.exec('DEALLOCATE gone; DROP TABLE old; SELECT pg_advisory_unlock(1)');
    await connection.exec(`SET app.b = 'kept'; BEGIN; SET app.a = 'lost'; RESET app.b; CREATE TEMP TABLE new (n INT)`);
    await owner.close();
    expect(await codeOf(connection.query('SELECT 1'))).toBe('40001');
    await connection.query('ROLLBACK');
    expect(
      await rowsOf(
        connection,
        "SELECT current_setting('app.a'), current_setting('app.b'), lastval(), currval('t_id_seq')",
      ),
    ).toEqual([['kept', 'kept', 2, 2]]);
    expect(await rowsOf(connection, "EXECUTE pair (1, 'glad')")).toEqual([[2, true]]);
    expect(await codeOf(connection.query('EXECUTE gone'))).toBe('26000');
  });

  test('gets back what was changed by a commit whose answer was lost', async () => {
    const { owner, db } = await ownerAndJoiner(TABLE);
    const connection = await db.connect();
    await connection.exec("BEGIN; SET app.a = 'set'; SET LOCAL app.a = 'local'");
    closeAfterCommit(owner);
    await connection.exec('INSERT INTO t (n) VALUES (1), (2); PREPARE p AS SELECT lastval(); COMMIT');
    expect(await rowsOf(connection, 'SHOW app.a')).toEqual([['set']]);
    expect(await rowsOf(connection, 'EXECUTE p')).toEqual([[2]]);
  });

  test.each([
    ['CREATE TEMP TABLE own (n INT)', 'temporary objects'],
    ['INSERT INTO t (n) VALUES (1) RETURNING pg_try_advisory_lock(1)', 'advisory locks'],
  ])('fails after an unanswered %s', async (sql, what) => {
    const { owner, db } = await ownerAndJoiner(TABLE);
    const connection = await db.connect();
    closeAfterCommit(owner);
    await connection.query(sql);
    expect(await failureOf(connection.query('SELECT 1'))).toMatchObject({
      code: '08006',
      message: expect.stringContaining(what),
    });
  });

  test("does not take the commit of an EXECUTE's arguments for that of its statement", async () => {
    const { owner, db } = await ownerAndJoiner(`${TABLE}; CREATE SEQUENCE s`);
    const [connection, holder] = [await db.connect(), await owner.connect()];
    await connection.query('PREPARE put (int) AS INSERT INTO t (n) VALUES ($1)');
    await holder.exec('BEGIN; LOCK TABLE t');
    const call = connection.query("EXECUTE put (nextval('s'))");
    await until(() => owner.stats().waitingStatements === 1);
    await owner.close();
    await call;
    expect(await storedIn(db)).toHaveLength(1);
  });

  test('of a PostgreSQL client is ended when it has lost a lock, so that a pool drops it', async () => {
    const { owner, db } = await ownerAndJoiner('');
    const server = await serve(db, { port: 0 });
    onTestFinished(() => server.close());
    const client = new pg.Client(server.url).on('error', () => {});
    await client.connect();
    await client.query('SELECT pg_advisory_lock(1)');
    await owner.close();
    expect(await failureOf(client.query('SELECT 1'))).toMatchObject({ code: '08006', severity: 'FATAL' });
  });
});

describe('receipts', () => {
  test('stay small, and still give a large result back', async () => {
    const { path, owner, db } = await ownerAndJoiner(TABLE);
    const large = "INSERT INTO t (n) VALUES (1) RETURNING repeat('x', 100000)";
    await db.query(large);
    expect(receiptsOf(owner).join().length).toBeLessThan(200);
    closeAfterCommit(owner);
    expect(await rowsOf(db, large)).toEqual([['x'.repeat(100_000)]]);
    expect(await storedIn(db)).toEqual([1, 1]);
    expect(outcomeFiles(path)).toEqual([]);
  });

  test('of dead processes are as private as the database, and go at the next open', async () => {
    const path = temporaryPath();
    await (await openForTest(TABLE, { path })).close();
    chmodSync(path, 0o640);
    await once(start('member.js', path, 'member', 'flood'), 'close');
    const modes = outcomeFiles(path).map((name) => statSync(join(dirname(path), name)).mode & 0o777);
    expect(new Set(modes)).toEqual(new Set([0o600]));
    expect(receiptsOf(await share(path))).toEqual([]);
    expect(outcomeFiles(path)).toEqual([]);
  });

  test('of a process that may be alive are kept for an hour', async () => {
    const { path, owner, db } = await ownerAndJoiner(TABLE);
    await db.query('INSERT INTO t (n) VALUES (1)');
    await owner.backup(`${path}.copy`);
    const countAfterOpen = async () => {
      const copy = await share(`${path}.copy`);
      const { length } = receiptsOf(copy);
      return copy.close().then(() => length);
    };
    expect(await countAfterOpen()).toBe(1);
    vi.useFakeTimers({ toFake: ['Date'], now: Date.now() + 3_700_000 });
    onTestFinished(() => vi.useRealTimers());
    expect(await countAfterOpen()).toBe(0);
  });

  test('of an older format go at any open', async () => {
    const path = temporaryPath();
    const db = await open(path);
    const instance = DatabaseHandle.instanceOf(db);
    const write = (transaction) => () => writeSystem(transaction, 'qclient 0', 'x'.repeat(100_000));
    instance.commitInBackground((each) => instance.engine.commit(each, { finishWrites: write(each) }));
    expect(receiptsOf(db)).toHaveLength(1);
    await db.close();
    const reopened = await openForTest('', { path });
    expect(receiptsOf(reopened)).toEqual([]);
  });
});

describe.runIf(process.platform === 'linux')('an owner that does not answer', () => {
  test('costs a connection neither its locks nor its session', async () => {
    const path = temporaryPath();
    const owner = await member(path);
    const db = await share(path, TABLE);
    const [connection, rival] = [await db.connect(), await db.connect()];
    await connection.exec('SELECT pg_advisory_lock(1); CREATE TEMP TABLE own (n INT)');
    await connection.exec('BEGIN; SELECT pg_advisory_xact_lock(2); INSERT INTO t (n) VALUES (1)');
    await stop(owner);
    for (const sql of ['SELECT 1', 'SELECT 2'])
      expect(await codeOf(connection.query(sql, [], { timeoutMs: 10 }))).toBe('57014');
    owner.kill('SIGCONT');
    const tryBoth = () => rowsOf(rival, 'SELECT pg_try_advisory_xact_lock(1), pg_try_advisory_xact_lock(2)');
    expect(await tryBoth()).toEqual([[false, false]]);
    expect(await codeOf(connection.query('COMMIT'))).toBe('40001');
    expect(await tryBoth()).toEqual([[false, true]]);
    expect(await rowsOf(connection, 'SELECT n FROM own UNION ALL SELECT n FROM t')).toEqual([]);
  });

  test('is given up if it is stopped, and only a call that may have committed is in doubt', async () => {
    const path = temporaryPath();
    const owner = await member(path);
    const options = { shared: true, thresholds: thresholdsWith() };
    const db = await openWith(path, options);
    await db.exec(TABLE);
    beImpatient(options.thresholds);
    await stop(owner);
    const calls = [db.query('INSERT INTO t (n) VALUES (1)'), db.query('TABLE t'), openWith(path, options)];
    expect(await Promise.all(calls.map(codeOf))).toEqual(['08007', '08001', '08001']);
    await db.close();
  });

  test('is named if its socket is gone', async () => {
    const path = temporaryPath();
    await share(path);
    const thresholds = beImpatient(thresholdsWith());
    rmSync(
      join(
        dirname(path),
        readdirSync(dirname(path)).find((name) => name.endsWith('.sock')),
      ),
    );
    expect(await failureOf(openWith(path, { shared: true, thresholds }))).toMatchObject({
      code: '08001',
      message: expect.stringContaining(`process ${process.pid}`),
    });
  });
});

describe('standby', () => {
  const owners = (...handles) => handles.map((db) => db.stats().isOwner);

  test('owns the file only while no other process will', async () => {
    const path = temporaryPath();
    const standby = await share(path, TABLE, { standby: true });
    expect(owners(standby)).toEqual([true]);
    const [first, second] = [await share(path), await share(path)];
    await standby.query('INSERT INTO t (n) VALUES (1)');
    expect(owners(standby, first, second)).toEqual([false, true, false]);
    await first.close();
    await standby.query('INSERT INTO t (n) VALUES (2)');
    await until(() => second.stats().isOwner);
    await second.close();
    expect(await storedIn(standby)).toEqual([1, 2]);
    expect(owners(standby, first, second)).toEqual([true, false, false]);
  });

  test('comes before the command and any reader, and is checked like any joiner', async () => {
    const path = temporaryPath();
    const command = await openThroughProxy(path, { shared: true }, true);
    onTestFinished(() => command.close());
    const standby = await share(path, '', { standby: true, durability: 'relaxed' });
    const reader = await share(path, '', { readOnly: true });
    expect(owners(command, standby, reader)).toEqual([false, true, false]);
    expect(await codeOf(open(path, { shared: true, standby: true }))).toBe('55000');
    expect(await codeOf(open(path, { standby: true }))).toBe('22023');
  });

  test('works on a thread, and a handle that is alone is the owner', async () => {
    const path = temporaryPath();
    const standby = await share(path, '', { standby: true, worker: true });
    expect(owners(standby, await openForTest())).toEqual([true, true]);
    const application = await share(path);
    await standby.query('SELECT 1');
    expect(owners(standby, application)).toEqual([false, true]);
  });
});

test('a backup that the old owner finished is not refused by the next one', async () => {
  const { path, owner, db } = await ownerAndJoiner(`${TABLE}; INSERT INTO t (n) VALUES (7)`);
  const { storage } = DatabaseHandle.instanceOf(owner);
  const backup = storage.backup.bind(storage);
  storage.backup = (target) => backup(target).then(() => owner.close());
  await db.backup(`${path}.copy`);
  expect(await storedIn(await openForTest('', { path: `${path}.copy` }))).toEqual([7]);
  expect(await codeOf(db.backup(`${path}.copy`))).toBe('58P02');
});

test('a statement that needs what its lost transaction had made gets the error of the loss', async () => {
  const { owner, db } = await ownerAndJoiner('');
  const connection = await db.connect();
  await connection.exec(`BEGIN; ${TABLE}`);
  await owner.close();
  expect(await codeOf(connection.describe('INSERT INTO t (n) VALUES ($1)', [undefined]))).toBe('40001');
});
