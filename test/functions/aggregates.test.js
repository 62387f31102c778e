import fc from 'fast-check';
import { expect, test } from 'vitest';
import { resolveAggregate } from '../../src/functions/aggregates.js';
import { Decimal } from '../../src/values/decimal.js';
import { BIGINT, BYTEA, DOUBLE, INTEGER, NUMERIC, TEXT } from '../../src/values/types.js';
import { decimal, failure, runs } from '../values/arbitraries.js';

function run(name, types, rows) {
  const accumulator = resolveAggregate(name, types).create();
  for (const row of rows) accumulator.add(...(types.length === 2 ? row : [row]));
  return accumulator.result();
}

test('a float sum is the exact sum, rounded once, in any order', () => {
  const value = fc.oneof(
    fc.double({ min: -1e305, max: 1e305, noNaN: true }),
    fc.integer().map((n) => n / 100),
  );
  const check = (values) => {
    const exact = values.map(Decimal.fromDoubleExact).reduce((a, b) => a.add(b));
    expect(run('sum', [DOUBLE], values)).toBe(exact.toNumber());
    expect(run('sum', [DOUBLE], values.toReversed())).toBe(exact.toNumber());
  };
  const examples = [[[1e308, 1e308, -1e308]], [[1e100, 1, -1e100]], [[2 ** 53, 1, 2 ** -60]], [[-0]]];
  fc.assert(fc.property(fc.array(value, { minLength: 1 }), check), { ...runs, examples });
});

test('a numeric sum has the value and scale of repeated addition', () => {
  const value = fc.oneof(
    decimal,
    fc.tuple(fc.maxSafeInteger(), fc.nat(2)).map((parts) => new Decimal(...parts)),
  );
  const check = (values) => void expect(run('sum', [NUMERIC], values)).toEqual(values.reduce((a, b) => a.add(b)));
  fc.assert(fc.property(fc.array(value, { minLength: 1 }), check), runs);
});

test('a bigint sum overflows only if its total does', () => {
  const largest = 2n ** 63n - 1n;
  expect(resolveAggregate('sum', [BIGINT]).result).toEqual(BIGINT);
  expect(run('sum', [BIGINT], [largest, largest, -largest, -largest, 5])).toBe(5);
  expect(run('sum', [BIGINT], [Number.MAX_SAFE_INTEGER, 2])).toBe(2n ** 53n + 1n);
  expect(failure(() => run('sum', [BIGINT], [largest, 1]))).toBe('22003');
});

test('without rows, only count is not null', () => {
  expect(run('count', [], [])).toBe(0);
  expect(['sum', 'avg', 'min', 'stddev', 'json_agg'].map((name) => run(name, [INTEGER], []))).toEqual(
    Array(5).fill(null),
  );
});

test('string_agg puts each delimiter before its own value', () => {
  expect(
    run(
      'string_agg',
      [TEXT, TEXT],
      [
        ['', '1'],
        ['b', '2'],
        ['c', null],
      ],
    ),
  ).toBe('2bc');
  const bytes = [
    [Buffer.of(1), Buffer.of(8)],
    [Buffer.of(2), Buffer.of(9)],
  ];
  expect([...run('string_agg', [BYTEA, BYTEA], bytes)]).toEqual([1, 9, 2]);
  expect(failure(() => run('string_agg', [TEXT, TEXT], Array(65).fill(['a'.repeat(2 ** 20), ''])))).toBe('54000');
});

test('object aggregates', () => {
  const rows = [
    ['b', 1],
    ['a', null],
    ['b', 3],
  ];
  expect(run('json_object_agg', [TEXT, INTEGER], rows)).toBe('{ "b" : 1, "a" : null, "b" : 3 }');
  expect(run('jsonb_object_agg', [TEXT, INTEGER], rows)).toBe('{"a": null, "b": 3}');
  expect(failure(() => run('json_object_agg', [TEXT, INTEGER], [[null, 1]]))).toBe('22023');
});

test('min and max follow the collation', () => {
  expect(run('min', [TEXT], ['a', 'B'])).toBe('B');
  expect(run('min', [{ ...TEXT, collation: 'nocase' }], ['a', 'B'])).toBe('a');
});
