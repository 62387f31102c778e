/**
 * The ways in which a query is restated before it is traced, in the order in which they are applied. Each gives the same
 * rows, and none is needed for a right answer: without it, a probe only reads more. None has to mind errors or ties,
 * since the query has been through query/meaning.
 */
import type { Catalog } from '../../catalog/catalog.js';
import { filtered, rewrite } from '../../query/plan-build.js';
import { conjoin, conjuncts, mapExprChildren, mapRelationChildren } from '../../query/plan-walk.js';
import type { Expr, Relation, SlotAllocator } from '../../query/plan.js';
import { neverNullSlots } from '../../query/properties/nulls.js';
import { withOneKey } from './either-key.js';
import { fromAnyElement, withElementsApart } from './elements.js';
import { fromExtreme, fromLeftJoin, fromLookup, fromSetOperation } from './existence.js';
import { withoutBounds } from './group-bounds.js';
import { withLeadingBounds, withNegationsInside, withSortKey } from './normalize.js';
import { asTotalsPerRow } from './per-row.js';
import { totalsBeforeJoin, totalsBeforeUnion } from './pre-aggregate.js';
import { asSubqueries } from './windows.js';

export interface Rewriting {
  readonly catalog: Catalog;
  readonly slots: SlotAllocator;
}

export interface Rewrite {
  readonly name: string;
  /** Gives the query itself if it has nothing to change. */
  apply(query: Relation, rewriting: Rewriting): Relation;
}

type Restate<Node> = (node: Node, rewriting: Rewriting, root: Relation) => Node | undefined | false;

/** Tries `restate` on each relation, or on each expression, from the leaves up. */
function everywhere(name: string, restate: { relation?: Restate<Relation>; expr?: Restate<Expr> }): Rewrite {
  return {
    name,
    apply(query, rewriting) {
      let hasFired = false;
      const noting =
        <Node>(each: Restate<Node> | undefined) =>
        (node: Node): Node | undefined | false => {
          const restated = each?.(node, rewriting, query);
          hasFired ||= Boolean(restated);
          return restated;
        };
      const restated = rewrite(query, noting(restate.relation), noting(restate.expr));
      return hasFired ? restated : query;
    },
  };
}

/** For what is only valid where FALSE and NULL are alike. */
function inConditions(name: string, restate: (condition: Expr, rewriting: Rewriting) => Expr): Rewrite {
  const relation: Restate<Relation> = (node, rewriting) => {
    if (node.kind !== 'filter' && (node.kind !== 'join' || node.type !== 'inner')) return false;
    const written = conjuncts(node.kind === 'filter' ? node.condition : node.on);
    const conditions = written.map((each) => restate(each, rewriting));
    if (conditions.every((each, i) => each === written[i])) return false;
    return node.kind === 'filter' ? filtered(node.input, conditions) : { ...node, on: conjoin(conditions) };
  };
  return everywhere(name, { relation });
}

/** From the root down, so that a stack of windows is restated as one. */
function withoutWindows(query: Relation, { catalog, slots }: Rewriting): Relation {
  let hasFired = false;
  const onRelation = (node: Relation): Relation => {
    const restated = node.kind === 'window' && asSubqueries(catalog, slots, node);
    hasFired ||= Boolean(restated);
    return mapRelationChildren(restated || node, onExpr, onRelation);
  };
  const onExpr = (value: Expr): Expr => mapExprChildren(value, onExpr, onRelation);
  const restated = onRelation(query);
  return hasFired ? restated : query;
}

export const REWRITES: readonly Rewrite[] = [
  // A frame is the rows of the partition between two places. Where ties matter there are none, so a place is one row.
  { name: 'windows as subqueries', apply: withoutWindows },
  // De Morgan's laws, and the opposite of a comparison, hold in three-valued logic.
  everywhere('negations inside', { expr: withNegationsInside }),
  // `a < x OR (a = x AND ...)` implies `a <= x`.
  everywhere('leading bound of a row comparison', { relation: withLeadingBounds }),
  // Each group is one row of the outer table, as it is grouped by that table's key, and exists if that row has a partner.
  everywhere('self-join totals as subqueries', {
    relation: (node, { catalog, slots }) => asTotalsPerRow(catalog, slots, node),
  }),
  // The subquery has at most one row, and without one the comparison is not true.
  inConditions('lookup as EXISTS', (condition, { catalog, slots }) => fromLookup(catalog, slots, condition)),
  // A value is below the greatest of some rows exactly if it is below one of them, in the same order.
  inConditions('extreme as EXISTS', fromExtreme),
  // The tested column is NULL only in the rows that the join pads, and it pads those without a match.
  everywhere('left join as NOT EXISTS', { relation: (node, { catalog, slots }) => fromLeftJoin(catalog, slots, node) }),
  // Both keep the distinct rows on the left that have, or lack, a row on the right that is not distinct from them.
  everywhere('set operation as EXISTS', { relation: (node, { slots }) => fromSetOperation(slots, node) }),
  // The encoded keys of rows without NULLs are in the order of the rows.
  everywhere('row comparison as one key', {
    relation: (node, { catalog }, root) => withSortKey(node, () => neverNullSlots(catalog, root)),
  }),
  // Where one key equals the value, another does exactly if it equals the first. So just one branch gives the row.
  everywhere('one key for an OR of equalities', { relation: (node, { slots }) => withOneKey(slots, node) }),
  // The rest of the join reads only the columns that the partial totals are grouped by, and cannot tell their rows apart.
  everywhere('totals before a join', {
    relation: (node, { catalog, slots }) => totalsBeforeJoin(catalog, slots, node),
  }),
  // The totals of a UNION ALL are those of its branches, combined.
  everywhere('totals before a union', { relation: (node, { slots }) => totalsBeforeUnion(slots, node) }),
  // All the rows of a group come from one row of that table, which its key finds again.
  everywhere('bounds after totals', { relation: (node, { catalog, slots }) => withoutBounds(catalog, slots, node) }),
  // Both are true exactly if the test is true of some element.
  inConditions('ANY element as EXISTS', fromAnyElement),
  // A row's key finds exactly its own elements.
  everywhere('elements as a relation', {
    relation: (node, { catalog, slots }, root) => withElementsApart(catalog, slots, node, root),
  }),
];

export function restate(query: Relation, rewriting: Rewriting): Relation {
  return REWRITES.reduce((before, { name, apply }) => {
    const after = apply(before, rewriting);
    return after !== before && rewriting.catalog.deriving.keepsRewrite(name) ? after : before;
  }, query);
}
