/**
 * The last step for a value, once its reading is settled. SQL rounds, cuts and drops parts of a value to make it fit a
 * type, so whatever it would change is refused here, unless a flag allows that change.
 */
import { formatArray, parseArray } from '../../values/array-text.js';
import { parseMultirange, parseRange } from '../../values/range-text.js';
import { formatRecord, parseRecord } from '../../values/record-text.js';
import { formatValue, parseValue } from '../../values/text-form.js';
import { formatType } from '../../values/type-names.js';
import type { SqlType } from '../../values/types.js';
import { clockText } from './dates.js';
import { floatFitter, integerFitter, numericFitter } from './fit-numbers.js';
import { dateFitter, intervalFitter, timeFitter } from './fit-times.js';
import type { ImportOptions } from './options.js';
import { type Fit, type Remark, BadCell } from './readings.js';

const YEAR_FIRST = /^(\d{4,}[-/]|-?infinity$)/i;

function textFitter(type: SqlType): Fit {
  const { length = type.name === undefined ? Infinity : 0 } = type;
  return (text) => {
    if (text.length <= length || parseValue(type, text) === text) return text;
    throw new BadCell(`is too long for ${formatType(type)}, which would cut off its end`);
  };
}

/** For an element, a field or a bound. These come in SQL's own forms, as no column's convention is known for them. */
function partFitter(type: SqlType, options: ImportOptions, remark: Remark): Fit {
  const fit = fitterFor(type, options, remark);
  if (['char', 'varchar', 'text', 'enum', 'json'].includes(type.kind)) return fit;
  if (type.kind !== 'date' && !type.kind.startsWith('time')) return (part) => fit(part.trim());
  return (part) => {
    const text = clockText(part.trim());
    if (type.kind === 'time' || YEAR_FIRST.test(text)) return fit(text);
    throw new BadCell('holds a date that is not written like 2026-01-31');
  };
}

/** The result may throw the engine's error for text that is no value of the type. */
export function fitterFor(type: SqlType, options: ImportOptions, remark: Remark): Fit {
  switch (type.kind) {
    case 'smallint':
    case 'integer':
    case 'bigint':
      return integerFitter(options);
    case 'numeric':
      return numericFitter(type, options);
    case 'real':
    case 'double':
      return floatFitter(type.kind, options);
    case 'date':
    case 'timestamp':
    case 'timestamptz':
      return dateFitter(type, options, remark);
    case 'time':
      return timeFitter(type, options);
    case 'interval':
      return intervalFitter(type, options);
    case 'varchar':
    case 'text':
      return textFitter(type);
    case 'array': {
      // A vector has a text form of its own.
      if (type.name !== undefined) return (text) => text;
      const fit = partFitter(type.element!, options, remark);
      return (text) => formatArray(parseArray(text, fit), String);
    }
    case 'record': {
      const fits = new Map(type.attributes?.map((field) => [field.type, partFitter(field.type, options, remark)]));
      return (text) =>
        formatRecord(parseRecord(text, type, (field, part) => fits.get(field)!(part)).fields as (string | null)[]);
    }
    case 'range':
    case 'multirange': {
      const bound = type.element!.element ?? type.element!;
      const fit = partFitter(bound, options, remark);
      const parse = type.kind === 'range' ? parseRange : parseMultirange;
      return (text) =>
        formatValue(
          type,
          parse(text, type, (part) => parseValue(bound, fit(part))),
        );
    }
    default:
      return (text) => text;
  }
}
