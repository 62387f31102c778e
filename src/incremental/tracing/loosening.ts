/**
 * Updates that only loosen a bound.
 *
 * A claim must lie within a policy: `EXISTS (… WHERE claim.day <= policy.last)`. When `last` moves later, every
 * claim that met the old policy row meets the new one, so the loss of the old row matters to none of them. That can
 * be seen from the two images alone, without reading a claim.
 */
import { compileRowFunction } from '../../query/compile/row-function.js';
import { conjoin, hasSubquery } from '../../query/plan-walk.js';
import type { Expr, Relation, Scan, Slot, SlotAllocator } from '../../query/plan.js';
import { negate } from '../../query/planner/conditions.js';
import { readsAny, readsOf } from '../../query/properties/reads.js';
import { comparator, identical } from '../../values/compare.js';
import { sameAt } from '../../values/rows.js';
import type { Row } from '../../values/types.js';
import type { PolarityAnalysis } from './polarity.js';

/** True only if, whatever the other tables hold, a condition that is true with `from` is true with `to`. */
export type Implication = (from: Row, to: Row) => boolean;

/** `conditions` are those that a row of the scan must pass before anything else is done with it. */
export function compileImplication(
  slots: SlotAllocator,
  analysis: PolarityAnalysis,
  scan: Scan,
  conditions: readonly Expr[],
): Implication {
  const own = new Set(scan.slots);
  const isLocal = (value: Expr): boolean => !hasSubquery(value) && readsOf(value).every((slot) => own.has(slot));
  const onRow = (value: Expr): ((row: Row) => Row[number]) =>
    compileRowFunction({ slots, rowSlots: scan.slots, value });
  const unchanged = (read: readonly Slot[]): Implication => {
    const positions = scan.slots.flatMap((slot, position) => (read.includes(slot) ? [position] : []));
    return (from, to) => sameAt(from, to, positions);
  };
  const every =
    (parts: readonly Implication[]): Implication =>
    (from, to) =>
      parts.every((part) => part(from, to));

  function ofComparison(condition: Extract<Expr, { kind: 'compare' }>): Implication {
    const isOrdering = /^[<>]=?$/.test(condition.operator);
    return every(
      analysis.comparedValues(condition, 1, isLocal).map(([value, direction]): Implication => {
        if (!isLocal(value) || !readsAny(value, own)) return unchanged(readsOf(value));
        const evaluate = onRow(value);
        if (!isOrdering) return (from, to) => identical(evaluate(from), evaluate(to));
        const compare = comparator(value.type);
        return (from, to) => {
          const [old, next] = [evaluate(from), evaluate(to)];
          return old === null || (next !== null && compare(next, old) * direction >= 0);
        };
      }),
    );
  }

  function ofQuery(query: Relation): Implication {
    if (query.kind === 'filter') return every([ofQuery(query.input), ofCondition(query.condition)]);
    if (query.kind === 'project')
      return every([ofQuery(query.input), unchanged(query.bindings.flatMap(({ value }) => readsOf(value)))]);
    if (query.kind !== 'join' || query.type !== 'inner') return unchanged(readsOf(query));
    return every([ofQuery(query.left), ofQuery(query.right), ofCondition(query.on)]);
  }

  function ofCondition(condition: Expr): Implication {
    if (!readsAny(condition, own)) return () => true;
    if (isLocal(condition)) {
      const test = onRow(condition);
      return (from, to) => test(from) !== true || test(to) === true;
    }
    switch (condition.kind) {
      case 'and':
      case 'or': {
        const each = every(condition.args.map(ofCondition));
        const tests = condition.args.filter(isLocal).map(onRow);
        return condition.kind === 'and'
          ? (from, to) => tests.some((test) => test(from) !== true) || each(from, to)
          : (from, to) => tests.some((test) => test(to) === true) || each(from, to);
      }
      case 'compare':
        return ofComparison(condition);
      case 'exists':
        return ofQuery(condition.query);
      case 'not': {
        const [operand] = condition.args;
        const inward = negate(operand);
        if (inward.kind !== 'not') return ofCondition(inward);
        if (operand.kind !== 'exists') return unchanged(readsOf(condition));
        const implies = ofQuery(operand.query);
        return (from, to) => implies(to, from);
      }
      default:
        return unchanged(readsOf(condition));
    }
  }

  const condition = conjoin(conditions);
  return every([unchanged(analysis.readOutside(condition, scan.slots)), ofCondition(condition)]);
}
