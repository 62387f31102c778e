import { execFileSync, spawnSync } from 'node:child_process';
import { existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { fileURLToPath } from 'node:url';
import { expect, test } from 'vitest';
import { openForTest, rowsOf, temporaryPath } from '../support/databases.js';

const here = (path) => fileURLToPath(new URL(path, import.meta.url));
const tenet = (args, input) =>
  spawnSync(process.execPath, [here('../../dist/cli.js'), ...args], { encoding: 'utf8', input, maxBuffer: Infinity });
const POSTGRES = process.env.TENET_TEST_POSTGRES;
const SUITES = here('../../../shared/suites');

function fileWith(text) {
  const path = temporaryPath('source');
  writeFileSync(path, text);
  return path;
}

const DUMP = `\\restrict key
SET transaction_timeout = 0;
SELECT pg_catalog.set_config('search_path', '', false);
CREATE TABLE public.host (id integer NOT NULL, name text, address inet);
ALTER TABLE public.host OWNER TO someone;
CREATE FUNCTION public.one() RETURNS integer LANGUAGE sql AS $$ SELECT 1; $$;
COPY public.host (id, name, address) FROM stdin;
1\tit's; a\\tb\t10.0.0.1
2\t\\N\t\\N
\\.
ALTER TABLE ONLY public.host ADD CONSTRAINT host_pkey PRIMARY KEY (id);
\\unrestrict key
`;

test('a large COPY of tenet sql is one statement to triggers', () => {
  const script = `CREATE TABLE t (id INT PRIMARY KEY, parent INT REFERENCES t, body TEXT); CREATE TABLE log (n BIGINT);
    CREATE TRIGGER noted AFTER INSERT ON t REFERENCING NEW TABLE AS added FOR EACH STATEMENT
      INSERT INTO log SELECT count(*) FROM added;
    COPY t FROM STDIN;\n${Array.from({ length: 3000 }, (_, id) => `${id}\t2999\t${'x'.repeat(6000)}\n`).join('')}\\.
    COPY log TO STDOUT;`;
  expect(tenet(['sql', ':memory:'], script)).toMatchObject({ status: 0, stdout: '3000\n' });
});

test('what Tenet lacks is listed, and left out only on request', async () => {
  const path = temporaryPath();
  expect(tenet(['restore', path, fileWith(DUMP)])).toMatchObject({
    status: 1,
    stderr: expect.stringMatching(/"address"[^]*public.one/),
  });
  expect(tenet(['restore', path, fileWith(DUMP.slice(0, DUMP.indexOf('\\.'))), '--skip-unsupported']).stderr).toContain(
    'not whole',
  );
  expect(readdirSync(dirname(path))).toEqual([]);
  expect(tenet(['restore', path, fileWith(DUMP), '--skip-unsupported']).status).toBe(3);
  expect(await rowsOf(await openForTest('', { path }), 'TABLE host')).toEqual([
    [1, "it's; a\tb", '10.0.0.1'],
    [2, null, null],
  ]);
});

test('tenet sql takes COPY, and a first script that fails leaves no file', () => {
  const script = 'CREATE TABLE t (a INT[], b TEXT);\nCOPY t FROM STDIN CSV;\n"{1,2}","x;\ny"\n\\.\nCOPY t TO STDOUT;\n';
  expect(tenet(['sql', ':memory:'], script).stdout).toBe('{1,2}\tx;\\ny\n');
  const path = temporaryPath();
  expect(tenet(['sql', path], `${script}SELECT nothing;`).stderr).toContain('line 7');
  expect(readdirSync(dirname(path))).toEqual([]);
});

test.skipIf(!POSTGRES || !existsSync(SUITES)).each([
  ['pagila', ['pagila-schema.sql', 'pagila-data.sql'], ['--skip-unsupported'], 3],
  ['chinook', ['Chinook_PostgreSql.sql'], [], 0],
])(
  'a pg_dump of %s has the rows of PostgreSQL (skipped without a server and the shared suites)',
  (name, files, flags, status) => {
    const url = POSTGRES.replace(/\w+$/, `tenet_${name}`);
    const psql = (target, input) =>
      execFileSync('psql', ['-qX', target], { input, encoding: 'utf8', maxBuffer: Infinity, stdio: 'pipe' });
    psql(POSTGRES, `DROP DATABASE IF EXISTS tenet_${name}; CREATE DATABASE tenet_${name};`);
    psql(
      url,
      files.map((file) => readFileSync(`${SUITES}/${name}/${file}`, 'utf8').replace(/^[^]*\n\\c .*/, '')).join('\n'),
    );
    const path = temporaryPath();
    expect(
      tenet(['restore', path, fileWith(execFileSync('pg_dump', [url], { maxBuffer: Infinity })), ...flags]).status,
    ).toBe(status);
    const tables = psql(
      url,
      "COPY (SELECT oid::regclass FROM pg_class WHERE relnamespace = 2200 AND relkind IN ('r', 'p') AND NOT relispartition) TO STDOUT",
    )
      .trim()
      .split('\n');
    const script = tables.map((table) => `COPY (SELECT '${table}', * FROM ${table}) TO STDOUT;`).join('\n');
    expect(tables.length).toBeGreaterThan(10);
    expect(tenet(['sql', path], script).stdout.split('\n').sort()).toEqual(psql(url, script).split('\n').sort());
  },
);
