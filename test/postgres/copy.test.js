import fc from 'fast-check';
import { expect, test } from 'vitest';
import { BINARY_HEADER, BinaryCopyReader } from '../../src/postgres/copy-binary.js';
import { RowLoader } from '../../src/copy/row-loader.js';
import { DatabaseHandle } from '../../src/database/handles/database.js';
import { DatabaseError } from '../../src/base/errors.js';
import { INTEGER, TEXT } from '../../src/values/types.js';
import { failureOf, rowsOf } from '../support/databases.js';
import { connect, copy, inProcess } from './support.js';

const URL_OF_POSTGRES = process.env.TENET_TEST_POSTGRES;

const EVERY_TYPE = `CREATE TEMP TABLE t (
  a INT, b TEXT, c CHAR(3), d VARCHAR(4)[], e NUMERIC(6, 2), f BYTEA, g JSONB, h TIMESTAMPTZ, i BOOL, j UUID, k INT4RANGE,
  l INT4MULTIRANGE, m INTERVAL, n FLOAT8, o "char", p NAME, q OID, twice INT GENERATED ALWAYS AS (2 * a) STORED)`;
const ROWS = String.raw`INSERT INTO t VALUES (1, E'é "a"\\\t\n', 'xy', '{a,NULL,"b,"}', 1.5, '\x00ff', '{"a": [1]}',
  '2020-01-01 10:00+00', true, 'a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11', '[1,4)', '{[1,2),[5,)}', '1 day', 0.1, 'z', 'name', 7);
  INSERT INTO t (b) VALUES ('NULL'), (''), (NULL)`;

const RULED = 'CREATE TABLE other (n INT); CREATE ASSERTION empty CHECK (NOT EXISTS (SELECT FROM other))';

async function filled(config) {
  const client = await connect(config);
  await client.query(`${EVERY_TYPE}; ${ROWS}`);
  return client;
}

test.each(['text', 'csv', 'binary'])('%s reads back what it writes, without generated columns', async (format) => {
  const client = await filled((await inProcess()).config);
  const { rows } = await client.query('TABLE t');
  const data = await copy(client, `COPY t TO STDOUT (FORMAT ${format})`);
  await client.query('DELETE FROM t');
  await copy(
    client,
    `COPY t FROM STDIN (FORMAT ${format})`,
    Array.from(data, (byte) => Buffer.of(byte)),
  );
  expect((await client.query('TABLE t')).rows).toEqual(rows);
});

test.skipIf(!URL_OF_POSTGRES).each(['text', 'csv', 'binary'])('%s has the bytes of PostgreSQL', async (format) => {
  const [ours, theirs] = [
    await filled((await inProcess()).config),
    await filled({ connectionString: URL_OF_POSTGRES }),
  ];
  await theirs.query("SET TIME ZONE 'UTC'");
  for (const source of ['t', '(SELECT ROW(a, b, d) FROM t)']) {
    const sql = `COPY ${source} TO STDOUT (FORMAT ${format})`;
    expect((await copy(ours, sql)).toString('latin1')).toBe((await copy(theirs, sql)).toString('latin1'));
  }
});

test.each([
  'ALTER TABLE node ADD FOREIGN KEY (parent) REFERENCES node',
  'ALTER TABLE node ADD CHECK (parent IN (SELECT id FROM node))',
  'CREATE ASSERTION all_or_none CHECK ((SELECT count(*) FROM node) IN (0, 5000)) NOT DEFERRABLE',
  'CREATE TABLE once (n INT UNIQUE); CREATE TRIGGER noted AFTER INSERT ON node FOR EACH STATEMENT INSERT INTO once VALUES (1)',
])('all the rows are one statement to: %s', async (rule) => {
  const { db, config } = await inProcess(`CREATE TABLE node (id INT PRIMARY KEY, parent INT); ${rule}`);
  await copy(
    await connect(config),
    'COPY node FROM STDIN',
    Array.from({ length: 5000 }, (_, id) => `${id}\t4999\n`),
  );
  expect(await rowsOf(db, 'SELECT count(*) FROM node')).toEqual([[5000]]);
});

test.each(['', RULED])('a long load keeps the values of every type: %s', async (rule) => {
  const client = await filled((await inProcess(rule)).config);
  await client.query(
    'INSERT INTO t SELECT a, b, c, d, e, f, g, h, i, j, k, l, m, n, o, p, q FROM t, generate_series(1, 200)',
  );
  const data = await copy(client, 'COPY t TO STDOUT');
  await client.query('DELETE FROM t');
  await copy(client, 'COPY t FROM STDIN', [data]);
  expect(String(await copy(client, 'COPY t TO STDOUT'))).toBe(String(data));
});

test('a large load is all or nothing', async () => {
  const { db, config } = await inProcess('CREATE TABLE t (n INT PRIMARY KEY, body TEXT)');
  const client = await connect(config);
  const lines = Array.from({ length: 20 }, (_, n) => `${n}\t${'x'.repeat(2 ** 20)}\n`);
  expect((await failureOf(copy(client, 'COPY t FROM STDIN', [...lines, '0\tagain\n']))).code).toBe('23505');
  expect(await rowsOf(db, 'TABLE t')).toEqual([]);
  await copy(client, 'COPY t FROM STDIN', lines);
  expect(await rowsOf(db, 'SELECT sum(length(body)) FROM t')).toEqual([[20 * 2 ** 20]]);
});

const AUDITED = `CREATE TABLE node (id INT PRIMARY KEY, parent INT REFERENCES node, body TEXT);
  CREATE TABLE log (what TEXT, n BIGINT);
  CREATE TRIGGER starting BEFORE INSERT ON node FOR EACH STATEMENT INSERT INTO log SELECT 'before', count(*) FROM node;
  CREATE TRIGGER first AFTER INSERT ON node FOR EACH ROW WHEN (NEW.id = 0) INSERT INTO log SELECT 'row', count(*) FROM node;
  CREATE TRIGGER ended AFTER INSERT ON node REFERENCING NEW TABLE AS added FOR EACH STATEMENT
    INSERT INTO log SELECT 'after', count(*) FROM added;
  CREATE ASSERTION all_or_none CHECK ((SELECT count(*) FROM node) IN (0, 3000)) NOT DEFERRABLE`;
const nodes = (length) => Array.from({ length: 3000 }, (_, id) => `${id}\t2999\t${'x'.repeat(length)}\n`);
const FIRED_ONCE = [
  ['after', 3000],
  ['before', 0],
  ['row', 3000],
];

test('a load of any size is one statement to triggers and rules', async () => {
  const { db, config } = await inProcess(AUDITED);
  await copy(await connect(config), 'COPY node FROM STDIN', nodes(6000));
  expect(await rowsOf(db, 'TABLE log ORDER BY 1')).toEqual(FIRED_ONCE);
});

test('a load without rows fires statement triggers', async () => {
  const { db, config } = await inProcess(AUDITED);
  await copy(await connect(config), 'COPY node FROM STDIN');
  expect(await rowsOf(db, 'TABLE log ORDER BY 1')).toEqual([
    ['after', 0],
    ['before', 0],
  ]);
});

test('a load that waits for a lock in its middle fires its triggers once', async () => {
  const { db, config } = await inProcess(AUDITED);
  const [holder, loader] = [await connect(config), await connect(config)];
  await holder.query('BEGIN; SELECT pg_advisory_xact_lock(1)');
  await db.exec(`CREATE TRIGGER waiting BEFORE INSERT ON node FOR EACH ROW WHEN (NEW.id = 2000)
    SET NEW.body = pg_advisory_xact_lock(1)::text`);
  const { waits } = DatabaseHandle.instanceOf(db);
  const loaded = copy(loader, 'COPY node FROM STDIN', nodes(1));
  await expect.poll(() => DatabaseHandle.instanceOf(db).waits).toBeGreaterThan(waits);
  await holder.query('ROLLBACK');
  await loaded;
  expect(await rowsOf(db, 'TABLE log ORDER BY 1')).toEqual(FIRED_ONCE);
});

test.each([
  ['a bad value', [['x', null, null]], '22P02'],
  ['a short row', [['1']], '22P04'],
  ['a broken rule', [], '23514'],
])('a load that fails on %s leaves nothing in a transaction that goes on', async (_, last, code) => {
  const { db } = await inProcess(AUDITED);
  const connection = await db.connect();
  await connection.exec('BEGIN');
  const loader = new RowLoader(connection, 'node', ['id', 'parent', 'body']);
  const rows = Array.from({ length: 2999 }, (_, id) => [String(id), null, null]);
  expect((await failureOf(loader.add([...rows, ...last]).then(() => loader.flush()))).code).toBe(code);
  await connection.exec('COMMIT');
  expect(await rowsOf(db, 'SELECT (SELECT count(*) FROM node), count(*) FROM log')).toEqual([[0, 0]]);
});

test('a refused value is named by its table, row and column', async () => {
  const client = await connect((await inProcess('CREATE TABLE t (a INT, b VARCHAR(2))')).config);
  for (const [line, column] of [
    ['x\t\n', 'a'],
    ['1\tlong\n', 'b'],
  ]) {
    const { message } = await failureOf(copy(client, 'COPY t FROM STDIN', ['1\tok\n'.repeat(2500), line]));
    expect(message).toContain(`table t, row 2501, column "${column}"`);
  }
});

test('rows need no columns', async () => {
  const client = await connect((await inProcess('CREATE TABLE t ()')).config);
  await copy(client, 'COPY t FROM STDIN', ['\n\n\n']);
  expect(String(await copy(client, 'COPY t TO STDOUT'))).toBe('\n\n\n');
});

test('values are checked as an INSERT checks them, under any search path', async () => {
  const { db, config } = await inProcess(`CREATE SCHEMA app; CREATE TYPE "Mood" AS ENUM ('ok');
    CREATE DOMAIN small AS INT CHECK (VALUE < 9); CREATE TABLE app.t (v VARCHAR(2), c CHAR(2), m "Mood"[], n small); ${RULED}`);
  const client = await connect({ ...config, options: '-c search_path=app' });
  const load = (line) => copy(client, 'COPY t FROM STDIN CSV', ['ab,cd,{ok},1\n'.repeat(1100), line]);
  const refusals = {
    'abc,,,': '22001',
    ',abc,,': '22001',
    ',,{bad},': '22P02',
    ',,,9': '23514',
    ',,,1.5': '22P02',
    ',': '22P04',
  };
  for (const [line, code] of Object.entries(refusals)) expect((await failureOf(load(line))).code, line).toBe(code);
  await load(',,,');
  expect(await rowsOf(db, 'SELECT DISTINCT * FROM app.t ORDER BY v')).toEqual([
    ['ab', 'cd', ['ok'], 1],
    [null, null, null, null],
  ]);
});

test('no file is read or written, and no program runs', async () => {
  const client = await connect((await inProcess('CREATE TABLE t (line TEXT)')).config);
  for (const place of ["FROM 'rows.txt'", "TO 'rows.txt'", "FROM PROGRAM 'true'", "TO PROGRAM 'true'"])
    expect((await failureOf(client.query(`COPY t ${place}`))).code).toBe('0A000');
});

test('damaged binary data is refused as such', () => {
  const whole = Buffer.concat([BINARY_HEADER, Buffer.from('000200000004000000070000000161ffff', 'hex')]);
  const read = (bytes) => new BinaryCopyReader([INTEGER, TEXT]).add(bytes, true);
  expect(read(whole)).toEqual([['7', 'a']]);
  for (const bytes of [whole.subarray(0, -3), whole.subarray(1), Buffer.concat([whole, whole]), Buffer.alloc(0)])
    expect(() => read(bytes)).toThrow(expect.objectContaining({ code: '22P04' }));
  fc.assert(
    fc.property(fc.nat(whole.length - 1), fc.nat(255), (at, byte) => {
      try {
        read(Buffer.from(whole).fill(byte, at, at + 1));
      } catch (error) {
        expect(error).toBeInstanceOf(DatabaseError);
      }
    }),
    { seed: 1, numRuns: 2000 },
  );
});
