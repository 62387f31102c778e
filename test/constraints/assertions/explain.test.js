import { expect, test } from 'vitest';
import { captureWarnings, openForTest, rowsOf } from '../../support/databases.js';

const TABLES = `
  CREATE TABLE parent (id INT PRIMARY KEY, cap INT, note TEXT);
  CREATE TABLE child (id INT PRIMARY KEY, parent INT NOT NULL, v INT, note TEXT);`;

async function explain(condition) {
  const warnings = captureWarnings();
  const db = await openForTest(`${TABLES} CREATE ASSERTION r CHECK (${condition})`);
  return { rows: await rowsOf(db, 'EXPLAIN ASSERTION r'), warnings };
}

const none = (query) => `NOT EXISTS (${query})`;
const perParent = (having, join = 'JOIN') =>
  none(`SELECT 1 FROM parent p ${join} child c ON c.parent = p.id GROUP BY p.id HAVING ${having}`);
const grouped = (having) => none(`SELECT parent FROM child GROUP BY parent HAVING ${having}`);

test.each([
  [grouped('COUNT(*) > 3'), 'child delete'],
  [grouped('NOT COUNT(DISTINCT v) + 1 <= 3'), 'child delete'],
  [grouped('MAX(v) - MIN(v) > 3'), ''],
  [grouped('MAX(v)::bigint - MIN(v) > 3'), 'child delete'],
  [grouped('MIN(v) < 0 OR MAX(v) > 9'), 'child delete'],
  // A new group has a count too.
  [grouped('COUNT(*) < 3'), ''],
  [grouped('MAX(v) < 3'), ''],
  [grouped('SUM(v) > 3'), ''],
  [grouped('COUNT(*) > 3 AND COUNT(*) % 2 = 0'), ''],
  [perParent('COUNT(*) > p.cap'), 'parent delete, child delete'],
  [perParent('MAX(v) > p.cap'), 'parent delete, child delete'],
  ['(SELECT MAX(v) FROM child) <= 9', 'child delete'],
  ['(SELECT MAX(v) FROM child) >= 9', ''],
  ['(SELECT COUNT(*) FROM parent) <= (SELECT COUNT(*) FROM child)', 'parent delete, child insert'],
  [
    none('SELECT 1 FROM parent p LEFT JOIN child c ON c.parent = p.id WHERE c.id IS NULL'),
    'parent delete, child insert',
  ],
  [none('SELECT id FROM parent EXCEPT SELECT parent FROM child'), 'parent delete, child insert'],
])('%s skips: %s', async (condition, skipped) => {
  const { rows, warnings } = await explain(condition);
  const events = rows.filter(([, , check]) => check === 'skipped').map(([table, event]) => `${table} ${event}`);
  expect(events.join(', ')).toBe(skipped);
  expect(warnings).toEqual([]);
});

test('says what each change reads', async () => {
  const { rows } = await explain(
    none('SELECT 1 FROM parent p WHERE (SELECT COUNT(*) FROM child WHERE parent = p.id) > cap'),
  );
  const reads = 'reads "parent" by parent_pkey (id =), stored totals';
  expect(rows).toEqual([
    ['parent', 'insert', 'probe', reads],
    ['parent', 'update', 'probe', `if it changes "id", "cap": ${reads}`],
    ['parent', 'delete', 'skipped', 'cannot break the rule'],
    ['child', 'insert', 'probe', reads],
    ['child', 'update', 'probe', `if it changes "id", "parent": ${reads}`],
    ['child', 'delete', 'skipped', 'cannot break the rule'],
  ]);
});

test.each([
  [
    none('SELECT 1 FROM parent WHERE cap % (SELECT COUNT(*) + 1 FROM child) = 1'),
    'a subquery that concerns every row alike',
  ],
  [none('SELECT 1 FROM parent WHERE id NOT IN (SELECT v FROM child)'), 'a NULL in the subquery of NOT IN'],
  [none('SELECT 1 FROM (SELECT v FROM child ORDER BY v + id * v OFFSET 3) t WHERE v > 5'), 'LIMIT or OFFSET'],
  [none('SELECT 1 FROM parent, child WHERE cap % v = 1'), 'a condition that no index can answer'],
])('%s warns of %s', async (condition, reason) => {
  const { rows, warnings } = await explain(condition);
  expect(rows).toContainEqual([
    expect.any(String),
    expect.any(String),
    'full evaluation',
    expect.stringContaining(reason),
  ]);
  expect(warnings).toEqual([{ code: 'TENET_FULL_EVALUATION', message: expect.stringContaining(reason) }]);
});
