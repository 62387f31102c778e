/**
 * The proleptic Gregorian calendar, in days and microseconds since 1970. Years are astronomical: 0 is 1 BC.
 * Dates and timestamps may also be ±Infinity.
 */
import { DatabaseError } from '../base/errors.js';
import { type Integer, addExact, multiplyExact } from './integer.js';

export const SECOND = 1_000_000;
export const MINUTE = 60 * SECOND;
export const HOUR = 60 * MINUTE;
export const DAY = 24 * HOUR;

export const MONTH_NAMES =
  'January February March April May June July August September October November December'.split(' ');
export const DAY_NAMES = 'Sunday Monday Tuesday Wednesday Thursday Friday Saturday'.split(' ');

export interface CivilDate {
  readonly year: number;
  readonly month: number;
  readonly day: number;
}

const DAYS_IN_400_YEARS = 146097;
/** The sums below count years from March, which puts the leap day last. This is 1970-01-01 from 0000-03-01. */
const EPOCH_DAY = 719468;

/** Julian day 0, 4714-11-24 BC, where PostgreSQL's dates begin. */
export const FIRST_DAY = -2440588;
const LAST_DATE = daysFromCivil(5874897, 12, 31);
const LAST_TIMESTAMP_DAY = daysFromCivil(294276, 12, 31);

/** 2000-01-01, away from which PostgreSQL rounds halves of a timestamp's last digit. */
export const ROUNDING_ORIGIN = 946_684_800 * SECOND;

export function daysFromCivil(year: number, month: number, day: number): number {
  const years = month <= 2 ? year - 1 : year;
  const leapDays = Math.floor(years / 4) - Math.floor(years / 100) + Math.floor(years / 400);
  return years * 365 + leapDays + Math.floor((153 * ((month + 9) % 12) + 2) / 5) + day - 1 - EPOCH_DAY;
}

export function civilFromDays(days: number): CivilDate {
  const era = Math.floor((days + EPOCH_DAY) / DAYS_IN_400_YEARS);
  let rest = days + EPOCH_DAY - era * DAYS_IN_400_YEARS;
  const centuries = Math.min((rest / 36524) | 0, 3);
  rest -= centuries * 36524;
  const leapCycles = (rest / 1461) | 0;
  rest -= leapCycles * 1461;
  const years = Math.min((rest / 365) | 0, 3);
  rest -= years * 365;
  const sinceMarch = ((5 * rest + 2) / 153) | 0;
  return {
    year: era * 400 + centuries * 100 + leapCycles * 4 + years + (sinceMarch >= 10 ? 1 : 0),
    month: ((sinceMarch + 2) % 12) + 1,
    day: rest - (((153 * sinceMarch + 2) / 5) | 0) + 1,
  };
}

export function daysInMonth(year: number, month: number): number {
  if (month === 2) return year % 4 === 0 && (year % 100 !== 0 || year % 400 === 0) ? 29 : 28;
  return month === 4 || month === 6 || month === 9 || month === 11 ? 30 : 31;
}

export function isValidCivil(year: number, month: number, day: number): boolean {
  return month >= 1 && month <= 12 && day >= 1 && day <= daysInMonth(year, month);
}

/** Sunday is 0. */
export function dayOfWeek(days: number): number {
  return (((days + 4) % 7) + 7) % 7;
}

/** An ISO week starts on Monday and belongs to the year of its Thursday. */
export function isoWeek(days: number): { year: number; week: number } {
  const thursday = days - ((dayOfWeek(days) + 6) % 7) + 3;
  const { year } = civilFromDays(thursday);
  return { year, week: Math.floor((thursday - daysFromCivil(year, 1, 1)) / 7) + 1 };
}

export function isInfinite(value: Integer): value is number {
  return value === Infinity || value === -Infinity;
}

export function datetimeOutOfRange(what: string): DatabaseError {
  return new DatabaseError('22008', `${what} out of range`);
}

export function checkDate(days: number): number {
  if (!(days >= FIRST_DAY && days <= LAST_DATE)) throw datetimeOutOfRange('date');
  return days;
}

/** Microseconds since the midnight before a finite timestamp. */
export function timeOfDay(timestamp: Integer): number {
  const rest = typeof timestamp === 'number' ? timestamp % DAY : Number(timestamp % BigInt(DAY));
  return rest < 0 ? rest + DAY : rest + 0;
}

export function dayOf(timestamp: Integer): number {
  if (typeof timestamp === 'number') return Math.floor(timestamp / DAY);
  return Number((timestamp - BigInt(timeOfDay(timestamp))) / BigInt(DAY));
}

export function checkTimestamp(timestamp: Integer): Integer {
  if (typeof timestamp === 'bigint') {
    const days = dayOf(timestamp);
    if (days < FIRST_DAY || days > LAST_TIMESTAMP_DAY) throw datetimeOutOfRange('timestamp');
  }
  return timestamp;
}

/** `microseconds` may be negative, or more than a day. */
export function makeTimestamp(days: number, microseconds: Integer): Integer {
  return isInfinite(days) ? days : checkTimestamp(addExact(multiplyExact(days, DAY), microseconds));
}

/** Between the last timestamp and infinity. */
export const END_OF_TIMESTAMPS: Integer = multiplyExact(LAST_TIMESTAMP_DAY + 1, DAY);

export function isAfterTimestamps(days: number | null): boolean {
  return days !== null && days > LAST_TIMESTAMP_DAY && !isInfinite(days);
}
