import { DatabaseError } from '../base/errors.js';
import { checkDeadline } from '../runtime/deadline.js';
import { Decimal, numericOverflow } from '../values/decimal.js';
import { floatOverflow, floatUnderflow, roundHalfEven } from '../values/float.js';
import { type Integer, checkInteger, rangeCheck } from '../values/integer.js';
import { BIGINT, DOUBLE, INTEGER, NUMERIC } from '../values/types.js';
import {
  checkLogarithm,
  checkPower,
  checkRoot,
  exponential,
  logarithm,
  naturalLogarithm,
  power,
  squareRoot,
} from './decimal-math.js';
import { RADIANS_PER_DEGREE } from './degrees.js';
import { type DeclaredFacts, type FunctionFacts, TOTAL } from './facts.js';
import { type Overload, define } from './overload.js';

const MAX_ROUNDING_SCALE = 16_383;
const MAX_FACTORIAL = 32177;

function clampScale(scale: number): number {
  return Math.max(-MAX_ROUNDING_SCALE, Math.min(scale, MAX_ROUNDING_SCALE));
}

/** The nearest whole number in one direction, 1 or -1. */
function roundTowards(value: Decimal, direction: number): Decimal {
  const whole = value.truncate(0);
  return value.compare(whole) === direction ? whole.add(new Decimal(direction, 0)) : whole;
}

function greatestCommonDivisor(a: Decimal, b: Decimal): Decimal {
  const scale = Math.max(a.scale, b.scale);
  while (!b.isZero()) {
    checkDeadline();
    [a, b] = [b, a.modulo(b)];
  }
  return a.abs().round(scale);
}

function leastCommonMultiple(a: Decimal, b: Decimal): Decimal {
  const divisor = greatestCommonDivisor(a, b);
  return divisor.isZero() ? divisor : a.divideWhole(divisor).multiply(b).abs().round(divisor.scale);
}

function factorial(n: Integer): Decimal {
  if (n < 0) throw new DatabaseError('22003', 'factorial of a negative number is undefined');
  if (n > MAX_FACTORIAL) throw numericOverflow();
  let product = 1n;
  for (let factor = 2n; factor <= n; factor++) {
    checkDeadline();
    product *= factor;
  }
  return Decimal.fromInteger(product);
}

function widthBucket(value: Decimal, from: Decimal, to: Decimal, count: number): number {
  const direction = to.compare(from);
  if (count <= 0 || direction === 0) throw invalidBuckets();
  if (value.compare(from) === -direction) return 0;
  if (value.compare(to) !== -direction) return checkInteger(count + 1);
  return Number(value.subtract(from).multiply(new Decimal(count, 0)).divideWhole(to.subtract(from)).units) + 1;
}

function floatWidthBucket(value: number, from: number, to: number, count: number): number {
  if (count <= 0 || from === to || Number.isNaN(value) || !Number.isFinite(to - from)) throw invalidBuckets();
  if (from < to ? value < from : value > from) return 0;
  if (from < to ? value >= to : value <= to) return checkInteger(count + 1);
  return Math.min(Math.floor((count * (value - from)) / (to - from)) + 1, count);
}

function invalidBuckets(): DatabaseError {
  return new DatabaseError('2201G', 'width_bucket needs a number, two different finite bounds and a count above zero');
}

function floatPower(base: number, exponent: number): number {
  // C defines these where JavaScript gives NaN.
  if (base === 1 || (base === -1 && Math.abs(exponent) === Infinity)) return 1;
  checkPower(base, exponent, !(Math.floor(exponent) < exponent));
  const result = base ** exponent;
  return Number.isFinite(base) && Number.isFinite(exponent) && base !== 0 ? checkMagnitude(result) : result;
}

/** For a result that can be infinite or zero only by leaving the range of a double. */
function checkMagnitude(result: number): number {
  if (result === 0) throw floatUnderflow();
  if (Math.abs(result) === Infinity) throw floatOverflow();
  return result;
}

function withinDomain(compute: (x: number) => number): (x: number) => number {
  return (x) => {
    const result = compute(x);
    if (Number.isNaN(result) && !Number.isNaN(x)) throw new DatabaseError('22003', `input ${x} is out of range`);
    return result;
  };
}

function guarded(check: (x: number) => void, compute: (x: number) => number): (x: number) => number {
  return (x) => {
    check(x);
    return compute(x);
  };
}

function floatFunctions(): Overload[] {
  const { sin, cos, tan, asin, acos, atan, sinh, cosh, tanh, asinh, acosh, atanh } = Math;
  const trigonometry = Object.entries({ sin, cos, tan, asin, acos, atan, sinh, cosh, tanh, asinh, acosh, atanh });
  const unary: Record<string, (x: number) => number> = {
    ...Object.fromEntries(trigonometry.map(([name, compute]) => [name, withinDomain(compute)])),
    cot: withinDomain((x) => 1 / tan(x)),
    'sqrt |/': guarded(checkRoot, Math.sqrt),
    'cbrt ||/': Math.cbrt,
    exp: (x) => (Number.isFinite(x) ? checkMagnitude(Math.exp(x)) : Math.exp(x)),
    ln: guarded(checkLogarithm, Math.log),
    'log log10': guarded(checkLogarithm, Math.log10),
    degrees: (x) => x / RADIANS_PER_DEGREE,
    radians: (x) => x * RADIANS_PER_DEGREE,
  };
  const whole: typeof unary = {
    'ceil ceiling': Math.ceil,
    floor: Math.floor,
    round: roundHalfEven,
    trunc: Math.trunc,
    sign: (x) => Math.sign(x) || 0,
  };
  return [
    ...Object.entries(unary).map(([names, apply]) => define(names, [DOUBLE], DOUBLE, apply)),
    ...Object.entries(whole).map(([names, apply]) =>
      define(names, [DOUBLE], DOUBLE, apply, { facts: { total: true, keepsEquality: true } }),
    ),
    define('pi', [], DOUBLE, () => Math.PI),
    define('random', [], DOUBLE, Math.random, { volatility: 'volatile' }),
    define('atan2', [DOUBLE, DOUBLE], DOUBLE, Math.atan2),
    define('^ power pow', [DOUBLE, DOUBLE], DOUBLE, floatPower),
    define('width_bucket', [DOUBLE, DOUBLE, DOUBLE, INTEGER], INTEGER, floatWidthBucket),
  ];
}

function decimalFunctions(): Overload[] {
  const unary: Record<string, (x: Decimal) => Decimal> = {
    sqrt: (x) => squareRoot(x),
    exp: exponential,
    ln: naturalLogarithm,
    'log log10': (x) => logarithm(new Decimal(10, 0), x),
    trim_scale: (x) => x.trimScale(),
  };
  const toWhole = { facts: { growth: 'sum', monotone: [1], keepsEquality: true } } as const;
  const shrinking: FunctionFacts = { total: true, growth: 'sum', keepsEquality: true };
  // Rounding to hundreds adds more than `growth` allows for.
  const rounding: DeclaredFacts = (constants) => ({
    keepsEquality: true,
    ...((constants.length === 1 || Number(constants[1]) >= 0) && { growth: 'sum' }),
  });
  return [
    ...Object.entries(unary).map(([names, apply]) => define(names, [NUMERIC], NUMERIC, apply)),
    define('ceil ceiling', [NUMERIC], NUMERIC, (x: Decimal) => roundTowards(x, 1), toWhole),
    define('floor', [NUMERIC], NUMERIC, (x: Decimal) => roundTowards(x, -1), toWhole),
    define('sign', [NUMERIC], NUMERIC, (x: Decimal) => new Decimal(Math.sign(Number(x.units)), 0), {
      facts: shrinking,
    }),
    define('round', [NUMERIC, INTEGER], NUMERIC, (x: Decimal, scale = 0) => x.round(clampScale(scale)), {
      optional: 1,
      facts: rounding,
    }),
    define('trunc', [NUMERIC, INTEGER], NUMERIC, (x: Decimal, scale = 0) => x.truncate(clampScale(scale)), {
      optional: 1,
      facts: shrinking,
    }),
    define('log', [NUMERIC, NUMERIC], NUMERIC, logarithm),
    define('^ power pow', [NUMERIC, NUMERIC], NUMERIC, power),
    define('div', [NUMERIC, NUMERIC], NUMERIC, (a: Decimal, b: Decimal) => a.divideWhole(b)),
    define('scale', [NUMERIC], INTEGER, (x: Decimal) => x.scale, TOTAL),
    define('min_scale', [NUMERIC], INTEGER, (x: Decimal) => x.trimScale().scale, TOTAL),
    define('factorial', [BIGINT], NUMERIC, factorial),
    define('width_bucket', [NUMERIC, NUMERIC, NUMERIC, INTEGER], INTEGER, widthBucket),
  ];
}

function divisorFunctions(): Overload[] {
  return Object.entries({ gcd: greatestCommonDivisor, lcm: leastCommonMultiple }).flatMap(([name, compute]) => [
    define(name, [NUMERIC, NUMERIC], NUMERIC, compute),
    ...(['integer', 'bigint'] as const).map((kind) =>
      define(name, [{ kind }, { kind }], { kind }, (a: Integer, b: Integer) =>
        rangeCheck(kind)(compute(Decimal.fromInteger(a), Decimal.fromInteger(b)).units),
      ),
    ),
  ]);
}

export function mathFunctions(): Overload[] {
  return [...floatFunctions(), ...decimalFunctions(), ...divisorFunctions()];
}
