import { expect, onTestFinished, test, vi } from 'vitest';
import { Summary } from '../../../src/incremental/summaries/summary.js';
import { openForTest } from '../../support/databases.js';
import { RECIPES } from './recipes.js';

// Existing files hold what this snapshot does. If it has to change, so does DERIVATION_VERSION.
test('summaries keep their signatures and their layout', async () => {
  const builds = vi.spyOn(Summary.prototype, 'build');
  const stores = vi.spyOn(Summary.prototype, 'store');
  onTestFinished(() => vi.restoreAllMocks());
  await openForTest(`
    CREATE TABLE t (g TEXT, v INT, n NUMERIC, f FLOAT8);
    INSERT INTO t VALUES ('a', 2, 1.50, 0.5), ('a', 0, 1, 1);
    CREATE ASSERTION r CHECK (NOT EXISTS (SELECT g FROM t WHERE v > 0 AND g <> '' GROUP BY g
      HAVING COUNT(DISTINCT v) + MAX(v) + SUM(n) FILTER (WHERE v > 1) + AVG(f) < 0))`);
  const entries = [...stores.mock.calls[0][1]].map(
    ([key, row]) => `${Buffer.from(key, 'latin1').toString('hex')}: ${row}`,
  );
  expect(entries).toMatchSnapshot();

  await openForTest(
    RECIPES.slice(0, 9)
      .map(({ tables, assertion }) => tables + assertion)
      .join(''),
  );
  expect(
    builds.mock.contexts.map(({ layout }) => layout.plan.signature.replace(/"|(?<=^\[|#)\d+|\d+ /g, '')),
  ).toMatchSnapshot();
});
