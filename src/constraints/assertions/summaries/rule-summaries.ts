/** All the summaries of one assertion, as they are stored. */
import { Catalog } from '../../../catalog/catalog.js';
import type { Assertion } from '../../../catalog/definitions.js';
import { tableLayout } from '../../../catalog/table-layout.js';
import { isDataError } from '../../../errors.js';
import type { Sliced } from '../../../slices.js';
import type { Reader } from '../../../txn/store.js';
import { RuleContext } from '../../context.js';
import { Derivation, isDerived } from '../derivation.js';
import { scansIn } from '../expressions.js';
import type { States } from '../program.js';
import { RangeLayout } from '../ranges/range-layout.js';
import { RangeSummary } from '../ranges/range-summary.js';
import { type DerivedSet, DerivedState, type Maintained, isBroken, markBroken, noteWritten } from './derived-state.js';
import { SourceRunner } from './source-runner.js';
import { DERIVATION_VERSION } from './source.js';
import { SummaryLayout } from './summary-layout.js';
import { Summary } from './summary.js';
import { bookmarkingReader } from './tallies.js';

export class RuleSummaries {
  /** False for a rule that an earlier release stored, until a writable open has built its summaries anew. */
  readonly areCurrent: boolean;
  /** Those that hold the totals of one table. */
  readonly totals: (Maintained & { readonly summary: Summary })[] = [];
  readonly derived: DerivedSet;
  readonly #hasTallies: boolean;

  constructor(
    catalog: Catalog,
    { id, derivation: version }: Assertion,
    private readonly derivation: Derivation,
  ) {
    const { summaries, stored, bound } = derivation;
    const trees = new Map(
      catalog.dependents(id).flatMap((each) => (each.kind === 'summary' ? [[each.signature, each.tree]] : [])),
    );
    if (version === DERIVATION_VERSION && trees.size > summaries.size) derivation.findSearches();
    this.areCurrent =
      version === DERIVATION_VERSION &&
      trees.size === summaries.size &&
      [...trees.keys()].every((each) => summaries.has(each));
    const members: Maintained[] = [];
    for (const [signature, plan] of this.areCurrent ? summaries : []) {
      const tree = trees.get(signature)!;
      const { name } = scansIn(plan.source.relation)[0].table;
      const summary =
        plan.form === 'totals'
          ? new Summary(tree, name, new SummaryLayout(plan, bound.slots))
          : new RangeSummary(tree, name, new RangeLayout(plan, bound.slots));
      const source = new SourceRunner(
        catalog,
        bound.slots,
        plan.source,
        summary instanceof RangeSummary ? summary.layout.inputs : [],
      );
      stored.set(signature, summary);
      if (summary instanceof Summary && !isDerived(plan)) this.totals.push({ summary, source });
      else members.push({ summary, source });
    }
    const tables = derivation.tables.map((table) => tableLayout(catalog, table));
    const sources = [...summaries.values()].filter(isDerived).flatMap(({ source }) => scansIn(source.relation));
    this.derived = { assertion: id, members, tables, trees: new Set(sources.map(({ table }) => table.tree)) };
    this.#hasTallies = this.totals.some(({ summary }) => summary.hasTallies);
  }

  /** Brings the totals up to date with the transaction's writes. It must come before the mark that they are read at. */
  refresh(context: RuleContext): void {
    for (let i = 0; i < this.totals.length; i++) this.totals[i].summary.refresh(context);
  }

  /** The state as of a mark, with the summaries. Undefined if they are of no use there. Ask for earlier marks first. */
  readerAt(context: RuleContext, mark: number): Reader | undefined {
    if (!this.areCurrent) return undefined;
    const reader = this.#hasTallies ? bookmarkingReader(context, mark) : context.transaction.readerAt(mark);
    return this.derived.members.length === 0 || DerivedState.of(context, this.derived).attach(reader, mark)
      ? reader
      : undefined;
  }

  changedBetween(context: RuleContext, signature: string, from: number, to: number): boolean {
    const summary = this.derivation.stored.get(signature)!;
    return isDerived(this.derivation.summaries.get(signature)!)
      ? DerivedState.of(context, this.derived).changedBetween(summary, from, to)
      : (summary as Summary).changedBetween(context.transaction, from, to);
  }

  /** In the commit step. `foldSummaries` does the same for the totals. */
  writeDerived(context: RuleContext): void {
    if (this.derived.members.length === 0) return;
    this.refresh(context);
    DerivedState.of(context, this.derived).write();
  }

  /** Fills the summaries whose trees are new. If any is, then all the derived ones are. Large ones bypass the write set. */
  *build(context: RuleContext, isNew: (tree: number) => boolean, isLarge: boolean): Sliced {
    const { transaction, host } = context;
    function* fill({ summary, source }: Maintained): Sliced {
      const state = transaction.readerAt(transaction.writes.mark);
      const filler = isLarge ? transaction.filler() : undefined;
      yield* summary.build(filler ?? transaction, source.rows({ after: state, before: state, host }));
      filler?.flush();
    }
    for (const total of this.totals.filter(({ summary }) => isNew(summary.tree))) {
      yield* fill(total);
      context.setNote('summed', total.summary.tree, transaction.writes.mark);
    }
    if (this.derived.members.length === 0) return;
    this.refresh(context);
    try {
      for (const member of this.derived.members) yield* fill(member);
    } catch (error) {
      if (!isDataError(error)) throw error;
      markBroken(this.derived, transaction);
    }
    noteWritten(context, this.derived.assertion);
  }

  /** Whether committed summaries can be read. */
  areUsable(reader: Reader): boolean {
    return this.areCurrent && !isBroken(this.derived, reader);
  }

  /** The table of the first committed summary that disagrees with its rows. */
  *findStale(states: States): Generator<void, string | undefined> {
    for (const { summary, source } of [...this.totals, ...(this.areUsable(states.after) ? this.derived.members : [])]) {
      if (!(yield* summary.agreesWith(states.after, source.rows(states)))) return summary.name;
    }
    return undefined;
  }
}
