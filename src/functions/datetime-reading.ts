/** to_date and to_timestamp: reading text by a template. */
import { DatabaseError, unsupported } from '../base/errors.js';
import {
  DAY_NAMES,
  FIRST_DAY,
  HOUR,
  MINUTE,
  MONTH_NAMES,
  SECOND,
  dayOfWeek,
  daysFromCivil,
  isValidCivil,
} from '../values/calendar.js';
import { fieldOutOfRange } from '../values/datetime-text.js';
import { excerpt } from '../values/text.js';
import { type Field, type Template, ROMAN_MONTHS } from './datetime-template.js';

// prettier-ignore
const INPUT_WIDTHS = new Map(Object.entries({
  YYYY: 4, YYY: 3, YY: 2, Y: 1, IYYY: 4, IW: 2, ID: 1, MM: 2, DD: 2, DDD: 3, D: 1, Q: 1, J: 7, HH24: 2, HH12: 2, HH: 2,
  MI: 2, SS: 2, SSSS: 4, SSSSS: 5, MS: 3, US: 6, FF1: 1, FF2: 2, FF3: 3, FF4: 4, FF5: 5, FF6: 6, TZH: 2, TZM: 2,
  IYY: 3, IY: 2, I: 1, IDDD: 3, WW: 2, W: 1, CC: 2,
}));

function namesOf(code: string): readonly string[] | undefined {
  if (/^(MONTH|MON|DAY|DY)$/.test(code)) {
    const names = code[0] === 'M' ? MONTH_NAMES : DAY_NAMES;
    return code === 'MON' || code === 'DY' ? names.map((name) => name.slice(0, 3)) : names;
  }
  if (code === 'RM') return ROMAN_MONTHS;
  if (/^[AP]\.?M/.test(code)) return code.includes('.') ? ['A.M.', 'P.M.'] : ['AM', 'PM'];
  if (/^(A\.?D|B\.?C)/.test(code)) return code.includes('.') ? ['A.D.', 'B.C.'] : ['AD', 'BC'];
  return undefined;
}

const SEPARATOR = /^[\s!-/:-@[-`{-~]/;

/** Whether a number must have its field's width, because the template goes on with another digit. */
function isFollowedByDigit({ bare, ordinal }: Field, next: Template[number] | undefined): boolean {
  if (bare || ordinal || next === undefined) return false;
  return typeof next === 'string' || 'quoted' in next
    ? /^\d/.test(typeof next === 'string' ? next : next.quoted)
    : INPUT_WIDTHS.has(next.code) && next.code !== 'TZH';
}

/** Reads the fields of `text` into numbers, by code. Fields that the text ends before are left out. */
function readFields(template: Template, text: string, isStandard: boolean): Map<string, number> {
  const found = new Map<string, number>();
  const malformed = (problem: string): DatabaseError => new DatabaseError('22007', `${problem} in ${excerpt(text)}`);
  const set = (code: string, value: number): void => {
    if ((found.get(code) || value) !== value) throw malformed(`conflicting values for "${code}"`);
    found.set(code, value);
  };
  let at = 0;
  let isExact = isStandard;
  /** How many more characters have been passed over since the last field than the template has had. */
  let surplus = 0;
  const skipCharacter = (): number => (at += text.codePointAt(at)! > 0xffff ? 2 : 1);
  const skipSpaces = (): void => {
    for (; !isExact && /\s/.test(text.charAt(at)); at++) surplus++;
  };
  const skipLiteral = (character: string, isQuoted: boolean): void => {
    if (isStandard && !isQuoted && !/[-./,':; ]/.test(character))
      throw malformed(`the invalid separator "${character}"`);
    if (isStandard && !text.startsWith(character, at)) throw malformed(`no "${character}"`);
    if (isExact) skipCharacter();
    else if (isQuoted || !SEPARATOR.test(character)) void (surplus > 0 ? surplus-- : skipCharacter());
    else if (SEPARATOR.test(text.charAt(at))) at++;
    else surplus--;
  };
  const readName = ({ code, text: written }: Field, names: readonly string[]): void => {
    // Of the Roman numerals that match, the last is the longest.
    const index = names.findLastIndex((name) => text.slice(at, at + name.length).toLowerCase() === name.toLowerCase());
    if (index < 0) throw malformed(`invalid value for "${written}"`);
    at += names[index].length;
    if (code[0] === 'M' || code === 'RM') set('MM', index + 1);
    else if (code[0] === 'D') found.set('weekday', index || 7);
    else set(names[1].replaceAll('.', ''), index);
  };
  const readNumber = (field: Field, width: number, hasWidth: boolean): void => {
    const { code } = field;
    if (code === 'TZH')
      set('west', Number(/[-+ ]/.test(text.charAt(at)) ? text[at++] === '-' : surplus > 0 && text[at - 1] === '-'));
    const [spaces] = /^\s*/.exec(text.slice(at))!;
    const digits = /^[+-]?\d+/.exec(
      text.slice(at + spaces.length, hasWidth ? at + spaces.length + width : undefined),
    )?.[0];
    if (digits === undefined || (hasWidth && digits.length < width))
      throw malformed(`invalid value for "${field.text}"`);
    const length = spaces.length + digits.length;
    at += length + (field.ordinal ? 2 : 0);
    const value = Number(digits);
    if (code.startsWith('FF')) found.set('precision', width);
    if (code === 'MS') set('MS', value * 10 ** Math.max(3 - length, 0));
    else if (/^(US|FF)/.test(code)) set('US', value * 10 ** Math.max(6 - length, 0));
    else if (/^(I?Y+|I)$/.test(code)) {
      set(code[0] + 'YYY', code.length === 4 || length > 3 ? value : nearestYear(value));
      found.set('year digits', code.length);
    } else set(code === 'HH' ? 'HH12' : code === 'SSSSS' ? 'SSSS' : code, value);
  };
  const readYearWithComma = (field: Field): void => {
    const [written] = /^\d+,\d{3}/.exec(text.slice(at)) ?? [];
    if (written === undefined) throw malformed(`invalid value for "${field.text}"`);
    at += written.length + (field.ordinal ? 2 : 0);
    set('YYYY', Number(written.replace(',', '')));
  };
  for (const [i, field] of template.entries()) {
    if (at >= text.length && isStandard) throw malformed('too few fields');
    if (at >= text.length) break;
    const isLiteral = typeof field === 'string' || 'quoted' in field;
    if (!isLiteral && field.code === 'FX') isExact = true;
    if (!isLiteral || i === 0) skipSpaces();
    if (isLiteral) {
      for (const character of typeof field === 'string' ? field : field.quoted)
        skipLiteral(character, typeof field !== 'string');
      continue;
    }
    const names = namesOf(field.code);
    const width = INPUT_WIDTHS.get(field.code);
    if (names) readName(field, names);
    else if (width !== undefined) readNumber(field, width, isFollowedByDigit(field, template[i + 1]));
    else if (field.code === 'Y,YYY') readYearWithComma(field);
    else if (field.code !== 'FX')
      throw unsupported(`the field "${field.text}" in a template for to_date or to_timestamp`);
    surplus = 0;
    skipSpaces();
  }
  if (isStandard && text.slice(at).trim() !== '') throw malformed('more than the template has');
  return found;
}

/** A year of fewer than four digits is the one nearest to 2020. */
function nearestYear(digits: number): number {
  return digits + (digits < 70 ? 2000 : digits < 100 ? 1900 : digits < 520 ? 2000 : 1000);
}

/** A century gives its first year, or with the last digits of a year, that year in it. */
function yearOf(found: ReadonlyMap<string, number>): number {
  const [year, century] = [found.get('IYYY') ?? found.get('YYYY'), found.get('CC')];
  if (!century || (found.get('year digits') ?? (year === undefined ? 0 : 4)) > 2) return year ?? 0;
  const first = century > 0 ? 1 : 100;
  return Math.sign(century) * ((Math.abs(century) - 1) * 100 + (year === undefined ? first : year % 100 || 100));
}

/** The day, and the time from its start in UTC. With `isStandard`, the text must match the whole template exactly. */
export function readByTemplate(
  template: Template,
  text: string,
  isStandard = false,
): { days: number; time: number; offset: number; precision: number | undefined } {
  const found = readFields(template, text, isStandard);

  const get = (code: string, low: number, high: number): number => {
    const value = found.get(code) ?? low;
    if (value < low || value > high) throw fieldOutOfRange(text);
    return value;
  };

  const signedYear = yearOf(found) * (found.get('BC') === 1 ? -1 : 1);
  const year = signedYear < 0 ? signedYear + 1 : signedYear;
  const [month, day] = [found.get('MM') || 1, found.has('W') ? (get('W', 1, 5) - 1) * 7 + 1 : found.get('DD') || 1];
  if (Math.abs(year) > 1e7 || !isValidCivil(year, month, day)) throw fieldOutOfRange(text);
  let days = daysFromCivil(year, month, day);
  if (found.has('J')) days = get('J', 0, 2 ** 31) + FIRST_DAY;
  else if (['IYYY', 'IW', 'ID', 'IDDD'].some((code) => found.has(code))) {
    if (['YYYY', 'MM', 'DD', 'DDD', 'D', 'W', 'WW'].some((code) => found.has(code))) {
      throw new DatabaseError('22007', 'a template cannot mix ISO week fields with calendar dates');
    }
    const fourth = daysFromCivil(year, 1, 4);
    const beforeFirstWeek = fourth - (dayOfWeek(fourth) || 7);
    if (found.has('IW'))
      days = beforeFirstWeek + (get('IW', 1, 53) - 1) * 7 + (found.get('weekday') ?? get('ID', 1, 7));
    else if (found.has('IDDD')) days = beforeFirstWeek + get('IDDD', 1, 371);
  } else if (found.has('WW')) {
    days = daysFromCivil(year, 1, (get('WW', 1, 53) - 1) * 7 + 1);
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
  const fraction = get('MS', 0, 999) * 1000 + get('US', 0, SECOND - 1);
  if (fraction >= SECOND) throw fieldOutOfRange(text);
  return { days, time: clock + fraction - offset, offset, precision: found.get('precision') };
}
