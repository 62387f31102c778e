import { describe, expect, test } from 'vitest';
import { FINAL_STATE, PORTABLE, PROBES, UNPORTABLE, VALUES, VALUES_AS_TEXT } from './samples.js';
import { HAS_CHINOOK, chinookScript, dump, load, outcome, rowsOf } from './support.js';

const SCHEMA_VIEWS = `tables columns views table_constraints key_column_usage referential_constraints check_constraints
  sequences domains triggers assertions`.split(/\s+/);

async function schemaOf(db) {
  const lines = [];
  for (const view of SCHEMA_VIEWS)
    lines.push(...(await rowsOf(db, `SELECT * FROM information_schema.${view}`)).map(String));
  return lines.sort();
}

async function reload(db) {
  const { script, untranslated } = await dump(db);
  const copy = await load(script);
  expect(untranslated).toEqual([]);
  expect(await schemaOf(copy)).toEqual(await schemaOf(db));
  expect((await dump(copy)).script === script, 'a second dump is the same text').toBe(true);
  return copy;
}

test('an empty database', async () => {
  expect(await schemaOf(await reload(await load()))).toEqual([]);
});

test('every type comes back exactly', async () => {
  const db = await load(VALUES);
  const copy = await reload(db);
  expect(await rowsOf(copy, VALUES_AS_TEXT)).toEqual(await rowsOf(db, VALUES_AS_TEXT));
  expect(await rowsOf(copy, 'SELECT r, f FROM sample WHERE id < 3 ORDER BY id')).toEqual([
    [-0, -0],
    [NaN, NaN],
  ]);
});

test('every kind of object behaves as before, and nothing fires while loading', async () => {
  const db = await load(...PORTABLE);
  for (const each of [await reload(db), db]) {
    for (const [script, expected] of PROBES) expect(await outcome(each, script), script).toBe(expected);
    for (const [query, expected] of FINAL_STATE) {
      expect((await rowsOf(each, query)).map((row) => row.join('|')).join('\n'), query).toBe(expected);
    }
  }
});

test('comments are kept', async () => {
  const { script } = await dump(await reload(await load(...PORTABLE)));
  expect(script.match(/^COMMENT ON/gm)).toHaveLength(11);
});

test("Tenet's own features come back too", async () => {
  const copy = await reload(await load(UNPORTABLE));
  expect(await outcome(copy, `INSERT INTO post VALUES ('ann@EXAMPLE.com', 2)`)).toBe('ok');
  await copy.exec('INSERT INTO book VALUES (1, 0)');
  expect(await rowsOf(copy, 'SELECT stage FROM book')).toEqual([[3]]);
  await copy.exec('DELETE FROM shelf');
  expect(await rowsOf(copy, 'SELECT stage FROM book')).toEqual([]);
});

test('objects that were changed after their dependents were made', async () => {
  const db = await load(`
    CREATE TABLE a_b (c INTEGER NOT NULL);
    CREATE TABLE a (b_c INTEGER NOT NULL, id INTEGER PRIMARY KEY DEFERRABLE);
    CREATE VIEW early AS SELECT 1 AS n;
    CREATE VIEW late AS SELECT c AS n FROM a_b;
    CREATE OR REPLACE VIEW early AS SELECT n FROM late;
    CREATE DOMAIN young AS TEXT COLLATE NOCASE;
    INSERT INTO a_b VALUES (2), (1);
    ALTER TABLE a_b ADD d young COLLATE "C" DEFAULT 'x';
    ALTER TABLE a_b RENAME c TO e;
    CREATE SEQUENCE s;
    SELECT setval('s', 7, FALSE);`);
  const copy = await reload(db);
  expect(await rowsOf(copy, 'SELECT n FROM early')).toEqual([[2], [1]]);
  expect(await rowsOf(copy, `SELECT nextval('s')`)).toEqual([[7]]);
});

test('statements stay small, however many or large the rows', async () => {
  const db = await load(`
    CREATE TABLE tenet_dump_parts (id INTEGER PRIMARY KEY, words TEXT, bytes BYTEA, document JSON);
    INSERT INTO tenet_dump_parts (id, words) SELECT n, repeat('x', 1000) FROM generate_series(1, 9000) AS g (n);`);
  const large = [`'${'😀'.repeat(2_500_000)}`, new Uint8Array(5_000_000).map((_, i) => i % 251)];
  await db.query(`INSERT INTO tenet_dump_parts VALUES (0, $1, $2, to_json(repeat('y', 2000)))`, large);
  const { pieces } = await dump(db);
  expect(Math.max(...pieces.map((piece) => Buffer.byteLength(piece)))).toBeLessThan(7 * 2 ** 20);
  const same = 'SELECT words = $1 AND bytes = $2 AS same FROM tenet_dump_parts WHERE id = 0';
  expect((await (await reload(db)).query(same, large)).rows).toEqual([{ same: true }]);
});

describe.skipIf(!HAS_CHINOOK)('Chinook (skipped without ../shared/suites)', () => {
  test('comes back unchanged, with its assertion', async () => {
    const db = await load(chinookScript());
    const copy = await reload(db);
    const tables = await rowsOf(db, 'SELECT table_name FROM information_schema.tables');
    expect(tables).toHaveLength(11);
    for (const [table] of tables) {
      const query = `SELECT * FROM ${table} ORDER BY 1, 2`;
      expect(await rowsOf(copy, query)).toEqual(await rowsOf(db, query));
    }
    await expect(copy.query('UPDATE invoice SET total = 0 WHERE invoice_id = 1')).rejects.toMatchObject({
      constraint: 'invoice_total',
    });
  });
});
