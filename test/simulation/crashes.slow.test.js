import { expect, test } from 'vitest';
import { SEEDS_PER_SITE } from './seeds.js';
import { requireClean } from './support.js';

/** A site has one schema and one size of log, so several short runs meet more than a long one. */
const SITES_PER_MIX = 4;
const SEEDS = 40;
const MIXES = [
  ['crashes'],
  ['crashes', 'disk faults', 'checkpoints'],
  ['crashes', 'disk faults', 'short writes', 'packed writes'],
  ['crashes', 'disk faults', 'relaxed durability', 'checkpoints'],
];

test('the engine keeps its promises through hundreds of crashes and disk faults', async () => {
  const tally = {};
  let site = 0;
  for (const only of MIXES)
    for (let i = 0; i < SITES_PER_MIX; i++) await requireClean(site++ * SEEDS_PER_SITE, SEEDS, { tally, only });

  expect(tally['kill'] + tally['power cut']).toBeGreaterThanOrEqual(500);
  expect(tally['crash in recovery']).toBeGreaterThanOrEqual(10);
  expect(tally['error 53100'] + tally['error 58030']).toBeGreaterThanOrEqual(150);
  expect(tally['commit']).toBeGreaterThanOrEqual(150);
});
