/** Small pieces of plan that the derivation builds or asks about. */
import type { Catalog } from '../../catalog/catalog.js';
import {
  conjoin,
  conjuncts,
  freeSlots,
  mapExprChildren,
  mapRelationChildren,
  visibleSlots,
  visitPlan,
} from '../../query/plan-walk.js';
import type { Comparison, Expr, Relation, Scan, Slot, SlotAllocator } from '../../query/plan.js';
import { domainOf } from '../../query/planner/analysis.js';
import { readsAny } from '../../query/planner/analysis.js';
import { hasIdentityEquality } from '../../values/compare.js';
import { BOOLEAN, innerTypes, type SqlType } from '../../values/types.js';

const FLOATS: readonly SqlType['kind'][] = ['real', 'double'];
const EXACT_NUMBERS: readonly SqlType['kind'][] = ['smallint', 'integer', 'bigint', 'numeric'];

export function isFloat({ kind }: SqlType): boolean {
  return FLOATS.includes(kind);
}

export function isExactNumber({ kind }: SqlType): boolean {
  return EXACT_NUMBERS.includes(kind);
}

export function isNumber(type: SqlType): boolean {
  return isFloat(type) || isExactNumber(type);
}

/** Replaces relations and expressions from the leaves up, subqueries included. */
export function rewrite(
  root: Relation,
  onRelation: (node: Relation) => Relation | undefined | false,
  onExpr: (node: Expr) => Expr | undefined | false = () => false,
): Relation {
  const expr = (value: Expr): Expr => {
    const node = mapExprChildren(value, expr, relation);
    return onExpr(node) || node;
  };
  const relation = (each: Relation): Relation => {
    const node = mapRelationChildren(each, expr, relation);
    return onRelation(node) || node;
  };
  return relation(root);
}

/** The same relation, reading the state in which the assertion last held, or the present one. */
export function inState(relation: Relation, before: boolean): Relation {
  return rewrite(relation, (node) => {
    if (node.kind === 'scan') return { ...node, before };
    return node.kind === 'aggregate' && node.shortcut && { ...node, shortcut: { ...node.shortcut, before } };
  });
}

export function scansIn(root: Expr | Relation): Scan[] {
  const scans: Scan[] = [];
  visitPlan(root, { relation: (node) => node.kind === 'scan' && scans.push(node) });
  return scans;
}

/** Takes the conditions that read `outer` slots out of a relation, which can only add rows to it. */
export function decorrelate(relation: Relation, outer: { has(slot: Slot): boolean }, taken: Expr[]): Relation {
  const keep = (condition: Expr): Expr[] =>
    conjuncts(condition).filter((each) => !(readsAny(each, outer) && taken.push(each)));
  switch (relation.kind) {
    case 'filter':
      return filtered(decorrelate(relation.input, outer, taken), keep(relation.condition));
    case 'project':
      return { ...relation, input: decorrelate(relation.input, outer, taken) };
    case 'sort':
      return decorrelate(relation.input, outer, taken);
    case 'join': {
      if (relation.type === 'full') return relation;
      const left = decorrelate(relation.left, outer, taken);
      if (relation.type === 'left') return { ...relation, left };
      return { ...relation, left, right: decorrelate(relation.right, outer, taken), on: conjoin(keep(relation.on)) };
    }
    default:
      return relation;
  }
}

export function filtered(input: Relation, conditions: readonly Expr[]): Relation {
  return conditions.length === 0 ? input : { kind: 'filter', input, condition: conjoin(conditions) };
}

export function not(operand: Expr): Expr {
  return operand.kind === 'not' ? operand.args[0] : { kind: 'not', type: BOOLEAN, args: [operand] };
}

export function compare(operator: Comparison, left: Expr, right: Expr): Expr {
  const as = { ...left.type, length: undefined, precision: undefined, scale: undefined, fields: undefined };
  return { kind: 'compare', type: BOOLEAN, operator, as, args: [left, right] };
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

/** True if a value of one type that equals a value of the other is the very same value. */
export function interchangeable(a: SqlType, b: SqlType, as: SqlType): boolean {
  if (!hasIdentityEquality(a) || !hasIdentityEquality(b) || as.collation === 'nocase') return false;
  const [ofA, ofB, ofAs] = [a, b, as].map(innerTypes);
  if (ofA.length > 0)
    return (
      ofA.length === ofB.length &&
      ofA.length === ofAs.length &&
      ofA.every((inner, i) => interchangeable(inner, ofB[i], ofAs[i]))
    );
  if (a.kind === 'numeric' || b.kind === 'numeric') return (a.scale ?? 0) === (b.scale ?? 0);
  if (a.kind === 'char' || b.kind === 'char') return a.kind === b.kind && a.length === b.length;
  return as.kind !== 'char';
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

/**
 * The slot that a value reads, if it also compares as that slot does. COLLATE and a cast to CHAR leave a plain read of the
 * slot, under which different keys can be equal.
 */
export function exactSlotOf(slots: SlotAllocator, value: Expr): Slot | undefined {
  return value.kind === 'slot' && domainOf(value.type) === domainOf(slots.types[value.slot]) ? value.slot : undefined;
}

/** The type to store a value in: with its column's modifiers, and the collation and padding that it is read with. */
export function storedType(slots: SlotAllocator, value: Expr): SqlType {
  const declared = declaredType(slots, value);
  if (value.type.kind === 'char' && declared.kind !== 'char') return { ...value.type, length: undefined };
  return { ...declared, collation: value.type.collation };
}
