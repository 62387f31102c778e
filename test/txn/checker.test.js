import { afterEach, expect, test, vi } from 'vitest';
import { Recording } from '../../src/database/execution/replay.js';
import { PredicateLocks } from '../../src/txn/predicate-locks.js';
import { captureWarnings, openForTest, temporaryPath } from '../support/databases.js';
import { packFrom } from '../support/packing.js';
import { Mismatch, checkHistories } from './checker/checker.js';

const LONG = Boolean(process.env.TENET_LONG);
const FIRST_SEED = Number(process.env.TENET_SEED ?? 1);
const HISTORIES = LONG ? 500 : 60;

/** In long mode, `share` percent of 100,000 histories. */
async function run({ share, packed, ...options }) {
  if (packed) packFrom(2);
  const warnings = captureWarnings();
  const tally = {};
  const databases = LONG ? 2 * share : Math.ceil(share / 15);
  for (let seed = FIRST_SEED; seed < FIRST_SEED + databases; seed++) {
    const db = await openForTest('', options.overlap ? { path: temporaryPath(), durability: 'full' } : {});
    await checkHistories(db, { seed, histories: HISTORIES, ...options }, tally);
    await db.close();
  }
  expect(warnings.filter(({ code }) => code !== 'TENET_FULL_EVALUATION')).toEqual([]);
  return tally;
}

afterEach(() => vi.restoreAllMocks());

test.each([
  ['serializable histories match the model', { share: 50 }],
  ['so do those whose writes are packed', { share: 10, packed: true }],
  ['rules hold when the levels are mixed', { share: 30, mixLevels: true }],
  ['histories with overlapping commits on a file match the model', { share: 7, overlap: true }],
  ['rules hold with mixed levels and overlapping commits', { share: 3, overlap: true, mixLevels: true }],
])('%s', async (_, options) => {
  const tally = await run(options);
  expect(tally.committed).toBeGreaterThan(tally.histories);
  expect(tally[40001]).toBeGreaterThan(0);
});

test('so do the histories of callbacks, some of which are replayed', async () => {
  const replays = vi.spyOn(Recording.prototype, 'repeats');
  await run({ share: 45, callbacks: true });
  const outcomes = replays.mock.results.map(({ value }) => value);
  expect(outcomes).toContain(true);
  expect(outcomes).toContain(false);
});

/** Runs until the checker objects. */
async function firstMismatch(options) {
  captureWarnings();
  for (let seed = 1; seed <= 20; seed++) {
    const db = await openForTest();
    const found = await checkHistories(db, { seed, histories: 200, ...options }).catch((error) => error);
    await db.close();
    if (found instanceof Error) return found;
  }
}

test.each([
  ['any read', ['lockKey', 'lockScan']],
  ['a key', ['lockKey']],
  ['a scan', ['lockScan']],
])('the checker fails when the lock on %s is never validated', async (_, methods) => {
  for (const method of methods) vi.spyOn(PredicateLocks.prototype, method).mockImplementation(() => {});
  const mismatch = await firstMismatch();
  expect(mismatch).toBeInstanceOf(Mismatch);
  expect(mismatch.message).toMatch(/^(in commit order|the final state|the rules that)/);
});

test('the checker fails when a replay may give other rows', async () => {
  vi.spyOn(Recording.prototype, 'repeats').mockImplementation(function (run) {
    return this.statements.every((statement) => run(statement, []) === statement.rowCount);
  });
  expect(await firstMismatch({ callbacks: true })).toBeInstanceOf(Mismatch);
});

test('the checker fails at the weaker levels when foreign keys are not validated', async () => {
  vi.spyOn(PredicateLocks.prototype, 'lockRange').mockImplementation(() => {});
  expect(await firstMismatch({ mixLevels: true })).toBeInstanceOf(Mismatch);
});
