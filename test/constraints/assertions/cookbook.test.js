import { describe, expect, test } from 'vitest';
import { captureWarnings, failureOf, openForTest, rowsOf } from '../../support/databases.js';
import { countReads } from './reads.js';
import { RECIPES, WORKLOADS, placeOf, runAll } from './recipes.js';
import { SPELLINGS, definitionOf } from './spellings.js';

const checksOf = async (db, name) => (await db.query(`EXPLAIN ASSERTION ${name}`)).rows.map(({ check }) => check);

test('every rule of the cookbook has a workload', () => {
  expect(RECIPES.map(({ name }) => name)).toEqual(Object.keys(WORKLOADS));
});

describe.each(RECIPES)('$title', ({ name, tables, assertion, examples }) => {
  test('accepts and refuses its examples', async () => {
    captureWarnings();
    const db = await openForTest(tables + assertion);
    const verdicts = examples.map((example) => /^-- (Accepted|Refused): /.exec(example)[1]);
    expect(new Set(verdicts).size).toBe(2);
    for (const [i, example] of examples.entries()) {
      if (verdicts[i] === 'Accepted') await db.exec(example);
      else expect(await failureOf(db.exec(example)), example).toMatchObject({ code: '23514', constraint: name });
    }
  });

  const workload = WORKLOADS[name];

  const definitions = [assertion, ...(SPELLINGS[name] ?? []).map((spelling) => definitionOf(name, spelling))];
  test.each(definitions)('is narrowed as %s', async (definition) => {
    const warnings = captureWarnings();
    // Many small groups, and then one large one. Reading either the table or the group would show.
    for (const size of [4, 400]) {
      const db = await openForTest(`${tables} ${workload.fill(400, size)}; ${definition}`);
      expect(await checksOf(db, name)).not.toContain('full evaluation');
      for (const undo of [false, true]) {
        const statements = workload.change(placeOf(200, size, undo));
        expect(await countReads(() => db.transaction((tx) => runAll(tx, statements)))).toBeLessThan(200);
      }
    }
    expect(warnings).toEqual([]);
  });
});

test('a total can be repaired instead', async () => {
  const { tables, assertion } = RECIPES.find(({ name }) => name === 'total_matches');
  const repair = 'ON VIOLATION UPDATE invoice SET total = violation.due WHERE id = violation.id';
  const db = await openForTest(`${tables} ${assertion.replace(';', '')} ${repair}`);
  await db.exec('INSERT INTO invoice VALUES (1, 0); INSERT INTO line VALUES (1, 1, 10), (2, 1, 20)');
  expect(await rowsOf(db, 'SELECT total FROM invoice')).toEqual([['30.00']]);
});
