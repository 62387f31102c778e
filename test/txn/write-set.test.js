import fc from 'fast-check';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { PackedWrites } from '../../src/txn/packed/packed-writes.js';
import { Records } from '../../src/txn/packed/records.js';
import { WriteEntry, rowAt } from '../../src/txn/write-entry.js';
import { WriteSet } from '../../src/txn/write-set.js';
import { TableCodec } from '../../src/values/row-codec.js';
import { TEXT } from '../../src/values/types.js';
import { thresholdsWith } from '../support/large.js';
import { randomSource } from '../support/simulated-disk.js';

const options = { seed: Number(process.env.TENET_SEED ?? 1), numRuns: process.env.TENET_LONG ? 20_000 : 300 };
const codec = new TableCodec([TEXT], [null]);
const stores = [1, 2].map((tree) => ({ tree, codec }));

function walked(writes, low, high, reverse) {
  const entries = [];
  for (const walk = writes?.walk(low, high, reverse); walk?.current; walk.advance()) entries.push(walk.current);
  return entries;
}

/** What a commit would do, by tree and key. */
function staged(writes) {
  const changes = [];
  writes.stage({
    put: (tree, key, row) => changes.push([`${tree} ${key}`, row]),
    delete: (tree, key) => changes.push([`${tree} ${key}`, null]),
    addEncoded(tree, bytes, at, keyBytes, rowBytes) {
      const key = bytes.toString('latin1', at, at + keyBytes);
      changes.push([`${tree} ${key}`, rowBytes > 0 ? codec.decode(bytes, at + keyBytes) : null]);
    },
  });
  return changes;
}

describe.each([1024, 6, 1])('a write set that packs from %i entries', (fromEntries) => {
  const key = fc.nat(25).map(String);
  const step = fc.oneof(
    { weight: 12, arbitrary: fc.record({ tree: fc.nat(1), key, size: fc.constantFrom(null, 1, 1, 1, 300, 5000) }) },
    { weight: 1, arbitrary: fc.record({ back: fc.nat(9) }) },
    { weight: 1, arbitrary: fc.record({ low: key, high: fc.option(key, { nil: undefined }), reverse: fc.boolean() }) },
  );
  const committed = new Map(['1 0', '1 1', '1 12', '1 20', '2 2', '2 7'].map((name) => [name, [name]]));
  const visible = ({ written }, name) => (written.has(name) ? (written.get(name) ?? undefined) : committed.get(name));
  const inOrder = (items) => items.map((item) => JSON.stringify(item)).sort();

  /** Gives the model's state at each mark. */
  function play(writes, steps) {
    const history = [{ written: new Map(), bytes: 0 }];
    for (const [i, { tree, key, size, back, low, high, reverse }] of steps.entries()) {
      const now = history.at(-1);
      if (key !== undefined) {
        const [store, row] = [stores[tree], size === null ? null : [`${i}`.padEnd(size, 'é')]];
        const name = `${store.tree} ${key}`;
        expect(writes.find(store.tree, key)?.row).toEqual(now.written.get(name));
        writes.write(store, key, row, visible(now, name), history.length);
        history.push({ written: new Map(now.written).set(name, row), bytes: writes.bytes });
      } else if (low !== undefined) {
        const keys = [...now.written.keys()].filter((name) => name[0] === '1').map((name) => name.slice(2));
        const expected = keys.filter((each) => each >= low && (high === undefined || each < high)).sort();
        const found = walked(writes.of(1), low, high, reverse).map((entry) => entry.key);
        expect(found).toEqual(reverse ? expected.reverse() : expected);
      } else {
        history.length = Math.max(1, history.length - back);
        const undone = [];
        writes.rollBackTo(history.length - 1, (entry) => undone.push(`${entry.store.tree} ${entry.key}`));
        const kept = history.at(-1);
        expect(undone.sort()).toEqual([...now.written.keys()].filter((name) => !kept.written.has(name)).sort());
        expect(writes.bytes).toBe(kept.bytes);
      }
    }
    return history;
  }

  test('gives the state at any mark, the changes between two and those to commit, and rolls back to any', () => {
    const property = fc.property(fc.array(step, { maxLength: 80, size: 'max' }), fc.nat(), fc.nat(), (steps, a, b) => {
      const writes = new WriteSet(Infinity, thresholdsWith({ packFromEntries: fromEntries }));
      const history = play(writes, steps);
      const { written } = history.at(-1);
      expect(writes.mark).toBe(history.length - 1);
      expect(inOrder(staged(writes))).toEqual(
        inOrder([...written].filter(([name, row]) => row || committed.has(name))),
      );

      const [from, to] = [a % history.length, b % history.length].sort((x, y) => x - y);
      const expected = [...written.keys()]
        .filter((name) => name.startsWith('1 '))
        .map((name) => ({ tree: 1, before: visible(history[from], name), after: visible(history[to], name) }))
        .filter(({ before, after }) => before !== after);
      expect(inOrder(writes.changes(from, to, new Set([1])))).toEqual(inOrder(expected));

      const entries = writes.trees.flatMap((tree) => [...tree.entries()]);
      const names = entries.map(({ store, key }) => `${store.tree} ${key}`);
      expect(names.toSorted()).toEqual([...written.keys()].sort());
      expect(writes.trees.reduce((sum, { size }) => sum + size, 0)).toBe(written.size);
      expect(entries.map((entry) => [rowAt(entry, from), entry.before, entry.since])).toEqual(
        names.map((name) => [
          history[from].written.get(name),
          committed.get(name),
          history.findIndex((state) => state.written.has(name)),
        ]),
      );
    });
    fc.assert(property, options);
  });
});

test.each([
  ['random bytes', (next) => String.fromCharCode(...Array.from({ length: next(9) }, () => next(256)))],
  ['zeros of many lengths', (next) => '\0'.repeat(next(90)) + '\xff'.repeat(next(90))],
  ['a long shared prefix', (next) => `${'x'.repeat(70)}${next(30_000)}`],
  ['a few prefixes', (next) => `${next(40)}`.padEnd(4, '\xf0') + `${next(900)}`],
  ['ascending numbers', (_next, size) => `${size}`.padStart(7, '0')],
])('a large write set finds and orders keys of %s, across rollbacks', (_name, keyFrom) => {
  const random = randomSource(options.seed);
  const writes = new WriteSet(Infinity, thresholdsWith());
  const model = new Set();
  for (const count of [3000, 5, 9000, 200, 1, 6001, 700]) {
    for (let i = 0; i < count; i++) {
      const key = keyFrom((limit) => random.below(limit), model.size);
      if ((writes.find(1, key)?.row[0] === key) !== model.has(key))
        expect.unreachable(`wrong answer for ${JSON.stringify(key)}`);
      if (!model.has(key)) writes.write(stores[0], key, [key], undefined, 0);
      model.add(key);
    }
    if (count % 2 === 1) writes.rollBackTo(writes.mark - 300, ({ key }) => model.delete(key));
    expect(walked(writes.of(1), '', undefined, false).map(({ key }) => key)).toEqual([...model].sort());
  }
  expect(model.size).toBeGreaterThan(4000);
  expect(
    staged(writes)
      .map(([, [key]]) => key)
      .sort(),
  ).toEqual([...model].sort());
});

test.each([255, 65_532, 65_533, 200_000])('a packed row of about %i bytes stays whole', (length) => {
  const packed = new PackedWrites();
  const entry = new WriteEntry('key', stores[0], ['r'.repeat(length - 1)], 0, ['before'], 7);
  packed.add(entry);
  expect(packed.find('key', stores[0])).toEqual(entry);
});

test('short walks do not keep stepping over rows that were rewritten', () => {
  const writes = new WriteSet(Infinity, thresholdsWith());
  for (const text of ['first', 'second'])
    for (let i = 0; i < 5000; i++) writes.write(stores[0], `${i}`, [text], undefined, 0);
  const isLive = vi.spyOn(Records.prototype, 'isLive');
  onTestFinished(() => isLive.mockRestore());
  for (let i = 0; i < 100; i++) expect(writes.of(1).walk('', undefined, false).current.row).toEqual(['second']);
  expect(isLive.mock.calls.length).toBeLessThan(4 * 5000);
});

test('a pinned tree hands back the very rows that were written', () => {
  const writes = new WriteSet(Infinity, thresholdsWith({ packFromEntries: 1 }));
  writes.pin(2);
  const row = ['row'];
  for (let i = 0; i < 20; i++) for (const store of stores) writes.write(store, `${i}`, row, undefined, 0);
  expect([writes.find(1, '15').row === row, writes.find(2, '15').row === row]).toEqual([false, true]);
});
