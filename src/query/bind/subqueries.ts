/** Queries and lists inside expressions. */
import { DatabaseError, unsupported } from '../../base/errors.js';
import { type ResolvedFunction, resolveFunction, resolveOperator } from '../../functions/index.js';
import type { ComparisonOperator, Expression, QuantifiedArray, Query } from '../../sql/ast.js';
import { comparisonType } from '../../values/cast.js';
import { type Row, type SqlType, BOOLEAN, SqlArray, TEXT, arrayOf, baseType } from '../../values/types.js';
import { hasSubquery, volatilityOf } from '../plan-walk.js';
import type { Expr, Relation } from '../plan.js';
import { OPPOSITE } from '../planner/conditions.js';
import type { Binder } from './binder.js';
import { constant, negateIf, or, sharing, slotOf } from './build.js';
import { asColumnValue, coerce, compatible, isUnknown, settle, unify } from './coerce.js';
import { bindCollatable, bindRow, compareRows, isAmong, isComparison } from './comparisons.js';
import { applyOverload } from './overloads.js';
import type { QueryResult, Scope } from './scope.js';

type Quantifier = 'any' | 'all';

function bindSubquery(scope: Scope, query: Query): QueryResult {
  const barred = scope.contents.barsSubqueries;
  if (barred) throw unsupported(`a subquery in ${barred}`);
  const { relation, outputs } = scope.query(query);
  if (outputs.length > 0) scope.binder.firstOutputNames.set(query, outputs[0].name);
  return { relation, outputs: outputs.map(({ name, value }) => ({ name, value: asColumnValue(scope.binder, value) })) };
}

export function bindColumns(scope: Scope, query: Query, count: number): { relation: Relation; values: Expr[] } {
  const { relation, outputs } = bindSubquery(scope, query);
  if (outputs.length !== count) {
    const wanted = count === 1 ? 'one column' : `${count} columns`;
    throw new DatabaseError('42601', `the subquery must return ${wanted}, but returns ${outputs.length}`);
  }
  return { relation, values: outputs.map((output) => output.value) };
}

export function bindExists(scope: Scope, query: Query): Expr {
  const { relation, outputs } = bindSubquery(scope, query);
  scope.binder.existsOutputs.set(relation, outputs);
  return { kind: 'exists', type: BOOLEAN, query: relation };
}

export function bindScalar(scope: Scope, query: Query): Expr {
  const { relation, values } = bindColumns(scope, query, 1);
  return { kind: 'scalar', type: values[0].type, query: relation, output: values[0] };
}

/** `(a, b) < (SELECT x, y …)`. */
export function bindRowWithSubquery(scope: Scope, operator: ComparisonOperator, row: Expression, query: Query): Expr {
  const left = bindRow(scope, row);
  const { relation, values } = bindColumns(scope, query, left.length);
  return { kind: 'scalar', type: BOOLEAN, query: relation, output: compareRows(scope.binder, operator, left, values) };
}

/** ALL is NOT ANY of the opposite test. The operand moves into the test, where it is evaluated for each row. */
/** What ANY looks for. ALL looks for a counterexample. */
function soughtTest(
  binder: Binder,
  operator: string,
  quantifier: Quantifier,
  left: readonly Expr[],
  right: readonly Expr[],
): Expr {
  if (isComparison(operator))
    return compareRows(binder, quantifier === 'all' ? OPPOSITE[operator] : operator, left, right);
  if (left.length > 1) throw unsupported(`the operator ${operator} between rows`);
  const [, negation, caseless] = /^(!?)~~(\*?)$/.exec(operator) ?? [];
  const resolve = (types: readonly SqlType[]): ResolvedFunction =>
    caseless === undefined ? resolveOperator(operator, types) : resolveFunction(caseless ? 'ilike' : 'like', types);
  const { callee, args } = applyOverload(binder, [left[0], right[0]], resolve);
  if (callee.result.kind !== 'boolean')
    throw new DatabaseError('42809', 'ANY and ALL need an operator that gives a boolean');
  return negateIf((negation === '!') !== (quantifier === 'all'), { kind: 'call', type: BOOLEAN, callee, args });
}

function quantify(
  binder: Binder,
  left: readonly Expr[],
  operator: string,
  quantifier: Quantifier,
  right: { relation: Relation; values: readonly Expr[] },
): Expr {
  const any = (operands: readonly Expr[]): Expr => ({
    kind: 'any',
    type: BOOLEAN,
    query: right.relation,
    test: soughtTest(binder, operator, quantifier, operands, right.values),
  });
  const repeatable = left.every((value) => !hasSubquery(value) && volatilityOf(value) !== 'volatile');
  return negateIf(quantifier === 'all', repeatable ? any(left) : sharing(binder, left, any));
}

export function bindQuantifiedQuery(
  scope: Scope,
  operand: Expression,
  operator: string,
  quantifier: Quantifier,
  query: Query,
): Expr {
  const left = bindRow(scope, operand);
  return quantify(scope.binder, left, operator, quantifier, bindColumns(scope, query, left.length));
}

export function bindQuantifiedArray(scope: Scope, node: QuantifiedArray): Expr {
  const { binder } = scope;
  const { operator, quantifier } = node;
  const operand = bindCollatable(scope, node.operand);
  let items = writtenItems(scope, node.array);
  if (!items) {
    const [given] = compatible(
      binder,
      [scope.expression(node.array)],
      ([{ element }]) => element && comparisonType(operand.type, element),
    );
    const left = isUnknown(given) ? settle(binder, operand) : operand;
    const array = isUnknown(given)
      ? coerce(binder, given, arrayOf(left.type.kind === 'varchar' ? TEXT : baseType(left.type)), 'implicit')
      : given;
    if (array.type.kind !== 'array') throw new DatabaseError('42809', 'ANY and ALL take a subquery or an array');
    const element = array.type.element!;
    if (array.kind !== 'constant') {
      const slot = binder.allocate(element);
      const relation: Relation = {
        kind: 'generate',
        name: 'list',
        slots: [slot],
        args: [array],
        generate: listRows,
        isTotal: true,
      };
      return quantify(binder, [left], operator, quantifier, { relation, values: [slotOf(binder, slot)] });
    }
    items = [...listRows([array.value])].map(([value]) => constant(value, element));
  }
  const isMembership = operator === (quantifier === 'all' ? '<>' : '=') && items.length > 0;
  const tests = (values: readonly Expr[]): Expr =>
    or(items.map((item) => soughtTest(binder, operator, quantifier, values, [item])));
  return negateIf(
    quantifier === 'all',
    isMembership ? isAmong(binder, operand, items, true) : sharing(binder, [operand], tests),
  );
}

/** The elements of a plain ARRAY[…]. Untyped ones are left to take the type of the operand, as those of IN do. */
function writtenItems(scope: Scope, node: Expression): readonly Expr[] | undefined {
  if (node.kind !== 'array' || node.items.length === 0 || node.items.some(({ kind }) => kind === 'array'))
    return undefined;
  const items = node.items.map((item) => scope.expression(item));
  if (items.some(({ type }) => type.kind === 'array')) return undefined;
  return items.every(isUnknown) ? items : unify(scope.binder, items, 'ARRAY').exprs;
}

/** A NULL array makes the test unknown, as one NULL element does. */
function listRows([list]: Row): Row[] {
  return ((list as SqlArray | null)?.elements ?? [null]).map((item) => [item]);
}
