/** Where a query is only asked whether it has a row, a LIMIT changes no verdict, but would hide that a spared offence grows. */
import { internalCall } from '../../query/plan-build.js';
import { mapExprChildren, mapRelationChildren } from '../../query/plan-walk.js';
import type { Expr, Relation } from '../../query/plan.js';

type Limit = Extract<Relation, { kind: 'limit' }>;

export function keepsOne({ count }: Limit): boolean {
  return count?.kind === 'constant' && Number(count.value) > 0;
}

/** A LIMIT may be all that ends such a one. */
function isOpenRecursion(node: Relation): boolean {
  return node.kind === 'project' ? isOpenRecursion(node.input) : node.kind === 'recursive' && node.all;
}

/** Has a row exactly if the query has, and also the rows that its LIMIT or DISTINCT ON would leave out. */
export function uncapped(query: Relation): Relation {
  switch (query.kind) {
    case 'project':
    case 'sort':
      return { ...query, input: uncapped(query.input) };
    case 'aggregate':
      return query.groups.length > 0 && query.calls.length === 0 ? { ...query, input: uncapped(query.input) } : query;
    case 'distinct':
      return uncapped(query.input);
    case 'union':
      return { ...query, branches: query.branches.map((each) => ({ ...each, relation: uncapped(each.relation) })) };
    case 'limit': {
      const { count, offset, input } = query;
      if (!count || isOpenRecursion(input)) return query;
      if (keepsOne(query)) return offset ? { kind: 'limit', input, offset } : uncapped(input);
      const allOrNone = internalCall('all or none', [count], count.type, (rows) => (Number(rows) > 0 ? null : rows));
      return { ...query, count: allOrNone };
    }
    default:
      return query;
  }
}

function inExpr(written: Expr): Expr {
  const value = mapExprChildren(written, inExpr, withExistsUncapped);
  return value.kind === 'exists' ? { ...value, query: uncapped(value.query) } : value;
}

export function withExistsUncapped(query: Relation): Relation {
  return mapRelationChildren(query, inExpr, withExistsUncapped);
}
