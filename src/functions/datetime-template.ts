/** Templates such as 'YYYY-MM-DD HH24:MI', and to_char, which writes by them. */
import { DatabaseError } from '../base/errors.js';
import {
  DAY_NAMES,
  FIRST_DAY,
  MONTH_NAMES,
  SECOND,
  civilFromDays,
  dayOf,
  dayOfWeek,
  daysFromCivil,
  isoWeek,
  timeOfDay,
} from '../values/calendar.js';
import type { Integer } from '../values/integer.js';
import { splitClock } from '../values/interval-text.js';
import type { Interval } from '../values/interval.js';
import { zeroPad } from '../values/text.js';
import { TextBuilder } from './strings.js';

export interface Field {
  /** In upper case. `text` has the case that names are written in. */
  readonly code: string;
  readonly text: string;
  /** The FM prefix: no padding. */
  readonly bare: boolean;
  /** 'TH' or 'th'. */
  readonly ordinal: string | undefined;
}

/** Text in double quotes. When reading, it stands for any characters, where a separator stands only for a separator. */
interface Quoted {
  readonly quoted: string;
}

export type Template = readonly (Field | Quoted | string)[];

const CODES =
  'A.D.|A.M.|B.C.|P.M.|AD|AM|BC|PM|CC|DAY|DDD|DD|DY|D|FF[1-6]|FX|HH24|HH12|HH|IDDD|ID|IW|IYYY|IYY|IY|I|J|MI|MM|' +
  'MONTH|MON|MS|OF|Q|RM|SSSSS|SSSS|SS|TZH|TZM|TZ|US|WW|W|Y,YYY|YYYY|YYY|YY|Y';
const ALL_CODES = `${CODES}|${CODES.toLowerCase()}`.replaceAll('.', '\\.');
const TOKEN = `(FM|fm)?(TM|tm)?(Month|Mon|Day|Dy|${ALL_CODES})(TH|th)?(?:SP)?|"((?:\\\\.|[^"])*)"?|\\\\(")|.`;
export const ROMAN_MONTHS = 'I II III IV V VI VII VIII IX X XI XII'.split(' ');
const MAX_TEMPLATE_LENGTH = 32_768;

export function parseTemplate(template: string): Template {
  if (template.length > MAX_TEMPLATE_LENGTH) {
    throw new DatabaseError('54000', `a template may have at most ${MAX_TEMPLATE_LENGTH} characters`);
  }
  return Array.from(template.matchAll(new RegExp(TOKEN, 'gsu')), ([all, fill, local, text, ordinal, quoted, quote]) => {
    if (quoted !== undefined) return { quoted: quoted.replace(/\\(.)/gs, '$1') };
    if (text === undefined) return quote ?? all;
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
  for (const field of template)
    result.add(typeof field === 'string' ? field : 'quoted' in field ? field.quoted : formatField(field, parts));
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
      if (parts.month === 0) return parts.year === 0 ? '' : ROMAN_MONTHS[parts.year < 0 ? 0 : 11].padEnd(4);
      // The months of a negative interval count back from December.
      return ROMAN_MONTHS.at(parts.month > 0 ? parts.month - 1 : parts.month)!.padEnd(4);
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
  const dayOfYear = (): number =>
    days === undefined ? (year * 12 + month) * 30 + day : days - daysFromCivil(year, 1, 1) + 1;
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
