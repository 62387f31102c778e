// A rule looks for an overflow only once the large amounts of a table weigh enough. These compare that with arithmetic.
import { expect, test } from 'vitest';
import { openForTest } from '../../support/databases.js';
import { Random } from './random.js';
import { countReads } from './reads.js';

const TABLE = 'CREATE TABLE entry (id INT PRIMARY KEY, amount BIGINT NOT NULL);';
const prefixes = (amounts) => amounts.reduce((sums, amount) => [...sums, (sums.at(-1) ?? 0n) + amount], []);
const FORMS = [
  { sums: (amounts) => prefixes(amounts).slice(-1), query: 'SELECT SUM(amount) AS total FROM entry' },
  { sums: prefixes, query: 'SELECT SUM(amount) OVER (ORDER BY id) AS total FROM entry' },
  { sums: prefixes, query: 'SELECT (SELECT SUM(amount) FROM entry WHERE id <= e.id) AS total FROM entry e' },
];
const fits = (value) => BigInt.asIntN(64, value) === value;

test('a change is refused exactly if a sum, or a multiple of it, overflows', async () => {
  const random = new Random(Number(process.env.TENET_SEED ?? 1));
  const outcomes = { ok: 0, 22003: 0 };
  for (let round = 0; round < (process.env.TENET_LONG ? 1000 : 18); round++) {
    const { sums, query } = FORMS[round % FORMS.length];
    const factor = random.pick([1n, 1n, 100n, 2n ** 20n]);
    // All amounts are even, so that the rule never has an offender.
    const total = factor === 1n ? 'total' : `total * ${factor}`;
    const db = await openForTest(
      `${TABLE} CREATE ASSERTION odd CHECK (NOT EXISTS (SELECT 1 FROM (${query}) s WHERE ${total} = 1))`,
    );
    let rows = new Map();
    for (let step = 0; step < 60; step++) {
      const id = random.below(24);
      const size = (2n ** BigInt(random.pick([4, 30, 45, 60, 61, 62])) * BigInt(1 + random.below(100))) / 100n / factor;
      const amount = size - (size % 2n);
      const next = new Map(rows).set(id, random.percent(20) ? -amount : amount);
      const isSafe = sums([...next].sort(([a], [b]) => a - b).map(([, value]) => value)).every((sum) =>
        fits(sum * factor),
      );
      const outcome = await db
        .query('INSERT INTO entry VALUES ($1, $2) ON CONFLICT (id) DO UPDATE SET amount = $2', [id, next.get(id)])
        .then(
          () => 'ok',
          ({ code }) => code,
        );
      expect(outcome, `round ${round}, step ${step}`).toBe(isSafe ? 'ok' : '22003');
      outcomes[outcome]++;
      if (isSafe) rows = next;
    }
    await db.close();
  }
  expect(Math.min(...Object.values(outcomes))).toBeGreaterThan(10);
});

test.each(FORMS.slice(1))(
  'a large amount does not make a backdated entry read the later ones: $query',
  async ({ query }) => {
    const db = await openForTest(`${TABLE}
    INSERT INTO entry SELECT 2 * i, 5e12 FROM generate_series(1, 3000) i;
    CREATE ASSERTION covered CHECK (NOT EXISTS (SELECT 1 FROM (${query}) s WHERE total < 0))`);
    expect(await countReads(() => db.query('INSERT INTO entry VALUES (3, -1)'))).toBeLessThan(1000);
  },
);
