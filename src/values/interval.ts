import {
  DAY,
  SECOND,
  civilFromDays,
  datetimeOutOfRange,
  dayOf,
  daysFromCivil,
  daysInMonth,
  isInfinite,
  makeTimestamp,
  timeOfDay,
} from './calendar.js';
import { roundHalfEven } from './float.js';
import {
  type Integer,
  addExact,
  divideExact,
  divisionByZero,
  integerFromDouble,
  multiplyExact,
  negateExact,
  remainderExact,
  subtractExact,
} from './integer.js';

const DAY_SECONDS = DAY / SECOND;

/** Three separate counts, because a month is no fixed number of days. Each may have its own sign. */
export class Interval {
  declare readonly months: number;
  declare readonly days: number;
  /** A number when safe. */
  declare readonly microseconds: number | bigint;

  constructor(months: number, days: number, microseconds: number | bigint) {
    const fits = typeof microseconds === 'number' || BigInt.asIntN(64, microseconds) === microseconds;
    if (!fits || (months | 0) !== months || (days | 0) !== days) throw datetimeOutOfRange('interval');
    this.months = months | 0;
    this.days = days | 0;
    this.microseconds = addExact(microseconds, 0);
  }

  /** The length in microseconds with 30 days to a month. Intervals compare by this. */
  span(): Integer {
    return addExact(multiplyExact(this.months * 30 + this.days, DAY), this.microseconds);
  }

  add(other: Interval): Interval {
    const microseconds = addExact(this.microseconds, other.microseconds);
    return new Interval(this.months + other.months, this.days + other.days, microseconds);
  }

  subtract(other: Interval): Interval {
    const microseconds = subtractExact(this.microseconds, other.microseconds);
    return new Interval(this.months - other.months, this.days - other.days, microseconds);
  }

  negate(): Interval {
    return new Interval(-this.months, -this.days, negateExact(this.microseconds));
  }

  multiply(factor: number): Interval {
    return fromFractions(this.months * factor, this.days * factor, Number(this.microseconds) * factor);
  }

  divide(divisor: number): Interval {
    if (divisor === 0) throw divisionByZero();
    return fromFractions(this.months / divisor, this.days / divisor, Number(this.microseconds) / divisor);
  }
}

function toSixPlaces(x: number): number {
  return roundHalfEven(x * 1e6) / 1e6;
}

/** Fractions of months spill into days and fractions of days into time, rounded at the steps PostgreSQL rounds. */
function fromFractions(months: number, days: number, microseconds: number): Interval {
  if (!Number.isFinite(months + days + microseconds)) throw datetimeOutOfRange('interval');
  const spilledDays = toSixPlaces((months - Math.trunc(months)) * 30);
  let seconds = toSixPlaces((days - Math.trunc(days) + spilledDays - Math.trunc(spilledDays)) * DAY_SECONDS);
  const carriedDays = Math.trunc(seconds / DAY_SECONDS);
  seconds -= carriedDays * DAY_SECONDS;
  return new Interval(
    Math.trunc(months),
    Math.trunc(days) + carriedDays + Math.trunc(spilledDays),
    integerFromDouble(roundHalfEven(microseconds + seconds * SECOND)),
  );
}

/** Adds months first, keeping the day within the month, and then days and time. */
export function addInterval(timestamp: Integer, interval: Interval): Integer {
  if (isInfinite(timestamp)) return timestamp;
  const days = addMonths(dayOf(timestamp), interval.months);
  return makeTimestamp(days + interval.days, addExact(timeOfDay(timestamp), interval.microseconds));
}

/** For a finite date. The result may lie outside the range of dates. */
export function addMonths(days: number, count: number): number {
  if (count === 0) return days;
  const date = civilFromDays(days);
  const months = date.year * 12 + date.month - 1 + count;
  const year = Math.floor(months / 12);
  const month = months - year * 12 + 1;
  return daysFromCivil(year, month, Math.min(date.day, daysInMonth(year, month)));
}

export function subtractTimestamps(a: Integer, b: Integer): Interval {
  if (isInfinite(a) || isInfinite(b)) throw datetimeOutOfRange('the difference of infinite timestamps is');
  const difference = subtractExact(a, b);
  return new Interval(0, Number(divideExact(difference, DAY)), remainderExact(difference, DAY));
}
