/** The values that INSERT, UPDATE and ON CONFLICT put in columns, and what every write does with the stored row. */
import type { Column } from '../../catalog/definitions.js';
import { DatabaseError, unsupported } from '../../errors.js';
import type { Assignment as AssignmentNode, SelectItem } from '../../sql/ast.js';
import { caster } from '../../values/cast.js';
import type { Assignment, BoundChange } from '../bound.js';
import { volatilityOf } from '../plan-walk.js';
import type { Expr } from '../plan.js';
import type { Binder } from './binder.js';
import { slotsOf } from './build.js';
import { assign, settle } from './coerce.js';
import { defaultOf, generatedAlways } from './defaults.js';
import { joinNames, type Names, namesOf, type Scope } from './scope.js';
import { bindSelectList } from './select.js';
import { bindScalar } from './subqueries.js';
import type { WriteTarget } from './write-target.js';

export function assignToColumn(binder: Binder, value: Expr, column: Column): Expr {
  const assigned = assign(binder, value, column.type, `column "${column.name}"`);
  // A constant that does not fit is refused even if no row gets it, as in PostgreSQL.
  if (value.kind === 'constant' && assigned.kind !== 'constant')
    caster(value.type, column.type, 'assignment')?.(value.value);
  return assigned;
}

export function bindAssignments(scope: Scope, target: WriteTarget, nodes: readonly AssignmentNode[]): Assignment[] {
  const assigned = new Set<number>();
  return nodes.flatMap(({ columns, value: node }) =>
    columns.map((name, i): Assignment => {
      const { position, column } = target.column(name);
      if (assigned.has(position)) throw new DatabaseError('42601', `column "${column.name}" is set more than once`);
      assigned.add(position);
      if (node.kind === 'default') return { position, value: defaultOf(scope, column) };
      let value: Expr;
      if (node.kind === 'subquery' && columns.length > 1) {
        // Each column runs the query for itself, so all runs must find the same row.
        value = bindScalar(scope, node.query, i, columns.length);
        if (value.kind === 'scalar' && volatilityOf(value.query) === 'volatile') {
          throw unsupported('setting several columns from a volatile subquery');
        }
      } else {
        value = scope.expression(node);
      }
      value = assignToColumn(scope.binder, value, column);
      if (column.generated ?? column.identity?.always) throw generatedAlways(column);
      return { position, value };
    }),
  );
}

/** `others` are the tables of FROM or USING. */
export function bindResult(
  outer: Scope,
  target: WriteTarget,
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
