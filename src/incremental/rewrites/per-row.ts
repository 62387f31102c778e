/**
 * Turns a join that is grouped by the rows of one side into a subquery for each of those rows.
 *
 *     FROM txn t JOIN txn u ON u.at <= t.at GROUP BY t.id HAVING SUM(u.amount) < 0
 *     FROM txn t WHERE EXISTS (…) AND (SELECT SUM(u.amount) FROM txn u WHERE u.at <= t.at) < 0
 *
 * The first pairs every row with all earlier ones. A range summary answers the second.
 */
import type { Catalog } from '../../catalog/catalog.js';
import { filtered, isEquality, rewrite } from '../../query/plan-build.js';
import { cloneRelation, relabel, slotExpr, substitute, visibleSlots } from '../../query/plan-walk.js';
import type { AggregateCall, Expr, Relation, SlotAllocator } from '../../query/plan.js';
import { coversKey } from '../../query/properties/keys.js';
import { partition, readsAny } from '../../query/properties/reads.js';
import { BOOLEAN } from '../../values/types.js';
import { flattenJoin, operandsOf } from '../shapes.js';

export function asTotalsPerRow(catalog: Catalog, slots: SlotAllocator, node: Relation): Relation | undefined {
  if (node.kind !== 'filter' || node.input.kind !== 'aggregate') return undefined;
  const { groups, calls, input } = node.input;
  const flat = flattenJoin(input);

  if (flat?.members.length !== 2 || flat.values.size > 0) return undefined;
  const grouped = groups.flatMap(({ value }) => (value.kind === 'slot' ? value.slot : []));
  const outer = flat.members.find((member) => member.kind === 'scan' && coversKey(catalog, member, grouped));
  const inner = flat.members.find((member) => member !== outer)!;
  if (!outer || inner.kind !== 'scan') return undefined;
  const [outerSlots, innerSlots] = [outer, inner].map((member) => new Set(visibleSlots(member)));
  const [joining, own] = partition(flat.conditions, (condition) => readsAny(condition, innerSlots));
  const isRanged = joining.some((condition) => !isEquality(condition) && readsAny(condition, outerSlots));
  if (!isRanged || groups.some(({ value }) => readsAny(value, innerSlots))) return undefined;
  if (operandsOf(calls).some((operand) => readsAny(operand, outerSlots))) return undefined;

  const rows = filtered(inner, joining);
  // Each use gets a copy, since no two nodes may write one slot.
  const subqueryFor = (call: AggregateCall): Expr => {
    const { relation, renamed } = cloneRelation({ kind: 'aggregate', input: rows, groups: [], calls: [call] }, slots);
    const output = slotExpr(slots, renamed.get(call.slot)!);
    return { kind: 'scalar', type: output.type, query: relation, output };
  };
  const hasRows: Expr = { kind: 'exists', type: BOOLEAN, query: cloneRelation(rows, slots).relation };
  const having = substitute(node.condition, new Map(groups.map(({ slot, value }) => [slot, value])));
  const kept = rewrite(
    filtered(outer, [...own, hasRows, having]),
    () => false,
    (value) => {
      const call = value.kind === 'slot' && calls.find(({ slot }) => slot === value.slot);
      return call && relabel(subqueryFor(call), value.type);
    },
  );
  return {
    kind: 'project',
    input: kept,
    bindings: [...groups, ...calls.map((call) => ({ slot: call.slot, value: subqueryFor(call) }))],
  };
}
