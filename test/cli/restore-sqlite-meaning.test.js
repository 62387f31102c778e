import { execFileSync, spawnSync } from 'node:child_process';
import sqlite from 'node-sqlite3-wasm';
import { expect, test } from 'vitest';
import { workspace } from './support.js';

const HAS_SHELL = spawnSync('sqlite3', ['-version']).status === 0;

function withLibrary(path, script) {
  const db = new sqlite.Database(path);
  db.exec(`BEGIN; ${script}; COMMIT`);
  db.close();
}

const withShell = (path, script) => execFileSync('sqlite3', [path], { input: script });

/** `omitted` are the subjects of what was left out. */
async function restored(script, make = withLibrary) {
  const space = await workspace();
  make(space.path('source'), script);
  const { code, stderr } = await space.tenet(['restore', 'a.db', 'source', '--skip-unsupported']);
  const omitted = stderr.match(/(?<=left out: ).*?(?=: )/g) ?? [];
  expect(code, stderr).toBe(omitted.length > 0 ? 3 : 0);
  const refusal = (sql) =>
    space.rows(sql).then(
      () => undefined,
      (error) => error.code,
    );
  return { ...space, omitted, stderr, refusal };
}

test('views, defaults and triggers compute what SQLite does', async () => {
  const { rows, omitted, stderr } = await restored(`
    CREATE TABLE a (x REAL, card TEXT); CREATE TABLE log (n INTEGER, last4 TEXT);
    CREATE TRIGGER noted AFTER INSERT ON a BEGIN INSERT INTO log VALUES (CAST(new.x AS INTEGER), substr(new.card, -4)); END;
    CREATE TABLE tally (card TEXT PRIMARY KEY, n INT);
    CREATE TRIGGER tallied AFTER INSERT ON a BEGIN INSERT INTO tally SELECT new.card, 1 WHERE 1 ON CONFLICT DO NOTHING;
      INSERT INTO tally VALUES (new.card, 1) ON CONFLICT (card) DO UPDATE SET n = n + excluded.n; END;
    CREATE TABLE holder (id UUID); CREATE VIEW held AS SELECT x FROM a JOIN holder ON id = card;
    CREATE VIEW early AS SELECT id, "text" FROM top;
    CREATE TABLE t (id INTEGER PRIMARY KEY, n INTEGER CHECK (n <> ''), price DECIMAL(6,2) DEFAULT 1.5, twice AS (n * 2),
      word TEXT DEFAULT plain, seen TEXT DEFAULT (datetime('now')), epoch INT DEFAULT (strftime('%s', 'now')),
      day DATE DEFAULT CURRENT_DATE CHECK (day > '2000-01-01'), at DATETIME DEFAULT CURRENT_TIMESTAMP CHECK (date(at) >= day));
    CREATE INDEX by_word ON t (lower(word), n DESC);
    INSERT INTO t (n) VALUES (NULL), (7);
    CREATE VIEW top AS SELECT id FROM t ORDER BY n DESC LIMIT 1;
    CREATE VIEW sums AS SELECT upper(word) AS w, sum(price * n) AS due, round(avg(price), 1) FROM t GROUP BY w HAVING due > 1 ORDER BY count(*)`);
  expect(omitted, stderr).toEqual([]);
  await rows("INSERT INTO a VALUES (2.7, '4111111111111234')");
  expect(await rows('SELECT log.*, tally.n, early.*, sums.* FROM log, tally, early, sums')).toEqual([
    [2, '1234', 2, 2, 'text', 'PLAIN', '10.50', 1.5],
  ]);
  expect(await rows('INSERT INTO t (n) VALUES (4) RETURNING id, twice, length(seen), epoch > 1e9')).toEqual([
    [3, 8, 19, true],
  ]);
});

test('what would mean something else is listed', async () => {
  const views = {
    bare: 'SELECT s, max(n) FROM t',
    halved: 'SELECT price / 2 FROM t',
    overflowing: 'SELECT n * n FROM t',
    parsed: 'SELECT CAST(s AS INTEGER) FROM t',
    mixed: 'SELECT coalesce(n, s) FROM t',
    unordered: 'SELECT s FROM t LIMIT 1',
    above: 'SELECT * FROM bare',
  };
  const { omitted } = await restored(`CREATE TABLE t (n INT, s TEXT, price DECIMAL(6,2)); CREATE TABLE log (n INT);
    INSERT INTO t VALUES (1 << 40, 'x', 5); CREATE VIRTUAL TABLE words USING fts5(body);
    CREATE TRIGGER counting AFTER INSERT ON t BEGIN INSERT INTO log SELECT count(*) FROM t; END;
    ${Object.entries(views)
      .map(([name, query]) => `CREATE VIEW ${name} AS ${query}`)
      .join(';')}`);
  expect(omitted.sort()).toEqual(
    ['table "words"', 'trigger "counting"', ...Object.keys(views).map((name) => `view "${name}"`)].sort(),
  );
});

test('names are kept, and keys keep their collation', async () => {
  const long = 'x'.repeat(63);
  const { rows, refusal, omitted } = await restored(`
    CREATE TABLE "User" (id INTEGER PRIMARY KEY); CREATE TABLE "Post" ("user" INT REFERENCES user);
    CREATE TABLE "User_pkey" (${long}a INT, ${long}b INT); CREATE TABLE pg_class (n INT); INSERT INTO pg_class VALUES (1);
    CREATE TABLE u (a TEXT, b TEXT, c TEXT UNIQUE ON CONFLICT IGNORE, UNIQUE (a COLLATE NOCASE), PRIMARY KEY (b COLLATE RTRIM)) WITHOUT ROWID;
    INSERT INTO u VALUES ('a@x', 'b', NULL);
    CREATE TABLE pair (a INT REFERENCES user, b INT REFERENCES user DEFERRABLE INITIALLY DEFERRED)`);
  expect(omitted).toEqual([
    `the name of column "${long}b" of table "User_pkey" (restored as "${long.slice(2)}_1")`,
    'ON CONFLICT IGNORE on "c" of table "u"',
  ]);
  expect(await rows('SELECT id, "user" FROM "User", "Post"')).toEqual([]);
  expect(await refusal("INSERT INTO u VALUES ('A@X', 'c')")).toBe('23505');
  expect(await refusal("INSERT INTO u VALUES ('z', 'b ')")).toBe('23505');
  expect(
    await rows("SELECT condeferred FROM pg_constraint WHERE conrelid = 'pair'::regclass ORDER BY conname"),
  ).toEqual([[false], [true]]);
});

test('values arrive unchanged, and odd ones do not stop the rest', async () => {
  const { rows, omitted } = await restored(`
    CREATE TABLE t (k TEXT PRIMARY KEY, latin TEXT, nul TEXT, marked TEXT, at DATETIME, price DECIMAL(4,2), short VARCHAR(1),
      n INTEGER DEFAULT '', zero DATETIME DEFAULT '0000-00-00 00:00:00', fine DATETIME);
    INSERT INTO t VALUES (NULL, CAST(x'4ae9' AS TEXT), CAST(x'610062' AS TEXT), CAST(x'efbbbf61' AS TEXT), 1700000000, 1.005, 'long',
      -9223372036854775808, NULL, '2020-01-01 00:00:00.1234567');
    CREATE TABLE u (k PRIMARY KEY, n INT CHECK (n > 0)); PRAGMA ignore_check_constraints = ON; INSERT INTO u VALUES (1, 0), ('1', 1)`);
  expect(await rows('TABLE t')).toEqual([
    [
      null,
      new Uint8Array([0x4a, 0xe9]),
      new Uint8Array([97, 0, 98]),
      '\uFEFFa',
      1700000000,
      '1.005',
      'long',
      -(2n ** 63n),
      null,
      '2020-01-01 00:00:00.1234567',
    ],
  ]);
  expect(omitted).toEqual([
    'the type TEXT of column "latin" of table "t" (loaded as bytea)',
    'the type TEXT of column "nul" of table "t" (loaded as bytea)',
    'the type DATETIME of column "fine" of table "t" (loaded as text)',
    'the default of column "n" of table "t"',
    'the default of column "zero" of table "t"',
    'the type (none) of column "k" of table "u" (loaded as text)',
    'the key (k) of table "u"',
    'the validation of the check (n > 0) of table "u", which is added as NOT VALID',
  ]);
});

test('a blob of 40 MB is restored', async () => {
  const { rows } = await restored('CREATE TABLE t (b BLOB); INSERT INTO t VALUES (zeroblob(40000000))');
  expect(await rows('SELECT length(b) FROM t')).toEqual([[40_000_000]]);
});

test.skipIf(!HAS_SHELL).each(['UTF-16le', 'UTF-16be'])(
  'a file in %s is restored (skipped without sqlite3)',
  async (encoding) => {
    const { rows, omitted } = await restored(
      `PRAGMA encoding = '${encoding}'; PRAGMA journal_mode = ${encoding.endsWith('le') ? 'WAL' : 'DELETE'};
    CREATE TABLE "Café" (id INTEGER PRIMARY KEY AUTOINCREMENT, s TEXT UNIQUE, g TEXT AS (upper(s)));
    INSERT INTO café VALUES (1, 'né😀'), (5, NULL); DELETE FROM café WHERE id = 5; ALTER TABLE café ADD later TEXT DEFAULT 'été';
    CREATE TABLE w (k TEXT PRIMARY KEY) WITHOUT ROWID; INSERT INTO w VALUES ('Ā'); CREATE VIEW v AS SELECT * FROM café, w WHERE s <> "é";`,
      withShell,
    );
    expect(omitted).toEqual([]);
    expect(await rows('TABLE v')).toEqual([[1, 'né😀', 'Né😀', 'été', 'Ā']]);
    expect(await rows('INSERT INTO "Café" DEFAULT VALUES RETURNING id')).toEqual([[6]]);
  },
);
