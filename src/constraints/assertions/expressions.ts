/** Small pieces of plan that the derivation builds or asks about. */
import type { Catalog } from '../../catalog/catalog.js';
import { DatabaseError } from '../../errors.js';
import { conjoin, freeSlots, visibleSlots, visitPlan } from '../../query/plan-walk.js';
import type { Expr, Relation, Slot, SlotAllocator } from '../../query/plan.js';
import { hasIdentityEquality } from '../../values/compare.js';
import { BOOLEAN, type SqlType } from '../../values/types.js';

export function filtered(input: Relation, conditions: readonly Expr[]): Relation {
  return conditions.length === 0 ? input : { kind: 'filter', input, condition: conjoin(conditions) };
}

export function not(operand: Expr): Expr {
  return operand.kind === 'not' ? operand.args[0] : { kind: 'not', type: BOOLEAN, args: [operand] };
}

export function compare(operator: '=' | 'same', left: Expr, right: Expr): Expr {
  const { kind, collation } = left.type;
  return { kind: 'compare', type: BOOLEAN, operator, as: { kind, collation }, args: [left, right] };
}

export function readsOnly(node: Expr | Relation, allowed: { has(slot: Slot): boolean }): boolean {
  return [...freeSlots(node)].every((slot) => allowed.has(slot));
}

export function isEquality(condition: Expr): condition is Extract<Expr, { kind: 'compare' }> {
  return condition.kind === 'compare' && (condition.operator === '=' || condition.operator === 'same');
}

/** Both ways round, so that a rule about "one side" and "the other" is written once. */
export function sidesOf(condition: Expr): (readonly [Expr, Expr])[] {
  return isEquality(condition) ? [condition.args, [condition.args[1], condition.args[0]]] : [];
}

/** NOT NULL columns that no outer join pads, and the group keys made of them. */
export function neverNullSlots(catalog: Catalog, root: Relation): Set<Slot> {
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

/** An expression failed on some row, or a subquery had too many. */
export function isDataError(error: unknown): boolean {
  return error instanceof DatabaseError && /^2[12]/.test(error.code);
}

/** True if a value of one type that equals a value of the other is the very same value. */
export function interchangeable(a: SqlType, b: SqlType, as: SqlType): boolean {
  if (!hasIdentityEquality(a) || !hasIdentityEquality(b) || as.collation === 'nocase') return false;
  if (a.kind === 'numeric') return (a.scale ?? 0) === (b.scale ?? 0);
  return (a.kind !== 'char' && b.kind !== 'char' && as.kind !== 'char') || (a.kind === b.kind && a.length === b.length);
}

const MOST_INLINED_NODES = 2000;

/** Views that each read a column of the last one twice would double a value at every level, if it were written out. */
export function isTooLarge(value: Expr): boolean {
  let nodes = 0;
  visitPlan(value, { expr: () => nodes++ });
  return nodes > MOST_INLINED_NODES;
}

/** A read of a slot may have been retyped for its context; the slot still has the column's modifiers. */
export function declaredType(slots: SlotAllocator, value: Expr): SqlType {
  return value.kind === 'slot' ? slots.types[value.slot] : value.type;
}
