/**
 * A trace answers, for one scan in a query: given the rows that were added to its table (or removed from it),
 * where could the query's result have gained (or lost) a row?
 *
 *   changed rows -> driver -> restrictions
 *
 * The driver is a small query over the changed rows' images. The promise is that every row gained (or lost) meets
 * the restrictions together with some row of the driver. Forgetting a restriction keeps the promise, so whatever
 * the derivation does not understand makes a probe wider, never wrong.
 */
import { filtered, isEquality, isTooLarge, sidesOf } from '../../query/plan-build.js';
import {
  cloneRelation,
  conjoin,
  freeSlots,
  hasSubquery,
  slotExpr,
  substitute,
  unlabelled,
  visibleSlots,
} from '../../query/plan-walk.js';
import type { Expr, Relation, Scan, Slot, SlotAllocator } from '../../query/plan.js';
import { declaredType, interchangeable } from '../../query/properties/equality.js';
import { readsAny, readsOnly } from '../../query/properties/reads.js';
import { decorrelate, inState } from '../shapes.js';

export type Sign = 'gain' | 'loss';

export interface Trace {
  readonly scan: Scan;
  /** 'gain' starts from the table's new row images, 'loss' from its old ones. */
  readonly images: Sign;
  /** Where the driver reads those images. */
  readonly source: Slot;
  readonly driver: Relation;
  /** The slots that the driver fills. */
  readonly known: ReadonlySet<Slot>;
  /** Slots of the query whose exact value the driver knows. */
  readonly pins: ReadonlyMap<Slot, Expr>;
  readonly restrictions: readonly Expr[];
  /** Also true of the row, but not worth testing again. They may become restrictions when a subquery is left. */
  readonly facts: readonly Expr[];
  /** The conditions that the changed row meets before anything else is done with it. loosening.ts uses them. */
  readonly conditions: readonly Expr[];
  /** True while the trace has passed only through filters, projections and inner joins. */
  readonly direct: boolean;
  /** The signatures of the summaries on the way. If one is unchanged, so is everything above it. */
  readonly through: readonly string[];
  /** Set when an uncorrelated subquery's probe must find a row before anything wider is looked at. */
  readonly guarded: boolean;
  /** The first thing that made the trace forget which rows changed. */
  readonly widenedBy?: string;
}

/** Takes in conditions that the row meets. Those that the driver can test go into it; equalities pin more slots. */
export function learn(trace: Trace, conditions: readonly Expr[], slots: SlotAllocator): Trace {
  const { known } = trace;
  const pins = new Map(trace.pins);
  const restrictions = [...trace.restrictions];
  const tests: Expr[] = [];
  let facts = [...trace.facts, ...conditions.filter((condition) => !hasSubquery(condition))];
  for (let pinned = -1; pinned < pins.size;) {
    pinned = pins.size;
    facts = facts.filter((fact) => {
      const pinnedFact = substitute(fact, pins);
      for (const [side, other] of sidesOf(pinnedFact)) {
        const one = unlabelled(side);
        if (one.kind !== 'slot' || known.has(one.slot) || !readsAny(other, known) || !readsOnly(other, known)) continue;
        restrictions.push(pinnedFact);
        const { as } = pinnedFact as Extract<Expr, { kind: 'compare' }>;
        if (one !== side || !interchangeable(slots.types[one.slot], declaredType(slots, other), as)) return false;
        pins.set(one.slot, other);
        return true;
      }
      if (!readsOnly(pinnedFact, known)) return true;
      tests.push(pinnedFact);
      return false;
    });
  }
  return { ...trace, driver: filtered(trace.driver, tests), pins, restrictions, facts };
}

/** The value that the driver knows for an expression, if it does. */
export function pinnedValue(trace: Trace, value: Expr): Expr | undefined {
  if (hasSubquery(value)) return undefined;
  const pinned = substitute(value, trace.pins);
  return readsOnly(pinned, trace.known) && !isTooLarge(pinned) ? pinned : undefined;
}

/** Keeps only what the trace says about the `outer` slots, as all others are about to go out of sight. */
export function leave(trace: Trace, outer: ReadonlySet<Slot>, slots: SlotAllocator): Trace {
  const inner = new Map([...trace.pins].filter(([slot]) => !outer.has(slot)));
  const restrictions = [...trace.restrictions, ...trace.facts]
    .map((condition) => substitute(condition, inner))
    .filter(
      (condition) =>
        readsAny(condition, outer) && readsOnly(condition, { has: (slot) => outer.has(slot) || trace.known.has(slot) }),
    );
  return learn({ ...trace, pins: new Map(), facts: [], direct: false, restrictions }, restrictions, slots);
}

/** True if an index could lead from the driver to the rows. */
export function isLinked(trace: Trace): boolean {
  return trace.restrictions.some((condition) => isEquality(condition) && readsAny(condition, trace.known));
}

/** True if an equality leads from the row to `outer` slots, but the driver does not know the row's side of it. */
export function missesLink(trace: Trace, outer: ReadonlySet<Slot>): boolean {
  const isUnknown = (value: Expr): boolean => !readsAny(value, outer) && !pinnedValue(trace, value);
  return trace.facts.some((fact) => sidesOf(fact).some(([one, other]) => readsAny(one, outer) && isUnknown(other)));
}

export function widen(trace: Trace, reason: string | undefined): Trace {
  return trace.widenedBy || !reason ? trace : { ...trace, widenedBy: reason };
}

/**
 * Has the driver look up the very rows that were gained (in the new state) or lost (in the old one), which pins
 * all their slots. For when a group key or a correlation lies in another table than the one that changed.
 */
export function lookUp(trace: Trace, relation: Relation, sign: Sign, slots: SlotAllocator): Trace {
  const outer = freeSlots(relation);
  const taken: Expr[] = [];
  const closed = decorrelate(relation, outer, taken);
  const visible = new Set([...visibleSlots(closed), ...trace.known]);
  const inner = trace.restrictions.filter((condition) => readsOnly(condition, visible));
  if (freeSlots(closed).size > 0 || !isLinked({ ...trace, restrictions: inner })) return trace;
  const { relation: copy, renamed } = cloneRelation(inState(closed, sign === 'loss'), slots);
  const pins = new Map(visibleSlots(closed).map((slot) => [slot, slotExpr(slots, renamed.get(slot)!)]));
  const on = conjoin(inner.map((condition) => substitute(condition, pins)));
  const driver: Relation = { kind: 'join', type: 'inner', left: trace.driver, right: copy, on };
  const known = new Set([...trace.known, ...visibleSlots(copy)]);
  const facts = trace.facts.filter((condition) => readsAny(condition, outer));
  return learn({ ...trace, driver, known, pins, facts }, taken, slots);
}
