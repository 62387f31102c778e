import { DatabaseError, unsupported } from '../base/errors.js';
import {
  type Integer,
  addExact,
  divideExact,
  divideRounded,
  divisionByZero,
  multiplyExact,
  negateExact,
  normalizeInteger,
  remainderExact,
  subtractExact,
} from './integer.js';
import { invalidInput, trimBlanks } from './text.js';

/** PostgreSQL's limits on the digits before and after the point. They also bound the cost of every operation. */
export const MAX_WHOLE_DIGITS = 131072;
const MAX_SCALE = 16383;
const MAX_QUOTIENT_SCALE = 1000;
const QUOTIENT_DIGITS = 16;

/** The powers of ten that a double holds exactly. */
const POWERS = Array.from({ length: 23 }, (_, exponent) => Number(`1e${exponent}`));
const SYNTAX = /^([+-]?)(\d*)(?:\.(\d*))?(?:[eE]([+-]?\d+))?$/;

export function powerOfTen(exponent: number): Integer {
  return exponent <= 15 ? POWERS[exponent] : 10n ** BigInt(exponent);
}

export function numericOverflow(): DatabaseError {
  return new DatabaseError('22003', 'value overflows numeric format');
}

/** An exact decimal number: `units / 10 ** scale`. The scale is part of how it prints, not of its value. */
export class Decimal {
  /** A number when safe. */
  declare readonly units: number | bigint;
  declare readonly scale: number;

  constructor(units: number | bigint, scale: number) {
    this.units = typeof units === 'number' ? units + 0 : normalizeInteger(units);
    this.scale = scale;
  }

  static parse(text: string): Decimal {
    return parsePlain(text) ?? parseGeneral(text);
  }

  static fromInteger(n: number | bigint): Decimal {
    return new Decimal(n, 0);
  }

  /** Every binary digit of `x`, so 0.1 has 55 decimal places. */
  static fromDoubleExact(x: number): Decimal {
    if (!Number.isFinite(x)) throw unsupported(`${x} as a NUMERIC value`);
    let scale = 0;
    for (; !Number.isInteger(x); scale++) x *= 2;
    return new Decimal(BigInt(x) * 5n ** BigInt(scale), scale);
  }

  add(other: Decimal): Decimal {
    if (this.scale === other.scale) return checked(addExact(this.units, other.units), this.scale);
    const scale = Math.max(this.scale, other.scale);
    return checked(addExact(unitsAt(this, scale), unitsAt(other, scale)), scale);
  }

  /** For a partial sum, which may have more digits than a value can. */
  addUnchecked(other: Decimal): Decimal {
    const scale = Math.max(this.scale, other.scale);
    return new Decimal(addExact(unitsAt(this, scale), unitsAt(other, scale)), scale);
  }

  subtract(other: Decimal): Decimal {
    if (this.scale === other.scale) return checked(subtractExact(this.units, other.units), this.scale);
    const scale = Math.max(this.scale, other.scale);
    return checked(subtractExact(unitsAt(this, scale), unitsAt(other, scale)), scale);
  }

  multiply(other: Decimal): Decimal {
    const product = checked(multiplyExact(this.units, other.units), this.scale + other.scale);
    return product.scale > MAX_SCALE ? product.round(MAX_SCALE) : product;
  }

  /** Without a scale, the quotient has about 16 significant digits and no fewer places than either operand. */
  divide(other: Decimal, scale = quotientScale(this, other)): Decimal {
    if (other.units === 0) throw divisionByZero();
    const shift = scale + other.scale - this.scale;
    const dividend = shift > 0 ? multiplyExact(this.units, powerOfTen(shift)) : this.units;
    const divisor = shift < 0 ? multiplyExact(other.units, powerOfTen(-shift)) : other.units;
    const units =
      divisor < 0 ? divideRounded(negateExact(dividend), negateExact(divisor)) : divideRounded(dividend, divisor);
    return checked(units, scale);
  }

  /** The whole part of the quotient. */
  divideWhole(other: Decimal): Decimal {
    const scale = Math.max(this.scale, other.scale);
    return checked(divideExact(unitsAt(this, scale), unitsAt(other, scale)), 0);
  }

  modulo(other: Decimal): Decimal {
    const scale = Math.max(this.scale, other.scale);
    return new Decimal(remainderExact(unitsAt(this, scale), unitsAt(other, scale)), scale);
  }

  negate(): Decimal {
    return new Decimal(negateExact(this.units), this.scale);
  }

  abs(): Decimal {
    return this.units < 0 ? this.negate() : this;
  }

  compare(other: Decimal): number {
    const scale = Math.max(this.scale, other.scale);
    const a = unitsAt(this, scale);
    const b = unitsAt(other, scale);
    return a < b ? -1 : a > b ? 1 : 0;
  }

  /** Rounds half away from zero, or adds zeros. A negative scale rounds to tens, hundreds and so on. */
  round(scale: number): Decimal {
    return scale === this.scale ? this : rescale(this, scale, divideRounded);
  }

  truncate(scale: number): Decimal {
    return scale === this.scale ? this : rescale(this, scale, divideExact);
  }

  /** The same value without trailing zeros after the point. */
  trimScale(): Decimal {
    let { units, scale } = this;
    if (typeof units === 'number') {
      if (units === 0) scale = 0;
      for (; scale > 0 && units % 10 === 0; scale--) units /= 10;
      return scale === this.scale ? this : new Decimal(units, scale);
    }
    const digits = String(units);
    for (let i = digits.length - 1; scale > 0 && digits[i] === '0'; i--) scale--;
    return this.truncate(scale);
  }

  isZero(): boolean {
    return this.units === 0;
  }

  /** The digits of `units`, without a sign. */
  digits(): string {
    return String(this.units < 0 ? negateExact(this.units) : this.units);
  }

  toNumber(): number {
    // Both operands are exact, so the division rounds once.
    if (typeof this.units === 'number' && this.scale < POWERS.length) return this.units / POWERS[this.scale];
    return Number(`${this.units}e-${this.scale}`);
  }

  toString(): string {
    if (this.scale === 0) return String(this.units);
    let digits = this.digits();
    if (digits.length <= this.scale) digits = digits.padStart(this.scale + 1, '0');
    const point = digits.length - this.scale;
    return (this.units < 0 ? '-' : '') + digits.slice(0, point) + '.' + digits.slice(point);
  }
}

function unitsAt(value: Decimal, scale: number): Integer {
  return scale === value.scale ? value.units : multiplyExact(value.units, powerOfTen(scale - value.scale));
}

function rescale(value: Decimal, scale: number, divide: (a: Integer, b: Integer) => Integer): Decimal {
  if (scale > value.scale) return new Decimal(unitsAt(value, scale), scale);
  const units = divide(value.units, powerOfTen(value.scale - scale));
  return scale >= 0 ? checked(units, scale) : checked(multiplyExact(units, powerOfTen(-scale)), 0);
}

/** Three bits make less than a digit, so nothing that fits in this many can overflow. */
const SURELY_FITS_BITS = MAX_WHOLE_DIGITS * 3;

function checked(units: Integer, scale: number): Decimal {
  if (typeof units === 'bigint') requireFits(units, scale);
  return new Decimal(units, scale);
}

function requireFits(units: bigint, scale: number): void {
  if (BigInt.asIntN(SURELY_FITS_BITS, units) === units) return;
  if ((units < 0n ? -units : units) >= powerOfTen(MAX_WHOLE_DIGITS + scale)) throw numericOverflow();
}

/** The position and value of the leading digit in base 10,000, from which PostgreSQL derives result scales. */
export function leadingGroup(value: Decimal): { weight: number; group: number } {
  if (value.units === 0) return { weight: 0, group: 0 };
  const digits = value.digits();
  const exponent = digits.length - value.scale - 1;
  const weight = Math.floor(exponent / 4);
  const width = exponent - weight * 4 + 1;
  return { weight, group: Number(digits.slice(0, width).padEnd(width, '0')) };
}

function quotientScale(dividend: Decimal, divisor: Decimal): number {
  const a = leadingGroup(dividend);
  const b = leadingGroup(divisor);
  const weight = a.weight - b.weight - (a.group <= b.group ? 1 : 0);
  return Math.min(Math.max(QUOTIENT_DIGITS - weight * 4, dividend.scale, divisor.scale), MAX_QUOTIENT_SCALE);
}

/** The common case: a sign, a point and few enough digits to be a safe integer. */
function parsePlain(text: string): Decimal | undefined {
  if (text.length > 15) return undefined;
  const start = text.charCodeAt(0) === 0x2d ? 1 : 0;
  let units = 0;
  let point = -1;
  for (let i = start; i < text.length; i++) {
    const code = text.charCodeAt(i);
    if (code >= 0x30 && code <= 0x39) units = units * 10 + (code - 0x30);
    else if (code === 0x2e && point < 0) point = i;
    else return undefined;
  }
  if (text.length - start === (point < 0 ? 0 : 1)) return undefined;
  return new Decimal(start === 1 ? 0 - units : units, point < 0 ? 0 : text.length - point - 1);
}

function parseGeneral(text: string): Decimal {
  const trimmed = trimBlanks(text);
  const match = SYNTAX.exec(trimmed);
  if (match === null || (match[2] === '' && !match[3])) {
    if (/^(nan|[+-]?inf(inity)?)$/i.test(trimmed)) throw unsupported(`${trimmed} as a NUMERIC value`);
    throw invalidInput('numeric', text);
  }
  const [, sign, whole, fraction = '', exponent = '0'] = match;
  const digits = (whole + fraction).replace(/^0+/, '');
  const scale = fraction.length - Number(exponent);
  if (scale > MAX_SCALE) throw numericOverflow();
  if (digits === '') return new Decimal(0, Math.max(scale, 0));
  if (digits.length - scale > MAX_WHOLE_DIGITS) throw numericOverflow();
  const units = BigInt(sign + digits);
  return scale >= 0 ? new Decimal(units, scale) : new Decimal(units * 10n ** BigInt(-scale), 0);
}
