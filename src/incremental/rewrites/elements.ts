/**
 * Makes the elements that a table's rows are unnested into a relation of their own, which a range summary can index.
 *
 *     FROM race r, unnest(r.positions) driver WHERE driver = …
 *     FROM race r JOIN (SELECT id, driver FROM race, unnest(positions) driver) e USING (id) WHERE driver = …
 */
import type { Catalog } from '../../catalog/catalog.js';
import { withKeys } from '../../query/meaning/row-keys.js';
import { compare, exists, filtered, isEquality, sidesOf } from '../../query/plan-build.js';
import { TRUE, cloneRelation, hasSubquery, slotExpr, visitPlan } from '../../query/plan-walk.js';
import type { Expr, Relation, Slot, SlotAllocator } from '../../query/plan.js';
import { keyOf } from '../../query/properties/keys.js';
import { neverNullSlots } from '../../query/properties/nulls.js';
import { readsOf, scansIn } from '../../query/properties/reads.js';
import { canEncode } from '../ranges/sort-key.js';

function isEquated(root: Relation, generated: readonly Slot[]): boolean {
  const equates = ([one, other]: readonly [Expr, Expr]): boolean =>
    one.kind === 'slot' && generated.includes(one.slot) && other.kind !== 'constant';
  let found = false;
  visitPlan(root, { expr: (e) => (found ||= sidesOf(e).some(equates)) });
  return found;
}

/** `x = ANY (array)`, where FALSE and NULL are alike. */
export function fromAnyElement(condition: Expr): Expr {
  const isOfRow =
    condition.kind === 'any' && condition.query.kind === 'generate' && readsOf(condition.query).length > 0;
  return isOfRow && isEquality(condition.test) ? exists(filtered(condition.query, [condition.test])) : condition;
}

export function withElementsApart(
  catalog: Catalog,
  slots: SlotAllocator,
  node: Relation,
  root: Relation,
): Relation | undefined {
  // A series may be far longer than anything that is stored.
  if (node.kind !== 'generate' || node.enumerates || node.args.some(hasSubquery)) return undefined;
  const read = readsOf(node);
  const scan = scansIn(root).find((each) => read.length > 0 && read.every((slot) => each.slots.includes(slot)));
  if (!scan || !node.slots.every((slot) => canEncode(slotExpr(slots, slot))) || !isEquated(root, node.slots))
    return undefined;
  const key = keyOf(catalog, slots, scan)!;
  if (!neverNullSlots(catalog, root).has(key[0])) return undefined;

  const numbered = { ...withKeys(slots, node, () => []).relation, isNumbered: true } as typeof node;
  const rows: Relation = { kind: 'join', type: 'inner', left: scan, right: numbered, on: TRUE };
  const { relation, renamed } = cloneRelation(rows, slots);
  const keyCopy = key.map((slot) => slots.allocate(slots.types[slot]));
  const outputs = [...key, ...numbered.slots].map((slot) => slotExpr(slots, renamed.get(slot)!));
  return filtered(
    { kind: 'union', slots: [...keyCopy, ...numbered.slots], branches: [{ relation, outputs }] },
    key.map((slot, i) => compare('=', slotExpr(slots, keyCopy[i]), slotExpr(slots, slot))),
  );
}
