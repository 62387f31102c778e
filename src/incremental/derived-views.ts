/**
 * The one owner of a transaction's derived state. It knows up to which of the transaction's writes each set of summaries
 * has been brought, and gives out a state only where tables and summaries agree.
 */
import type { Reader } from '../txn/store.js';
import { isDerived } from './derivation.js';
import { DerivedOverlay } from './summaries/derived-overlay.js';
import type { Journal } from './summaries/stored-summary.js';
import type { SummarySet } from './summaries/summary-set.js';
import type { Summary } from './summaries/summary.js';
import { bookmarkingReader } from './summaries/tallies.js';

/** How far one set of summaries has followed the transaction. */
interface Progress {
  /** In ascending order, the marks at which its totals were up to date. The first is where it started, and nothing earlier can be read. */
  readonly marks: number[];
  overlay: DerivedOverlay | undefined;
}

const START: readonly number[] = [0];

function lastAtOrBefore(marks: readonly number[], mark: number): number | undefined {
  let [low, high] = [0, marks.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (marks[middle] <= mark) low = middle + 1;
    else high = middle;
  }
  return marks[low - 1];
}

export class DerivedViews {
  /** By owner, since a schema change makes new objects even of the sets that it leaves alone. */
  #progress: Map<number, Progress> | undefined = undefined;

  constructor(readonly journal: Journal) {}

  #of({ owner }: SummarySet): Progress {
    let progress = this.#progress?.get(owner);
    if (!progress) (this.#progress ??= new Map()).set(owner, (progress = { marks: [0], overlay: undefined }));
    return progress;
  }

  /** False while the summaries are as the transaction found them. */
  hasFollowed({ owner }: SummarySet): boolean {
    return this.#progress?.has(owner) === true;
  }

  /** Brings the totals up to date. That writes their differences, so the mark that it gives is the one to read at. */
  catchUp(set: SummarySet): number {
    const from = this.#follow(set);
    const { mark } = this.journal.transaction.writes;
    if (from < mark && set.totals.length > 0) this.#noteCaughtUp(set);
    return mark;
  }

  #noteCaughtUp(set: SummarySet): void {
    const { marks } = this.#of(set);
    marks.push(this.journal.transaction.writes.mark);
    this.journal.onRollback(() => marks.pop());
  }

  /** Gives the mark that the totals had been brought to. */
  #follow({ owner, totals }: SummarySet): number {
    const { transaction } = this.journal;
    const from = this.#progress?.get(owner)?.marks.at(-1) ?? 0;
    const to = transaction.writes.mark;
    for (let i = 0; i < totals.length; i++) totals[i].summary.follow(transaction, from, to);
    return from;
  }

  /** True if the writes since a mark leave all the totals as they were. That holds on any snapshot. */
  cancelsOut(set: SummarySet, from: number): boolean {
    const { transaction } = this.journal;
    const { writes } = transaction;
    if (!transaction.committing || this.#progress?.has(set.owner) || from > 0) {
      const to = this.catchUp(set);
      return (
        this.#isCaughtUp(set, from) && !set.totals.some(({ summary }) => summary.changedBetween(transaction, from, to))
      );
    }
    // Most small commits end here. Writes that cancel out may be followed again at no harm, so nothing need be noted.
    const { mark } = writes;
    this.#follow(set);
    if (writes.mark === mark) return true;
    this.#noteCaughtUp(set);
    return false;
  }

  #isCaughtUp(set: SummarySet, mark: number): boolean {
    const last = lastAtOrBefore(this.#progress?.get(set.owner)?.marks ?? START, mark);
    return (
      last !== undefined &&
      (set.totals.length === 0 || !this.journal.transaction.writes.hasChanges(last, mark, set.totalled))
    );
  }

  /** The state as of a mark, with the summaries. Undefined if they are of no use there. Ask for earlier marks first. */
  at(set: SummarySet, mark: number): Reader | undefined {
    if (!set.areCurrent || !this.#isCaughtUp(set, mark)) return undefined;
    const reader = set.hasTallies ? bookmarkingReader(this.journal, mark) : this.journal.transaction.readerAt(mark);
    return set.derived.members.length === 0 || this.#overlayOf(set).attach(reader, mark) ? reader : undefined;
  }

  #overlayOf(set: SummarySet): DerivedOverlay {
    const progress = this.#of(set);
    if (progress.overlay?.set !== set.derived)
      progress.overlay = new DerivedOverlay(this.journal, set.derived, progress.marks[0]);
    return progress.overlay;
  }

  /** Both marks must have been read `at`. */
  changedBetween(set: SummarySet, signature: string, from: number, to: number): boolean {
    const summary = set.derivation.stored.get(signature)!;
    return isDerived(set.derivation.summaries.get(signature)!)
      ? this.#overlayOf(set).changedBetween(summary, from, to)
      : (summary as Summary).changedBetween(this.journal.transaction, from, to);
  }

  /**
   * Moves the derived summaries into the write set, and goes on from there. They are then final, which is only right in
   * the commit step, or if no other transaction may change their tables before it. `foldSummaries` does the same for totals.
   */
  flush(set: SummarySet): void {
    if (set.derived.members.length === 0) return;
    const { writes } = this.journal.transaction;
    const progress = this.#progress?.get(set.owner);
    if (!progress?.overlay && !writes.hasChanges(progress?.marks[0] ?? 0, writes.mark, set.derived.trees)) return;
    this.catchUp(set);
    this.#overlayOf(set).write();
    this.restart(set.owner);
  }

  /** Says that the summaries are right as of now. A schema step does, as earlier states may lack the trees that it built. */
  restart(owner: number): void {
    const all = (this.#progress ??= new Map());
    const earlier = all.get(owner);
    all.set(owner, { marks: [this.journal.transaction.writes.mark], overlay: undefined });
    this.journal.onRollback(() => (earlier ? all.set(owner, earlier) : all.delete(owner)));
  }
}
