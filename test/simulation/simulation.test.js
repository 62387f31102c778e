import { afterEach, expect, test, vi } from 'vitest';
import { Instance } from '../../src/database/instance/instance.js';
import { Recording } from '../../src/database/transactions/replay.js';
import { ROLES } from '../../src/sharing/messages.js';
import { PredicateLocks } from '../../src/txn/predicate-locks.js';
import { LONG, seeds } from '../storage/support.js';
import { Violation } from './checks/violation.js';
import { FEATURES } from './features/index.js';
import { runSeeds, SEEDS_PER_SITE } from './seeds.js';
import { firstFailure, requireClean } from './support.js';

const RANDOM_SEEDS = 30;
/** Few features at a time are cheap, and meet often: a count of seeds, and the features. */
const FOCUSED = [
  [35, 'crashes', 'disk faults', 'relaxed durability', 'checkpoints'],
  [25, 'crashes', 'disk faults', 'short writes', 'packed writes'],
  [25, 'joined', 'close()', 'crashes'],
  [15, 'joined', 'standby', 'handovers'],
  [10, 'schema changes', 'temporary tables', 'waiting writers', 'VACUUM', 'backups', 'check()', 'slices', 'spills'],
  [40, 'isolation levels', 'row locks', 'advisory locks', 'no retries', 'generation'],
  [60, 'counter', 'waiting writers'],
  [50, 'savepoints', 'wire', 'iterators', 'memory', 'statistics', 'scripts'],
  [40, 'time-outs', 'short lock limit', 'table locks'],
];
const MOST_SITES = 30;

afterEach(() => vi.restoreAllMocks());

test('the engine keeps its promises, and every feature is used', async () => {
  const tally = {};
  const unused = (features = FEATURES) =>
    features.flatMap(({ name, counts = [] }) => [`seed with ${name}`, ...counts]).filter((what) => !tally[what]);
  await requireClean(0, RANDOM_SEEDS, { tally });
  // Any change to the engine shifts what a seed does, so a rare event may take a few more sites.
  for (const [count, ...only] of FOCUSED) {
    const features = FEATURES.filter(({ name }) => only.includes(name));
    await requireClean(0, count, { tally, only });
    for (let site = 1; site < MOST_SITES && unused(features).length > 0; site++)
      await requireClean(site * SEEDS_PER_SITE, count, { tally, only });
  }
  for (let site = 1; site < MOST_SITES && unused().length > 0; site++)
    await requireClean(site * SEEDS_PER_SITE, 40, { tally, only: ['assertions'] });

  expect(unused()).toEqual([]);
});

test.runIf(LONG || process.env.TENET_SEED)('so it does over many seeds', async () => {
  const all = seeds(0, 20_000);
  await requireClean(all[0], all.length, {});
});

test('a seed replays exactly', async () => {
  const only = ['joined', 'wire', 'time-outs', 'crashes', 'close()', 'row locks', 'slices', 'schema changes'];
  const histories = async () => {
    const all = [];
    for await (const simulation of runSeeds(0, 4, { only })) all.push(String(simulation));
    return all;
  };
  expect(await histories()).toEqual(await histories());
});

async function violationWith(only, options) {
  const failure = (await firstFailure(0, 3000, { only, ...options }))?.failure;
  expect(failure).toBeInstanceOf(Violation);
  return failure.message;
}

test.each([
  ['a key', 'lockKey'],
  ['a scan', 'lockScan'],
])('it fails when the lock on %s is never validated', async (_, method) => {
  vi.spyOn(PredicateLocks.prototype, method).mockImplementation(() => {});
  expect(await violationWith([])).toMatch(/^(in commit order|the final state)|the rules that should refuse/);
});

test('it fails when a replay may give other rows', async () => {
  vi.spyOn(Recording.prototype, 'repeats').mockImplementation(function (run) {
    return this.statements.every((statement) => run(statement, []) === statement.rowCount);
  });
  expect(await violationWith([])).toMatch(/^in commit order/);
});

test('it fails at the weaker levels when foreign keys are not validated', async () => {
  vi.spyOn(PredicateLocks.prototype, 'lockRange').mockImplementation(() => {});
  expect(await violationWith(['isolation levels'])).toMatch(/belongs/);
});

test('it fails when close() leaves the advisory locks of a connection', async () => {
  const { releaseAdvisoryLocks } = Instance.prototype;
  vi.spyOn(Instance.prototype, 'releaseAdvisoryLocks').mockImplementation(function (...args) {
    if (!this.closed) releaseAdvisoryLocks.apply(this, args);
  });
  expect(await violationWith(['advisory locks', 'close()'])).toMatch(/after close\(\): locks/);
});

test('it fails when a standby has the same claim to the file as any process', async () => {
  vi.spyOn(ROLES, 'indexOf').mockReturnValue(0);
  expect(await violationWith(['joined', 'standby', 'handovers'])).toMatch(/^the standby P\d kept the file/);
});

test.each(['log', 'folder'])('it fails without the syncs of the %s', async (lies) => {
  expect(await violationWith(['crashes'], { lies })).toMatch(
    /was acknowledged, and is lost|is missing|is damaged|does not belong/,
  );
});
