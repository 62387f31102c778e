/** Comparisons of values and of rows, all reduced to comparisons of two values. */
import { DatabaseError } from '../../base/errors.js';
import type { Between, ComparisonOperator, Expression, InList, IsTest } from '../../sql/ast.js';
import { END_OF_TIMESTAMPS, isAfterTimestamps } from '../../values/calendar.js';
import { caster, commonType, comparisonType } from '../../values/cast.js';
import { isComparable } from '../../values/compare.js';
import { isTextual } from '../../values/text.js';
import { resolveCollation, typeName } from '../../values/type-names.js';
import { type SqlType, type Value, BOOLEAN, SqlRecord, TEXT, baseType } from '../../values/types.js';
import { internalCall } from '../plan-build.js';
import { freeSlots, isNull } from '../plan-walk.js';
import type { Comparison, Expr } from '../plan.js';
import { OPPOSITE } from '../planner/conditions.js';
import type { Binder } from './binder.js';
import { and, constant, negateIf, not, or, retype, sharing } from './build.js';
import {
  asAnyType,
  asBoolean,
  coerce,
  compatible,
  isUnknown,
  sampleIfAllUnknown,
  withParameterType,
} from './coerce.js';
import { deriveCollation, explicitlyCollated, isLocale, withCollation } from './collation.js';
import { pendingParameter } from './parameters.js';
import type { Scope } from './scope.js';

export function isComparison(operator: string): operator is ComparisonOperator {
  return Object.hasOwn(OPPOSITE, operator);
}

/** An operand of a comparison or a sort key: the only places where a locale's collation may be given. */
export function bindCollatable(scope: Scope, node: Expression): Expr {
  if (node.kind !== 'collate') return scope.expression(node);
  const bound = bindCollatable(scope, node.operand);
  const operand = isUnknown(bound) ? coerce(scope.binder, bound, TEXT, 'implicit') : bound;
  if (!isTextual(operand.type)) {
    throw new DatabaseError('42804', `type ${typeName(operand.type)} has no collations`);
  }
  return retype(operand, explicitlyCollated(operand.type, resolveCollation(node.collation)));
}

export function isRow(node: Expression): boolean {
  return node.kind === 'row' || node.kind === 'star';
}

/** Rows that are written out are compared field by field. Beside anything else, a row is one value. */
function areRows(nodes: readonly Expression[]): boolean {
  return nodes.every((node) => isRow(node) || node.kind === 'null');
}

function operandBinder(scope: Scope, nodes: readonly Expression[]): (node: Expression) => Expr[] {
  return areRows(nodes) ? (node) => bindWholeRow(scope, node) : (node) => [bindCollatable(scope, node)];
}

function bindOperands(scope: Scope, nodes: readonly Expression[]): Expr[][] {
  return nodes.map(operandBinder(scope, nodes));
}

/** The fields of a row, or a single value as a row of one. */
export function bindRow(scope: Scope, node: Expression): Expr[] {
  if (node.kind !== 'row') return [bindCollatable(scope, node)];
  return node.items.flatMap((item) =>
    item.kind === 'star' ? bindWholeRow(scope, item) : [bindCollatable(scope, item)],
  );
}

/** Also takes `t.*`, for the tests in which a table's row behaves like a row constructor. */
function bindWholeRow(scope: Scope, node: Expression): Expr[] {
  return node.kind === 'star' ? scope.star(node, false).map((column) => column.value) : bindRow(scope, node);
}

function representedAs(binder: Binder, expr: Expr, as: SqlType): Expr {
  if (!isUnknown(expr) && !caster(expr.type, as, 'implicit')) return expr;
  // A date later than every timestamp cannot be cast to one, but compares as the day after the last would.
  if (expr.kind === 'constant' && expr.type.kind === 'date' && isAfterTimestamps(expr.value as number | null))
    return constant(END_OF_TIMESTAMPS, as);
  return coerce(binder, expr, as, 'implicit');
}

function collatedFor(operator: Comparison, type: SqlType, operands: readonly Expr[]): SqlType {
  const as = deriveCollation(type, operands);
  // A locale orders text differently, but never makes different texts equal.
  const isEquality = operator === '=' || operator === '<>' || operator === 'same';
  return isEquality && isLocale(as.collation) ? withCollation(as, undefined) : as;
}

export function typeOfComparison(operator: Comparison, left: Expr, right: Expr): SqlType {
  const type = comparisonType(left.type, right.type);
  if (type) return collatedFor(operator, type, [left, right]);
  const signature = `${typeName(left.type)} ${operator === 'same' ? '=' : operator} ${typeName(right.type)}`;
  throw new DatabaseError('42883', `operator does not exist: ${signature}. Add an explicit cast.`);
}

/** Two operands, with the types that their parameters bring to a comparison. */
export function comparands(binder: Binder, pair: readonly Expr[]): readonly Expr[] {
  return sampleIfAllUnknown(
    binder,
    compatible(binder, pair, ([left, right]) => comparisonType(left, right)),
  );
}

export function compare(binder: Binder, operator: Comparison, first: Expr, second: Expr): Expr {
  const [left, right] = comparands(binder, [first, second]);
  const as = typeOfComparison(operator, left, right);
  const args = [representedAs(binder, left, as), representedAs(binder, right, as)] as const;
  return { kind: 'compare', type: BOOLEAN, operator, as, args };
}

function checkLengths(left: readonly Expr[], right: readonly Expr[]): void {
  if (left.length !== right.length) {
    throw new DatabaseError('42601', `a row of ${left.length} values cannot be compared with one of ${right.length}`);
  }
}

export function compareRows(binder: Binder, operator: Comparison, left: readonly Expr[], right: readonly Expr[]): Expr {
  checkLengths(left, right);
  if (left.length === 0) throw new DatabaseError('0A000', 'rows without values cannot be compared');
  if (left.length === 1 || operator === '=' || operator === 'same' || operator === '<>') {
    return (operator === '<>' ? or : and)(left.map((value, i) => compare(binder, operator, value, right[i])));
  }
  // (a, b) < (x, y) is a <= x AND (a < x OR (a = x AND b < y)). The first term is there for an index on `a` to use.
  const [strict, loose] = operator[0] === '<' ? (['<', '<='] as const) : (['>', '>='] as const);
  const from = (i: number): Expr => {
    if (i === left.length - 1) return compare(binder, operator, left[i], right[i]);
    binder.enter(3);
    const result = sharing(binder, [left[i], right[i]], ([a, b]) => {
      const exact = or([compare(binder, strict, a, b), and([compare(binder, '=', a, b), from(i + 1)])]);
      return i === 0 ? and([compare(binder, loose, a, b), exact]) : exact;
    });
    binder.leave(3);
    return result;
  };
  return from(0);
}

export function bindComparison(scope: Scope, operator: Comparison, left: Expression, right: Expression): Expr {
  // Either of OLD and NEW may be NULL as a whole, which its fields do not tell.
  if ([left, right].every((node) => node.kind === 'star' && node.table !== undefined && scope.isTriggerRow(node.table)))
    return compare(scope.binder, operator, scope.expression(left), scope.expression(right));
  const [first, second] = bindOperands(scope, [left, right]);
  if (isRow(left) !== isRow(right) && areRows([left, right]))
    return constant(operator === 'same' ? false : null, BOOLEAN);
  if (operator === 'same' && (left.kind === 'null' || right.kind === 'null')) {
    return isNull(asAnyType(scope.binder, left.kind === 'null' ? second[0] : first[0]));
  }
  return compareRows(scope.binder, operator, first, second);
}

export function bindIsTest(scope: Scope, { operand, test, negated }: IsTest): Expr {
  const { binder } = scope;
  if (test === 'null') {
    const values = bindWholeRow(scope, operand);
    if (isRow(operand) || values[0].type.kind !== 'record')
      return and(values.map((value) => negateIf(negated, isNull(asAnyType(binder, value)))));
    const holds = (record: Value): boolean =>
      record === null ? !negated : (record as SqlRecord).fields.every((field) => (field === null) !== negated);
    return internalCall(negated ? 'has no null' : 'has only nulls', values, BOOLEAN, holds, { strict: false });
  }
  const value = asBoolean(binder, scope.expression(operand), `IS ${test.toUpperCase()}`);
  const holds = test === 'unknown' ? isNull(value) : compare(binder, 'same', value, constant(test === 'true', BOOLEAN));
  return negateIf(negated, holds);
}

export function bindBetween(scope: Scope, node: Between): Expr {
  const { binder } = scope;
  const bind = operandBinder(scope, [node.operand, node.low, node.high]);
  let [operand, low] = [bind(node.operand), bind(node.low)];
  // The first comparison types its parameters before the second is read, as in `at BETWEEN $1 AND $1 + interval '1 day'`.
  if ([...operand, ...low].some((value) => pendingParameter(value) !== undefined)) {
    compareRows(binder, '>=', operand, low);
    [operand, low] = [operand, low].map((row) => row.map((value) => withParameterType(binder, value)));
  }
  const high = bind(node.high);
  return sharing(binder, operand, (value) => {
    const test = (from: readonly Expr[], to: readonly Expr[]): Expr =>
      node.negated
        ? or([compareRows(binder, '<', value, from), compareRows(binder, '>', value, to)])
        : and([compareRows(binder, '>=', value, from), compareRows(binder, '<=', value, to)]);
    if (!node.symmetric) return test(low, high);
    return sharing(binder, low, (a) =>
      sharing(binder, high, (b) => (node.negated ? and : or)([test(a, b), test(b, a)])),
    );
  });
}

/** Whether `operand` equals any of `items`. The elements of an array keep their type, whatever the operand's. */
export function isAmong(binder: Binder, operand: Expr, items: readonly Expr[], areElements = false): Expr {
  const all = sampleIfAllUnknown(binder, [operand, ...items]);
  const common = items.length > 1 ? commonType(all.map((expr) => expr.type)) : undefined;
  if (common && isComparable(common)) {
    // For REAL and CHAR the common type changes the answer. PostgreSQL then applies it only to items that read no column.
    const keepsType = areElements && !items.some(isUnknown) && !isUnknown(all[0]);
    const listType = baseType(keepsType ? items[0].type : common);
    const uniform = !all.some(({ type }) => type.kind === 'real' || type.kind === 'char');
    if (
      uniform ||
      items.every((item) => isUnknown(item) || [...freeSlots(item)].every((slot) => binder.parameters.hasSlot(slot)))
    ) {
      const as = collatedFor('=', comparisonType(all[0].type, listType)!, all);
      const args = all.map((expr, i) =>
        representedAs(binder, i === 0 || uniform ? expr : representedAs(binder, expr, listType), as),
      );
      return { kind: 'in', type: BOOLEAN, as, args };
    }
  }
  return sharing(binder, [all[0]], ([value]) => or(all.slice(1).map((item) => compare(binder, '=', value, item))));
}

export function bindInList(scope: Scope, node: InList): Expr {
  const { binder } = scope;
  const [operand, ...listed] = bindOperands(scope, [node.operand, ...node.list]);
  const items = listed.map((item, i) => (node.list[i].kind === 'null' ? operand.map(() => item[0]) : item));
  const parameter = items.length === 1 && operand.length === 1 ? pendingParameter(items[0][0]) : undefined;
  if (
    parameter !== undefined &&
    binder.parameters.isArray(parameter) &&
    !/^(jsonb?|array|unknown)$/.test(operand[0].type.kind)
  ) {
    throw new DatabaseError(
      '22P02',
      `parameter $${parameter + 1} is an array, but IN takes single values. Write = ANY ($${parameter + 1}).`,
    );
  }
  for (const item of items) checkLengths(operand, item);
  const found =
    operand.length === 1
      ? isAmong(binder, operand[0], items.flat())
      : sharing(binder, operand, (row) => or(items.map((item) => compareRows(binder, '=', row, item))));
  return node.negated ? not(found) : found;
}
