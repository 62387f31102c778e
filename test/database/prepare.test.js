import { expect, test } from 'vitest';
import { failureOf, openForTest, rowsOf } from '../support/databases.js';

test('a transaction that is run again can prepare the same name again', async () => {
  const db = await openForTest('CREATE TABLE t (n INT); INSERT INTO t VALUES (0)');
  let tries = 0;
  await db.transaction(async (tx) => {
    await tx.query('PREPARE put (INT) AS UPDATE t SET n = $1');
    const [[n]] = await rowsOf(tx, 'SELECT n FROM t');
    if (++tries === 1) await db.query('UPDATE t SET n = 10');
    await tx.query(`EXECUTE put (${n + 1})`);
  });
  expect([tries, await rowsOf(db, 'SELECT n FROM t')]).toEqual([2, [[11]]]);
});

test('PREPARE needs a connection, and EXECUTE takes no parameters of its own', async () => {
  const db = await openForTest();
  expect((await failureOf(db.query('PREPARE p AS SELECT 1'))).code).toBe('25000');
  const connection = await db.connect();
  await connection.query('PREPARE p (INT) AS SELECT $1');
  expect((await failureOf(connection.query('EXECUTE p ($1)', [1]))).code).toBe('0A000');
});
