/** Conversions between types, and giving literals and parameters the type that their context asks for. */
import { DatabaseError } from '../../base/errors.js';
import { type Path, pathOf, referenceTo } from '../../catalog/pg/references.js';
import { castFacts } from '../../functions/cast-facts.js';
import { resolveFunction } from '../../functions/index.js';
import { parseArray } from '../../values/array-text.js';
import { mapElements } from '../../values/array.js';
import { makeTimestamp } from '../../values/calendar.js';
import { type CastContext, canCast, caster, commonType } from '../../values/cast.js';
import { isComparable } from '../../values/compare.js';
import { parseTime } from '../../values/datetime-text.js';
import { formatType, typeName } from '../../values/type-names.js';
import {
  type SqlArray,
  type SqlType,
  type Value,
  BOOLEAN,
  SqlRecord,
  TEXT,
  TIMESTAMP,
  sameType,
  typeKey,
} from '../../values/types.js';
import { synthesizedCall } from '../plan-build.js';
import type { Expr } from '../plan.js';
import type { Binder } from './binder.js';
import { constant, fieldsWritten, recordValue, retype } from './build.js';
import { deriveCollation, implicitlyCollated } from './collation.js';
import { pendingParameter } from './parameters.js';

export function isUnknown(expr: Expr): boolean {
  return expr.type.kind === 'unknown';
}

/** The result has exactly the type `to`. */
export function coerce(binder: Binder, expr: Expr, to: SqlType, context: CastContext): Expr {
  binder.typed(expr, to);
  const from = pendingParameter(expr) === undefined ? expr : binder.parameters.typed(expr, to);
  const special =
    asMovingMoment(binder, from, to) ??
    asObjectReference(binder, from, to, context) ??
    asTypedRecord(binder, from, to, context);
  if (special) return special;
  const convert = caster(from.type, to, context);
  if (!convert) return retype(from, to);
  if (from.kind === 'constant') {
    if (from.value === null) return constant(null, to);
    // Text that is no value of the type is always an error. A value that does not fit is one only if it is evaluated.
    if (isUnknown(from)) {
      const parsed: SqlType = { kind: to.kind, fields: to.fields };
      if (to.length === undefined && to.precision === undefined) return constant(convert(from.value), to);
      return coerce(binder, coerce(binder, from, parsed, context), to, context);
    }
    try {
      return constant(convert(from.value), to);
    } catch (error) {
      if (!(error instanceof DatabaseError)) throw error;
    }
  }
  // Only an explicit cast cuts text that is too long.
  const manner = to.length !== undefined && context !== 'explicit' ? ' for assignment' : '';
  const name = `cast ${from.type.kind === 'record' ? typeKey(from.type) : typeName(from.type)} to ${formatType(to)}${manner}`;
  return synthesizedCall(name, [from], to, convert, { facts: castFacts(from.type, to) });
}

/** Gives a type to what its context left without one. */
export function settle(binder: Binder, expr: Expr): Expr {
  if (!isUnknown(expr)) return expr;
  const sampled = sample(binder, expr);
  return isUnknown(sampled) ? coerce(binder, sampled, TEXT, 'implicit') : sampled;
}

/** Settles the output of a subquery or a view, where a COLLATE no longer outranks others. */
export function asColumnValue(binder: Binder, expr: Expr): Expr {
  const value = settle(binder, expr);
  const type = implicitlyCollated(value.type);
  return type === value.type ? value : { ...value, type };
}

/** Settles a value in a place that takes any type as it comes, such as IS NULL, and so gives a parameter none. */
export function asAnyType(binder: Binder, given: Expr): Expr {
  const expr = binder.parameters.reopenedIfLeftUntyped(given);
  return pendingParameter(expr) === undefined ? settle(binder, expr) : binder.parameters.untyped(expr);
}

/** Gives a parameter the type that another place has given it, if one has. */
export function withParameterType(binder: Binder, expr: Expr): Expr {
  const parameter = pendingParameter(expr);
  if (parameter === undefined) return expr;
  const type = binder.parameters.typeOf(parameter);
  if (!type) return expr;
  const use = coerce(binder, expr, type, 'explicit');
  binder.parameters.noteLaterUse(use, parameter);
  return use;
}

/** `expr`, unless it is a JavaScript value whose type from another place cannot be cast to `to`. */
export function castable(binder: Binder, expr: Expr, to: SqlType, context: CastContext): Expr {
  const reopened = binder.parameters.reopened(expr);
  return reopened === expr || canCast(expr.type, to, context) ? expr : reopened;
}

/** `exprs`, unless their types do not go together: then JavaScript values give up those from other places. */
export function compatible(
  binder: Binder,
  exprs: readonly Expr[],
  goTogether: (types: SqlType[]) => unknown,
): readonly Expr[] {
  const reopened = exprs.map((expr) => binder.parameters.reopened(expr));
  return reopened.every((expr, i) => expr === exprs[i]) || goTogether(exprs.map(({ type }) => type)) ? exprs : reopened;
}

/** Types a parameter by its sample, unless that is text, which like a quoted literal may still mean anything. */
export function sample(binder: Binder, expr: Expr): Expr {
  const parameter = pendingParameter(expr);
  if (parameter === undefined) return expr;
  const type = binder.parameters.sampledType(parameter);
  return type.kind === 'text' ? expr : binder.parameters.convertedTo(parameter, type);
}

/** Where no operand has a type to lend to the others, parameters take theirs from the samples. */
export function sampleIfAllUnknown(binder: Binder, exprs: readonly Expr[]): readonly Expr[] {
  return exprs.every(isUnknown) ? exprs.map((expr) => sample(binder, expr)) : exprs;
}

/** `place` names where the value goes, such as `column "price"`. */
export function assign(binder: Binder, given: Expr, to: SqlType, place: string): Expr {
  const expr = castable(binder, given, to, 'assignment');
  if (!canCast(expr.type, to, 'assignment') && !(fieldsWritten(expr) && to.kind === 'record')) {
    throw new DatabaseError(
      '42804',
      `${place} is of type ${typeName(to)} but the expression is of type ${typeName(expr.type)}. Cast the expression.`,
    );
  }
  return coerce(binder, expr, to, 'assignment');
}

export function asBoolean(binder: Binder, given: Expr, construct: string): Expr {
  const expr = castable(binder, given, BOOLEAN, 'implicit');
  if (expr.type.kind === 'boolean') return expr;
  if (isUnknown(expr)) return coerce(binder, expr, BOOLEAN, 'implicit');
  throw new DatabaseError('42804', `the argument of ${construct} must be of type boolean, not ${typeName(expr.type)}`);
}

/** Brings the branches of CASE, UNION and the like to one type. */
export function unify(binder: Binder, branches: readonly Expr[], construct: string): { type: SqlType; exprs: Expr[] } {
  const exprs = sampleIfAllUnknown(binder, compatible(binder, branches, commonType));
  const common = commonType(exprs.map((expr) => expr.type));
  if (!common) {
    const names = new Set(exprs.filter((expr) => !isUnknown(expr)).map((expr) => typeName(expr.type)));
    throw new DatabaseError('42804', `${construct} types ${[...names].join(' and ')} cannot be matched. Add a cast.`);
  }
  const type = deriveCollation(common, exprs);
  return { type, exprs: exprs.map((expr) => coerce(binder, expr, type, 'implicit')) };
}

/** For a value that is sorted, grouped or told apart from others. */
export function comparable(binder: Binder, expr: Expr): Expr {
  const settled = settle(binder, expr);
  if (isComparable(settled.type)) return settled;
  throw new DatabaseError('42883', `values of type ${typeName(settled.type)} cannot be compared. Cast them to jsonb.`);
}

const DAYS_FROM_TODAY: Readonly<Record<string, number>> = { yesterday: -1, today: 0, tomorrow: 1 };

/** The literals 'now', 'today' and their like are read from the clock each time, as CURRENT_TIMESTAMP is. */
function asMovingMoment(binder: Binder, expr: Expr, to: SqlType): Expr | undefined {
  if (expr.kind !== 'constant' || !isUnknown(expr) || !/^(date|time)/.test(to.kind)) return undefined;
  const [, word, clock] =
    /^\s*(now|today|tomorrow|yesterday)(?:\s+(\d[\d:.]*))?\s*$/.exec(String(expr.value).toLowerCase()) ?? [];
  if (!word || (word === 'now' ? clock : to.kind === 'time')) return undefined;
  const callee = resolveFunction(word === 'now' ? 'now' : 'current_date', []);
  const current: Expr = { kind: 'call', type: callee.result, callee, args: [] };
  const time = clock ? parseTime(clock) : 0;
  const moment =
    word === 'now'
      ? current
      : synthesizedCall(`${word} ${time}`, [current], TIMESTAMP, (day) =>
          makeTimestamp((day as number) + DAYS_FROM_TODAY[word], time),
        );
  return coerce(binder, moment, to, 'explicit');
}

/** Casts to regclass and its kin look in the catalog. */
function asObjectReference({ catalog }: Binder, expr: Expr, to: SqlType, context: CastContext): Expr | undefined {
  const reference = to.element ?? to;
  if (reference.kind !== 'reg' || sameType(expr.type, to) || !canCast(expr.type, to, context)) return undefined;
  const convert = (given: Value, path?: Path): Value => {
    const find = (value: Value): Value =>
      referenceTo(catalog, reference, value instanceof SqlRecord ? value.fields[0] : value, path);
    if (reference === to) return find(given);
    return typeof given === 'string' ? parseArray(given, find) : mapElements(given as SqlArray, find);
  };
  if (expr.kind === 'constant' && isUnknown(expr))
    return constant(expr.value === null ? null : convert(expr.value), to);
  // Its result depends on the schema, which keeps it out of indexes and assertions.
  return synthesizedCall(`cast ${typeName(expr.type)} to ${typeName(to)}`, [expr], to, (value) => convert(value), {
    volatility: 'stable',
    applyInContext: (context, value) => convert(value, pathOf(context)),
  });
}

function asTypedRecord(binder: Binder, expr: Expr, to: SqlType, context: CastContext): Expr | undefined {
  const written = fieldsWritten(expr);
  if (!written || to.name === undefined || written.length !== to.attributes?.length) return undefined;
  return retype(
    recordValue(to.attributes.map(({ name, type }, i) => ({ name, value: coerce(binder, written[i], type, context) }))),
    to,
  );
}
