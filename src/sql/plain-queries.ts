/** Queries that are only a body. */
import type { Expression, FromItem, Query, QueryBody, SelectItem } from './ast.js';

export function plainQuery(body: QueryBody): Query {
  return { kind: 'query', body, orderBy: [], locking: [] };
}

export function selectQuery(
  expressions: readonly Expression[],
  from: readonly FromItem[] = [],
  where?: Expression,
): Query {
  const items = expressions.map((expression): SelectItem => ({ kind: 'selectItem', expression }));
  return plainQuery({ kind: 'select', distinct: false, items, from, ...(where && { where }) });
}

export function hasClauses(query: Query): boolean {
  return Boolean(query.with ?? query.limit ?? query.offset ?? query.orderBy[0] ?? query.locking[0]);
}
