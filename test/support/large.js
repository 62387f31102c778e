import { DEFAULT_THRESHOLDS } from '../../src/runtime/thresholds.js';

/** The thresholds to lower, so that a few rows go each way. */
export const WAYS_OF_LARGE_DATA = {
  statistics: { sampleFromRows: 0 },
  generation: { generateAfterRows: 0 },
  spills: { spillPastBytes: 300 },
  scripts: { keptScriptCharacters: 0 },
  slices: { sliceMs: 0, callsPerLook: 0, fillFromBytes: 1, checkInOneGoPages: 0, catchUpFromBytes: 0 },
};

/** The usual thresholds, in an object of the caller's own. It can be lowered while its database is open. */
export const thresholdsWith = (changes) => ({ ...DEFAULT_THRESHOLDS, ...changes });

/** Makes even a few rows go the named ways of large data, or all of them. */
export function lower(thresholds, ...names) {
  for (const name of names.length > 0 ? names : Object.keys(WAYS_OF_LARGE_DATA))
    Object.assign(thresholds, WAYS_OF_LARGE_DATA[name] ?? noSuchWay(name));
  return thresholds;
}

function noSuchWay(name) {
  throw new Error(`"${name}" is not a way of large data`);
}

export const asLarge = (...names) => lower(thresholdsWith(), ...names);
