/** Operators on numbers. Each type has closures of its own, so that the engine can inline them. */
import type { Decimal } from '../values/decimal.js';
import { floatOverflow, floatUnderflow, toReal } from '../values/float.js';
import {
  addBigint,
  checkBigint,
  checkInteger,
  checkSmallint,
  divideBigint,
  divideExact,
  divisionByZero,
  multiplyBigint,
  negateExact,
  normalizeInteger,
  remainderExact,
  subtractBigint,
  type Integer,
} from '../values/integer.js';
import { BIGINT, DOUBLE, INTEGER, NUMERIC, REAL, SMALLINT, type SqlType } from '../values/types.js';
import { define, type Implementation, type Overload } from './overload.js';

function addFloats(a: number, b: number): number {
  const sum = a + b;
  if (!Number.isFinite(sum) && Number.isFinite(a) && Number.isFinite(b)) throw floatOverflow();
  return sum;
}

function multiplyFloats(a: number, b: number): number {
  const product = a * b;
  if (!Number.isFinite(product) && Number.isFinite(a) && Number.isFinite(b)) throw floatOverflow();
  if (product === 0 && a !== 0 && b !== 0) throw floatUnderflow();
  return product;
}

function divideFloats(a: number, b: number): number {
  if (b === 0 && !Number.isNaN(a)) throw divisionByZero();
  const quotient = a / b;
  if (Math.abs(quotient) === Infinity && Number.isFinite(a)) throw floatOverflow();
  if (quotient === 0 && a !== 0 && Number.isFinite(b)) throw floatUnderflow();
  return quotient;
}

type Operations<T> = Record<string, (a: T, b: T) => T>;

function binary<T>(left: SqlType, right: SqlType, result: SqlType, operations: Operations<T>): Overload[] {
  return Object.entries(operations).map(([names, apply]) =>
    define(names, [left, right], result, apply as unknown as Implementation),
  );
}

function signs<T>(type: SqlType, negate: (a: T) => T, abs: (a: T) => T): Overload[] {
  const operations = { '+': (a: T): T => a, '-': negate, '@ abs': abs };
  return Object.entries(operations).map(([names, apply]) =>
    define(names, [type], type, apply as unknown as Implementation),
  );
}

function narrowIntegers(type: SqlType, check: (n: Integer) => number, unusedBits: number): Overload[] {
  return [
    ...binary<number>(type, type, type, {
      '/': (a, b) => check(divideExact(a, b)),
      '% mod': remainderExact as (a: number, b: number) => number,
      '&': (a, b) => a & b,
      '|': (a, b) => a | b,
      '#': (a, b) => a ^ b,
    }),
    ...signs<number>(
      type,
      (a) => check(-a),
      (a) => check(Math.abs(a)),
    ),
    define('~', [type], type, (a: number) => ~a),
    define('<<', [type, INTEGER], type, (a: number, b: number) => ((a << b) << unusedBits) >> unusedBits),
    define('>>', [type, INTEGER], type, (a: number, b: number) => a >> b),
  ];
}

function wrap(n: bigint): Integer {
  return normalizeInteger(BigInt.asIntN(64, n));
}

function bigints(): Overload[] {
  return [
    ...binary<Integer>(BIGINT, BIGINT, BIGINT, {
      '+': addBigint,
      '-': subtractBigint,
      '*': multiplyBigint,
      '/': divideBigint,
      '% mod': remainderExact,
      '&': (a, b) => wrap(BigInt(a) & BigInt(b)),
      '|': (a, b) => wrap(BigInt(a) | BigInt(b)),
      '#': (a, b) => wrap(BigInt(a) ^ BigInt(b)),
    }),
    ...signs<Integer>(
      BIGINT,
      (a) => checkBigint(negateExact(a)),
      (a) => (a < 0 ? checkBigint(negateExact(a)) : a),
    ),
    define('~', [BIGINT], BIGINT, (a: Integer) => subtractBigint(-1, a)),
    define('<<', [BIGINT, INTEGER], BIGINT, (a: Integer, b: number) => wrap(BigInt(a) << BigInt(b & 63))),
    define('>>', [BIGINT, INTEGER], BIGINT, (a: Integer, b: number) => wrap(BigInt(a) >> BigInt(b & 63))),
  ];
}

export function arithmeticOperators(): Overload[] {
  const doubles: Operations<number> = {
    '+': addFloats,
    '-': (a, b) => addFloats(a, -b),
    '*': multiplyFloats,
    '/': divideFloats,
  };
  return [
    ...narrowIntegers(SMALLINT, checkSmallint, 16),
    ...binary<number>(SMALLINT, SMALLINT, SMALLINT, {
      '+': (a, b) => checkSmallint(a + b),
      '-': (a, b) => checkSmallint(a - b),
      '*': (a, b) => checkSmallint(a * b),
    }),
    ...narrowIntegers(INTEGER, checkInteger, 0),
    ...binary<number>(INTEGER, INTEGER, INTEGER, {
      '+': (a, b) => checkInteger(a + b),
      '-': (a, b) => checkInteger(a - b),
      '*': (a, b) => checkInteger(a * b),
    }),
    ...bigints(),
    ...binary<Decimal>(NUMERIC, NUMERIC, NUMERIC, {
      '+': (a, b) => a.add(b),
      '-': (a, b) => a.subtract(b),
      '*': (a, b) => a.multiply(b),
      '/': (a, b) => a.divide(b),
      '% mod': (a, b) => a.modulo(b),
    }),
    ...signs<Decimal>(
      NUMERIC,
      (a) => a.negate(),
      (a) => a.abs(),
    ),
    ...binary<number>(REAL, REAL, REAL, {
      '+': (a, b) => toReal(a + b),
      '-': (a, b) => toReal(a - b),
      '*': (a, b) => toReal(a * b),
      '/': (a, b) => toReal(divideFloats(a, b)),
    }),
    ...binary(DOUBLE, DOUBLE, DOUBLE, doubles),
    // These two make a real with any other kind of number a double, not a real.
    ...binary(REAL, DOUBLE, DOUBLE, doubles),
    ...binary(DOUBLE, REAL, DOUBLE, doubles),
    ...signs<number>(REAL, (a) => -a, Math.abs),
    ...signs<number>(DOUBLE, (a) => -a, Math.abs),
  ];
}
