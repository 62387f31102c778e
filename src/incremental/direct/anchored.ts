/**
 * Recognises a query that has at most one row for each key of one table or one summary, its anchor, and reads all else by
 * keys that the anchor's row holds. Most business rules are of this kind, once their totals are stored:
 *
 *   FROM district d WHERE d.total <> (SELECT SUM(amount) FROM payment WHERE district = d.id)
 *
 *   anchor      a row of district
 *   lookups     the stored totals of payment, by the same key
 *   condition   d.total <> that sum
 *
 * Such a query needs no plan. One key's row is found by a few reads, and one expression without subqueries.
 */
import type { Catalog } from '../../catalog/catalog.js';
import { compare, sidesOf } from '../../query/plan-build.js';
import { TRUE, conjoin, conjuncts, mapExprChildren, ownSlots, slotExpr, substitute } from '../../query/plan-walk.js';
import type { Aggregate, Expr, Relation, Scan, Slot, SlotAllocator } from '../../query/plan.js';
import { domainOf } from '../../query/properties/equality.js';
import { keyOf } from '../../query/properties/keys.js';
import { BOOLEAN } from '../../values/types.js';
import { type FlatJoin, flattenJoin } from '../shapes.js';

/** A table, or an aggregate that has stored totals. */
export type Keyed = Scan | Aggregate;

export interface Lookup {
  readonly member: Keyed;
  /** The anchor's slots that hold the member's key. For totals that is their groups, and then their correlation. */
  readonly key: readonly Slot[];
  /** Says whether there is such a row. If not, the member's slots are NULL. */
  readonly found: Slot;
}

export interface Anchored {
  readonly anchor: Keyed;
  readonly key: readonly Slot[];
  readonly lookups: readonly Lookup[];
  /** These read only the slots of the anchor and the lookups. */
  readonly condition: Expr;
  readonly outputs: readonly Expr[];
}

class NotAnchored {}

/** Inner joins, and then the right sides of left joins, each with its ON. */
function membersOf(relation: Relation): FlatJoin & { optional: Relation[] } {
  const flat = flattenJoin(relation);
  if (!flat) throw new NotAnchored();
  const members: Relation[] = [];
  const optional: Relation[] = [];
  let { conditions, values } = flat;
  for (const member of flat.members) {
    if (member.kind !== 'join' || member.type !== 'left') {
      members.push(member);
      continue;
    }
    const left = membersOf(member.left);
    members.push(...left.members);
    optional.push(
      ...left.optional,
      substitute({ kind: 'filter', input: member.right, condition: member.on }, left.values),
    );
    conditions = [...left.conditions, ...conditions.map((each) => substitute(each, left.values))];
    values = new Map([
      ...left.values,
      ...[...values].map(([slot, value]) => [slot, substitute(value, left.values)] as const),
    ]);
  }
  return { members, optional, conditions, values };
}

function isKeyed(member: Relation): member is Keyed {
  return member.kind === 'scan'
    ? !member.before
    : member.kind === 'aggregate' && member.shortcut?.before !== true && !!member.shortcut;
}

class Finder {
  readonly lookups: Lookup[] = [];
  readonly key: readonly Slot[];
  /** For the slots on the right of a left join, what they are above it. */
  readonly #padded = new Map<Slot, Expr>();

  constructor(
    private readonly catalog: Catalog,
    private readonly slots: SlotAllocator,
    private readonly anchor: Keyed,
  ) {
    this.key = keyOf(catalog, slots, anchor)!;
  }

  /** The anchor's slot that a value is, if it compares in that slot's own way. */
  #anchorSlot(value: Expr, domain: string): Slot[] {
    const isOwn = value.kind === 'slot' && ownSlots(this.anchor).includes(value.slot);
    return isOwn && domainOf(this.slots.types[value.slot]) === domain ? [value.slot] : [];
  }

  #equalTo(slot: Slot, conditions: readonly Expr[]): Slot | undefined {
    const domain = domainOf(this.slots.types[slot]);
    return conditions
      .filter((each) => each.kind === 'compare' && domainOf(each.as) === domain)
      .flatMap(sidesOf)
      .flatMap(([one, other]) => (one.kind === 'slot' && one.slot === slot ? this.#anchorSlot(other, domain) : []))
      .at(0);
  }

  /** The `conditions` must be true for the member's row to count. They are still to be tested, so a key only has to follow from them. */
  lookUp(member: Relation, conditions: readonly Expr[]): Expr {
    if (!isKeyed(member)) throw new NotAnchored();
    const key = keyOf(this.catalog, this.slots, member)!.map((slot) => this.#equalTo(slot, conditions));
    if (member.kind === 'aggregate') {
      key.push(...member.shortcut!.correlation.map((value) => this.#anchorSlot(value, domainOf(value.type)).at(0)));
      // A change to the totals must lead back to one row of the anchor.
      if (key.length !== this.key.length || !this.key.every((slot) => key.includes(slot))) throw new NotAnchored();
    }
    if (!key.every((slot) => slot !== undefined)) throw new NotAnchored();
    const found = this.slots.allocate(BOOLEAN);
    this.lookups.push({ member, key, found });
    return slotExpr(this.slots, found);
  }

  /** For a query of at most one row: whether it has one, and its projections. */
  #single(query: Relation): { member: Relation; hasRow: Expr; values: ReadonlyMap<Slot, Expr> } {
    const { members, optional, conditions, values } = membersOf(query);
    if (members.length !== 1 || optional.length > 0) throw new NotAnchored();
    const found = this.lookUp(members[0], conditions);
    return {
      member: members[0],
      hasRow: compare('same', conjoin([found, ...conditions.map(this.inlined)]), TRUE),
      values,
    };
  }

  leftJoin(right: Relation): void {
    const { member, hasRow, values } = this.#single(right);
    const padded = [...ownSlots(member).map((slot) => [slot, slotExpr(this.slots, slot)] as const), ...values].map(
      ([slot, value]) => [slot, orNull(hasRow, this.inlined(value))] as const,
    );
    for (const [slot, value] of padded) this.#padded.set(slot, value);
  }

  /** The same value, without subqueries. */
  readonly inlined = (value: Expr): Expr => {
    switch (value.kind) {
      case 'slot':
        return substitute(value, this.#padded);
      case 'any':
        throw new NotAnchored();
      case 'exists':
        return this.#single(value.query).hasRow;
      case 'scalar': {
        const { hasRow, values } = this.#single(value.query);
        return { ...orNull(hasRow, this.inlined(substitute(value.output, values))), type: value.type };
      }
      default:
        return mapExprChildren(value, this.inlined, (relation) => relation);
    }
  };
}

function orNull(condition: Expr, value: Expr): Expr {
  const { type } = value;
  return { kind: 'case', type, args: [condition, value, { kind: 'constant', type, value: null }] };
}

function unlessUnanchored<Result>(find: () => Result): Result | undefined {
  try {
    return find();
  } catch (error) {
    if (error instanceof NotAnchored) return undefined;
    throw error;
  }
}

/** The query must read nothing from outside, and cannot fail, so its parts may be evaluated in any order. */
export function asAnchored(
  catalog: Catalog,
  slots: SlotAllocator,
  query: Relation,
  outputs: readonly Expr[],
): Anchored | undefined {
  const joined = unlessUnanchored(() => membersOf(query));
  if (!joined) return undefined;
  const { members, optional, conditions, values } = joined;
  const around = (anchor: Keyed): Anchored => {
    const finder = new Finder(catalog, slots, anchor);
    const found = members.filter((each) => each !== anchor).map((each) => finder.lookUp(each, conditions));
    for (const right of optional) finder.leftJoin(right);
    return {
      anchor,
      key: finder.key,
      condition: conjoin([...found, ...conditions.flatMap((each) => conjuncts(finder.inlined(each)))]),
      outputs: outputs.map((each) => finder.inlined(substitute(each, values))),
      lookups: finder.lookups,
    };
  };
  // Totals without groups have a row even where nothing is stored, and no key that a change could give.
  const isAnchor = (member: Relation): member is Keyed =>
    isKeyed(member) &&
    (member.kind === 'scan' || (member.groups.length > 0 && member.shortcut!.correlation.length === 0));
  for (const anchor of members.filter(isAnchor)) {
    const anchored = unlessUnanchored(() => around(anchor));
    if (anchored) return anchored;
  }
  return undefined;
}
