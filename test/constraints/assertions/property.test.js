import { expect, onTestFinished, test, vi } from 'vitest';
import { PartRunner } from '../../../src/incremental/probes.js';
import { SummaryDelta } from '../../../src/incremental/summaries/summary-delta.js';
import { RangeLayout } from '../../../src/incremental/ranges/range-layout.js';
import { open } from '../../../src/index.js';
import { captureWarnings } from '../../support/databases.js';
import { treatAsLarge } from '../../support/large.js';
import { packFrom } from '../../support/packing.js';
import { Disagreement, newCounts, simulate } from './simulation.js';

const LONG = process.env.TENET_LONG === '1';
const FIRST_SEED = Number(process.env.TENET_SEED ?? 1);
const [TRANSACTIONS, ROUNDS] = LONG ? [2_000_000, 1000] : [2500, 100];

async function run(firstSeed, transactions, rounds) {
  captureWarnings();
  const counts = newCounts();
  for (let seed = firstSeed; counts.transactions < transactions; seed++) await simulate(open, seed, rounds, counts);
  return counts;
}

test('every verdict equals that of full evaluation', { timeout: 0 }, async () => {
  const { transactions, ok, refused, conflict } = await run(FIRST_SEED, TRANSACTIONS, ROUNDS);
  expect(ok / transactions).toBeGreaterThan(0.4);
  expect(refused / transactions).toBeGreaterThan(0.05);
  expect(conflict).toBeGreaterThan(0);
});

test('so it does when writes are packed', { timeout: 0 }, async () => {
  packFrom(1);
  const { transactions, refused } = await run(FIRST_SEED + 10_000, TRANSACTIONS / 4, ROUNDS / 5);
  expect(refused / transactions).toBeGreaterThan(0.02);
});

test('so it does when a few rows go the ways of many', { timeout: 0 }, async () => {
  treatAsLarge('slices', 'generation', 'spills');
  const { transactions, refused } = await run(FIRST_SEED + 20_000, TRANSACTIONS / 4, ROUNDS / 5);
  expect(refused / transactions).toBeGreaterThan(0.02);
});

function patch(prototype, name, replace) {
  const original = prototype[name];
  const spy = vi.spyOn(prototype, name).mockImplementation(function (...args) {
    return replace((...changed) => original.apply(this, changed), ...args);
  });
  onTestFinished(() => spy.mockRestore());
}

test('it notices when probes ignore old images', { timeout: 0 }, async () => {
  patch(PartRunner.prototype, 'suspects', (suspects, routes, changes, states) =>
    suspects(
      routes,
      changes.map((change) => ({ ...change, before: undefined })),
      states,
    ),
  );
  await expect(run(1, 20_000, 50)).rejects.toThrow(Disagreement);
});

test('it notices when summaries ignore old images', { timeout: 0 }, async () => {
  patch(SummaryDelta.prototype, 'add', (add, row, adds) => adds && add(row, adds));
  await expect(run(1, 20_000, 50)).rejects.toThrow(Disagreement);
});

test('it notices when a range summary loses the greatest values', { timeout: 0 }, async () => {
  patch(RangeLayout.prototype, 'span', (span, entry, column) => ({
    ...span(entry, column),
    high: span(entry, column).low,
  }));
  await expect(run(1, 40_000, 50)).rejects.toThrow(Disagreement);
});
