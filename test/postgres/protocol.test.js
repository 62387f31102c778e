import { once } from 'node:events';
import { createConnection } from 'node:net';
import { setTimeout } from 'node:timers/promises';
import fc from 'fast-check';
import pg from 'pg';
import { describe, expect, test, vi } from 'vitest';
import { cancelled } from '../../src/runtime/deadline.js';
import { binaryWriter, textOfBinary } from '../../src/postgres/binary.js';
import { CopyReader, formatCopyRow } from '../../src/copy/copy-format.js';
import { parseStatement } from '../../src/sql/parser.js';
import { resolveTypeName } from '../../src/values/type-names.js';
import { failureOf, openForTest, rowsOf, temporaryPath } from '../support/databases.js';
import { connect, inProcess, onSocket } from './support.js';

const SHARES = `CREATE TABLE share (owner TEXT PRIMARY KEY, percent INT NOT NULL); INSERT INTO share VALUES ('a', 100);
  CREATE ASSERTION whole CHECK (NOT EXISTS (SELECT SUM(percent) AS total FROM share HAVING SUM(percent) <> 100))`;

describe.each([inProcess, onSocket])('%o', (start) => {
  test('values arrive as pg reads them from PostgreSQL', async () => {
    const client = await connect((await start()).config);
    const sql =
      'SELECT $1::int AS n, $2::text[] AS list, $3::jsonb AS doc, $4::timestamptz AS at, $5::bytea AS bytes, $6::numeric AS exact';
    const row = {
      n: 1,
      list: ['a,b', null],
      doc: { a: [1] },
      at: new Date(86_400_001),
      bytes: Buffer.from([0, 255]),
      exact: '1.50',
    };
    expect((await client.query({ name: 'all', text: sql, values: Object.values(row) })).rows).toEqual([row]);
  });

  test('errors have the fields that ORMs read', async () => {
    const client = await connect((await start(SHARES)).config);
    expect(await failureOf(client.query("INSERT INTO share VALUES ('a', 0)"))).toMatchObject({
      code: '23505',
      table: 'share',
      constraint: 'share_pkey',
      detail: 'Key (owner)=(a) already exists.',
    });
    expect(await failureOf(client.query("INSERT INTO share VALUES ('b', NULL)"))).toMatchObject({
      code: '23502',
      column: 'percent',
    });
    expect(await failureOf(client.query('UPDATE share SET percent = $1', [5]))).toMatchObject({
      constraint: 'whole',
      detail: 'Offending rows: [{"total":5}].',
    });
    expect((await failureOf(client.query('SELECT FROM FROM'))).position).toBe('13');
  });

  test('an error fails the transaction, and the statements of one query are one transaction', async () => {
    const { db, config } = await start('CREATE TABLE t (n INT PRIMARY KEY)');
    const client = await connect(config);
    await failureOf(client.query('INSERT INTO t VALUES (1); INSERT INTO t VALUES (1)'));
    await client.query('BEGIN; INSERT INTO t VALUES (2); SAVEPOINT s');
    await failureOf(client.query('SELECT 1 / 0'));
    expect((await failureOf(client.query('SELECT 1'))).code).toBe('25P02');
    await client.query('ROLLBACK TO s; COMMIT; BEGIN; INSERT INTO t VALUES (3)');
    await failureOf(client.query('SELECT 1 / 0'));
    expect((await client.query('COMMIT')).command).toBe('ROLLBACK');
    expect(await rowsOf(db, 'TABLE t')).toEqual([[2]]);
  });

  test('concurrent increments wait for each other', async () => {
    const { db, config } = await start('CREATE TABLE t (n INT); INSERT INTO t VALUES (0)');
    const clients = await Promise.all(Array.from({ length: 10 }, () => connect(config)));
    await Promise.all(
      clients.map(async (client) => {
        for (const sql of ['BEGIN', 'UPDATE t SET n = n + 1', 'COMMIT']) await client.query(sql);
      }),
    );
    expect(await rowsOf(db, 'TABLE t')).toEqual([[10]]);
  });

  test('a client that goes leaves no transaction, lock or temporary table', async () => {
    const { db, config } = await start('CREATE TABLE t (n INT)');
    const client = await connect(config);
    await client.query('CREATE TEMP TABLE scratch (n INT); SELECT pg_advisory_lock(1)');
    await client.query('BEGIN; LOCK TABLE t');
    const sleeping = failureOf(client.query('SELECT pg_sleep(600)'));
    client.connection.stream.destroy();
    await sleeping;
    await vi.waitFor(async () =>
      expect(await rowsOf(db, "SELECT relname FROM pg_class WHERE relkind = 'r'")).toEqual([['t']]),
    );
    expect(await rowsOf(db, 'SELECT pg_try_advisory_xact_lock(1)')).toEqual([[true]]);
    expect(db.stats().openTransactions).toBe(0);
  });

  test('a prepared write whose columns have changed fails before it commits', async () => {
    const { db, config } = await start('CREATE TABLE t (n INT)');
    const client = await connect(config);
    const insert = () =>
      client.query({ name: 'insert', text: 'INSERT INTO t (n) VALUES ($1) RETURNING *', values: [1] });
    await insert();
    await db.exec('ALTER TABLE t ADD m INT');
    expect(await failureOf(insert())).toMatchObject({ code: '0A000', routine: 'RevalidateCachedQuery' });
    expect(await rowsOf(db, 'SELECT count(*) FROM t')).toEqual([[1]]);
  });

  test('text of any length and alphabet comes back whole, and invalid UTF-8 is refused', async () => {
    const client = await connect((await start()).config);
    const values = [0, 1, 12, 13, 25, 1023, 1024, 6000, 300_000].flatMap((length) =>
      ['', 'é', '\ufffd', '😀'].map((last) => 'a'.repeat(length) + last),
    );
    const text = `SELECT ${values.map((_, i) => `$${i + 1}::text`)}`;
    expect((await client.query({ text, values, rowMode: 'array' })).rows).toEqual([values]);
    expect((await failureOf(client.query('SELECT $1::text', [Buffer.of(0xff)]))).code).toBe('22021');
  });

  test('a row limit and binary results lose no rows', async () => {
    const client = await connect((await start()).config);
    const text = 'SELECT n FROM generate_series(1, $1::int) n';
    const numbers = async (options) => (await client.query({ text, ...options })).rows.map(({ n }) => n);
    const upTo = (length) => Array.from({ length }, (_, i) => i + 1);
    expect(await numbers({ values: [20_000], rows: 7000 })).toEqual(upTo(20_000));
    expect(await numbers({ values: [100], binary: true })).toEqual(upTo(100));
  });

  test('a client that idles in a transaction past its own limit is cut off', async () => {
    const { db, config } = await start('CREATE TABLE t (n INT)');
    const client = await connect({ ...config, idle_in_transaction_session_timeout: 600_000 });
    await client.query('BEGIN; INSERT INTO t VALUES (1)');
    await setTimeout(150);
    const ending = once(client, 'error');
    await client.query('SET LOCAL idle_in_transaction_session_timeout = 100; SELECT pg_sleep(0.3)');
    expect((await ending)[0].code).toBe('25P03');
    await vi.waitFor(() => expect(db.stats().openTransactions).toBe(0));
    expect(await rowsOf(db, 'TABLE t')).toEqual([]);
    expect((await failureOf(db.exec('SET idle_in_transaction_session_timeout = 100'))).code).toBe('0A000');
  });

  test('notices reach the client', async () => {
    const client = await connect((await start()).config);
    const [[notice]] = await Promise.all([
      once(client, 'notice'),
      client.query("DO $$ BEGIN RAISE NOTICE 'one is %', 1; END $$"),
    ]);
    expect(notice.message).toBe('one is 1');
  });
});

test('a COMMIT that is cancelled before it runs leaves no transaction to swallow later writes', async () => {
  const { db, config } = await inProcess('CREATE TABLE t (n INT)');
  const connection = await db.connect({ writeConflicts: 'wait' });
  vi.spyOn(db, 'connect').mockResolvedValueOnce(connection);
  const client = await connect(config);
  await client.query('BEGIN; INSERT INTO t VALUES (1)');
  vi.spyOn(connection, 'queryText').mockRejectedValueOnce(cancelled());
  expect((await failureOf(client.query({ name: 'commit', text: 'COMMIT' }))).code).toBe('57014');
  await client.query('INSERT INTO t VALUES (2)');
  expect(await rowsOf(db, 'TABLE t')).toEqual([[2]]);
});

const socketTo = ({ url }) => createConnection(Number(new URL(url).port), '127.0.0.1').on('error', () => {});

test('a wrong password, too many clients and a slow login are refused', async () => {
  const { server, config } = await onSocket('', { password: 'right', maxConnections: 1, loginTimeoutMs: 1000 });
  expect((await failureOf(new pg.Client(server.url.replace('right', 'wrong')).connect())).code).toBe('28P01');
  await connect(config);
  expect((await failureOf(new pg.Client(config).connect())).code).toBe('53300');
  expect(String(await once(socketTo(server), 'data'))).toContain('too long to log in');
});

test('an oversized message is refused from its header, before and after the login', async () => {
  const { server, config } = await onSocket();
  const header = Buffer.from('Q\x7f\0\0\0', 'latin1');
  const socket = socketTo(server);
  socket.write(header.subarray(1));
  expect(String(await once(socket, 'data'))).toContain('The limit is 10000');
  const client = await connect(config);
  client.connection.stream.write(header);
  expect((await once(client, 'error'))[0]).toMatchObject({ severity: 'FATAL', code: '08P01' });
});

test('identifiers outlast renames and reopening, and hidden indexes and assertions do not show', async () => {
  const path = temporaryPath();
  const db = await openForTest(
    `CREATE TABLE gone (n INT); CREATE TABLE p (id INT PRIMARY KEY); CREATE TABLE c (p INT REFERENCES p, n INT);
    CREATE ASSERTION small CHECK (NOT EXISTS (SELECT p FROM c GROUP BY p HAVING sum(n) > 9))`,
    { path },
  );
  const objects = (handle) =>
    rowsOf(
      handle,
      "SELECT oid, relkind FROM pg_class WHERE relname <> 'gone' UNION ALL SELECT oid, contype FROM pg_constraint ORDER BY 2, 1",
    );
  const before = await objects(db);
  expect(before.map(([, kind]) => kind).join('')).toBe('fiprr');
  await db.exec('DROP TABLE gone; ALTER TABLE c RENAME TO child; ALTER TABLE p ADD extra INT');
  await db.close();
  expect(await objects(await openForTest('', { path }))).toEqual(before);
});

test('nothing runs before the login', async () => {
  const { db, server } = await onSocket('CREATE TABLE t (n INT)');
  const socket = socketTo(server).resume();
  socket.write(Buffer.from('\0\0\0\x10\0\x03\0\0user\0a\0\0Q\0\0\0\x11DROP TABLE t\0', 'latin1'));
  await once(socket, 'close');
  expect(await rowsOf(db, 'TABLE t')).toEqual([]);
});

test('a client that stops reading is cut off', async () => {
  const { db, config } = await onSocket('', { stallTimeoutMs: 100 });
  const client = await connect(config);
  await client.query('BEGIN; SELECT 1');
  client.connection.stream.pause();
  const failure = failureOf(
    client.query("COPY (SELECT repeat('x', 100000) FROM generate_series(1, 100000)) TO STDOUT"),
  );
  await vi.waitFor(() => expect(db.stats().openTransactions).toBe(0), { timeout: 20_000 });
  client.connection.stream.destroy();
  await failure;
});

test('random messages give errors, and never an internal one', async () => {
  const { db, config } = await inProcess('CREATE TABLE t (n INT)');
  const piece = fc.oneof(
    fc.uint8Array({ maxLength: 6 }),
    fc.constantFrom(
      '\0',
      '\0\0',
      '\0\x01',
      'S',
      'P',
      'SELECT $1::int[]\0',
      'COPY t FROM STDIN\0',
      'BEGIN\0',
      'COPY t FROM STDIN BINARY\0',
      'DECLARE c CURSOR WITH HOLD FOR TABLE t\0',
      'FETCH c\0',
      'c\0',
    ),
  );
  const message = fc
    .tuple(fc.constantFrom(...'QPPBBDECHSdcfF'), fc.array(piece, { maxLength: 7 }))
    .map(([type, pieces]) => {
      const bytes = Buffer.concat([type, '    ', ...pieces].map((each) => Buffer.from(each)));
      return bytes.writeInt32BE(bytes.length - 1, 1) && bytes;
    });
  await fc.assert(
    fc.asyncProperty(fc.array(message), async (messages) => {
      const stream = config.stream();
      const goodbye = Buffer.from('X\0\0\0\x04'.repeat(2));
      stream.write(Buffer.concat([Buffer.from('\0\0\0\x09\0\x03\0\0\0'), ...messages, goodbye]));
      let answer = '';
      await once(
        stream.on('data', (chunk) => (answer += chunk)),
        'close',
      );
      expect(answer).toContain('server_version');
      expect(answer).not.toMatch(/CXX000|C54000/);
    }),
    { seed: 1, numRuns: process.env.TENET_LONG ? 100_000 : 500 },
  );
  expect(db.stats().openTransactions).toBe(0);
});

test.each(['', 'CSV', "CSV ESCAPE '\\' NULL 'nil' DELIMITER ';'"])(
  'COPY %s reads what it writes, in any pieces',
  (options) => {
    const { format } = parseStatement(`COPY t FROM STDIN ${options}`);
    const value = fc.option(fc.string({ unit: fc.constantFrom(...'a,;"\\.N\t\r\n', 'nil') }));
    fc.assert(
      fc.property(fc.array(fc.tuple(value, value)), fc.nat(), (rows, cut) => {
        const text = rows.map((row) => formatCopyRow(row, format)).join('');
        const [reader, at] = [new CopyReader(format), cut % (text.length + 1)];
        expect([...reader.add(text.slice(0, at)), ...reader.add(text.slice(at), true)]).toEqual(rows);
      }),
      { seed: 1, numRuns: 1000 },
    );
  },
);

test.each([
  ['numeric', '-12345.00670', '0003000140000005000109290043'],
  ['numeric', '0.00', '0000000000000002'],
  ['timestamptz', '2000-01-01 00:00:01+00', '00000000000f4240'],
  ['date', '-infinity', '80000000'],
  ['interval', '1 mon 2 days 00:00:01', '00000000000f42400000000200000001'],
  ['_int2', '{1,NULL}', '0000000100000001000000150000000200000001000000020001ffffffff'],
  ['int4range', '[1,)', '120000000400000001'],
])('%s %s has the binary form of PostgreSQL', (name, text, hex) => {
  const type = resolveTypeName(name, []);
  expect(Buffer.from(binaryWriter(type)(text)).toString('hex')).toBe(hex);
  expect(textOfBinary(type, Buffer.from(hex, 'hex'))).toBe(text);
});
