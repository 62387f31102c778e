/** All the summaries of one derivation, as they are stored. */
import type { Catalog } from '../../catalog/catalog.js';
import { tableLayout } from '../../catalog/table-layout.js';
import type { States } from '../../query/program.js';
import { scansIn } from '../../query/properties/reads.js';
import type { Sliced } from '../../runtime/slices.js';
import { type Derivation, isDerived } from '../derivation.js';
import { RangeLayout } from '../ranges/range-layout.js';
import { RangeSummary } from '../ranges/range-summary.js';
import { type DerivedSet, type Maintained, isBroken, isFailureOfUpkeep, markBroken } from './derived-overlay.js';
import { SourceRunner } from './source-runner.js';
import type { Journal } from './stored-summary.js';
import { SummaryLayout } from './summary-layout.js';
import { Summary } from './summary.js';

export class SummarySet {
  /** False if the file lacks them: an earlier release stored others, and no writable open has built these yet. */
  readonly areCurrent: boolean;
  /** Those that hold the totals of one table. */
  readonly totals: (Maintained & { readonly summary: Summary })[] = [];
  /** The trees of those tables. */
  readonly totalled = new Set<number>();
  readonly derived: DerivedSet;
  readonly hasTallies: boolean;

  /** `owner` is the id of the definition that they serve, and `trees` has the tree for each signature. */
  constructor(
    catalog: Catalog,
    readonly owner: number,
    readonly derivation: Derivation,
    trees: ReadonlyMap<string, number> | undefined,
  ) {
    const { summaries, stored, slots } = derivation;
    if (trees && trees.size > summaries.size) derivation.findSearches();
    this.areCurrent = trees?.size === summaries.size && [...trees.keys()].every((each) => summaries.has(each));
    const members: Maintained[] = [];
    for (const [signature, plan] of this.areCurrent ? summaries : []) {
      const tree = trees!.get(signature)!;
      const { table } = scansIn(plan.source.relation)[0];
      const summary =
        plan.form === 'totals'
          ? new Summary(tree, table.name, new SummaryLayout(plan, slots))
          : new RangeSummary(tree, table.name, new RangeLayout(plan, slots), catalog.deriving);
      const source = new SourceRunner(
        { catalog, slots, alternative: derivation.alternative('source') },
        plan.source,
        summary instanceof RangeSummary ? summary.layout.inputs : [],
      );
      stored.set(signature, summary);
      if (summary instanceof Summary && !isDerived(plan)) {
        this.totals.push({ summary, source });
        this.totalled.add(table.tree);
      } else {
        members.push({ summary, source });
      }
    }
    const tables = derivation.tables.map((table) => tableLayout(catalog, table));
    const sources = [...summaries.values()].filter(isDerived).flatMap(({ source }) => scansIn(source.relation));
    this.derived = { members, tables, trees: new Set(sources.map(({ table }) => table.tree)) };
    this.hasTallies = this.totals.some(({ summary }) => summary.hasTallies);
  }

  /**
   * Fills those whose trees are new. If a derived one is, all are. Large ones bypass the write set. The transaction must
   * have no writes that the others do not show.
   */
  *build({ transaction, host }: Journal, isNew: (tree: number) => boolean, isLarge: boolean): Sliced {
    function* fill({ summary, source }: Maintained): Sliced {
      if (!isNew(summary.tree)) return;
      const state = transaction.readerAt(transaction.writes.mark);
      const filler = isLarge ? transaction.filler() : undefined;
      yield* summary.build(filler ?? transaction, source.rows({ after: state, before: state, host }));
      filler?.flush();
    }
    for (const total of this.totals) yield* fill(total);
    try {
      for (const member of this.derived.members) yield* fill(member);
    } catch (error) {
      if (!isFailureOfUpkeep(error)) throw error;
      markBroken(this.derived, transaction);
    }
  }

  /** The table of the first stored summary that disagrees with its rows. No transaction's differences may be in sight. */
  *findStale(states: States): Generator<void, string | undefined> {
    for (const { summary, source } of [
      ...this.totals,
      ...(isBroken(this.derived, states.after) ? [] : this.derived.members),
    ]) {
      if (!(yield* summary.agreesWith(states.after, source.rows(states)))) return summary.name;
    }
    return undefined;
  }
}
