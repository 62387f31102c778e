/**
 * Integers are numbers while safe and bigints beyond, so each has one representation and `===` is equality.
 * A sum or product of safe integers is exact whenever the double it gives is itself safe. Zero is never -0.
 */
import { DatabaseError } from '../base/errors.js';

export type Integer = number | bigint;

const MAX_SAFE = Number.MAX_SAFE_INTEGER;
const MAX_SAFE_BIG = BigInt(MAX_SAFE);
const MIN_SAFE_BIG = -MAX_SAFE_BIG;

export function normalizeInteger(n: bigint): Integer {
  return n >= MIN_SAFE_BIG && n <= MAX_SAFE_BIG ? Number(n) : n;
}

export function outOfRange(typeName: string): DatabaseError {
  return new DatabaseError('22003', `${typeName} out of range`);
}

export function divisionByZero(): DatabaseError {
  return new DatabaseError('22012', 'division by zero');
}

export function checkSmallint(n: Integer): number {
  if (typeof n !== 'number' || !(n >= -0x8000 && n <= 0x7fff)) throw outOfRange('smallint');
  return n | 0;
}

export function checkInteger(n: Integer): number {
  if (typeof n !== 'number' || !(n >= -0x80000000 && n <= 0x7fffffff)) throw outOfRange('integer');
  return n | 0;
}

export function checkBigint(n: Integer): Integer {
  if (typeof n === 'bigint' && BigInt.asIntN(64, n) !== n) throw outOfRange('bigint');
  return n;
}

/** The range check of an integer type. */
export function rangeCheck(kind: 'smallint' | 'integer' | 'bigint'): (n: Integer) => Integer {
  return kind === 'smallint' ? checkSmallint : kind === 'integer' ? checkInteger : checkBigint;
}

/** `whole` must be finite and have no fraction. */
export function integerFromDouble(whole: number): Integer {
  return whole >= -MAX_SAFE && whole <= MAX_SAFE ? whole + 0 : BigInt(whole);
}

export function addExact(a: Integer, b: Integer): Integer {
  if (typeof a === 'number' && typeof b === 'number') {
    const sum = a + b;
    if (sum >= -MAX_SAFE && sum <= MAX_SAFE) return sum;
  }
  return normalizeInteger(BigInt(a) + BigInt(b));
}

export function subtractExact(a: Integer, b: Integer): Integer {
  if (typeof a === 'number' && typeof b === 'number') {
    const difference = a - b;
    if (difference >= -MAX_SAFE && difference <= MAX_SAFE) return difference;
  }
  return normalizeInteger(BigInt(a) - BigInt(b));
}

export function multiplyExact(a: Integer, b: Integer): Integer {
  if (typeof a === 'number' && typeof b === 'number') {
    const product = a * b;
    if (product >= -MAX_SAFE && product <= MAX_SAFE) return product + 0;
  }
  return normalizeInteger(BigInt(a) * BigInt(b));
}

export function negateExact(n: Integer): Integer {
  return typeof n === 'number' ? 0 - n : -n;
}

/** Truncates towards zero. */
export function divideExact(a: Integer, b: Integer): Integer {
  if (b === 0) throw divisionByZero();
  if (typeof a === 'number' && typeof b === 'number') return Math.trunc(a / b) + 0;
  return normalizeInteger(BigInt(a) / BigInt(b));
}

/** Has the sign of `a`. */
export function remainderExact(a: Integer, b: Integer): Integer {
  if (b === 0) throw divisionByZero();
  if (typeof a === 'number' && typeof b === 'number') return (a % b) + 0;
  return normalizeInteger(BigInt(a) % BigInt(b));
}

/** Rounds half away from zero. `divisor` must be positive. */
export function divideRounded(dividend: Integer, divisor: Integer): Integer {
  const quotient = divideExact(dividend, divisor);
  const twiceRest = multiplyExact(remainderExact(dividend, divisor), dividend < 0 ? -2 : 2);
  return twiceRest >= divisor ? addExact(quotient, dividend < 0 ? -1 : 1) : quotient;
}

export function addBigint(a: Integer, b: Integer): Integer {
  return checkBigint(addExact(a, b));
}

export function subtractBigint(a: Integer, b: Integer): Integer {
  return checkBigint(subtractExact(a, b));
}

export function multiplyBigint(a: Integer, b: Integer): Integer {
  return checkBigint(multiplyExact(a, b));
}

export function divideBigint(a: Integer, b: Integer): Integer {
  return checkBigint(divideExact(a, b));
}
