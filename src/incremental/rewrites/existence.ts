/**
 * Restates other spellings of "there is such a row" and its opposite with EXISTS, which stops at the first row that
 * it meets, and which a new row can move only one way.
 */
import type { Catalog } from '../../catalog/catalog.js';
import { compare, exists, filtered, not } from '../../query/plan-build.js';
import { cloneRelation, conjuncts, hasSubquery, visibleSlots } from '../../query/plan-walk.js';
import type { Expr, Relation, SlotAllocator } from '../../query/plan.js';
import { isExtreme } from '../../query/properties/calls.js';
import { domainOf } from '../../query/properties/equality.js';
import { mostRows } from '../../query/properties/keys.js';
import { paddingMarks } from '../../query/properties/nulls.js';
import { flatten, splitCorrelated } from '../shapes.js';

/** `a LEFT JOIN b ON … WHERE b.key IS NULL` */
export function fromLeftJoin(catalog: Catalog, slots: SlotAllocator, node: Relation): Relation | undefined {
  if (node.kind !== 'filter' || node.input.kind !== 'join' || node.input.type !== 'left') return undefined;
  const join = node.input;
  const conditions = conjuncts(node.condition);
  const marks = paddingMarks(catalog, join.right, join.on);
  const test = conditions.find(
    (each) => each.kind === 'is null' && each.args[0].kind === 'slot' && marks.includes(each.args[0].slot),
  );
  if (!test) return undefined;
  const matches = cloneRelation(filtered(join.right, [join.on]), slots).relation;
  const bindings = visibleSlots(join.right).map((slot) => ({
    slot,
    value: { kind: 'constant', type: slots.types[slot], value: null } as const,
  }));
  return filtered(
    { kind: 'project', input: filtered(join.left, [not(exists(matches))]), bindings },
    conditions.filter((each) => each !== test),
  );
}

/** `WHERE x > (SELECT y FROM t WHERE key = …)`. Inside the subquery, a changed y leads to just the x above it. */
export function fromLookup(catalog: Catalog, slots: SlotAllocator, condition: Expr): Expr {
  if (condition.kind !== 'compare' || condition.operator === 'same') return condition;
  const [left, right] = condition.args;
  const [lookup, other] = left.kind === 'scalar' ? [left, right] : [right, left];
  if (
    lookup.kind !== 'scalar' ||
    hasSubquery(other) ||
    !flatten(lookup.query) ||
    mostRows(catalog, slots, lookup.query, []) > 1
  )
    return condition;
  const args: [Expr, Expr] = lookup === left ? [lookup.output, other] : [other, lookup.output];
  return exists(filtered(lookup.query, [{ ...condition, args }]));
}

/**
 * `WHERE x < (SELECT MAX(y) FROM t WHERE t.at < …)`. A changed y then leads to just the x below it, and not to every
 * later row. Under equalities alone, the stored maximum serves better.
 */
export function fromExtreme(condition: Expr): Expr {
  if (condition.kind !== 'compare' || !/^[<>]=?$/.test(condition.operator)) return condition;
  const side = condition.args.findIndex(({ kind }) => kind === 'scalar');
  const subquery = condition.args[side];
  if (subquery?.kind !== 'scalar' || hasSubquery(condition.args[1 - side])) return condition;
  const { query, output } = subquery;
  if (query.kind !== 'aggregate' || query.groups.length > 0 || query.calls.length !== 1) return condition;
  const [call] = query.calls;
  const isGreaterSide = (condition.operator[0] === '>') === (side === 0);
  if (!isExtreme(call) || output.kind !== 'slot' || output.slot !== call.slot) return condition;
  if ((call.callee.facts.measure === 'max') !== isGreaterSide || domainOf(call.args[0].type) !== domainOf(condition.as))
    return condition;
  if (!splitCorrelated(query.input)?.others.length) return condition;
  const args = condition.args.with(side, call.args[0]) as [Expr, Expr];
  return exists(filtered(query.input, [...(call.filter ? [call.filter] : []), { ...condition, args }]));
}

/** EXCEPT and INTERSECT. */
export function fromSetOperation(slots: SlotAllocator, node: Relation): Relation | undefined {
  if ((node.kind !== 'except' && node.kind !== 'intersect') || node.all) return undefined;
  const [left, right] = node.branches;
  const isPlain = (value: Expr, i: number): boolean =>
    !hasSubquery(value) && domainOf(value.type) === domainOf(slots.types[node.slots[i]]);
  if (!left.outputs.every(isPlain) || !right.outputs.every(isPlain)) return undefined;
  const alike = left.outputs.map((value, i) => compare('same', right.outputs[i], value));
  const found = exists(filtered(right.relation, alike));
  return {
    kind: 'aggregate',
    input: filtered(left.relation, [node.kind === 'except' ? not(found) : found]),
    groups: node.slots.map((slot, i) => ({ slot, value: left.outputs[i] })),
    calls: [],
  };
}
