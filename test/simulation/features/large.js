/** Makes a few rows go the ways of large data. */
import { packing } from '../../../src/txn/packed/packed-writes.js';
import { WAYS_OF_LARGE_DATA } from '../../support/ways-of-large-data.js';

export const large = Object.entries({ ...WAYS_OF_LARGE_DATA, 'packed writes': [[packing, { fromEntries: 2 }]] }).map(
  ([name, lowered]) => ({
    name,
    chance: name === 'slices' || name === 'packed writes' ? 0.12 : 0.04,
    configure: (simulation) => simulation.lowered.push(...lowered),
  }),
);
