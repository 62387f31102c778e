import fc from 'fast-check';
import { expect, test } from 'vitest';
import { DatabaseError } from '../../src/base/errors.js';
import { civilFromDays, daysFromCivil } from '../../src/values/calendar.js';
import { canCast, caster } from '../../src/values/cast.js';
import { formatValue, parseValue } from '../../src/values/text-form.js';
import { formatType, resolveCollation, resolveTypeName } from '../../src/values/type-names.js';
import { INTEGER, TEXT, UNKNOWN } from '../../src/values/types.js';
import { TYPES, failure, runs } from './arbitraries.js';

test.each(TYPES)('%s reads what it writes', (_, type, values) => {
  fc.assert(
    fc.property(values, (value) => void expect(parseValue(type, formatValue(type, value))).toEqual(value)),
    runs,
  );
});

const pieces = [
  ...'019-+:./ ,eTP"[]{}\\\0',
  '2024',
  '12',
  '99999999999999999999',
  'jan',
  'day',
  'bc',
  'pm',
  '__proto__',
];
const junk = fc.string({ unit: fc.constantFrom(...pieces) });

test.each(TYPES)('%s makes a value or a DatabaseError of any text', (_, type) => {
  const check = (text) => {
    let value;
    try {
      value = parseValue(type, text);
    } catch (error) {
      return error instanceof DatabaseError;
    }
    expect(parseValue(type, formatValue(type, value))).toEqual(value);
    return true;
  };
  fc.assert(fc.property(junk, check), { ...runs, numRuns: runs.numRuns * 5 });
});

test.each(TYPES)('every cast from %s gives a value of its target or a DatabaseError', (_, from, values) => {
  const targets = TYPES.map(([, type]) => type).filter((to) => canCast(from, to, 'explicit'));
  const check = (value, to) => {
    let cast = value;
    try {
      cast = (caster(from, to, 'explicit') ?? (() => value))(value);
    } catch (error) {
      return error instanceof DatabaseError;
    }
    if (cast !== null) expect(parseValue(to, formatValue(to, cast))).toEqual(cast);
    return true;
  };
  fc.assert(fc.property(values, fc.constantFrom(...targets), check), runs);
});

test('the calendar agrees with Date', () => {
  const check = (days) => {
    const date = new Date(days * 86_400_000);
    const civil = { year: date.getUTCFullYear(), month: date.getUTCMonth() + 1, day: date.getUTCDate() };
    expect(civilFromDays(days)).toEqual(civil);
    expect(daysFromCivil(civil.year, civil.month, civil.day)).toBe(days);
  };
  fc.assert(fc.property(fc.integer({ min: -2_440_588, max: 3_000_000 }), check), { ...runs, examples: [[11016]] });
});

test('assignment refuses long text, unless the excess is spaces', () => {
  const assign = caster(UNKNOWN, { kind: 'varchar', length: 2 }, 'assignment');
  expect([assign('😀😀'), assign('ab  ')]).toEqual(['😀😀', 'ab']);
  expect(failure(() => assign('abc'))).toBe('22001');
  expect(failure(() => caster(TEXT, INTEGER, 'assignment'))).toBe('42846');
});

test.each([
  ['int4', [], 'integer'],
  ['float', [24], 'real'],
  ['float', [25], 'double precision'],
  ['decimal', [5], 'numeric(5,0)'],
  ['national character', [], 'character(1)'],
  ['bpchar', [], 'bpchar'],
  ['varchar', [9], 'character varying(9)'],
  ['timestamptz', [3], 'timestamp(3) with time zone'],
  ['interval', [2], 'interval day to second(2)', 'day to second'],
])('%s %j is %s', (name, modifiers, expected, fields) => {
  expect(formatType(resolveTypeName(name, modifiers, fields))).toBe(expected);
});

test('unknown and impossible type names', () => {
  expect(resolveTypeName('constructor', [])).toBeUndefined();
  expect(failure(() => resolveTypeName('varchar', [0]))).toBe('22023');
  expect(failure(() => resolveTypeName('integer', [4]))).toBe('42601');
});

test('collation names', () => {
  const names = ['C', 'NOCASE', 'de_DE.utf8', 'sv-x-icu'];
  expect(names.map(resolveCollation)).toEqual([undefined, 'nocase', 'de-DE', 'sv']);
  expect(failure(() => resolveCollation('no such'))).toBe('42704');
});
