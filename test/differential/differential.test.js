import { afterAll, beforeAll, expect, test } from 'vitest';
import { seeds } from '../storage/support.js';
import { openForTest } from '../support/databases.js';
import { expression } from './arithmetic.js';
import { startPostgres, tenetEngine } from './engines.js';
import { Random } from './random.js';
import { runTrial } from './trial.js';

let postgres;
beforeAll(async () => void (postgres = await startPostgres()));
afterAll(() => postgres.close());

test('random schemas and statements end as they do in PostgreSQL', async () => {
  const tally = {};
  for (const seed of seeds(12, 300)) await runTrial(seed, postgres, tally);
  if (process.env.TENET_SEED) return;

  // The run must reach what it is for, and must not excuse much.
  for (const outcome of ['23502', '23503', '23505', '23514', 'refused commits'])
    expect(tally[outcome], outcome).toBeGreaterThan(0);
  expect(tally['writes that changed rows']).toBeGreaterThan(tally.statements / 4);
  expect(tally.excused).toBeLessThan(tally.statements / 25);
  expect(tally.unconfirmed ?? 0).toBeLessThan(tally.statements / 75);
});

test('decimal, date and interval arithmetic gives the digits of PostgreSQL', async () => {
  const tenet = tenetEngine(await openForTest());
  // A trial that failed has left its transaction open.
  await postgres.run('ROLLBACK');
  for (const seed of seeds(15, 400)) {
    const random = new Random(seed);
    for (let i = 0; i < 100; i++) {
      const sql = `SELECT (${expression(random)})::text`;
      const [ours, theirs] = [await tenet.run(sql), await postgres.run(sql)];
      expect(ours.rows ?? ours.error.code, `TENET_SEED=${seed}: ${sql}`).toEqual(theirs.rows ?? theirs.error.code);
    }
  }
});
