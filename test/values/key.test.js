import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { comparator, comparesNatively, equalsNatively, hasIdentityEquality } from '../../src/values/compare.js';
import { hasher, identical } from '../../src/values/compare.js';
import { keyEncoder, notNullRange } from '../../src/values/key.js';
import { parseValue } from '../../src/values/text-form.js';
import { TYPES, failure, runs } from './arbitraries.js';

const nativeOrder = (a, b) => (a < b ? -1 : a > b ? 1 : 0);
const pairs = (values) => values.flatMap((a) => values.map((b) => [a, b]));
const orders = fc.record({ descending: fc.boolean(), nullsFirst: fc.boolean() });

describe.each(TYPES)('%s', (_, type, values) => {
  const compare = comparator(type);
  const samples = fc.array(values, { minLength: 6, maxLength: 6 });

  test('keys order as values do, and none is a prefix of another', () => {
    const check = (sample, order) => {
      const encode = keyEncoder(type, order);
      return pairs(sample).every(([a, b]) => {
        const [x, y] = [encode(a), encode(b)];
        return (
          nativeOrder(x, y) === Math.sign(order.descending ? compare(b, a) : compare(a, b)) &&
          (x === y || !x.startsWith(y))
        );
      });
    };
    fc.assert(fc.property(samples, orders, check), runs);
  });

  test('keys are bytes within the range that excludes null', () => {
    const check = (value, order) => {
      const encode = keyEncoder(type, order);
      const { low, high } = notNullRange();
      const key = encode(value);
      expect(Buffer.from(key, 'latin1').toString('latin1')).toBe(key);
      expect(key >= low && key < high).toBe(true);
      expect(order.nullsFirst ? encode(null) + '\xff' < low : encode(null) >= high && encode(null) < '\xff').toBe(true);
    };
    fc.assert(fc.property(values, orders, check), runs);
  });

  test('hashes and shortcuts agree with the comparator', () => {
    const hash = hasher(type);
    const agree = ([a, b]) => {
      const order = Math.sign(compare(a, b));
      if (comparesNatively(type) && nativeOrder(a, b) !== order) return false;
      if (equalsNatively(type) && (a === b) !== (order === 0)) return false;
      if (hasIdentityEquality(type) && identical(a, b) !== (order === 0)) return false;
      return (hash(a) === hash(b)) === (order === 0);
    };
    fc.assert(
      fc.property(samples, (sample) => pairs(sample).every(agree)),
      runs,
    );
  });
});

test.each([
  ['smallint', '0', '80'],
  ['integer', '258', '820102'],
  ['bigint', '258', '820102'],
  ['integer', '-2', '7efe'],
  ['bigint', '9223372036854775807', '887fffffffffffffff'],
  ['date', 'infinity', '90'],
  ['numeric', '12.50', 'b21964'],
  ['numeric', '-0.01', '50eb'],
  ['double', '1', '02bff0000000000000'],
  ['boolean', 'true', '03'],
  ['varchar', 'aé', '0261c3a900'],
  ['char', 'a  ', '026100'],
  ['bytea', '\\x000102', '02010101020200'],
  ['jsonb', '{"a":[null]}', '09810102610008810103'],
])('the stored key of %s %s is %s', (kind, text, hex) => {
  const key = keyEncoder({ kind })(parseValue({ kind }, text));
  expect(Buffer.from(key, 'latin1').toString('hex')).toBe(hex);
});

test('a locale orders text but makes no keys', () => {
  const german = { kind: 'text', collation: 'de' };
  expect(['z', 'ä', 'B', 'a'].sort(comparator(german))).toEqual(['a', 'ä', 'B', 'z']);
  expect(failure(() => keyEncoder(german))).toBe('0A000');
});
