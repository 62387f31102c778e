/** What is wrong with the pages and trees. They are read from the file, and not from the cache. */
import type { Forest } from '../btree/forest.js';
import { verifyForest, verifyState } from '../btree/verify.js';
import { isDamage } from '../io/failures.js';
import type { PageStore } from '../io/page-store.js';
import { Slices } from '../runtime/slices.js';
import type { Thresholds } from '../runtime/thresholds.js';
import type { Pins } from './pins.js';

function problemsFrom(error: unknown): string[] {
  if (!isDamage(error)) throw error;
  return [error.message];
}

export function verifyNow(path: string, forest: Forest, store: PageStore | undefined): string[] {
  const problems = verifyForest(path, forest, store);
  try {
    store?.inspect();
    return problems;
  } catch (error) {
    return [...problems, ...problemsFrom(error)];
  }
}

export function verifyInSlices(
  path: string,
  pins: Pins,
  storeOf: () => PageStore | undefined,
  pause: () => Promise<void>,
  thresholds: Thresholds,
): Promise<string[]> {
  return pins.during(async ({ snapshot: { images, pageLimit, trees }, source, freePages }) => {
    const unstored = (number: number): Buffer | 'free' | undefined =>
      images.has(number) ? (images.get(number) ?? 'free') : undefined;
    const work = verifyState(path, { pageLimit, trees, freePages, unstored }, source);
    const problems = await new Slices(work, thresholds).finish(pause);
    const inspection = pins.betweenWrites(() => storeOf()?.inspectInSlices?.(thresholds));
    return [...problems, ...(await inspection.then(() => [], problemsFrom))];
  });
}
