import fc from 'fast-check';
import { expect, test } from 'vitest';
import { SortedMap } from '../../src/txn/sorted-map.js';

const options = { seed: Number(process.env.TENET_SEED ?? 1), numRuns: process.env.TENET_LONG ? 5000 : 100 };

test.each([
  ['short keys', (number) => String(number).padStart(4, '0')],
  [
    'keys that share prefixes',
    (number) =>
      `${'\0abc'[number >> 8] ?? '\xff'} shared prefix ${String(number >> 4).padStart(3, '0')}${'\0'.repeat(number % 16)}`,
  ],
])('a SortedMap of %s behaves as a sorted list, across splits and emptied chunks', (_name, keyOf) => {
  const position = fc.nat(700);
  const run = fc.tuple(fc.boolean(), position, fc.nat(300), fc.constantFrom(1, 1, 3, -1));
  const range = fc.tuple(position, fc.option(position, { nil: undefined }), fc.boolean());
  const property = fc.property(fc.array(fc.tuple(run, range), { maxLength: 12 }), (steps) => {
    const map = new SortedMap();
    const model = new Set();
    for (const [[inserts, start, count, stride], [from, to, reverse]] of steps) {
      for (let i = 0; i < count; i++) {
        const key = keyOf(Math.abs(start + i * stride));
        if ((map.find(key)?.key === key) !== model.has(key)) return false;
        if (!inserts) map.remove(key);
        else if (!model.has(key)) map.insert({ key });
        model[inserts ? 'add' : 'delete'](key);
      }
      const [low, high] = [keyOf(from), to === undefined ? to : keyOf(to)];
      const walked = [];
      for (const walk = map.walk(low, high, reverse); walk?.current; walk.advance()) walked.push(walk.current.key);
      const inRange = [...model].filter((key) => key >= low && (high === undefined || key < high)).sort();
      expect(walked.join()).toBe((reverse ? inRange.reverse() : inRange).join());
      expect(map.size).toBe(model.size);
    }
    return true;
  });
  fc.assert(property, options);
});
