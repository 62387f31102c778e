/** Small pieces of plan that the derivation builds or asks about. */
import { conjoin, freeSlots } from '../../query/plan-walk.js';
import type { Expr, Relation, Slot, SlotAllocator } from '../../query/plan.js';
import { BOOLEAN, type SqlType } from '../../values/types.js';

export const ONE_ROW: Relation = { kind: 'values', slots: [], rows: [[]] };

export function filtered(input: Relation, conditions: readonly Expr[]): Relation {
  return conditions.length === 0 ? input : { kind: 'filter', input, condition: conjoin(conditions) };
}

export function not(operand: Expr): Expr {
  return operand.kind === 'not' ? operand.args[0] : { kind: 'not', type: BOOLEAN, args: [operand] };
}

export function isNull(operand: Expr): Expr {
  return { kind: 'is null', type: BOOLEAN, args: [operand] };
}

export function compare(operator: '=' | 'same', left: Expr, right: Expr): Expr {
  const { kind, collation } = left.type;
  return { kind: 'compare', type: BOOLEAN, operator, as: { kind, collation }, args: [left, right] };
}

export function readsOnly(node: Expr | Relation, allowed: { has(slot: Slot): boolean }): boolean {
  return [...freeSlots(node)].every((slot) => allowed.has(slot));
}

export function readsAny(node: Expr | Relation, wanted: { has(slot: Slot): boolean }): boolean {
  return [...freeSlots(node)].some((slot) => wanted.has(slot));
}

export function isEquality(condition: Expr): condition is Extract<Expr, { kind: 'compare' }> {
  return condition.kind === 'compare' && (condition.operator === '=' || condition.operator === 'same');
}

/** Both ways round, so that a rule about "one side" and "the other" is written once. */
export function sidesOf(condition: Expr): (readonly [Expr, Expr])[] {
  return isEquality(condition) ? [condition.args, [condition.args[1], condition.args[0]]] : [];
}

/** A read of a slot may have been retyped for its context; the slot still has the column's modifiers. */
export function declaredType(slots: SlotAllocator, value: Expr): SqlType {
  return value.kind === 'slot' ? slots.types[value.slot] : value.type;
}
