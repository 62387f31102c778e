/** The columns that SEARCH and CYCLE add to a recursive query. Each is computed from the row and from the row that led to it. */
import { DatabaseError, unsupported } from '../../base/errors.js';
import type { CommonTable, FromItem, Query, SetOperation } from '../../sql/ast.js';
import { comparator } from '../../values/compare.js';
import { BIGINT, BOOLEAN, SqlArray, SqlRecord, arrayOf } from '../../values/types.js';
import type { Output } from '../bound.js';
import { internalCall } from '../plan-build.js';
import type { Expr } from '../plan.js';
import { constant, recordValue } from './build.js';
import { comparable, unify } from './coerce.js';
import { compare } from './comparisons.js';
import type { Scope } from './scope.js';

export interface AddedColumns {
  readonly outputs: readonly Output[];
  /** With CYCLE, true if the recursion goes on from the earlier row. */
  readonly continues?: Expr;
}

/** The added columns make every row distinct, so a recursion that UNION would have ended may run on and on with them. */
export function requirePlainRecursion(
  name: string,
  query: Query,
  { left, right }: SetOperation,
  recurs: boolean,
): void {
  if (!recurs) throw new DatabaseError('42601', 'SEARCH and CYCLE need a recursive query');
  if (left.body.kind === 'setOperation') throw unsupported('SEARCH or CYCLE where the first part has a set operation');
  if (right.body.kind === 'setOperation')
    throw new DatabaseError('42601', 'with SEARCH or CYCLE, the last part must be one SELECT');
  const isHidden = [query, right].some((each) => each.with?.tables.some((table) => table.name === name));
  const isItself = (item: FromItem): boolean =>
    item.kind === 'join' ? isItself(item.left) || isItself(item.right) : item.kind === 'table' && item.name === name;
  if (isHidden || right.body.kind !== 'select' || !right.body.from.some(isItself))
    throw unsupported('SEARCH or CYCLE where the last part does not select straight from the query itself');
}

function keyOf({ binder }: Scope, by: readonly string[], row: readonly Output[]): Output[] {
  return by.map((name, i) => {
    const column = row.find((each) => each.name === name);
    if (!column) throw new DatabaseError('42601', `column "${name}" of SEARCH or CYCLE is not in the WITH query`);
    if (by.indexOf(name) < i) throw new DatabaseError('42701', `column "${name}" is given more than once`);
    return { name, value: comparable(binder, column.value) };
  });
}

function extendedPath(key: Expr, earlier: Expr | undefined): Expr {
  const type = arrayOf(key.type);
  return internalCall('extend path', [earlier ?? constant(SqlArray.EMPTY, type), key], type, (path, step) =>
    SqlArray.of([...(path as SqlArray).elements, step]),
  );
}

function depthAfter(earlier: Expr | undefined): Expr {
  if (!earlier) return constant(0, BIGINT);
  return internalCall('next depth', [earlier], BIGINT, (key) => ((key as SqlRecord).fields[0] as number) + 1);
}

/** `earlier` has the added columns of the row that led to `row`, and is empty for a row that starts the recursion. */
export function addedColumns(
  scope: Scope,
  { search, cycle }: CommonTable,
  row: readonly Output[],
  earlier: readonly Expr[],
): AddedColumns {
  const outputs: Output[] = [];
  let continues: Expr | undefined;
  if (search) {
    const key = keyOf(scope, search.by, row);
    const value =
      search.order === 'depth'
        ? extendedPath(recordValue(key), earlier[0])
        : recordValue([{ name: '*DEPTH*', value: depthAfter(earlier[0]) }, ...key]);
    outputs.push({ name: search.column, value });
  }
  if (cycle) {
    const [mark, path] = earlier.slice(outputs.length) as (Expr | undefined)[];
    const key = recordValue(keyOf(scope, cycle.by, row));
    const { type, exprs } = unify(
      scope.binder,
      cycle.marks.map((node) => scope.expression(node)),
      'CYCLE',
    );
    const order = comparator(key.type);
    const isRepeated =
      path &&
      internalCall('is on path', [path, key], BOOLEAN, (steps, step) =>
        (steps as SqlArray).elements.some((each) => order(each, step) === 0),
      );
    outputs.push(
      { name: cycle.column, value: isRepeated ? { kind: 'case', type, args: [isRepeated, ...exprs] } : exprs[1] },
      { name: cycle.path, value: extendedPath(key, path) },
    );
    continues = mark && compare(scope.binder, '<>', mark, exprs[0]);
  }
  const taken = outputs.find((output) =>
    [...row, ...outputs].some((other) => other !== output && other.name === output.name),
  );
  if (taken) throw new DatabaseError('42601', `the WITH query has a column "${taken.name}" already`);
  return { outputs, continues };
}
