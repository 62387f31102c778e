// Random rules, transactions and schema changes, on a database with `verify` and on a twin that has no rules.
//
// The long mode is a script. It goes on after a disagreement, saves each report to a file, and then exits with 1.
// So it does if a rewrite never fired, which takes about 150 seeds. It keeps one core busy:
//
//   node test/constraints/assertions/long-run.js --seed 1 --count 1000000
//
//   --seed N, --count N   the first seed, and how many transactions to run. A seed gives up to a thousand or two
//   --seeds N             stops after so many seeds. The first line of a report has the options to add to replay it
//   --rounds N            the most rounds of transactions for a seed. Fewer are slower, but try more rules.
//                         By default they grow from 50 to 4000 as the run goes on
//   --theme NAME          only one kind of rule: general, restated, totals, ties, failures or notValid
//   --postgres            the server at TENET_TEST_POSTGRES judges the rules. A seed then gives other rules than without
//   --reports FOLDER      where the reports go
//   --no-verify           leaves it to the twin alone
//   --engine FILE         tests the `open` of that module, such as an older release's, without `verify`
import { expect, onTestFinished, test, vi } from 'vitest';
import { openDatabase } from '../../../src/database/handles/open.js';
import { AnchoredRows } from '../../../src/incremental/direct/anchored-rows.js';
import { PartRunner } from '../../../src/incremental/probes.js';
import { SummaryDelta } from '../../../src/incremental/summaries/summary-delta.js';
import { RangeLayout } from '../../../src/incremental/ranges/range-layout.js';
import { POSTGRES_URL } from '../../support/beside-postgres.js';
import { captureWarnings } from '../../support/databases.js';
import { asLarge, thresholdsWith } from '../../support/large.js';
import { PostgresJudge } from './postgres-judge.js';
import { Disagreement, idleRewrites, newCounts, simulate } from './simulation.js';

const LONG = process.env.TENET_LONG === '1';
const FIRST_SEED = Number(process.env.TENET_SEED ?? 1);
const [TRANSACTIONS, ROUNDS] = LONG ? [1_000_000, 900] : [900, 36];

async function run(firstSeed, transactions, rounds, options) {
  captureWarnings();
  const counts = newCounts();
  for (let seed = firstSeed; counts.transactions < transactions; seed++)
    await simulate(openDatabase, seed, rounds, counts, options);
  return counts;
}

test('every verdict equals that of full evaluation', { timeout: 0 }, async () => {
  const counts = await run(FIRST_SEED, TRANSACTIONS, ROUNDS);
  expect(counts.ok / counts.transactions).toBeGreaterThan(0.4);
  expect(counts.refused / counts.transactions).toBeGreaterThan(0.04);
  const kinds = ['conflict', 'tiesRefused', 'unevaluable', 'notValidRefused', 'spared', 'changedAndWrote'];
  expect(kinds.filter((kind) => counts[kind] === 0)).toEqual([]);
  if (LONG) expect(idleRewrites(counts)).toEqual([]);
});

test('so it does under every rewrite', { timeout: 0 }, async () => {
  captureWarnings();
  const counts = newCounts();
  for (let i = 0; i < 80 && idleRewrites(counts).length > 0; i++)
    await simulate(openDatabase, FIRST_SEED + 40_000 + i, ROUNDS / 6, counts, { theme: 'restated' });
  expect(idleRewrites(counts)).toEqual([]);
});

test('so it does when writes are packed', { timeout: 0 }, async () => {
  const thresholds = thresholdsWith({ packFromEntries: 1 });
  const { transactions, refused } = await run(FIRST_SEED + 10_000, TRANSACTIONS / 5, ROUNDS / 2, { thresholds });
  expect(refused / transactions).toBeGreaterThan(0.02);
});

test('so it does when a few rows go the ways of many', { timeout: 0 }, async () => {
  const thresholds = asLarge('slices', 'generation', 'spills');
  const { transactions, refused } = await run(FIRST_SEED + 20_000, TRANSACTIONS / 5, ROUNDS / 2, { thresholds });
  expect(refused / transactions).toBeGreaterThan(0.02);
});

test.skipIf(!POSTGRES_URL)('so it does when PostgreSQL is the judge', { timeout: 0 }, async () => {
  const postgres = await PostgresJudge.connect(POSTGRES_URL);
  onTestFinished(() => postgres.close());
  const counts = await run(FIRST_SEED + 30_000, TRANSACTIONS / 5, ROUNDS / 2, { postgres });
  expect(counts.postgresJudged / counts.transactions).toBeGreaterThan(0.5);
  expect(counts.refused / counts.transactions).toBeGreaterThan(0.02);
});

function patch(prototype, name, replace) {
  const original = prototype[name];
  const spy = vi.spyOn(prototype, name).mockImplementation(function (...args) {
    return replace((...changed) => original.apply(this, changed), ...args);
  });
  onTestFinished(() => spy.mockRestore());
}

const FAULTS = {
  'probes ignore old images': () =>
    patch(PartRunner.prototype, 'suspects', (suspects, routes, changes, states) =>
      suspects(
        routes,
        changes.map((change) => ({ ...change, before: undefined })),
        states,
      ),
    ),
  'the direct check ignores deleted rows': () =>
    patch(AnchoredRows.prototype, 'suspects', (suspects, touched, reader) =>
      suspects({ ...touched, changes: touched.changes.filter(({ after }) => after) }, reader),
    ),
  'the direct check ignores changed totals': () =>
    patch(AnchoredRows.prototype, 'suspects', (suspects, touched, reader) =>
      suspects({ ...touched, entries: [] }, reader),
    ),
  'summaries ignore old images': () => patch(SummaryDelta.prototype, 'add', (add, row, adds) => adds && add(row, adds)),
  'a range summary loses the greatest values': () =>
    patch(RangeLayout.prototype, 'span', (span, entry, column) => ({
      ...span(entry, column),
      high: span(entry, column).low,
    })),
};

/** The twin is left alone by leaving `verify` out. What it finds before `verify` does is passed over. */
async function isNoticedBy(source, theme) {
  for (let seed = 1; seed < 1000; seed++) {
    try {
      await simulate(openDatabase, seed, 50, newCounts(), { verify: source === 'verify', theme });
    } catch (error) {
      if (!(error instanceof Disagreement)) throw error;
      if (error.source === source) return true;
    }
  }
  return false;
}

for (const [fault, cause] of Object.entries(FAULTS)) {
  test.each(['twin', 'verify'])(`%s alone notices when ${fault}`, { timeout: 0 }, async (source) => {
    captureWarnings();
    cause();
    expect(await isNoticedBy(source, /range|direct/.test(fault) ? 'restated' : 'notValid')).toBe(true);
  });
}
