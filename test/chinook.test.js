import { existsSync, readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { failureOf, openForTest, rowsOf, temporaryPath } from './support/databases.js';

const file = new URL('../../shared/suites/chinook/Chinook_PostgreSql.sql', import.meta.url);

test.skipIf(!existsSync(file))('Chinook loads, and keeps its invoice totals after a reopen', async () => {
  const path = temporaryPath();
  const loaded = await openForTest(readFileSync(file, 'utf8').split(/^\\c .*$/m)[1], { path });
  await loaded.exec(`CREATE ASSERTION invoice_adds_up CHECK (NOT EXISTS (
    SELECT i.invoice_id, i.total FROM invoice i WHERE i.total <>
      (SELECT COALESCE(SUM(unit_price * quantity), 0) FROM invoice_line l WHERE l.invoice_id = i.invoice_id)))`);
  await loaded.close();

  const db = await openForTest('', { path });
  expect(await failureOf(db.query('DELETE FROM invoice_line WHERE invoice_line_id = 1'))).toMatchObject({
    code: '23514',
    constraint: 'invoice_adds_up',
    rows: [{ invoice_id: 1, total: '1.98' }],
  });
  expect(await rowsOf(db, 'SELECT COUNT(*), SUM(unit_price * quantity) FROM invoice_line')).toEqual([
    [2240, '2328.60'],
  ]);
  expect(await db.check()).toEqual({ ok: true, problems: [] });
});
