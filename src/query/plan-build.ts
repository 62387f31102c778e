/** Small pieces of logical plan, for those who restate a query. */
import { resolveAggregate } from '../functions/aggregates.js';
import type { FunctionFacts } from '../functions/facts.js';
import type { ResolvedFunction } from '../functions/index.js';
import { type SqlType, BIGINT, BOOLEAN } from '../values/types.js';
import {
  ONE_EMPTY_ROW,
  cloneRelation,
  conjoin,
  mapExprChildren,
  mapRelationChildren,
  slotExpr,
  visibleSlots,
  visitPlan,
} from './plan-walk.js';
import type { AggregateCall, Binding, Branch, Comparison, Expr, Relation, SlotAllocator, SortKey } from './plan.js';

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

export function isEquality(condition: Expr): condition is Extract<Expr, { kind: 'compare' }> {
  return condition.kind === 'compare' && (condition.operator === '=' || condition.operator === 'same');
}

/** Both ways round, so that a rule about "one side" and "the other" is written once. */
export function sidesOf(condition: Expr): (readonly [Expr, Expr])[] {
  return isEquality(condition) ? [condition.args, [condition.args[1], condition.args[0]]] : [];
}

const MOST_INLINED_NODES = 2000;

/** Views that each read a column of the last one twice would double a value at every level, if it were written out. */
export function isTooLarge(value: Expr): boolean {
  let nodes = 0;
  visitPlan(value, { expr: () => nodes++ });
  return nodes > MOST_INLINED_NODES;
}

export function exists(query: Relation): Expr {
  return { kind: 'exists', type: BOOLEAN, query };
}

export function count(value: number): Expr {
  return { kind: 'constant', type: BIGINT, value };
}

export function ascending(value: Expr): SortKey {
  return { value, descending: false, nullsFirst: false };
}

/** An immutable function that gives NULL for NULL, unless `traits` differ. With the types, `name` must tell it from every other. */
export function synthesizedCall(
  name: string,
  args: readonly Expr[],
  result: SqlType,
  apply: ResolvedFunction['apply'],
  traits?: Partial<ResolvedFunction>,
): Expr {
  const parameters = args.map(({ type }) => type);
  const callee: ResolvedFunction = {
    name,
    parameters,
    result,
    strict: true,
    volatility: 'immutable',
    apply,
    ...traits,
  };
  return { kind: 'call', type: result, args, callee };
}

/** A synthesized call that cannot fail. */
export function internalCall(
  name: string,
  args: readonly Expr[],
  result: SqlType,
  apply: ResolvedFunction['apply'],
  { strict = true, facts }: { strict?: boolean; facts?: FunctionFacts } = {},
): Expr {
  return synthesizedCall(name, args, result, apply, { strict, facts: { total: true, ...facts } });
}

/** Adds a binding of `value` to a new slot, and gives the read of that slot. */
export function intoSlot(slots: Pick<SlotAllocator, 'allocate'>, bindings: Binding[], value: Expr): Expr {
  const slot = slots.allocate(value.type);
  bindings.push({ slot, value });
  return { kind: 'slot', type: value.type, slot };
}

/** A call of a built-in aggregate, into a new slot. */
export function aggregateCall(slots: SlotAllocator, name: string, args: readonly Expr[], filter?: Expr): AggregateCall {
  const callee = resolveAggregate(
    name,
    args.map(({ type }) => type),
  );
  return { slot: slots.allocate(callee.result), callee, args, filter, distinct: false, order: [] };
}

/** A subquery that gives one call's result over the rows of `input`. */
export function totalOf(slots: SlotAllocator, input: Relation, call: AggregateCall): Expr {
  const output = slotExpr(slots, call.slot);
  return { kind: 'scalar', type: output.type, query: { kind: 'aggregate', input, groups: [], calls: [call] }, output };
}

/** A copy whose subqueries write fresh slots, so that it can stand in one plan with the original. */
export function cloneExpr(value: Expr, slots: SlotAllocator): Expr {
  const { relation } = cloneRelation({ kind: 'filter', input: ONE_EMPTY_ROW, condition: value }, slots);
  return (relation as Extract<Relation, { kind: 'filter' }>).condition;
}

/** Puts values into slots of the relation, where whatever restates or traces it finds their subqueries too. */
export function withOutputs(slots: SlotAllocator, input: Relation, values: readonly Expr[]): Branch {
  const bindings = values.map((value) => ({ slot: slots.allocate(value.type), value }));
  return { relation: { kind: 'project', input, bindings }, outputs: bindings.map(({ slot }) => slotExpr(slots, slot)) };
}

/** Part of a recursion's step, reading all the rows that the recursion ever gives rather than those of the last round. */
export function onEveryRound(
  slots: SlotAllocator,
  recursive: Extract<Relation, { kind: 'recursive' }>,
  step: Relation,
): Relation {
  return rewrite(step, (node) => {
    if (node.kind !== 'rows' || node.source !== recursive.source) return false;
    const { relation } = cloneRelation(recursive, slots);
    const outputs = visibleSlots(relation).map((slot) => slotExpr(slots, slot));
    return { kind: 'union', slots: node.slots, branches: [{ relation, outputs }] };
  });
}
