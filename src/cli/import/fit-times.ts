/** Keeps a date, a time or an interval from losing a part unasked. */
import { succeeds } from '../../functions/facts.js';
import { DAY, dayOf } from '../../values/calendar.js';
import { parseDate, parseTimestamp } from '../../values/datetime-text.js';
import { type Integer, addExact } from '../../values/integer.js';
import { fitter } from '../../values/modifiers.js';
import { formatValue, textParser } from '../../values/text-form.js';
import { type TimeZone, findTimeZone } from '../../values/time-zone.js';
import { formatType } from '../../values/type-names.js';
import type { SqlType } from '../../values/types.js';
import { clockText } from './dates.js';
import { fitsScale } from './fit-numbers.js';
import type { ImportOptions } from './options.js';
import { type Fit, type Remark, BadCell } from './readings.js';

const MAX_PLACES = 6;
const ZONE = /(?:[+-] ?\d\d?(?::?\d\d)*|(?<![a-z])(?![ap]m$)[a-z][\w/+-]*)$/i;
const UTC = /^(z|utc?|gmt|[+-][0:]+)$/i;
const AMBIGUOUS_ZONE = /^(ist|cst|cdt|bst|ast|gst|sst|amt|act|ect)$/i;
/** Spreadsheets put a time without a date on their day zero. */
const DAY_ZERO = /^1899-12-3[01][ T]/;

/** A pattern for the ISO times of day that the type holds as they are. */
function plainClock({ precision = MAX_PLACES }: SqlType): string {
  return String.raw`\d\d:\d\d:[0-5]\d(?:\.\d{0,${precision}})?`;
}

function requireSecondsFit(text: string, { precision = MAX_PLACES }: SqlType, { round }: ImportOptions): void {
  if (round) return;
  if (/:\d\d:60/.test(text)) throw new BadCell('is a leap second. Pass --round to load it as the second after.');
  const seconds = text.includes('.') ? /\d?\d\.\d+/.exec(text)?.[0] : undefined;
  if (seconds === undefined || seconds.length - seconds.indexOf('.') - 1 <= precision) return;
  if (fitsScale(seconds, precision)) return;
  throw new BadCell(`would have its seconds rounded to ${precision} decimal places. Pass --round to allow that.`);
}

/** SQL takes a time without a zone for UTC, so dropping that zone changes nothing. */
function requireNoZone(zone: string | undefined, { dropZones }: ImportOptions): void {
  if (zone === undefined || dropZones || UTC.test(zone)) return;
  throw new BadCell('has a time zone, which its type cannot hold. Pass --drop-zones to load it as the local time.');
}

/** Gives a check that refuses the local times that a change of the zone's clocks skips or repeats. */
function clockChangeGuard(name: string): (text: string) => void {
  const zone: TimeZone | undefined = name.includes('/') ? findTimeZone(name) : undefined;
  if (zone === undefined) return () => undefined;
  // Looking up an offset is slow.
  const offsetsByDay = new Map<number, number[]>();
  return (text) => {
    const local: Integer = parseTimestamp(text, false);
    const day = dayOf(local);
    let offsets = offsetsByDay.get(day);
    if (!offsets) offsetsByDay.set(day, (offsets = [zone((day - 1) * DAY), zone((day + 2) * DAY)]));
    if (offsets[0] === offsets[1]) return;
    const count = offsets.filter((offset) => zone(addExact(local, -offset)) === offset).length;
    if (count === 1) return;
    const problem = count === 0 ? 'does not exist' : 'happens twice';
    throw new BadCell(`${problem} in ${name}, where the clocks change then. Write its offset after it, such as +01.`);
  };
}

/** Gives each instant its zone. `text` is a date and time, and `zone` is what was written after it. */
function zoneSettler(options: ImportOptions, remark: Remark): (text: string, zone: string | undefined) => string {
  const given = options.timeZone === undefined ? undefined : clockText(options.timeZone);
  const guards = new Map<string, (text: string) => void>();
  let replaced: string | undefined;
  let hasBareTimes = false;
  let hasForeignZones = false;
  return (text, written) => {
    const isAmbiguous = written !== undefined && AMBIGUOUS_ZONE.test(written);
    if (given === undefined) {
      if (isAmbiguous) {
        throw new BadCell(
          `has the zone ${written}, which stands for several. Name the one that is meant with --time-zone.`,
        );
      }
      hasBareTimes ||= written === undefined;
      hasForeignZones ||= written !== undefined && !UTC.test(written);
      if (hasBareTimes && hasForeignZones) {
        throw new BadCell(
          'is in a column where only some times have a zone. Name that of the others with --time-zone.',
        );
      }
      if (written === undefined) remark('times without a zone are read as UTC. --time-zone names another.');
    }
    if (isAmbiguous) {
      const standard = written.toUpperCase().replace('DT', 'ST');
      if ((replaced ??= standard) !== standard) {
        throw new BadCell(
          `has another zone than the ${replaced} above it, and --time-zone names only one. Write offsets.`,
        );
      }
    }
    const zone = (isAmbiguous ? undefined : written) ?? given ?? 'UTC';
    if (!guards.has(zone)) guards.set(zone, clockChangeGuard(zone));
    guards.get(zone)!(text);
    return zone;
  };
}

function withCentury(text: string, { firstYear }: ImportOptions): string {
  if (firstYear === undefined) {
    throw new BadCell('has a two-digit year. Name the earliest year it can mean, such as --first-year 1950.');
  }
  return firstYear + ((((Number(text.slice(0, 2)) - firstYear) % 100) + 100) % 100) + text.slice(2);
}

function isMidnight(time: string): boolean {
  return /^(0?0(:?00){1,2}(\.0*)?( ?am)?|12(:00){1,2}(\.0*)? ?am|)$/i.test(time);
}

/** Takes a date that starts with its year. */
export function dateFitter(type: SqlType, options: ImportOptions, remark: Remark): Fit {
  const settleZone = zoneSettler(options, remark);
  const plainlyFits = new RegExp(
    String.raw`^\d{4}-\d\d-\d\d${type.kind === 'date' ? '' : `[ T]${plainClock(type)}${type.kind === 'timestamptz' ? 'Z' : 'Z?'}`}$`,
  );
  return (reading) => {
    if (plainlyFits.test(reading) || /^-?infinity$/i.test(reading)) return reading;
    const era = /bc$/i.test(reading) ? ' BC' : '';
    const text = reading[2] === '-' ? withCentury(reading, options) : era ? reading.slice(0, -2).trim() : reading;
    const [, date, clock] = /^(\d+[-/]\d+[-/]\d+)[ T]?(.*)$/i.exec(text) ?? [];
    if (date === undefined) throw new BadCell('is not a date');
    const zone = ZONE.exec(clock)?.[0];
    const time = clock.slice(0, clock.length - (zone?.length ?? 0)).trim();
    if (type.kind === 'date' && !isMidnight(time))
      throw new BadCell('has a time of day, which a DATE column would lose');
    requireSecondsFit(time, type, options);
    if (type.kind === 'timestamptz') {
      const local = `${date} ${time || '00:00'}`;
      const settled = settleZone(local + era, zone);
      return (zone === settled ? text : `${local} ${settled}`) + era;
    }
    requireNoZone(zone, options);
    // Any other zone stays for the engine to check, so that a stray word is not dropped as one.
    return (type.kind === 'date' && UTC.test(zone ?? 'UTC') ? date : text) + era;
  };
}

function hasDate(text: string): boolean {
  if (/^\d\d?:[\d:.]+( ?[ap]m| ?[+-][\d:]+|z)?$/i.test(text)) return false;
  // Six digits alone are hours, minutes and seconds.
  return succeeds(() => parseDate(text.replace(/^\d{6}(?![\d-]{3}-)/, '00:00')));
}

export function timeFitter(type: SqlType, options: ImportOptions): Fit {
  const plainlyFits = new RegExp(`^${plainClock(type)}$`);
  return (cell) => {
    if (plainlyFits.test(cell)) return cell;
    const text = cell.replace(DAY_ZERO, '');
    if (hasDate(text)) throw new BadCell('has a date, which a TIME column would lose');
    requireSecondsFit(text, type, options);
    requireNoZone(ZONE.exec(text.replace(/^t/i, ''))?.[0], options);
    return text;
  };
}

export function intervalFitter(type: SqlType, { round }: ImportOptions): Fit {
  const [parse, fit] = [textParser(type), fitter(type, false)];
  return (text) => {
    if (type.fields === undefined && /^[+-]?[\d.]+$/.test(text) && Number(text) !== 0) {
      throw new BadCell('has no unit. Write it like 90 minutes or 01:30:00.');
    }
    if (round) return text;
    const seconds = /\d*\.\d{7,}(?= ?(s|ago|$))/i.exec(text)?.[0];
    const value = fit && parse(text);
    const isCut = fit && formatValue(type, fit(value!)) !== formatValue(type, value!);
    if (!isCut && (seconds === undefined || fitsScale(seconds, MAX_PLACES))) return text;
    throw new BadCell(`is finer than the type ${formatType(type)}. Pass --round to load what that can hold.`);
  };
}
