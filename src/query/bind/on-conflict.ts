import { DatabaseError, unsupported } from '../../base/errors.js';
import { bareName } from '../../base/qualified-names.js';
import { positionOf } from '../../catalog/catalog.js';
import type { Assertion, Index, StoredSql, Table } from '../../catalog/definitions.js';
import { clashCondition, exclusionsOn, findExclusion } from '../../catalog/exclusions.js';
import type { ConflictTarget, OnConflict as OnConflictNode } from '../../sql/ast.js';
import { resolveCollation } from '../../values/type-names.js';
import type { OnConflict } from '../bound.js';
import { freeSlots, substitute } from '../plan-walk.js';
import type { Expr } from '../plan.js';
import { bindAssignments } from './assignments.js';
import { slotsOf } from './build.js';
import { valueKey } from './grouping.js';
import { implies } from './implication.js';
import { type Scope, columnsOf, joinNames, namesOf } from './scope.js';
import { bindWhere } from './select.js';
import { storedExpression } from './stored-sql.js';
import type { BoundTarget } from './write-target.js';

export function bindOnConflict(outer: Scope, target: BoundTarget, node: OnConflictNode): OnConflict {
  const { binder } = outer;
  const table = target.base;
  if (table.kind === 'view') throw unsupported('ON CONFLICT on a view with an INSTEAD OF trigger');
  if (node.update && !node.target) {
    throw new DatabaseError('42601', 'ON CONFLICT DO UPDATE needs the columns or the name of a unique constraint');
  }
  const named = node.target?.kind === 'conflictConstraint' && findExclusion(binder.catalog, table, node.target.name);
  if (named) {
    if (node.update) throw new DatabaseError('42809', 'ON CONFLICT DO UPDATE cannot use an exclusion constraint');
    binder.observer?.use?.({ object: named.id });
    return { arbiters: [], exclusions: bindExclusions(outer, table, [named]) };
  }
  const arbiters = findArbiters(outer, target, table, node.target);
  const deferrable = arbiters.find((index) => index.timing !== 'not deferrable');
  if (deferrable) throw deferrableArbiter(deferrable.name);
  if (!node.target) return { arbiters, exclusions: bindExclusions(outer, table, exclusionsOn(binder.catalog, table)) };
  if (!node.update) return { arbiters };

  const existingSlots = binder.allocateRow(table.columns);
  const excludedSlots = binder.allocateRow(table.columns);
  const existing = target.see(slotsOf(binder, existingSlots)).range;
  const excluded = target.see(slotsOf(binder, excludedSlots), 'excluded').range;
  const scope = outer.clause('UPDATE', joinNames(namesOf(existing), namesOf(excluded)));
  const assignments = bindAssignments(scope, target, node.update.assignments);
  return {
    arbiters,
    update: { existingSlots, excludedSlots, assignments, where: bindWhere(scope, node.update.where) },
  };
}

function deferrableArbiter(name: string): DatabaseError {
  return new DatabaseError('55000', `ON CONFLICT cannot use "${name}", as it is deferrable`);
}

function bindExclusions(outer: Scope, table: Table, rules: readonly Assertion[]): OnConflict['exclusions'] {
  if (rules.length === 0) return undefined;
  const deferrable = rules.find(({ timing }) => timing !== 'not deferrable');
  if (deferrable) throw deferrableArbiter(deferrable.name);
  const { binder } = outer;
  const slots = binder.allocateRow(table.columns);
  const columns = columnsOf(table, slotsOf(binder, slots));
  const scope = outer.detached().clause('WHERE', namesOf({ name: 'a', columns }));
  const clashes = rules.map((rule) => binder.unobserved(() => scope.expression(clashCondition(table.name, rule))));
  return { slots, clashes };
}

function findArbiters(outer: Scope, target: BoundTarget, table: Table, node: ConflictTarget | undefined): Index[] {
  const { binder } = outer;
  const unique = binder.catalog.on('index', table.id).filter((index) => index.unique && !index.hidden);
  if (!node) return unique;
  if (node.kind === 'conflictConstraint') return [namedArbiter(outer, table, unique, node.name)];

  const row = slotsOf(binder, binder.allocateRow(table.columns));
  const scope = outer.clause('ON CONFLICT', namesOf(target.see(row).range));
  const wanted = node.keys.map(({ expression, collation, descending, nulls }) => {
    if (descending || nulls) throw new DatabaseError('42P10', 'ON CONFLICT takes no sort order for its columns');
    return { key: valueKey(scope.expression(expression)), collation };
  });
  const where = bindWhere(scope, node.where);
  let given: Expr | undefined;
  const holds = (predicate: Expr): boolean =>
    where !== undefined &&
    implies((given ??= substitute(where, binder.parameters.sampledValues(freeSlots(where)))), predicate);

  const tableScope = outer.detached().clause('an index', namesOf({ name: table.name, columns: columnsOf(table, row) }));
  const bindStored = (sql: StoredSql): Expr => binder.unobserved(() => tableScope.expression(storedExpression(sql)));
  const arbiters = unique.filter((index) => {
    const keys = index.keys.map(({ column, expression, type }) => ({
      key: valueKey(expression ? bindStored(expression) : row[positionOf(table, column!)]),
      type,
    }));
    const matches = (asked: (typeof wanted)[number], { key, type }: (typeof keys)[number]): boolean =>
      asked.key === key && (asked.collation === undefined || resolveCollation(asked.collation) === type.collation);
    return (
      keys.every((key) => wanted.some((asked) => matches(asked, key))) &&
      wanted.every((asked) => keys.some((key) => matches(asked, key))) &&
      (!index.where || holds(bindStored(index.where)))
    );
  });
  if (arbiters.length > 0) return arbiters;
  throw new DatabaseError('42P10', `no unique constraint or index of "${table.name}" matches the ON CONFLICT clause`);
}

function namedArbiter({ binder }: Scope, table: Table, unique: readonly Index[], name: string): Index {
  const index = unique.find((each) => each.constraint && bareName(each.name) === name);
  if (index) {
    binder.observer?.use?.({ object: index.id });
    return index;
  }
  const others = [...binder.catalog.on('check', table.id), ...binder.catalog.on('foreign key', table.id)];
  throw others.some((each) => each.name === name)
    ? new DatabaseError('42809', `ON CONFLICT needs a unique constraint, which "${name}" is not`)
    : new DatabaseError('42704', `constraint "${name}" of table "${table.name}" does not exist`);
}
