/** What makes a value the same as it was, even after its column has been given another type. */
import { DAY } from '../values/calendar.js';
import { hasher, isComparable } from '../values/compare.js';
import { Decimal } from '../values/decimal.js';
import { enumLabel } from '../values/enum.js';
import { type Integer, multiplyExact } from '../values/integer.js';
import { isNumber } from '../values/number-kinds.js';
import { formatValue } from '../values/text-form.js';
import { isTextual } from '../values/text.js';
import { type SqlType, type Value, SqlArray, SqlRange, SqlRecord } from '../values/types.js';

/** A member's rank outlasts a renamed label, and its label outlasts a move to another type. */
export type EnumReading = 'rank' | 'label';

/** A date on the scale of timestamps, even if it is later than the last of them. */
export function midnightOf(days: number): Integer {
  return Number.isFinite(days) ? multiplyExact(days, DAY) : days;
}

/** The same for equal values. Values of different types share it only if they say the same, never for being stored alike. */
export function normalText(type: SqlType, value: Value, enums: EnumReading): string | null {
  if (value === null) return null;
  if (value instanceof Decimal) return value.trimScale().toString();
  const tagged = (tag: string, text: unknown): string => `\0${tag} ${String(text)}`;
  const inner = (each: Value, of = type.element!): string | null => normalText(of, each, enums);
  const { kind } = type;
  if (kind === 'enum') return enums === 'label' ? enumLabel(type, value as number) : tagged(`enum ${type.id}`, value);
  if (kind === 'date') return tagged('moment', midnightOf(value as number));
  if (kind === 'timestamp' || kind === 'timestamptz') return tagged('moment', value);
  if (value instanceof SqlArray)
    return tagged(
      'array',
      JSON.stringify([value.lengths, value.lowerBounds, value.elements.map((each) => inner(each))]),
    );
  if (value instanceof SqlRange)
    return tagged('range', JSON.stringify({ ...value, lower: inner(value.lower), upper: inner(value.upper) }));
  if (value instanceof SqlRecord && kind === 'record')
    return tagged('record', JSON.stringify(value.fields.map((field, i) => inner(field, type.attributes![i].type))));
  if (!isComparable(type)) return formatValue(type, value);
  const hash = hasher(type)(value);
  return isNumber(type) || isTextual(type) || kind === 'uuid' || kind === 'boolean' ? String(hash) : tagged(kind, hash);
}
