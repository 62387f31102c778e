/**
 * From some queries to what must be kept and probed to learn how a change affects them.
 *
 * A rule held before a transaction, so its query had no rows then. It is enough to ask where the changes could have
 * given it one. Take "each plane's shares add up to 100":
 *
 *   NOT EXISTS (SELECT plane FROM share GROUP BY plane HAVING SUM(percent) <> 100)
 *
 *   rewrites/    restates the query in the few forms that the next steps know. This one is left as it is.
 *   summaries/   finds that SUM(percent) for each plane can be stored, and kept up to date row by row.
 *   tracing/     finds that a share that comes or goes concerns only the group with its own plane.
 *   probes.ts    runs the query with `AND plane = $1` for each such plane, which reads one stored total.
 *
 * Each step may give up, and then a probe reads more. At worst it is the whole query, which is always right.
 */
import { type Catalog, withoutHiddenIndexes } from '../catalog/catalog.js';
import type { Table } from '../catalog/definitions.js';
import { tableLayout } from '../catalog/table-layout.js';
import { Compiler } from '../query/compile/index.js';
import { type Hazard, FULL_WEIGHT } from '../query/meaning/sites.js';
import { aggregateCall, cloneExpr, filtered, internalCall, rewrite } from '../query/plan-build.js';
import { slotExpr, substitute } from '../query/plan-walk.js';
import type { Aggregate, Expr, Recursive, Relation, Shortcut, SlotAllocator } from '../query/plan.js';
import type { Alternative } from '../query/planner/context.js';
import { assumedRows } from '../query/program.js';
import { type Wanted, Demands } from '../query/properties/demand.js';
import { identityOf, scansIn } from '../query/properties/reads.js';
import type { Reader } from '../txn/store.js';
import { NO_ITEMS } from '../values/lists.js';
import { BOOLEAN, INTEGER } from '../values/types.js';
import { ruleAlternative } from './alternatives.js';
import type { RangePlan } from './ranges/range-layout.js';
import { planRangeTotals } from './ranges/range-plan.js';
import { RangeReader } from './ranges/range-reader.js';
import type { RangeSummary } from './ranges/range-summary.js';
import { restate } from './rewrites/index.js';
import { splitCorrelated } from './shapes.js';
import { type StoredSummary, derivedTrees } from './summaries/stored-summary.js';
import { type SummaryPlan, planSummary, summableInput } from './summaries/summary-plan.js';
import type { Summary } from './summaries/summary.js';
import { type Part, programsOf, tracePart } from './tracing/routes.js';

/** A query that cannot fail and has one answer, as query/meaning gives it. */
export interface Watched {
  readonly relation: Relation;
  /** What to take from each row. */
  readonly outputs: readonly Expr[];
  /** The values that must come out right. The other outputs are only reported. */
  readonly wanted: Wanted;
  /** 'existence' if it is only ever asked whether it has got a row since it had none. */
  readonly purpose: 'existence' | 'difference';
  /** If given, it has no rows while no table has one of these. */
  readonly hazards?: readonly Hazard[] | undefined;
}

export interface WatchedPart extends Part {
  /** True if a stored summary could report a value in a spelling that no row has any more. */
  readonly mayMisspell: boolean;
}

/** A summary of one table's hazards. */
export interface Counter {
  readonly signature: string;
  readonly opensAt: number;
}

/** A probe gives up on a UNION ALL recursion after this many rows, and this many more for each row of its tables. */
const PROBED_RECURSION = { rows: 10_000, perTableRow: 4 };

export class Derivation {
  readonly tables: readonly Table[];
  /** By signature. Each reads only those before it. */
  readonly summaries = new Map<string, SummaryPlan | RangePlan>();
  /** Filled by whoever runs the probes, by signature. */
  readonly stored = new Map<string, StoredSummary>();
  /** For each query with hazards, the summaries that count them. */
  readonly gates: readonly (readonly Counter[] | undefined)[];
  /** A query with hazards is seldom asked about. So it is traced only then, and gets no summary or index of its own. */
  readonly #parts: (WatchedPart | undefined)[];
  #seesSpellings = false;

  constructor(
    private readonly catalog: Catalog,
    readonly slots: SlotAllocator,
    readonly queries: readonly Watched[],
  ) {
    this.tables = [
      ...new Set(
        queries.flatMap(({ relation, outputs }) => [relation, ...outputs].flatMap(scansIn)).map(({ table }) => table),
      ),
    ];
    this.#parts = queries.map((query) => (query.hazards ? undefined : this.#trace(query)));
    const hazards = queries.flatMap((query) => query.hazards ?? []);
    const counters = new Map(
      this.tables.map((table) => [table, this.#count(hazards.filter(({ scan }) => scan.table === table))]),
    );
    this.gates = queries.map(
      (query) => query.hazards && [...new Set(query.hazards.map(({ scan }) => counters.get(scan.table)!))],
    );
  }

  part(query: number): WatchedPart {
    return (this.#parts[query] ??= this.#trace(this.queries[query]));
  }

  hasHazard(counters: readonly Counter[], state: Reader): boolean {
    for (let i = 0; i < counters.length; i++) {
      const { signature, opensAt } = counters[i];
      const counter = this.stored.get(signature) as Summary;
      if (!counter.isPlainlyEmpty(state) && Number(counter.read(state, NO_ITEMS)![0]) >= opensAt) return true;
    }
    return false;
  }

  /** Those that every change is put to. */
  get ungated(): WatchedPart[] {
    return this.queries.flatMap(({ hazards }, i) => (hazards ? [] : this.part(i)));
  }

  /** The queries that keep summaries up to date. */
  get sources(): Part[] {
    return [...this.summaries.values()].flatMap(({ source }) => source.part ?? []);
  }

  /**
   * Lets the planner use the searches that have a summary, and start recursions from the rows asked about. The source of
   * a summary searches only plain tables, whose summaries come before all others.
   */
  alternative(asker: 'probe' | 'source', onChosen?: (plan: RangePlan) => void): Alternative {
    return ruleAlternative({
      isPrefix: ({ name }) => asker === 'probe' && (this.summaries.get(name!) as RangePlan).prefix !== undefined,
      allows: (relation, plan) =>
        (relation.kind === 'scan' || (asker === 'probe' && !this.#seesSpellings)) &&
        (onChosen !== undefined || this.summaries.has(plan.signature)),
      summaryOf: (signature) => this.stored.get(signature) as RangeSummary,
      onChosen,
    });
  }

  /**
   * Adds the range summaries that the probes and sources would search. Only planning them can tell, which is slow, so an open
   * does it only for a rule that has such a summary. Hidden objects are left out, to get the same answer each time.
   */
  findSearches(): void {
    const catalog = withoutHiddenIndexes(this.catalog);
    const planAll = (asker: 'probe' | 'source', parts: readonly Part[]): void => {
      const alternative = this.alternative(asker, (plan) => this.#keep(plan));
      for (const { relation, reads } of parts.flatMap((part) => programsOf(this.slots, part))) {
        const options = { fixed: [], estimateRows: assumedRows, advise() {}, alternative };
        new Compiler(catalog, this.slots, options).relation(relation, reads);
      }
    };
    planAll('probe', this.ungated);
    planAll('source', this.sources);
    for (const [signature, plan] of [...this.summaries].filter(([, { source }]) => source.part)) {
      this.summaries.delete(signature);
      this.summaries.set(signature, plan);
    }
  }

  #keep(plan: SummaryPlan | RangePlan): string {
    if (!this.summaries.has(plan.signature)) this.summaries.set(plan.signature, plan);
    return plan.signature;
  }

  /** Keeps the number of one table's rows that are hazards, or their weight if some have one. */
  #count(hazards: readonly Hazard[]): Counter | undefined {
    if (hazards.length === 0) return undefined;
    const { catalog, slots } = this;
    const [{ scan }] = hazards;
    const distinct = (valueOf: (hazard: Hazard) => Expr): Expr[] => {
      const values = hazards.map((hazard) =>
        substitute(
          cloneExpr(valueOf(hazard), slots),
          new Map(hazard.scan.slots.map((slot, i) => [slot, slotExpr(slots, scan.slots[i])])),
        ),
      );
      return [...new Map(values.map((each) => [identityOf(each), each])).values()];
    };
    const args = distinct(({ condition }) => condition);
    const input = filtered(scan, [args.length > 1 ? { kind: 'or', type: BOOLEAN, args } : args[0]]);
    const isWeighted = hazards.some(({ weight }) => weight);
    const units = (value: number): Expr => ({ kind: 'constant', type: INTEGER, value });
    const weightOf = ({ condition, weight = units(FULL_WEIGHT) }: Hazard): Expr => ({
      kind: 'case',
      type: INTEGER,
      args: [condition, weight, units(0)],
    });
    const call = isWeighted
      ? aggregateCall(slots, 'sum', [
          internalCall('greatest weight', distinct(weightOf), INTEGER, (...weights) =>
            Math.max(...(weights as number[])),
          ),
        ])
      : aggregateCall(slots, 'count', []);
    const counting: Aggregate = { kind: 'aggregate', input, groups: [], calls: [call] };
    const signature = this.#keep(planSummary(catalog, slots, counting, splitCorrelated(input)!)!);
    return { signature, opensAt: isWeighted ? FULL_WEIGHT : 1 };
  }

  #trace({ relation: query, outputs, wanted, purpose, hazards }: Watched): WatchedPart {
    const { catalog, slots } = this;
    const relation = restate(query, { catalog, slots });
    const demands = new Demands(slots, relation, wanted);
    const seen = demands.spellingsSeenWithin(relation);
    this.#seesSpellings ||= seen > 0 && !hazards;
    const summarised = rewrite(relation, (node) => {
      if (node.kind === 'recursive') return node.all && this.#bounded(node);
      const isKeepable = node.kind === 'aggregate' && demands.spellingsSeenWithin(node) === 0;
      return isKeepable && this.#summarise(node, !hazards && demands.reaches(node));
    });
    return {
      ...tracePart(catalog, slots, { query, summarised, outputs }, purpose === 'difference' ? wanted : undefined),
      mayMisspell: new Demands(slots, relation, { ...wanted, exactly: outputs }).spellingsSeenWithin(relation) > seen,
    };
  }

  /** One probe may go round a cycle for ever, while the whole query, which takes all walks in step, soon has a row. */
  #bounded(recursive: Recursive): Relation {
    const tables = scansIn(recursive).map(({ table }) => tableLayout(this.catalog, table));
    const { rows, perTableRow } = PROBED_RECURSION;
    return {
      ...recursive,
      mostRows: (reader) => tables.reduce((most, table) => most + perTableRow * reader.estimateRows(table), rows),
    };
  }

  /** Unless it `mayAdd` a summary, it uses only one that is kept anyway. */
  #summarise(aggregate: Aggregate, mayAdd: boolean): Relation | undefined {
    const { catalog, slots, stored, summaries } = this;
    const input = summableInput(catalog, slots, aggregate);
    if (!input) return undefined;
    if (input.others.length === 0) {
      const plan = planSummary(catalog, slots, aggregate, input);
      if (!plan || !(mayAdd || summaries.has(plan.signature))) return undefined;
      const name = this.#keep(plan);
      const treesOf = isDerived(plan) ? derivedTrees : (reader: Reader) => reader;
      const read: Shortcut['read'] = (reader, key) => (stored.get(name) as Summary).read(treesOf(reader), key);
      return { ...aggregate, shortcut: { name, correlation: plan.correlation, read } };
    }
    const ranges = planRangeTotals(catalog, slots, aggregate, input);
    if (!ranges || !(mayAdd || summaries.has(ranges.plan.signature))) return undefined;
    const name = this.#keep(ranges.plan);
    const read: Shortcut['read'] = (reader, key) =>
      RangeReader.of(stored.get(name) as RangeSummary, reader).totals(key, ranges.test);
    return { ...aggregate, shortcut: { name, correlation: ranges.correlation, read } };
  }
}

/** True unless it holds the totals of one table. derived-overlay.ts says how the others are kept. */
export function isDerived({ form, source }: SummaryPlan | RangePlan): boolean {
  return form === 'ranges' || source.part !== undefined;
}
