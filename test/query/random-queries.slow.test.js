import { PGlite } from '@electric-sql/pglite';
import { afterAll, beforeAll, expect, onTestFinished, test, vi } from 'vitest';
import { ExpressionWriter } from '../../src/query/compile/generated/expressions.js';
import { Run } from '../../src/query/spill/run.js';
import { openWith } from '../support/databases.js';
import { asLarge, lower, thresholdsWith } from '../support/large.js';
import { pauseEverywhere } from '../support/pauses.js';
import { QueryGenerator } from './random-queries.js';

const SEED = Number(process.env.TENET_SEED ?? 1);
const SCHEMAS = process.env.TENET_LONG ? 400 : 3;
const QUERIES_PER_SCHEMA = 60;

const postgres = new PGlite();
beforeAll(() => postgres.waitReady);
afterAll(() => postgres.close());

async function answer(engine, { sql, parameters, ordered }) {
  const { rows } = await engine.query(sql, parameters, { rowMode: 'array' });
  const texts = rows.map((row) => JSON.stringify(row));
  return ordered ? texts : texts.sort();
}

const rounds = Array.from({ length: SCHEMAS }, (_, round) => round);

test.each(rounds)(`PostgreSQL's rows, with indexes and without (seed ${SEED}, schema %i)`, (round) => compare(round));

test.each(rounds)(`the same with statistics, generated code and spills (seed ${SEED}, schema %i)`, (round) => {
  const thresholds = asLarge('statistics', 'generation', ...(round % 3 > 0 ? ['spills'] : []));
  return compare(SCHEMAS + round, thresholds);
});

test.each(rounds.slice(1))(`the same with pauses (seed ${SEED}, schema %i)`, async (round) => {
  const thresholds = thresholdsWith();
  if (round % 2 === 0) lower(thresholds, 'spills');
  if (round % 3 === 0) lower(thresholds, 'statistics');
  const counts = pauseEverywhere(thresholds);
  await compare(2 * SCHEMAS + round, thresholds);
  expect(counts.pauses).toBeGreaterThan(0);
});

test.each([
  ['generated code', 'generation', ExpressionWriter.prototype, 'test', () => 'true'],
  ['a spill', 'spills', Run.prototype, 'finish', () => {}],
])('it notices a fault in %s', async (_, way, prototype, method, fault) => {
  const spy = vi.spyOn(prototype, method).mockImplementation(fault);
  onTestFinished(() => spy.mockRestore());
  await expect(compare(0, asLarge(way))).rejects.toThrow(/to deeply equal/);
});

async function compare(round, thresholds) {
  let withRows = 0;
  const generator = new QueryGenerator(SEED * 100_003 + round);
  const { keyed, plain, rows } = generator.schema();
  await postgres.exec(`DROP TABLE IF EXISTS t1, t2, t3; ${plain}; ${rows}; ANALYZE t1, t2, t3`);
  const databases = [await openWith(':memory:', { thresholds }), await openWith(':memory:', { thresholds })];
  await databases[0].exec(`${keyed}; ${rows}`);
  await databases[1].exec(`${plain}; ${rows}`);
  // Uncommitted rows are read from the write set rather than from pages, and under predicate locks.
  const engines = [await databases[0].connect(), databases[1]];
  if (round % 2 === 1) await engines[0].exec(`BEGIN; DELETE FROM t1; DELETE FROM t2; DELETE FROM t3; ${rows}`);

  for (let i = 0; i < QUERIES_PER_SCHEMA; i++) {
    const query = generator.query();
    const expected = await answer(postgres, query).catch((error) => {
      // PostgreSQL cannot run every FULL JOIN.
      if (error.code !== '0A000') throw new Error(`${error.message}\n${query.sql}`);
    });
    if (!expected) continue;
    if (expected.length > 0) withRows++;
    for (const [at, schema] of [keyed, plain].entries()) {
      const reproduction = `${schema};\n${rows};\n${query.sql};\n${JSON.stringify(query.parameters)}\n`;
      expect(await answer(engines[at], query).catch((error) => error.stack), reproduction).toEqual(expected);
    }
  }
  await engines[0].close();
  for (const db of databases) await db.close();
  expect(withRows).toBeGreaterThan(0);
}
