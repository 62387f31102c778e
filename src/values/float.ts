/** REAL and DOUBLE PRECISION. A real is held as the double of the same value. */
import { DatabaseError } from '../base/errors.js';
import { Decimal } from './decimal.js';
import { excerpt, invalidInput, trimBlanks, zeroPad } from './text.js';

const SYNTAX = /^[+-]?(\d+(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d+)?$/;

export function floatOverflow(): DatabaseError {
  return new DatabaseError('22003', 'value out of range: overflow');
}

export function floatUnderflow(): DatabaseError {
  return new DatabaseError('22003', 'value out of range: underflow');
}

export function roundHalfEven(x: number): number {
  const rounded = Math.round(x);
  return rounded - x === 0.5 && rounded % 2 !== 0 ? rounded - 1 : rounded;
}

export function toReal(x: number): number {
  const real = Math.fround(x);
  if (real === 0 && x !== 0) throw floatUnderflow();
  if (!Number.isFinite(real) && Number.isFinite(x)) throw floatOverflow();
  return real;
}

export function parseFloatText(text: string, kind: 'real' | 'double'): number {
  const name = kind === 'real' ? 'real' : 'double precision';
  const trimmed = trimBlanks(text);
  const match = SYNTAX.exec(trimmed);
  if (match === null) {
    if (/^[+-]?nan$/i.test(trimmed)) return NaN;
    if (/^[+-]?inf(inity)?$/i.test(trimmed)) return trimmed[0] === '-' ? -Infinity : Infinity;
    throw invalidInput(name, text);
  }
  const value = kind === 'real' ? nearestReal(trimmed) : Number(trimmed);
  if (!Number.isFinite(value) || (value === 0 && /[1-9]/.test(match[1]))) {
    throw new DatabaseError('22003', `${excerpt(text)} is out of range for type ${name}`);
  }
  return value;
}

function isBetweenReals(double: number): boolean {
  const real = Math.fround(double);
  const other = double + (double - real);
  return real !== double && Number.isFinite(real) && Math.fround(other) === other;
}

/** Going through a double rounds twice, which matters only if that double lies halfway between two reals. */
function nearestReal(text: string): number {
  const double = Number(text);
  const real = Math.fround(double);
  if (!isBetweenReals(double)) return real;
  const other = double + (double - real);
  const side = Decimal.parse(text).compare(Decimal.fromDoubleExact(double));
  return side === 0 ? real : side > 0 ? Math.max(real, other) : Math.min(real, other);
}

/** `x` to so many significant digits. Unlike `toPrecision`, an exact tie goes to the even digit, as in C. */
function significant(x: number, digits: number): string {
  const tie = /^(-?\d\.\d*)50{30}(e.*)$/.exec(x.toExponential(digits + 30));
  if (tie === null || !/[02468]\.?$/.test(tie[1])) return x.toExponential(digits - 1);
  return tie[1] + tie[2];
}

/** The double with the fewest digits that still names this real: 0.1 rather than 0.10000000149011612. */
export function shortestReal(real: number): number {
  if (!Number.isFinite(real) || (Number.isInteger(real) && Math.abs(real) <= 2 ** 24)) return real;
  for (let digits = Math.abs(real) < 2 ** -126 ? 1 : 6; ; digits++) {
    const text = digits < 7 ? real.toPrecision(digits) : significant(real, digits);
    const candidate = Number(text);
    const isTie = isBetweenReals(candidate) && Decimal.parse(text).compare(Decimal.fromDoubleExact(candidate)) === 0;
    if (digits === 9 || (!isTie && nearestReal(text) === real)) return candidate;
  }
}

/** Like PostgreSQL, and unlike JavaScript, passes over digits that lie exactly halfway between two doubles. */
function shortestDigits(double: number): string {
  let text = double.toExponential();
  if (Math.abs(double) < 2 ** 53) return text;
  for (let digits = text.replace(/e.*|\D/g, '').length + 1; digits <= 17; digits++) {
    const mirrored = 2n * BigInt(Decimal.parse(text).units) - BigInt(double);
    const other = Number(mirrored);
    if (other === double || !Number.isFinite(other) || BigInt(other) !== mirrored) break;
    text = significant(double, digits);
  }
  return text;
}

export function formatFloat(value: number, kind: 'real' | 'double'): string {
  if (!Number.isFinite(value)) return String(value);
  if (value === 0) return Object.is(value, -0) ? '-0' : '0';
  const shown = kind === 'real' ? shortestReal(value) : value;
  const size = Math.abs(shown);
  if (size >= 1e-4 && size < (kind === 'real' ? 1e6 : 1e15)) return String(shown);
  const [mantissa, exponent] = (kind === 'real' ? shown.toExponential() : shortestDigits(shown)).split('e');
  return `${mantissa}e${exponent[0]}${zeroPad(Number(exponent.slice(1)), 2)}`;
}

/** Keeps the digits that the type guarantees: 6 of a real, 15 of a double. */
export function floatToDecimal(value: number, kind: 'real' | 'double'): Decimal {
  const digits = kind === 'real' ? 6 : 15;
  const shortest = String(value);
  if (!Number.isFinite(value) || (shortest.length <= digits && !shortest.includes('e'))) return Decimal.parse(shortest);
  return Decimal.parse(significant(value, digits)).trimScale();
}

export function decimalToDouble(value: Decimal): number {
  const double = value.toNumber();
  if (!Number.isFinite(double)) throw floatOverflow();
  if (double === 0 && !value.isZero()) throw floatUnderflow();
  return double;
}
