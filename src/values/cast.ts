/** Which types convert to which, where, and how. */
import { DatabaseError } from '../errors.js';
import { dayOf, isInfinite, makeTimestamp, timeOfDay } from './calendar.js';
import { Decimal } from './decimal.js';
import { decimalToDouble, floatToDecimal, parseFloatText, roundHalfEven, toReal } from './float.js';
import { integerFromDouble, outOfRange, rangeCheck, type Integer } from './integer.js';
import { Interval } from './interval.js';
import { canonicalJsonb, jsonKind } from './json.js';
import { fitter, sameModifiers } from './modifiers.js';
import { formatValue, textParser } from './text-form.js';
import { isTextual, trimPadding } from './text.js';
import { typeName } from './type-names.js';
import { DOUBLE, NUMERIC, TEXT, type SqlType, type TypeKind, type Value } from './types.js';

export type CastContext = 'implicit' | 'assignment' | 'explicit';

type Convert = (value: Value) => Value;

/** A cast up one of these ladders is implicit; a cast down needs an assignment. */
const NUMBERS: readonly TypeKind[] = ['smallint', 'integer', 'bigint', 'numeric', 'real', 'double'];
const MOMENTS: readonly TypeKind[] = ['date', 'timestamp', 'timestamptz'];

const OTHER_CASTS = new Map<`${TypeKind} ${TypeKind}`, CastContext>([
  ['integer boolean', 'explicit'],
  ['boolean integer', 'explicit'],
  ['timestamp time', 'assignment'],
  ['timestamptz time', 'assignment'],
  ['time interval', 'implicit'],
  ['interval time', 'assignment'],
  ['json jsonb', 'assignment'],
  ['jsonb json', 'assignment'],
  ['jsonb boolean', 'explicit'],
]);

export function isNumeric(type: SqlType): boolean {
  return NUMBERS.includes(type.kind);
}

/** The least explicit context that allows the cast. */
function contextNeeded(from: SqlType, to: SqlType): CastContext | undefined {
  if (from.kind === to.kind || from.kind === 'unknown') return 'implicit';
  if (to.kind === 'unknown') return undefined;
  if (isTextual(to)) return isTextual(from) ? 'implicit' : 'assignment';
  if (isTextual(from) || (from.kind === 'jsonb' && isNumeric(to))) return 'explicit';
  const ladder = isNumeric(from) ? NUMBERS : MOMENTS;
  if (ladder.includes(from.kind) && ladder.includes(to.kind)) {
    return ladder.indexOf(from.kind) < ladder.indexOf(to.kind) ? 'implicit' : 'assignment';
  }
  return OTHER_CASTS.get(`${from.kind} ${to.kind}`);
}

export function canCast(from: SqlType, to: SqlType, context: CastContext): boolean {
  const needed = contextNeeded(from, to);
  return needed !== undefined && (needed === 'implicit' || needed === context || context === 'explicit');
}

/**
 * Returns undefined when the representation does not change. The function takes no null. It returns null only
 * for the time of an infinite timestamp.
 */
export function caster(from: SqlType, to: SqlType, context: CastContext): Convert | undefined {
  if (!canCast(from, to, context)) {
    const hint = canCast(from, to, 'explicit') ? ' without an explicit CAST' : '';
    throw new DatabaseError('42846', `cannot cast type ${typeName(from)} to ${typeName(to)}${hint}`);
  }
  if (from.kind === to.kind && sameModifiers(from, to)) return undefined;
  const convert = from.kind === to.kind ? undefined : converter(from, to);
  const fit = fitter(to, context === 'explicit');
  if (convert === undefined || fit === undefined) return convert ?? fit;
  return (value) => {
    const converted = convert(value);
    return converted === null ? null : fit(converted);
  };
}

function converter(from: SqlType, to: SqlType): Convert | undefined {
  if (from.kind === 'unknown') return textParser(to) as Convert;
  if (isTextual(to)) {
    if (from.kind === 'char') return trimPadding as Convert;
    if (isTextual(from)) return undefined;
    return from.kind === 'boolean' ? String : (value) => formatValue(from, value);
  }
  if (isTextual(from)) return textParser(to) as Convert;
  if (from.kind === 'jsonb') return to.kind === 'json' ? undefined : jsonbConverter(to);
  if (from.kind === 'boolean') return (value) => (value ? 1 : 0);
  switch (to.kind) {
    case 'boolean':
      return (value) => value !== 0;
    case 'jsonb':
      return canonicalJsonb as Convert;
    case 'date':
      return dayOf as Convert;
    case 'timestamp':
    case 'timestamptz':
      return from.kind === 'date' ? (value) => makeTimestamp(value as number, 0) : undefined;
    case 'time':
      if (from.kind === 'interval') return (value) => timeOfDay((value as Interval).microseconds);
      return (value) => (isInfinite(value as Integer) ? null : timeOfDay(value as Integer));
    case 'interval':
      return (value) => new Interval(0, 0, value as number);
    default:
      return numberConverter(from.kind, to.kind);
  }
}

function numberConverter(from: TypeKind, to: TypeKind): Convert | undefined {
  const fromFloat = from === 'real' || from === 'double';
  if (to === 'smallint' || to === 'integer' || to === 'bigint') {
    const check = rangeCheck(to);
    if (from === 'numeric') return (value) => check((value as Decimal).round(0).units);
    if (!fromFloat) return NUMBERS.indexOf(from) < NUMBERS.indexOf(to) ? undefined : (check as Convert);
    return (value) => {
      if (!Number.isFinite(value)) throw outOfRange(to);
      return check(integerFromDouble(roundHalfEven(value as number)));
    };
  }
  if (to === 'numeric') {
    return fromFloat ? (value) => floatToDecimal(value as number, from) : (value) => new Decimal(value as Integer, 0);
  }
  if (to === 'double')
    return from === 'numeric' ? (decimalToDouble as Convert) : from === 'bigint' ? Number : undefined;
  if (fromFloat) return toReal as Convert;
  return (value) => (typeof value === 'number' ? Math.fround(value) : parseFloatText(String(value), 'real'));
}

function jsonbConverter(to: SqlType): Convert {
  const wanted = to.kind === 'boolean' ? 'boolean' : 'number';
  const narrow = wanted === 'number' && to.kind !== 'numeric' ? converter(NUMERIC, to) : undefined;
  return (value) => {
    const kind = jsonKind(value as string);
    if (kind !== wanted) throw new DatabaseError('22023', `cannot cast jsonb ${kind} to type ${typeName(to)}`);
    if (wanted === 'boolean') return value === 'true';
    const number = Decimal.parse(value as string);
    return narrow === undefined ? number : narrow(number);
  };
}

/** `type`, with the first collation among `sources` if it is text. */
export function withCollationOf(type: SqlType, sources: readonly SqlType[]): SqlType {
  const collation = sources.find((source) => source.collation !== undefined)?.collation;
  return collation !== undefined && isTextual(type) ? { ...type, collation } : type;
}

/** The one type for the branches of CASE, UNION, COALESCE and the like. */
export function commonType(types: readonly SqlType[]): SqlType | undefined {
  let best: SqlType | undefined;
  for (const type of types) {
    if (type.kind === 'unknown') continue;
    if (best === undefined || (canCast(best, type, 'implicit') && !canCast(type, best, 'implicit'))) best = type;
  }
  const chosen = best ?? TEXT;
  // A time casts to an interval, but the two are not alike enough to share a column.
  const fits = (type: SqlType): boolean =>
    canCast(type, chosen, 'implicit') && !(type.kind === 'time' && chosen.kind === 'interval');
  if (!types.every(fits)) return undefined;
  const agree = types.every((type) => type.kind === chosen.kind && sameModifiers(type, chosen));
  return withCollationOf(agree ? chosen : { kind: chosen.kind }, types);
}

/** The type in which `a` and `b` are compared. It has no modifiers, so neither side is rounded or cut. */
export function comparisonType(a: SqlType, b: SqlType): SqlType | undefined {
  const wider = b.kind !== 'unknown' && canCast(a, b, 'implicit') ? b : a;
  if (!canCast(b, wider, 'implicit') || wider.kind === 'json') return undefined;
  const has = (kind: TypeKind): boolean => a.kind === kind || b.kind === kind;
  if (isTextual(wider) || wider.kind === 'unknown') {
    return withCollationOf(has('char') && !has('text') ? { kind: 'char' } : TEXT, [a, b]);
  }
  return wider.kind === 'real' && a.kind !== b.kind && !has('unknown') ? DOUBLE : { kind: wider.kind };
}
