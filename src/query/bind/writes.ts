import type { Delete, FromItem, Update, WriteStatement } from '../../sql/ast.js';
import type { BoundChange } from '../bound.js';
import { bindAssignments, bindResult } from './assignments.js';
import { and, filtered } from './build.js';
import { withCommonTables } from './common-tables.js';
import { bindFrom, crossJoin } from './from.js';
import { bindInsert } from './insert.js';
import { readRelation } from './relations.js';
import { joinNames, Level, namesOf, type Scope } from './scope.js';
import { bindWhere } from './select.js';
import { WriteTarget } from './write-target.js';

export function bindWrite(outer: Scope, node: WriteStatement): BoundChange {
  if (node.kind === 'insert') return bindInsert(outer, node);
  return bindUpdateOrDelete(outer, node, node.kind === 'update' ? node.from : node.using);
}

function bindUpdateOrDelete(statement: Scope, node: Update | Delete, items: readonly FromItem[]): BoundChange {
  const outer = withCommonTables(statement, node.with);
  const target = new WriteTarget(outer, node.table, node.kind);
  const { relation, row: current } = readRelation(outer, target.base);
  const { range, conditions } = target.see(current);
  const level = new Level();
  const others = bindFrom(outer, level, items);
  const names = joinNames(namesOf(range), others.names);
  const scope = outer.inner({ names, level, barsAggregates: node.kind.toUpperCase() });

  const visible = filtered(relation, and(conditions));
  const joined = items.length > 0 ? crossJoin(visible, others.relation) : visible;
  const source = filtered(joined, bindWhere(scope, node.where));
  const result = bindResult(outer, target, node.returning, others.names);
  return node.kind === 'delete'
    ? { kind: 'delete', source, current, ...result }
    : { kind: 'update', source, current, assignments: bindAssignments(scope, target, node.assignments), ...result };
}
