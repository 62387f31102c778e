/** Named zones come from the runtime's `Intl` data. The machine's own zone is never consulted. */
import { DatabaseError } from '../errors.js';
import { DAY, HOUR, MINUTE, SECOND, checkTimestamp, isInfinite } from './calendar.js';
import { addExact, type Integer } from './integer.js';
import { excerpt } from './text.js';

/** Microseconds east of UTC at an instant. */
export type TimeZone = (instant: Integer) => number;

// prettier-ignore
const ABBREVIATION_HOURS = new Map(Object.entries({
  z: 0, zulu: 0, ut: 0, utc: 0, gmt: 0, wet: 0, bst: 1, cet: 1, cest: 2, met: 1, mest: 2, eet: 2, eest: 3, msk: 3,
  ist: 2, sast: 2, hkt: 8, sgt: 8, jst: 9, kst: 9, awst: 8, acst: 9.5, acdt: 10.5, aest: 10, aedt: 11, nzst: 12,
  nzdt: 13, nst: -3.5, ndt: -2.5, ast: -4, adt: -3, est: -5, edt: -4, cst: -6, cdt: -5, mst: -7, mdt: -6, pst: -8,
  pdt: -7, akst: -9, akdt: -8, hst: -10,
}));

const MAX_DATE_MS = 8.64e15;
/** Holds only names that `Intl` knows, of which there are a few hundred. */
const namedZones = new Map<string, TimeZone>();

function signedOffset([, sign, hours = '0', minutes = '0', seconds = '0']: RegExpExecArray): number {
  const size = Number(hours) * HOUR + Number(minutes) * MINUTE + Number(seconds) * SECOND;
  return sign === '-' ? 0 - size : size;
}

export function findTimeZone(name: string): TimeZone | undefined {
  const lower = name.toLowerCase();
  const hours = ABBREVIATION_HOURS.get(lower);
  if (hours !== undefined) return () => hours * HOUR;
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
  const after = zone(addExact(local, DAY));
  const offset = zone(addExact(local, -after)) === after ? after : zone(addExact(local, -DAY));
  return checkTimestamp(addExact(local, -offset));
}
