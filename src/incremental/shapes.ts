/** Takes relations apart into the simple shapes that the rewrites and summaries work on. */
import { filtered, isTooLarge, rewrite } from '../query/plan-build.js';
import { conjoin, conjuncts, freeSlots, hasSubquery, substitute, visitPlan } from '../query/plan-walk.js';
import type { AggregateCall, Comparison, Expr, Relation, Scan, Slot } from '../query/plan.js';
import { MIRRORED } from '../query/planner/conditions.js';
import { isExtreme } from '../query/properties/calls.js';
import { readsAny, readsOnly } from '../query/properties/reads.js';

/** Inner joins under filters and projections. `conditions` and `values` read only the members' slots and outer ones. */
export interface FlatJoin {
  readonly members: Relation[];
  readonly conditions: Expr[];
  readonly values: Map<Slot, Expr>;
}

export function flattenJoin(relation: Relation): FlatJoin | undefined {
  const flat: FlatJoin = { members: [], conditions: [], values: new Map() };
  const define = (slot: Slot, value: Expr): boolean =>
    !isTooLarge(flat.values.set(slot, substitute(value, flat.values)).get(slot)!);
  const require = (condition: Expr): boolean =>
    flat.conditions.push(...conjuncts(substitute(condition, flat.values))) >= 0;
  const add = (node: Relation): boolean => {
    if (node.kind === 'filter') return add(node.input) && require(node.condition);
    if (node.kind === 'project')
      return add(node.input) && node.bindings.every(({ slot, value }) => define(slot, value));
    if (node.kind === 'join' && node.type === 'inner') return add(node.left) && add(node.right) && require(node.on);
    if (node.kind !== 'union' || node.branches.length > 1) return flat.members.push(substitute(node, flat.values)) > 0;
    const [{ relation: only, outputs }] = node.branches;
    return add(only) && node.slots.every((slot, i) => define(slot, outputs[i]));
  };
  return add(relation) ? flat : undefined;
}

/** A scan under filters and projections, as that scan, the conditions on it and the projected values. */
export function flatten(relation: Relation): (FlatJoin & { readonly scan: Scan }) | undefined {
  const flat = flattenJoin(relation);
  const scan = flat?.members[0];
  return flat?.members.length === 1 && scan?.kind === 'scan' ? { ...flat, scan } : undefined;
}

/** A comparison between a value of a subquery's row and one of the enclosing query's. */
export interface Correlation {
  readonly inner: Expr;
  readonly operator: Comparison;
  readonly outer: Expr;
  readonly condition: Extract<Expr, { kind: 'compare' }>;
}

export function asCorrelation(condition: Expr, outer: { has(slot: Slot): boolean }): Correlation | undefined {
  if (condition.kind !== 'compare' || hasSubquery(condition)) return undefined;
  const [left, right] = condition.args;
  if (!readsAny(left, outer) && readsOnly(right, outer))
    return { inner: left, operator: condition.operator, outer: right, condition };
  if (!readsAny(right, outer) && readsOnly(left, outer))
    return { inner: right, operator: MIRRORED[condition.operator], outer: left, condition };
  return undefined;
}

/** A subquery as a relation that stands alone, and the conditions that tie it to the enclosing query. */
export interface Correlated {
  readonly closed: Relation;
  readonly outer: ReadonlySet<Slot>;
  readonly equalities: readonly Correlation[];
  readonly others: readonly Expr[];
}

export function splitCorrelated(relation: Relation): Correlated | undefined {
  const outer = freeSlots(relation);
  const taken: Expr[] = [];
  const closed = decorrelate(relation, outer, taken);
  if (freeSlots(closed).size > 0) return undefined;
  const equalities: Correlation[] = [];
  const others = taken.filter((condition) => {
    const found = asCorrelation(condition, outer);
    return !(found && (found.operator === '=' || found.operator === 'same') && equalities.push(found));
  });
  return { closed, outer, equalities, others };
}

export function substituteInCall(call: AggregateCall, values: ReadonlyMap<Slot, Expr>): AggregateCall {
  return {
    ...call,
    args: call.args.map((arg) => substitute(arg, values)),
    filter: call.filter && substitute(call.filter, values),
    order: [],
  };
}

export function operandsOf(calls: readonly AggregateCall[]): Expr[] {
  return calls.flatMap(({ args, filter }) => (filter ? [...args, filter] : args));
}

/** True if a summary can keep the call: its result does not depend on the order of the rows, and a row can be taken out. */
export function isSummable(call: AggregateCall): boolean {
  const { callee, args, distinct } = call;
  if (operandsOf([call]).some(hasSubquery)) return false;
  if (isExtreme(call)) return (args[0].type.collation ?? 'nocase') === 'nocase';
  const { measure } = callee.facts;
  return measure !== undefined && !(distinct && (measure === 'sum' || measure === 'avg'));
}

/** The same relation, reading the state in which the assertion last held, or the present one. */
export function inState(relation: Relation, before: boolean): Relation {
  return rewrite(relation, (node) => {
    if (node.kind === 'scan') return { ...node, before };
    return node.kind === 'aggregate' && node.shortcut && { ...node, shortcut: { ...node.shortcut, before } };
  });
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

/** The slots that set-returning functions write anywhere within a relation. */
export function generatedSlots(relation: Relation): Set<Slot> {
  const generated = new Set<Slot>();
  visitPlan(relation, {
    relation: (node) => node.kind === 'generate' && node.slots.forEach((slot) => generated.add(slot)),
  });
  return generated;
}
