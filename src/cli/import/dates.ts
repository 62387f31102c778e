/** Dates and timestamps as people write them, to ISO 8601. The time of day is left to the engine. */
import { MONTH_NAMES } from '../../values/calendar.js';
import type { DateOrder, ImportOptions } from './options.js';
import { type Readings, BadCell, plainForm } from './readings.js';

const ISO_FORM = /^\d{4}-(0\d|1[0-2])-\d\d([ T]\d\d:\d\d:\d\d(\.\d+)?(Z|[+-]\d\d(:\d\d)?)?)?$/;
/** What only a database writes. */
const SQL_FORM = /^-?infinity$|^\d{4,}-\d\d-\d\d\b.* BC$|^\d{5,}-\d\d-\d\d\b/;
const CLOCK = /(?:(?<=\d)T|,? (?:at |um |à )?)(\d{1,2}:\d\d.*)$/i;
const LANGUAGES = ['en', 'de', 'de-AT', 'fr', 'es', 'it', 'pt', 'nl', 'sv', 'da'];
const FILLER =
  /\b(?:(?:mon|tues?|wed(?:nes)?|thu(?:rs?)?|fri|sat(?:ur)?|sun)(?:day)?|of|de)\b|(?<=\d)(?:st|nd|rd|th|er)\b/g;
const ORDERS: readonly DateOrder[] = ['dmy', 'mdy', 'ymd'];
const DAY_MS = 86_400_000;
const NOT_A_DATE = 'is not a date. If it stands for no value, name it with --null.';

let monthNames: Map<string, number> | undefined;

function monthNamed(word: string): number | undefined {
  if (!monthNames) {
    monthNames = new Map(Object.entries({ sep: 9, sept: 9, mrz: 3 }));
    for (const language of LANGUAGES) {
      for (const month of ['long', 'short'] as const) {
        const names = new Intl.DateTimeFormat(language, { month, timeZone: 'UTC' });
        for (let i = 0; i < 12; i++) {
          monthNames.set(names.format(Date.UTC(2000, i)).toLowerCase().replace('.', ''), i + 1);
        }
      }
    }
  }
  return monthNames.get(word.normalize());
}

/** The year stays as it was written, with two digits or four. Undefined if there is no such day. */
function dateIn(order: DateOrder, parts: readonly string[]): string | undefined {
  const [year, month, day] = [...'ymd'].map((letter) => parts[order.indexOf(letter)]);
  if (!/^(\d\d){1,2}$/.test(year) || !/^\d\d?$/.test(day)) return undefined;
  const number = /^\d\d?$/.test(month) ? Number(month) : /^\d/.test(month) ? undefined : monthNamed(month);
  if (!number || number > 12) return undefined;
  // The calendar repeats every 400 years.
  const isReal = new Date(Date.UTC(2000 + (Number(year) % 400), number - 1, Number(day))).getUTCDate() === Number(day);
  return isReal ? `${year}-${String(number).padStart(2, '0')}-${day.padStart(2, '0')}` : undefined;
}

function fromSerial(text: string, system: ImportOptions['serialDates']): string {
  if (!system) {
    throw new BadCell(
      "may be a spreadsheet's day number. If so, pass --serial-dates 1900 (or 1904, for old Mac files).",
    );
  }
  const days = Number(text.replace(',', '.'));
  // The 1900 system counts a 29 February 1900 that never was, and programs differ on the days before it.
  if (system === '1900' && days < 61) throw new BadCell('is a day number before March 1900, which is not reliable');
  const startMs = system === '1900' ? Date.UTC(1899, 11, 30) : Date.UTC(1904, 0, 1);
  const ms = Math.round(days * DAY_MS);
  const nearestSecond = Math.round(ms / 1000) * 1000;
  // Most seconds have no exact fraction of a day, so the last digit is itself rounded.
  const uncertainMs = DAY_MS / 2 / 10 ** (text.split(/[.,]/)[1]?.length ?? 0);
  const meant = Math.abs(ms - nearestSecond) <= uncertainMs ? nearestSecond : ms;
  return new Date(startMs + meant)
    .toISOString()
    .replace(/(\.000)?Z$/, '')
    .replace('T', ' ');
}

export function clockText(text: string): string {
  if (/^[\d:.]+$/.test(text)) return text;
  return (
    plainForm(text)
      .replace(/([ap])\. ?m\.?/i, '$1m')
      .replace(/(?<=:\d\d),(?=\d)/, '.')
      // To people GMT+1 is east of Greenwich. SQL would read it as POSIX does, the other way round.
      .replace(/\(?(?:GMT|UTC?) ?([+-]\d[\d:]*)\)?(?: \(.*\))?$/i, '$1')
  );
}

export function dateReader(options: ImportOptions): (text: string) => Readings {
  return (cell) => {
    if (ISO_FORM.test(cell) || SQL_FORM.test(cell)) return cell;
    const text = plainForm(cell);
    if (/^\d{1,5}([.,]\d+)?$/.test(text)) return fromSerial(text, options.serialDates);
    const clock = CLOCK.exec(text) ?? /(?<=^\d{8})T(\d{4}.*)$/.exec(text);
    const time = clock ? ` ${clockText(clock[1])}` : '';
    const day = text.slice(0, clock?.index).toLowerCase().replace(FILLER, ' ');
    const compact = /^((?:1[6-9]|2[01])\d\d)(\d\d)(\d\d)$/.exec(day)?.slice(1);
    const parts = compact ?? day.replace(/[年月日]/g, ' ').match(/\d+|[\p{L}\p{M}]+|[^ ,./-]/gu) ?? [];
    const readings = new Map<string, string>();
    for (const order of parts.length === 3 ? ORDERS : []) {
      const date = dateIn(order, parts);
      if (date) readings.set(order, date + time);
    }
    if (readings.size === 0) throw new BadCell(NOT_A_DATE);
    // A leading full year or a month's name can be read whatever the column's order is, and says nothing about it.
    const speaksForItself =
      readings.size === 1 && (parts[0]!.length > 2 || !/^\d/.test(parts[0]!) || !/^\d/.test(parts[1]));
    return speaksForItself ? [...readings.values()][0] : readings;
  };
}

/** A reading whose year has two digits would look like the very date that is in doubt, so its month is named. */
export function unmistakable(reading: string): string {
  const [, year, month, day, time] = /^(\d\d)-(\d\d)-(\d\d)(.*)$/.exec(reading) ?? [];
  return year ? `${Number(day)} ${MONTH_NAMES[Number(month) - 1]} '${year}${time}` : reading;
}
