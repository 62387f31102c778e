import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { seeds } from '../storage/support.js';
import { openForTest } from '../support/databases.js';
import { expression } from './arithmetic.js';
import { startPostgres, tenetEngine, wireEngine } from './engines.js';
import { executionOf, lift, preparationOf } from './lifting.js';
import { Random } from './random.js';
import { runTrial } from './trial.js';

const answerOf = ({ rows, error }) => rows ?? error.code;
/** In `day - $1` a number is read as a date, and may be called either malformed or out of range. */
const looseAnswerOf = (outcome) => (outcome.error?.code === '22008' ? '22007' : answerOf(outcome));

/** Parameters make a statement cost several times as much, so the quick run has them for a third of its seeds. */
const liftsConstants = (seed) => Boolean(process.env.TENET_LONG ?? process.env.TENET_SEED) || seed % 3 === 1;

let postgres;
beforeAll(async () => void (postgres = await startPostgres()));
afterAll(() => postgres.close());

test('random schemas and statements end as they do in PostgreSQL', async () => {
  const tally = {};
  for (const seed of seeds(12, 300)) await runTrial(seed, postgres, tally, liftsConstants(seed));
  if (process.env.TENET_SEED) return;

  // The run must reach what it is for, and must not excuse much.
  for (const outcome of ['23502', '23503', '23505', '23514', 'refused commits'])
    expect(tally[outcome], outcome).toBeGreaterThan(0);
  expect(tally['writes that changed rows']).toBeGreaterThan(tally.statements / 4);
  expect(tally.excused).toBeLessThan(tally.statements / 25);
  expect(tally['runs with parameters']).toBeGreaterThan(tally.statements / 4);
  expect(tally['excused with parameters'] ?? 0).toBeLessThan(tally['runs with parameters'] / 25);
  expect(tally.unconfirmed ?? 0).toBeLessThan(tally.statements / 75);
});

test('decimal, date and interval arithmetic gives the digits of PostgreSQL', async () => {
  const db = await openForTest();
  const [tenet, wire] = [tenetEngine(db), await wireEngine(db)];
  onTestFinished(() => wire.close());
  // A trial that failed has left its transaction open.
  await postgres.run('ROLLBACK');
  for (const seed of seeds(15, 400)) {
    const [random, lifting] = [new Random(seed), new Random(seed)];
    for (let i = 0; i < 100; i++) {
      const sql = `SELECT (${expression(random)})::text`;
      const [ours, theirs] = [await tenet.run(sql), await postgres.run(sql)];
      expect(answerOf(ours), `TENET_SEED=${seed}: ${sql}`).toEqual(answerOf(theirs));

      const lifted = liftsConstants(seed) && lift(sql, lifting, 1);
      const prepared = lifted && (await postgres.run(preparationOf(lifted.text)));
      for (const values of prepared?.rows ? lifted.runs(prepared.rows.flat().map(Number)) : []) {
        const call = `TENET_SEED=${seed}: ${lifted.text} with ${JSON.stringify(values)}`;
        const expected = looseAnswerOf(await postgres.run(executionOf(values)));
        const [ours, sent] = [await tenet.run(lifted.text, values), await wire.run(lifted.text, values)].map(
          looseAnswerOf,
        );
        expect(sent, call).toEqual(ours);
        // PostgreSQL plans for the values, and leaves out whatever a NULL makes needless, with its errors.
        if (!(values.includes(null) && /^22/.test(ours) && `${expected}` === 'NULL'))
          expect(ours, call).toEqual(expected);
      }
    }
  }
});
