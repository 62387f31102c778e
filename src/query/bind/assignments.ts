/** The values that INSERT, UPDATE and ON CONFLICT put in columns, and what every write does with the stored row. */
import { DatabaseError, unsupported } from '../../base/errors.js';
import type { Column } from '../../catalog/definitions.js';
import type { Assignment as AssignmentNode, Query, SelectItem } from '../../sql/ast.js';
import { caster } from '../../values/cast.js';
import type { Assignment, BoundChange } from '../bound.js';
import { intoSlot } from '../plan-build.js';
import type { Binding, Expr } from '../plan.js';
import type { Binder } from './binder.js';
import { recordValue, slotsOf, withBindings } from './build.js';
import { assign, settle } from './coerce.js';
import { fieldsOf, withPartReplaced } from './containers.js';
import { generatedAlways } from './defaults.js';
import { type Names, type Scope, joinNames, namesOf } from './scope.js';
import { bindSelectList } from './select.js';
import { bindColumns } from './subqueries.js';
import type { BoundTarget } from './write-target.js';

export function assignToColumn(binder: Binder, value: Expr, column: Column): Expr {
  const assigned = assign(binder, value, column.type, `column "${column.name}"`);
  // A constant that does not fit is refused even if no row gets it, as in PostgreSQL.
  if (value.kind === 'constant' && assigned.kind !== 'constant')
    caster(value.type, column.type, 'assignment')?.(value.value);
  return assigned;
}

export function bindAssignments(scope: Scope, target: BoundTarget, nodes: readonly AssignmentNode[]): Assignment[] {
  const assigned = new Map<number, Expr>();
  const replaced = new Set<number>();
  const rows: Binding[] = [];
  // All are read before any is assigned, so that in `SET day = $1, at = $1` the first does not cut the second short.
  const values = nodes.map(({ columns, value: node }) =>
    node.kind === 'subquery' && columns.length > 1
      ? bindFields(scope, node.query, columns.length, rows)
      : columns.map(() => (node.kind === 'default' ? undefined : scope.expression(node))),
  );
  for (const [n, { columns, path }] of nodes.entries()) {
    const isPartial = path !== undefined;
    for (const [i, name] of columns.entries()) {
      if (typeof path?.[0] === 'string' && !scope.hasColumn(name))
        throw new DatabaseError('42703', "name the column to set without its table's name");
      const { position, column } = target.column(name);
      if (isPartial ? replaced.has(position) : assigned.has(position))
        throw new DatabaseError('42601', `column "${column.name}" is set more than once`);
      if (!isPartial) replaced.add(position);
      let value = values[n][i];
      if (!value) {
        if (isPartial) throw unsupported('setting part of a column to DEFAULT');
        assigned.set(position, target.defaultAt(position));
        continue;
      }
      if (isPartial) {
        const whole =
          assigned.get(position) ?? scope.column({ kind: 'column', table: scope.names.ranges[0].name, name });
        value = withPartReplaced(scope, whole, path, value);
      }
      assigned.set(position, assignToColumn(scope.binder, value, column));
      if (column.generated ?? column.identity?.always) throw generatedAlways(column);
    }
  }
  // As in PostgreSQL, the subqueries that set several columns run first, and then the columns go in the table's order.
  const [first, ...rest] = [...assigned].sort(([a], [b]) => a - b).map(([position, value]) => ({ position, value }));
  return [{ ...first, value: withBindings(rows, first.value) }, ...rest];
}

/** The columns of a query's only row. They read it from a binding, added to `rows`, so that the query runs once. */
function bindFields(scope: Scope, query: Query, count: number, rows: Binding[]): Expr[] {
  const { relation, values } = bindColumns(scope, query, count);
  const output = recordValue(values.map((value, i) => ({ name: `f${i + 1}`, value })));
  const row = intoSlot(scope.binder, rows, { kind: 'scalar', type: output.type, query: relation, output });
  return fieldsOf(row).map(({ value }) => value);
}

export function bindResult(
  outer: Scope,
  target: BoundTarget,
  items: readonly SelectItem[] | undefined,
  others: Names,
): Pick<BoundChange, 'target' | 'resultSlots' | 'returning' | 'viewChecks'> {
  const { binder } = outer;
  const resultSlots = binder.allocateRow(target.base.columns);
  const row = slotsOf(binder, resultSlots);
  const returning =
    items &&
    bindSelectList(outer.clause('RETURNING', joinNames(namesOf(target.see(row).range), others)), items).map(
      ({ name, value }) => ({ name, value: settle(binder, value) }),
    );
  return { target: target.base, resultSlots, returning, viewChecks: target.checksOn(row) };
}
