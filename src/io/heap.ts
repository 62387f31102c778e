import { requireModule } from '../modules.js';

let limitBytes: number | undefined;

/** The most that the JavaScript heap may hold. `node:v8` is slow to load, so ask only once memory use is large. */
export function heapLimitBytes(): number {
  const v8 = (): typeof import('node:v8') => requireModule('node:v8');
  return (limitBytes ??= v8().getHeapStatistics().heap_size_limit);
}
