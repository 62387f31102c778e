/** Operators on numbers. Each type has closures of its own, so that the engine can inline them. */
import { Decimal } from '../values/decimal.js';
import { floatOverflow, floatUnderflow, toReal } from '../values/float.js';
import {
  type Integer,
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
} from '../values/integer.js';
import { isFloat } from '../values/number-kinds.js';
import { type SqlType, type Value, BIGINT, DOUBLE, INTEGER, NUMERIC, REAL, SMALLINT } from '../values/types.js';
import { type DeclaredFacts, type FunctionFacts, TOTAL } from './facts.js';
import { type Implementation, type Overload, define } from './overload.js';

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

function quotientFacts([, divisor]: readonly (Value | undefined)[]): FunctionFacts {
  const size = divisor instanceof Decimal ? divisor.toNumber() : Number(divisor);
  // A decimal that is divided by 1 may still be rounded up.
  const isTotal = divisor instanceof Decimal ? Math.abs(size) > 1 : size >= 1 || size < -1;
  return {
    divides: true,
    monotone: [0, 0],
    ...(Math.abs(size) >= 1 && { growth: 'sum' }),
    ...(isTotal && { total: true }),
  };
}

const EXACT_FACTS: Record<string, DeclaredFacts> = {
  '+': { growth: 'sum', monotone: [1, 1], keepsEquality: true },
  '-': { growth: 'sum', monotone: [1, -1], keepsEquality: true },
  '*': { growth: 'product', monotone: [0, 0], keepsEquality: true },
  // The scale of a decimal decides how a quotient is rounded, so this does not keep equality.
  '/': quotientFacts,
  '% mod': (constants) => (quotientFacts(constants).growth ? { total: true, growth: 'sum' } : {}),
  '&': { total: true },
  '|': { total: true },
  '#': { total: true },
};

/** A product or a quotient can also fail by being too small. */
const FLOAT_FACTS: Record<string, DeclaredFacts> = {
  '+': { growth: 'sum', keepsEquality: true },
  '-': { growth: 'sum', keepsEquality: true },
  '*': { keepsEquality: true },
  '/': { keepsEquality: true },
};

function binary<T>(left: SqlType, right: SqlType, result: SqlType, operations: Operations<T>): Overload[] {
  const facts = isFloat(result) ? FLOAT_FACTS : EXACT_FACTS;
  return Object.entries(operations).map(([names, apply]) =>
    define(names, [left, right], result, apply as unknown as Implementation, { facts: facts[names] }),
  );
}

function signs<T>(type: SqlType, negate: (a: T) => T, abs: (a: T) => T): Overload[] {
  const unary = (names: string, apply: (a: T) => T, direction?: 1 | -1): Overload =>
    define(names, [type], type, apply as unknown as Implementation, {
      facts: { growth: 'sum', keepsEquality: true, ...(direction && !isFloat(type) && { monotone: [direction] }) },
    });
  return [unary('+', (a) => a, 1), unary('-', negate, -1), unary('@ abs', abs)];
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
    define('~', [type], type, (a: number) => ~a, TOTAL),
    define('<<', [type, INTEGER], type, (a: number, b: number) => ((a << b) << unusedBits) >> unusedBits, TOTAL),
    define('>>', [type, INTEGER], type, (a: number, b: number) => a >> b, TOTAL),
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
    define('~', [BIGINT], BIGINT, (a: Integer) => subtractBigint(-1, a), TOTAL),
    define('<<', [BIGINT, INTEGER], BIGINT, (a: Integer, b: number) => wrap(BigInt(a) << BigInt(b & 63)), TOTAL),
    define('>>', [BIGINT, INTEGER], BIGINT, (a: Integer, b: number) => wrap(BigInt(a) >> BigInt(b & 63)), TOTAL),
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
