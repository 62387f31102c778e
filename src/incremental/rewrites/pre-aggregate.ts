/**
 * Splits an aggregate over a join or a UNION ALL in two: first each table's rows are added up by the columns that
 * the rest of the query needs, then those partial totals are combined. The first half reads one table, so it can
 * be kept as a summary, and a group of a million rows costs one lookup.
 */
import type { Catalog } from '../../catalog/catalog.js';
import { filtered, sidesOf } from '../../query/plan-build.js';
import { conjoin, conjuncts, freeSlots, hasSubquery, relabel, slotExpr, substitute } from '../../query/plan-walk.js';
import type { Aggregate, AggregateCall, Expr, Relation, Scan, Slot, SlotAllocator } from '../../query/plan.js';
import { isExtreme } from '../../query/properties/calls.js';
import { coversKey, mostRows } from '../../query/properties/keys.js';
import { readsAny, readsOnly } from '../../query/properties/reads.js';
import { hasIdentityEquality } from '../../values/compare.js';
import { flatten, isSummable, operandsOf, substituteInCall } from '../shapes.js';
import { isPlainExtreme, scansOf, withoutProjections } from './joins.js';
import { Split, isAdditive } from './split.js';

function splitJoin(
  catalog: Catalog,
  slots: SlotAllocator,
  aggregate: Aggregate,
  scan: Scan,
  padded: boolean,
): Relation | undefined {
  const own = new Set(scan.slots);
  const { groups } = aggregate;
  const staysAbove = (call: AggregateCall): boolean =>
    (isExtreme(call) || call.distinct) && !operandsOf([call]).some((operand) => readsAny(operand, own));
  const calls = aggregate.calls.filter((call) => !staysAbove(call));
  if (calls.length === 0 || !operandsOf(calls).every((operand) => readsOnly(operand, own))) return undefined;

  const local: Expr[] = [];
  const needed = new Set(groups.flatMap(({ value }) => [...freeSlots(value)]).filter((slot) => own.has(slot)));
  let possible = true;
  const keep = (condition: Expr, mayMove: boolean): Expr[] =>
    conjuncts(condition).filter((each) => {
      if (!readsAny(each, own)) return true;
      if (mayMove && !hasSubquery(each) && readsOnly(each, own)) return !local.push(each);
      const side = sidesOf(each).find(
        ([one, other]) => one.kind === 'slot' && own.has(one.slot) && !readsAny(other, own),
      )?.[0];
      if (side?.kind === 'slot') needed.add(side.slot);
      else possible = false;
      return true;
    });
  const rebuild = (relation: Relation, replacement: Relation): Relation => {
    if (relation === scan) return replacement;
    if (relation.kind === 'filter')
      return filtered(rebuild(relation.input, replacement), keep(relation.condition, !padded));
    if (relation.kind !== 'join' || relation.type === 'full')
      return ((possible &&= !readsAny(relation, own)), relation);
    const on = conjoin(keep(relation.on, relation.type === 'left' ? relation.right === scan : !padded));
    if (relation.type === 'left' && relation.right !== scan) {
      possible &&= !readsAny(relation.right, own);
      return { ...relation, on, left: rebuild(relation.left, replacement) };
    }
    return { ...relation, on, left: rebuild(relation.left, replacement), right: rebuild(relation.right, replacement) };
  };
  rebuild(aggregate.input, scan);
  const keys = [...needed];
  if (
    !possible ||
    keys.length === 0 ||
    coversKey(catalog, scan, keys) ||
    !keys.every((slot) => hasIdentityEquality(slots.types[slot]))
  )
    return undefined;

  // The scan moves to fresh slots, and the partial groups take over its old ones.
  const moved: Scan = { ...scan, slots: scan.slots.map((slot) => slots.allocate(slots.types[slot])) };
  const renamed = new Map(scan.slots.map((slot, i) => [slot, slotExpr(slots, moved.slots[i])]));
  const partialRows = filtered(
    moved,
    local.map((condition) => substitute(condition, renamed)),
  );
  const joinOf = (partials: readonly AggregateCall[]): Relation =>
    rebuild(aggregate.input, {
      kind: 'aggregate',
      input: partialRows,
      groups: keys.map((slot) => ({ slot, value: renamed.get(slot)! })),
      calls: partials.map((call) => substituteInCall(call, renamed)),
    });
  const split = new Split(slots, aggregate, padded ? scan.slots : undefined);
  const others = aggregate.calls.filter(staysAbove);
  const groupValues = groups.map(({ value }) => value);
  if (groups.length > 0 && others.every(isPlainExtreme) && mostRows(catalog, slots, joinOf([]), groupValues) <= 1) {
    const results = [
      ...calls.map((call) => ({ slot: call.slot, value: split.whole(call) })),
      ...others.map(({ slot, args }) => ({ slot, value: relabel(args[0], slots.types[slot]) })),
    ];
    return { kind: 'project', input: joinOf(split.partials), bindings: [...groups, ...results] };
  }
  if (!calls.every(isAdditive)) return undefined;
  for (const call of others) split.keep(call);
  for (const call of calls) split.divide(call);
  return split.over(joinOf(split.partials));
}

function splitUnion(slots: SlotAllocator, aggregate: Aggregate): Relation | undefined {
  const union = aggregate.input.kind === 'filter' ? aggregate.input.input : aggregate.input;
  if (union.kind !== 'union' || !union.branches.every(({ relation }) => flatten(relation))) return undefined;
  const conditions = aggregate.input.kind === 'filter' ? conjuncts(aggregate.input.condition) : [];
  if ([...conditions, ...aggregate.groups.map(({ value }) => value)].some(hasSubquery)) return undefined;
  if (!aggregate.calls.every(isAdditive)) return undefined;
  const split = new Split(slots, aggregate);
  for (const call of aggregate.calls) split.divide(call);
  const fresh = (slot: Slot): Slot => slots.allocate(slots.types[slot]);
  const branches = union.branches.map(({ relation, outputs }) => {
    const values = new Map(union.slots.map((slot, i) => [slot, outputs[i]]));
    const groups = aggregate.groups.map(({ slot, value }) => ({ slot: fresh(slot), value: substitute(value, values) }));
    const calls = split.partials.map((call) => ({ ...substituteInCall(call, values), slot: fresh(call.slot) }));
    const input = filtered(
      relation,
      conditions.map((condition) => substitute(condition, values)),
    );
    return {
      relation: { kind: 'aggregate', input, groups, calls } as const,
      outputs: [...groups, ...calls].map(({ slot }) => slotExpr(slots, slot)),
    };
  });
  const keys = aggregate.groups.map(({ slot }) => fresh(slot));
  return split.over(
    { kind: 'union', slots: [...keys, ...split.partials.map(({ slot }) => slot)], branches },
    aggregate.groups.map(({ slot }, i) => ({ slot, value: slotExpr(slots, keys[i]) })),
  );
}

function toSplit(node: Relation): Aggregate | undefined {
  const isWorthIt =
    node.kind === 'aggregate' && node.calls.length > 0 && node.calls.every(isSummable) && !flatten(node.input);
  return isWorthIt ? withoutProjections(node) : undefined;
}

export function totalsBeforeJoin(catalog: Catalog, slots: SlotAllocator, node: Relation): Relation | undefined {
  const aggregate = toSplit(node);
  for (const { scan, padded } of aggregate ? scansOf(aggregate.input, false) : []) {
    const split = splitJoin(catalog, slots, aggregate!, scan, padded);
    if (split) return split;
  }
  return undefined;
}

export function totalsBeforeUnion(slots: SlotAllocator, node: Relation): Relation | undefined {
  const aggregate = toSplit(node);
  return aggregate && splitUnion(slots, aggregate);
}
