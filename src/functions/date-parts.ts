/** EXTRACT and date_trunc: taking a date, time or interval apart by the name of a unit. */
import { DatabaseError, unsupported } from '../base/errors.js';
import {
  DAY,
  FIRST_DAY,
  SECOND,
  civilFromDays,
  dayOf,
  dayOfWeek,
  daysFromCivil,
  isInfinite,
  isoWeek,
  makeTimestamp,
  timeOfDay,
} from '../values/calendar.js';
import { Decimal } from '../values/decimal.js';
import { type Integer, addExact, multiplyExact, remainderExact, subtractExact } from '../values/integer.js';
import { UNIT_MICROSECONDS, UNIT_MONTHS, findTimeUnit, splitClock } from '../values/interval-text.js';
import { Interval } from '../values/interval.js';
import { excerpt } from '../values/text.js';
import { typeName } from '../values/type-names.js';
import type { SqlType, Value } from '../values/types.js';
import { invalidArgument } from './overload.js';

/** Gives ±Infinity for the parts of an infinite value that grow without end, and null for those that cycle. */
export type PartReader = (value: Value) => Decimal | number | null;

const OTHER_UNITS = /^(quarter|epoch|dow|isodow|doy|isoyear|julian|timezone(_hour|_minute)?)$/;
const GROWING_UNITS = /^(year|decade|century|millennium|julian|isoyear|epoch)$/;

function resolveUnit(name: string, type: SqlType): string {
  const lower = name.toLowerCase();
  const unit = findTimeUnit(lower) ?? (lower === 'qtr' ? 'quarter' : OTHER_UNITS.test(lower) ? lower : undefined);
  if (unit === undefined) throw invalidArgument(`unit ${excerpt(name)} not recognized for type ${typeName(type)}`);
  return unit;
}

function wrongUnit(unit: string, type: SqlType): DatabaseError {
  return unsupported(`the unit "${unit}" for type ${typeName(type)}`);
}

/** There is no year 0: the year before 1 is -1. */
function shownYear(year: number): number {
  return year > 0 ? year : year - 1;
}

/** Centuries and millennia start with their year 1. */
function eraPeriod(year: number, length: number): number {
  return shownYear(Math.ceil(year / length));
}

const DAY_PARTS = new Map<string, (days: number) => number>([
  ['day', (days) => civilFromDays(days).day],
  ['month', (days) => civilFromDays(days).month],
  ['quarter', (days) => Math.ceil(civilFromDays(days).month / 3)],
  ['year', (days) => shownYear(civilFromDays(days).year)],
  ['decade', (days) => Math.floor(civilFromDays(days).year / 10)],
  ['century', (days) => eraPeriod(civilFromDays(days).year, 100)],
  ['millennium', (days) => eraPeriod(civilFromDays(days).year, 1000)],
  ['week', (days) => isoWeek(days).week],
  ['isoyear', (days) => shownYear(isoWeek(days).year)],
  ['dow', dayOfWeek],
  ['isodow', (days) => dayOfWeek(days) || 7],
  ['doy', (days) => days - daysFromCivil(civilFromDays(days).year, 1, 1) + 1],
  ['julian', (days) => days - FIRST_DAY],
]);

const CLOCK_PARTS = new Map<string, (microseconds: Integer) => Decimal>([
  ['hour', (time) => new Decimal(splitClock(time)[0], 0)],
  ['minute', (time) => new Decimal(splitClock(time)[1], 0)],
  ['second', (time) => new Decimal(splitClock(time)[2], 6)],
  ['millisecond', (time) => new Decimal(splitClock(time)[2], 3)],
  ['microsecond', (time) => new Decimal(splitClock(time)[2], 0)],
]);

function datePart(unit: string): ((days: number) => Decimal) | undefined {
  if (unit === 'epoch') return (days) => new Decimal(days * (DAY / SECOND), 0);
  const part = DAY_PARTS.get(unit);
  return part && ((days) => new Decimal(part(days), 0));
}

function timePart(unit: string): ((time: Integer) => Decimal) | undefined {
  return unit === 'epoch' ? (time) => new Decimal(time, 6) : CLOCK_PARTS.get(unit);
}

function timestampPart(unit: string, withZone: boolean): ((timestamp: Integer) => Decimal) | undefined {
  if (unit === 'epoch') return timePart(unit);
  if (unit.startsWith('timezone')) return withZone ? () => new Decimal(0, 0) : undefined;
  const ofClock = CLOCK_PARTS.get(unit);
  if (ofClock !== undefined) return (timestamp) => ofClock(timeOfDay(timestamp));
  const ofDay = datePart(unit)!;
  if (unit !== 'julian') return (timestamp) => ofDay(dayOf(timestamp));
  return (timestamp) => ofDay(dayOf(timestamp)).add(new Decimal(timeOfDay(timestamp), 0).divide(new Decimal(DAY, 0)));
}

function intervalPart(unit: string): ((interval: Interval) => Decimal) | undefined {
  const ofClock = CLOCK_PARTS.get(unit);
  if (ofClock !== undefined) return (interval) => ofClock(interval.microseconds);
  if (unit === 'day') return ({ days }) => new Decimal(days, 0);
  if (unit === 'month') return ({ months }) => new Decimal(months % 12, 0);
  if (unit === 'quarter') return ({ months }) => new Decimal(Math.trunc((months % 12) / 3) + 1, 0);
  const length = UNIT_MONTHS.get(unit);
  if (length !== undefined) return ({ months }) => new Decimal(Math.trunc(months / length), 0);
  if (unit !== 'epoch') return undefined;
  return ({ months, days, microseconds }) => {
    const quarterDays = Math.trunc(months / 12) * 1461 + (months % 12) * 120 + days * 4;
    return new Decimal(addExact(multiplyExact(quarterDays, DAY / 4), microseconds), 6);
  };
}

export function partReader(name: string, type: SqlType): PartReader {
  const unit = resolveUnit(name, type);
  const { kind } = type;
  const finite = kind === 'time' ? timePart(unit) : kind === 'interval' ? intervalPart(unit) : undefined;
  if (finite !== undefined) return finite as PartReader;
  const read =
    kind === 'date' ? datePart(unit) : kind.startsWith('timestamp') && timestampPart(unit, kind === 'timestamptz');
  if (!read) throw wrongUnit(unit, type);
  const grows = GROWING_UNITS.test(unit);
  return (value) => (!isInfinite(value as Integer) ? read(value as number) : grows ? (value as number) : null);
}

/** True if the part of an infinite value is infinite too. */
export function growsWithoutEnd(name: string, type: SqlType): boolean {
  return type.kind !== 'time' && type.kind !== 'interval' && GROWING_UNITS.test(resolveUnit(name, type));
}

function monthsIn(unit: string): number | undefined {
  return unit === 'quarter' ? 3 : UNIT_MONTHS.get(unit);
}

function cannotTruncate(unit: string, type: SqlType): DatabaseError {
  if (unit === 'week' || unit.startsWith('timezone')) return wrongUnit(unit, type);
  return invalidArgument(`unit "${unit}" not recognized for type ${typeName(type)}`);
}

export function timestampTruncator(name: string, type: SqlType): (timestamp: Integer) => Integer {
  const unit = resolveUnit(name, type);
  const step = unit === 'day' ? DAY : UNIT_MICROSECONDS.get(unit);
  const months = monthsIn(unit);
  if (step === undefined && months === undefined && unit !== 'week') throw cannotTruncate(unit, type);
  return (timestamp) => {
    if (isInfinite(timestamp)) return timestamp;
    if (step !== undefined) return subtractExact(timestamp, timeOfDay(timestamp) % step);
    const days = dayOf(timestamp);
    if (months === undefined) return makeTimestamp(days - ((dayOfWeek(days) + 6) % 7), 0);
    const { year, month } = civilFromDays(days);
    const origin = months >= 1200 ? 12 : 0;
    const first = Math.floor((year * 12 + month - 1 - origin) / months) * months + origin;
    const firstYear = Math.floor(first / 12);
    return makeTimestamp(daysFromCivil(firstYear, first - firstYear * 12 + 1, 1), 0);
  };
}

export function intervalTruncator(name: string, type: SqlType): (interval: Interval) => Interval {
  const unit = resolveUnit(name, type);
  const length = monthsIn(unit);
  if (length !== undefined) return ({ months }) => new Interval(months - (months % length), 0, 0);
  if (unit === 'day') return ({ months, days }) => new Interval(months, days, 0);
  const step = UNIT_MICROSECONDS.get(unit);
  if (step === undefined) throw cannotTruncate(unit, type);
  return ({ months, days, microseconds }) =>
    new Interval(months, days, subtractExact(microseconds, remainderExact(microseconds, step)));
}
