import { spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync, readdirSync, truncateSync, writeFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { HAS_CHINOOK, chinookScript } from '../dump/support.js';
import { COMMAND, SHARES, workspace } from './support.js';

describe('output', () => {
  test('a table aligns wide characters and spells out control characters', async () => {
    const { tenet } = await workspace();
    const { stdout } = await tenet(['sql', ':memory:', `VALUES ('日本', 5), (E'a\\n\\x1b', 120), (NULL, NULL)`]);
    expect(stdout.split('\n')).toEqual([
      ' column1   | column2',
      '-----------+---------',
      ' 日本      |       5',
      ' a\\n\\u001b |     120',
      ' NULL      |    NULL',
      '(3 rows)',
      '',
    ]);
  });

  test('JSON loses no digit, from a query or from RETURNING', async () => {
    const { tenet } = await workspace(
      'CREATE TABLE t (at TIMESTAMPTZ, j JSONB, n BIGINT); CREATE TABLE u AS SELECT 1 k',
    );
    const row = '{"at":"2026-03-01T09:30:00.123456Z","j":[0.10000000000000000001],"n":"9007199254740993"}';
    const { stdout, stderr } = await tenet([
      ...['sql', 'a.db', '--format', 'json'],
      `-- A comment may come first.
       INSERT INTO t VALUES ('2026-03-01 09:30:00.123456', '[0.10000000000000000001]', 9007199254740993) RETURNING *;
       WITH w AS (SELECT 1 k) UPDATE t AS x SET n = n FROM w, u WHERE w.k = u.k RETURNING x.at, j AS j, n;
       SELECT * FROM t -- to the end
       ; DELETE FROM t RETURNING t.*;
       SELECT 1 a, 'NaN'::float a, 1.50 d, '\\x00ff'::bytea b, NULL z, TRUE t; TABLE t`,
    ]);
    expect(stderr).toBe('');
    expect(stdout).toBe(
      `[\n${row}\n]\n`.repeat(4) + '[\n{"a":1,"a_2":"NaN","d":"1.50","b":"\\\\x00ff","z":null,"t":true}\n]\n[]\n',
    );
  });

  test('casting for output keeps the order, and draws each number once', async () => {
    const { tenet } = await workspace('CREATE SEQUENCE s');
    const sql = `SELECT i, to_jsonb(i) j FROM generate_series(8, 11) i ORDER BY j DESC; SELECT nextval('s') n, '1'::json j`;
    expect((await tenet(['sql', 'a.db', sql, '-f', 'csv'])).stdout).toBe('i,j\n11,11\n10,10\n9,9\n8,8\nn,j\n1,1\n');
  });

  test('CSV guards formulas in text, unless it is raw', async () => {
    const { tenet } = await workspace();
    const sql = `SELECT '=1+1' "@a", '-2' b, -2 c, ' +x' d, 'a;=b' e, '' f, NULL g, '''=x' h`;
    const csv = async (...flags) => (await tenet(['sql', ':memory:', sql, '--format', 'csv', ...flags])).stdout;
    expect(await csv()).toBe(`'@a,b,c,d,e,f,g,h\n'=1+1,'-2,-2,' +x,"a;=b","",,''=x\n`);
    expect(await csv('--raw', '--null', 'NA')).toBe(`@a,b,c,d,e,f,g,h\n=1+1,-2,-2," +x","a;=b","",NA,'=x\n`);
  });

  test('a reader that leaves early ends the listing, and the script still commits', async () => {
    const { start, rows } = await workspace('CREATE TABLE t (a INT)');
    const child = start(['sql', 'a.db', 'SELECT * FROM generate_series(1, 2000000000); INSERT INTO t VALUES (1)']);
    let stderr = '';
    child.stderr.on('data', (text) => (stderr += text));
    await once(child.stdout, 'data');
    child.stdout.destroy();
    expect([(await once(child, 'close'))[0], stderr]).toEqual([0, '']);
    expect(await rows('TABLE t')).toEqual([[1]]);
  });
});

describe('scripts', () => {
  const shares = (second) =>
    `INSERT INTO plane VALUES ('p');\nINSERT INTO share VALUES ('p', 'a', 60);\nINSERT INTO share VALUES ('p', 'b', ${second});`;

  test('a script is one transaction, and a refusal shows the rule and its rows', async () => {
    const { tenet, rows } = await workspace(SHARES);
    const refused = await tenet(['sql', 'a.db'], shares(30));
    expect(refused).toMatchObject({ code: 1, stdout: '' });
    expect(refused.stderr).toMatch(/rule "fully_owned".*\n plane \| total\n-+\+-+\n p +\| 90\.00\n$/);
    expect((await tenet(['sql', 'a.db'], shares(-1))).stderr).toMatch(/^error: line 3: .*share_percent_check/);
    expect(await rows('TABLE plane')).toEqual([]);
    expect(await tenet(['sql', 'a.db'], Buffer.from(`\ufeff${shares(40)}`, 'utf16le'))).toMatchObject({ code: 0 });
    expect(await rows('SELECT COUNT(*) FROM share')).toEqual([[2]]);
  });

  test.each([
    [
      'its own transactions',
      '1; BEGIN; 2; ROLLBACK; BEGIN; 3; SAVEPOINT s; 4; ROLLBACK TO s; COMMIT; 5',
      [],
      0,
      [1, 3, 5],
    ],
    ['a transaction left open', 'BEGIN; 1; COMMIT; BEGIN; 2', [], 1, [1]],
    ['--autocommit', '1; 1; 2', ['--autocommit'], 1, [1]],
    ['--read-only', '1', ['--read-only'], 1, []],
  ])('%s', async (_, script, flags, code, kept) => {
    const { tenet, rows } = await workspace('CREATE TABLE t (a INT PRIMARY KEY)');
    const sql = script.replace(/\d/g, 'INSERT INTO t VALUES ($&)');
    expect(await tenet(['sql', 'a.db', sql, ...flags])).toMatchObject({ code });
    expect((await rows('TABLE t')).flat()).toEqual(kept);
  });

  test('a syntax error points at its place in the whole input', async () => {
    const { tenet } = await workspace('');
    const { code, stderr } = await tenet(['sql', 'a.db'], "SELECT 1;\n\nSELECT 2;  SELECT '日本' + * 3;");
    expect(code).toBe(1);
    expect(stderr).toMatch(/line 3, column 26: .*\[42601\]\n {2}SELECT '日本' \+ \* 3;\n {18}\^\n$/);
    expect((await tenet(['sql', 'a.db', 'SELECT 1) x, (SELECT 2'])).stderr).toMatch(/line 1, column 9/);
    expect((await tenet(['sql', 'a.db'], Buffer.from("SELECT 'é'", 'latin1'))).stderr).toMatch(/not valid UTF-8/);
  });
});

describe('other commands', () => {
  test('reading never creates a database', async () => {
    const { tenet, folder } = await workspace(undefined, { 't.csv': 'a\n1\n' });
    const commands = ['check no.db', 'dump no.db', 'types no.db', 'backup no.db b.db', 'import no.db t t.csv'];
    for (const args of [...commands.map((each) => each.split(' ')), ['sql', 'no.db', 'TABLE t']]) {
      expect(await tenet(args)).toEqual({
        code: 1,
        stdout: '',
        stderr: expect.stringMatching(/"no.db" does not exist/),
      });
    }
    expect(readdirSync(folder)).toEqual(['t.csv']);
  });

  test('help goes to standard output, and wrong usage to standard error', async () => {
    const { tenet } = await workspace();
    expect(await tenet(['--help'])).toEqual({ code: 0, stderr: '', stdout: expect.stringMatching(/import[^]*dump/) });
    for (const args of [[], ['nope'], ['sql', 'a.db', '-f', 'xml'], ['import', 'a.db', 't']]) {
      expect(await tenet(args)).toEqual({ code: 2, stdout: '', stderr: expect.stringMatching(/error|Usage/) });
    }
  });

  test('backup copies and never overwrites, and check finds damage', async () => {
    const { tenet, rows, path } = await workspace("CREATE TABLE t AS SELECT 'a needle' a");
    expect(await tenet(['backup', 'a.db', 'b.db'])).toMatchObject({ code: 0 });
    expect(await tenet(['backup', 'a.db', 'b.db'])).toMatchObject({ code: 1 });
    expect(await tenet(['check', 'b.db'])).toEqual({ code: 0, stdout: 'b.db: ok\n', stderr: '' });
    expect(await rows('TABLE t', 'b.db')).toEqual([['a needle']]);
    writeFileSync(path('b.db'), readFileSync(path('b.db'), 'latin1').replaceAll('needle', 'noodle'), 'latin1');
    expect(await tenet(['check', 'b.db'])).toEqual({ code: 1, stdout: '', stderr: expect.stringMatching(/b\.db/) });
  });

  test('a database in use is refused', async () => {
    const { tenet, using } = await workspace('');
    expect((await using(() => tenet(['check', 'a.db']))).stderr).toMatch(/\[55006\]/);
  });

  test('a dump larger than a transaction reloads', async () => {
    const { tenet } = await workspace(`${SHARES}
      INSERT INTO plane SELECT repeat('x;', 100) || i FROM generate_series(1, 6000) i;
      CREATE TRIGGER t AFTER INSERT ON plane FOR EACH ROW BEGIN INSERT INTO share VALUES (NEW.id, 'a', 100); END`);
    const { stdout } = await tenet(['dump', 'a.db']);
    const limit = ['--max-transaction-mb', '2'];
    expect((await tenet(['sql', 'b.db', ...limit], `--\n${stdout}`)).stderr).toMatch(/--max-transaction-mb/);
    expect(await tenet(['sql', 'b.db', ...limit], stdout)).toEqual({ code: 0, stdout: '', stderr: '' });
    expect((await tenet(['dump', 'b.db'])).stdout === stdout).toBe(true);
  });

  test.skipIf(!HAS_CHINOOK)('Chinook goes through dump and back unchanged (skipped without ../shared)', async () => {
    const { tenet } = await workspace();
    expect(await tenet(['sql', 'a.db'], chinookScript())).toMatchObject({ code: 0, stderr: '' });
    const { stdout } = await tenet(['dump', 'a.db']);
    expect(await tenet(['sql', 'b.db'], stdout)).toMatchObject({ code: 0, stderr: '' });
    expect((await tenet(['dump', 'b.db'])).stdout === stdout).toBe(true);
    expect((await tenet(['sql', 'b.db', 'UPDATE invoice SET total = 0'])).stderr).toMatch(/invoice_total/);
  });

  test('what PostgreSQL cannot take is named, and sets the exit code', async () => {
    const { tenet } = await workspace('CREATE TABLE t (a INT); CREATE TRIGGER ring AFTER INSERT ON t CALL bell()');
    const { code, stdout, stderr } = await tenet(['dump', 'a.db', '--postgres']);
    expect([code, stdout, stderr]).toEqual([3, expect.stringMatching(/CREATE TABLE t/), expect.stringMatching(/bell/)]);
  });
});

test('a damaged database is refused with the flag that salvages it', async () => {
  const { tenet, path } = await workspace(SHARES);
  truncateSync(path('a.db'), 9000);
  const { code, stderr } = await tenet(['sql', 'a.db', 'TABLE plane']);
  expect([code, stderr]).toEqual([1, expect.stringMatching(/XX001[^]*--salvage/)]);
});

const HAS_TERMINAL = /util-linux/.test(spawnSync('script', ['--version']).stdout ?? '');

test.skipIf(!HAS_TERMINAL)('the shell (skipped without the script program of util-linux)', async () => {
  const { start, rows, path } = await workspace(SHARES);
  // Without exec, some shells stay as the parent, take the Ctrl-C too, and report it as their exit code.
  const child = start(['-qec', `exec '${process.execPath}' '${COMMAND}' sql a.db`, '/dev/null'], ['script']);
  let screen = '';
  child.stdout.on('data', (text) => (screen += text));
  const type = async (keys, answer) => {
    screen = '';
    child.stdin.write(keys);
    await expect.poll(() => screen, { timeout: 30_000, interval: 10 }).toMatch(answer);
  };
  try {
    await type('', /tenet> /);
    await type('.tables\r', /plane[^]*share[^]*tenet> /);
    await type('.rules share\r', /fully_owned[^]*share_pkey[^]*tenet> /);
    await type('\\d share\r', /numeric\(5,2\)[^]*tenet> /);
    await type('BEGIN;\r', /tenet\*> /);
    await type('INSERT INTO plane\r', /\.\.\.> /);
    await type("VALUES ('p'); INSERT INTO share VALUES ('p', 'a', 60);\r", /(OK, 1 row[^]*){2}tenet\*> /);
    await type('COMMIT;\r', /fully_owned[^]*60\.00[^]*tenet> /);
    await type("SELECT 'open\r", /\.\.\.> /);
    await type('\x03', /\^C[^]*tenet> /);
    await type("INSERT INTO plane VALUES ('q');\r", /OK, 1 row[^]*tenet> /);
    await type('\x1b[A\r', /plane_pkey[^]*tenet> /);
    await type('SELECT * FROM generate_series(1, 2000000000);\r', / 30000\r/);
    await type('\x03', /Stopped[^]*tenet> /);
    await type('BEGIN; DELETE FROM plane;\r', /OK, 1 row[^]*tenet\*> /);
    const closed = once(child, 'close');
    await type('\x04', /rolled back/);
    expect((await closed)[0]).toBe(0);
  } finally {
    child.kill();
  }
  expect(await rows('TABLE plane')).toEqual([['q']]);
  expect(readFileSync(path('history'), 'utf8')).toMatch(/^\.tables\n/);
});

test('no digit is lost by a prepared statement, or by a query that writes', async () => {
  const { tenet } = await workspace('CREATE TABLE t (at TIMESTAMPTZ, doc JSONB)');
  const script = `WITH w AS (INSERT INTO t VALUES ('2020-01-01 00:00:00.123456Z', '1.10') RETURNING *) TABLE w;
    PREPARE p AS TABLE t; EXECUTE p`;
  const { stdout } = await tenet(['sql', 'a.db', '--format', 'csv'], script);
  expect(stdout).toBe('at,doc\n2020-01-01 00:00:00.123456+00,1.10\n'.repeat(2));
});
