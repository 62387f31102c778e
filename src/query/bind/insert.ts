import { DatabaseError, unsupported } from '../../base/errors.js';
import { mapRows } from '../../runtime/heap.js';
import type { Expression, Insert, Query, Values } from '../../sql/ast.js';
import { hasClauses, selectQuery } from '../../sql/plain-queries.js';
import { visit } from '../../sql/walk.js';
import type { BoundInsert } from '../bound.js';
import { ONE_EMPTY_ROW } from '../plan-walk.js';
import type { Expr, Relation } from '../plan.js';
import { assignToColumn, bindResult } from './assignments.js';
import { constant, slotsOf } from './build.js';
import { withCommonTables } from './common-tables.js';
import { withPartReplaced } from './containers.js';
import { defaultOf, generatedAlways } from './defaults.js';
import { bindOnConflict } from './on-conflict.js';
import { checkRowLengths } from './queries.js';
import { type Scope, NO_NAMES } from './scope.js';
import { returnsSet } from './table-functions.js';
import { BoundTarget } from './write-target.js';

/** A value as given, or undefined for DEFAULT. */
type Given = Expr | undefined;
type TargetColumn = ReturnType<BoundTarget['column']>;

export function bindInsert(outer: Scope, node: Insert): BoundInsert {
  const { binder } = outer;
  const scope = withCommonTables(outer, node.with);
  const target = new BoundTarget(scope, node.table, 'insert');
  const listed = node.columns && targetColumns(target, node.columns, node.paths);
  const { relation, first, rest = [] } = bindSource(scope, node.source);
  const width = first.length;
  const columns = listed ?? targetColumns(target, target.columnNames().slice(0, width));
  if (width !== columns.length) {
    throw new DatabaseError('42601', `INSERT has ${width} values for ${columns.length} columns`);
  }

  const valueFor = (given: Given, { position, column }: TargetColumn): Expr => {
    if (!given) return target.defaultAt(position);
    const value = assignToColumn(binder, given, column);
    if (column.generated || (column.identity?.always && !node.overriding)) throw generatedAlways(column);
    return column.identity && node.overriding === 'user' ? defaultOf(scope, column) : value;
  };
  const { paths } = node;
  const filled = paths ? [...new Map(columns.map((each) => [each.position, each])).values()] : columns;
  // The parts that are given of one column are put into a value that starts as NULL.
  const assembled = (row: readonly Given[], { position, column }: TargetColumn): Given =>
    columns.reduce<Given>((whole, each, i) => {
      if (each.position !== position) return whole;
      if (paths![i].length === 0) return row[i];
      if (!row[i]) throw unsupported('setting part of a column to DEFAULT');
      return withPartReplaced(scope, whole ?? constant(null, column.type), paths![i], row[i]);
    }, undefined);
  const assignRow = (row: readonly Given[]): Expr[] => {
    checkRowLengths([first, row]);
    return filled.map((each, i) => valueFor(paths ? assembled(row, each) : row[i], each));
  };
  // Each row gives its parameters their types before the next is read.
  const assigned = [assignRow(first), ...mapRows(rest, (items) => assignRow(bindValuesRow(scope, items)))];
  let source = relation;
  let given = assigned[0];
  if (assigned.length > 1) {
    const slots = binder.allocateRow(filled.map(({ column }) => column));
    source = { kind: 'values', slots, rows: assigned };
    given = slotsOf(binder, slots);
  }
  const byPosition = new Map(filled.map(({ position }, i) => [position, given[i]]));
  return {
    kind: 'insert',
    source,
    values: target.base.columns.map(
      (column, i) => byPosition.get(i) ?? (column.hidden ? constant(null, column.type) : target.defaultAt(i)),
    ),
    onConflict: node.onConflict && bindOnConflict(scope, target, node.onConflict),
    ...bindResult(scope, target, node.returning, NO_NAMES),
  };
}

function targetColumns(target: BoundTarget, names: readonly string[], paths?: Insert['paths']): TargetColumn[] {
  const isPartial = new Map<number, boolean>();
  return names.map((name, i) => {
    const found = target.column(name);
    const hasPath = Boolean(paths?.[i].length);
    if (isPartial.has(found.position) && !(hasPath && isPartial.get(found.position))) {
      // Two columns of a view may be one column of its table.
      const code = names.indexOf(name) < i ? '42701' : '42601';
      throw new DatabaseError(code, `column "${found.column.name}" is given more than once`);
    }
    isPartial.set(found.position, hasPath);
    return found;
  });
}

/** Only in a bare VALUES does each value take its type from its column, and may be DEFAULT. */
function isBareValues(query: Query): query is Query & { body: Values } {
  return query.body.kind === 'values' && !hasClauses(query);
}

/** The expressions to evaluate on each row of `relation`, and for a bare VALUES, its further rows, not yet bound. */
function bindSource(
  outer: Scope,
  query: Query | undefined,
): { relation: Relation; first: Given[]; rest?: Values['rows'] } {
  if (!query) return { relation: ONE_EMPTY_ROW, first: [] };
  const items = query.body.kind === 'select' ? query.body.items : [];
  if (items.some(({ expression }) => expression.kind === 'default') && outer.binder.isMerging) {
    const body = { ...query.body, items: items.filter(({ expression }) => expression.kind !== 'default') };
    const { relation, outputs } = outer.query({ ...query, body });
    let next = 0;
    return {
      relation,
      first: items.map(({ expression }) => (expression.kind === 'default' ? undefined : outputs[next++].value)),
    };
  }
  if (!isBareValues(query)) {
    const { relation, outputs } = outer.query(query);
    return { relation, first: outputs.map(({ value }) => value) };
  }
  const [first, ...rest] = query.body.rows;
  if (rest.length === 0 && callsSetFunction(first)) return bindSource(outer, selectQuery(first));
  return { relation: ONE_EMPTY_ROW, first: bindValuesRow(outer, first), rest };
}

function bindValuesRow(outer: Scope, items: readonly Expression[]): Given[] {
  const scope = outer.clause('VALUES');
  const row: Given[] = [];
  for (const item of items) {
    if (item.kind === 'star') row.push(...scope.star(item, true).map(({ value }) => value));
    else row.push(item.kind === 'default' ? undefined : scope.expression(item));
  }
  return row;
}

function callsSetFunction(row: readonly Expression[]): boolean {
  let isFound = false;
  visit(row, (node) => {
    isFound ||= node.kind === 'call' && returnsSet(node.name);
    return node.kind !== 'query';
  });
  return isFound;
}
