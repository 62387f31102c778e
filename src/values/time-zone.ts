/** Named zones come from the runtime's `Intl` data. The machine's own zone is never consulted. */
import { DatabaseError } from '../base/errors.js';
import { DAY, HOUR, MINUTE, SECOND, checkTimestamp, isInfinite } from './calendar.js';
import { type Integer, addExact } from './integer.js';
import { excerpt } from './text.js';
import { meaningOfAbbreviation } from './zone-abbreviations.js';

/** Microseconds east of UTC at an instant. */
export interface TimeZone {
  (instant: Integer): number;
  /** For an abbreviation, the place whose clocks say which instant a local time is near. */
  readonly place?: TimeZone;
}

const MAX_DATE_MS = 8.64e15;
/** Holds only names that `Intl` knows, of which there are a few hundred. */
const namedZones = new Map<string, TimeZone>();

function signedOffset([, sign, hours = '0', minutes = '0', seconds = '0']: RegExpExecArray): number {
  const size = Number(hours) * HOUR + Number(minutes) * MINUTE + Number(seconds) * SECOND;
  return sign === '-' ? 0 - size : size;
}

/**
 * An abbreviation that has changed its offset stands for its place's clocks, summer time included. MSK is the exception,
 * since it is the only one that the time zone database still spells out, apart from the summer's MSD.
 */
function moscowTime(instant: Integer): number {
  const milliseconds = Number(instant) / 1000;
  return (milliseconds >= Date.UTC(2011, 2, 26, 23) && milliseconds < Date.UTC(2014, 9, 25, 22) ? 4 : 3) * HOUR;
}

export function findTimeZone(name: string): TimeZone | undefined {
  const lower = name.toLowerCase();
  const meaning = meaningOfAbbreviation(lower);
  if (typeof meaning === 'number') return () => meaning * MINUTE;
  if (lower === 'msk')
    return Object.assign((instant: Integer) => moscowTime(instant), { place: findTimeZone(meaning!) });
  if (meaning !== undefined) return findTimeZone(meaning);
  // In a POSIX zone such as UTC+3, positive means west.
  const posix = /^(?:[a-z]{3,5})?([+-]?)(\d{1,2})(?::([0-5]\d))?(?::([0-5]\d))?$/.exec(lower);
  if (posix !== null) return () => 0 - signedOffset(posix);
  return namedZones.get(lower) ?? loadZone(lower);
}

export function resolveTimeZone(name: string): TimeZone {
  const zone = findTimeZone(name);
  if (zone !== undefined) return zone;
  throw new DatabaseError('22023', `time zone ${excerpt(name)} not recognized. Use a name such as Europe/Berlin.`);
}

function loadZone(timeZone: string): TimeZone | undefined {
  // Intl also knows three-letter names that mean something else in PostgreSQL.
  if (timeZone.length <= 3) return undefined;
  let format: Intl.DateTimeFormat;
  try {
    format = new Intl.DateTimeFormat('en-US', { timeZone, timeZoneName: 'longOffset' });
  } catch {
    return undefined;
  }
  const zone: TimeZone = (instant) => {
    const text = format.format(Math.min(Math.floor(Number(instant) / 1000), MAX_DATE_MS));
    const offset = /GMT([+-])(\d+):(\d+)(?::(\d+))?/.exec(text.replace('\u2212', '-'));
    return offset === null ? 0 : signedOffset(offset);
  };
  namedZones.set(timeZone, zone);
  return zone;
}

export function toLocalTime(zone: TimeZone, instant: Integer): Integer {
  return isInfinite(instant) ? instant : checkTimestamp(addExact(instant, zone(instant)));
}

/** A local time that a clock change skips takes the offset before it; one that happens twice, the offset after. */
export function fromLocalTime(zone: TimeZone, local: Integer): Integer {
  if (isInfinite(local)) return local;
  if (zone.place) return checkTimestamp(addExact(local, -zone(fromLocalTime(zone.place, local))));
  const after = zone(addExact(local, DAY));
  const offset = zone(addExact(local, -after)) === after ? after : zone(addExact(local, -DAY));
  return checkTimestamp(addExact(local, -offset));
}
