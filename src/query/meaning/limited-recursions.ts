/**
 * A LIMIT straight on a UNION ALL recursion takes its rows round by round, and may be all that ends it. Each round has a
 * row, so it needs no more rounds than rows. The recursion gets that bound, and its round as its first column.
 */
import { BIGINT } from '../../values/types.js';
import { compare, count, filtered, internalCall, rewrite } from '../plan-build.js';
import { slotExpr, visibleSlots } from '../plan-walk.js';
import type { Expr, Relation, SlotAllocator } from '../plan.js';

function bounded(slots: SlotAllocator, node: Relation, rounds: number): Relation | undefined {
  if (node.kind === 'project') {
    const input = bounded(slots, node.input, rounds);
    return input && { ...node, input };
  }
  if (node.kind !== 'recursive' || !node.all) return undefined;
  const [first, step] = node.branches;
  const last = slots.allocate(BIGINT);
  const relation = rewrite(
    step.relation,
    (each) =>
      each.kind === 'rows' &&
      each.source === node.source &&
      filtered({ ...each, slots: [last, ...each.slots] }, [compare('<', slotExpr(slots, last), count(rounds))]),
  );
  if (!visibleSlots(relation).includes(last)) return undefined;
  const next = internalCall('next round', [slotExpr(slots, last)], BIGINT, (round) => (round as number) + 1);
  return {
    ...node,
    slots: [slots.allocate(BIGINT), ...node.slots],
    branches: [
      { ...first, outputs: [count(1), ...first.outputs] },
      { relation, outputs: [next, ...step.outputs] },
    ],
  };
}

function numberOf(value: Expr | undefined): number {
  return value?.kind === 'constant' && value.value !== null ? Number(value.value) : NaN;
}

export function withLimitedRecursionsBounded(slots: SlotAllocator, query: Relation): Relation {
  return rewrite(query, (node) => {
    if (node.kind !== 'limit') return false;
    const rows = numberOf(node.count) + (node.offset ? numberOf(node.offset) : 0);
    const input = Number.isSafeInteger(rows) && bounded(slots, node.input, rows);
    return input && { ...node, input };
  });
}
