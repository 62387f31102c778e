import { expect, test } from 'vitest';
import { captureWarnings, openForTest, rowsOf } from '../../support/databases.js';
import { Random } from './random.js';
import { outcomeOf } from './twin.js';
import { Workload } from './workload.js';

const EPISODES = process.env.TENET_LONG ? 2000 : 25;

function gainsRow(before, after) {
  const left = before.map(String);
  return after.map(String).some((row) => !left.includes(row) || !left.splice(left.indexOf(row), 1));
}

test('a NOT VALID rule refuses exactly the changes that give its query a row', { timeout: 0 }, async () => {
  captureWarnings();
  const counts = { ok: 0, refused: 0, invalid: 0, spared: 0 };
  for (let seed = 1; seed <= EPISODES; seed++) {
    const random = new Random(seed);
    const workload = new Workload(random);
    const { conditions } = workload;
    const query = random.percent(50) ? conditions.shapes.any() : conditions.query([], 1).sql;
    const schema = [...workload.schema(), ...conditions.views].join('; ');
    const [db, plain] = [await openForTest(schema), await openForTest(schema)];
    const twin = await plain.connect();
    for (const { sql, params } of random.times(5, 20, () => workload.insert())) {
      for (const each of [db, twin]) await outcomeOf(each.query(sql, params));
    }
    await db.exec(`CREATE ASSERTION r CHECK (NOT EXISTS (${query})) NOT VALID`);
    for (let step = 0; step < 60; step++) {
      const writes = random.times(1, 2, () => workload.write());
      const run = async (target) => {
        for (const { sql, params } of writes) await target.query(sql, params);
      };
      const before = await rowsOf(twin, query);
      await twin.query('BEGIN');
      let expected = await outcomeOf(run(twin));
      if (expected === 'ok' && gainsRow(before, await rowsOf(twin, query))) expected = 'refused';
      await twin.query(expected === 'ok' ? 'COMMIT' : 'ROLLBACK');
      expect(await outcomeOf(db.transaction(run)), `seed ${seed}: ${query} ${JSON.stringify(writes)}`).toBe(expected);
      counts[expected === 'ok' && before.length > 0 ? 'spared' : expected]++;
    }
    expect((await db.check()).problems).toEqual([]);
    await Promise.all([db.close(), plain.close()]);
  }
  expect(Math.min(counts.refused, counts.spared)).toBeGreaterThan(EPISODES);
});
