/** What the keys of tables and groups say about a relation's rows. Here NULLs count as equal, as they do in a GROUP BY. */
import { type Catalog, positionOf } from '../../catalog/catalog.js';
import { tableLayout } from '../../catalog/table-layout.js';
import { hasIdentityEquality } from '../../values/compare.js';
import { filtered, sidesOf } from '../plan-build.js';
import { conjuncts, hasSubquery, slotExpr, visibleSlots } from '../plan-walk.js';
import type { Expr, Relation, Scan, Slot, SlotAllocator } from '../plan.js';
import { domainOf } from './equality.js';
import { neverNullSlots } from './nulls.js';
import { readsOf } from './reads.js';

/** True if no two rows of the scan agree on all these slots. */
export function coversKey(catalog: Catalog, scan: Scan, slots: readonly Slot[]): boolean {
  return tableLayout(catalog, scan.table).keyPositions.every((position) => slots.includes(scan.slots[position]));
}

/** Those of UNIQUE constraints that hold at every moment. Rows with a NULL may repeat, unless the slot is among the `present`. */
function uniqueKeysOf(catalog: Catalog, { table, slots }: Scan, present: ReadonlySet<Slot>): Slot[][] {
  return catalog.on('index', table.id).flatMap(({ unique, timing, where, keys }) => {
    const key = keys.flatMap(({ column, type }) => {
      const position = column === undefined ? -1 : positionOf(table, column);
      if (position < 0 || domainOf(type) !== domainOf(table.columns[position].type)) return [];
      return present.has(slots[position]) || catalog.isNeverNull(table, position) ? slots[position] : [];
    });
    return unique && timing === 'not deferrable' && !where && key.length === keys.length ? [key] : [];
  });
}

/** Slots on which no two rows of the relation agree, if there are any such. */
export function keyOf(catalog: Catalog, slots: SlotAllocator, relation: Relation): Slot[] | undefined {
  switch (relation.kind) {
    case 'scan':
      return tableLayout(catalog, relation.table).keyPositions.map((position) => relation.slots[position]);
    case 'aggregate':
      return relation.groups.map(({ slot }) => slot);
    case 'generate':
      return relation.isNumbered && relation.slots.slice(-1);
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
        outputs.findIndex((output) => output.kind === 'slot' && output.slot === slot),
      );
      return another || !places || places.includes(-1) ? undefined : places.map((place) => relation.slots[place]);
    }
    default:
      return 'input' in relation ? keyOf(catalog, slots, relation.input) : undefined;
  }
}

/** The same, but for a relation without a key it gives all that tells its rows apart. */
export function rowIdentityOf(catalog: Catalog, slots: SlotAllocator, relation: Relation): Slot[] {
  if (relation.kind === 'join')
    return [...rowIdentityOf(catalog, slots, relation.left), ...rowIdentityOf(catalog, slots, relation.right)];
  const key = keyOf(catalog, slots, relation);
  return key ?? ('input' in relation ? rowIdentityOf(catalog, slots, relation.input) : visibleSlots(relation));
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
  const present = new Set<Slot>();
  const equate = (condition: Expr): void => {
    for (const each of conjuncts(condition)) {
      for (const [one, value] of sidesOf(each)) {
        if (each.kind !== 'compare' || one.kind !== 'slot') continue;
        if (domainOf(each.as) === domainOf(slots.types[one.slot])) links.push({ slot: one.slot, value });
        if (each.operator === '=') present.add(one.slot);
      }
    }
  };
  const add = (member: Relation): void => {
    members.push(member);
    for (const slot of visibleSlots(member)) unknown.add(slot);
  };
  const gather = (node: Relation): void => {
    if (node.kind === 'join' && node.type === 'inner') {
      gather(node.left);
      gather(node.right);
      equate(node.on);
    } else if (node.kind === 'join' && node.type === 'left') {
      gather(node.left);
      // No equality within it or in ON holds of a padded row, so they must say nothing about the other members.
      add(filtered(node.right, [node.on]));
    } else if (node.kind === 'filter' || node.kind === 'project' || node.kind === 'sort') {
      gather(node.input);
      if (node.kind === 'filter') equate(node.condition);
      for (const { slot, value } of node.kind === 'project' ? node.bindings : []) {
        unknown.add(slot);
        links.push({ slot, value });
        if (value.kind === 'slot') links.push({ slot: value.slot, value: slotExpr(slots, slot) });
      }
    } else {
      add(node);
    }
  };
  gather(relation);
  // An equality leaves the spelling of these open, as with 1.0 and 1.00, until their member has only one row.
  const inexact = new Set([...unknown].filter((slot) => !hasIdentityEquality(slots.types[slot])));
  for (const value of given) if (value.kind === 'slot') unknown.delete(value.slot);

  const isKnown = (slot: Slot): boolean => !unknown.has(slot);
  const isExact = (slot: Slot): boolean => isKnown(slot) && !inexact.has(slot);
  const fixes = (value: Expr, slot: Slot): boolean =>
    value.kind === 'slot' && domainOf(slots.types[value.slot]) === domainOf(slots.types[slot])
      ? isKnown(value.slot)
      : !hasSubquery(value) && readsOf(value).every(isExact);
  const rowsOf = (member: Relation): number => {
    if (!readsOf(member).every(isExact)) return Infinity;
    if (member.kind === 'filter')
      return mostRows(
        catalog,
        slots,
        member,
        visibleSlots(member)
          .filter(isKnown)
          .map((slot) => slotExpr(slots, slot)),
      );
    if (member.kind === 'values') return member.rows.length;
    if (member.kind === 'scan' && uniqueKeysOf(catalog, member, present).some((key) => key.every(isKnown))) return 1;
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
