import { describe, expect, test } from 'vitest';
import { resolveFunction, resolveOperator } from '../../src/functions/index.js';
import { formatValue, parseValue } from '../../src/values/text-form.js';
import { INTEGER, TEXT, TIMESTAMPTZ } from '../../src/values/types.js';
import { outcome } from './evaluate.js';

const nested = (depth) => `(repeat('[', ${depth}) || repeat(']', ${depth}))`;

test.each([
  `'NaN'::numeric`,
  `'inf'::float8::numeric`,
  `'now'::timestamp`,
  `'today'::date`,
  `'1'::money`,
  `'aa' ~ '(a)\\1'`,
  `'ab' ~ 'a(?=b)'`,
  `generate_series(1, 2)`,
  `to_number('I', 'RN')`,
])('%s is refused as not supported', (sql) => expect(outcome(sql)).toBe('error 0A000'));

describe('limits', () => {
  test.each([
    `repeat('é', 40000000)`,
    `rpad('a', 70000000)`,
    `replace(repeat('a', 10000), 'a', repeat('b', 10000))`,
    `regexp_replace(repeat('a', 10000), 'a', repeat('b', 10000), 'g')`,
    `repeat('a', 40000000) || repeat('a', 40000000)`,
    `format('%999999999s', 'a')`,
    `'a' ~ repeat('a', 40000)`,
  ])('%s is too large', (sql) => expect(outcome(sql)).toBe('error 54000'));

  test('JSON nests 200 levels and no more, however it is made', () => {
    expect(outcome(`jsonb_typeof(${nested(200)}::jsonb)`)).toBe('text: [array]');
    expect(outcome(`${nested(201)}::jsonb`)).toBe('error 54001');
    expect(outcome(`${nested(100000)}::json`)).toBe('error 54001');
    expect(outcome(`json_build_array(${nested(200)}::json)`)).toBe('error 54001');
    expect(outcome(`jsonb_set('[]', '{0}', ${nested(200)}::jsonb)`)).toBe('error 54001');
  });

  // A backtracking matcher would never finish these.
  test.each([
    `repeat('a', 20000) ~ '^(a+)+b$'`,
    `similar_to(repeat('a', 20000), '(a|aa)*b')`,
    `repeat('a', 20000) ~~ (repeat('%a', 50) || '%b%')`,
    `repeat('a', 20000) ~~ (repeat('%a_', 50) || '%b%')`,
  ])('%s ends', (sql) => expect(outcome(sql)).toBe('boolean: [f]'));
});

describe('collations', () => {
  test('LIKE ignores case under NOCASE, and results keep the collation', () => {
    const nocase = { ...TEXT, collation: 'nocase' };
    expect(resolveFunction('like', [nocase, TEXT]).apply('Tenet', 'tEN%')).toBe(true);
    expect(resolveOperator('||', [TEXT, nocase]).result).toEqual(nocase);
  });

  test('a locale brings Unicode letter case', () => {
    const german = { ...TEXT, collation: 'de' };
    expect(resolveFunction('upper', [german]).apply('größe')).toBe('GRÖSSE');
    expect(resolveFunction('ilike', [german, TEXT]).apply('Ärger', 'är%')).toBe(true);
  });
});

describe('the clock, the user and randomness', () => {
  const transactionTime = parseValue(TIMESTAMPTZ, '2024-02-29 13:05:09.126');
  const context = { transactionTime, statementTime: transactionTime + 1000, user: 'north' };

  test.each([
    ['now', [], '2024-02-29 13:05:09.126+00'],
    ['statement_timestamp', [], '2024-02-29 13:05:09.127+00'],
    ['current_timestamp', [2], '2024-02-29 13:05:09.13+00'],
    ['localtimestamp', [0], '2024-02-29 13:05:09'],
    ['current_date', [], '2024-02-29'],
    ['current_time', [], '13:05:09.126'],
    ['system_user', [], 'north'],
  ])('%s(%s) reads the context', (name, args, expected) => {
    const { result, volatility, applyInContext } = resolveFunction(name, Array(args.length).fill(INTEGER));
    expect(volatility).toBe('stable');
    expect(formatValue(result, applyInContext(context, ...args))).toBe(expected);
  });

  test.each(['random', 'gen_random_uuid'])('%s is volatile', (name) => {
    const { apply, volatility } = resolveFunction(name, []);
    expect(volatility).toBe('volatile');
    expect(apply()).not.toBe(apply());
  });
});

test.each(['__proto__', 'constructor'])('%s is just an unknown function', (name) => {
  expect(outcome(`${name}(1)`)).toBe('error 42883');
});
