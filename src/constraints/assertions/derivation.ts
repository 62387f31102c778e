/**
 * From an assertion's condition to what must be kept and probed for it.
 *
 * The rule held before a transaction, so its query had no rows then. It is enough to ask where the changes could have
 * given it one. Take "each plane's shares add up to 100":
 *
 *   NOT EXISTS (SELECT plane FROM share GROUP BY plane HAVING SUM(percent) <> 100)
 *
 *   rewrite/     restates the query in the few forms that the next steps know. This one is left as it is.
 *   summaries/   finds that SUM(percent) for each plane can be stored, and kept up to date row by row.
 *   tracing/     finds that a share that comes or goes concerns only the group with its own plane.
 *   probes.ts    runs the query with `AND plane = $1` for each such plane, which reads one stored total.
 *
 * Each step may give up, and then a probe reads more. At worst it is the whole query, which is always right.
 */
import { Catalog } from '../../catalog/catalog.js';
import type { Assertion, Table } from '../../catalog/definitions.js';
import { bindAssertion } from '../../query/bind/rules.js';
import type { BoundAssertion, Output } from '../../query/bound.js';
import { Compiler } from '../../query/compile/index.js';
import { ONE_EMPTY_ROW, conjuncts, substitute } from '../../query/plan-walk.js';
import type { Aggregate, Relation, Shortcut, Slot } from '../../query/plan.js';
import type { Alternative } from '../../query/planner/context.js';
import type { Reader } from '../../txn/store.js';
import { assumedRows } from '../compiler.js';
import { ruleAlternative } from './alternatives.js';
import { labelsOf } from './analysis/labels.js';
import { Spellings } from './analysis/spelling.js';
import { filtered, neverNullSlots, not, rewrite, scansIn } from './expressions.js';
import type { RangePlan } from './ranges/range-layout.js';
import { planRangeTotals } from './ranges/range-plan.js';
import { RangeReader } from './ranges/range-reader.js';
import { RangeSummary } from './ranges/range-summary.js';
import { asExistence } from './rewrite/existence.js';
import { normalize, withSortKey } from './rewrite/normalize.js';
import { asTotalsPerRow } from './rewrite/per-row.js';
import { preAggregate } from './rewrite/pre-aggregate.js';
import { withTiesBroken, withoutWindows } from './rewrite/windows.js';
import { type StoredSummary, derivedTrees } from './summaries/stored-summary.js';
import { type SummaryPlan, planSummary, summableInput } from './summaries/summary-plan.js';
import { Summary } from './summaries/summary.js';
import { type Part, programsOf, tracePart } from './tracing/routes.js';

export interface RulePart extends Part {
  /** How many of the outputs the rule's query has. Any after those say which rows offend, where the query does not. */
  readonly width: number;
  /** True if a stored summary could report a value in a spelling that no row has any more. */
  readonly mayMisspell: boolean;
}

export class Derivation {
  readonly bound: BoundAssertion;
  /** An assertion holds when none of its parts gives a row. */
  readonly parts: readonly RulePart[];
  readonly tables: readonly Table[];
  /** By signature. Each reads only those before it. */
  readonly summaries = new Map<string, SummaryPlan | RangePlan>();
  /** Filled by whoever runs the probes, by signature. */
  readonly stored = new Map<string, StoredSummary>();
  readonly #respelled = new Set<Slot>();

  constructor(
    private readonly catalog: Catalog,
    private readonly definition: Assertion,
  ) {
    this.bound = bindAssertion(catalog, definition.condition.sql, definition.repair?.sql);
    this.tables = [...new Set(scansIn(this.bound.condition).map(({ table }) => table))];
    this.parts = conjuncts(this.bound.condition).flatMap((condition) => {
      const violated = not(condition);
      if (violated.kind !== 'exists') return [this.#part(filtered(ONE_EMPTY_ROW, [violated]), [])];
      return this.#splitUnion(violated.query, this.bound.outputs.get(violated.query) ?? []);
    });
  }

  /** The parts, and the queries that keep summaries up to date. */
  get traced(): Part[] {
    return [...this.parts, ...[...this.summaries.values()].flatMap(({ source }) => source.part ?? [])];
  }

  /** Lets the planner use the searches that have a summary, and start recursions from the rows asked about. */
  alternative(onChosen?: (plan: RangePlan) => void): Alternative {
    return ruleAlternative({
      isPrefix: ({ name }) => (this.summaries.get(name!) as RangePlan).prefix !== undefined,
      allows: (relation, plan) =>
        (relation.kind === 'scan' || this.#respelled.size === 0) &&
        (onChosen !== undefined || this.summaries.has(plan.signature)),
      summaryOf: (signature) => this.stored.get(signature) as RangeSummary,
      onChosen,
    });
  }

  /**
   * Adds the range summaries that the probes would search. Only planning them can tell, which is slow, so an open
   * does it only for a rule that has such a summary. Hidden objects are left out, to get the same answer each time.
   */
  findSearches(): void {
    const catalog = this.catalog.without(...this.catalog.all('index').flatMap(({ id, hidden }) => (hidden ? id : [])));
    const alternative = this.alternative((plan) => this.#keep(plan));
    for (const { relation, reads } of this.parts.flatMap((part) => programsOf(this.bound.slots, part))) {
      const options = { fixed: [], estimateRows: assumedRows, advise() {}, alternative };
      new Compiler(catalog, this.bound.slots, options).relation(relation, reads);
    }
  }

  #keep(plan: SummaryPlan | RangePlan): string {
    if (!this.summaries.has(plan.signature)) this.summaries.set(plan.signature, plan);
    return plan.signature;
  }

  #splitUnion(query: Relation, outputs: readonly Output[]): RulePart[] {
    if (query.kind !== 'union') return [this.#part(query, outputs)];
    return query.branches.flatMap((branch) => {
      const values = new Map(query.slots.map((slot, i) => [slot, branch.outputs[i]]));
      return this.#splitUnion(
        branch.relation,
        outputs.map(({ name, value }) => ({ name, value: substitute(value, values) })),
      );
    });
  }

  #part(written: Relation, selected: readonly Output[]): RulePart {
    const { catalog, definition } = this;
    const { slots } = this.bound;
    const query = rewrite(written, (node) => node.kind === 'window' && withTiesBroken(catalog, slots, node));
    const restated = rewrite(
      normalize(withoutWindows(catalog, slots, query)),
      (node) => asTotalsPerRow(catalog, slots, node) ?? asExistence(catalog, slots, node),
    );
    const neverNull = neverNullSlots(catalog, restated);
    const split = rewrite(
      restated,
      (node) => node.kind === 'aggregate' && (withSortKey(node, neverNull) || preAggregate(catalog, slots, node)),
    );

    const outputs = [...selected, ...labelsOf(catalog, slots, query, selected)];
    const values = outputs.map(({ value }) => value);
    const spellings = new Spellings(slots, split, definition.notValid || definition.repair ? values : []);
    for (const slot of spellings.observed) this.#respelled.add(slot);
    const summarised = rewrite(
      split,
      (node) => node.kind === 'aggregate' && !spellings.isObservedWithin(node) && this.#summarise(node),
    );
    return {
      ...tracePart(catalog, slots, { query, summarised, outputs }, definition.notValid ? 'difference' : 'existence'),
      width: selected.length,
      mayMisspell: new Spellings(slots, split, values).observed.size > spellings.observed.size,
    };
  }

  #summarise(aggregate: Aggregate): Relation | undefined {
    const { catalog, stored } = this;
    const { slots } = this.bound;
    const input = summableInput(catalog, slots, aggregate);
    if (!input) return undefined;
    if (input.others.length === 0) {
      const plan = planSummary(catalog, slots, aggregate, input);
      if (!plan) return undefined;
      const name = this.#keep(plan);
      const treesOf = isDerived(plan) ? derivedTrees : (reader: Reader) => reader;
      const read: Shortcut['read'] = (reader, key) => (stored.get(name) as Summary).read(treesOf(reader), key);
      return { ...aggregate, shortcut: { name, correlation: plan.correlation, read } };
    }
    const ranges = planRangeTotals(catalog, slots, aggregate, input);
    if (!ranges) return undefined;
    const name = this.#keep(ranges.plan);
    const read: Shortcut['read'] = (reader, key) =>
      RangeReader.of(stored.get(name) as RangeSummary, reader).totals(key, ranges.test);
    return { ...aggregate, shortcut: { name, correlation: ranges.correlation, read } };
  }
}

/** True unless it holds the totals of one table. derived-state.ts says how the others are kept. */
export function isDerived({ form, source }: SummaryPlan | RangePlan): boolean {
  return form === 'ranges' || source.part !== undefined;
}
