/** Makes a few rows go the ways of large data. */
import { WAYS_OF_LARGE_DATA } from '../../support/large.js';

export const large = Object.entries({ ...WAYS_OF_LARGE_DATA, 'packed writes': { packFromEntries: 2 } }).map(
  ([name, lowered]) => ({
    name,
    chance: name === 'slices' || name === 'packed writes' ? 0.12 : 0.04,
    configure: ({ world }) => Object.assign(world.thresholds, lowered),
  }),
);
