import fc from 'fast-check';
import { expect, test } from 'vitest';
import { BranchGuide } from '../../src/btree/branch-guide.js';
import { BRANCH, branchCell, emptyPage, insertCell } from '../../src/btree/page.js';
import { loadBytes, loadKey, search } from '../../src/btree/search.js';
import { viewOf } from '../../src/values/bytes.js';

const options = { seed: Number(process.env.TENET_SEED ?? 1), numRuns: process.env.TENET_LONG ? 100_000 : 1000 };
const key = fc.string({ unit: fc.constantFrom('\0', '\x01', '\x04', 'a', '\xff'), maxLength: 7 });
const bytesOf = (text) => Buffer.from(text, 'latin1');

test('a search finds the same place from any guess, and through a guide', () => {
  const keys = fc.uniqueArray(key, { minLength: 1, maxLength: 200, size: 'max' });
  const property = fc.property(
    key,
    keys,
    key,
    fc.nat(9),
    fc.integer({ min: -1, max: 200 }),
    (prefix, ends, end, kept, guess) => {
      const sorted = ends.map((each) => prefix + each).sort();
      const page = emptyPage(BRANCH);
      sorted.forEach((each, i) => insertCell(page, i, branchCell(bytesOf(each), i)));
      const guide = new BranchGuide(page);
      for (const sought of [prefix.slice(0, kept) + end, sorted[guess] ?? '']) {
        const below = sorted.filter((each) => each < sought).length;
        const expected = sorted[below] === sought ? below : ~below;
        const fromBytes = () => loadBytes(bytesOf(`..${sought}\xff\xff\xff\xff`), 2, sought.length);
        for (const load of [fromBytes, () => loadKey(sought)]) {
          loadKey('\xff'.repeat(24));
          load();
          expect(search(viewOf(page), 0, sorted.length, sought.length, guess)).toBe(expected);
          expect(guide.search(viewOf(page), sought.length)).toBe(expected);
        }
      }
    },
  );
  fc.assert(property, options);
});
