/** Keeps a number from being rounded unasked. */
import { Decimal } from '../../values/decimal.js';
import { parseFloatText, shortestReal } from '../../values/float.js';
import type { SqlType } from '../../values/types.js';
import type { ImportOptions } from './options.js';
import { type Fit, BadCell } from './readings.js';

/** Spreadsheets show a long whole number as 1.23457E+11 from here on, and save what they show. */
const LOSSY_EXPONENT = 11;
const SHORTENED = 'has lost digits, as when a spreadsheet shortens a long number. Save it with all of them';
/** Every decimal of this many digits comes back from the type as it went in. */
const SAFE_DIGITS = { real: 6, double: 15 };
/** A spreadsheet prints 15 digits, less any zeros at the end. No double needs more than 17. */
const NOISY_DIGITS = { least: 14, most: 17 };
/** What a long sum gathers, as a share of it. */
const RELATIVE_NOISE = 1e-13;
/** What is left where amounts of up to millions cancel. */
const ABSOLUTE_NOISE = 1e-9;

function significantDigits(text: string): number {
  return text.replace(/e.*|\D/gi, '').replace(/^0+|0+$/g, '').length;
}

/** Whether `text` is `float`, printed to as many digits as it has. */
function isPrintOf(float: number, text: string): boolean {
  const digits = significantDigits(text);
  if (!Number.isFinite(float) || digits > 100) return false;
  return Decimal.parse(float.toPrecision(digits || 1)).compare(Decimal.parse(text)) === 0;
}

/** Whether `text` is a double that arithmetic has left within `tolerance` of `meant`. */
function isNoise(text: string, meant: Decimal, tolerance: number): boolean {
  const digits = significantDigits(text);
  if (digits < NOISY_DIGITS.least || (digits > NOISY_DIGITS.most && !isPrintOf(Number(text), text))) return false;
  return Decimal.parse(text).subtract(meant).abs().toNumber() <= tolerance;
}

/** Whether rounding to `scale` places takes off nothing but zeros or floating-point noise. */
export function fitsScale(text: string, scale: number): boolean {
  const value = Decimal.parse(text);
  const rounded = value.round(scale);
  if (rounded.compare(value) === 0) return true;
  const step = 10 ** -scale;
  const noise = Math.max(Math.abs(Number(text)) * RELATIVE_NOISE, Math.min(ABSOLUTE_NOISE, step * 1e-6));
  return isNoise(text, rounded, Math.min(noise, step / 100));
}

/** Whether the exponent stands in for digits before the point that were not written. */
function isShortened(text: string): boolean {
  const [, fraction = '', exponent] = /(?:\.(\d*))?e\+?(\d+)$/i.exec(text) ?? [];
  return Number(exponent) >= LOSSY_EXPONENT && Number(exponent) > fraction.length;
}

export function integerFitter({ round }: ImportOptions): Fit {
  return (text) => {
    if (/^-?\d+$/.test(text)) return text;
    if (isShortened(text)) throw new BadCell(SHORTENED);
    if (!round && !fitsScale(text, 0)) throw new BadCell('is not a whole number. Pass --round to round it.');
    return String(Decimal.parse(text).round(0).units);
  };
}

export function numericFitter({ precision, scale = 0 }: SqlType, { round }: ImportOptions): Fit {
  const isLimited = precision !== undefined;
  const plainlyFits = new RegExp(scale < 0 ? '^0$' : `^-?\\d+(\\.\\d{0,${isLimited ? scale : ''}})?$`);
  return (text) => {
    if (plainlyFits.test(text)) return text;
    if (isShortened(text)) {
      if (isLimited && scale === 0) throw new BadCell(SHORTENED);
      // Programs that write 1e+21 mean just that. The capital is a spreadsheet's.
      if (text.includes('E+') && !round) throw new BadCell(`${SHORTENED}, or pass --round to take it as it is.`);
    }
    if (round || !isLimited || fitsScale(text, scale)) return text;
    throw new BadCell(
      `would be rounded to ${Decimal.parse(text).round(scale).toString()}. Pass --round to allow that.`,
    );
  };
}

export function floatFitter(kind: 'real' | 'double', { round }: ImportOptions): Fit {
  const plainlyFits = new RegExp(`^-?(\\d{1,${SAFE_DIGITS[kind]}}|(?=.{1,${SAFE_DIGITS[kind] + 1}}$)\\d+\\.\\d+)$`);
  return (text) => {
    if (round || plainlyFits.test(text) || (kind === 'double' && String(Number(text)) === text)) return text;
    const stored = parseFloatText(text, kind);
    if (!Number.isFinite(stored)) return text;
    const shown = kind === 'real' ? shortestReal(stored) : stored;
    if (String(shown) === text) return text;
    const kept = Decimal.parse(String(shown));
    if (kept.compare(Decimal.parse(text)) === 0 || isPrintOf(stored, text)) return text;
    if (kind === 'real' && isNoise(text, kept, Math.min(Math.abs(shown) * RELATIVE_NOISE, 0.01))) return text;
    throw new BadCell(`would be rounded to ${shown}, as a ${kind} has too few digits. Pass --round to allow that.`);
  };
}
