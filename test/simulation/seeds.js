import { Simulation } from './simulation.js';
import { Site } from './site.js';

export const SEEDS_PER_SITE = 100;
/** Only the first seeds of a site have the features that throw its plans away. They then pay for that together. */
const STORMY_SEEDS = 12;

/**
 * Runs `count` seeds from `first`, and gives for each its simulation, which prints as its history, and its `failure`.
 * The earlier seeds of the first one's site run too, unseen. After a failure the next seed has a new site.
 */
export async function* runSeeds(first, count, options = {}) {
  const end = first + count;
  let site;
  try {
    for (let seed = first - (first % SEEDS_PER_SITE); seed < end; seed++) {
      site ??= new Site(Math.floor(seed / SEEDS_PER_SITE), options);
      const isStormy = seed % SEEDS_PER_SITE < STORMY_SEEDS;
      const simulation = new Simulation(seed, site, { ...options, isStormy, ...(seed < first && { tally: {} }) });
      const isLast = (seed + 1) % SEEDS_PER_SITE === 0 || seed + 1 === end;
      await simulation.run({ isLast });
      if (simulation.failure || isLast) site = site.remove();
      if (seed >= first) yield simulation;
    }
  } finally {
    site?.remove();
  }
}
