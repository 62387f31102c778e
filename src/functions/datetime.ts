/** Operators and functions on dates, times and intervals. The zone is always UTC, so none depends on a setting. */
import { DatabaseError, unsupported } from '../base/errors.js';
import {
  DAY,
  FIRST_DAY,
  HOUR,
  MINUTE,
  SECOND,
  checkDate,
  checkTimestamp,
  civilFromDays,
  datetimeOutOfRange,
  dayOf,
  daysFromCivil,
  daysInMonth,
  isInfinite,
  isValidCivil,
  makeTimestamp,
  timeOfDay,
} from '../values/calendar.js';
import { Decimal } from '../values/decimal.js';
import { roundHalfEven } from '../values/float.js';
import {
  type Integer,
  addExact,
  divideExact,
  integerFromDouble,
  multiplyExact,
  remainderExact,
  subtractExact,
} from '../values/integer.js';
import { Interval, addInterval, subtractTimestamps } from '../values/interval.js';
import { type TimeZone, fromLocalTime, resolveTimeZone, toLocalTime } from '../values/time-zone.js';
import {
  type SqlType,
  type Value,
  BOOLEAN,
  DATE,
  DOUBLE,
  INTEGER,
  INTERVAL,
  NUMERIC,
  TEXT,
  TIME,
  TIMESTAMP,
  TIMESTAMPTZ,
} from '../values/types.js';
import { growsWithoutEnd, intervalTruncator, partReader, timestampTruncator } from './date-parts.js';
import { TOTAL, totalGiven } from './facts.js';
import { type Overload, define, invalidArgument, rememberLast, specialize } from './overload.js';

function addDays(date: number, days: number): number {
  return isInfinite(date) ? date : checkDate(date + days);
}

function subtractDates(a: number, b: number): number {
  if (isInfinite(a) || isInfinite(b)) throw new DatabaseError('22008', 'cannot subtract infinite dates');
  return a - b;
}

function addToTime(time: number, interval: Interval): number {
  return timeOfDay(addExact(time, interval.microseconds));
}

/** The difference in years, months and days. A borrowed month is as long as that of the earlier date. */
export function age(a: Integer, b: Integer): Interval {
  if (isInfinite(a) || isInfinite(b)) throw datetimeOutOfRange('timestamp');
  if (a < b) return age(b, a).negate();
  const later = civilFromDays(dayOf(a));
  const earlier = civilFromDays(dayOf(b));
  const time = timeOfDay(a) - timeOfDay(b);
  const days = later.day - earlier.day - (time < 0 ? 1 : 0);
  return new Interval(
    (later.year - earlier.year) * 12 + later.month - earlier.month - (days < 0 ? 1 : 0),
    days < 0 ? days + daysInMonth(earlier.year, earlier.month) : days,
    time < 0 ? time + DAY : time,
  );
}

function justifyHours({ months, days, microseconds }: Interval): Interval {
  const total = addExact(multiplyExact(days, DAY), microseconds);
  return new Interval(months, Number(divideExact(total, DAY)), remainderExact(total, DAY));
}

function justifyDays({ months, days, microseconds }: Interval): Interval {
  const total = months * 30 + days;
  return new Interval(Math.trunc(total / 30), total % 30, microseconds);
}

function justifyInterval(interval: Interval): Interval {
  const days = Number(divideExact(interval.span(), DAY));
  return new Interval(Math.trunc(days / 30), days % 30, remainderExact(interval.span(), DAY));
}

function makeDate(shownYear: number, month: number, day: number): number {
  const year = shownYear < 0 ? shownYear + 1 : shownYear;
  if (shownYear === 0 || !isValidCivil(year, month, day)) {
    throw new DatabaseError('22008', `date field value out of range: ${shownYear}-${month}-${day}`);
  }
  return checkDate(daysFromCivil(year, month, day));
}

function makeTime(hour: number, minute: number, seconds: number): number {
  const time = hour * HOUR + minute * MINUTE + roundHalfEven(seconds * SECOND);
  if (hour >= 0 && minute >= 0 && minute < 60 && seconds >= 0 && seconds <= 60 && time <= DAY) return time;
  throw new DatabaseError('22008', `time field value out of range: ${hour}:${minute}:${seconds}`);
}

function makeLocal(year: number, month: number, day: number, hour: number, minute: number, seconds: number): Integer {
  return makeTimestamp(makeDate(year, month, day), makeTime(hour, minute, seconds));
}

function makeZoned(
  ...[year, month, day, hour, minute, seconds, zone]: [...Parameters<typeof makeLocal>, string?]
): Integer {
  const local = makeLocal(year, month, day, hour, minute, seconds);
  if (zone === undefined) return local;
  // Here a bare offset is ISO's, with east positive, unlike in AT TIME ZONE.
  const name = zone.replace(/^[+-]/, (sign) => (sign === '+' ? '-' : '+'));
  return fromLocalTime(resolveTimeZone(name), local);
}

function makeInterval(years = 0, months = 0, weeks = 0, days = 0, hours = 0, minutes = 0, seconds = 0): Interval {
  if (!Number.isFinite(seconds * SECOND)) throw datetimeOutOfRange('interval');
  const time = addExact(
    multiplyExact(hours * 60 + minutes, MINUTE),
    integerFromDouble(roundHalfEven(seconds * SECOND)),
  );
  return new Interval(years * 12 + months, weeks * 7 + days, time);
}

function fromEpoch(seconds: number): Integer {
  if (isInfinite(seconds as Integer)) return seconds;
  if (!(Math.abs(seconds) < 1e14)) throw datetimeOutOfRange('timestamp');
  const whole = Math.floor(seconds);
  return checkTimestamp(addExact(multiplyExact(whole, SECOND), roundHalfEven((seconds - whole) * SECOND)));
}

function dateBin(stride: Interval, timestamp: Integer, origin: Integer): Integer {
  if (isInfinite(timestamp)) return timestamp;
  if (isInfinite(origin)) throw datetimeOutOfRange('origin');
  if (stride.months !== 0) throw unsupported('a stride of months or years in date_bin');
  const step = stride.span();
  if (step <= 0) throw new DatabaseError('22008', 'the stride of date_bin must be greater than zero');
  const rest = remainderExact(subtractExact(timestamp, origin), step);
  return checkTimestamp(subtractExact(timestamp, rest < 0 ? addExact(rest, step) : rest));
}

function offsetZone(offset: Interval): TimeZone {
  if (offset.months !== 0 || offset.days !== 0) throw invalidArgument('a time zone offset cannot have months or days');
  return () => Math.trunc(Number(offset.microseconds) / SECOND) * SECOND;
}

type Moment = Integer | null;

/** Each period includes its start and not its end. A null end is unknown, but no earlier than the other end. */
function overlaps(a: Moment, b: Moment, c: Moment, d: Moment): boolean | null {
  const ordered = (x: Moment, y: Moment): Moment[] => (x === null || (y !== null && y < x) ? [y, x] : [x, y]);
  const [firstStart, firstEnd] = ordered(a, b);
  const [secondStart, secondEnd] = ordered(c, d);
  if (firstStart === null || secondStart === null) return null;
  const complete = firstEnd !== null && secondEnd !== null;
  if (firstStart === secondStart) return complete ? true : null;
  const [laterStart, earlierEnd] = firstStart > secondStart ? [firstStart, secondEnd] : [secondStart, firstEnd];
  if (earlierEnd !== null && laterStart < earlierEnd) return true;
  return complete ? false : null;
}

function overlapsFunctions(type: SqlType, add: (start: never, length: Interval) => Integer): Overload[] {
  const end = (start: Moment, given: Moment | Interval): Moment =>
    !(given instanceof Interval) ? given : start === null ? null : add(start as never, given);
  const apply = (a: Moment, b: Moment | Interval, c: Moment, d: Moment | Interval): Value =>
    overlaps(a, end(a, b), c, end(c, d));
  return [type, INTERVAL].flatMap((first) =>
    [type, INTERVAL].map((second) =>
      define('overlaps', [type, first, type, second], BOOLEAN, apply, {
        takesNulls: true,
        ...(first === type && second === type && TOTAL),
      }),
    ),
  );
}

/** `a + b`, `b + a` and, if given, `a - b`. */
function shifts<A, B>(
  types: [SqlType, SqlType, SqlType],
  add: (a: A, b: B) => Value,
  negate?: (b: B) => B,
): Overload[] {
  const [left, right, result] = types;
  // A month is added to the 30th and to the 31st alike, so a later moment may end up earlier.
  const isSteady = (shift: Value | undefined): boolean =>
    right === INTEGER || (shift instanceof Interval && shift.months === 0);
  const declared = (shiftAt: number, monotone: (1 | -1)[]): Pick<Overload, 'facts'> =>
    types.includes(TIME)
      ? {}
      : { facts: (constants) => ({ growth: 'sum', ...(isSteady(constants[shiftAt]) && { monotone }) }) };
  return [
    define('+', [left, right], result, add, declared(1, [1, 1])),
    define('+', [right, left], result, (b: B, a: A) => add(a, b), declared(0, [1, 1])),
    ...(negate ? [define('-', [left, right], result, (a: A, b: B) => add(a, negate(b)), declared(1, [1, -1]))] : []),
  ];
}

function operators(): Overload[] {
  const difference = { facts: { growth: 'sum', monotone: [1, -1] } } as const;
  // Of two equal intervals, one may overflow its days where the other has hours.
  const ofLengths = { facts: { growth: 'sum' } } as const;
  const negate = (interval: Interval): Interval => interval.negate();
  const addToDate = (date: number, interval: Interval): Integer => addInterval(makeTimestamp(date, 0), interval);
  return [
    ...shifts([DATE, INTEGER, DATE], addDays, (days) => -days),
    ...shifts([DATE, INTERVAL, TIMESTAMP], addToDate, negate),
    ...shifts([DATE, TIME, TIMESTAMP], makeTimestamp),
    ...shifts([TIME, INTERVAL, TIME], addToTime, negate),
    ...shifts([TIMESTAMP, INTERVAL, TIMESTAMP], addInterval, negate),
    ...shifts([TIMESTAMPTZ, INTERVAL, TIMESTAMPTZ], addInterval, negate),
    define('-', [DATE, DATE], INTEGER, subtractDates, difference),
    define('-', [TIME, TIME], INTERVAL, (a: number, b: number) => new Interval(0, 0, a - b), TOTAL),
    define('-', [TIMESTAMP, TIMESTAMP], INTERVAL, subtractTimestamps, difference),
    define('-', [TIMESTAMPTZ, TIMESTAMPTZ], INTERVAL, subtractTimestamps, difference),
    define('-', [INTERVAL], INTERVAL, negate, ofLengths),
    define('+', [INTERVAL, INTERVAL], INTERVAL, (a: Interval, b: Interval) => a.add(b), ofLengths),
    define('-', [INTERVAL, INTERVAL], INTERVAL, (a: Interval, b: Interval) => a.subtract(b), ofLengths),
    define('*', [INTERVAL, DOUBLE], INTERVAL, (a: Interval, factor: number) => a.multiply(factor)),
    define('*', [DOUBLE, INTERVAL], INTERVAL, (factor: number, a: Interval) => a.multiply(factor)),
    define('/', [INTERVAL, DOUBLE], INTERVAL, (a: Interval, divisor: number) => a.divide(divisor)),
  ];
}

function partFunctions(type: SqlType): Overload[] {
  // A NUMERIC cannot be infinite.
  const part = (name: string, result: SqlType, convert: (part: Decimal | number) => Value): Overload =>
    specialize(
      name,
      [TEXT, type],
      result,
      () => {
        const readerFor = rememberLast((unit) => partReader(unit, type));
        return (unit: string, value: Value) => {
          const found = readerFor(unit)(value);
          return found === null ? null : convert(found);
        };
      },
      totalGiven(0, (unit: string) => partReader(unit, type) && (result === DOUBLE || !growsWithoutEnd(unit, type))),
    );
  const extract = part('extract', NUMERIC, (x) => (typeof x === 'number' ? Decimal.fromDoubleExact(x) : x));
  // date_part takes a date as a timestamp, so it has an hour.
  return type === DATE
    ? [extract]
    : [extract, part('date_part', DOUBLE, (x) => (typeof x === 'number' ? x : x.toNumber()))];
}

/** The start of a month may lie before the first moment that there is. A unit that is safe for `least` is safe for all. */
function truncation<T extends Value>(
  type: SqlType,
  truncator: (unit: string, type: SqlType) => (value: T) => T,
  least: T,
): Overload {
  return specialize(
    'date_trunc',
    [TEXT, type],
    type,
    () => {
      const truncatorFor = rememberLast((unit) => truncator(unit, type));
      return (unit: string, value: T) => truncatorFor(unit)(value);
    },
    totalGiven(0, (unit: string) => truncator(unit, type)(least)),
  );
}

function truncateInZone(unit: string, instant: Integer, name: string): Integer {
  if (isInfinite(instant)) return instant;
  const zone = resolveTimeZone(name);
  const truncate = timestampTruncator(unit, TIMESTAMPTZ);
  const local = truncate(toLocalTime(zone, instant));
  // A unit shorter than a day keeps the offset, which tells apart the two passes of a repeated hour.
  return truncate(HOUR) === HOUR ? addExact(local, -zone(instant)) : fromLocalTime(zone, local);
}

function zoneShifts(from: SqlType, to: SqlType, shift: (zone: TimeZone, value: Integer) => Integer): Overload[] {
  return [
    specialize('timezone', [TEXT, from], to, () => {
      const zoneFor = rememberLast(resolveTimeZone);
      return (name: string, value: Integer) => shift(zoneFor(name), value);
    }),
    define('timezone', [INTERVAL, from], to, (offset: Interval, value: Integer) => shift(offsetZone(offset), value)),
  ];
}

export function datetimeFunctions(): Overload[] {
  const fields = [INTEGER, INTEGER, INTEGER, INTEGER, INTEGER];
  return [
    ...operators(),
    ...[DATE, TIME, TIMESTAMP, TIMESTAMPTZ, INTERVAL].flatMap(partFunctions),
    ...[TIMESTAMP, TIMESTAMPTZ].flatMap((type) => [
      truncation(type, timestampTruncator, makeTimestamp(FIRST_DAY, 0)),
      ...overlapsFunctions(type, addInterval),
      define('age', [type, type], INTERVAL, age),
      define('date', [type], DATE, dayOf, TOTAL),
      define('date_bin', [INTERVAL, type, type], type, dateBin),
    ]),
    define('date', [DATE], DATE, (date: number) => date, TOTAL),
    ...[DATE, TIMESTAMP, TIMESTAMPTZ].map((type) =>
      define('isfinite', [type], BOOLEAN, (x: Integer) => !isInfinite(x), TOTAL),
    ),
    define('isfinite', [INTERVAL], BOOLEAN, () => true, TOTAL),
    ...overlapsFunctions(TIME, addToTime),
    truncation(INTERVAL, intervalTruncator, new Interval(0, 0, 0)),
    define('date_trunc', [TEXT, TIMESTAMPTZ, TEXT], TIMESTAMPTZ, truncateInZone),
    ...zoneShifts(TIMESTAMPTZ, TIMESTAMP, toLocalTime),
    ...zoneShifts(TIMESTAMP, TIMESTAMPTZ, fromLocalTime),
    define('justify_hours', [INTERVAL], INTERVAL, justifyHours),
    define('justify_days', [INTERVAL], INTERVAL, justifyDays),
    define('justify_interval', [INTERVAL], INTERVAL, justifyInterval),
    define('make_date', [INTEGER, INTEGER, INTEGER], DATE, makeDate, { argumentNames: 'year month day' }),
    define('make_time', [INTEGER, INTEGER, DOUBLE], TIME, makeTime, { argumentNames: 'hour min sec' }),
    define('make_timestamp', [...fields, DOUBLE], TIMESTAMP, makeLocal, {
      argumentNames: 'year month mday hour min sec',
    }),
    define('make_timestamptz', [...fields, DOUBLE, TEXT], TIMESTAMPTZ, makeZoned, {
      optional: 1,
      argumentNames: 'year month mday hour min sec timezone',
    }),
    define('make_interval', [...fields, INTEGER, DOUBLE], INTERVAL, makeInterval, {
      optional: 7,
      argumentNames: 'years=0 months=0 weeks=0 days=0 hours=0 mins=0 secs=0',
    }),
    define('to_timestamp', [DOUBLE], TIMESTAMPTZ, fromEpoch),
  ];
}
