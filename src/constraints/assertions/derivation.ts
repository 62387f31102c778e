/** From an assertion's condition to what must be kept and probed for it. Nothing here is compiled yet. */
import { type Catalog, perCatalog } from '../../catalog/catalog.js';
import type { Assertion, Table } from '../../catalog/definitions.js';
import { bindAssertion } from '../../query/bind/index.js';
import type { BoundAssertion, Output } from '../../query/bound.js';
import {
  conjuncts,
  exprKey,
  freeSlots,
  mapExprChildren,
  mapRelationChildren,
  substitute,
  visitPlan,
} from '../../query/plan-walk.js';
import type { Aggregate, Expr, Relation, Shortcut, Slot } from '../../query/plan.js';
import { ONE_ROW, filtered, not } from './expressions.js';
import { preAggregate } from './pre-aggregate.js';
import { type SummaryPlan, planSummary } from './summary-plan.js';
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
      if (violated.kind !== 'exists') return [this.#part(filtered(ONE_ROW, [violated]), [])];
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
    const summarised = this.#rewrite(
      this.#rewrite(query, (node) => preAggregate(this.catalog, this.bound.slots, node)),
      (node) => this.#summarise(node),
    );
    const tracer = new Tracer(this.catalog, this.bound.slots, summarised);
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
      const shape = restrictions.map((condition) => exprKey(condition, slotName)).join();
      const probe = probes.get(shape) ?? { relation: filtered(summarised, restrictions), keys };
      probes.set(shape, probe);
      const summaries = trace.through.map((aggregate) => this.#signatures.get(aggregate)!);
      return { trace, usedPositions: tracer.usedPositions(trace.scan), keys, probe, summaries };
    });
    return { query, summarised, outputs, routes };
  }

  #rewrite(relation: Relation, replace: (aggregate: Aggregate) => Relation | undefined): Relation {
    const onRelation = (each: Relation): Relation => this.#rewrite(each, replace);
    const onExpr = (value: Expr): Expr => mapExprChildren(value, onExpr, onRelation);
    const node = mapRelationChildren(relation, onExpr, onRelation);
    return (node.kind === 'aggregate' ? replace(node) : undefined) ?? node;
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

export const derivation = perCatalog((catalog, definition: Assertion) => new Derivation(catalog, definition));
