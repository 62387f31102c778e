import fc from 'fast-check';
import { Decimal } from '../../src/values/decimal.js';
import { normalizeInteger } from '../../src/values/integer.js';
import { Interval } from '../../src/values/interval.js';
import { canonicalJsonb } from '../../src/values/json.js';

export const runs = { seed: Number(process.env.TENET_SEED ?? 1), numRuns: process.env.TENET_LONG ? 20_000 : 200 };

/** Favours the powers of two, where encodings change their length. */
const int64 = fc
  .oneof(
    fc.bigInt(-(2n ** 63n), 2n ** 63n - 1n),
    fc
      .tuple(fc.constantFrom(1n, -1n), fc.bigInt(0n, 62n), fc.bigInt(-2n, 2n))
      .map(([sign, bits, offset]) => sign * 2n ** bits + offset),
  )
  .map(normalizeInteger);

export const decimal = fc
  .tuple(fc.oneof(fc.bigInt(-12n, 12n), int64, fc.bigInt()), fc.constantFrom(0, 1, 2, 3, 20, 41, 42, 300), fc.nat(3))
  .map(([units, scale, zeros]) => new Decimal(units, scale).round(scale + zeros));

const letters = fc.constantFrom(...'aAb \x01\x02\téÉ\uffff\ue000\ufeff😀');
const text = fc.oneof(
  fc.string({ unit: letters, maxLength: 4 }),
  fc.string({ maxLength: 70, size: 'max' }),
  fc.string({ unit: letters, maxLength: 300, size: 'max' }),
);
const orInfinite = (values) => fc.oneof({ weight: 9, arbitrary: values }, fc.constantFrom(Infinity, -Infinity));
const { json } = fc.letrec((tie) => ({
  json: fc.oneof(
    { maxDepth: 2 },
    fc.constantFrom('null', 'true', 'false', '1', '1.0', '-2.5', '"a"', '""', '"é"'),
    fc.array(tie('json'), { maxLength: 2 }).map((elements) => `[${elements}]`),
    fc
      .array(fc.tuple(fc.constantFrom('b', 'aa'), tie('json')), { maxLength: 2 })
      .map((members) => `{${members.map(([key, value]) => `"${key}":${value}`)}}`),
  ),
}));

/** A name, a type and its values. */
export const TYPES = [
  ['integer', { kind: 'integer' }, fc.integer()],
  ['bigint', { kind: 'bigint' }, int64],
  ['numeric', { kind: 'numeric' }, decimal],
  ['numeric(30,2)', { kind: 'numeric', precision: 30, scale: 2 }, int64.map((units) => new Decimal(units, 2))],
  ['real', { kind: 'real' }, fc.float()],
  ['double', { kind: 'double' }, fc.oneof(fc.double(), fc.constantFrom(0, -0, NaN, 2 ** 53, -1))],
  ['boolean', { kind: 'boolean' }, fc.boolean()],
  ['text', { kind: 'text' }, text],
  ['nocase text', { kind: 'text', collation: 'nocase' }, text],
  ['bpchar', { kind: 'char' }, text],
  ['date', { kind: 'date' }, orInfinite(fc.integer({ min: -2440588, max: 2145042905 }))],
  ['time', { kind: 'time' }, fc.bigInt(0n, 86_400_000_000n).map(Number)],
  [
    'timestamptz',
    { kind: 'timestamptz' },
    orInfinite(
      fc.oneof(fc.maxSafeInteger(), fc.bigInt(-210866803200000000n, 9224318015999999999n).map(normalizeInteger)),
    ),
  ],
  [
    'interval',
    { kind: 'interval' },
    fc
      .oneof(
        fc.tuple(fc.integer(), fc.integer(), int64),
        fc.tuple(fc.nat(1), fc.constantFrom(0, 29, 30), fc.constantFrom(0, 86_400_000_000)),
      )
      .map((fields) => new Interval(...fields)),
  ],
  ['bytea', { kind: 'bytea' }, fc.array(fc.constantFrom(0, 1, 2, 255)).map((bytes) => Uint8Array.from(bytes))],
  ['uuid', { kind: 'uuid' }, fc.uuid()],
  ['jsonb', { kind: 'jsonb' }, json.map(canonicalJsonb)],
];

/** The SQLSTATE that `action` fails with. */
export function failure(action) {
  try {
    action();
  } catch (error) {
    return error.code ?? error;
  }
  return 'no error';
}
