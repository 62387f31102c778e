/**
 * The short way through the commit step, for queries that are all anchored and had no rows when the transaction began.
 * From one list of the transaction's changes it writes each summary's new totals, and tests each touched key once.
 *
 * It only ever answers that there is still no row. If it finds one, or meets anything unusual, it takes back what it has
 * written, and the probes start over and give the verdict.
 */
import type { Catalog } from '../../catalog/catalog.js';
import { slotExpr } from '../../query/plan-walk.js';
import { domainOf } from '../../query/properties/equality.js';
import type { TreeTransaction } from '../../txn/transaction.js';
import type { Change } from '../../txn/write-set.js';
import { sameRow } from '../../values/rows.js';
import type { Key, Row } from '../../values/types.js';
import type { Counter, Derivation } from '../derivation.js';
import { isBroken, isFailureOfUpkeep } from '../summaries/derived-overlay.js';
import { NO_ENTRIES } from '../summaries/summary-delta.js';
import type { SummaryPlan } from '../summaries/summary-plan.js';
import type { SummarySet } from '../summaries/summary-set.js';
import { Summary } from '../summaries/summary.js';
import { type Anchored, asAnchored } from './anchored.js';
import { type Touched, AnchoredRows } from './anchored-rows.js';

export class DirectCheck {
  /** While these are low, the queries with hazards have no rows. */
  readonly #counters: readonly Counter[];

  private constructor(
    private readonly set: SummarySet,
    /** Each reads only those before it. */
    private readonly summaries: readonly Summary[],
    /** For each summary, its source, unless that is one table. */
    private readonly sources: readonly (AnchoredRows | undefined)[],
    private readonly queries: readonly AnchoredRows[],
  ) {
    this.#counters = [...new Set(set.derivation.gates.flatMap((gate) => gate ?? []))];
  }

  /** Undefined unless all that the derivation keeps and asks is of this kind. */
  static of(catalog: Catalog, set: SummarySet): DirectCheck | undefined {
    const { derivation } = set;
    const { slots } = derivation;
    const summaries = [...derivation.stored.values()];
    if (!set.areCurrent || !summaries.every((each) => each instanceof Summary)) return undefined;
    const sources = ([...derivation.summaries.values()] as SummaryPlan[]).map(({ source }) =>
      source.part
        ? asAnchored(
            catalog,
            slots,
            source.relation,
            source.slots.map((slot) => slotExpr(slots, slot)),
          )
        : null,
    );
    const queries = derivation.ungated.map(({ summarised }) => asAnchored(catalog, slots, summarised, []));
    if (![...sources, ...queries].every((each) => each !== undefined && (each === null || keysFit(derivation, each))))
      return undefined;
    const runner = (query: Anchored): AnchoredRows => new AnchoredRows(catalog, derivation, summaries, query);
    return new DirectCheck(
      set,
      summaries,
      sources.map((each) => (each ? runner(each) : undefined)),
      (queries as Anchored[]).map(runner),
    );
  }

  /** `changes` are all of the transaction's. */
  run(transaction: TreeTransaction, changes: readonly Change[]): boolean {
    const { mark } = transaction.writes;
    try {
      if (this.#holds(transaction, changes)) return true;
    } catch (error) {
      if (!isFailureOfUpkeep(error)) throw error;
    }
    transaction.rollBackTo(mark);
    return false;
  }

  #holds(transaction: TreeTransaction, changes: readonly Change[]): boolean {
    const { summaries, sources, queries } = this;
    const { reader } = transaction;
    if (isBroken(this.set.derived, reader)) return false;
    const touched: Touched = { changes, entries: new Array(summaries.length) };
    for (let i = 0; i < summaries.length; i++) {
      const entries = sources[i] ? this.#followSource(transaction, i, touched) : summaries[i].differencesOf(changes);
      if (entries === undefined) return false;
      if (entries.size > 0) summaries[i].store(transaction, (touched.entries[i] = entries));
    }
    for (let i = 0; i < queries.length; i++) {
      const suspects = queries[i].suspects(touched, reader);
      if (suspects === undefined) return false;
      if (suspects.size > 0)
        for (const suspect of suspects.values()) if (queries[i].hasRow(reader, suspect, suspect.row)) return false;
    }
    return !this.set.derivation.hasHazard(this.#counters, reader);
  }

  #followSource(transaction: TreeTransaction, at: number, touched: Touched): ReadonlyMap<Key, Row> | undefined {
    const source = this.sources[at]!;
    const suspects = source.suspects(touched, transaction.reader);
    if (suspects === undefined || suspects.size === 0) return suspects && NO_ENTRIES;
    const earlier = transaction.readerAt(0);
    const delta = this.summaries[at].newDelta();
    for (const suspect of suspects.values()) {
      const before = source.rowOf(earlier, suspect);
      const after = source.rowOf(transaction.reader, suspect, suspect.row);
      if (before !== undefined && after !== undefined && sameRow(before, after)) continue;
      if (before !== undefined) delta.add(before, false);
      if (after !== undefined) delta.add(after, true);
    }
    return delta.finish();
  }
}

/** A correlation may compare in another way than the anchor's slot does, and then one group concerns several of its rows. */
function keysFit({ summaries, slots }: Derivation, { anchor, key, lookups }: Anchored): boolean {
  return [{ member: anchor, key }, ...lookups].every(
    ({ member, key }) =>
      member.kind === 'scan' ||
      (summaries.get(member.shortcut!.name!) as SummaryPlan).keys.every(
        ({ type }, i) => domainOf(type) === domainOf(slots.types[key[i]]),
      ),
  );
}
