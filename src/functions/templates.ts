/** to_char, to_date, to_timestamp and to_number. */
import { checkDate, isInfinite, makeTimestamp } from '../values/calendar.js';
import { Decimal } from '../values/decimal.js';
import type { Integer } from '../values/integer.js';
import { fitter } from '../values/modifiers.js';
import {
  type SqlType,
  type Value,
  BIGINT,
  DATE,
  DOUBLE,
  INTEGER,
  INTERVAL,
  NUMERIC,
  REAL,
  TEXT,
  TIMESTAMP,
  TIMESTAMPTZ,
} from '../values/types.js';
import { readByTemplate } from './datetime-reading.js';
import { formatIntervalBy, formatTimestampBy, parseTemplate } from './datetime-template.js';
import { formatFloatBy, formatNumberBy, parseNumberTemplate, readNumberBy } from './number-template.js';
import { type Overload, rememberLast, specialize } from './overload.js';

function byTemplate<Template>(
  name: string,
  input: SqlType,
  result: SqlType,
  parse: (template: string) => Template,
  apply: (template: Template, value: never) => Value,
): Overload {
  return specialize(name, [input, TEXT], result, () => {
    const templateFor = rememberLast(parse);
    return (value: never, template: string) => apply(templateFor(template), value);
  });
}

export function templateFunctions(): Overload[] {
  return [
    ...[TIMESTAMP, TIMESTAMPTZ].map((type) =>
      byTemplate('to_char', type, TEXT, parseTemplate, (template, value: Integer) => {
        if (isInfinite(value) || template.length === 0) return null;
        return formatTimestampBy(template, value, type === TIMESTAMPTZ ? 'UTC' : '');
      }),
    ),
    byTemplate('to_char', INTERVAL, TEXT, parseTemplate, formatIntervalBy),
    byTemplate('to_char', NUMERIC, TEXT, parseNumberTemplate, formatNumberBy),
    ...[INTEGER, BIGINT].map((type) =>
      byTemplate('to_char', type, TEXT, parseNumberTemplate, (template, value: Integer) =>
        formatNumberBy(template, Decimal.fromInteger(value)),
      ),
    ),
    ...[REAL, DOUBLE].map((type) =>
      byTemplate('to_char', type, TEXT, parseNumberTemplate, (template, value: number) =>
        formatFloatBy(template, value, type === REAL ? 6 : 15),
      ),
    ),
    byTemplate('to_number', TEXT, NUMERIC, parseNumberTemplate, readNumberBy),
    byTemplate('to_date', TEXT, DATE, parseTemplate, (template, text: string) =>
      checkDate(readByTemplate(template, text).days),
    ),
    byTemplate('to_timestamp', TEXT, TIMESTAMPTZ, parseTemplate, (template, text: string) => {
      const { days, time, precision } = readByTemplate(template, text);
      const timestamp = makeTimestamp(days, time);
      return fitter({ ...TIMESTAMPTZ, precision }, false)?.(timestamp) ?? timestamp;
    }),
  ];
}
