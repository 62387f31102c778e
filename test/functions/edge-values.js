// The values of each type at which functions are likely to break. Each list has some that are equal but spelt otherwise.
import { caster } from '../../src/values/cast.js';
import { parseValue } from '../../src/values/text-form.js';
import { SqlArray, SqlRecord, TEXT } from '../../src/values/types.js';

const words = (text) => text.split(' ');
const around = (bits) => [2n ** bits - 1n, -(2n ** bits), 1n - 2n ** bits, 2n ** (bits - 1n)].map(String);
const SMALL = words('0 1 -1 2 -2 3 7 -10 181 182');
const FLOATS = words('0 -0 1 -1 0.5 -2.5 NaN Infinity -Infinity 1e-45 9e37 -9e37 3.4e38 16777216');
const DAYS = ['1970-01-01', '2024-01-30', '2024-01-31', '2024-02-29', '0001-01-01', '4714-11-24 BC', '7700-01-01'];
const MOMENTS = [...DAYS, '2024-01-30 23:00', '2024-01-31 01:00', '294276-12-31 23:59:59.999999'];
const TEXTS = ['', 'a', 'A', 'a ', 'ab', 'ß', 'İ', '😀', '%', '_b', '\\', '(', 'a*', '{a,0}', '{', '0', 'i'];
const UNITS = words('microsecond second hour day week month quarter year century epoch dow julian isoyear timezone');
const DOCUMENTS = words('null 1 1.0 "a" [] {} [1,"a",[1.00]] {"a":{"a":[0]},"b":null} {"a":"\\n"} 1e400');

const SPELLINGS = {
  smallint: [...SMALL, ...around(15n)],
  integer: [...SMALL, ...around(31n), '46341', '2000000'],
  bigint: [...SMALL, ...around(63n), ...around(53n), '3037000500'],
  numeric: [
    ...SMALL,
    ...words('0.00 1.0 1.00 -1.0 0.5 -0.5 0.50 499.995 999.995 500 2147483647.5 32767.5 9223372036854775807.5'),
    ...words('0.99999999999999999999 1e-400 1e200 -1e308 1e400'),
  ],
  real: FLOATS,
  double: [...FLOATS, ...words('5e-324 1e-200 1e200 9e307 -9e307 1.7e308 -1.7e308')],
  boolean: ['true', 'false'],
  text: [...TEXTS, ...UNITS],
  varchar: TEXTS,
  char: TEXTS,
  date: [...DAYS, '5874897-12-31', 'infinity', '-infinity'],
  time: ['00:00', '12:00:00.5', '24:00'],
  timestamp: [...MOMENTS, 'infinity', '-infinity'],
  timestamptz: [...MOMENTS, 'infinity', '-infinity'],
  interval: [
    ...['0', '1 day', '24 hours', '-1 hour', '1 month', '30 days', '-1 month', '1 month -30 days', '2000000 days'],
    ...['2147483647 days', '-2147483647 days', '2147483647 months', '2562047788 hours', '-2562047788 hours'],
  ],
  bytea: ['', '\\x00', '\\x5c', '\\xff25'],
  uuid: ['0', 'f'].map((digit) => digit.repeat(32)),
  json: [...DOCUMENTS, '{"a":"\\u0000"}', '{"\\u0000":1}'],
  jsonb: DOCUMENTS,
};

/** The greatest whole decimal and a half, and its opposite. Working with them is slow. */
export const HUGE_DECIMALS = ['', '-'].map((sign) => parseValue({ kind: 'numeric' }, `${sign}${'9'.repeat(131072)}.5`));

function attempts(inputs, make) {
  return inputs.flatMap((input) => {
    try {
      return [make(input)];
    } catch (error) {
      if (error.code === undefined) throw error;
      return [];
    }
  });
}

function listOf(type) {
  const parsed = (texts) => attempts(texts, caster(TEXT, type, 'explicit') ?? String);
  if (type.kind === 'record') return edgeValues(type.attributes[0].type).map((value) => new SqlRecord([value]));
  if (type.kind === 'array') {
    const some = edgeValues(type.element).slice(0, 14);
    const square = new SqlArray([some[0], null, some[1], some[0]], [2, 2], [-1, 2 ** 31 - 3]);
    return [SqlArray.EMPTY, square, SqlArray.of([null]), SqlArray.of(some), ...some.map((one) => SqlArray.of([one]))];
  }
  if (!type.kind.endsWith('range')) return parsed(SPELLINGS[type.kind]);
  const bounds = ['', ...SPELLINGS[(type.element.element ?? type.element).kind].slice(0, 13)];
  const ranges = [
    'empty',
    ...bounds.flatMap((low) => bounds.flatMap((high) => [`[${low},${high})`, `(${low},${high}]`])),
  ];
  return parsed(type.kind === 'range' ? ranges : ['{}', ...ranges.map((range, i) => `{${range},${ranges.at(-i)}}`)]);
}

const lists = new Map();

export function edgeValues(type) {
  const key = JSON.stringify(type);
  if (!lists.has(key)) lists.set(key, listOf(type));
  return lists.get(key);
}
