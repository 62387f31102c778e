/** Intervals as text: PostgreSQL's own style, the SQL standard's and ISO 8601 in, the first and last out. */
import { DatabaseError } from '../base/errors.js';
import { DAY, HOUR, MINUTE, SECOND } from './calendar.js';
import { formatFraction } from './datetime-text.js';
import { roundHalfEven } from './float.js';
import { type Integer, addExact, divideExact, multiplyExact, normalizeInteger, remainderExact } from './integer.js';
import { Interval } from './interval.js';
import { excerpt, invalidInput, trimBlanks, zeroPad } from './text.js';

const UNIT_SPELLINGS = {
  microsecond: 'us usec usecs usecond useconds microseconds',
  millisecond: 'ms msec msecs msecond mseconds milliseconds',
  second: 's sec secs seconds',
  minute: 'm min mins minutes',
  hour: 'h hr hrs hours',
  day: 'd days',
  week: 'w weeks',
  month: 'mon mons months',
  year: 'y yr yrs years',
  decade: 'dec decs decades',
  century: 'c cent centuries',
  millennium: 'mil mils millennia millenniums',
};

export type TimeUnit = keyof typeof UNIT_SPELLINGS;

let unitsBySpelling: Map<string, TimeUnit> | undefined;

/** The unit that a lower-case word such as `mins` names. */
export function findTimeUnit(word: string): TimeUnit | undefined {
  unitsBySpelling ??= new Map(
    Object.entries(UNIT_SPELLINGS).flatMap(([unit, others]) =>
      [unit, ...others.split(' ')].map((spelling) => [spelling, unit as TimeUnit] as const),
    ),
  );
  return unitsBySpelling.get(word);
}

export const UNIT_MICROSECONDS: ReadonlyMap<string, number> = new Map(
  Object.entries({ microsecond: 1, millisecond: 1000, second: SECOND, minute: MINUTE, hour: HOUR }),
);
export const UNIT_MONTHS: ReadonlyMap<string, number> = new Map(
  Object.entries({ month: 1, year: 12, decade: 120, century: 1200, millennium: 12000 }),
);

const MAX_INPUT_LENGTH = 256;
const NUMBER = /^([+-]?)(?=\.?\d)(\d*)(\.\d*)?$/;
const CLOCK = /^([+-]?)(\d+):(\d+)(?::(\d+))?(\.\d*)?$/;
const YEAR_MONTH = /^([+-]?)(\d+)-(\d+)$/;
const ISO_AMOUNT = '(-?(?:\\d+(?:\\.\\d*)?|\\.\\d+))';
const designated = (letters: string): string => [...letters].map((letter) => `(?:${ISO_AMOUNT}${letter})?`).join('');
/** The date and the time may each be written with letters, with separators, or as digits alone. */
const ISO_DATE = `${designated('YMWD')}|(?!\\d{8}(?:T|$))(\\d+)(?:-(\\d+)(?:-(\\d+))?)?|(\\d{4})(\\d\\d)(\\d\\d)`;
const ISO_TIME = `${designated('HMS')}|(?!\\d{6}$)(\\d+)(?::(\\d+)(?::(\\d+(?:\\.\\d*)?))?)?|(\\d\\d)(\\d\\d)(\\d\\d)`;
const ISO = new RegExp(`^P(?=.)(?:${ISO_DATE})(?:T(?:${ISO_TIME}))?$`);
const ISO_UNITS = `year month week day${' year month day'.repeat(2)}${' hour minute second'.repeat(3)}`.split(
  ' ',
) as TimeUnit[];

/** Adds up the amounts in one text. Each unit may appear once. */
class Amounts {
  #months = 0;
  #days = 0;
  #microseconds: Integer = 0;
  readonly #seen = new Set<TimeUnit>();

  constructor(private readonly text: string) {}

  malformed(): DatabaseError {
    return invalidInput('interval', this.text, '22007');
  }

  overflow(): DatabaseError {
    return new DatabaseError('22015', `interval field value out of range: ${excerpt(this.text)}`);
  }

  add(amount: string, unit: TimeUnit): void {
    const match = NUMBER.exec(amount);
    if (match === null || this.#seen.has(unit)) throw this.malformed();
    this.#seen.add(unit);
    const whole = normalizeInteger(BigInt(`${match[1]}0${match[2]}`));
    const fraction = Number(`${match[1]}0${match[3] ?? ''}`);
    const microseconds = UNIT_MICROSECONDS.get(unit);
    if (microseconds !== undefined) {
      this.#microseconds = addExact(this.#microseconds, multiplyExact(whole, microseconds));
      this.#addTime(fraction * microseconds);
    } else if (unit === 'day' || unit === 'week') {
      const days = unit === 'week' ? 7 : 1;
      this.#days += Number(whole) * days;
      this.#addDays(fraction * days);
    } else {
      if (Math.abs(Number(whole)) > 2 ** 31) throw this.overflow();
      const months = UNIT_MONTHS.get(unit)!;
      this.#months += Number(whole) * months;
      if (unit === 'month') this.#addDays(fraction * 30);
      else this.#months += roundHalfEven(fraction * months);
    }
  }

  #addDays(days: number): void {
    this.#days += Math.trunc(days);
    this.#addTime((days - Math.trunc(days)) * DAY);
  }

  #addTime(microseconds: number): void {
    const whole = Math.trunc(microseconds);
    this.#microseconds = addExact(this.#microseconds, whole + roundHalfEven(microseconds - whole));
  }

  total(): Interval {
    const time = BigInt(this.#microseconds);
    if (this.#seen.size === 0) throw this.malformed();
    if ((this.#days | 0) !== this.#days || BigInt.asIntN(64, time) !== time) throw this.overflow();
    return new Interval(this.#months, this.#days, this.#microseconds);
  }
}

/** `fields`, such as 'day to hour', says what a number without a unit counts. */
export function parseInterval(text: string, fields?: string): Interval {
  const amounts = new Amounts(text);
  const trimmed = trimBlanks(text);
  if (trimmed.length > MAX_INPUT_LENGTH) throw amounts.malformed();
  const iso = ISO.exec(trimmed);
  if (iso !== null) {
    ISO_UNITS.forEach((unit, i) => iso[i + 1] && amounts.add(iso[i + 1], unit));
    return amounts.total();
  }

  const spaced = trimmed.toLowerCase().replace(/^@|,/g, ' ');
  const words: string[] = spaced.replace(/([+-])\s+/g, '$1').match(/[a-z]+|[^\sa-z]+/g) ?? [];
  const ago = words.at(-1) === 'ago';
  if (ago) words.pop();
  // Read from the right, so that each number has already met its unit.
  let unit = findTimeUnit(fields?.split(' ').at(-1) ?? 'second');
  let unitAwaitsNumber = false;
  for (const word of words.reverse()) {
    const clock = CLOCK.exec(word);
    const yearMonth = YEAR_MONTH.exec(word);
    if (/^[a-z]/.test(word)) {
      unit = findTimeUnit(word);
      if (unit === undefined || unitAwaitsNumber) throw amounts.malformed();
      unitAwaitsNumber = true;
      continue;
    }
    if (clock !== null) {
      addClock(amounts, clock, fields === 'minute to second');
      unit = 'day';
    } else if (yearMonth !== null) {
      if (Number(yearMonth[3]) > 11) throw amounts.overflow();
      amounts.add(yearMonth[1] + String(BigInt(yearMonth[2]) * 12n + BigInt(yearMonth[3])), (unit = 'month'));
    } else {
      amounts.add(word, unit!);
      if (unit === 'hour') unit = 'day';
    }
    unitAwaitsNumber = false;
  }
  if (unitAwaitsNumber) throw amounts.malformed();
  return ago ? amounts.total().negate() : amounts.total();
}

function addClock(amounts: Amounts, [, sign, first, second, third, fraction]: RegExpExecArray, noHours: boolean): void {
  const short = third === undefined && (noHours || fraction !== undefined);
  const [hours, minutes, seconds] = short ? ['0', first, second] : [first, second, third ?? '0'];
  if (Number(minutes) > 59 || Number(seconds) > 60) throw amounts.overflow();
  amounts.add(sign + hours, 'hour');
  amounts.add(sign + minutes, 'minute');
  amounts.add(sign + seconds + (fraction ?? ''), 'second');
}

/** Hours, minutes and the microseconds left over, each with the sign of the whole. */
export function splitClock(microseconds: Integer): [hours: number, minutes: number, rest: number] {
  const withinHour = Number(remainderExact(microseconds, HOUR));
  return [Number(divideExact(microseconds, HOUR)), Math.trunc(withinHour / MINUTE) + 0, (withinHour % MINUTE) + 0];
}

function formatSeconds(microseconds: number, width: number): string {
  return zeroPad(Math.floor(microseconds / SECOND), width) + formatFraction(microseconds % SECOND);
}

/** Such as `1 year 2 mons -3 days +04:05:06`. */
export function formatInterval({ months, days, microseconds }: Interval): string {
  const words: string[] = [];
  let afterNegative = false;
  const counts = { year: Math.trunc(months / 12), mon: months % 12, day: days };
  for (const [unit, count] of Object.entries(counts)) {
    if (count === 0) continue;
    words.push(`${afterNegative && count > 0 ? '+' : ''}${count} ${unit}${count === 1 ? '' : 's'}`);
    afterNegative = count < 0;
  }
  if (microseconds !== 0 || words.length === 0) {
    const [hours, minutes, rest] = splitClock(microseconds).map(Math.abs);
    const sign = microseconds < 0 ? '-' : afterNegative ? '+' : '';
    words.push(`${sign}${zeroPad(hours, 2)}:${zeroPad(minutes, 2)}:${formatSeconds(rest, 2)}`);
  }
  return words.join(' ');
}

/** Such as `P1Y2M-3DT4H5M6S`. */
export function formatIsoInterval({ months, days, microseconds }: Interval): string {
  const part = (count: number, letter: string): string => (count === 0 ? '' : count + letter);
  const date = part(Math.trunc(months / 12), 'Y') + part(months % 12, 'M') + part(days, 'D');
  if (microseconds === 0) return date === '' ? 'PT0S' : `P${date}`;
  const [hours, minutes, rest] = splitClock(microseconds);
  const seconds = rest === 0 ? '' : `${rest < 0 ? '-' : ''}${formatSeconds(Math.abs(rest), 1)}S`;
  return `P${date}T${part(hours, 'H')}${part(minutes, 'M')}${seconds}`;
}
