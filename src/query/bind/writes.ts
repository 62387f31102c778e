import { DatabaseError } from '../../base/errors.js';
import type { Delete, FromItem, Update, WriteStatement } from '../../sql/ast.js';
import type { BoundChange } from '../bound.js';
import { bindAssignments, bindResult } from './assignments.js';
import { and, withCondition } from './build.js';
import { withCommonTables } from './common-tables.js';
import { type From, bindFrom, crossJoin } from './from.js';
import { bindInsert } from './insert.js';
import { readRelation } from './relations.js';
import { type Names, type Scope, Level, joinNames, namesOf } from './scope.js';
import { bindWhere } from './select.js';
import { BoundTarget } from './write-target.js';

export function bindWrite(outer: Scope, node: WriteStatement): BoundChange {
  if (node.kind === 'insert') return bindInsert(outer, node);
  return bindUpdateOrDelete(outer, node, node.kind === 'update' ? node.from : node.using);
}

function bindUpdateOrDelete(statement: Scope, node: Update | Delete, items: readonly FromItem[]): BoundChange {
  const outer = withCommonTables(statement, node.with);
  const target = new BoundTarget(outer, node.table, node.kind);
  const { relation, row: current } = readRelation(outer, target.base);
  const { range, conditions } = target.see(current);
  const level = new Level();
  const others = bindOthers(outer, level, items, namesOf(range));
  const names = joinNames(namesOf(range), others.names);
  const scope = outer.inner({ names, level, barsAggregates: node.kind.toUpperCase() });

  const visible = withCondition(relation, and(conditions));
  const joined = items.length > 0 ? crossJoin(visible, others.relation) : visible;
  const source = withCondition(joined, bindWhere(scope, node.where));
  const result = bindResult(outer, target, node.returning, others.names);
  return node.kind === 'delete'
    ? { kind: 'delete', source, current, ...result }
    : { kind: 'update', source, current, assignments: bindAssignments(scope, target, node.assignments), ...result };
}

/** A name that is not found may be the target's, which deserves a better message than that it is missing. */
function bindOthers(outer: Scope, level: Level, items: readonly FromItem[], target: Names): From {
  try {
    return bindFrom(outer, level, items);
  } catch (error) {
    if (!(error instanceof DatabaseError) || (error.code !== '42P01' && error.code !== '42703')) throw error;
    bindFrom(outer, level, items, target);
    throw new DatabaseError('42P10', 'a LATERAL item cannot refer to the table that is being written');
  }
}
