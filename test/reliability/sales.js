/**
 * The workload of the reliability tests. What a sale does follows from its id alone, and each sale records itself,
 * so any state of the database can be checked from the ids in it.
 */
import assert from 'node:assert/strict';
import { randomSource } from '../support/simulated-disk.js';

const PLANES = 3;
const OWNERS = 4;

export async function createSchema(db) {
  const shares = Array.from({ length: PLANES * OWNERS }, (_, i) => `(${i % PLANES}, ${Math.floor(i / PLANES)}, 25)`);
  await db.exec(`
    CREATE TABLE share (plane INTEGER, owner INTEGER, percent DECIMAL(12,2) NOT NULL, PRIMARY KEY (plane, owner));
    CREATE TABLE sale (id INTEGER PRIMARY KEY, plane INTEGER, seller INTEGER, note TEXT,
      FOREIGN KEY (plane, seller) REFERENCES share);
    CREATE ASSERTION fully_owned CHECK (NOT EXISTS (
      SELECT plane FROM share GROUP BY plane HAVING SUM(percent) <> 100));
    INSERT INTO share VALUES ${shares.join(', ')};`);
}

/** An 'unbalanced' sale breaks the assertion and an 'abandoned' one is rolled back. A 'schema' sale adds a table. */
export function saleOf(id) {
  const random = randomSource(id);
  return {
    kind: random.chance(0.025) ? 'schema' : random.chance(0.86) ? 'plain' : random.pick(['unbalanced', 'abandoned']),
    plane: random.below(PLANES),
    seller: random.below(OWNERS),
    buyer: random.below(OWNERS),
    amount: 1 + random.below(5),
    note: `${id} `.repeat(random.below(random.chance(0.03) ? 3000 : 40)),
  };
}

const ABANDONED = new Error('abandoned');

/** Resolves to whether the sale was committed. Rejects only for a reason that the sale does not explain. */
export async function sell(db, id, { schemaChanges = true } = {}) {
  const { kind, plane, seller, buyer, amount, note } = saleOf(id);
  if (kind === 'schema' && !schemaChanges) return false;
  const add = 'UPDATE share SET percent = percent + $3 WHERE plane = $1 AND owner = $2';
  try {
    await db.transaction(async (tx) => {
      await tx.query(add, [plane, seller, -amount]);
      await tx.query('INSERT INTO sale VALUES ($1, $2, $3, $4)', [id, plane, seller, note]);
      if (kind === 'abandoned') throw ABANDONED;
      await tx.query(add, [plane, buyer, kind === 'unbalanced' ? amount + 1 : amount]);
      if (kind !== 'schema') return;
      await tx.exec(`
        CREATE TABLE extra_${id} (id INTEGER PRIMARY KEY, name TEXT UNIQUE);
        INSERT INTO extra_${id} VALUES (${id}, 'name');
        DROP INDEX IF EXISTS sale_seller;
        CREATE INDEX sale_seller ON sale (seller, id);`);
    });
  } catch (error) {
    if (error === ABANDONED || (kind === 'unbalanced' && error.constraint === 'fully_owned')) return false;
    throw error;
  }
  assert.notEqual(kind, 'unbalanced', `sale ${id} broke the assertion and was accepted`);
  return true;
}

/** Checks that the database holds whole sales and nothing else, and returns their ids; undefined if it is empty. */
export async function readSales(db) {
  const column = async (sql) => (await db.query(sql, [], { rowMode: 'array' })).rows.map(([value]) => value);
  const tables = await column("SELECT table_name FROM information_schema.tables WHERE table_schema = 'public'");
  if (tables.length === 0) return undefined;

  const ids = new Set();
  const percents = Array(PLANES * OWNERS).fill(25);
  const expectedTables = ['sale', 'share'];
  for (const row of (await db.query('SELECT * FROM sale ORDER BY id')).rows) {
    const { id } = row;
    const { kind, plane, seller, buyer, amount, note } = saleOf(id);
    assert(kind === 'plain' || kind === 'schema', `sale ${id} was refused, and is there`);
    assert.deepEqual({ ...row }, { id, plane, seller, note });
    percents[plane * OWNERS + seller] -= amount;
    percents[plane * OWNERS + buyer] += amount;
    ids.add(id);
    if (kind !== 'schema') continue;
    expectedTables.push(`extra_${id}`);
    assert.deepEqual(await column(`SELECT id FROM extra_${id} WHERE name = 'name'`), [id]);
  }
  assert.deepEqual(tables.sort(), expectedTables.sort());
  assert.deepEqual((await column('SELECT percent FROM share ORDER BY plane, owner')).map(Number), percents);
  return ids;
}

export async function assertClean(db) {
  assert.deepEqual((await db.check()).problems, []);
}
