import { existsSync, readFileSync, readdirSync, writeFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { describe, expect, test } from 'vitest';
import { SHARES, workspace } from './support.js';

const COLUMNS =
  '(id INT PRIMARY KEY, full_name VARCHAR(20) NOT NULL, zip TEXT, born DATE, amount DECIMAL(9,2), ok BOOL)';
const HEADER = 'id,full_name,zip,born,amount,ok\n';
const CLEAN = `${HEADER}1,Zoë “Z” €,01234,1990-03-04,1234.50,true\n2,"Smith, Jo",,2001-12-25,-7.25,false\n`;
const ROWS = [
  [1, 'Zoë “Z” €', '01234', '1990-03-04', '1234.50', true],
  [2, 'Smith, Jo', null, '2001-12-25', '-7.25', false],
];
const separated = (delimiter) => CLEAN.replace(/,(?! )/g, delimiter);
const windows1252 = (text) =>
  Buffer.from(text.replace('“', '\x93').replace('”', '\x94').replace('€', '\x80'), 'latin1');

const SAVED_FORMS = {
  clean: CLEAN,
  mark: `\ufeff${CLEAN}`,
  utf16_tabs: Buffer.from(`\ufeff${separated('\t')}`, 'utf16le'),
  utf16_big_endian: Buffer.from(`\ufeff${CLEAN}`, 'utf16le').swap16(),
  crlf: CLEAN.replaceAll('\n', '\r\n'),
  mixed_line_ends: CLEAN.replace('\n', '\r').replace('\n', '\r\n').trimEnd(),
  declared_separator: `sep=|\n${separated('|')}`,
  spaces: separated(' , '),
  header_spelling: CLEAN.replace(HEADER, ' ID ,Full Name,ZIP,Born,AMOUNT,Ok\n'),
  title: `Members of 5" Club\nid,"export 7\n\n${CLEAN}`,
  empty_rows: `\n${CLEAN.replace('true\n', 'true\n\n  \n,,,,,\n')},,,,,\n\n`,
  trailing_separator: CLEAN.replaceAll('\n', ',\n'),
  german: separated(';')
    .replace('1234.50', '1.234,50')
    .replace('7.25', '7,25')
    .replace(/(\d{4})-(..)-(..)/g, '$3.$2.$1'),
  american: CLEAN.replace('1234.50', '"$1,234.50"')
    .replace('-7.25', '($7.25)')
    .replace(/(\d{4})-(..)-(..)/g, '$2/$3/$1'),
  order_and_extra:
    'ok,amount,remark,born,zip,full_name,id\nTRUE,1234.5,x,4 Mar 1990,01234,Zoë “Z” €,1\nno,-7.25,,25-Dec-2001,,"Smith, Jo",2\n',
};

test('files as people save them give the same rows', async () => {
  const names = Object.keys(SAVED_FORMS);
  const { tenet, using } = await workspace(
    names.map((name) => `CREATE TABLE ${name} ${COLUMNS};`).join(''),
    SAVED_FORMS,
  );
  const { code, stderr } = await tenet(['import', 'a.db', ...names.flatMap((name) => [name, name])]);
  expect(code, stderr).toBe(0);
  expect(stderr).toMatch(/no column "remark"/);
  expect(stderr).not.toMatch(/note: clean/);
  await using(async (db) => {
    for (const name of names)
      expect((await db.query(`TABLE ${name}`, [], { rowMode: 'array' })).rows, name).toEqual(ROWS);
  });
});

const SPECTRUM = fileURLToPath(new URL('../../../shared/suites/csv-spectrum/', import.meta.url));

test.skipIf(!existsSync(SPECTRUM))('csv-spectrum (skipped without ../shared)', async () => {
  const cases = readdirSync(`${SPECTRUM}csvs`).map((file) => {
    const name = file.replace('.csv', '');
    return { name, rows: JSON.parse(readFileSync(`${SPECTRUM}json/${name}.json`, 'utf8')) };
  });
  expect(cases.length).toBeGreaterThan(10);
  const create = ({ name, rows }) => `CREATE TABLE "${name}" (${Object.keys(rows[0]).map((key) => `"${key}" TEXT`)});`;
  const { tenet, using } = await workspace(cases.map(create).join(''));
  const pairs = cases.flatMap(({ name }) => [name, `${SPECTRUM}csvs/${name}.csv`]);
  expect(await tenet(['import', 'a.db', ...pairs])).toMatchObject({ code: 0, stderr: '' });
  await using(async (db) => {
    for (const { name, rows } of cases) expect((await db.query(`TABLE "${name}"`)).rows, name).toEqual(rows);
  });
});

describe('a refusal names the place and leaves nothing behind', () => {
  test.each([
    [`${HEADER}1,"two\r\nlines",,,,\n\n2,b,,,12x,\n`, /line 5, column "amount", value "12x" is not a number/],
    [`${CLEAN}3,${'x'.repeat(21)},,,,\n`, /line 4, column "full_name", value "x{21}": .*too long/],
    [`${CLEAN}3,c,,,12345678,\n`, /line 4, column "amount", value "12345678"/],
    [`${CLEAN}3,c,,2026-02-30,,\n`, /line 4, column "born", value "2026-02-30"/],
    [`${CLEAN}3,,,,,\n`, /line 4, column "full_name", value ""/],
    [`${CLEAN}1,c,,,,\n`, /line 4, column "id", value "1": .*t_pkey/],
    [`${HEADER}1,a,,01/02/2026,,\n`, /line 2, column "born", value "01\/02\/2026" is ambiguous.*--date-order/],
    [`${CLEAN}3,c,,,1,0,\n`, /line 4: .* more cells than the header/],
    [`${CLEAN}3,c\n`, /line 4: "3,c" has 2 cells for 6 columns/],
    [`${CLEAN}3,"c,,,,\n`, /line 4: a quote is not closed/],
    [`${CLEAN}3,"c,,,,\n4,"d",,,,\n`, /line 4: .*a quote is not closed/],
    [`${CLEAN}9,Total,,,1227.25,\n`, /line 4: "Total" adds up.*--footer 1/],
    [CLEAN.replace('zip', 'postcode'), /no column "postcode", and the file has no "zip".*--column/],
    [CLEAN.replace('zip', 'ID'), /two headers name the column "id"/],
    [CLEAN.replace(HEADER, ''), /no header.*--no-header/],
    [Buffer.concat([Buffer.from(CLEAN), windows1252('3,é,,,,\n')]), /line 4: .*not valid UTF-8/],
    [Buffer.from(`${HEADER}1,\xc3\xee\xeb\xe0,,,,\n`, 'latin1'), /line 2: .*--encoding/],
    ['', /is empty/],
  ])('case %#', async (content, message) => {
    const { tenet, rows } = await workspace(`CREATE TABLE t ${COLUMNS}`, { 't.csv': content });
    expect(await tenet(['import', 'a.db', 't', 't.csv'])).toEqual({
      code: 1,
      stdout: '',
      stderr: expect.stringMatching(message),
    });
    expect(await rows('TABLE t')).toEqual([]);
  });
});

test('flags settle what the file cannot', async () => {
  const { tenet, rows } = await workspace('CREATE TABLE t (name TEXT, day DATE, n NUMERIC)');
  const flags = '--encoding windows-1251 --date-order dmy --decimal n=comma --column who=name --footer 1'.split(' ');
  const content = Buffer.from('who;day;n\n\xc3\xee\xeb\xe0;01/02/2026;1,234\nTotal;;1,234\n', 'latin1');
  expect(await tenet(['import', 'a.db', 't', '-', ...flags], content)).toMatchObject({ code: 0, stderr: '' });
  expect(await tenet(['import', 'a.db', 'T', '-', '--no-header', '--normalize'], 'e\u0301;;2\n')).toMatchObject({
    code: 0,
  });
  expect(await rows('TABLE t')).toEqual([
    ['Гола', '2026-02-01', '1.234'],
    ['é', null, '2'],
  ]);
});

test('thousands points in whole numbers follow the decimal commas beside them', async () => {
  const { tenet, rows } = await workspace('CREATE TABLE t (count INT, price NUMERIC)');
  expect(await tenet(['import', 'a.db', 't', '-'], 'count;price\n1.200;2,5\n')).toMatchObject({ code: 0 });
  expect(await rows('TABLE t')).toEqual([[1200, '2.5']]);
});

test('the last value of a long file settles the first, and a late error has its line', async () => {
  const body = Array.from({ length: 9000 }, (_, i) => `${i},01/02/2026\r\n`).join('');
  const files = { good: `id,day\r\n${body}9000,13/02/2026`, bad: `id,day\r\n${body}8999,13/02/2026` };
  const { tenet, rows } = await workspace('CREATE TABLE t (id INT PRIMARY KEY, day DATE)', files);
  expect((await tenet(['import', 'a.db', 't', 'bad'])).stderr).toMatch(/line 9002, column "id", value "8999"/);
  expect((await tenet(['import', 'a.db', 't', 'good'])).stdout).toBe('Imported 9001 rows into t from good\n');
  expect(await rows('SELECT MIN(day), COUNT(*) FROM t')).toEqual([['2026-02-01', 9001]]);
});

describe('rules across files', () => {
  test('files load in any order, and an assertion sees them all', async () => {
    const header = 'plane,owner,percent\n';
    const { tenet, rows } = await workspace(SHARES, {
      planes: 'id\np\n',
      a: `${header}p,a,60\n`,
      b: `${header}p,b,40\n`,
    });
    const refused = await tenet(['import', 'a.db', 'share', 'a', 'plane', 'planes']);
    expect(refused).toEqual({ code: 1, stdout: '', stderr: expect.stringMatching(/fully_owned[^]*p +\| 60\.00/) });
    expect(await rows('TABLE plane')).toEqual([]);
    expect(await tenet(['import', 'a.db', 'share', 'a', 'plane', 'planes', 'share', 'b'])).toMatchObject({ code: 0 });
    expect(await rows('SELECT SUM(percent) FROM share')).toEqual([['100.00']]);
  });

  test('rows refer to rows further down, and numbering goes on after them', async () => {
    const body = Array.from({ length: 3000 }, (_, i) => `${i + 1},${3000 - i}\n`).join('');
    const { tenet, rows } = await workspace(
      'CREATE TABLE "Staff" (id INT GENERATED ALWAYS AS IDENTITY PRIMARY KEY, boss INT REFERENCES "Staff")',
      { good: `id,boss\n${body}`, bad: `id,boss\n${body}3001,4000\n` },
    );
    expect((await tenet(['import', 'a.db', 'staff', 'bad'])).stderr).toMatch(/line 3002, column "boss", value "4000"/);
    expect(await tenet(['import', 'a.db', 'staff', 'good'])).toMatchObject({ code: 0, stderr: '' });
    expect(await rows('INSERT INTO "Staff" DEFAULT VALUES RETURNING id')).toEqual([[3001]]);
    expect(await rows('SELECT table_name FROM information_schema.tables')).toEqual([['Staff']]);
  });

  test('tables that refer to each other load if one reference is deferrable', async () => {
    const schema = (timing) => `
      CREATE TABLE team (id INT PRIMARY KEY, head INT);
      CREATE TABLE person (id INT PRIMARY KEY, team INT NOT NULL REFERENCES team);
      ALTER TABLE team ADD FOREIGN KEY (head) REFERENCES person ${timing}`;
    const files = { people: 'id,team\n7,1\n', teams: 'id,head\n1,7\n', wrong: 'id,head\n1,7\n2,8\n' };
    const args = ['import', 'a.db', 'person', 'people', 'team'];
    expect((await (await workspace(schema(''), files)).tenet([...args, 'teams'])).stderr).toMatch(/DEFERRABLE/);
    const { tenet } = await workspace(schema('DEFERRABLE'), files);
    expect((await tenet([...args, 'wrong'])).stderr).toMatch(/wrong, line 3, column "head", value "8"/);
    expect(await tenet([...args, 'teams'])).toMatchObject({ code: 0 });
  });
});

test.each([[[]], [['--raw']]])('CSV output imports to the same values, with flags %j', async (flags) => {
  const columns = `(id INT, "=t" TEXT, c CHAR(3), n NUMERIC, f FLOAT, b BIGINT, d DATE, tm TIME, ts TIMESTAMP,
    tz TIMESTAMPTZ, i INTERVAL, y BYTEA, j JSON, jb JSONB, twice INT GENERATED ALWAYS AS (id * 2) STORED)`;
  const { tenet, rows, path } = await workspace(`
    CREATE TABLE t ${columns}; CREATE TABLE u ${columns};
    INSERT INTO t VALUES
      (1, '=1+1', 'a', 1.234, '-0', -9223372036854775808, '0044-03-15 BC', '24:00', 'infinity',
        '2026-03-01 09:30:00.123456', '-1 day 0.5 sec', '\\x00ff', ' {"a": 1.10} ', '[12345678901234567890]'),
      (2, '''=x', '-', -2.500, 1e21, 1, '12026-01-02', '01:02:03.5', '0001-01-02 03:04:05.5', '-infinity', '0', '', 'null', '"=a"'),
      (3, E' a\\r\\n"b",\\t', '', 1e-20, 'NaN', 0, '2026-01-02', NULL, NULL, NULL, NULL, NULL, NULL, NULL);
    INSERT INTO t (id, "=t") VALUES (4, ''), (5, NULL), (6, U&'e\\0301\\00a0'), (7, '''plain'), (8, E'\\t-1')`);
  writeFileSync(path('t.csv'), (await tenet(['sql', 'a.db', 'TABLE t', '--format', 'csv', ...flags])).stdout);
  const { code, stderr } = await tenet(['import', 'a.db', 'u', 't.csv', ...flags]);
  expect(code, stderr).toBe(0);
  const select = (table) => rows(`SELECT *, tz::text, j::text, jb::text FROM ${table}`);
  expect(await select('u')).toEqual(await select('t'));
});

test('tables of other schemas load in order, beside namesakes, and an error has its line', async () => {
  const { tenet, rows } = await workspace(
    `CREATE SCHEMA s; CREATE SCHEMA "My app"; CREATE TYPE s."Mood" AS ENUM ('ok');
    CREATE DOMAIN s.d AS INT CHECK (VALUE > 0); CREATE DOMAIN d AS TEXT; CREATE TABLE u (id INT, y d);
    CREATE TABLE s.u (id SERIAL PRIMARY KEY, up INT REFERENCES s.u, m s."Mood", x s.d);
    CREATE TABLE "My app".u (id INT PRIMARY KEY, u INT REFERENCES s.u)`,
    { s: 'id,up,m,x\n5,6,ok,1\n6,,ok,2\n', app: 'id,u\n1,5\n', plain: 'id,y\n3,a\n', bad: 'id,u\n2,5\n3,4\n' },
  );
  const loaded = await tenet(['import', 'a.db', 'My app.u', 'app', 's.u', 's', 'public.u', 'plain']);
  expect(loaded).toMatchObject({ code: 0, stderr: '' });
  expect(await rows('INSERT INTO s.u DEFAULT VALUES RETURNING id')).toEqual([[7]]);
  expect(await rows('SELECT * FROM "My app".u a, public.u b')).toEqual([[1, 5, 3, 'a']]);
  expect((await tenet(['import', 'a.db', 'My app.u', 'bad'])).stderr).toContain('bad, line 3, column "u", value "4"');
});

test('a sequence that a default draws from moves past the numbers of the file, in its own direction', async () => {
  const { tenet, rows } = await workspace(
    `CREATE SCHEMA s; CREATE SEQUENCE s."it's"; CREATE SEQUENCE down INCREMENT -1;
    CREATE TABLE t (a INT DEFAULT nextval('s."it''s"'::regclass), b INT DEFAULT nextval('down'), c SERIAL,
      d INT GENERATED ALWAYS AS IDENTITY (INCREMENT -1));
    ALTER SEQUENCE down OWNED BY t.b`,
    { 'a.csv': 'a,b,c,d\n1,-1,1,-1\n5,-5,7,-9\n' },
  );
  expect(await tenet(['import', 'a.db', 't', 'a.csv'])).toMatchObject({ code: 0 });
  expect(await rows('INSERT INTO t DEFAULT VALUES RETURNING *')).toEqual([[6, -6, 8, -10]]);
});
