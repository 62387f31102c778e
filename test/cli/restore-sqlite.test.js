import { spawnSync } from 'node:child_process';
import { existsSync, readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import sqlite from 'node-sqlite3-wasm';
import { expect, test } from 'vitest';
import { open } from '../../src/index.js';
import { failureOf, openForTest, rowsOf, temporaryPath } from '../support/databases.js';

const here = (path) => fileURLToPath(new URL(path, import.meta.url));
const tenet = (args, input) =>
  spawnSync(process.execPath, [here('../../dist/cli.js'), ...args], { encoding: 'utf8', input, maxBuffer: Infinity });
const SUITES = here('../../../shared/suites');

function sqliteWith(script) {
  const path = temporaryPath('source.sqlite');
  const db = new sqlite.Database(path);
  db.exec(script);
  db.close();
  return path;
}

test('an SQLite file keeps its meaning', async () => {
  const source = sqliteWith(`PRAGMA locking_mode = EXCLUSIVE; PRAGMA journal_mode = WAL;
    CREATE TABLE [Author] (Id INTEGER PRIMARY KEY AUTOINCREMENT, "penName" VARCHAR(2) NOT NULL UNIQUE COLLATE NOCASE, born DATE, active BOOLEAN DEFAULT 1);
    CREATE TABLE book (author INT REFERENCES author ON DELETE CASCADE, weight REAL CHECK (weight > 0.0), price DECIMAL(6,2), big INT, cover BLOB);
    CREATE INDEX by_weight ON book (weight DESC) WHERE price IS NOT NULL;
    INSERT INTO author VALUES (1, 'Ann', '1970-01-02', 0), (9, 'Bo', NULL, 1); DELETE FROM author WHERE id = 9;
    INSERT INTO book VALUES (1, 0.1234567890123, 9.9, 9007199254740993, x'00ff')`);
  expect((await failureOf(open(source))).message).toContain('tenet restore');
  const path = temporaryPath();
  expect(tenet(['restore', path, source])).toMatchObject({ status: 0, stderr: '' });
  const db = await openForTest('', { path });
  expect(await rowsOf(db, 'TABLE book')).toEqual([
    [1, 0.1234567890123, '9.90', 9007199254740993n, new Uint8Array([0, 255])],
  ]);
  expect(await rowsOf(db, `INSERT INTO author ("penName") VALUES ('Cy') RETURNING id, active`)).toEqual([[10, true]]);
  for (const [sql, code] of [
    ["INSERT INTO author VALUES (2, 'ANN')", '23505'],
    ['INSERT INTO book VALUES (5)', '23503'],
    ['UPDATE book SET weight = 0', '23514'],
  ]) {
    expect((await failureOf(db.query(sql))).code).toBe(code);
  }
});

test('simple SQLite triggers are translated, and the others are listed', async () => {
  const source = sqliteWith(`CREATE TABLE item (id INTEGER PRIMARY KEY, "unitPrice" INT, edits INT);
    CREATE TABLE log (id INT, what TEXT);
    CREATE TRIGGER added AFTER INSERT ON item BEGIN INSERT INTO log VALUES (new.id, 'begin; on'); END;
    CREATE TRIGGER IF NOT EXISTS [On rise] AFTER UPDATE OF unitPrice, id ON item FOR EACH ROW WHEN new.unitPrice > old.unitPrice
      BEGIN DELETE FROM log WHERE id == old.id; INSERT INTO log VALUES (new.id, 'rose'); END;
    CREATE TRIGGER kept DELETE ON item WHEN old.id = 1 BEGIN SELECT RAISE(ABORT, 'it''s needed'); END;
    CREATE TRIGGER itself AFTER UPDATE ON item BEGIN UPDATE item SET edits = edits + 1 WHERE id = new.id; END;
    CREATE TRIGGER ignoring BEFORE UPDATE ON item BEGIN SELECT RAISE(IGNORE); END;
    CREATE TRIGGER lacking AFTER DELETE ON item BEGIN INSERT INTO log VALUES (1, sqlite_version()); END;
    CREATE TRIGGER misfit AFTER DELETE ON item BEGIN INSERT INTO log VALUES ('one', ''); END;
    INSERT INTO item VALUES (1, 5, 0)`);
  const path = temporaryPath();
  expect(tenet(['restore', path, source])).toMatchObject({ status: 1, stderr: expect.stringContaining('4 things') });
  const { status, stderr } = tenet(['restore', path, source, '--skip-unsupported']);
  expect(status).toBe(3);
  expect(stderr.match(/(?<=left out: trigger ")\w+/g).sort()).toEqual(['ignoring', 'itself', 'lacking', 'misfit']);
  const db = await openForTest('', { path });
  await db.exec('INSERT INTO item VALUES (2, 9, 0); UPDATE item SET "unitPrice" = 7');
  expect(await rowsOf(db, 'SELECT * FROM log ORDER BY id')).toEqual([
    [1, 'rose'],
    [2, 'begin; on'],
  ]);
  expect(await failureOf(db.query('DELETE FROM item'))).toMatchObject({ code: '45000', message: "it's needed" });
});

test('an SQLite column whose values do not fit its type is reported', () => {
  const source = sqliteWith("CREATE TABLE t (n INTEGER); INSERT INTO t VALUES (1), ('many')");
  expect(tenet(['restore', temporaryPath(), source])).toMatchObject({
    status: 1,
    stderr: expect.stringMatching(/"n".*'many'/),
  });
});

/** Chinook's script for PostgreSQL, with its foreign keys inside the tables and its dates as SQLite spells them. */
function chinookForSqlite(script) {
  const references = /ALTER TABLE (\w+) ADD (CONSTRAINT[^;]*);/g;
  const referencesOf = (table) =>
    [...script.matchAll(references)].filter(([, name]) => name === table).map(([, , key]) => `, ${key}`);
  return script
    .replace(references, '')
    .replace(/(CREATE TABLE (\w+)[^;]*)\);/g, (_, start, table) => `${start}${referencesOf(table).join('')});`)
    .replace(
      /'(\d{4})\/(\d+)\/(\d+)'/g,
      (_, year, month, day) => `'${year}-${month.padStart(2, 0)}-${day.padStart(2, 0)}'`,
    );
}

test.skipIf(!existsSync(SUITES))(
  'an SQLite copy of Chinook restores with no flag (skipped without the shared suites)',
  async () => {
    const [, original] = readFileSync(`${SUITES}/chinook/Chinook_PostgreSql.sql`, 'utf8').split('\\c chinook;');
    const script = original.replace(/N?('(?:[^']|'')*')/g, '$1');
    const path = temporaryPath();
    expect(tenet(['restore', path, sqliteWith(`BEGIN; ${chinookForSqlite(script)}; COMMIT`)]).status).toBe(0);
    const [restored, loaded] = [await openForTest('', { path }), await openForTest(script)];
    const tables = [...script.matchAll(/CREATE TABLE (\w+)/g)].map(([, name]) => name);
    expect(tables).toHaveLength(11);
    for (const table of tables)
      expect(await rowsOf(restored, `TABLE ${table} ORDER BY 1, 2`)).toEqual(
        await rowsOf(loaded, `TABLE ${table} ORDER BY 1, 2`),
      );
    expect((await failureOf(restored.query('DELETE FROM artist'))).code).toBe('23503');
  },
);
