/** The dates and times that `.datetime()` makes of strings in a JSON path. They become strings again in its result. */
import { DatabaseError, isDataError } from '../base/errors.js';
import { DAY, checkDate, makeTimestamp } from '../values/calendar.js';
import { formatDate, formatTime, formatTimestamp } from '../values/datetime-text.js';
import { excerpt } from '../values/text.js';
import { readByTemplate } from './datetime-reading.js';
import { type Template, parseTemplate } from './datetime-template.js';

const ZONE_FIELD = /^TZ[HM]$/;
const TIME_FIELD = /^(HH|MI|SS|[MU]S|FF|[AP]\.?M)/;

export class Moment {
  constructor(
    /** Each part is there only if the template has it. */
    private readonly days: number | undefined,
    /** From the start of the day in UTC, so it may lie outside the day. */
    private readonly time: number | undefined,
    private readonly offset: number | undefined,
  ) {}

  get type(): string {
    if (this.time === undefined) return 'date';
    return `${this.days === undefined ? 'time' : 'timestamp'} with${this.offset === undefined ? 'out' : ''} time zone`;
  }

  toString(): string {
    const { days, time, offset } = this;
    if (time === undefined) return formatDate(days!);
    const zone = offset === undefined ? '' : (offset < 0 ? '-' : '+') + formatTime(Math.abs(offset)).slice(0, 5);
    const local = time + (offset ?? 0);
    return days === undefined ? formatTime(local) + zone : formatTimestamp(makeTimestamp(days, local), zone, 'T');
  }

  /** Null if only one has a date. Taking a value without a zone to be in UTC is allowed only with `usesZone`. */
  compare(other: Moment, usesZone: boolean): number | null {
    if ((this.days === undefined) !== (other.days === undefined)) return null;
    if ((this.offset === undefined) !== (other.offset === undefined) && !usesZone)
      throw new DatabaseError(
        '0A000',
        `comparing ${this.type} with ${other.type} needs a time zone. Use the function that ends in _tz.`,
      );
    const order = ((this.days ?? 0) - (other.days ?? 0)) * DAY + ((this.time ?? 0) - (other.time ?? 0));
    // As in SQL, two times of day are equal only in the same zone.
    return order || (this.days === undefined ? (other.offset ?? 0) - (this.offset ?? 0) : 0);
  }
}

function readMoment(template: Template, text: string): Moment {
  const { days, time, offset } = readByTemplate(template, text, true);
  const codes = template.flatMap((field) => (typeof field === 'object' && 'code' in field ? field.code : []));
  const [hasZone, hasTime] = [ZONE_FIELD, TIME_FIELD].map((kind) => codes.some((code) => kind.test(code)));
  const hasDate = codes.some((code) => !ZONE_FIELD.test(code) && !TIME_FIELD.test(code));
  if (!hasTime && (hasZone || !hasDate))
    throw new DatabaseError('22007', 'the template needs a time, or a date without a zone');
  return new Moment(hasDate ? checkDate(days) : undefined, hasTime ? time : undefined, hasZone ? offset : undefined);
}

/** The one template of ISO 8601's that could match. */
function isoTemplateFor(text: string): string {
  const [, date, separator, clock, fraction, hours, minutes] =
    /^(\d+-\d+-\d+)?([ T])?(?:([\d:]+)(\.\d+)?( ?[ +-]\d+)?(:\d+)?)?/.exec(text)!;
  const parts = [
    date && 'YYYY-MM-DD',
    date && clock && `"${separator}"`,
    clock && 'HH24:MI:SS',
    fraction && '.US',
    hours && (/^ [+-]/.test(hours) ? ' TZH' : 'TZH'),
    minutes && ':TZM',
  ];
  return parts.filter(Boolean).join('');
}

export function parseMoment(text: string, template: string | undefined): Moment {
  if (template !== undefined) return readMoment(parseTemplate(template), text);
  try {
    return readMoment(parseTemplate(isoTemplateFor(text)), text);
  } catch (error) {
    if (!isDataError(error)) throw error;
    throw new DatabaseError('22031', `${excerpt(text)} is not a date or time in ISO 8601. Give datetime() a template.`);
  }
}
