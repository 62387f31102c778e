/**
 * Dates, times and timestamps as text. Output is ISO. Input takes the clock time and its zone out of the text
 * first, and reads what is left as a date; an ambiguous one is month first, as in PostgreSQL's default style.
 */
import { DatabaseError, unsupported } from '../base/errors.js';
import {
  DAY,
  DAY_NAMES,
  HOUR,
  MINUTE,
  MONTH_NAMES,
  SECOND,
  checkDate,
  civilFromDays,
  dayOf,
  daysFromCivil,
  isInfinite,
  isValidCivil,
  makeTimestamp,
  timeOfDay,
} from './calendar.js';
import { roundHalfEven } from './float.js';
import type { Integer } from './integer.js';
import { excerpt, invalidInput, trimBlanks, zeroPad } from './text.js';
import { type TimeZone, findTimeZone, fromLocalTime, resolveTimeZone } from './time-zone.js';

interface Parts {
  days?: number;
  time?: number;
  zone?: TimeZone;
}

const MAX_INPUT_LENGTH = 200;
const JULIAN_DAY_OF_EPOCH = 2_440_588;
const ISO = /^(\d{4})-(\d\d)-(\d\d)(?:[ T]([01]\d|2[0-3]):([0-5]\d):([0-5]\d)(\.\d{1,6})?Z?)?$/;
const CLOCK = /(?:^t?\s*|\st\s+|[\s,]t?|(?<=\d)t)(\d{1,2}):(\d{1,2})(?::(\d{1,2}))?(\.\d*)?(?![\d:.])(?:\s*([ap]m)\b)?/;
const COMPACT_CLOCK =
  /(?:(?<=\d{8}|\d-\d\d-\d\d|^j\d+)(?:t|[\s,]+)|(?:^|[\s,])t\s*|\sat\s+(?=\d{6}))(\d\d)(\d\d)(\d\d)?(\.\d*)?(?![\d:.])(?:\s*([ap]m)\b)?/;
/** After a date with spaces in it, four digits might be its year. */
const CLOCK_AFTER_DATE =
  /(?<=^(?:\w+[-/. ]\w+(?:[-/. ]|, )\d+|\d{4}\.\d{3}|\d{6}))(?:t|\s+)(\d\d)(\d\d)(\d\d)(\.\d*)?(?![\d:.])/;
const SHORT_CLOCK_AFTER_DATE = /(?<=^\w+[-/.]\w+[-/.]\d+)\s+(\d\d)(\d\d)(?![\d:.])/;
/** As in `Y2024M03D05H09MM15S00`. */
const LABELLED = /^y(\d{4,})m(\d+)d(\d+)h(\d+)mm?(\d+)s(?=\d)/;
const BARE_CLOCK = /^(\d\d)(\d\d)(\d\d)?(\.\d*)?(?=$|[\sz+-])/;
const OFFSET = /^\s*([+-])\s*(\d{1,2})(?::?((?<=:)\d|\d\d))?(?::(\d\d?))?(?=\s|$)/;
const OFFSET_AFTER_DATE = /(?<=^\d+-\d+-\d+|^j[\d.]+|\d\s)\s*[+-][\d:]+$/;

export function parseDate(text: string): number {
  const { days } = parseParts(text, 'date');
  if (days === undefined) throw invalidInput('date', text, '22007');
  return isInfinite(days) ? days : checkDate(days);
}

export function parseTime(text: string): number {
  const { time } = parseParts(text, 'time');
  if (time === undefined) throw invalidInput('time', text, '22007');
  return time;
}

/** Without `withZone`, a zone in the text is checked and dropped, as in PostgreSQL. */
export function parseTimestamp(text: string, withZone: boolean): Integer {
  const name = withZone ? 'timestamp with time zone' : 'timestamp';
  const { days, time = 0, zone } = parseParts(text, name);
  if (days === undefined) throw invalidInput(name, text, '22007');
  const local = makeTimestamp(days, time);
  return withZone && zone !== undefined ? fromLocalTime(zone, local) : local;
}

export function fieldOutOfRange(text: string): DatabaseError {
  return new DatabaseError('22008', `date/time field value out of range: ${excerpt(text)}`);
}

function parseParts(text: string, typeName: string): Parts {
  const iso = ISO.exec(text);
  if (iso === null) return parseFreeForm(text, typeName);
  const days = dayNumber(+iso[1], +iso[2], +iso[3], false, text);
  if (iso[4] === undefined) return { days };
  const fraction = iso[7] === undefined ? 0 : Math.round(+iso[7] * SECOND);
  return { days, time: +iso[4] * HOUR + +iso[5] * MINUTE + +iso[6] * SECOND + fraction };
}

function dayNumber(shownYear: number, month: number, day: number, beforeChrist: boolean, text: string): number {
  const year = beforeChrist ? 1 - shownYear : shownYear;
  if (shownYear < 1 || shownYear > 1e7 || !isValidCivil(year, month, day)) throw fieldOutOfRange(text);
  return daysFromCivil(year, month, day);
}

function parseFreeForm(text: string, typeName: string): Parts {
  let rest = trimBlanks(text).toLowerCase();
  if (rest.length > MAX_INPUT_LENGTH) throw invalidInput(typeName, text, '22007');
  if (rest === 'infinity') return { days: Infinity };
  if (rest === '-infinity') return { days: -Infinity };
  if (rest === 'epoch') return { days: 0 };
  if (rest === 'allballs') return { time: 0 };
  const moving = /\b(now|today|tomorrow|yesterday)\b/.exec(rest);
  if (moving !== null) throw unsupported(`'${moving[1]}' as a date or time (use CURRENT_DATE or CURRENT_TIMESTAMP)`);

  rest = rest.replace(LABELLED, '$1-$2-$3 $4:$5:');
  const parts: Parts = {};
  const clock =
    COMPACT_CLOCK.exec(rest) ??
    CLOCK.exec(rest) ??
    (typeName === 'time' ? BARE_CLOCK.exec(rest) : null) ??
    CLOCK_AFTER_DATE.exec(rest) ??
    SHORT_CLOCK_AFTER_DATE.exec(rest);
  if (clock !== null) parts.time = clockTime(clock, text);
  const dateEnd = clock?.index ?? OFFSET_AFTER_DATE.exec(rest)?.index ?? rest.length;
  let after = rest.slice(dateEnd + (clock?.[0].length ?? 0));
  // As in `Tue Mar 5 09:15:00 2024 -0500`.
  after = after.replace(/^(\s+\d{4})(\s+[+-][\d:]+)$/, '$2$1');
  const offset = OFFSET.exec(after);
  if (offset !== null) {
    parts.zone = fixedZone(offset, text);
    after = after.slice(offset[0].length);
  }
  rest = `${rest.slice(0, dateEnd)} ${after}`;

  const fields: string[] = [];
  let beforeChrist = false;
  for (const word of rest.replace(/(?<=\d)(?=(z|bc|ad)\b)/, ' ').split(/[\s,]+/)) {
    if (word === '' || word === 'ad' || word === 'at' || word === 'on' || nameIndex(DAY_NAMES, word) >= 0) continue;
    const pieces = /^(\d+)([a-z]+)(\d+)$/.exec(word)?.slice(1) ?? word.split(/[-/.]/);
    if (word === 'bc') beforeChrist = true;
    else if (word === 'dst' && parts.zone !== undefined) {
      const standard = parts.zone;
      parts.zone = (instant) => standard(instant) + HOUR;
    } else if (/^j\d+(\.\d+)?$/.test(word)) {
      const [day, fraction] = word.slice(1).split('.');
      parts.days = Number(day) - JULIAN_DAY_OF_EPOCH;
      if (fraction) parts.time = Math.round(Number(`.${fraction}`) * DAY);
    } else if (pieces.every((piece) => /^\d+$/.test(piece) || nameIndex(MONTH_NAMES, piece) >= 0))
      fields.push(...pieces);
    else if (parts.zone === undefined && /^[a-z]/.test(word)) {
      parts.zone = /^[a-z]+\/[a-z]/.test(word) ? resolveTimeZone(word) : findTimeZone(word);
      if (parts.zone === undefined) throw invalidInput(typeName, text, '22007');
    } else throw invalidInput(typeName, text, '22007');
  }
  if (fields.length === 2 && /^\d{4,} \d{3}$/.test(fields.join(' '))) {
    const [year, day] = fields.map(Number);
    if (day < 1 || day > 366) throw fieldOutOfRange(text);
    parts.days = dayNumber(year, 1, 1, beforeChrist, text) + day - 1;
  } else if (fields.length > 0) {
    const date = orderDateFields(fields);
    if (date === undefined) throw invalidInput(typeName, text, '22007');
    const [year, month, day] = date.map(Number);
    const century = date[0].length > 2 || beforeChrist ? 0 : year < 70 ? 2000 : 1900;
    parts.days = dayNumber(century + year, month, day, beforeChrist, text);
  }
  return parts;
}

/** Finds an English name, or its usual abbreviation. */
function nameIndex(names: readonly string[], word: string): number {
  if (word.length < 3) return -1;
  const short = word.length === 3 || /^(sept|tues|weds|thurs?)$/.test(word);
  return names.findIndex(
    (name) => (short ? name.slice(0, 3) : name).toLowerCase() === (short ? word.slice(0, 3) : word),
  );
}

/** Returns year, month and day, as digits. */
function orderDateFields(fields: readonly string[]): string[] | undefined {
  if (fields.length === 1) return /^(\d{2}|\d{4,})(\d\d)(\d\d)$/.exec(fields[0])?.slice(1);
  const numbers = fields.filter((field) => /^\d/.test(field));
  if (fields.length !== 3 || numbers.length < 2) return undefined;
  const [first, second, third] = numbers;
  if (third !== undefined) return first.length > 2 ? numbers : [third, first, second];
  const month = String(
    nameIndex(
      MONTH_NAMES,
      fields.find((field) => !/^\d/.test(field))!,
    ) + 1,
  );
  return first.length > 2 ? [first, month, second] : [second, month, first];
}

function clockTime([clock, first, second, third, fraction, meridiem]: RegExpExecArray, text: string): number {
  // Two fields with a colon and a fraction are minutes and seconds.
  const fields =
    third === undefined && fraction !== undefined && clock.includes(':')
      ? ['0', first, second]
      : [first, second, third ?? '0'];
  const [shownHour, minute, seconds] = fields.map(Number);
  const hour = meridiem === undefined ? shownHour : (shownHour % 12) + (meridiem === 'pm' ? 12 : 0);
  const time = hour * HOUR + minute * MINUTE + seconds * SECOND + roundHalfEven(Number(`0${fraction ?? ''}`) * SECOND);
  if (minute > 59 || seconds > 60 || time > DAY || (meridiem !== undefined && shownHour > 12)) {
    throw fieldOutOfRange(text);
  }
  return time;
}

function fixedZone([, sign, hours, minutes = '0', seconds = '0']: RegExpExecArray, text: string): TimeZone {
  if (+hours > 15 || +minutes > 59 || +seconds > 59) {
    throw new DatabaseError('22009', `time zone displacement out of range: ${excerpt(text)}`);
  }
  const size = +hours * HOUR + +minutes * MINUTE + +seconds * SECOND;
  return () => (sign === '-' ? 0 - size : size);
}

const TWO_DIGITS = Array.from({ length: 61 }, (_, n) => zeroPad(n, 2));

/** `.25` for 250,000 microseconds, and nothing for none. */
export function formatFraction(microseconds: number): string {
  return microseconds === 0 ? '' : '.' + zeroPad(microseconds, 6).replace(/0+$/, '');
}

export function formatTime(time: number): string {
  const fraction = time % SECOND;
  const seconds = ((time - fraction) / SECOND) | 0;
  const clock = `${TWO_DIGITS[(seconds / 3600) | 0]}:${TWO_DIGITS[((seconds / 60) | 0) % 60]}:${TWO_DIGITS[seconds % 60]}`;
  return clock + formatFraction(fraction);
}

function formatDay(days: number, time: string): string {
  const { year, month, day } = civilFromDays(days);
  const rest = `-${TWO_DIGITS[month]}-${TWO_DIGITS[day]}${time}`;
  return year > 0 ? zeroPad(year, 4) + rest : `${zeroPad(1 - year, 4)}${rest} BC`;
}

export function formatDate(days: number): string {
  return isInfinite(days) ? String(days).toLowerCase() : formatDay(days, '');
}

export function formatTimestamp(timestamp: Integer, zone = '', separator = ' '): string {
  if (isInfinite(timestamp)) return formatDate(timestamp);
  return formatDay(dayOf(timestamp), separator + formatTime(timeOfDay(timestamp)) + zone);
}
