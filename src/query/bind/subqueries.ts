/** Queries and lists inside expressions. */
import { DatabaseError, unsupported } from '../../errors.js';
import type { ComparisonOperator, Expression, QuantifiedArray, Query } from '../../sql/ast.js';
import { caster } from '../../values/cast.js';
import { BOOLEAN, type Row, type SqlType, TEXT, UNKNOWN } from '../../values/types.js';
import { hasSubquery, volatilityOf } from '../plan-walk.js';
import type { Expr, Relation } from '../plan.js';
import type { Binder } from './binder.js';
import { constant, negateIf, or, sharing, slotOf } from './build.js';
import { coerce, isUnknown, settle, unify } from './coerce.js';
import { implicitlyCollated } from './collation.js';
import { bindCollatable, bindRow, compare, compareRows, isAmong, OPPOSITES } from './comparisons.js';
import { castToDomain, resolveType } from './domains.js';
import { listItems } from './list-text.js';
import { pendingParameter } from './parameters.js';
import type { QueryResult, Scope } from './scope.js';

type Quantifier = 'any' | 'all';

export function bindSubquery(scope: Scope, query: Query): QueryResult {
  const barred = scope.contents.barsSubqueries;
  if (barred) throw unsupported(`a subquery in ${barred}`);
  const { relation, outputs } = scope.query(query);
  if (outputs.length > 0) scope.binder.firstOutputNames.set(query, outputs[0].name);
  return {
    relation,
    outputs: outputs.map(({ name, value }) => {
      const settled = settle(scope.binder, value);
      const type = implicitlyCollated(settled.type);
      return { name, value: type === settled.type ? settled : { ...settled, type } };
    }),
  };
}

function bindColumns(scope: Scope, query: Query, count: number): { relation: Relation; values: Expr[] } {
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

/** One of the `count` columns of the query's only row. */
export function bindScalar(scope: Scope, query: Query, position = 0, count = 1): Expr {
  const { relation, values } = bindColumns(scope, query, count);
  return { kind: 'scalar', type: values[position].type, query: relation, output: values[position] };
}

/** `(a, b) < (SELECT x, y …)`. */
export function bindRowWithSubquery(scope: Scope, operator: ComparisonOperator, row: Expression, query: Query): Expr {
  const left = bindRow(scope, row);
  const { relation, values } = bindColumns(scope, query, left.length);
  return { kind: 'scalar', type: BOOLEAN, query: relation, output: compareRows(scope.binder, operator, left, values) };
}

/** ALL is NOT ANY of the opposite test. The operand moves into the test, where it is evaluated for each row. */
function quantify(
  binder: Binder,
  left: readonly Expr[],
  operator: ComparisonOperator,
  quantifier: Quantifier,
  right: { relation: Relation; values: readonly Expr[] },
): Expr {
  const any = (operands: readonly Expr[]): Expr => ({
    kind: 'any',
    type: BOOLEAN,
    query: right.relation,
    test: compareRows(binder, quantifier === 'all' ? OPPOSITES[operator] : operator, operands, right.values),
  });
  const repeatable = left.every((value) => !hasSubquery(value) && volatilityOf(value) !== 'volatile');
  return negateIf(quantifier === 'all', repeatable ? any(left) : sharing(binder, left, any));
}

export function bindQuantifiedQuery(
  scope: Scope,
  operand: Expression,
  operator: ComparisonOperator,
  quantifier: Quantifier,
  query: Query,
): Expr {
  const left = bindRow(scope, operand);
  return quantify(scope.binder, left, operator, quantifier, bindColumns(scope, query, left.length));
}

export function bindQuantifiedArray(scope: Scope, node: QuantifiedArray): Expr {
  const { binder } = scope;
  const { operator, quantifier } = node;
  const cast = node.array.kind === 'cast' && node.array.type.array ? node.array : undefined;
  const declared = cast && resolveType(binder, cast.type);
  const array = cast?.operand ?? node.array;
  const operand = bindCollatable(scope, node.operand);

  let items: Expr[];
  if (array.kind === 'array') {
    if (array.items.length === 0 && !declared) {
      throw new DatabaseError('42P18', 'an empty array has no type. Cast it, as in ARRAY[]::integer[].');
    }
    items = array.items.map((item) => scope.expression(item));
    if (!declared && !items.every(isUnknown)) items = unify(binder, items, 'ARRAY').exprs;
  } else if (array.kind === 'string') {
    items = listItems(array.value).map((item) => constant(item, UNKNOWN));
  } else if (array.kind === 'null') {
    items = [constant(null, UNKNOWN)];
  } else {
    const parameter = pendingParameter(scope.expression(array));
    if (parameter === undefined) {
      throw new DatabaseError('42809', 'ANY and ALL take a subquery, ARRAY[…] or a parameter that is an array');
    }
    if (declared?.domain) throw unsupported('an array parameter of a domain');
    const left = declared ? operand : settle(binder, operand);
    const element = declared?.type ?? (left.type.kind === 'varchar' ? TEXT : { kind: left.type.kind });
    return quantify(binder, [left], operator, quantifier, listParameter(binder, parameter, element));
  }

  if (declared) {
    items = items.map((item) => castToDomain(scope, coerce(binder, item, declared.type, 'explicit'), declared.domain));
  }
  const test = quantifier === 'all' ? OPPOSITES[operator] : operator;
  const any =
    test === '=' && items.length > 0
      ? isAmong(binder, operand, items)
      : sharing(binder, [operand], ([value]) => or(items.map((item) => compare(binder, test, value, item))));
  return negateIf(quantifier === 'all', any);
}

function listParameter(binder: Binder, index: number, element: SqlType): { relation: Relation; values: Expr[] } {
  const slot = binder.allocate(element);
  const list = binder.parameters.list(index, element, caster({ kind: element.kind }, element, 'explicit'));
  return {
    relation: { kind: 'generate', name: 'list', slots: [slot], args: [list], generate: listRows },
    values: [slotOf(binder, slot)],
  };
}

/** A test against a NULL array is UNKNOWN, just as against an array of one NULL. */
function listRows([list]: Row): Row[] {
  return ((list ?? [null]) as unknown as Row).map((item) => [item]);
}
