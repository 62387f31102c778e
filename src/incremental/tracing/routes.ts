/** Turns the traces of a query into routes: what to run, and on which changes. */
import type { Catalog } from '../../catalog/catalog.js';
import { compileRowFunction } from '../../query/compile/row-function.js';
import { filtered, sidesOf } from '../../query/plan-build.js';
import { exprKey } from '../../query/plan-identity.js';
import {
  conjoin,
  conjuncts,
  freeSlots,
  hasSubquery,
  slotExpr,
  substitute,
  volatilityOf,
} from '../../query/plan-walk.js';
import type { Expr, Relation, Slot, SlotAllocator } from '../../query/plan.js';
import type { Wanted } from '../../query/properties/demand.js';
import { coversKey, rowIdentityOf } from '../../query/properties/keys.js';
import { readsAny, readsOnly } from '../../query/properties/reads.js';
import { hasIdentityEquality } from '../../values/compare.js';
import { type Row, BOOLEAN } from '../../values/types.js';
import { flatten } from '../shapes.js';
import { type Implication, compileImplication } from './loosening.js';
import type { Trace } from './trace.js';
import { Tracer } from './tracer.js';

/** The part's query, restricted to what one row of a driver points at. */
export interface ProbePlan {
  readonly relation: Relation;
  /** The slots that the driver's values go into. */
  readonly keys: readonly Slot[];
}

/** The probe's key for one image, unless the image cannot matter. */
export type DirectKey = (image: Row) => Row | undefined;

export interface Route {
  readonly trace: Trace;
  /** That of the trace's table. */
  readonly tree: number;
  /** An update that leaves these columns alone is no change. */
  readonly usedPositions: readonly number[];
  /** Given the image that the route starts from and the other one: true if the update only loosens a bound. */
  readonly isLoosened: Implication;
  /** The driver's slots, matching the probe's `keys`. */
  readonly keys: readonly Slot[];
  /** Stands in for the driver, if that only filters the images. */
  directKey(): DirectKey | null;
  readonly probe: ProbePlan;
}

/** A query, and how to find the rows that a change may have given it. */
export interface Part {
  /** As it was given. */
  readonly query: Relation;
  /** The same rows, read from summaries where there are any. */
  readonly summarised: Relation;
  /** What to take from each row. */
  readonly outputs: readonly Expr[];
  /** Tells apart rows with the same outputs. */
  readonly identity: readonly Expr[];
  readonly routes: readonly Route[];
}

/** Without `difference`, it asks only whether an empty query has got a row. With it, for every change to those values too. */
export function tracePart(
  catalog: Catalog,
  slots: SlotAllocator,
  query: Pick<Part, 'query' | 'summarised' | 'outputs'>,
  difference?: Wanted,
): Part {
  const { summarised } = query;
  // Two probes that find rows with the same `identity` have found the same rows, in either state.
  const identity = new Set(rowIdentityOf(catalog, slots, summarised));
  let tracer: Tracer;
  let traces: Trace[];
  let size: number;
  do {
    size = identity.size;
    const exactly = [...(difference?.exactly ?? []), ...[...identity].map((slot) => slotExpr(slots, slot))];
    tracer = new Tracer(catalog, slots, summarised, difference ? { ...difference, exactly } : {});
    traces = [...tracer.traces('gain'), ...(difference ? tracer.traces('loss') : [])];
    for (const { restrictions, known } of difference ? traces : []) {
      for (const slot of freeSlots(conjoin(restrictions))) if (!known.has(slot)) identity.add(slot);
    }
  } while (identity.size > size);
  const probes = new Map<string, ProbePlan>();
  const routes = new Map<string, Route>();
  for (const trace of traces) {
    const restrictions = [...new Map(trace.restrictions.map((condition) => [exprKey(condition), condition])).values()];
    const keys = [...new Set(restrictions.flatMap((condition) => [...freeSlots(condition)]))].filter((slot) =>
      trace.known.has(slot),
    );
    // Routes that differ only in their drivers share a probe, so a group is looked at once.
    const slotName = (slot: Slot): string => (keys.includes(slot) ? `?${keys.indexOf(slot)}` : `$${slot}`);
    const fixed = fixedBy(catalog, summarised, trace);
    const probeShape = [...restrictions.map((condition) => exprKey(condition, slotName)), ...fixed.keys()].join();
    const probe = probes.get(probeShape) ?? { relation: filtered(askedOnce(summarised, fixed), restrictions), keys };
    probes.set(probeShape, probe);

    // Nesting reaches the same route in several ways, and each would be planned and run.
    const output: Expr = { kind: 'and', type: BOOLEAN, args: keys.map((slot) => slotExpr(slots, slot)) };
    const driver = exprKey({ kind: 'scalar', type: BOOLEAN, query: trace.driver, output }, () => '?');
    const conditions = trace.conditions.map((condition) => exprKey(condition));
    let implies: Implication | undefined;
    let direct: DirectKey | null | undefined;
    routes.set(JSON.stringify([trace.scan.slots[0], trace.images, probeShape, trace.through, driver, conditions]), {
      trace,
      tree: trace.scan.table.tree,
      usedPositions: tracer.usedPositions(trace.scan),
      isLoosened: (image, other) =>
        conditions.length > 0 &&
        (implies ??= compileImplication(slots, tracer.analysis, trace.scan, trace.conditions))(image, other),
      keys,
      directKey: () => (direct === undefined ? (direct = compileDirectKey(slots, trace.driver, keys)) : direct),
      probe,
    });
  }
  return {
    ...query,
    identity: [...identity].map((slot) => slotExpr(slots, slot)),
    routes: [...routes.values()],
  };
}

function compileDirectKey(slots: SlotAllocator, driver: Relation, keys: readonly Slot[]): DirectKey | null {
  const conditions: Expr[] = [];
  for (; driver.kind === 'filter'; driver = driver.input) conditions.unshift(...conjuncts(driver.condition));
  if (driver.kind !== 'rows' || conditions.some((each) => hasSubquery(each) || volatilityOf(each) !== 'immutable'))
    return null;
  const rowSlots = driver.slots;
  const tests = conditions.map((value) => compileRowFunction({ slots, rowSlots, value }));
  const positions = keys.map((slot) => rowSlots.indexOf(slot));
  return (image) => {
    for (let i = 0; i < tests.length; i++) if (tests[i](image) !== true) return undefined;
    return positions.map((position) => image[position]);
  };
}

/** The slots that have one exact value in all the rows of a probe, if there can be several. */
function fixedBy(catalog: Catalog, query: Relation, { restrictions, pins }: Trace): Map<Slot, Expr> {
  const fixed = new Map<Slot, Expr>();
  for (const [one, other] of restrictions.flatMap(sidesOf)) {
    const pin = one.kind === 'slot' && hasIdentityEquality(one.type) && pins.get(one.slot);
    if (pin && exprKey(pin) === exprKey(other)) fixed.set(one.slot, pin);
  }
  const scan = flatten(query)?.scan;
  return scan && coversKey(catalog, scan, [...fixed.keys()]) ? new Map() : fixed;
}

/** A subquery that depends only on fixed slots reads the probe's keys instead, so it runs once and not for each row. */
function askedOnce(relation: Relation, fixed: ReadonlyMap<Slot, Expr>): Relation {
  const once = (value: Expr): Expr =>
    hasSubquery(value) && readsAny(value, fixed) && readsOnly(value, fixed) ? substitute(value, fixed) : value;
  if (relation.kind === 'project') {
    const bindings = relation.bindings.map(({ slot, value }) => ({ slot, value: once(value) }));
    return { ...relation, input: askedOnce(relation.input, fixed), bindings };
  }
  if (relation.kind !== 'filter') return relation;
  return filtered(askedOnce(relation.input, fixed), conjuncts(relation.condition).map(once));
}

/** The relations that a change may run, each with the values that are read from it. */
export function programsOf(
  slots: SlotAllocator,
  { routes, outputs, identity }: Part,
): { relation: Relation; reads: Expr[] }[] {
  const reads = [...outputs, ...identity];
  return [
    ...routes.map(({ trace, keys }) => ({ relation: trace.driver, reads: keys.map((slot) => slotExpr(slots, slot)) })),
    ...[...new Set(routes.map(({ probe }) => probe))].map(({ relation }) => ({ relation, reads })),
  ];
}
