/**
 * Roots, logarithms and powers of exact decimals. Each first picks the scale that PostgreSQL would give the result,
 * then works in fixed point with spare digits, and rounds once.
 */
import { DatabaseError } from '../base/errors.js';
import { checkDeadline } from '../runtime/deadline.js';
import { Decimal, MAX_WHOLE_DIGITS, leadingGroup, numericOverflow } from '../values/decimal.js';
import { divideRounded, divisionByZero } from '../values/integer.js';

const SIGNIFICANT_DIGITS = 16;
const MAX_RESULT_SCALE = 1000;
const SPARE_DIGITS = 30;
const MAX_EXPONENT = 6000;
const ONE = new Decimal(1, 0);

function resultScale(wholeDigits: number, ...operands: Decimal[]): number {
  const scale = Math.max(SIGNIFICANT_DIGITS - Math.trunc(wholeDigits), 0, ...operands.map((value) => value.scale));
  return Math.min(scale, MAX_RESULT_SCALE);
}

function integerRoot(n: bigint): bigint {
  if (n < 2n ** 50n) return BigInt(Math.floor(Math.sqrt(Number(n))));
  // The root of the upper half is a guess from above with half the bits right; each step doubles that.
  const shift = BigInt(n.toString(16).length);
  let root = (integerRoot(n >> (shift * 2n)) + 1n) << shift;
  for (;;) {
    checkDeadline();
    const next = (root + n / root) >> 1n;
    if (next >= root) return root;
    root = next;
  }
}

/** Binary fixed point: a bigint stands for itself divided by `one`. */
class FixedPoint {
  readonly bits: bigint;
  readonly one: bigint;

  constructor(digits: number) {
    this.bits = BigInt(Math.ceil((digits + SPARE_DIGITS) * Math.log2(10)));
    this.one = 1n << this.bits;
  }

  from(value: Decimal): bigint {
    return (BigInt(value.units) << this.bits) / 10n ** BigInt(value.scale);
  }

  toDecimal(value: bigint, scale: number): Decimal {
    return new Decimal(divideRounded(value * 10n ** BigInt(scale), this.one), scale);
  }

  ln(value: Decimal): bigint {
    const tens = Math.round(roughLog10(value));
    const near = this.#lnNearOne(this.from(new Decimal(value.units, value.scale + tens)));
    return tens === 0 ? near : near + BigInt(tens) * this.#lnNearOne(10n * this.one);
  }

  /** Square roots bring x close to 1, where the series for 2 atanh((x - 1) / (x + 1)) is quick. */
  #lnNearOne(x: bigint): bigint {
    const roots = 12n;
    for (let i = 0n; i < roots; i++) x = integerRoot(x << this.bits);
    const z = ((x > this.one ? x - this.one : this.one - x) << this.bits) / (x + this.one);
    const square = (z * z) >> this.bits;
    let sum = 0n;
    for (let power = z, n = 1n; power > 0n; power = (power * square) >> this.bits, n += 2n) {
      checkDeadline();
      sum += power / n;
    }
    return (x > this.one ? sum : -sum) << (roots + 1n);
  }

  exp(x: bigint): bigint {
    if (x < 0n) return (this.one << this.bits) / this.exp(-x);
    const halvings = 24n;
    let sum = 0n;
    for (let term = this.one, n = 1n; term > 0n; n++) {
      checkDeadline();
      sum += term;
      term = ((term * x) >> (this.bits + halvings)) / n;
    }
    for (let i = 0n; i < halvings; i++) {
      checkDeadline();
      sum = (sum * sum) >> this.bits;
    }
    return sum;
  }
}

/** Of the size of a value that is not zero, even one beyond the range of a double. */
function roughLog10(value: Decimal): number {
  const digits = value.digits();
  return Math.log10(Number(`0.${digits.slice(0, 17)}`)) + digits.length - value.scale;
}

/** About how many digits ln(value) has before the point, or minus how many zeros after it. */
function logarithmWeight(value: Decimal): number {
  const distance = value.subtract(ONE).abs();
  if (distance.isZero()) return 0;
  if (distance.compare(new Decimal(1, 1)) <= 0) return distance.digits().length - distance.scale - 1;
  return Math.trunc(Math.log10(Math.abs(roughLog10(value) * Math.LN10)));
}

export function checkLogarithm(sign: number | bigint): void {
  if (sign <= 0) {
    throw new DatabaseError('2201E', `cannot take logarithm of ${sign < 0 ? 'a negative number' : 'zero'}`);
  }
}

export function checkRoot(sign: number | bigint): void {
  if (sign < 0) throw new DatabaseError('2201F', 'cannot take square root of a negative number');
}

export function checkPower(base: number | bigint, exponent: number | bigint, exponentIsWhole: boolean): void {
  if (base === 0 && exponent < 0) throw new DatabaseError('2201F', 'zero raised to a negative power is undefined');
  if (base < 0 && !exponentIsWhole) {
    throw new DatabaseError('2201F', 'a negative number raised to a non-integer power yields a complex result');
  }
}

export function squareRoot(value: Decimal, scale = resultScale(leadingGroup(value).weight * 2 + 1, value)): Decimal {
  checkRoot(value.units);
  const square = value.truncate(2 * (scale + 1));
  return new Decimal(integerRoot(BigInt(square.units)), scale + 1).round(scale);
}

export function exponential(value: Decimal): Decimal {
  const rough = value.toNumber();
  if (rough >= MAX_EXPONENT) throw numericOverflow();
  const wholeDigits = rough * Math.LOG10E;
  const scale = resultScale(wholeDigits, value);
  if (rough <= -MAX_EXPONENT) return new Decimal(0, scale);
  const fixed = new FixedPoint(scale + Math.max(wholeDigits, 0));
  return fixed.toDecimal(fixed.exp(fixed.from(value)), scale);
}

export function naturalLogarithm(value: Decimal): Decimal {
  checkLogarithm(value.units);
  const scale = resultScale(logarithmWeight(value), value);
  const fixed = new FixedPoint(scale);
  return fixed.toDecimal(fixed.ln(value), scale);
}

export function logarithm(base: Decimal, value: Decimal): Decimal {
  checkLogarithm(base.units);
  checkLogarithm(value.units);
  if (base.compare(ONE) === 0) throw divisionByZero();
  const baseWeight = logarithmWeight(base);
  const scale = resultScale(logarithmWeight(value) - baseWeight, base, value);
  const fixed = new FixedPoint(scale + 2 * Math.max(-baseWeight, 0));
  return fixed.toDecimal((fixed.ln(value) << fixed.bits) / fixed.ln(base), scale);
}

export function power(base: Decimal, exponent: Decimal): Decimal {
  const whole = exponent.trimScale();
  checkPower(base.units, exponent.units, whole.scale === 0);
  if (whole.scale === 0 && Math.abs(Number(whole.units)) < 2 ** 31) return wholePower(base, Number(whole.units));
  if (base.isZero()) return new Decimal(0, SIGNIFICANT_DIGITS);

  const size = base.abs();
  const product = (fixed: FixedPoint): bigint =>
    (fixed.ln(size) * BigInt(exponent.units)) / 10n ** BigInt(exponent.scale);
  const roughFixed = new FixedPoint(Math.max(-logarithmWeight(size), 0));
  const rough = roughFixed.toDecimal(product(roughFixed), 8).toNumber();
  if (rough >= MAX_EXPONENT) throw numericOverflow();
  if (rough <= -MAX_EXPONENT) return new Decimal(0, MAX_RESULT_SCALE);
  const wholeDigits = rough * Math.LOG10E;
  const scale = resultScale(wholeDigits, base, exponent);
  const exponentDigits = size.compare(ONE) === 0 ? 0 : Math.max(roughLog10(exponent), 0);
  const fixed = new FixedPoint(scale + Math.max(wholeDigits, 0) + exponentDigits);
  const result = fixed.toDecimal(fixed.exp(product(fixed)), scale);
  return base.units < 0 && BigInt(whole.units) % 2n !== 0n ? result.negate() : result;
}

/** Works in decimal fixed point, so that a result that ends in an exact half rounds the right way. */
function wholePower(base: Decimal, exponent: number): Decimal {
  const scale = resultScale(0, base);
  if (exponent === 0) return ONE.round(scale);
  const wholeDigits = base.isZero() ? -Infinity : exponent * roughLog10(base);
  if (wholeDigits >= MAX_WHOLE_DIGITS) throw numericOverflow();
  if (wholeDigits < -scale - 1) return new Decimal(0, scale);
  const places = scale + Math.ceil(Math.max(wholeDigits, 0)) + SPARE_DIGITS;
  const one = 10n ** BigInt(places);
  let factor = BigInt((exponent < 0 ? ONE.divide(base, places) : base.round(places)).units);
  let result = one;
  for (let rest = Math.abs(exponent); rest > 0; rest >>>= 1) {
    checkDeadline();
    if (rest & 1) result = (result * factor) / one;
    if (rest > 1) factor = (factor * factor) / one;
  }
  return new Decimal(result, places).round(scale);
}
