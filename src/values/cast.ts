/** Which types convert to which, where, and how. */
import { DatabaseError } from '../base/errors.js';
import { mapElements } from './array.js';
import { dayOf, isInfinite, makeTimestamp, timeOfDay } from './calendar.js';
import { isComparable } from './compare.js';
import { Decimal } from './decimal.js';
import { decimalToDouble, floatToDecimal, parseFloatText, roundHalfEven, toReal } from './float.js';
import { type Integer, integerFromDouble, outOfRange, rangeCheck } from './integer.js';
import { Interval } from './interval.js';
import { canonicalJsonb, jsonKind } from './json.js';
import { fitter, sameModifiers } from './modifiers.js';
import { multirangeOfOne } from './range.js';
import { namedTypeParser, oidFromInteger } from './system-types.js';
import { formatValue, textParser } from './text-form.js';
import { isTextual, trimPadding } from './text.js';
import { typeName } from './type-names.js';
import type { SqlArray, SqlRange, SqlType, TypeKind, Value } from './types.js';
import { DOUBLE, NUMERIC, SqlRecord, TEXT, arrayOf, baseType, innerTypes, recordOf, sameType } from './types.js';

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
  return NUMBERS.includes(type.kind) && type.name === undefined;
}

/** The least explicit context that allows the cast. */
function contextNeeded(from: SqlType, to: SqlType): CastContext | undefined {
  if (from.kind === 'unknown' || sameType(from, to)) return 'implicit';
  if (to.kind === 'unknown') return undefined;
  if (from.kind === 'array' && to.kind === 'array') {
    return to.name === undefined ? contextNeeded(from.element!, to.element!) : undefined;
  }
  if (from.kind === 'record' && to.kind === 'record') return recordContext(from, to);
  if (to.kind === 'multirange' && sameType(from, to.element!)) return 'explicit';
  if (from.name === 'oid' || from.kind === 'reg' || to.name === 'oid' || to.kind === 'reg') {
    if (isIdentifierOrInteger(from) && isIdentifierOrInteger(to)) {
      return to.name === 'oid' || to.kind === 'reg' ? 'implicit' : to.kind === 'smallint' ? undefined : 'assignment';
    }
    if (!isTextual(from) && !isTextual(to)) return undefined;
  }
  if (to.name === '"char"' && to.kind === 'text' && isTextual(from)) return 'assignment';
  if (isTextual(to)) return isTextual(from) ? 'implicit' : 'assignment';
  if (isTextual(from) || (from.kind === 'jsonb' && isNumeric(to))) return 'explicit';
  const ladder = isNumeric(from) ? NUMBERS : MOMENTS;
  if (ladder.includes(from.kind) && ladder.includes(to.kind)) {
    return ladder.indexOf(from.kind) < ladder.indexOf(to.kind) ? 'implicit' : 'assignment';
  }
  return OTHER_CASTS.get(`${from.kind} ${to.kind}`);
}

function isIdentifierOrInteger({ kind }: SqlType): boolean {
  return kind === 'reg' || kind === 'smallint' || kind === 'integer' || kind === 'bigint';
}

/** Any row is a `record`. A row without a named type converts field by field. */
function recordContext(from: SqlType, to: SqlType): CastContext | undefined {
  if (to.attributes === undefined || from.attributes === undefined) return 'implicit';
  if (from.attributes.length !== to.attributes.length) return undefined;
  if (from.name !== undefined && to.name !== undefined) return undefined;
  const needs = from.attributes.map(({ type }, i) => contextNeeded(type, to.attributes![i].type));
  if (needs.includes(undefined)) return undefined;
  return needs.includes('explicit') ? 'explicit' : needs.includes('assignment') ? 'assignment' : 'implicit';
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
  if (from.kind === 'array' && to.kind === 'array') {
    const convert = caster(from.element!, to.element!, context);
    return convert && ((value) => mapElements(value as SqlArray, convert));
  }
  if (from.kind === 'record' && to.kind === 'record') return recordCaster(from, to, context);
  const isSame = sameType(from, to);
  if (isSame && sameModifiers(from, to)) return undefined;
  const convert = isSame ? undefined : converter(from, to);
  const fit = fitter(to, context === 'explicit');
  if (convert === undefined || fit === undefined) return convert ?? fit;
  return (value) => {
    const converted = convert(value);
    return converted === null ? null : fit(converted);
  };
}

function recordCaster(from: SqlType, to: SqlType, context: CastContext): Convert | undefined {
  if (from.attributes === undefined || to.attributes === undefined) return undefined;
  const casters = from.attributes.map(({ type }, i) => caster(type, to.attributes![i].type, context));
  if (casters.every((convert) => convert === undefined)) return undefined;
  return (value) =>
    new SqlRecord(
      (value as SqlRecord).fields.map((field, i) => (field !== null && casters[i] ? casters[i](field) : field)),
    );
}

/** To or from an oid or a reference. An integer stands for the oid with the same 32 bits. */
function identifierConverter(from: SqlType, to: SqlType): Convert {
  return (value) => {
    const isOid = from.kind === 'reg' || from.name === 'oid';
    const number = (from.kind === 'reg' ? (value as SqlRecord).fields[0] : value) as number;
    const oid = isOid ? number : oidFromInteger(from.kind === 'bigint' ? number : number >>> 0);
    if (to.kind === 'reg') return textParser(to)(String(oid));
    return to.kind === 'integer' ? oid | 0 : oid;
  };
}

function converter(from: SqlType, to: SqlType): Convert | undefined {
  if (from.kind === 'unknown') return textParser(to) as Convert;
  if (to.kind === 'text' && to.name !== undefined) {
    const [asText, shorten] = [from.kind === 'text' ? undefined : converter(from, TEXT), namedTypeParser(to)!];
    return (value) => shorten((asText ? asText(value) : value) as string);
  }
  if (isTextual(to)) {
    if (from.kind === 'char') return trimPadding as Convert;
    if (isTextual(from)) return undefined;
    return from.kind === 'boolean' ? String : (value) => formatValue(from, value);
  }
  if (isTextual(from)) return textParser(to) as Convert;
  if (to.kind === 'multirange') return (value) => multirangeOfOne(value as SqlRange);
  if ([from, to].some(({ kind, name }) => kind === 'reg' || name === 'oid')) return identifierConverter(from, to);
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

/** The collation of a text, or of the texts in an array. */
function collationOf(type: SqlType): string | undefined {
  return (type.element ?? type).collation;
}

/** `type`, with the first collation among `sources` if it is text or an array of text. */
export function withCollationOf(type: SqlType, sources: readonly SqlType[]): SqlType {
  const source = sources.find((candidate) => collationOf(candidate) !== undefined);
  if (source === undefined) return type;
  if (type.kind === 'array') return { ...type, element: withCollationOf(type.element!, sources) };
  return isTextual(type) ? { ...type, collation: collationOf(source) } : type;
}

/**
 * Joins arrays by their elements, and rows field by field, through `join`. Returns null if the types are not all
 * arrays or all rows, and undefined if they are but do not match.
 */
function joinContainers(
  types: readonly SqlType[],
  join: (inner: readonly SqlType[]) => SqlType | undefined,
): SqlType | null | undefined {
  const known = types.filter(({ kind }) => kind !== 'unknown');
  const [first] = known;
  if (first === undefined || known.some(({ kind }) => kind !== first.kind)) return null;
  if (first.name !== undefined && known.every((type) => sameType(type, first))) return null;
  if (first.kind === 'array') {
    const element = join(known.map((type) => type.element!));
    return element && arrayOf(element);
  }
  if (first.kind !== 'record') return null;
  const rows = known.filter(({ attributes }) => attributes !== undefined);
  if (rows.length === 0) return first;
  const labels = rows[0].attributes!;
  if (rows.some(({ attributes }) => attributes!.length !== labels.length)) return undefined;
  const fields = labels.map((_, i) => join(rows.map((row) => innerTypes(row)[i])));
  if (fields.includes(undefined)) return undefined;
  return recordOf(labels.map(({ name }, i) => ({ name, type: fields[i]! })));
}

/** The one type for the branches of CASE, UNION, COALESCE and the like. */
export function commonType(types: readonly SqlType[]): SqlType | undefined {
  const named = types.find(({ kind, name }) => kind === 'record' && name !== undefined);
  if (named !== undefined && types.every((type) => canCast(type, named, 'implicit'))) return named;
  const container = joinContainers(types, commonType);
  if (container !== null) return container;
  let best: SqlType | undefined;
  for (const type of types) {
    if (type.kind === 'unknown') continue;
    if (best === undefined || (canCast(best, type, 'implicit') && !canCast(type, best, 'implicit'))) best = type;
    // A longer text must not be cut to fit a name.
    else if (best.kind === 'text' && best.name !== undefined && !sameType(best, type)) best = TEXT;
  }
  const chosen = best ?? TEXT;
  // A time casts to an interval, but the two are not alike enough to share a column.
  const fits = (type: SqlType): boolean =>
    canCast(type, chosen, 'implicit') && !(type.kind === 'time' && chosen.kind === 'interval');
  if (!types.every(fits)) return undefined;
  const agree = types.every((type) => sameType(type, chosen) && sameModifiers(type, chosen));
  return withCollationOf(agree ? chosen : baseType(chosen), types);
}

/** The type in which `a` and `b` are compared. It has no modifiers, so neither side is rounded or cut. */
export function comparisonType(a: SqlType, b: SqlType): SqlType | undefined {
  const container = joinContainers([a, b], ([first, second = first]) => comparisonType(first, second));
  if (container !== null) return container;
  const wider = b.kind !== 'unknown' && canCast(a, b, 'implicit') ? b : a;
  if (!canCast(b, wider, 'implicit') || !isComparable(wider)) return undefined;
  const has = (kind: TypeKind): boolean => a.kind === kind || b.kind === kind;
  if (isTextual(wider) || wider.kind === 'unknown') {
    return withCollationOf(has('char') && !has('text') ? { kind: 'char' } : TEXT, [a, b]);
  }
  return wider.kind === 'real' && a.kind !== b.kind && !has('unknown') ? DOUBLE : baseType(wider);
}
