/** The plans that only a rule's probes have: searches of range summaries, and recursions that start from the rows asked about. */
import { visibleSlots } from '../query/plan-walk.js';
import type { Expr, Relation, Shortcut } from '../query/plan.js';
import { type Alternative, estimateOf, withFilter } from '../query/planner/context.js';
import { planOperator } from '../query/planner/operators.js';
import { inline, readsOf, rowSetsOf } from '../query/properties/reads.js';
import type { RangePlan } from './ranges/range-layout.js';
import { planSearch } from './ranges/range-plan.js';
import { searchOperator } from './ranges/range-search.js';
import { RangeSummary } from './ranges/range-summary.js';
import { flatten } from './shapes.js';
import { narrowedRecursion } from './walks.js';

interface Searches {
  isPrefix(shortcut: Shortcut): boolean;
  allows(relation: Relation, plan: RangePlan): boolean;
  summaryOf(signature: string): RangeSummary;
  onChosen?(plan: RangePlan): void;
}

/** Without `searches`, there are only the recursions. */
export function ruleAlternative(searches?: Searches): Alternative {
  return (context, relation, conditions, goal) => {
    if (conditions.length === 0 || readsOf(relation).length > 0 || rowSetsOf(relation).length > 0) return undefined;
    if (relation.kind === 'recursive') {
      const narrowed = narrowedRecursion(context.catalog, context.slots, relation, conditions);
      return narrowed && planOperator(context, narrowed, conditions);
    }
    if (!searches || !['scan', 'aggregate', 'union'].includes(relation.kind)) return undefined;
    const flat = relation.kind === 'union' ? flatten(relation) : undefined;
    if (flat) {
      const restate = (value: Expr): Expr => inline(value, flat.values);
      const order = goal?.order.map((key) => ({ ...key, value: restate(key.value) })) ?? [];
      const input = context.plan(
        flat.scan,
        [...flat.conditions, ...conditions.map(restate)],
        goal && { ...goal, order },
      );
      const bindings = visibleSlots(relation).map((slot) => ({ slot, value: flat.values.get(slot)! }));
      return { ...estimateOf(input), kind: 'project', input, bindings };
    }
    const search = planSearch(context, relation, conditions, goal, searches.isPrefix);
    if (!search || !searches.allows(relation, search.plan)) return undefined;
    return withFilter(
      searchOperator(context.catalog, relation, search, searches.summaryOf, () => searches.onChosen?.(search.plan)),
      conditions,
    );
  };
}
