/** A site is one place where a query can fail, with the way that leads there. */
import { TEXT } from '../../values/types.js';
import { aggregateCall, cloneExpr, exists, filtered, not, totalOf, withOutputs } from '../plan-build.js';
import {
  ONE_EMPTY_ROW,
  TRUE,
  conjoin,
  conjuncts,
  isNull,
  isRelation,
  mapExprChildren,
  mapRelationChildren,
  visibleSlots,
} from '../plan-walk.js';
import type { Binding, Expr, Relation, Scan, SlotAllocator } from '../plan.js';
import { inline, readsOf } from '../properties/reads.js';

/** A condition that must be true, or a relation for each of whose rows the way goes on. */
export type SiteStep = Expr | Relation;

/** Rows of a table without which a site cannot fail. Most tables never have one, and then the site needs no looking at. */
export interface Hazard {
  readonly scan: Scan;
  /** It reads only the scan. */
  readonly condition: Expr;
  /** True if the site fails on that very row, so that the conditions on the way hold of it too. */
  readonly isAtSite: boolean;
  /** If given, the site cannot fail until this adds up to `FULL_WEIGHT` over such rows. Otherwise one row is enough. */
  readonly weight?: Expr;
}

export const FULL_WEIGHT = 2 ** 30;

export interface Site {
  readonly steps: readonly SiteStep[];
  /** The `errorText` at the end of the way, or NULL. */
  readonly error: Expr;
  /** Undefined if it can fail on rows that are each in order by themselves. */
  readonly hazards: readonly Hazard[] | undefined;
}

const NO_ERROR: Expr = { kind: 'constant', type: TEXT, value: null };

/** What is true of every row that comes out of a step. */
export function conditionsOf(step: SiteStep): Expr[] {
  if (!isRelation(step)) return conjuncts(step);
  if (step.kind === 'filter') return [...conditionsOf(step.input), ...conjuncts(step.condition)];
  if (step.kind === 'join' && step.type === 'inner') return [step.left, step.right, step.on].flatMap(conditionsOf);
  if (step.kind === 'join') return step.type === 'left' ? conditionsOf(step.left) : [];
  return 'input' in step && step.kind !== 'aggregate' ? conditionsOf(step.input) : [];
}

export function hazardsOf(sites: readonly Site[]): Hazard[] | undefined {
  return sites.every(({ hazards }) => hazards) ? [...new Set(sites.flatMap(({ hazards }) => hazards!))] : undefined;
}

/** With a copy of the value for each read of its slot, as the value may write slots of its own. */
export function writtenOut<Node extends SiteStep>(slots: SlotAllocator, node: Node, { slot, value }: Binding): Node {
  if (!readsOf(node).includes(slot)) return node;
  const onRelation = (each: Relation): Relation => mapRelationChildren(each, onExpr, onRelation);
  const onExpr = (each: Expr): Expr =>
    each.kind === 'slot' && each.slot === slot
      ? inline(each, new Map([[slot, cloneExpr(value, slots)]]))
      : mapExprChildren(each, onExpr, onRelation);
  return (isRelation(node) ? onRelation(node) : onExpr(node)) as Node;
}

/** The steps may have copies of one subquery, and no two nodes of a plan may write the same slot. */
function rowsAlong(slots: SlotAllocator, steps: readonly SiteStep[]): Relation {
  const copy = (value: Expr): Expr => cloneExpr(value, slots);
  const withCopies = (node: Relation): Relation => mapRelationChildren(node, copy, withCopies);
  const rows = steps.reduce<Relation>((left, step) => {
    if (!isRelation(step)) return filtered(left, [step]);
    return left === ONE_EMPTY_ROW ? step : { kind: 'join', type: 'inner', left, right: step, on: TRUE };
  }, ONE_EMPTY_ROW);
  return withCopies(rows);
}

/** The rows on which the site fails, and the error of each. */
export function failingRows(slots: SlotAllocator, { steps, error }: Site): { relation: Relation; error: Expr } {
  const failed = error.kind === 'constant' ? [] : [not(isNull(error))];
  // Once the error is known, the rest of the way need only exist. Otherwise each pair of rows would be tried for it.
  const reads = new Set(readsOf(error));
  const known =
    1 + steps.findLastIndex((step) => isRelation(step) && visibleSlots(step).some((slot) => reads.has(slot)));
  const next = known > 0 ? steps.findIndex((step, i) => i >= known && isRelation(step)) : -1;
  const way =
    next < 0
      ? [...steps, ...failed]
      : [...steps.slice(0, next), ...failed, exists(rowsAlong(slots, steps.slice(next)))];
  const { relation, outputs } = withOutputs(slots, rowsAlong(slots, way), [cloneExpr(error, slots)]);
  return { relation, error: outputs[0] };
}

/** The error of one of the sites, or NULL, as a value of the row that they start from. */
export function errorAmong(slots: SlotAllocator, sites: readonly Site[]): Expr {
  const args = sites.map(({ steps, error }): Expr => {
    if (steps.length === 0) return cloneExpr(error, slots);
    const conditions = steps.filter((step): step is Expr => !isRelation(step));
    if (conditions.length === steps.length)
      return cloneExpr(
        { kind: 'case', type: TEXT, args: [conjoin(conditions), cloneExpr(error, slots), NO_ERROR] },
        slots,
      );
    return cloneExpr(
      totalOf(slots, rowsAlong(slots, steps), aggregateCall(slots, 'min', [cloneExpr(error, slots)])),
      slots,
    );
  });
  return args.length > 1 ? { kind: 'coalesce', type: TEXT, args } : (args[0] ?? NO_ERROR);
}
