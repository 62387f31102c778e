// Cost is counted in rows read, which does not depend on the machine.
import { describe, expect, onTestFinished, test } from 'vitest';
import { RangeCursor } from '../../src/txn/range-cursor.js';
import { StateReader } from '../../src/txn/state-reader.js';
import { openForTest, rowsOf } from '../support/databases.js';

const numbers = (count) =>
  `(WITH RECURSIVE r (n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM r WHERE n < ${count}) SELECT n FROM r) AS numbers`;

/** Gives a function that runs a statement and says how many lookups and cursor steps it took. */
function countReads(db) {
  let reads = 0;
  for (const [{ prototype }, name] of [
    [StateReader, 'get'],
    [StateReader, 'has'],
    [RangeCursor, 'next'],
  ]) {
    const original = prototype[name];
    prototype[name] = function (store, key) {
      reads++;
      return original.call(this, store, key);
    };
    onTestFinished(() => void (prototype[name] = original));
  }
  return async (sql) => {
    const before = reads;
    await db.exec(sql);
    return reads - before;
  };
}

describe('a cascade down a chain of 100,000 rows', () => {
  const LENGTH = 100_000;

  test.each(['', 'AT COMMIT'])('updates and deletes each row at a fixed cost %s', async (timing) => {
    const db = await openForTest(`
      CREATE TABLE link (chain INTEGER, id INTEGER, previous INTEGER, PRIMARY KEY (chain, id),
        FOREIGN KEY (chain, previous) REFERENCES link ON UPDATE CASCADE ${timing} ON DELETE CASCADE ${timing});
      INSERT INTO link SELECT 1, n, NULLIF(n - 1, 0) FROM ${numbers(LENGTH)};`);
    const readsOf = countReads(db);
    expect(await readsOf('UPDATE link SET chain = 2 WHERE chain = 1 AND id = 1')).toBeLessThan(20 * LENGTH);
    expect(await rowsOf(db, 'SELECT chain, COUNT(*) FROM link GROUP BY chain')).toEqual([[2, LENGTH]]);
    expect(await readsOf('DELETE FROM link WHERE chain = 2 AND id = 1')).toBeLessThan(20 * LENGTH);
    expect(await rowsOf(db, 'SELECT COUNT(*) FROM link')).toEqual([[0]]);
  });
});

describe('neither side of a foreign key scans', () => {
  const ROWS = 1000;
  const text = (n) => `'k' || ${n}`;

  test.each([
    ['INTEGER', 'INTEGER', (n) => n],
    ['INTEGER', 'BIGINT', (n) => n],
    ['NUMERIC', 'INTEGER', (n) => n],
    ['DATE', 'TIMESTAMP', (n) => `DATE '2000-01-01' + ${n}`],
    ['CHAR(12)', 'TEXT', text],
    ['TEXT COLLATE NOCASE', 'TEXT', text],
    ['TEXT', 'TEXT', (n) => `repeat('x', 600) || ${n}`],
  ])('a key of %s, referred to by %s (%#)', async (keyType, referenceType, key) => {
    const db = await openForTest(`
      CREATE TABLE parent (id INTEGER PRIMARY KEY, k ${keyType} UNIQUE);
      CREATE TABLE child (id INTEGER PRIMARY KEY, k ${referenceType} REFERENCES parent (k) ON UPDATE CASCADE);
      INSERT INTO parent SELECT n, ${key('n')} FROM ${numbers(ROWS)};
      INSERT INTO child SELECT n, ${key('n')} FROM ${numbers(ROWS - 1)};`);
    const readsOf = countReads(db);
    expect(await readsOf('SELECT * FROM child')).toBeGreaterThanOrEqual(ROWS - 1);
    for (const sql of [
      `INSERT INTO child VALUES (0, ${key(500)})`,
      `UPDATE parent SET k = ${key(5000)} WHERE id = 500`,
      `DELETE FROM parent WHERE id = ${ROWS}`,
    ])
      expect(await readsOf(sql), sql).toBeLessThan(30);
    expect(await rowsOf(db, `SELECT id FROM child WHERE k = ${key(5000)} ORDER BY id`)).toEqual([[0], [500]]);
  });
});
