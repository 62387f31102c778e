/** Picks entries of a tree at random, for the planner's estimates. */
import { BRANCH, KIND, OVERFLOWS, cellAt, cellCount, childAt, valueLength, valueStart } from './page.js';
import type { Path } from './path.js';

/**
 * Up to `count` different values, none of them in overflow pages. An unchanged tree always gives the same ones.
 * Entries under emptier pages are a little more likely to be picked.
 */
export function* sampleValues({ pager, root }: Path, count: number): Generator<{ buffer: Buffer; start: number }> {
  let state = 0x2545f491;
  const below = (limit: number): number => {
    state ^= state << 13;
    state ^= state >>> 17;
    state ^= state << 5;
    return Math.floor(((state >>> 0) / 2 ** 32) * limit);
  };
  const picked = new Set<number>();
  for (let i = 0; i < count && root !== 0; i++) {
    let page = pager.get(root);
    while (page.bytes[KIND] === BRANCH) page = pager.get(childAt(page.bytes, below(cellCount(page.bytes) + 1)));
    const { bytes, number } = page;
    const cell = cellAt(bytes, below(cellCount(bytes)));
    const place = number * 2 ** 16 + cell;
    if (picked.has(place) || valueLength(bytes, cell) === OVERFLOWS) continue;
    picked.add(place);
    yield { buffer: bytes, start: valueStart(bytes, cell) };
  }
}
