/** What makes a value the same as it was, even after its column has been given another type. */
import { DAY } from '../values/calendar.js';
import { hasher, isComparable } from '../values/compare.js';
import { Decimal } from '../values/decimal.js';
import { enumLabel } from '../values/enum.js';
import { type Integer, multiplyExact } from '../values/integer.js';
import { isNumber } from '../values/number-kinds.js';
import { formatValue } from '../values/text-form.js';
import { isTextual } from '../values/text.js';
import { type SqlType, type Value, SqlArray, SqlRange, SqlRecord, innerTypes } from '../values/types.js';

/**
 * 'within types' goes by a type's own equality, and knows a member of an enum by its rank, which outlasts a renamed label.
 * 'across types' goes by what a value says: its label, the names of its fields, and a text as it is spelt.
 */
export type Reading = 'within types' | 'across types';

/** What must stay the same for the first of those readings to mean anything. It is empty for most types. */
export function readingNeeds(type: SqlType): string {
  const inner = innerTypes(type).map(readingNeeds);
  if (type.kind === 'record') return `${type.id ?? type.rowOf}(${inner.join()})`;
  return type.kind === 'enum' ? `enum ${type.id}` : (inner[0] ?? (type.collation === 'nocase' ? 'nocase' : ''));
}

/** A date on the scale of timestamps, even if it is later than the last of them. */
export function midnightOf(days: number): Integer {
  return Number.isFinite(days) ? multiplyExact(days, DAY) : days;
}

/** The same for equal values. Values of different types share it only if they say the same, never for being stored alike. */
export function normalText(type: SqlType, value: Value, reading: Reading): string | null {
  if (value === null) return null;
  if (value instanceof Decimal) return value.trimScale().toString();
  const tagged = (tag: string, text: unknown): string => `\0${tag} ${String(text)}`;
  const inner = (each: Value, of = type.element!): string | null => normalText(of, each, reading);
  const { kind } = type;
  const isAcross = reading === 'across types';
  if (kind === 'enum') return isAcross ? enumLabel(type, value as number) : tagged('rank', value);
  if (kind === 'date') return tagged('moment', midnightOf(value as number));
  if (kind === 'timestamp' || kind === 'timestamptz') return tagged('moment', value);
  if (value instanceof SqlArray)
    return tagged(
      'array',
      JSON.stringify([value.lengths, value.lowerBounds, value.elements.map((each) => inner(each))]),
    );
  if (value instanceof SqlRange)
    return tagged('range', JSON.stringify({ ...value, lower: inner(value.lower), upper: inner(value.upper) }));
  if (value instanceof SqlRecord && kind === 'record') {
    const fields = type.attributes!.map((field, i) => [
      isAcross ? field.name : i,
      inner(value.fields[i] ?? null, field.type),
    ]);
    const present = fields.filter(([, text]) => text !== null).map((field) => JSON.stringify(field));
    return tagged('record', present.sort());
  }
  if (!isComparable(type)) return formatValue(type, value);
  const hash = hasher(isAcross ? { ...type, collation: undefined } : type)(value);
  return isNumber(type) || isTextual(type) || kind === 'uuid' || kind === 'boolean' ? String(hash) : tagged(kind, hash);
}
