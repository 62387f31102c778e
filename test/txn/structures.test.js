import fc from 'fast-check';
import { expect, test } from 'vitest';
import { SortedMap } from '../../src/txn/sorted-map.js';
import { WriteSet, rowAt } from '../../src/txn/write-set.js';
import { randomSource } from '../support/simulated-disk.js';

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

test.each([
  ['random bytes', (next) => String.fromCharCode(...Array.from({ length: next(9) }, () => next(256)))],
  ['zeros of many lengths', (next) => '\0'.repeat(next(90)) + '\xff'.repeat(next(90))],
  ['a long shared prefix', (next) => `${'x'.repeat(70)}${next(30_000)}`],
])('a large SortedMap of %s finds and orders what it has not yet sorted', (_name, keyFrom) => {
  const random = randomSource(options.seed);
  const next = (limit) => random.below(limit);
  const map = new SortedMap();
  const model = new Set();
  for (const count of [3000, 5, 9000, 200, 1, 6000]) {
    for (let i = 0; i < count; i++) {
      const key = keyFrom(next);
      if ((map.find(key)?.key === key) !== model.has(key))
        expect.unreachable(`wrong answer for ${JSON.stringify(key)}`);
      if (!model.has(key)) map.insert({ key });
      model.add(key);
    }
    const gone = [...model].at(-1);
    if (count % 2 === 1 && model.delete(gone)) map.remove(gone);
    expect(map.chunks.flat().map(({ key }) => key)).toEqual([...model].sort());
  }
  expect(map.size).toBeGreaterThan(4000);
});

test('a write set gives the state at any mark, the changes between two, and rolls back to any', () => {
  const stores = [{ tree: 1 }, { tree: 2 }];
  const write = fc.record({ tree: fc.nat(1), key: fc.nat(5), value: fc.option(fc.nat(3)) });
  const step = fc.oneof({ weight: 6, arbitrary: write }, { weight: 1, arbitrary: fc.record({ back: fc.nat(6) }) });
  const committed = new Map(['1 0', '1 1', '2 2'].map((name) => [name, [name]]));
  const property = fc.property(fc.array(step, { maxLength: 40, size: 'max' }), fc.nat(), fc.nat(), (steps, a, b) => {
    const writes = new WriteSet(Infinity);
    const history = [{ written: new Map(), bytes: 0 }];
    const visible = ({ written }, name) => (written.has(name) ? (written.get(name) ?? undefined) : committed.get(name));
    for (const { tree, key, value, back } of steps) {
      const now = history.at(-1);
      if (back === undefined) {
        const [store, row] = [stores[tree], value === null ? null : [value]];
        const name = `${store.tree} ${key}`;
        writes.write(store, `${key}`, row, visible(now, name), 0);
        history.push({ written: new Map(now.written).set(name, row), bytes: writes.bytes });
        continue;
      }
      history.length = Math.max(1, history.length - back);
      const undone = [];
      writes.rollBackTo(history.length - 1, (entry) => undone.push(`${entry.store.tree} ${entry.key}`));
      expect(undone.sort()).toEqual([...now.written.keys()].filter((name) => !history.at(-1).written.has(name)).sort());
      expect(writes.bytes).toBe(history.at(-1).bytes);
    }
    expect(writes.mark).toBe(history.length - 1);
    const entries = writes.trees.flatMap(({ chunks }) => chunks.flat());
    const names = entries.map(({ store, key }) => `${store.tree} ${key}`);
    expect(names.toSorted()).toEqual([...history.at(-1).written.keys()].sort());
    const [from, to] = [a % history.length, b % history.length].sort((x, y) => x - y);
    expect(entries.map((entry) => rowAt(entry, from))).toEqual(names.map((name) => history[from].written.get(name)));
    const expected = names
      .filter((name) => name.startsWith('1 '))
      .map((name) => ({ tree: 1, before: visible(history[from], name), after: visible(history[to], name) }))
      .filter(({ before, after }) => before !== after);
    const texts = (changes) => changes.map((change) => JSON.stringify(change)).sort();
    expect(texts(writes.changes(from, to, new Set([1])))).toEqual(texts(expected));
  });
  fc.assert(property, options);
});
