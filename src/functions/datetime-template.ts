/** Templates such as 'YYYY-MM-DD HH24:MI', for to_char, to_date and to_timestamp. */
import { DatabaseError, unsupported } from '../errors.js';
import { DAY_NAMES, FIRST_DAY, HOUR, MINUTE, MONTH_NAMES, SECOND, civilFromDays } from '../values/calendar.js';
import { dayOf, dayOfWeek, daysFromCivil, isValidCivil, isoWeek, timeOfDay } from '../values/calendar.js';
import type { Integer } from '../values/integer.js';
import { splitClock } from '../values/interval-text.js';
import type { Interval } from '../values/interval.js';
import { excerpt, zeroPad } from '../values/text.js';
import { TextBuilder } from './strings.js';

interface Field {
  /** In upper case. `text` has the case that names are written in. */
  readonly code: string;
  readonly text: string;
  /** The FM prefix: no padding. */
  readonly bare: boolean;
  /** 'TH' or 'th'. */
  readonly ordinal: string | undefined;
}

export type Template = readonly (Field | string)[];

const CODES =
  'A.D.|A.M.|B.C.|P.M.|AD|AM|BC|PM|CC|DAY|DDD|DD|DY|D|FF[1-6]|FX|HH24|HH12|HH|IDDD|ID|IW|IYYY|IYY|IY|I|J|MI|MM|' +
  'MONTH|MON|MS|OF|Q|RM|SSSSS|SSSS|SS|TZH|TZM|TZ|US|WW|W|Y,YYY|YYYY|YYY|YY|Y';
const ALL_CODES = `${CODES}|${CODES.toLowerCase()}`.replaceAll('.', '\\.');
const TOKEN = `(FM|fm)?(TM|tm)?(Month|Mon|Day|Dy|${ALL_CODES})(TH|th)?|"((?:\\\\.|[^"])*)"?|\\\\(")|.`;
const ROMAN_MONTHS = 'I II III IV V VI VII VIII IX X XI XII'.split(' ');
const MAX_TEMPLATE_LENGTH = 32_768;

export function parseTemplate(template: string): Template {
  if (template.length > MAX_TEMPLATE_LENGTH) {
    throw new DatabaseError('54000', `a template may have at most ${MAX_TEMPLATE_LENGTH} characters`);
  }
  return Array.from(template.matchAll(new RegExp(TOKEN, 'gsu')), ([all, fill, local, text, ordinal, quoted, quote]) => {
    if (text === undefined) return quoted?.replace(/\\(.)/gs, '$1') ?? quote ?? all;
    return { code: text.toUpperCase(), text, bare: (fill ?? local) !== undefined, ordinal };
  });
}

interface Parts {
  readonly year: number;
  readonly month: number;
  readonly day: number;
  readonly hour: number;
  readonly minute: number;
  readonly microseconds: number;
  /** Since 1970. An interval has no place in the calendar. */
  readonly days: number | undefined;
  readonly zone: string;
}

export function formatTimestampBy(template: Template, timestamp: Integer, zone: string): string {
  const days = dayOf(timestamp);
  const [hour, minute, microseconds] = splitClock(timeOfDay(timestamp));
  return formatParts(template, { ...civilFromDays(days), hour, minute, microseconds, days, zone });
}

export function formatIntervalBy(template: Template, { months, days: day, microseconds: time }: Interval): string {
  const [hour, minute, microseconds] = splitClock(time);
  const date = { year: Math.trunc(months / 12), month: months % 12, day };
  return formatParts(template, { ...date, hour, minute, microseconds, days: undefined, zone: '' });
}

function formatParts(template: Template, parts: Parts): string {
  const result = new TextBuilder();
  for (const field of template) result.add(typeof field === 'string' ? field : formatField(field, parts));
  return result.finish();
}

export function ordinalSuffix(digits: string): string {
  return /1\d$/.test(digits) ? 'th' : (['th', 'st', 'nd', 'rd'][Number(digits.at(-1))] ?? 'th');
}

function calendarDay({ days }: Parts): number {
  if (days === undefined) throw new DatabaseError('22007', 'an interval has no calendar date for this template');
  return days;
}

function formatField({ code, text, bare, ordinal }: Field, parts: Parts): string {
  const name = fieldName(code, parts);
  if (name !== undefined) {
    const cased = text === code ? name.toUpperCase() : text === text.toLowerCase() ? name.toLowerCase() : name;
    return bare ? cased.trimEnd() : cased;
  }
  const [value, width] = fieldNumber(code, parts);
  const fixedWidth = !bare || /^(MS|US|FF)/.test(code);
  const digits = (value < 0 ? '-' : '') + zeroPad(Math.abs(value), fixedWidth ? width : 0);
  const shown = code === 'Y,YYY' ? zeroPad(value, 4).replace(/\d{3}$/, ',$&') : digits;
  if (ordinal === undefined) return shown;
  return shown + (ordinal === 'TH' ? ordinalSuffix(digits).toUpperCase() : ordinalSuffix(digits));
}

function fieldName(code: string, parts: Parts): string | undefined {
  const dotted = (letters: string): string => (code.includes('.') ? letters.replace(/./g, '$&.') : letters);
  const month = (): number => civilFromDays(calendarDay(parts)).month - 1;
  switch (code.replaceAll('.', '')) {
    case 'AM':
    case 'PM':
      return dotted(parts.hour % 24 >= 12 ? 'PM' : 'AM');
    case 'AD':
    case 'BC':
      return dotted(civilFromDays(calendarDay(parts)).year > 0 ? 'AD' : 'BC');
    case 'MONTH':
      return MONTH_NAMES[month()].padEnd(9);
    case 'MON':
      return MONTH_NAMES[month()].slice(0, 3);
    case 'RM':
      return ROMAN_MONTHS[month()].padEnd(4);
    case 'DAY':
      return DAY_NAMES[dayOfWeek(calendarDay(parts))].padEnd(9);
    case 'DY':
      return DAY_NAMES[dayOfWeek(calendarDay(parts))].slice(0, 3);
    case 'TZ':
      return parts.zone;
    case 'OF':
    case 'TZH':
      return '+00';
    case 'TZM':
      return '00';
    case 'FX':
      return '';
    default:
      return undefined;
  }
}

/** The value of a numeric field, and its width. */
function fieldNumber(code: string, parts: Parts): [number, number] {
  const { year, month, day, hour, minute, microseconds, days } = parts;
  const shown = (value: number): number => (days === undefined || value > 0 ? value : 1 - value);
  const dayOfYear = (): number => calendarDay(parts) - daysFromCivil(year, 1, 1) + 1;
  const isoDay = (): number => dayOfWeek(calendarDay(parts)) || 7;
  if (/^(Y[Y,]*|IY*)$/.test(code)) {
    const value = shown(code[0] === 'Y' ? year : isoWeek(calendarDay(parts)).year);
    return [code.length < 4 ? value % 10 ** code.length : value, code.length];
  }
  if (/^(MS|US|FF)/.test(code)) {
    const width = code === 'MS' ? 3 : code === 'US' ? 6 : Number(code[2]);
    return [Math.trunc((microseconds % SECOND) / 10 ** (6 - width)), width];
  }
  switch (code) {
    case 'MM':
      return [month, 2];
    case 'DD':
      return [day, 2];
    case 'HH24':
      return [hour, 2];
    case 'HH':
    case 'HH12':
      return [hour % 12 || 12, 2];
    case 'MI':
      return [minute, 2];
    case 'SS':
      return [Math.trunc(microseconds / SECOND), 2];
    case 'DDD':
      return [dayOfYear(), 3];
    case 'IDDD':
      return [(isoWeek(calendarDay(parts)).week - 1) * 7 + isoDay(), 3];
    case 'D':
      return [dayOfWeek(calendarDay(parts)) + 1, 1];
    case 'ID':
      return [isoDay(), 1];
    case 'W':
      return [Math.ceil(day / 7), 1];
    case 'WW':
      return [Math.ceil(dayOfYear() / 7), 2];
    case 'IW':
      return [isoWeek(calendarDay(parts)).week, 2];
    case 'Q':
      return [Math.ceil(month / 3), 1];
    case 'CC':
      return [Math.ceil(shown(year) / 100) * (shown(year) === year ? 1 : -1), 2];
    case 'J':
      return [calendarDay(parts) - FIRST_DAY, 1];
    default:
      return [hour * 3600 + minute * 60 + Math.trunc(microseconds / SECOND), 1];
  }
}

// prettier-ignore
const INPUT_WIDTHS = new Map(Object.entries({
  YYYY: 4, YYY: 3, YY: 2, Y: 1, IYYY: 4, IW: 2, ID: 1, MM: 2, DD: 2, DDD: 3, D: 1, Q: 1, J: 7, HH24: 2, HH12: 2, HH: 2,
  MI: 2, SS: 2, SSSS: 5, SSSSS: 5, MS: 3, US: 6, FF1: 1, FF2: 2, FF3: 3, FF4: 4, FF5: 5, FF6: 6, TZH: 2, TZM: 2,
}));

function namesOf(code: string): readonly string[] | undefined {
  if (/^(MONTH|MON|DAY|DY)$/.test(code)) {
    const names = code[0] === 'M' ? MONTH_NAMES : DAY_NAMES;
    return code === 'MON' || code === 'DY' ? names.map((name) => name.slice(0, 3)) : names;
  }
  if (/^[AP]\.?M/.test(code)) return code.includes('.') ? ['A.M.', 'P.M.'] : ['AM', 'PM'];
  if (/^(A\.?D|B\.?C)/.test(code)) return code.includes('.') ? ['A.D.', 'B.C.'] : ['AD', 'BC'];
  return undefined;
}

/** Reads the fields of `text` into numbers, by code. Fields that the text ends before are left out. */
function readFields(template: Template, text: string): Map<string, number> {
  const found = new Map<string, number>();
  const malformed = (problem: string): DatabaseError => new DatabaseError('22007', `${problem} in ${excerpt(text)}`);
  const set = (code: string, value: number): void => {
    if ((found.get(code) ?? value) !== value) throw malformed(`conflicting values for "${code}"`);
    found.set(code, value);
  };
  let rest = text.trimStart();
  let skipped = '';
  for (const [i, field] of template.entries()) {
    if (rest === '') break;
    if (typeof field === 'string') {
      // A separator in the template stands for any one separator, or for none.
      const length = /^[^a-z\d]$/i.test(field) && /^[a-z\d]/i.test(rest) ? 0 : field.length;
      skipped = rest.slice(0, length);
      rest = rest.slice(length);
      continue;
    }
    const { code } = field;
    const names = namesOf(code);
    const width = INPUT_WIDTHS.get(code);
    rest = rest.trimStart();
    if (names !== undefined) {
      const index = names.findIndex((name) => rest.slice(0, name.length).toLowerCase() === name.toLowerCase());
      if (index < 0) throw malformed(`invalid value for "${field.text}"`);
      rest = rest.slice(names[index].length);
      if (code[0] === 'M') set('MM', index + 1);
      else if (code[0] !== 'D') set(names[1].replaceAll('.', ''), index);
    } else if (width !== undefined) {
      const next = template[i + 1];
      const adjoins = !field.bare && !field.ordinal && typeof next === 'object' && INPUT_WIDTHS.has(next.code);
      const match = (adjoins ? new RegExp(`^([+-]?)(\\d{${width}})`) : /^([+-]?)(\d+)/).exec(rest);
      if (match === null) throw malformed(`invalid value for "${field.text}"`);
      rest = rest.slice(match[0].length + (field.ordinal ? 2 : 0));
      const value = Number(match[0]);
      if (/^(MS|US|FF)/.test(code)) set('US', value * 10 ** (6 - Math.min(match[2].length, code === 'MS' ? 3 : 6)));
      else if (code[0] === 'Y') set('YYYY', code === 'YYYY' || match[2].length > 3 ? value : nearestYear(value));
      else if (code === 'TZH') {
        set('TZH', Math.abs(value));
        set('west', (match[1] || skipped) === '-' ? 1 : 0);
      } else set(code === 'HH' ? 'HH12' : code === 'SSSSS' ? 'SSSS' : code, value);
    } else throw unsupported(`the field "${field.text}" in a template for to_date or to_timestamp`);
    skipped = '';
    rest = rest.trimStart();
  }
  return found;
}

/** A year of fewer than four digits is the one nearest to 2020. */
function nearestYear(digits: number): number {
  return digits + (digits < 70 ? 2000 : digits < 100 ? 1900 : digits < 520 ? 2000 : 1000);
}

/** The day, and the time from its start in UTC. */
export function readByTemplate(template: Template, text: string): { days: number; time: number } {
  const found = readFields(template, text);
  const outOfRange = (): DatabaseError =>
    new DatabaseError('22008', `date/time field value out of range: ${excerpt(text)}`);
  const get = (code: string, low: number, high: number): number => {
    const value = found.get(code) ?? low;
    if (value < low || value > high) throw outOfRange();
    return value;
  };

  const signedYear = (found.get('IYYY') ?? found.get('YYYY') ?? 0) * (found.get('BC') === 1 ? -1 : 1);
  const year = signedYear < 0 ? signedYear + 1 : signedYear;
  const [month, day] = [found.get('MM') || 1, found.get('DD') || 1];
  if (Math.abs(year) > 1e7 || !isValidCivil(year, month, day)) throw outOfRange();
  let days = daysFromCivil(year, month, day);
  if (found.has('J')) days = get('J', 0, 2 ** 31) + FIRST_DAY;
  else if (found.has('IYYY') || found.has('IW') || found.has('ID')) {
    if (['YYYY', 'MM', 'DD', 'DDD'].some((code) => found.has(code))) {
      throw new DatabaseError('22007', 'a template cannot mix ISO week fields with calendar dates');
    }
    const fourth = daysFromCivil(year, 1, 4);
    if (found.has('IW')) days = fourth - (dayOfWeek(fourth) || 7) + (get('IW', 1, 53) - 1) * 7 + get('ID', 1, 7);
  } else if (found.has('DDD')) {
    days = daysFromCivil(year, 1, get('DDD', 1, isValidCivil(year, 2, 29) ? 366 : 365));
  }

  let hour = found.get('HH12') ?? get('HH24', 0, 23);
  if (found.has('HH12') || found.has('PM')) {
    if (hour < 1 || hour > 12) throw new DatabaseError('22007', `hour ${hour} is invalid for the 12-hour clock`);
    hour = (hour % 12) + 12 * get('PM', 0, 1);
  }
  const offset = (get('TZH', 0, 15) * HOUR + get('TZM', 0, 59) * MINUTE) * (found.get('west') === 1 ? -1 : 1);
  const clock = hour * HOUR + get('MI', 0, 59) * MINUTE + get('SS', 0, 59) * SECOND || get('SSSS', 0, 86399) * SECOND;
  return { days, time: clock + get('US', 0, SECOND - 1) - offset };
}
