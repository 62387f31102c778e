/** An assertion as a rule that transactions check: from the writes since a mark, to the rows that offend. */
import { isDataError, isEvaluationError } from '../../base/errors.js';
import type { Catalog } from '../../catalog/catalog.js';
import type { Assertion } from '../../catalog/definitions.js';
import { type TableLayout, tableLayout } from '../../catalog/table-layout.js';
import { Derivation } from '../../incremental/derivation.js';
import { type SuspectsByQuery, Incremental } from '../../incremental/index.js';
import type { SummarySet } from '../../incremental/summaries/summary-set.js';
import { DERIVATION_VERSION } from '../../incremental/version.js';
import type { States } from '../../query/program.js';
import { scansIn } from '../../query/properties/reads.js';
import type { Sliced } from '../../runtime/slices.js';
import type { Reader } from '../../txn/store.js';
import type { Change } from '../../txn/write-set.js';
import { NO_ITEMS } from '../../values/lists.js';
import { rowText, sameRow } from '../../values/rows.js';
import type { Row } from '../../values/types.js';
import { type Rule, type RuleContext, EVERYTHING, endlessChain } from '../context.js';
import { MAX_REPORTED_ROWS } from '../violation.js';
import { type RuleMeaning, type RulePart, type Violation, identityOfRule, meaningOfRule, spares } from './parts.js';
import { PlainEvaluation, mayBeEndless } from './plain.js';
import { disagreement, refusal, unevaluable } from './refusal.js';
import { type Interlude, isRecognisable, renamesOffenders, unspared } from './sparing.js';

const MAX_REPAIR_ROUNDS = 1000;

export class AssertionRule implements Rule {
  readonly meaning: RuleMeaning;
  readonly tables: readonly TableLayout[];
  readonly plain: PlainEvaluation;
  readonly repair: Rule['repair'];
  readonly everywhere: SuspectsByQuery;
  readonly #trees: ReadonlySet<number>;
  /** The parts in the order in which they are asked. One that may never end waits until the others have found nothing. */
  readonly #order: readonly number[];
  #incremental: Incremental | undefined;

  constructor(
    readonly catalog: Catalog,
    readonly definition: Assertion,
  ) {
    const { bound, parts } = (this.meaning = meaningOfRule(catalog, definition));
    const tables = [...new Set(scansIn(bound.condition).map(({ table }) => table))];
    this.tables = tables.map((table) => tableLayout(catalog, table));
    this.#trees = new Set(tables.map((table) => table.tree));
    this.plain = new PlainEvaluation(catalog, this.meaning);
    this.everywhere = parts.map(() => undefined);
    const turn = (i: number): number => (!parts[i].isFailure ? 1 : mayBeEndless(parts[i]) ? 2 : 0);
    this.#order = parts.map((_, i) => i).sort((a, b) => turn(a) - turn(b));
    this.repair = definition.repair && ((context, from) => this.#repairUntilItHolds(context, from));
  }

  get incremental(): Incremental {
    if (this.#incremental) return this.#incremental;
    const { catalog, definition, meaning } = this;
    const stored = catalog.dependents(definition.id).filter((each) => each.kind === 'summary');
    const trees =
      definition.derivation === DERIVATION_VERSION
        ? new Map(stored.map(({ signature, tree }) => [signature, tree]))
        : undefined;
    return (this.#incremental = new Incremental(
      catalog,
      definition.id,
      new Derivation(catalog, meaning.bound.slots, meaning.parts),
      trees,
    ));
  }

  get summaries(): SummarySet {
    return this.incremental.summaries;
  }

  check(context: RuleContext, from: number): void {
    const found = this.violationsSince(context, from, MAX_REPORTED_ROWS + 1);
    if (found.length > 0) this.#refuse(context, from, found);
  }

  settles(context: RuleContext, changes: readonly Change[]): boolean {
    return !spares(this.definition) && this.incremental.settles(context.views, changes);
  }

  #refuse(context: RuleContext, from: number, found: readonly Violation[], repairFailed = false): never {
    if (context.host.verifies && this.holdsPlainly(context, from))
      throw disagreement(`assertion "${this.definition.name}" refused a change that its plain evaluation allows`);
    throw refusal(context, this, found, repairFailed);
  }

  /** For a schema step, which has claimed the rule's tables. So the answer needs no confirming at commit. */
  *checkAll(context: RuleContext): Sliced {
    if (spares(this.definition)) return this.check(context, EVERYTHING);
    const found = yield* this.allViolations(context, MAX_REPORTED_ROWS + 1);
    if (found.length > 0) this.#refuse(context, EVERYTHING, found);
  }

  /** In the transaction's present state. It first looks for any offending row, with pauses, since there seldom is one. */
  *allViolations(context: RuleContext, most: number): Sliced<Violation[]> {
    const mark = context.views.catchUp(this.summaries);
    const summarised = context.views.at(this.summaries, mark);
    return yield* this.#allIn(
      statesOf(context, summarised ?? context.transaction.readerAt(mark)),
      most,
      summarised !== undefined,
    );
  }

  /** The same by plain evaluation. */
  plainViolations(states: States, most: number): Sliced<Violation[]> {
    return this.#allIn(states, most, false);
  }

  *#allIn(states: States, most: number, hasSummaries: boolean): Sliced<Violation[]> {
    try {
      let offends = false;
      for (const i of this.#order) {
        const plain = this.plain.programOf(this.meaning.parts[i]);
        offends ||=
          (hasSummaries ? yield* this.incremental.hasRows(i, states, plain) : undefined) ??
          (yield* plain.hasRows(states));
      }
      if (!offends) return [];
    } catch (error) {
      if (!isEvaluationError(error) || error.code === '54000') throw error;
    }
    return this.#violations(this.everywhere, states, most, hasSummaries);
  }

  /** What the writes since a mark could have broken. Undefined if nothing. */
  scopeSince(context: RuleContext, from: number): SuspectsByQuery | undefined {
    return this.#scopeBetween(context, from, context.views.catchUp(this.summaries));
  }

  #scopeBetween({ views }: RuleContext, from: number, to: number): SuspectsByQuery | undefined {
    return from === EVERYTHING ? this.everywhere : this.incremental.affected(views, from, to);
  }

  #plainRows(part: RulePart, states: States, most: number, plain = this.plain): Row[] {
    try {
      return plain.rows(part, states, most);
    } catch (cause) {
      throw isDataError(cause) ? unevaluable(this.definition.name, cause) : cause;
    }
  }

  /** Looks in `states.after`. */
  #violations(scope: SuspectsByQuery, states: States, most: number, hasSummaries: boolean): Violation[] {
    const found: Violation[] = [];
    for (const i of this.#order) {
      const part = this.meaning.parts[i];
      if (found.length >= most) break;
      if (scope[i]?.size === 0 || (found.length > 0 && part.isFailure && most < Infinity)) continue;
      const wanted = part.isFailure && most < Infinity ? 1 : most - found.length;
      const rows =
        (hasSummaries ? this.incremental.firstRows(i, scope[i], states, wanted) : undefined) ??
        this.#plainRows(part, states, wanted);
      for (const row of rows) found.push({ part, row });
      if (rows.length > 0 && part.isFailure && most < Infinity) break;
    }
    return found;
  }

  /** `mark` must be one that the summaries have caught up with. */
  #violationsAt(context: RuleContext, scope: SuspectsByQuery | undefined, mark: number, most: number): Violation[] {
    if (!scope || scope.every((suspects) => suspects?.size === 0)) return NO_ITEMS;
    const summarised = context.views.at(this.summaries, mark);
    return this.#violations(
      scope,
      statesOf(context, summarised ?? context.transaction.readerAt(mark)),
      most,
      summarised !== undefined,
    );
  }

  /** In the transaction's present state. */
  violationsIn(context: RuleContext, scope: SuspectsByQuery | undefined, most: number): Violation[] {
    return this.#violationsAt(context, scope, context.views.catchUp(this.summaries), most);
  }

  /** All of them as of a mark, by plain evaluation. */
  #offendersAt(context: RuleContext, mark: number, most = Infinity): Violation[] {
    return this.#violations(this.everywhere, statesOf(context, context.transaction.readerAt(mark)), most, false);
  }

  /** The verdict of plain evaluation on the present state. A rule that spares offenders compares it with that at `from`. */
  holdsPlainly(context: RuleContext, from: number): boolean {
    const { mark } = context.transaction.writes;
    if (!spares(this.definition)) return this.#offendersAt(context, mark, 1).length === 0;
    if (from !== EVERYTHING && !context.transaction.writes.hasChanges(from, mark, this.#trees)) return true;
    const offenders = this.#offendersAt(context, mark);
    return (
      offenders.length === 0 ||
      (from === EVERYTHING
        ? this.#notRemembered(context, offenders)
        : unspared(offenders, this.#offendersAt(context, from))
      ).length === 0
    );
  }

  /**
   * For a rule that spares offenders, before a schema step after which the state at `mark` can no longer be read.
   * If that changes both keys and rows, only the offenders that the `successor` can recognise are spared.
   */
  rememberOffenders(
    context: RuleContext,
    mark: number,
    successor: RuleMeaning,
    between: Interlude,
    retyped: ReadonlySet<number>,
  ): void {
    const all =
      between === 'writes' ? this.#offendersAt(context, mark) : this.#offendersAcrossTypes(context, mark, retyped);
    const offenders = all.filter(({ part }) => between !== 'keys and rows' || isRecognisable(part, successor));
    const { meaning, definition } = this;
    const own = between.startsWith('keys') ? [{ meaning, offenders: this.#offendersAt(context, mark) }] : [];
    const kept = context.notes.offenders.get(definition.id)?.earlier ?? [];
    const earlier = renamesOffenders(meaning, successor) ? [] : [...kept, ...own];
    context.notes.offenders.set(definition.id, { offenders, between, retyped, earlier });
  }

  #notRemembered(context: RuleContext, offenders: readonly Violation[]): Violation[] {
    const old = context.notes.offenders.get(this.definition.id);
    if (!old || offenders.length === 0) return [...offenders];
    const { mark } = context.transaction.writes;
    const present = old.between === 'writes' ? offenders : this.#offendersAcrossTypes(context, mark, old.retyped);
    const same = old.earlier.find(({ meaning }) => identityOfRule(meaning) === identityOfRule(this.meaning));
    const worse = unspared(present, old.offenders, old.between);
    return worse.length > 0 || !same ? worse : unspared(offenders, same.offenders);
  }

  #offendersAcrossTypes(context: RuleContext, mark: number, retyped: ReadonlySet<number>): Violation[] {
    const meaning = meaningOfRule(this.catalog, this.definition, retyped);
    const plain = new PlainEvaluation(this.catalog, meaning);
    const states = statesOf(context, context.transaction.readerAt(mark));
    return meaning.parts.flatMap((part) =>
      this.#plainRows(part, states, Infinity, plain).map((row) => ({ part, row })),
    );
  }

  /** For a rule that spares old offenders: those that are new or worse. */
  #unsparedBetween(context: RuleContext, from: number, to: number): Violation[] {
    const scope = this.#scopeBetween(context, from, to);
    if (!scope || scope.every((suspects) => suspects?.size === 0)) return NO_ITEMS;
    if (from === EVERYTHING) return this.#notRemembered(context, this.#violationsAt(context, scope, to, Infinity));
    // An old cycle may have offenders without end. A change that leaves none needs no list of them.
    if (this.meaning.parts.some(mayBeEndless) && this.#violationsAt(context, scope, to, 1).length === 0)
      return NO_ITEMS;
    const { lost, gained } = this.#offendersChanged(context, scope, from, to);
    return unspared(gained, lost);
  }

  /** For a rule that spares old offenders: whether the writes since a mark may have changed or mended one. */
  touchesOffenders(context: RuleContext, from: number): boolean {
    const to = context.views.catchUp(this.summaries);
    const scope = this.#scopeBetween(context, from, to);
    return scope !== undefined && this.#offendersChanged(context, scope, from, to, mayBeEndless).lost.length > 0;
  }

  /** A part that `isProbedOnly` counts as unchanged if its probes give up. */
  #offendersChanged(
    context: RuleContext,
    scope: SuspectsByQuery,
    from: number,
    to: number,
    isProbedOnly?: (part: RulePart) => boolean,
  ): { lost: Violation[]; gained: Violation[] } {
    const [before, after] = [from, to].map((mark) => context.views.at(this.summaries, mark));
    const lost: Violation[] = [];
    const gained: Violation[] = [];
    this.meaning.parts.forEach((part, i) => {
      const suspects = scope[i];
      if (suspects?.size === 0) return;
      const plainAt = (mark: number): Row[] =>
        isProbedOnly?.(part)
          ? NO_ITEMS
          : this.#plainRows(part, statesOf(context, context.transaction.readerAt(mark)), Infinity);
      const delta = (suspects &&
        before &&
        after &&
        this.incremental.delta(i, suspects, { before, after, host: context.host })) ?? {
        lost: plainAt(from),
        gained: plainAt(to),
      };
      for (const row of delta.lost) lost.push({ part, row });
      for (const row of delta.gained) gained.push({ part, row });
    });
    return { lost, gained };
  }

  /** Before the commit step, the answer comes from a snapshot, so the same question is asked again at commit. */
  violationsSince(context: RuleContext, from: number, most: number): Violation[] {
    const { transaction, views } = context;
    if (from !== EVERYTHING && this.incremental.isUnaffected(views, from)) return NO_ITEMS;
    const to = views.catchUp(this.summaries);
    const ask = (): Violation[] =>
      spares(this.definition)
        ? this.#unsparedBetween(context, from, to)
        : this.#violationsAt(context, this.#scopeBetween(context, from, to), to, most);
    if (transaction.committing) return ask();
    if (from !== EVERYTHING && !transaction.writes.hasChanges(from, to, this.#trees)) return [];
    const summarise = (violations: Violation[]): string =>
      violations
        .map(({ part, row }) => `(${rowText(row.slice(0, part.width))})`)
        .sort()
        .join();
    let answer = '';
    context.recheckAtCommit({ rule: this, stillHolds: () => summarise(ask()) === answer });
    const found = ask();
    answer = summarise(found);
    return found;
  }

  #repairUntilItHolds(context: RuleContext, from: number): boolean {
    for (let round = 0; ; round++) {
      const found = this.violationsSince(context, from, Infinity);
      if (found.length === 0) return true;
      if (found.some(({ part }) => part.isFailure)) this.#refuse(context, from, found);
      this.requireRoundsLeft(round);
      const start = context.transaction.writes.mark;
      for (const { row } of found) context.host.actions.runRepair(context, this.definition, row);
      if (!changedSince(context, start)) this.#refuse(context, from, found, true);
    }
  }

  requireRoundsLeft(round: number): void {
    const { name } = this.definition;
    if (round >= MAX_REPAIR_ROUNDS) throw endlessChain([name, name], `${MAX_REPAIR_ROUNDS} rounds`);
  }
}

/** Writing a row's own values back is no change. */
export function changedSince({ transaction: { writes } }: RuleContext, mark: number): boolean {
  const changes = writes.changes(mark, writes.mark, { has: (tree) => tree > 0 });
  return changes.some(({ before, after }) => !before || !after || !sameRow(before, after));
}

function statesOf({ host }: RuleContext, state: Reader): States {
  return { after: state, before: state, host };
}
