/** Plans relations and compiles them, and expressions, to closures over an `Execution`. */
import type { Catalog } from '../../catalog/catalog.js';
import type { Table } from '../../catalog/definitions.js';
import { OPERATOR_BYTES, watchBuilt } from '../../runtime/heap.js';
import type { Value } from '../../values/types.js';
import type { Evaluator, RowSource } from '../execution.js';
import { conjoin } from '../plan-walk.js';
import type { Expr, Relation, Slot, SlotAllocator, SortKey } from '../plan.js';
import type { Alternative } from '../planner/context.js';
import type { TableStatistics } from '../planner/estimator.js';
import { Planner } from '../planner/index.js';
import { type Plan, type PlanOf, resumablePartsOf } from '../planner/physical.js';
import { readsOf } from '../properties/reads.js';
import type { CompileContext, Tally } from './context.js';
import { executionCache } from './execution-cache.js';
import { type PlanLine, type RowCounts, counting, explainPlan, outlinePlan } from './explain.js';
import { compileOperator } from './operators.js';
import { type Subquery, ScalarCompiler } from './scalar.js';
import { type RowLookup, compileRowLookup } from './scan.js';
import { SubqueryCompiler } from './subqueries.js';

export interface WantedIndex {
  readonly table: Table;
  readonly keys: SortKey[];
  /** The slots of the scan, which `keys` read. */
  readonly slots: readonly Slot[];
}

export interface CompilerOptions {
  /** Slots that are set before an execution starts and stay so throughout it: parameters, OLD and NEW. */
  readonly fixed: Iterable<Slot>;
  estimateRows(table: Table): number;
  /** With statistics, plans are chosen by their cost on the present data. */
  readonly statisticsOf?: (table: Table) => TableStatistics;
  /** Plans as if every useful index existed, and reports the missing ones that it chose. Such plans cannot be run. */
  readonly advise?: (wanted: WantedIndex) => void;
  readonly alternative?: Alternative;
  /** For EXPLAIN ANALYZE: takes the number of rows that each operator gives. */
  readonly rowCounts?: RowCounts;
}

export interface CompiledRelation {
  /** May be called many times in one execution, with the free slots that are not fixed changed in between. */
  readonly open: RowSource;
  /** Stands for the operators that may throw `PAUSE`, as all those above them can go on after it. */
  resumableParts(): ReadonlySet<object>;
  /** How many scans of more than a few rows are not among those. */
  unpausedScans(): number;
  explain(): string[];
  outline(): PlanLine[];
  /** The same as a lookup that fills only what `reads` needs, if it is one. */
  asLookup(reads: readonly Expr[]): RowLookup | undefined;
}

interface CompiledSubquery {
  readonly evaluate: Evaluator;
  readonly truthOnly: boolean;
  readonly plans: readonly Plan[];
}

export class Compiler {
  /** The tables that something compiled so far reads with neither an equality on an index nor a limit. */
  readonly fullScans: Table[] = [];
  readonly scans: PlanOf<'scan'>[] = [];
  readonly #catalog: Catalog;
  readonly #slots: SlotAllocator;
  readonly #advise: CompilerOptions['advise'];
  readonly #planner: Planner;
  readonly #rowCounts: RowCounts | undefined;
  readonly #scalars = new ScalarCompiler(
    (e, truthOnly) => this.#subquery(e, truthOnly),
    (slot) => !this.#planner.varies(slot),
  );
  /** A condition may be compiled into several alternative plans, which with nested subqueries would multiply. */
  readonly #subqueries = new Map<Expr, CompiledSubquery>();
  readonly #tallies = new Map<Plan, Tally>();
  #emptySlots: Value[] = [];

  constructor(catalog: Catalog, slots: SlotAllocator, options: CompilerOptions) {
    this.#catalog = catalog;
    this.#slots = slots;
    this.#advise = options.advise;
    this.#rowCounts = options.rowCounts;
    const estimateRows = (table: Table): number => options.estimateRows(table);
    this.#planner = new Planner(
      catalog,
      slots,
      options.fixed,
      estimateRows,
      options.advise !== undefined,
      options.alternative,
      options.statisticsOf,
    );
  }

  expression(e: Expr): Evaluator {
    this.#planner.facts.learn(e);
    return this.#scalars.value(e);
  }

  /** `reads` is what the caller will evaluate on each row. Other slots are left unfilled. */
  relation(r: Relation, reads: readonly Expr[]): CompiledRelation {
    this.#planner.facts.learn(r);
    const plan = this.#planner.plan(r, []);
    const contextFor = (wanted: readonly Expr[]): CompileContext =>
      this.#context(new Set(wanted.flatMap((e) => readsOf(e))));
    return {
      open: contextFor(reads).source(plan),
      resumableParts: () => this.#resumablePartsOf(plan),
      unpausedScans: () => {
        const parts = this.#resumablePartsOf(plan);
        return this.scans.filter((scan) => scan.access.extent !== 'few' && !parts.has(this.#tallies.get(scan)!)).length;
      },
      explain: () => explainPlan(this.#catalog, this.#outline(plan, reads), this.#rowCounts),
      outline: () => this.#outline(plan, reads),
      asLookup: (wanted) => compileRowLookup(contextFor(wanted), plan),
    };
  }

  /** One that was also compiled for some other place, such as a subquery, would pause there too. */
  #resumablePartsOf(plan: Plan): Set<Tally> {
    const places = new Map<Tally | undefined, number>();
    for (const part of resumablePartsOf(plan)) {
      const tally = this.#tallies.get(part);
      places.set(tally, (places.get(tally) ?? 0) + 1);
    }
    return new Set([...places].flatMap(([tally, count]) => (tally?.places === count ? tally : [])));
  }

  /** The slots for one execution. Call it only once everything has been compiled. */
  newSlots(): Value[] {
    const { types } = this.#slots;
    if (this.#emptySlots.length !== types.length) this.#emptySlots = types.map(() => null);
    return this.#emptySlots.slice();
  }

  #outline(plan: Plan, reads: readonly Expr[]): PlanLine[] {
    // The caller may not have compiled these yet, and their subqueries have no plans until then.
    for (const e of reads) this.expression(e);
    return outlinePlan(plan, reads, (e) => this.#subqueries.get(e)?.plans);
  }

  #context(read: Set<Slot>, reports = true): CompileContext {
    const noted = (e: Expr): Expr => {
      if (e.kind === 'slot') read.add(e.slot);
      else if (e.kind !== 'constant') for (const slot of readsOf(e)) read.add(slot);
      return e;
    };
    const context: CompileContext = {
      catalog: this.#catalog,
      slots: this.#slots,
      value: (e) => this.#scalars.value(noted(e)),
      test: (conditions) => (conditions.length === 0 ? undefined : this.#scalars.test(conjoin(conditions.map(noted)))),
      isRead: (slot) => read.has(slot),
      source: (plan) => {
        watchBuilt(OPERATOR_BYTES);
        context.tallyOf(plan).places++;
        const open = compileOperator(context, plan);
        return this.#rowCounts ? counting(open, plan, this.#rowCounts) : open;
      },
      standIn: (plan) => this.#context(read, false).source(plan),
      reportScan: (plan) => {
        if (reports) this.#report(plan);
      },
      tallyOf: (plan) =>
        this.#tallies.get(plan) ?? this.#tallies.set(plan, { rows: 0, places: 0, hasJustPaused: false }).get(plan)!,
      dependenciesOf: (relation) => this.#planner.dependenciesOf(relation),
      cached: (dependencies, create, owner) => executionCache(this.#slots, dependencies, create, owner),
    };
    return context;
  }

  #report(plan: PlanOf<'scan'>): void {
    const { access } = plan;
    const { table, slots } = plan.scan;
    this.scans.push(plan);
    if (access.full && !this.fullScans.includes(table)) this.fullScans.push(table);
    if (access.wanted) this.#advise?.({ table, slots, keys: [...access.wanted] });
  }

  #subquery(e: Subquery, truthOnly: boolean): Evaluator {
    const known = this.#subqueries.get(e);
    if (known && (truthOnly || !known.truthOnly)) return known.evaluate;
    const compiler = new SubqueryCompiler(this.#context(new Set()), this.#planner);
    const evaluate = compiler.compile(e, truthOnly);
    this.#subqueries.set(e, { evaluate, truthOnly, plans: compiler.plans });
    return evaluate;
  }
}
