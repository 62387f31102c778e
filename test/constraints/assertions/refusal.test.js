import { expect, test } from 'vitest';
import { captureWarnings, failureOf, openForTest } from '../../support/databases.js';

test.each([
  ['SELECT 1 FROM edge WHERE parent = 2', ' by (id)=(1)'],
  ['SELECT 1 FROM (SELECT DISTINCT parent FROM edge) d WHERE parent = 2', ' by (parent)=(2)'],
  ['SELECT 1 FROM (SELECT id FROM edge INTERSECT SELECT parent FROM edge) d WHERE id = 2', ' by (id)=(2)'],
  [
    `WITH RECURSIVE path (id, parent) AS (TABLE edge UNION SELECT p.id, e.parent FROM path p JOIN edge e ON e.id = p.parent)
    SELECT 1 FROM path WHERE id = parent AND id = 1`,
    ' by (id, parent)=(1, 1)',
  ],
  ['SELECT 1 FROM edge HAVING COUNT(*) > 1', ''],
])('the refusal of %s names the rows, not the constant', async (query, naming) => {
  captureWarnings();
  const db = await openForTest(
    `CREATE TABLE edge (id INT PRIMARY KEY, parent INT); CREATE ASSERTION a CHECK (NOT EXISTS (${query}))`,
  );
  const { message } = await failureOf(db.query('INSERT INTO edge VALUES (1, 2), (2, 1)'));
  expect(message).toBe(`assertion "a" is violated${naming}`);
});
