/**
 * Tells what a change has done to some queries, at about the cost of the change. Wherever it cannot, it says so by
 * giving undefined, and its caller evaluates the query plainly. derivation.ts opens with the idea.
 */
import type { Catalog } from '../catalog/catalog.js';
import type { TableLayout } from '../catalog/table-layout.js';
import { visitPlan } from '../query/plan-walk.js';
import { type Program, type States, firstOf } from '../query/program.js';
import type { Sliced } from '../runtime/slices.js';
import type { Reader } from '../txn/store.js';
import type { Change } from '../txn/write-set.js';
import { NO_ITEMS } from '../values/lists.js';
import type { Row } from '../values/types.js';
import type { Counter, Derivation, WatchedPart } from './derivation.js';
import type { DerivedViews } from './derived-views.js';
import { DirectCheck } from './direct/direct-check.js';
import { type Suspects, PartRunner } from './probes.js';
import { isFailureOfUpkeep } from './summaries/derived-overlay.js';
import type { Difference } from './summaries/stored-summary.js';
import { SummarySet } from './summaries/summary-set.js';
import type { Part, Route } from './tracing/routes.js';

/** A change is left to one whole evaluation once it has this many rows, and is this share of the tables. */
const BULK_ROWS = 1000;
const BULK_SHARE = 0.25;

const NOWHERE: Suspects = new Map();

/** Where to look for each query's new rows: its suspects, or undefined for everywhere. */
export type SuspectsByQuery = readonly (Suspects | undefined)[];

/** Hidden work may fail where the query does not. Its failure settles nothing. */
function attempt<Result>(narrowed: () => Result): Result | undefined {
  try {
    return narrowed();
  } catch (error) {
    if (isFailureOfUpkeep(error)) return undefined;
    throw error;
  }
}

export class Incremental {
  readonly summaries: SummarySet;
  readonly everywhere: SuspectsByQuery;
  readonly #tables: readonly TableLayout[];
  readonly #trees: ReadonlySet<number>;
  readonly #runners: (PartRunner<WatchedPart> | undefined)[] = [];
  /** Some queries take quadratic time as written, and n log n with their range summaries. */
  readonly #gainsFromRanges: boolean;
  /** Those that count the hazards of the queries which can change while no total does. Null if a query without hazards can. */
  #countersBesideTotals: readonly Counter[] | null | undefined;

  #direct: DirectCheck | null | undefined;

  /** `trees` has the tree of each of the derivation's summaries, if they are stored. */
  constructor(
    readonly catalog: Catalog,
    owner: number,
    readonly derivation: Derivation,
    trees: ReadonlyMap<string, number> | undefined,
  ) {
    const { queries, tables } = derivation;
    const { derived } = (this.summaries = new SummarySet(catalog, owner, derivation, trees));
    this.everywhere = queries.map(() => undefined);
    this.#tables = derived.tables;
    this.#trees = new Set(tables.map((table) => table.tree));
    let hasWindow = false;
    for (const { relation } of queries)
      visitPlan(relation, { relation: ({ kind }) => (hasWindow ||= kind === 'window') });
    this.#gainsFromRanges = !hasWindow && [...derivation.summaries.values()].some(({ form }) => form === 'ranges');
  }

  runnerOf(query: number): PartRunner<WatchedPart> {
    const { catalog, derivation } = this;
    return (this.#runners[query] ??= new PartRunner(
      { catalog, slots: derivation.slots, alternative: derivation.alternative('probe') },
      derivation.part(query),
    ));
  }

  /** False if the query is known to have no row in a state that has the summaries. */
  mayHaveRows(query: number, state: Reader): boolean {
    const gate = this.derivation.gates[query];
    return gate === undefined || this.derivation.hasHazard(gate, state);
  }

  #findCountersBesideTotals(): Counter[] | null {
    const { derivation, summaries } = this;
    const isAllTotals = ({ routes }: Part): boolean => routes.every(({ trace }) => trace.through.length > 0);
    if (!summaries.areCurrent || summaries.derived.members.length > 0 || !derivation.ungated.every(isAllTotals))
      return null;
    return [
      ...new Set(derivation.gates.flatMap((gate, query) => (gate && !isAllTotals(derivation.part(query)) ? gate : []))),
    ];
  }

  /**
   * For the commit step, once the transaction's tables are as they will stay. True if it has brought the summaries up to date
   * and found that no query has got a row since the transaction began. If false, it has done nothing.
   */
  settles(views: DerivedViews, changes: readonly Change[]): boolean {
    const { summaries } = this;
    if (this.#direct === undefined) this.#direct = DirectCheck.of(this.catalog, summaries) ?? null;
    if (this.#direct === null || views.hasFollowed(summaries)) return false;
    const { transaction } = views.journal;
    const { mark } = transaction.writes;
    if (!this.#direct.run(transaction, changes)) return false;
    // Writes that cancel out may be followed again at no harm.
    if (transaction.writes.mark > mark || summaries.derived.members.length > 0) views.restart(summaries.owner);
    return true;
  }

  /** A quick way to see that `affected` would find nothing since a mark, on this snapshot or any later one. */
  isUnaffected(views: DerivedViews, from: number): boolean {
    if (this.#countersBesideTotals === undefined) this.#countersBesideTotals = this.#findCountersBesideTotals();
    const counters = this.#countersBesideTotals;
    const { transaction } = views.journal;
    // Others' commits may yet bring a hazard.
    if (counters === null || (counters.length > 0 && !transaction.committing)) return false;
    return views.cancelsOut(this.summaries, from) && !this.derivation.hasHazard(counters, transaction.reader);
  }

  /** Where the writes between two marks may have changed the queries. Undefined if nowhere. `to` comes from `views.catchUp`. */
  affected(views: DerivedViews, from: number, to: number): SuspectsByQuery | undefined {
    const { summaries } = this;
    const { transaction, host } = views.journal;
    const changes = transaction.writes.changes(from, to, this.#trees);
    if (changes.length === 0) return undefined;
    const before = views.at(summaries, from);
    const after = views.at(summaries, to);
    if (!before || !after) return this.everywhere;
    const isReached = ({ trace, tree }: Route): boolean =>
      changes.some((change) => change.tree === tree && (trace.images === 'gain' ? change.after : change.before));
    const matters = (route: Route): boolean =>
      isReached(route) && route.trace.through.every((name) => views.changedBetween(summaries, name, from, to));
    const states = { after, before, host };
    const isBulk =
      changes.length >= BULK_ROWS &&
      changes.length >= BULK_SHARE * this.#tables.reduce((rows, table) => rows + after.estimateRows(table), 0);
    return this.everywhere.map((_, query) => {
      if (!this.mayHaveRows(query, after)) return NOWHERE;
      const runner = this.runnerOf(query);
      const routes = runner.part.routes.filter(matters);
      return isBulk && routes.length > 0 ? undefined : attempt(() => runner.suspects(routes, changes, states));
    });
  }

  /** The first rows of a query that has had none outside `suspects`. `states.after` must have the summaries. */
  firstRows(query: number, suspects: Suspects | undefined, states: States, most: number): Row[] | undefined {
    if (!suspects && !this.mayHaveRows(query, states.after)) return NO_ITEMS;
    if (!suspects && !this.#gainsFromRanges) return undefined;
    const runner = this.runnerOf(query);
    return attempt(() => {
      const rows = suspects ? runner.find(suspects, states, most) : firstOf(runner.summarised.rows(states), most);
      return rows.length > 0 && runner.part.mayMisspell ? suspects && runner.find(suspects, states, most, false) : rows;
    });
  }

  /** Whether a query has any row, with pauses. Undefined if `plain`, the query as it is written, does that as well. */
  *hasRows(query: number, states: States, plain: Program): Sliced<boolean | undefined> {
    if (!this.mayHaveRows(query, states.after)) return false;
    try {
      const unpaused = this.derivation.summaries.size > 0 ? plain.unpausedScans() : 0;
      const gains =
        this.#gainsFromRanges || (unpaused > 0 && this.runnerOf(query).summarised.unpausedScans() < unpaused);
      return gains ? yield* this.runnerOf(query).summarised.hasRows(states) : undefined;
    } catch (error) {
      if (isFailureOfUpkeep(error)) return undefined;
      throw error;
    }
  }

  /** The rows that a query has lost and gained, if its purpose is their difference. Both states must have the summaries. */
  delta(query: number, suspects: Suspects, states: States): Difference | undefined {
    return attempt(() => this.runnerOf(query).difference(suspects, states));
  }
}
