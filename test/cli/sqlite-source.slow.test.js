import { execFileSync, spawn, spawnSync } from 'node:child_process';
import { createHash, randomBytes } from 'node:crypto';
import { once } from 'node:events';
import * as fs from 'node:fs';
import { setTimeout as delay } from 'node:timers/promises';
import fc from 'fast-check';
import { describe, expect, onTestFinished, test } from 'vitest';
import { withSqliteSnapshot } from '../../src/cli/restore/sqlite-source.js';
import { COMMAND, workspace } from './support.js';

const hasSqlite = spawnSync('sqlite3', ['-version']).status === 0;
if (!hasSqlite) console.log('Skipping the tests that copy SQLite files: sqlite3 is not installed.');

const sqlite = (path, ...commands) => execFileSync('sqlite3', [path, ...commands], { encoding: 'utf8' }).trim();
const table = (rows) =>
  `CREATE TABLE t (id INTEGER PRIMARY KEY, v INTEGER, p TEXT);
   WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < ${rows})
   INSERT INTO t SELECT i, 100, printf('%200d', i) FROM n`;
const answer = (path, sql) => withSqliteSnapshot(path, async (copy) => Object.values(copy.get(sql)).join('|'));
const contents = (folder) =>
  fs.readdirSync(folder).map((name) => [
    name,
    createHash('md5')
      .update(fs.readFileSync(`${folder}/${name}`))
      .digest('hex'),
  ]);

/** Leaves at `to` what a crash in the middle of `change` would. */
const crash = (from, to, change, ...settings) =>
  sqlite(
    from,
    'PRAGMA cache_size = 5',
    ...settings,
    'BEGIN',
    change,
    `.shell cp ${from} ${to}; cp ${from}-journal ${to}-journal`,
    'ROLLBACK',
  );

describe.skipIf(!hasSqlite)('the copy of an SQLite file', () => {
  test('restore rolls a hot journal back, and changes nothing beside the source', async () => {
    const { path, tenet, rows } = await workspace();
    fs.mkdirSync(path('from'));
    sqlite(path('live'), table(2000));
    crash(path('live'), path('from/s'), 'UPDATE t SET v = 1');
    const before = [contents(path('from')), fs.statSync(path('from')).mtimeMs];
    expect(await tenet(['restore', 'a.db', 'from/s'])).toMatchObject({ code: 0 });
    expect(await rows('SELECT count(*)::int FROM t WHERE v = 100')).toEqual([[2000]]);
    expect([contents(path('from')), fs.statSync(path('from')).mtimeMs]).toEqual(before);
  });

  test('any interrupted transaction gives what SQLite recovers', async () => {
    const { path } = await workspace();
    const summary = 'SELECT count(*), sum(v * id), sum(length(p)) FROM t';
    const crashes = fc.record({
      pageSize: fc.constantFrom(512, 4096, 65_536),
      autoVacuum: fc.constantFrom('NONE', 'FULL'),
      mode: fc.constantFrom('DELETE', 'PERSIST', 'TRUNCATE'),
      synchronous: fc.constantFrom('OFF', 'NORMAL', 'FULL'),
      changes: fc.shuffledSubarray(
        [
          'UPDATE t SET v = v + 1 WHERE id % 3 = 0',
          'DELETE FROM t WHERE id > 700',
          'INSERT INTO t (v, p) SELECT v, p || p FROM t',
          'CREATE INDEX i ON t (p)',
        ],
        { minLength: 1 },
      ),
    });
    const property = fc.asyncProperty(crashes, async ({ pageSize, autoVacuum, mode, synchronous, changes }) => {
      for (const name of ['live', 'live-journal']) fs.rmSync(path(name), { force: true });
      const settings = [`PRAGMA journal_mode = ${mode}`, `PRAGMA synchronous = ${synchronous}`];
      sqlite(
        path('live'),
        `PRAGMA page_size = ${pageSize}; PRAGMA auto_vacuum = ${autoVacuum}`,
        ...settings,
        table(2000),
        'UPDATE t SET v = 7',
      );
      crash(path('live'), path('s'), changes.join(';'), ...settings);
      expect(await answer(path('s'), summary)).toBe(sqlite(path('s'), summary));
    });
    await fc.assert(property, {
      seed: Number(process.env.TENET_SEED ?? 1),
      numRuns: process.env.TENET_LONG ? 300 : 8,
    });
  });

  test.each([
    [true, '100'],
    [false, '1'],
  ])('a journal of a commit over several files is hot only while its super-journal exists: %s', async (exists, v) => {
    const { path } = await workspace();
    sqlite(path('live'), table(2000));
    crash(path('live'), path('s'), 'UPDATE t SET v = 1');
    sqlite(path('live'), 'UPDATE t SET v = 1');
    fs.copyFileSync(path('live'), path('s'));
    const name = Buffer.from(path('s-mj01'));
    const sizes = Buffer.alloc(8);
    sizes.writeUInt32BE(name.length);
    sizes.writeUInt32BE(
      name.reduce((sum, byte) => sum + byte, 0),
      4,
    );
    const magic = fs.readFileSync(path('s-journal')).subarray(0, 8);
    fs.appendFileSync(path('s-journal'), Buffer.concat([Buffer.from([0, 4, 0, 1]), name, sizes, magic]));
    if (exists) fs.writeFileSync(name, `${path('s-journal')}\0`);
    expect(await answer(path('s'), 'SELECT v FROM t WHERE id = 100')).toBe(v);
    expect(sqlite(path('s'), 'SELECT v FROM t WHERE id = 100')).toBe(v);
  });

  test('restore finds the WAL and the journal behind a symbolic link', async () => {
    const { path, tenet, rows } = await workspace();
    sqlite(path('wal'), 'PRAGMA journal_mode = WAL', table(1));
    sqlite(path('wal'), '.dbconfig no_ckpt_on_close on', 'INSERT INTO t (v) VALUES (100), (100)');
    sqlite(path('live'), table(2000));
    crash(path('live'), path('hot'), 'UPDATE t SET v = 1');
    for (const [name, count] of Object.entries({ wal: 3, hot: 2000 })) {
      fs.symlinkSync(name, path(`${name}.link`));
      expect(await tenet(['restore', `${name}.db`, `${name}.link`])).toMatchObject({ code: 0 });
      expect(await rows('SELECT count(*)::int FROM t WHERE v = 100', `${name}.db`)).toEqual([[count]]);
    }
  });

  /** Moves units between the first pages and the last for as long as the test runs. */
  async function startWriter(path, settings, pauseMs = 0) {
    const writer = spawn('sqlite3', ['-bail', path], { stdio: ['pipe', 'pipe', 'inherit'] });
    const ended = once(writer, 'exit');
    onTestFinished(() => (writer.kill(), ended));
    let i = 0;
    const move = () =>
      writer.stdin.write(
        `BEGIN IMMEDIATE; UPDATE t SET v = v - 1 WHERE id = ${1 + (i % 100)};
         UPDATE t SET v = v + 1 WHERE id = ${20_000 - (i++ % 100)}; COMMIT; SELECT 1;\n`,
      );
    writer.stdin
      .on('error', () => undefined)
      .write(`.timeout 60000\n.once /dev/null\nPRAGMA synchronous = OFF; ${settings};\n`);
    writer.stdout.on('data', () => setTimeout(move, pauseMs));
    move();
    await once(writer.stdout, 'data');
    return writer;
  }

  test.each(['DELETE', 'PERSIST', 'WAL'])('restore does not tear a file that is written in %s mode', async (mode) => {
    const { path, tenet, rows } = await workspace();
    sqlite(path('s'), table(20_000));
    const writer = await startWriter(path('s'), `PRAGMA journal_mode = ${mode}; PRAGMA wal_autocheckpoint = 2`);
    expect(await tenet(['restore', 'a.db', 's'])).toMatchObject({ code: 0 });
    expect(await rows('SELECT sum(v)::int, min(v) < 100 FROM t')).toEqual([[2_000_000, true]]);
    expect(writer.exitCode).toBe(null);
  });

  test.each(['DELETE', 'WAL'])('a writer that keeps its lock in %s mode does not keep the copy out', async (mode) => {
    const { path } = await workspace();
    sqlite(path('s'), table(20_000));
    await startWriter(path('s'), `PRAGMA locking_mode = EXCLUSIVE; PRAGMA journal_mode = ${mode}`, 200);
    expect(await answer(path('s'), 'SELECT sum(v), min(v) < 100 FROM t')).toBe('2000000|1');
  });

  const overwrite = (at, bytes) => (file) => (bytes.copy(file, at), file);
  test.each([
    ['cut between pages', (file) => file.subarray(0, -4096), /cut short/],
    ['cut within its last page', (file) => file.subarray(0, -1), /cut short/],
    ['cut within its header', (file) => file.subarray(0, 50), /cannot read/],
    ['overwritten in a page', overwrite(5 * 4096, Buffer.alloc(4096)), /malformed|damaged/],
    ['at odds with its index', (file) => overwrite(file.indexOf(' 123'), Buffer.from(' 999'))(file), /damaged/],
    ['encrypted', (file) => randomBytes(file.length), /encrypted/],
  ])('restore refuses a file that is %s, and leaves nothing', async (_, spoil, message) => {
    const { folder, path, tenet } = await workspace();
    sqlite(path('s'), table(500), 'CREATE INDEX i ON t (p)');
    fs.writeFileSync(path('s'), spoil(fs.readFileSync(path('s'))));
    const { code, stderr } = await tenet(['restore', '--skip-unsupported', 'a.db', 's']);
    expect([code, fs.readdirSync(folder)]).toEqual([1, ['s']]);
    expect(stderr).toMatch(message);
  });

  test('what only its own application can check is not taken for damage', async () => {
    const { path } = await workspace();
    sqlite(
      path('s'),
      table(3),
      `CREATE TABLE "a""b" (s TEXT COLLATE uint UNIQUE); INSERT INTO "a""b" VALUES ('x');
       CREATE TABLE c (s TEXT); CREATE INDEX i ON c (sha3(s)); INSERT INTO c VALUES ('x');
       CREATE TABLE d (n INT CHECK (n > 0)); PRAGMA ignore_check_constraints = ON; INSERT INTO d VALUES (0)`,
    );
    expect(await answer(path('s'), 'SELECT count(*) FROM t')).toBe('3');
    sqlite(path('s'), 'CREATE VIRTUAL TABLE f USING fts4(s); CREATE VIRTUAL TABLE g USING fts5(p, content=t)');
    expect(await answer(path('s'), 'SELECT count(*) FROM t')).toBe('3');
  });

  test('a file in UTF-16 is handed over with its WAL applied', async () => {
    const { path } = await workspace();
    sqlite(
      path('s'),
      '.dbconfig no_ckpt_on_close on',
      "PRAGMA encoding = 'UTF-16le'; PRAGMA journal_mode = WAL",
      table(1),
    );
    const names = await withSqliteSnapshot(path('s'), async (copy) => {
      copy.exec('PRAGMA writable_schema = ON');
      return copy.all('SELECT hex(name) AS name FROM sqlite_master');
    });
    expect(names).toEqual([{ name: '7400' }]);
  });

  test.each(['SIGINT', 'SIGTERM', 'SIGHUP'])('%s leaves no copy, and each was private', async (signal) => {
    const { folder, path } = await workspace();
    fs.mkdirSync(path('tmp'));
    sqlite(path('s'), table(20_000));
    // The restore waits for this writer's lock, with its own files made.
    await startWriter(path('s'), 'PRAGMA locking_mode = EXCLUSIVE');
    const child = spawn(process.execPath, [COMMAND, 'restore', 'a.db', 's'], {
      cwd: folder,
      env: { TMPDIR: path('tmp') },
    });
    const ended = once(child, 'exit');
    const made = () => fs.readdirSync(folder, { recursive: true }).filter((name) => /^(a\.db|tmp\/)/.test(name));
    while (fs.readdirSync(path('tmp')).length === 0 && child.exitCode === null) await delay(2);
    const modes = made().map((name) => (fs.statSync(path(name), { throwIfNoEntry: false })?.mode ?? 0) & 0o077);
    child.kill(signal);
    await ended;
    expect([new Set(modes), made()]).toEqual([new Set([0]), []]);
  });
});
