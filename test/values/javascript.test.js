import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Decimal } from '../../src/values/decimal.js';
import { fromJavaScript, naturalType, rowObjectBuilder, toJavaScript } from '../../src/values/javascript.js';
import { TYPES, failure, runs } from './arbitraries.js';

function throughSql(type, input) {
  const value = fromJavaScript(type)(input);
  const convert = toJavaScript(type);
  return value === null || convert === undefined ? value : convert(value);
}

// A Date has no microseconds, and parsed JSON has no exact numbers.
const lossless = TYPES.filter(([name]) => name !== 'timestamptz' && name !== 'jsonb');

test.each(lossless)('a %s result passed back is the same value', (_, type, values) => {
  const convert = toJavaScript(type) ?? ((value) => value);
  fc.assert(
    fc.property(values, (value) => void expect(fromJavaScript(type)(convert(value))).toEqual(value)),
    runs,
  );
});

test('a number becomes the decimal that it prints as', () => {
  const numbers = fc.oneof(
    fc.double({ noNaN: true, noDefaultInfinity: true }),
    fc.maxSafeInteger().map((n) => n / 100),
    fc.integer().map((n) => n / 1000),
  );
  const check = (x) => void expect(fromJavaScript({ kind: 'numeric' })(x)).toEqual(Decimal.parse(String(x)));
  fc.assert(fc.property(numbers, check), runs);
});

test.each([
  ['integer', '12', 12],
  ['integer', -0, 0],
  ['bigint', 5n, 5],
  ['bigint', 2n ** 53n, 2n ** 53n],
  ['numeric', 10n ** 30n, '1' + '0'.repeat(30)],
  ['real', 0.1, 0.1],
  ['text', 12, '12'],
  ['date', new Date('1969-12-31T23:00:00Z'), '1969-12-31'],
  ['timestamp', new Date('2026-03-01T09:30:00.5Z'), '2026-03-01 09:30:00.5'],
  ['timestamptz', '1969-12-31 23:59:59.9999', new Date(-1)],
  ['timestamptz', 'infinity', 'infinity'],
  ['timestamptz', '290000-01-01', '290000-01-01 00:00:00+00'],
  ['interval', '1 year 2 mons -3 days 04:05:06.5', 'P1Y2M-3DT4H5M6.5S'],
  ['interval', '0', 'PT0S'],
  ['jsonb', { a: [1, new Date(0)], b: undefined }, { a: [1, '1970-01-01T00:00:00.000Z'] }],
  ['jsonb', '"text"', 'text'],
  ['json', false, false],
  ['jsonb', null, null],
])('%s takes %s', (kind, input, expected) => expect(throughSql({ kind }, input)).toEqual(expected));

const circular = {};
circular.self = circular;

test.each([
  ['undefined', 'text', undefined, '22023'],
  ['undefined', 'jsonb', undefined, '22023'],
  ['a fraction', 'integer', 1.5, '22P02'],
  ['a large number', 'integer', 2 ** 31, '22003'],
  ['an unsafe number', 'bigint', 2 ** 60, '22003'],
  ['a large bigint', 'bigint', 2n ** 63n, '22003'],
  ['NaN', 'numeric', NaN, '0A000'],
  ['NUL', 'text', 'a\0', '22021'],
  ['a lone surrogate', 'text', '\ud800', '22021'],
  ['an object', 'text', {}, '22023'],
  ['a number', 'date', 20240101, '22023'],
  ['an invalid Date', 'timestamp', new Date(NaN), '22007'],
  ['a Map', 'jsonb', new Map(), '22023'],
  ['NaN', 'jsonb', [NaN], '22023'],
  ['a cycle', 'jsonb', circular, '54001'],
  ['too many bytes', 'bytea', new Uint8Array(2 ** 26 + 1), '54000'],
])('%s is refused for %s', (_, kind, input, code) => expect(failure(() => fromJavaScript({ kind })(input))).toBe(code));

test('JSON keeps a bigint exact', () => {
  expect(fromJavaScript({ kind: 'jsonb' })({ id: 2n ** 64n })).toBe('{"id": 18446744073709551616}');
});

test('bytes are copied in both directions', () => {
  const input = Buffer.from([1]);
  const value = fromJavaScript({ kind: 'bytea' })(input);
  input[0] = 2;
  toJavaScript({ kind: 'bytea' })(value)[0] = 3;
  expect(value).toEqual(Uint8Array.of(1));
});

test('a parameter without context is typed by its value', () => {
  const inputs = [1, 2 ** 40, 1.5, 1n, 2n ** 70n, true, 'a', null, new Date(), Buffer.alloc(0), []];
  expect(inputs.map((input) => naturalType(input).kind).join(' ')).toBe(
    'integer bigint double bigint numeric boolean text text timestamptz bytea jsonb',
  );
});

test.each([[['__proto__', 'constructor']], [['a"b\\', '\u2028 }']]])('%j are just names, in every row', (names) => {
  const build = rowObjectBuilder([...names, names[1]]);
  for (let i = 0; i < 300; i++) {
    const row = build([{ i }, 'shadowed', i]);
    expect(Object.getPrototypeOf(row)).toBe(Object.prototype);
    expect(Object.entries(row)).toEqual([
      [names[0], { i }],
      [names[1], i],
    ]);
  }
});
