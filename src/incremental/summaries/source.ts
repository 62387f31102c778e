/** The rows that a summary is made of. */
import type { Catalog } from '../../catalog/catalog.js';
import { exists } from '../../query/plan-build.js';
import { exprKey, innerSlotNames } from '../../query/plan-identity.js';
import { conjoin, freeSlots, hasSubquery, slotExpr, substitute } from '../../query/plan-walk.js';
import type { AggregateCall, Expr, Relation, Slot, SlotAllocator } from '../../query/plan.js';
import { Demands } from '../../query/properties/demand.js';
import { isOrderless } from '../../query/properties/determinism.js';
import { scansIn } from '../../query/properties/reads.js';
import { formatType } from '../../values/type-names.js';
import { flatten, inState, operandsOf } from '../shapes.js';
import { type Part, tracePart } from '../tracing/routes.js';

/** Raised whenever a release stores anything differently for the same rule. An open then builds its summaries anew. */
export const DERIVATION_VERSION = 5;

export interface Source {
  /** It reads nothing from outside. The rows of a bare scan, and their changes, come straight from its table. */
  readonly relation: Relation;
  /** The layout of the rows that the summary is given. */
  readonly slots: readonly Slot[];
  /** For any other relation, how to find the rows that a change gives it and takes from it. */
  readonly part?: Part;
}

export interface Sourced {
  readonly source: Source;
  /** What a row of the source must pass. */
  readonly filter: Expr;
  /** Restates a value of the original relation over the source's slots. */
  readonly restate: (value: Expr) => Expr;
  /** Text that identifies the source and the filter, and a restated value. Both go into a signature. */
  readonly name: string;
  readonly nameOf: (value: Expr | undefined) => string;
}

/** Undefined if the changes to the relation's `keys` and to the operands of the `calls` cannot be found cheaply, or not the same way twice. */
export function sourceOf(
  catalog: Catalog,
  slots: SlotAllocator,
  relation: Relation,
  keys: readonly Expr[],
  calls: readonly AggregateCall[],
): Sourced | undefined {
  const values = [...keys, ...operandsOf(calls)];
  const flat = flatten(relation);
  if (flat && ![...flat.conditions, ...values.map((value) => substitute(value, flat.values))].some(hasSubquery)) {
    const { scan } = flat;
    const columnName = (slot: Slot): string => {
      const { id, type } = scan.table.columns[scan.slots.indexOf(slot)];
      return `#${id}:${formatType(type)}`;
    };
    const filter = conjoin(flat.conditions);
    const nameOf = (value: Expr | undefined): string => (value ? exprKey(value, columnName) : '');
    return {
      source: { relation: scan, slots: scan.slots },
      filter,
      restate: (value) => substitute(value, flat.values),
      name: `${scan.table.id} ${nameOf(filter)}`,
      nameOf,
    };
  }
  if (!isOrderless(relation) || scansIn(relation).length === 0) return undefined;
  // A row must be taken out in the spelling that it was added in.
  const added = operandsOf(
    calls.filter(({ callee }) => callee.facts.measure === 'sum' || callee.facts.measure === 'avg'),
  );
  if (new Demands(slots, relation, { compared: values, exactly: added }).spellingsSeenWithin(relation) > 0)
    return undefined;
  const read = [...new Set(values.flatMap((value) => [...freeSlots(value)]))];
  const outputs = read.map((slot) => slotExpr(slots, slot));
  const part = tracePart(catalog, slots, { query: relation, summarised: relation, outputs }, { exactly: outputs });
  if (part.routes.some(({ trace }) => trace.widenedBy)) return undefined;
  const names = innerSlotNames(relation);
  return {
    source: { relation, slots: read, part },
    filter: conjoin([]),
    restate: (value) => value,
    name: exprKey(exists(inState(relation, false))),
    nameOf: (value) => (value ? exprKey(value, (slot) => names.get(slot)!) : ''),
  };
}
