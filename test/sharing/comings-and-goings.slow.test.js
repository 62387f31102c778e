import { setTimeout as delay } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { open } from '../../src/index.js';
import { openForTest, rowsOf, temporaryPath } from '../support/databases.js';

const SEED = Number(process.env.TENET_SEED ?? 1);
const HANDLES_EACH = process.env.TENET_LONG ? 200 : 10;
const INSERT = "INSERT INTO t VALUES ($1) RETURNING name, repeat('x', $2) AS padding";

test('while handles of every kind open and close, a call resolves if and only if it committed', async () => {
  let state = SEED;
  const below = (limit) => (state = (state * 48_271) % 2_147_483_647) % limit;
  const path = temporaryPath();
  await (await openForTest('CREATE TABLE t (name TEXT)', { path })).close();
  const [resolved, wrong] = [[], []];
  let last = 0;

  async function call(run) {
    const [name, size] = [String(++last), below(10) === 0 ? 5000 : 1];
    try {
      const [row] = (await run([name, size])).rows;
      resolved.push(name);
      if (row.name !== name || row.padding.length !== size) wrong.push(`the result of ${name}`);
    } catch (error) {
      if (error.code !== '08003' && error.code !== '40001') wrong.push(`${error.code} ${error.message}`);
    }
  }

  async function useOneHandle() {
    const db = await open(path, { shared: true, standby: below(3) === 0, worker: below(8) === 0 });
    const calls = [];
    for (let bursts = 1 + below(6); bursts > 0; bursts--) {
      await delay(below(30));
      const connection = await db.connect();
      const inBlock = (params) =>
        connection
          .query('BEGIN')
          .then(() => connection.query(INSERT, params))
          .then((result) => connection.query('COMMIT').then(() => result));
      calls.push(call(below(2) ? inBlock : (params) => connection.query(INSERT, params)));
      for (let i = below(5); i > 0; i--) calls.push(call((params) => db.transaction((tx) => tx.query(INSERT, params))));
      for (let i = below(below(8) ? 20 : 800); i > 0; i--) calls.push(call((params) => db.query(INSERT, params)));
    }
    await db.close();
    await Promise.all(calls);
  }

  await Promise.all(
    Array.from({ length: 4 }, async () => {
      for (let i = 0; i < HANDLES_EACH; i++) await useOneHandle();
    }),
  );
  expect(wrong.join('\n')).toBe('');
  expect(resolved.length).toBeGreaterThan(last / 2);
  expect((await rowsOf(await openForTest('', { path }), 'TABLE t')).flat().sort()).toEqual(resolved.sort());
});
