/** What cannot be NULL, and what must be. */
import type { Catalog } from '../../catalog/catalog.js';
import { conjuncts, visibleSlots, visitPlan } from '../plan-walk.js';
import type { Expr, Relation, Slot } from '../plan.js';

/** NOT NULL columns that no outer join pads, and the group keys made of them. */
export function neverNullSlots(catalog: Catalog, root: Expr | Relation): Set<Slot> {
  const nodes: Relation[] = [];
  visitPlan(root, { relation: (node) => nodes.push(node) });
  const found = new Set<Slot>();
  for (const node of nodes.reverse()) {
    if (node.kind === 'scan') {
      node.slots.forEach((slot, position) => catalog.isNeverNull(node.table, position) && found.add(slot));
    } else if (node.kind === 'aggregate') {
      for (const { slot, value } of node.groups) if (value.kind === 'slot' && found.has(value.slot)) found.add(slot);
    } else if (node.kind === 'join' && node.type !== 'inner') {
      for (const slot of visibleSlots(node.type === 'full' ? node : node.right)) found.delete(slot);
    }
  }
  return found;
}

/** True if the expression is sure to be NULL when all of `slots` are. */
export function isNullWith(e: Expr, slots: ReadonlySet<Slot>): boolean {
  const isNull = (arg: Expr): boolean => isNullWith(arg, slots);
  switch (e.kind) {
    case 'slot':
      return slots.has(e.slot);
    case 'call':
      return e.callee.strict && e.args.some(isNull);
    case 'compare':
      return e.operator !== 'same' && e.args.some(isNull);
    case 'relabel':
    case 'in':
    case 'not':
      return isNull(e.args[0]);
    case 'and':
    case 'or':
    case 'coalesce':
      return e.args.every(isNull);
    default:
      return false;
  }
}

/** True if the condition cannot be true when all of `slots` are NULL. */
export function rejectsNulls(e: Expr, slots: ReadonlySet<Slot>): boolean {
  if (e.kind === 'and') return e.args.some((arg) => rejectsNulls(arg, slots));
  if (e.kind === 'or') return e.args.every((arg) => rejectsNulls(arg, slots));
  if (e.kind === 'any') return rejectsNulls(e.test, slots);
  if (e.kind === 'not' && e.args[0].kind === 'is null') return isNullWith(e.args[0].args[0], slots);
  return isNullWith(e, slots);
}

/** The slots on the right of a left join that are NULL only in the rows that it pads. */
export function paddingMarks(catalog: Catalog, right: Relation, on: Expr): Slot[] {
  const compared = conjuncts(on)
    .flatMap((each) => (each.kind === 'compare' && each.operator !== 'same' ? each.args : []))
    .flatMap((arg) => (arg.kind === 'slot' ? arg.slot : []));
  return visibleSlots(right).filter(
    (slot, position) =>
      compared.includes(slot) || (right.kind === 'scan' && catalog.isNeverNull(right.table, position)),
  );
}
