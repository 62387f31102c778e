import { describe, expect, test } from 'vitest';
import { failureOf } from '../support/databases.js';
import { connect, inProcess, onSocket } from './support.js';

const NUMBERS = 'CREATE TABLE t (n INT PRIMARY KEY); INSERT INTO t VALUES (1), (2), (3)';

describe.each([inProcess, onSocket])('%o', (start) => {
  async function begun() {
    const { db, config } = await start(NUMBERS);
    const client = await connect(config);
    await client.query('BEGIN');
    const numbers = async (sql) => (await client.query(sql)).rows.map(({ n }) => n);
    const codeOf = async (sql) => (await failureOf(client.query(sql))).code;
    return { db, client, numbers, codeOf };
  }

  test('a cursor reads the state at its DECLARE, in both protocols', async () => {
    const { db, client, numbers } = await begun();
    await client.query('DECLARE c CURSOR FOR SELECT n FROM t WHERE n > $1 ORDER BY n', [0]);
    await db.exec('DELETE FROM t WHERE n = 3');
    await client.query('INSERT INTO t VALUES (4)');
    expect(await numbers('FETCH c')).toEqual([1]);
    expect(await numbers({ name: 'rest', text: 'FETCH 5 FROM c' })).toEqual([2, 3]);
  });

  test('a held cursor outlasts a commit, but no rollback', async () => {
    const { client, numbers, codeOf } = await begun();
    await client.query('DECLARE kept CURSOR WITH HOLD FOR TABLE t; COMMIT');
    await client.query('BEGIN; INSERT INTO t VALUES (4); DECLARE undone CURSOR WITH HOLD FOR TABLE t; ROLLBACK');
    await client.query('BEGIN; SAVEPOINT s; DECLARE partly CURSOR WITH HOLD FOR TABLE t; ROLLBACK TO s; COMMIT');
    expect(await numbers('FETCH ALL kept')).toEqual([1, 2, 3]);
    expect([await codeOf('FETCH undone'), await codeOf('FETCH partly')]).toEqual(['34000', '34000']);
  });

  test.each(['', 'WITH HOLD'])(
    'ROLLBACK TO closes the cursors %s that are younger than its savepoint',
    async (hold) => {
      const { client, numbers, codeOf } = await begun();
      const declare = (name) => `DECLARE ${name} CURSOR ${hold} FOR TABLE t`;
      await client.query(`${declare('older')}; SAVEPOINT s; FETCH older; INSERT INTO t VALUES (0)`);
      await client.query(`SAVEPOINT inner_one; ${declare('younger')}; RELEASE inner_one; SAVEPOINT s; ROLLBACK TO s`);
      expect(await numbers('FETCH younger')).toEqual([0]);
      await client.query('RELEASE s; ROLLBACK TO s');
      expect(await codeOf('FETCH younger')).toBe('34000');
      await client.query(`ROLLBACK TO s; ${declare('younger')}`);
      expect([await numbers('FETCH older'), await numbers('FETCH younger')]).toEqual([[2], [1]]);
    },
  );

  test('a cursor that has failed does not seem to have ended', async () => {
    const { client, codeOf } = await begun();
    await client.query('DECLARE c CURSOR FOR SELECT 1 / (n - 2) FROM t; SAVEPOINT s');
    expect(await codeOf('FETCH ALL c')).toBe('22012');
    await client.query('ROLLBACK TO s');
    expect(await codeOf('FETCH ALL c')).toBe('55000');
  });

  test('cursors only go forward', async () => {
    const { codeOf } = await begun();
    for (const sql of ['DECLARE c SCROLL CURSOR FOR TABLE t', 'FETCH PRIOR c', 'FETCH -1 c', 'MOVE 0 c'])
      expect(await codeOf(sql), sql).toBe('0A000');
  });
});
