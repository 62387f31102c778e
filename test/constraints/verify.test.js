import { expect, onTestFinished, test, vi } from 'vitest';
import { AssertionRule } from '../../src/constraints/assertions/assertion-rule.js';
import { AnchoredRows } from '../../src/incremental/direct/anchored-rows.js';
import { Summary } from '../../src/incremental/summaries/summary.js';
import { open } from '../../src/index.js';
import { failureOf, rowsOf, temporaryPath } from '../support/databases.js';

const SCHEMA = `
  CREATE TABLE line (id INT PRIMARY KEY, account INT, amount INT);
  CREATE ASSERTION capped CHECK (NOT EXISTS (SELECT account FROM line GROUP BY account HAVING sum(amount) > 10))`;

async function opened(path, options) {
  const db = await open(path, options);
  onTestFinished(() => db.close());
  return db;
}

function breakOnce(prototype, method, replacement) {
  const spy = vi.spyOn(prototype, method).mockImplementationOnce(replacement);
  onTestFinished(() => spy.mockRestore());
}

const HANDLES = {
  plain: (path) => opened(path, { verify: true }),
  worker: (path) => opened(path, { verify: true, worker: true }),
  async joined(path) {
    await opened(path, { verify: true, shared: true });
    return opened(path, { verify: true, shared: true });
  },
};

test.each(Object.keys(HANDLES))('verify finds totals that have missed a row, on a %s handle', async (kind) => {
  const path = temporaryPath();
  const writer = await open(path);
  await writer.exec(SCHEMA);
  breakOnce(Summary.prototype, 'store', () => {});
  await writer.query('INSERT INTO line VALUES (1, 1, 8)');
  await writer.close();

  const db = await HANDLES[kind](path);
  expect(await failureOf(db.query('INSERT INTO line VALUES (2, 1, 8)'))).toMatchObject({
    code: 'XX000',
    message: expect.stringContaining('the totals kept for assertion "capped"'),
  });
  expect(await rowsOf(db, 'SELECT id FROM line')).toEqual([[1]]);
  await db.exec(`DROP ASSERTION capped; ${SCHEMA.split(';')[1]}`);
  expect((await failureOf(db.query('INSERT INTO line VALUES (2, 1, 8)'))).code).toBe('23514');
  await db.query('INSERT INTO line VALUES (2, 1, 2)');
});

test.each([
  [
    'allowed',
    11,
    function ({ views }) {
      views.catchUp(this.summaries);
      return [];
    },
  ],
  [
    'refused',
    1,
    function () {
      return [{ part: this.meaning.parts[0], row: [1] }];
    },
  ],
])('verify finds a change that was wrongly %s', async (verdict, amount, violationsSince) => {
  const db = await opened(':memory:', { verify: true });
  await db.exec(SCHEMA);
  breakOnce(AssertionRule.prototype, 'settles', () => false);
  breakOnce(AssertionRule.prototype, 'violationsSince', violationsSince);
  expect(await failureOf(db.query('INSERT INTO line VALUES (1, 1, $1)', [amount]))).toMatchObject({
    code: 'XX000',
    message: expect.stringContaining(`${verdict} a change`),
  });
  expect(await rowsOf(db, 'TABLE line')).toEqual([]);
});

test('verify finds a change that the direct check wrongly allowed', async () => {
  const db = await opened(':memory:', { verify: true });
  await db.exec(SCHEMA);
  breakOnce(AnchoredRows.prototype, 'hasRow', () => false);
  expect(await failureOf(db.query('INSERT INTO line VALUES (1, 1, 11)'))).toMatchObject({ code: 'XX000' });
  expect(await rowsOf(db, 'TABLE line')).toEqual([]);
});

test('a process that asks for verify cannot join an owner without it', async () => {
  const path = temporaryPath();
  await opened(path, { shared: true });
  expect(await failureOf(open(path, { shared: true, verify: true }))).toMatchObject({
    code: '55000',
    message: expect.stringContaining('verify'),
  });
});
