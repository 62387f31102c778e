import type { Column } from '../../catalog/definitions.js';
import { DatabaseError } from '../../errors.js';
import { mapRows } from '../../heap.js';
import type { Insert, Query, Values } from '../../sql/ast.js';
import type { BoundInsert } from '../bound.js';
import { ONE_EMPTY_ROW } from '../plan-walk.js';
import type { Expr, Relation } from '../plan.js';
import { assignToColumn, bindResult } from './assignments.js';
import { constant, slotsOf } from './build.js';
import { withCommonTables } from './common-tables.js';
import { defaultOf, generatedAlways } from './defaults.js';
import { bindOnConflict } from './on-conflict.js';
import { checkRowLengths } from './queries.js';
import { NO_NAMES, type Scope } from './scope.js';
import { WriteTarget } from './write-target.js';

/** A value as given, or undefined for DEFAULT. */
type Given = Expr | undefined;

export function bindInsert(outer: Scope, node: Insert): BoundInsert {
  const { binder } = outer;
  const scope = withCommonTables(outer, node.with);
  const target = new WriteTarget(scope, node.table, 'insert');
  const listed = node.columns && targetColumns(target, node.columns);
  const { relation, rows } = bindSource(scope, node.source);
  const width = rows[0].length;
  const columns = listed ?? targetColumns(target, target.columnNames().slice(0, width));
  if (width !== columns.length) {
    throw new DatabaseError('42601', `INSERT has ${width} values for ${columns.length} columns`);
  }

  const valueFor = (given: Given, column: Column): Expr => {
    if (!given) return defaultOf(scope, column);
    const value = assignToColumn(binder, given, column);
    if (column.generated || (column.identity?.always && !node.overriding)) throw generatedAlways(column);
    return column.identity && node.overriding === 'user' ? defaultOf(scope, column) : value;
  };
  const assigned = mapRows(rows, (row) => columns.map(({ column }, i) => valueFor(row[i], column)));
  let source = relation;
  let given = assigned[0];
  if (assigned.length > 1) {
    const slots = binder.allocateRow(columns.map(({ column }) => column));
    source = { kind: 'values', slots, rows: assigned };
    given = slotsOf(binder, slots);
  }
  const byPosition = new Map(columns.map(({ position }, i) => [position, given[i]]));
  return {
    kind: 'insert',
    source,
    values: target.base.columns.map(
      (column, i) => byPosition.get(i) ?? (column.hidden ? constant(null, column.type) : defaultOf(scope, column)),
    ),
    onConflict: node.onConflict && bindOnConflict(scope, target, node.onConflict),
    ...bindResult(scope, target, node.returning, NO_NAMES),
  };
}

function targetColumns(target: WriteTarget, names: readonly string[]): { position: number; column: Column }[] {
  const seen = new Set<number>();
  return names.map((name, i) => {
    const found = target.column(name);
    if (seen.has(found.position)) {
      // Two columns of a view may be one column of its table.
      const code = names.indexOf(name) < i ? '42701' : '42601';
      throw new DatabaseError(code, `column "${found.column.name}" is given more than once`);
    }
    seen.add(found.position);
    return found;
  });
}

/** Only in a bare VALUES does each value take its type from its column, and may be DEFAULT. */
function isBareValues(query: Query): query is Query & { body: Values } {
  const hasClauses = query.with ?? query.limit ?? query.offset ?? query.orderBy[0] ?? query.locking[0];
  return query.body.kind === 'values' && !hasClauses;
}

/** The rows of a bare VALUES, or else the one row of expressions to evaluate on each row of `relation`. */
function bindSource(outer: Scope, query: Query | undefined): { relation: Relation; rows: Given[][] } {
  if (!query) return { relation: ONE_EMPTY_ROW, rows: [[]] };
  const items = query.body.kind === 'select' ? query.body.items : [];
  if (items.some(({ expression }) => expression.kind === 'default') && outer.binder.isMerging) {
    const body = { ...query.body, items: items.filter(({ expression }) => expression.kind !== 'default') };
    const { relation, outputs } = outer.query({ ...query, body });
    let next = 0;
    return {
      relation,
      rows: [items.map(({ expression }) => (expression.kind === 'default' ? undefined : outputs[next++].value))],
    };
  }
  if (!isBareValues(query)) {
    const { relation, outputs } = outer.query(query);
    return { relation, rows: [outputs.map(({ value }) => value)] };
  }
  const scope = outer.clause('VALUES');
  const rows = mapRows(query.body.rows, (items) => {
    const row: Given[] = [];
    for (const item of items) {
      if (item.kind === 'star') row.push(...scope.star(item, true).map(({ value }) => value));
      else row.push(item.kind === 'default' ? undefined : scope.expression(item));
    }
    return row;
  });
  checkRowLengths(rows);
  return { relation: ONE_EMPTY_ROW, rows };
}
