/** From an assertion's condition to what must be kept and probed for it. Nothing here is compiled yet. */
import { type Catalog, perCatalog } from '../../catalog/catalog.js';
import type { Assertion, Table } from '../../catalog/definitions.js';
import { bindAssertion } from '../../query/bind/index.js';
import type { BoundAssertion, Output } from '../../query/bound.js';
import {
  ONE_EMPTY_ROW,
  conjuncts,
  exprKey,
  freeSlots,
  hasSubquery,
  mapExprChildren,
  mapRelationChildren,
  slotExpr,
  substitute,
  visitPlan,
} from '../../query/plan-walk.js';
import type { Aggregate, Expr, Relation, Shortcut, Slot } from '../../query/plan.js';
import { readsAny } from '../../query/planner/analysis.js';
import { hasIdentityEquality } from '../../values/compare.js';
import { BOOLEAN } from '../../values/types.js';
import { asExistence } from './existence.js';
import { filtered, not, readsOnly, sidesOf } from './expressions.js';
import { preAggregate } from './pre-aggregate.js';
import { type SummaryPlan, coversKey, flatten, planSummary } from './summary-plan.js';
import type { Trace } from './trace.js';
import { Tracer } from './tracer.js';

/** The part's query, restricted to what one row of a driver points at. */
export interface ProbePlan {
  readonly relation: Relation;
  /** The slots that the driver's values go into. */
  readonly keys: readonly Slot[];
}

export interface Route {
  readonly trace: Trace;
  /** An update that leaves these columns alone is no change. */
  readonly usedPositions: readonly number[];
  /** The driver's slots, matching the probe's `keys`. */
  readonly keys: readonly Slot[];
  readonly probe: ProbePlan;
  /** Signatures of the summaries that the change must have altered to matter. */
  readonly summaries: readonly string[];
}

/** An assertion holds when none of its parts gives a row. */
export interface Part {
  /** As written, for full evaluation. */
  readonly query: Relation;
  /** The same rows, read from summaries where there are any. */
  readonly summarised: Relation;
  /** What to report of an offending row. */
  readonly outputs: readonly Output[];
  readonly routes: readonly Route[];
}

export class Derivation {
  readonly bound: BoundAssertion;
  readonly parts: readonly Part[];
  readonly tables: readonly Table[];
  readonly summaries = new Map<string, SummaryPlan>();
  /** Filled by whoever runs the probes, by signature. */
  readonly readers = new Map<string, Shortcut['read']>();
  readonly #signatures = new Map<Relation, string>();

  constructor(
    private readonly catalog: Catalog,
    definition: Assertion,
  ) {
    this.bound = bindAssertion(catalog, definition.condition.sql, definition.repair?.sql);
    const tables = new Set<Table>();
    visitPlan(this.bound.condition, { relation: (node) => node.kind === 'scan' && tables.add(node.table) });
    this.tables = [...tables];
    this.parts = conjuncts(this.bound.condition).flatMap((condition) => {
      const violated = not(condition);
      if (violated.kind !== 'exists') return [this.#part(filtered(ONE_EMPTY_ROW, [violated]), [])];
      return this.#splitUnion(violated.query, this.bound.outputs.get(violated.query) ?? []);
    });
  }

  #splitUnion(query: Relation, outputs: readonly Output[]): Part[] {
    if (query.kind !== 'union') return [this.#part(query, outputs)];
    return query.branches.flatMap((branch) => {
      const values = new Map(query.slots.map((slot, i) => [slot, branch.outputs[i]]));
      return this.#splitUnion(
        branch.relation,
        outputs.map(({ name, value }) => ({ name, value: substitute(value, values) })),
      );
    });
  }

  #part(query: Relation, outputs: readonly Output[]): Part {
    const { slots } = this.bound;
    const restated = rewrite(query, (node) => asExistence(this.catalog, slots, node));
    const split = rewrite(restated, (node) => node.kind === 'aggregate' && preAggregate(this.catalog, slots, node));
    const summarised = rewrite(split, (node) => node.kind === 'aggregate' && this.#summarise(node));
    const tracer = new Tracer(this.catalog, slots, summarised);
    const probes = new Map<string, ProbePlan>();
    const routes = tracer.gains().map((trace): Route => {
      const restrictions = [
        ...new Map(trace.restrictions.map((condition) => [exprKey(condition), condition])).values(),
      ];
      const keys = [...new Set(restrictions.flatMap((condition) => [...freeSlots(condition)]))].filter((slot) =>
        trace.known.has(slot),
      );
      // Routes that differ only in their drivers share a probe, so a group is looked at once.
      const slotName = (slot: Slot): string => (keys.includes(slot) ? `?${keys.indexOf(slot)}` : `$${slot}`);
      const fixed = fixedBy(this.catalog, summarised, trace);
      const shape = [...restrictions.map((condition) => exprKey(condition, slotName)), ...fixed.keys()].join();
      const probe = probes.get(shape) ?? { relation: filtered(askedOnce(summarised, fixed), restrictions), keys };
      probes.set(shape, probe);
      const summaries = trace.through.map((aggregate) => this.#signatures.get(aggregate)!);
      return { trace, usedPositions: tracer.usedPositions(trace.scan), keys, probe, summaries };
    });
    return { query, summarised, outputs, routes: this.#distinct(routes) };
  }

  /** Nesting reaches the same route in several ways, and each would be planned and run. */
  #distinct(routes: readonly Route[]): Route[] {
    const probes = routes.map(({ probe }) => probe);
    const shapeOf = ({ trace, usedPositions, keys, probe, summaries }: Route): string => {
      const output: Expr = { kind: 'and', type: BOOLEAN, args: keys.map((slot) => slotExpr(this.bound.slots, slot)) };
      const driver = exprKey({ kind: 'scalar', type: BOOLEAN, query: trace.driver, output }, () => '?');
      return JSON.stringify([
        trace.scan.table.id,
        trace.images,
        usedPositions,
        probes.indexOf(probe),
        summaries,
        driver,
      ]);
    };
    return [...new Map(routes.map((route) => [shapeOf(route), route])).values()];
  }

  #summarise(aggregate: Aggregate): Relation | undefined {
    const plan = planSummary(this.catalog, aggregate);
    if (!plan) return undefined;
    const { signature, correlation } = plan;
    this.summaries.set(signature, plan);
    const node: Aggregate = {
      ...aggregate,
      shortcut: { correlation, read: (reader, key) => this.readers.get(signature)!(reader, key) },
    };
    this.#signatures.set(node, signature);
    return node;
  }
}

/** From the leaves up, subqueries included. */
function rewrite(relation: Relation, replace: (node: Relation) => Relation | undefined | false): Relation {
  const onRelation = (each: Relation): Relation => rewrite(each, replace);
  const onExpr = (value: Expr): Expr => mapExprChildren(value, onExpr, onRelation);
  const node = mapRelationChildren(relation, onExpr, onRelation);
  return replace(node) || node;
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
  if (relation.kind === 'project') return { ...relation, input: askedOnce(relation.input, fixed) };
  if (relation.kind !== 'filter') return relation;
  const conditions = conjuncts(relation.condition).map((each) =>
    hasSubquery(each) && readsAny(each, fixed) && readsOnly(each, fixed) ? substitute(each, fixed) : each,
  );
  return filtered(askedOnce(relation.input, fixed), conditions);
}

export const derivation = perCatalog((catalog, definition: Assertion) => new Derivation(catalog, definition));
