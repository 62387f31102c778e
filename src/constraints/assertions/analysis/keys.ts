/** What the keys of tables and groups say about a relation's rows. */
import type { Catalog } from '../../../catalog/catalog.js';
import { tableLayout } from '../../../catalog/table-layout.js';
import { conjuncts, hasSubquery, slotExpr, visibleSlots } from '../../../query/plan-walk.js';
import type { Expr, Relation, Scan, Slot, SlotAllocator } from '../../../query/plan.js';
import { domainOf, readsOf } from '../../../query/planner/analysis.js';
import { hasIdentityEquality } from '../../../values/compare.js';
import { exactSlotOf, neverNullSlots, sidesOf } from '../expressions.js';

/** True if no two rows of the scan agree on all these slots. */
export function coversKey(catalog: Catalog, scan: Scan, slots: readonly Slot[]): boolean {
  return tableLayout(catalog, scan.table).keyPositions.every((position) => slots.includes(scan.slots[position]));
}

/** Slots on which no two rows of the relation agree, if there are any such. */
export function keyOf(catalog: Catalog, slots: SlotAllocator, relation: Relation): Slot[] | undefined {
  switch (relation.kind) {
    case 'scan':
      return tableLayout(catalog, relation.table).keyPositions.map((position) => relation.slots[position]);
    case 'aggregate':
      return relation.groups.map(({ slot }) => slot);
    case 'join': {
      const [left, right] = [keyOf(catalog, slots, relation.left), keyOf(catalog, slots, relation.right)];
      if (!left || !right) return undefined;
      // A full join pads both sides, so two unmatched rows whose keys are all NULL would look alike.
      const isMarked = (side: Relation, key: Slot[]): boolean =>
        key.some((slot) => neverNullSlots(catalog, side).has(slot));
      const isUnique = relation.type !== 'full' || isMarked(relation.left, left) || isMarked(relation.right, right);
      return isUnique ? [...left, ...right] : undefined;
    }
    case 'union': {
      const [{ relation: only, outputs }, another] = relation.branches;
      const places = keyOf(catalog, slots, only)?.map((slot) =>
        outputs.findIndex((output) => exactSlotOf(slots, output) === slot),
      );
      return another || !places || places.includes(-1) ? undefined : places.map((place) => relation.slots[place]);
    }
    default:
      return 'input' in relation ? keyOf(catalog, slots, relation.input) : undefined;
  }
}

/** The same, but for a relation without a key it gives all that tells its rows apart. */
export function identityOf(catalog: Catalog, slots: SlotAllocator, relation: Relation): Slot[] {
  if (relation.kind === 'join')
    return [...identityOf(catalog, slots, relation.left), ...identityOf(catalog, slots, relation.right)];
  const key = keyOf(catalog, slots, relation);
  return key ?? ('input' in relation ? identityOf(catalog, slots, relation.input) : visibleSlots(relation));
}

/**
 * The most rows that the relation can have for one value of `given` and of the slots that it reads from outside.
 * That is Infinity unless equalities lead from those to a key of everything that it joins.
 */
export function mostRows(catalog: Catalog, slots: SlotAllocator, relation: Relation, given: readonly Expr[]): number {
  const members: Relation[] = [];
  const unknown = new Set<Slot>();
  /** Each slot is known once its value is. */
  const links: { slot: Slot; value: Expr }[] = [];
  const equate = (condition: Expr, within?: readonly Slot[]): void => {
    for (const each of conjuncts(condition)) {
      for (const [one, value] of sidesOf(each)) {
        if (each.kind !== 'compare' || one.kind !== 'slot' || within?.includes(one.slot) === false) continue;
        if (domainOf(each.as) === domainOf(slots.types[one.slot])) links.push({ slot: one.slot, value });
      }
    }
  };
  const gather = (node: Relation): void => {
    if (node.kind === 'join' && node.type !== 'full') {
      gather(node.left);
      gather(node.right);
      equate(node.on, node.type === 'left' ? visibleSlots(node.right) : undefined);
    } else if (node.kind === 'filter' || node.kind === 'project' || node.kind === 'sort') {
      gather(node.input);
      if (node.kind === 'filter') equate(node.condition);
      for (const { slot, value } of node.kind === 'project' ? node.bindings : []) {
        unknown.add(slot);
        links.push({ slot, value });
        const source = exactSlotOf(slots, value);
        if (source !== undefined) links.push({ slot: source, value: slotExpr(slots, slot) });
      }
    } else {
      members.push(node);
      for (const slot of visibleSlots(node)) unknown.add(slot);
    }
  };
  gather(relation);
  // An equality leaves the spelling of these open, as with 1.0 and 1.00, until their member has only one row.
  const inexact = new Set([...unknown].filter((slot) => !hasIdentityEquality(slots.types[slot])));
  for (const slot of given.flatMap((value) => exactSlotOf(slots, value) ?? [])) unknown.delete(slot);

  const isKnown = (slot: Slot): boolean => !unknown.has(slot);
  const isExact = (slot: Slot): boolean => isKnown(slot) && !inexact.has(slot);
  const fixes = (value: Expr, slot: Slot): boolean =>
    value.kind === 'slot' && domainOf(slots.types[value.slot]) === domainOf(slots.types[slot])
      ? isKnown(value.slot)
      : !hasSubquery(value) && readsOf(value).every(isExact);
  const rowsOf = (member: Relation): number => {
    if (!readsOf(member).every(isExact)) return Infinity;
    if (member.kind === 'values') return member.rows.length;
    if (member.kind === 'limit' && member.count?.kind === 'constant') return Number(member.count.value ?? Infinity);
    if (member.kind !== 'union') return keyOf(catalog, slots, member)?.every(isKnown) ? 1 : Infinity;
    const knownOf = (outputs: readonly Expr[]): Expr[] => outputs.filter((_, i) => isKnown(member.slots[i]));
    return member.branches.reduce(
      (sum, each) => sum + mostRows(catalog, slots, each.relation, knownOf(each.outputs)),
      0,
    );
  };
  for (let size = -1; size !== unknown.size + inexact.size;) {
    size = unknown.size + inexact.size;
    for (const { slot, value } of links) if (fixes(value, slot)) unknown.delete(slot);
    for (const slot of members.filter((member) => rowsOf(member) <= 1).flatMap(visibleSlots)) {
      unknown.delete(slot);
      inexact.delete(slot);
    }
  }
  return members.reduce((product, member) => product * Math.max(rowsOf(member), 1), 1);
}

export function hasAtMostOneRow(catalog: Catalog, slots: SlotAllocator, query: Relation): boolean {
  return mostRows(catalog, slots, query, []) <= 1;
}
