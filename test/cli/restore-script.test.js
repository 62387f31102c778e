import { execFileSync } from 'node:child_process';
import { readdirSync, writeFileSync } from 'node:fs';
import { gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { decodeDeclared } from '../../src/cli/restore/client-encodings.js';
import { Restoration } from '../../src/cli/restore/restoration.js';
import { ScriptFile } from '../../src/cli/restore/script-file.js';
import { restoreScript } from '../../src/cli/restore/script.js';
import { loadIntoPostgres, POSTGRES_URL } from '../dump/support.js';
import { failureOf, openForTest, rowsOf, temporaryPath } from '../support/databases.js';
import { workspace } from './support.js';

/** Restores into memory, with --skip-unsupported. */
async function restored(content) {
  const path = temporaryPath('dump.sql');
  writeFileSync(path, content);
  const db = await openForTest('');
  const restoration = new Restoration(await db.connect(), true);
  await restoreScript(restoration, new ScriptFile(path, path));
  return { db, omissions: restoration.omissions };
}
const rowsAfter = async (content, sql = 'TABLE t') => {
  const { db, omissions } = await restored(content);
  expect(omissions).toEqual([]);
  return rowsOf(db, sql);
};
const refusalOf = async (content) => (await failureOf(restored(content))).message;

const dumpOf = (body) =>
  `--\n-- PostgreSQL database dump\n--\n\n${body}\n--\n-- PostgreSQL database dump complete\n--\n\n`;
const TEXT_TABLE = 'CREATE TABLE public.t (s text);\n';

describe('a script that is not whole', () => {
  test('is refused wherever it was cut', async () => {
    const whole = dumpOf(`${TEXT_TABLE}COPY public.t (s) FROM stdin;\n-- PostgreSQL database dump complete\n\\.\n
      INSERT INTO public.t VALUES ('\n-- PostgreSQL database dump complete\n');\nALTER TABLE public.t ADD UNIQUE (s);`);
    expect(await rowsAfter(whole, 'SELECT count(*) FROM t')).toEqual([[2]]);
    for (let end = 2; end < whole.lastIndexOf('complete') + 'complete'.length; end += 5)
      expect(await refusalOf(whole.slice(0, end)), `${end}`).toContain('not whole');
  });

  test('leaves no file', async () => {
    const cut = '--\n-- PostgreSQL database dump\n--\nCREATE TABLE t (a integer);\nCOPY t (a) FROM stdin;\n1\n\\.\n\n';
    const { tenet, folder } = await workspace(undefined, { cut });
    expect(await tenet(['restore', 'b.db', 'cut'])).toMatchObject({
      code: 1,
      stderr: expect.stringContaining('not whole'),
    });
    expect(readdirSync(folder)).toEqual(['cut']);
  });

  test.each([
    ['nothing', ''],
    ['no \\unrestrict', `\\restrict k\n${TEXT_TABLE}`],
    ['no COMMIT', `BEGIN; ${TEXT_TABLE}`],
    ['no start', dumpOf(TEXT_TABLE).slice(30)],
    ['a second dump after half of one', dumpOf('').slice(0, 35) + dumpOf(TEXT_TABLE)],
    ['half its gzip', gzipSync(TEXT_TABLE).subarray(0, -6)],
  ])('may have %s', async (_, content) => expect(await refusalOf(content)).toContain('not whole'));
});

describe('text', () => {
  test('backslashes escape while standard_conforming_strings is off', async () => {
    const script = String.raw`SET standard_conforming_strings = off;
      CREATE TABLE t (s text CHECK (s <> 'a\\b'), b bytea, d text DEFAULT 'x\\y');
      INSERT INTO t VALUES ('C:\\temp', '\\x00ff');
      SET standard_conforming_strings = on; INSERT INTO t VALUES ('\\', NULL, NULL);`;
    const { db } = await restored(script);
    expect(await rowsOf(db, 'SELECT s, b::text, d FROM t')).toEqual([
      ['C:\\temp', '\\x00ff', 'x\\y'],
      ['\\\\', null, null],
    ]);
    expect((await failureOf(db.query("INSERT INTO t VALUES ('a\\b')"))).code).toBe('23514');
  });

  test('backslashes escape in a trigger function too', async () => {
    const { db } = await restored(String.raw`SET standard_conforming_strings = off; ${TEXT_TABLE}
      CREATE FUNCTION f() RETURNS "trigger" LANGUAGE "plpgsql" AS $$BEGIN NEW.s := 'a\\b'; RETURN NEW; END$$;
      CREATE TRIGGER f BEFORE INSERT ON t FOR EACH ROW EXECUTE FUNCTION f();`);
    expect(await rowsOf(db, 'INSERT INTO t DEFAULT VALUES RETURNING s')).toEqual([['a\\b']]);
  });

  const inserting = (encoding, value) =>
    `SET client_encoding = '${encoding}';\n${TEXT_TABLE}INSERT INTO t VALUES ('${value}');\n`;
  test.each([
    ['LATIN1', Buffer.from(inserting('LATIN1', 'M\xfcller\x80'), 'latin1'), 'Müller\x80'],
    ['WIN1252', Buffer.from(inserting('WIN1252', 'M\xfcller\x80'), 'latin1'), 'Müller€'],
    ['SJIS', Buffer.from(inserting('SJIS', '\x95\x5c'), 'latin1'), '表'],
    ['UTF-16', Buffer.from(`\ufeff${inserting('LATIN1', 'é\n日')}`.replaceAll('\n', '\r\n'), 'utf16le'), 'é\n日'],
    ['CRLF', inserting('UTF8', 'a\nb\r\nc').replaceAll('\n', '\r\n'), 'a\nb\r\nc'],
    ['gzip', gzipSync(inserting('UTF8', 'é\r\n')), 'é\r\n'],
  ])('is read as %s', async (_, content, value) => expect(await rowsAfter(content)).toEqual([[value]]));

  test.each([
    [inserting('SQL_ASCII', '\xfc'), '--encoding'],
    [inserting('EUC_TW', 'a'), 'EUC_TW'],
    [`${inserting('LATIN1', 'a')}SET client_encoding = 'LATIN2'; INSERT INTO t VALUES ('\xb1');`, 'its encoding'],
  ])('that is ambiguous is refused: %#', async (script, cause) => {
    expect(await refusalOf(Buffer.from(script, 'latin1'))).toContain(cause);
  });
});

test('a trigger stays as it was switched', async () => {
  const modes = { off: 'DISABLE', replica: 'ENABLE REPLICA', always: 'ENABLE ALWAYS' };
  const { db, omissions } = await restored(`CREATE TABLE t (s text); CREATE TABLE log (name text);
    CREATE FUNCTION noted() RETURNS trigger LANGUAGE plpgsql AS $$BEGIN INSERT INTO log VALUES (TG_NAME); RETURN NEW; END$$;
    ALTER TABLE t DISABLE TRIGGER ALL; INSERT INTO t VALUES ('old'); ALTER TABLE t ENABLE TRIGGER ALL;
    ${Object.entries(modes)
      .map(
        ([name, mode]) => `CREATE TRIGGER "${name}" BEFORE INSERT ON t FOR EACH ROW EXECUTE FUNCTION noted();
        ALTER TABLE t ${mode} TRIGGER "${name}";`,
      )
      .join('')}`);
  await db.exec("INSERT INTO t VALUES ('new')");
  expect([omissions, await rowsOf(db, 'TABLE log')]).toEqual([[], [['always']]]);
});

test('a virtual column is stored, and rows need no columns', async () => {
  const virtual = 'CREATE TABLE t (a integer, b integer GENERATED ALWAYS AS ((a * 2)) NOT NULL);';
  expect(await rowsAfter(`${virtual}\nCOPY t (a) FROM stdin;\n4\n\\.\n`)).toEqual([[4, 8]]);
  expect(await rowsAfter('CREATE TABLE t (\n);\nCOPY t  FROM stdin;\n\n\n\\.\n')).toEqual([[], []]);
});

test('a table keeps its rows and other rules when pieces of it are left out', async () => {
  const { db, omissions } = await restored(
    dumpOf(`CREATE TABLE t (
      flags bit(3) DEFAULT B'101'::"bit" NOT NULL, n numeric DEFAULT 'NaN'::numeric, v text DEFAULT public.f(1, 2) NOT NULL,
      g text GENERATED ALWAYS AS (public.f(n)) STORED NOT NULL, CONSTRAINT odd CHECK (public.f(n)), CONSTRAINT even CHECK (n > 0));
    INSERT INTO t VALUES (B'011', 2, 'v', DEFAULT);`),
  );
  expect(omissions.map((each) => each.split(' of table "t": ')[0])).toEqual([
    'the type (loaded as text) of column "flags"',
    'the default of column "flags"',
    'the default of column "n"',
    'the default of column "v"',
    'the expression and the values of column "g"',
    'NOT NULL of column "g"',
    'CONSTRAINT odd CHECK',
  ]);
  expect(await rowsOf(db, 'TABLE t')).toEqual([['011', '2', 'v', null]]);
  expect((await failureOf(db.query('UPDATE t SET flags = NULL'))).code).toBe('23502');
  expect((await failureOf(db.query('UPDATE t SET n = 0'))).code).toBe('23514');
});

test('a row may refer to one far below it', async () => {
  const rows = Array.from({ length: 3000 }, (_, id) => `${id}\t2999\n`).join('');
  const script = `CREATE TABLE t (id int PRIMARY KEY, parent int REFERENCES t);\nCOPY t FROM stdin;\n${rows}\\.\n`;
  expect(await rowsAfter(script, 'SELECT count(*) FROM t')).toEqual([[3000]]);
});

test("a cluster's dump with one database is restored, if it is whole", async () => {
  const start = `-- PostgreSQL database cluster dump
SET client_encoding = 'UTF8';
UPDATE pg_catalog.pg_database SET datistemplate = false WHERE datname = 'template1';
DROP ROLE ann; CREATE ROLE ann;
\\connect template1
${dumpOf("SET client_encoding = 'UTF8';")}${dumpOf(`SET client_encoding = 'LATIN1'; CREATE DATABASE shop;
\\connect shop
${TEXT_TABLE}INSERT INTO public.t VALUES ('é');`)}`;
  const whole = `${start}-- PostgreSQL database cluster dump complete\n`;
  expect(await rowsAfter(Buffer.from(whole, 'latin1'))).toEqual([['é']]);
  expect(await refusalOf(Buffer.from(start, 'latin1'))).toContain('not whole');
});

const LOADS = [
  ['COPY', (value) => `COPY public.t (a, b) FROM stdin;\n1\t${value.replace('\\', '\\\\')}\n\\.`],
  ['INSERT', (value) => `INSERT INTO public.t VALUES (1, '${value}');`],
];

test.each(LOADS)('a value that %s cannot load is named by its table and column', async (_, load) => {
  expect(await refusalOf(dumpOf(`CREATE TABLE public.t (a integer, b numeric);\n${load('NaN')}`))).toContain(
    'table public.t, row 1, column "b"',
  );
});

test.each(LOADS)(
  '%s loads a value whose text is longer than a statement may be',
  { timeout: 60_000 },
  async (_, load) => {
    const script = `CREATE TABLE public.t (a integer, b bytea);\n${load(`\\x${'0a'.repeat(34e6)}`)}\n`;
    expect(await rowsAfter(script, 'SELECT length(b), get_byte(b, 33999999) FROM t')).toEqual([[34e6, 10]]);
  },
);

test.each([
  [`${TEXT_TABLE}\\i rows.sql\n`, 'only psql'],
  [`\\connect a\n${TEXT_TABLE}\\connect b\nCREATE TABLE u ();`, 'second database'],
  [`${TEXT_TABLE}INSERT INTO t VALUES ('a'); CREATE TABLE u AS TABLE t;`, 'tenet sql'],
  [`${TEXT_TABLE}INSERT INTO t VALUES ('a'); DROP TABLE IF EXISTS t; ${TEXT_TABLE}`, 'tenet sql'],
  [`${TEXT_TABLE}BEGIN; INSERT INTO t VALUES ('a'); ROLLBACK;`, 'tenet sql'],
  ["INSERT INTO t VALUES ('a');", '--data-only'],
])('what could only be restored wrongly is refused: %j', async (script, cause) => {
  expect(await refusalOf(script)).toContain(cause);
});

test('a setting that would change what values mean is listed', async () => {
  expect((await restored(`SET DateStyle = DMY; ${TEXT_TABLE}`)).omissions).toEqual([
    expect.stringMatching(/DateStyle/),
  ]);
});

describe.skipIf(!POSTGRES_URL)('a real pg_dump (skipped without a server)', () => {
  const pgDump = ({ url }, ...flags) =>
    execFileSync('pg_dump', [...flags, url], { maxBuffer: Infinity, stdio: 'pipe' });
  const SOURCE = String.raw`CREATE SCHEMA "Odd; one"; CREATE TYPE mood AS ENUM ('a\b', 'é');
    CREATE TABLE "Odd; one"."a on ""b" (
      id int GENERATED ALWAYS AS IDENTITY PRIMARY KEY, "not null" text DEFAULT 'C:\é' CHECK ("not null" !~ '\d\d'), b bytea,
      m mood, f float8, j jsonb, list text[], at timestamptz, yes bool, twice int GENERATED ALWAYS AS (2 * id) STORED);
    INSERT INTO "Odd; one"."a on ""b" ("not null", b, m, f, j, list, at, yes) VALUES
      (E'x\n\\.\n-- PostgreSQL database dump complete\r\n''ü\t', '\x005c27', 'a\b', '-0', '{"\\": 1.10}', '{"\\",NULL}', '2020-01-01 10:00:00.123456+05', true),
      (DEFAULT, '', 'é', -1e-300, 'null', '{}', NULL, false), ('\N', NULL, NULL, 'NaN', NULL, NULL, NULL, NULL);
    CREATE TABLE bare (); INSERT INTO bare DEFAULT VALUES;
    CREATE TABLE node (id serial PRIMARY KEY, parent int REFERENCES node, s text); INSERT INTO node (parent) VALUES (2), (1);
    CREATE VIEW grouped AS SELECT id, parent, count(*) FROM node GROUP BY id;
    CREATE TABLE part (k int PRIMARY KEY, v int CHECK (v > 0)) PARTITION BY RANGE (k); CREATE INDEX ON part (v);
    CREATE TABLE low PARTITION OF part FOR VALUES FROM (0) TO (10);
    CREATE TABLE high (v int CONSTRAINT part_v_check CHECK (v > 0), k int NOT NULL); ALTER TABLE part ATTACH PARTITION high DEFAULT;
    INSERT INTO part VALUES (1, 2), (30, 4);
    CREATE FUNCTION mark() RETURNS trigger LANGUAGE plpgsql AS $$BEGIN NEW.s := concat(NEW.s, TG_NAME); RETURN NEW; END$$;
    ${['a', 'b', 'c', 'd'].map((name) => `CREATE TRIGGER ${name} BEFORE INSERT ON node FOR EACH ROW EXECUTE FUNCTION mark();`).join('')}
    ALTER TABLE node DISABLE TRIGGER a, ENABLE REPLICA TRIGGER b, ENABLE ALWAYS TRIGGER c;`;
  const PROBES = `INSERT INTO node (parent) VALUES (1); INSERT INTO "Odd; one"."a on ""b" DEFAULT VALUES;`;
  const RELATIONS = ['"Odd; one"."a on ""b"', 'bare', 'node', 'grouped', 'part'];
  const CONTENT = `SELECT string_agg(md5(line), ',' ORDER BY md5(line) COLLATE "C") FROM (${RELATIONS.map(
    (name) => `SELECT ROW(r.*)::text AS line FROM ${name.replace('bare', '(SELECT count(*) FROM bare)')} r`,
  ).join(' UNION ALL ')}) lines`;

  test('has the same rows, defaults, counters and triggers in every mode', { timeout: 60_000 }, async () => {
    const source = loadIntoPostgres(SOURCE);
    const modes = [
      '--no-owner',
      '--inserts',
      '--column-inserts --quote-all-identifiers',
      '--rows-per-insert=2 --on-conflict-do-nothing',
      '--clean',
      '--clean --if-exists',
      '--clean --create --verbose',
      '--encoding=LATIN1 --inserts',
      '--encoding=WIN1250 --load-via-partition-root',
      '--compress=1 --use-set-session-authorization',
    ];
    const dumps = modes.map((mode) => [mode, pgDump(source, ...mode.split(' '))]);
    const crlf = (dump) => String(dump).replaceAll('\n', '\r\n');
    dumps.push(
      ['CRLF', crlf(dumps[1][1])],
      ['UTF-16', Buffer.from(`\ufeff${crlf(dumps[0][1])}`, 'utf16le')],
      ['apart', Buffer.concat([pgDump(source, '-s'), pgDump(source, '-a', '--disable-triggers')])],
      ['archive', execFileSync('pg_restore', ['-f', '-'], { input: pgDump(source, '-Fc') })],
    );
    const name = source.run('SELECT current_database()');
    source.run(`ALTER DATABASE ${name} SET standard_conforming_strings = off`);
    dumps.push(['escapes', pgDump(source, '--inserts')], ['escapes in COPY', pgDump(source)]);
    const expected = source.run(`SET TIME ZONE 'UTC'; ${PROBES} ${CONTENT}`);
    for (const [mode, dump] of dumps) {
      const { db, omissions } = await restored(dump);
      expect(omissions, mode).toEqual([]);
      await db.exec(PROBES);
      expect(await rowsOf(db, CONTENT), mode).toEqual([[expected]]);
      for (const sql of [
        `UPDATE ${RELATIONS[0]} SET "not null" = '12'`,
        'UPDATE part SET k = 1',
        'UPDATE node SET parent = 9',
      ])
        expect((await failureOf(db.query(sql))).code, mode).toMatch(/^23/);
    }
    for (const format of ['-Fc', '-Ft']) expect(await refusalOf(pgDump(source, format))).toContain('pg_restore');
    for (const [mode, dump] of dumps.slice(0, 2))
      for (let end = 5; end < dump.lastIndexOf('complete'); end += 499)
        expect(await refusalOf(dump.subarray(0, end)), `${mode} ${end}`).toMatch(/not whole|not valid UTF-8/);
  });

  test('lists each rule that does not come along', async () => {
    const source = loadIntoPostgres(`CREATE TABLE p (k int, v int) PARTITION BY LIST (k);
      CREATE TABLE one PARTITION OF p (v NOT NULL, CONSTRAINT own_check CHECK (v > 0)) DEFAULT;
      CREATE UNIQUE INDEX own_key ON one (v); CREATE VIEW of_one AS TABLE one; CREATE TABLE t (a int);
      CREATE FUNCTION fine() RETURNS trigger LANGUAGE plpgsql AS $$BEGIN RETURN NEW; END$$;
      CREATE FUNCTION lacking() RETURNS trigger LANGUAGE plpgsql AS $$BEGIN PERFORM inet_client_addr_of(1); RETURN NEW; END$$;
      CREATE TRIGGER own_trigger BEFORE INSERT ON one FOR EACH ROW EXECUTE FUNCTION fine();
      CREATE TRIGGER calls_lacking BEFORE INSERT ON t FOR EACH ROW EXECUTE FUNCTION lacking();
      CREATE TRIGGER built_in BEFORE UPDATE ON t FOR EACH ROW EXECUTE FUNCTION suppress_redundant_updates_trigger();
      CREATE CONSTRAINT TRIGGER at_commit AFTER INSERT ON t INITIALLY DEFERRED FOR EACH ROW EXECUTE FUNCTION fine();
      CREATE RULE kept AS ON DELETE TO t DO INSTEAD NOTHING; CREATE POLICY seen ON t USING (a > 0);`);
    const listed = (await restored(pgDump(source))).omissions.join('\n');
    const names =
      'NOT NULL of column "v",own_check,own_key,of_one,own_trigger,calls_lacking,built_in,at_commit,kept,seen';
    for (const name of names.split(',')) expect(listed).toContain(name);
  });

  test('each character of an encoding is read as PostgreSQL reads it, or refused', { timeout: 60_000 }, async () => {
    const server = loadIntoPostgres(`CREATE FUNCTION utf8(b bytea, encoding name) RETURNS text LANGUAGE plpgsql AS
      $$BEGIN RETURN encode(convert(b, encoding, 'UTF8'), 'hex'); EXCEPTION WHEN OTHERS THEN RETURN NULL; END$$`);
    const last = process.env.TENET_LONG ? 65535 : 255;
    const lines =
      server.run(`SELECT e, h, utf8(decode(h, 'hex'), e) FROM generate_series(0, 41) n, pg_encoding_to_char(n) e,
      generate_series(1, CASE WHEN pg_encoding_max_length(n) > 1 THEN ${last} ELSE 255 END) i,
      lpad(to_hex(i), CASE WHEN i < 256 THEN 2 ELSE 4 END, '0') h WHERE i < 256 OR i > 33024`);
    const wrong = [];
    let agreed = 0;
    for (const [name, bytes, expected] of lines.split('\n').map((line) => line.split('|'))) {
      if (expected === '') continue;
      let text = '';
      try {
        const input = (async function* () {
          yield Buffer.from(`20202020${bytes}`, 'hex');
        })();
        for await (const piece of decodeDeclared(input, name)) text += piece;
      } catch {
        continue;
      }
      if (Buffer.from(text.slice(4)).toString('hex') === expected) agreed++;
      else wrong.push(`${name} ${bytes}`);
    }
    expect(wrong).toEqual([]);
    expect(agreed).toBeGreaterThan(7000);
  });
});
