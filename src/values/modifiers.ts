/** Makes a value fit its type's length, precision, scale or fields. */
import { DatabaseError } from '../base/errors.js';
import { mapElements } from './array.js';
import { HOUR, MINUTE, ROUNDING_ORIGIN, checkTimestamp, isInfinite } from './calendar.js';
import { type Decimal, powerOfTen } from './decimal.js';
import { type Integer, addExact, divideExact, divideRounded, multiplyExact, negateExact } from './integer.js';
import { Interval } from './interval.js';
import { advance, codePointLength, trimPadding } from './text.js';
import { formatType } from './type-names.js';
import type { SqlArray, SqlType, Value } from './types.js';

type Fit = (value: Value) => Value;

export function sameModifiers(a: SqlType, b: SqlType): boolean {
  if (a.element !== undefined && b.element !== undefined) return sameModifiers(a.element, b.element);
  return a.length === b.length && a.precision === b.precision && a.scale === b.scale && a.fields === b.fields;
}

/** Returns undefined if every value fits. With `truncates`, long text is cut instead of refused. */
export function fitter(type: SqlType, truncates: boolean): Fit | undefined {
  if (type.kind === 'array') {
    const fit = fitter(type.element!, truncates);
    return fit && ((value) => mapElements(value as SqlArray, fit));
  }
  if (type.length !== undefined) return textFitter(type, type.length, truncates);
  if (type.kind === 'interval' && (type.fields !== undefined || type.precision !== undefined)) {
    return (value) => fitInterval(value as Interval, type);
  }
  if (type.precision === undefined) return undefined;
  if (type.kind === 'numeric') return numericFitter(type, type.precision, type.scale ?? 0);
  if (type.precision >= 6) return undefined;
  const step = 10 ** (6 - type.precision);
  if (type.kind === 'time') return (value) => roundTo(value as number, step);
  return (value) => {
    if (isInfinite(value as Integer)) return value;
    return checkTimestamp(addExact(roundTo(addExact(value as Integer, -ROUNDING_ORIGIN), step), ROUNDING_ORIGIN));
  };
}

function roundTo(value: Integer, step: number): Integer {
  return multiplyExact(divideRounded(value, step), step);
}

function textFitter(type: SqlType, length: number, truncates: boolean): Fit {
  const cut = (text: string): string => {
    const end = advance(text, 0, length);
    if (!truncates && trimPadding(text).length > end) {
      throw new DatabaseError('22001', `value too long for type ${formatType(type)}`);
    }
    return text.slice(0, end);
  };
  if (type.kind === 'varchar') return (value) => ((value as string).length <= length ? value : cut(value as string));
  return (value) => {
    const missing = length - codePointLength(value as string);
    return missing === 0 ? value : missing > 0 ? (value as string) + ' '.repeat(missing) : cut(value as string);
  };
}

function numericFitter(type: SqlType, precision: number, scale: number): Fit {
  const high = powerOfTen(precision - Math.min(scale, 0));
  const low = negateExact(high);
  // Comparing a number with a bigint is slow, and a limit that is a bigint is above every safe integer.
  const safeHigh = Number(high);
  return (value) => {
    const rounded = (value as Decimal).round(scale);
    const { units } = rounded;
    if (typeof units === 'number' ? Math.abs(units) < safeHigh : units > low && units < high) return rounded;
    throw new DatabaseError(
      '22003',
      `numeric field overflow: ${formatType(type)} holds only values that round to less than 10^${precision - scale}`,
    );
  };
}

/** Drops what is finer than the last field. Coarser fields stay, as in PostgreSQL. */
function fitInterval(
  { months, days, microseconds }: Interval,
  { fields = 'second', precision = 6 }: SqlType,
): Interval {
  if (fields.endsWith('year')) return new Interval(months - (months % 12), 0, 0);
  if (fields.endsWith('month')) return new Interval(months, 0, 0);
  if (fields.endsWith('day')) return new Interval(months, days, 0);
  if (fields.endsWith('second')) return new Interval(months, days, roundTo(microseconds, 10 ** (6 - precision)));
  const step = fields.endsWith('hour') ? HOUR : MINUTE;
  return new Interval(months, days, multiplyExact(divideExact(microseconds, step), step));
}
