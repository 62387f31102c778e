/** What information_schema says about writing through views. */
import { isAggregateName } from '../functions/aggregates.js';
import { isSetFunction } from '../functions/sets.js';
import type { Select, TableReference } from '../sql/ast.js';
import { parseQuery } from '../sql/parser.js';
import { visit } from '../sql/walk.js';
import type { Catalog } from './catalog.js';
import type { Table, View } from './definitions.js';

/** Whether writes pass through a view by themselves, judged by its text as the SQL standard does. */
export function isUpdatable(catalog: Catalog, view: View): boolean {
  const query = parseQuery(view.query.sql);
  const { body } = query;
  if (body.kind !== 'select' || query.with || query.limit || query.offset) return false;
  if (body.distinct || body.distinctOn || body.groupBy || body.groupingSets || body.having || body.from.length !== 1)
    return false;
  let isRowByRow = body.items.some(({ expression }) => expression.kind === 'column' || expression.kind === 'star');
  visit(body.items, (node) => {
    if (node.kind === 'call' && (node.over || isAggregateName(node.name) || isSetFunction(node.name)))
      isRowByRow = false;
    return node.kind !== 'query';
  });
  const [from] = body.from;
  const below = isRowByRow && from.kind === 'table' ? catalog.relation(from.name) : undefined;
  return below?.kind === 'table' || (below?.kind === 'view' && isUpdatable(catalog, below));
}

/** A view's text is stored with its stars written out, so each column has an item of the select list. */
export function isColumnUpdatable(catalog: Catalog, relation: Table | View, position: number): boolean {
  if (relation.kind === 'table') return true;
  if (!isUpdatable(catalog, relation)) return false;
  const { items, from } = parseQuery(relation.query.sql).body as Select;
  const { expression } = items[position];
  if (expression.kind !== 'column') return false;
  const { name, columnAliases = [] } = from[0] as TableReference;
  const below = catalog.relation(name) as Table | View;
  const at = below.columns
    .filter(({ hidden }) => !hidden)
    .findIndex((column, i) => (columnAliases[i] ?? column.name) === expression.name);
  return at >= 0 && isColumnUpdatable(catalog, below, at);
}
