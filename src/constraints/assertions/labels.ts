/** What a refusal can say of the offending rows when the rule's query selects only constants, as `SELECT 1` does. */
import type { Catalog } from '../../catalog/catalog.js';
import type { Output } from '../../query/bound.js';
import { hasSubquery, slotExpr, visitPlan } from '../../query/plan-walk.js';
import type { Expr, Relation, Slot, SlotAllocator } from '../../query/plan.js';
import { rowIdentityOf } from '../../query/properties/keys.js';
import { readsOf, readsOnly, scansIn } from '../../query/properties/reads.js';

/** A set operation or a recursion names its columns after those of its first branch. */
function bindingsOf(node: Relation): readonly { slot: Slot; value: Expr }[] {
  if ('branches' in node) return node.slots.map((slot, i) => ({ slot, value: node.branches[0].outputs[i] }));
  return node.kind === 'project' ? node.bindings : node.kind === 'aggregate' ? node.groups : [];
}

export function labelsOf(
  catalog: Catalog,
  slots: SlotAllocator,
  query: Relation,
  selected: readonly Output[],
): Output[] {
  const names = new Map<Slot, string>();
  const constants = new Set<Slot>();
  const nodes: Relation[] = [];
  visitPlan(query, { relation: (node) => nodes.push(node) });
  for (const node of nodes.reverse()) {
    if (node.kind === 'scan')
      node.table.columns.forEach(({ name, hidden }, i) => hidden || names.set(node.slots[i], name));
    for (const { slot, value } of bindingsOf(node)) {
      const name = readsOf(value)
        .flatMap((read) => names.get(read) ?? [])
        .join(' and ');
      if (value.kind === 'constant' && !('branches' in node)) constants.add(slot);
      else if (name) names.set(slot, value.kind === 'slot' ? name : `value of ${name}`);
    }
  }
  if (!selected.every(({ value }) => readsOnly(value, constants) && !hasSubquery(value))) return [];
  // A table without a key is shown by all its columns.
  const shown = rowIdentityOf(catalog, slots, query).flatMap((slot) =>
    names.has(slot) ? slot : (scansIn(query).find((scan) => scan.slots.includes(slot))?.slots ?? []),
  );
  return shown.flatMap((slot) => (names.has(slot) ? { name: names.get(slot)!, value: slotExpr(slots, slot) } : []));
}
