import { deserialize, serialize } from 'node:v8';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { decodeFrame, encodeFrame } from '../../src/sharing/encoding.js';

const awkward = fc.constantFrom(-0, NaN, Infinity, undefined, '\ud800', 1n, new Date(0), new Set(), Buffer.of(1));
const value = fc.anything({
  key: fc.constantFrom('a', '1', '__proto__', 'toJSON'),
  values: [awkward, fc.jsonValue(), fc.string({ unit: 'binary' })],
  withSparseArray: true,
  withNullPrototype: true,
  maxKeys: 2,
});

test('a batch arrives as V8 alone would bring it, whether or not it goes as JSON', () => {
  const forms = new Set();
  fc.assert(
    fc.property(value, (argument) => {
      const batch = [{ id: 1, args: [argument] }];
      const frame = encodeFrame(batch);
      forms.add(frame[4]);
      expect(decodeFrame(frame)).toStrictEqual(deserialize(serialize(batch)));
    }),
    { seed: 1, numRuns: 3000 },
  );
  expect(forms.size).toBe(2);
});

test('a value that contains itself arrives so', () => {
  const args = [];
  args.push(args, args);
  const [arrived] = decodeFrame(encodeFrame([{ args }]));
  expect(arrived.args[1]).toBe(arrived.args);
});
