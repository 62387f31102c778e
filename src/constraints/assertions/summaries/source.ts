/** The rows that a summary is made of. */
import type { Catalog } from '../../../catalog/catalog.js';
import {
  conjoin,
  exprKey,
  freeSlots,
  hasSubquery,
  slotExpr,
  substitute,
  visibleSlots,
} from '../../../query/plan-walk.js';
import type { Expr, Relation, Slot, SlotAllocator } from '../../../query/plan.js';
import { formatType } from '../../../values/type-names.js';
import { BOOLEAN } from '../../../values/types.js';
import { flatten, isRepeatable } from '../analysis/shapes.js';
import { Spellings } from '../analysis/spelling.js';
import { inState, scansIn } from '../expressions.js';
import { type Part, tracePart } from '../tracing/routes.js';

/** Raised whenever a release stores anything differently for the same rule. An open then builds its summaries anew. */
export const DERIVATION_VERSION = 3;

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

/** The same for copies of a relation, whichever state they read, until one of its tables is rewritten. */
export function relationName(relation: Relation): string {
  const tables = scansIn(relation).map(({ table }) => [
    table.tree,
    table.columns.map(({ id, type }) => `${id}:${formatType(type)}`),
  ]);
  if (relation.kind === 'scan') return `${relation.table.tree}`;
  return JSON.stringify([tables, exprKey({ kind: 'exists', type: BOOLEAN, query: inState(relation, false) })]);
}

/** Undefined if the changes to the relation's `values` cannot be found cheaply, or not the same way twice. */
export function sourceOf(
  catalog: Catalog,
  slots: SlotAllocator,
  relation: Relation,
  values: readonly Expr[],
): Sourced | undefined {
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
      name: `${scan.table.tree} ${nameOf(filter)}`,
      nameOf,
    };
  }
  if (!isRepeatable(relation) || scansIn(relation).length === 0 || new Spellings(slots, relation).observed.size > 0)
    return undefined;
  const read = [...new Set(values.flatMap((value) => [...freeSlots(value)]))];
  const outputs = read.map((slot) => ({ name: '', value: slotExpr(slots, slot) }));
  const part = tracePart(catalog, slots, { query: relation, summarised: relation, outputs }, 'difference');
  if (part.routes.some(({ trace }) => trace.widenedBy)) return undefined;
  const visible = visibleSlots(relation);
  return {
    source: { relation, slots: read, part },
    filter: conjoin([]),
    restate: (value) => value,
    name: relationName(relation),
    nameOf: (value) => (value ? exprKey(value, (slot) => `#${visible.indexOf(slot)}`) : ''),
  };
}
