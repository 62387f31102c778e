import { expect, test } from 'vitest';
import { openForTest } from '../support/databases.js';

test.each([
  ['isFine(n)', '42P17'],
  ['"isFine"(n)', '42P17'],
  ['misspelt(n)', '42883'],
  ['abs(n, n)', '42883'],
])('an assertion that calls %s is refused with %s', async (call, code) => {
  const db = await openForTest('CREATE TABLE t (n INTEGER)', { functions: { isFine: () => true } });
  const created = db.query(`CREATE ASSERTION a CHECK (NOT EXISTS (SELECT 1 FROM t WHERE NOT ${call}))`);
  await expect(created).rejects.toMatchObject({ name: 'DatabaseError', code });
});
