import { onTestFinished } from 'vitest';
import { WAYS_OF_LARGE_DATA as WAYS } from './ways-of-large-data.js';

/** Makes even a few rows go the named ways of large data, or all of them, until the test ends. */
export function treatAsLarge(...names) {
  for (const [settings, lowered] of (names.length > 0 ? names : Object.keys(WAYS)).flatMap((name) => WAYS[name])) {
    const usual = Object.fromEntries(Object.keys(lowered).map((key) => [key, settings[key]]));
    Object.assign(settings, lowered);
    onTestFinished(() => void Object.assign(settings, usual));
  }
}
