/** An assertion as a rule that transactions check: from the writes since a mark, to the rows that offend. */
import { Catalog } from '../../catalog/catalog.js';
import type { Assertion } from '../../catalog/definitions.js';
import { TableLayout, tableLayout } from '../../catalog/table-layout.js';
import { DatabaseError, isDataError } from '../../errors.js';
import { visitPlan } from '../../query/plan-walk.js';
import type { Sliced } from '../../slices.js';
import { Change } from '../../txn/write-set.js';
import { NO_ITEMS } from '../../values/lists.js';
import type { Row, Value } from '../../values/types.js';
import { fillSlots, ruleCompiler } from '../compiler.js';
import { EVERYTHING, type Rule, RuleContext, endlessChain } from '../context.js';
import { sameRow } from '../rows.js';
import { type Step, compileStep, runSteps } from '../triggers/action.js';
import { MAX_REPORTED_ROWS } from '../violation.js';
import { Derivation, type RulePart } from './derivation.js';
import { PartRunner, type Suspects, without } from './probes.js';
import type { States } from './program.js';
import { type Violation, refusal, violationText } from './refusal.js';
import { RuleSummaries } from './summaries/rule-summaries.js';
import type { Difference } from './summaries/stored-summary.js';
import type { Route } from './tracing/routes.js';

const MAX_REPAIR_ROUNDS = 1000;

/** A change is checked by one full evaluation once it has this many rows, and is this share of the tables. */
const BULK_ROWS = 1000;
const BULK_SHARE = 0.25;

/** Where to look for violations: for each part, its suspects, or undefined for everywhere. */
export type Scope = readonly (Suspects | undefined)[];

export class AssertionRule implements Rule {
  readonly tables: readonly TableLayout[];
  readonly derivation: Derivation;
  readonly runners: readonly PartRunner<RulePart>[];
  readonly summaries: RuleSummaries;
  readonly repair: Rule['repair'];
  readonly everywhere: Scope;
  readonly #isAllSummarised: boolean;
  /** Some queries take quadratic time as written, and n log n with their range summaries. */
  readonly #evaluatesSummarised: boolean;
  readonly #trees: ReadonlySet<number>;
  #action: { steps: readonly Step[]; newSlots(): Value[] } | undefined;

  constructor(
    readonly catalog: Catalog,
    readonly definition: Assertion,
  ) {
    const derivation = (this.derivation = new Derivation(catalog, definition));
    const { bound, parts, tables } = derivation;
    this.tables = tables.map((table) => tableLayout(catalog, table));
    this.#trees = new Set(tables.map((table) => table.tree));
    const { areCurrent, derived, totals } = (this.summaries = new RuleSummaries(catalog, definition, derivation));
    this.runners = parts.map(
      (part) => new PartRunner({ catalog, slots: bound.slots, alternative: derivation.alternative() }, part),
    );
    this.everywhere = parts.map(() => undefined);
    this.#isAllSummarised =
      areCurrent &&
      derived.members.length === 0 &&
      !totals.some(({ summary }) => summary.mayFail) &&
      parts.every(
        ({ routes, tripwires }) => tripwires.length === 0 && routes.every(({ trace }) => trace.through.length > 0),
      );
    let hasWindow = false;
    visitPlan(bound.condition, { relation: ({ kind }) => (hasWindow ||= kind === 'window') });
    this.#evaluatesSummarised = !hasWindow && [...derivation.summaries.values()].some(({ form }) => form === 'ranges');
    this.repair = definition.repair && ((context, from) => this.#repairUntilItHolds(context, from));
  }

  check(context: RuleContext, from: number): void {
    const found = this.#violationsSince(context, from, MAX_REPORTED_ROWS + 1);
    if (found.length > 0) throw refusal(context, this, found);
  }

  /** For a schema step, which has claimed the rule's tables. So the answer needs no confirming at commit. */
  *checkAll(context: RuleContext): Sliced {
    if (this.definition.notValid) return this.check(context, EVERYTHING);
    const { transaction, host } = context;
    this.summaries.refresh(context);
    const summarised = this.summaries.readerAt(context, transaction.writes.mark);
    const after = summarised ?? transaction.readerAt(transaction.writes.mark);
    const found = yield* this.allViolations(
      { after, before: after, host },
      MAX_REPORTED_ROWS + 1,
      summarised !== undefined,
    );
    if (found.length > 0) throw refusal(context, this, found);
  }

  /** `violations` everywhere. It first looks for any offending row, with pauses, since there seldom is one. */
  *allViolations(states: States, most: number, usesSummaries: boolean): Sliced<Violation[]> {
    try {
      let offends = false;
      for (const runner of this.runners)
        offends ||= yield* (usesSummaries && this.#evaluatesSummarised ? runner.summarised : runner.plain).hasRows(
          states,
        );
      if (!offends) return [];
    } catch (error) {
      if (!isDataError(error)) throw error;
    }
    return this.violations(this.everywhere, states, most, usesSummaries);
  }

  /** True if every route leads through a summary, and the writes cancel out in all of them. That holds on any snapshot. */
  #cancelsOut({ transaction }: RuleContext, from: number): boolean {
    if (from === EVERYTHING || !this.#isAllSummarised) return false;
    const { totals } = this.summaries;
    for (let i = 0; i < totals.length; i++)
      if (totals[i].summary.changedBetween(transaction, from, transaction.writes.mark)) return false;
    return true;
  }

  /** What the writes since a mark could have broken. Undefined if nothing. */
  scopeSince(context: RuleContext, from: number): Scope | undefined {
    this.summaries.refresh(context);
    return this.#scopeBetween(context, from, context.transaction.writes.mark);
  }

  #scopeBetween(context: RuleContext, from: number, to: number): Scope | undefined {
    if (from === EVERYTHING) return this.everywhere;
    const { summaries } = this;
    const changes = context.transaction.writes.changes(from, to, this.#trees);
    if (changes.length === 0) return undefined;
    const before = summaries.readerAt(context, from);
    const after = summaries.readerAt(context, to);
    if (!before || !after) return this.everywhere;
    const isReached = ({ trace, tree }: Route): boolean =>
      changes.some((change) => change.tree === tree && (trace.images === 'gain' ? change.after : change.before));
    const matters = (route: Route): boolean =>
      isReached(route) && route.trace.through.every((name) => summaries.changedBetween(context, name, from, to));
    const states = { after, before, host: context.host };
    const isBulk = this.#isBulk(context, changes);
    return this.runners.map((runner) => {
      const routes = runner.part.routes.filter(matters);
      return isBulk && routes.length > 0 ? undefined : orFullEvaluation(() => runner.suspects(routes, changes, states));
    });
  }

  #isBulk({ reader }: RuleContext, changes: readonly Change[]): boolean {
    return (
      changes.length >= BULK_ROWS &&
      changes.length >= BULK_SHARE * this.tables.reduce((rows, table) => rows + reader.estimateRows(table), 0)
    );
  }

  /** Looks in `states.after`, and reads summaries only if it `usesSummaries`. */
  violations(scope: Scope, states: States, most: number, usesSummaries: boolean): Violation[] {
    const found: Violation[] = [];
    this.runners.forEach((runner, i) => {
      const { part } = runner;
      const suspects = scope[i];
      const wanted = most - found.length;
      if (suspects?.size === 0 || wanted === 0) return;
      const narrowed = (): Row[] | undefined => {
        const rows = suspects
          ? runner.find(suspects, states, wanted)
          : this.#evaluatesSummarised
            ? firstOf(runner.summarised.rows(states), wanted)
            : undefined;
        return rows?.length && part.mayMisspell ? suspects && runner.find(suspects, states, wanted, false) : rows;
      };
      const rows =
        (usesSummaries ? orFullEvaluation(narrowed) : undefined) ??
        this.#naming(() => firstOf(runner.plain.rows(states), wanted));
      for (const row of rows) found.push({ part, row });
    });
    return found;
  }

  #naming<Result>(evaluate: () => Result): Result {
    try {
      return evaluate();
    } catch (cause) {
      if (!isDataError(cause)) throw cause;
      const { name } = this.definition;
      throw new DatabaseError(cause.code, `assertion "${name}" cannot be evaluated: ${cause.message}`, {
        cause,
        constraint: name,
      });
    }
  }

  violationsAt(context: RuleContext, scope: Scope | undefined, mark: number, most: number): Violation[] {
    if (!scope || scope.every((suspects) => suspects?.size === 0)) return NO_ITEMS;
    const summarised = this.summaries.readerAt(context, mark);
    const after = summarised ?? context.transaction.readerAt(mark);
    return this.violations(scope, { after, before: after, host: context.host }, most, summarised !== undefined);
  }

  /** For a NOT VALID rule, before a schema step after which the state at `mark` can no longer be read. */
  rememberSpared(context: RuleContext, mark: number): void {
    const state = context.transaction.readerAt(mark);
    context.enqueue(
      this.definition.id,
      this.violations(this.everywhere, { after: state, before: state, host: context.host }, Infinity, false),
    );
  }

  /** For a NOT VALID rule: the rows that its query has gained. */
  #newViolations(context: RuleContext, from: number, to: number): Violation[] {
    const scope = this.#scopeBetween(context, from, to);
    if (!scope) return NO_ITEMS;
    if (from === EVERYTHING) {
      const spared = context.queued<Violation[]>(this.definition.id).at(-1) ?? [];
      return without(this.violationsAt(context, scope, to, Infinity), spared, violationText);
    }
    const [before, after] = [from, to].map(
      (mark) => this.summaries.readerAt(context, mark) ?? context.transaction.readerAt(mark),
    );
    const states = { after, before, host: context.host };
    const differences = this.runners.map(
      (runner, i) =>
        (scope[i] && orFullEvaluation(() => runner.difference(scope[i], states))) ??
        this.#naming(() => runner.difference(undefined, states)),
    );
    const all = (side: keyof Difference): Violation[] =>
      this.runners.flatMap(({ part }, i) => differences[i][side].map((row) => ({ part, row })));
    return without(all('gained'), all('lost'), violationText);
  }

  #violationsSince(context: RuleContext, from: number, most: number): Violation[] {
    this.summaries.refresh(context);
    return this.#cancelsOut(context, from) ? NO_ITEMS : this.#probeSince(context, from, most);
  }

  /** Before the commit step, the answer comes from a snapshot, so the same question is asked again at commit. */
  #probeSince(context: RuleContext, from: number, most: number): Violation[] {
    const { transaction } = context;
    const to = transaction.writes.mark;
    const ask = (): Violation[] =>
      this.definition.notValid
        ? this.#newViolations(context, from, to)
        : this.violationsAt(context, this.#scopeBetween(context, from, to), to, most);
    if (transaction.committing) return ask();
    if (from !== EVERYTHING && !transaction.writes.hasChanges(from, to, this.#trees)) return [];
    const summarise = (violations: Violation[]): string => violations.map(violationText).sort().join();
    let answer = '';
    context.recheckAtCommit({ rule: this, stillHolds: () => summarise(ask()) === answer });
    const found = ask();
    answer = summarise(found);
    return found;
  }

  #repairUntilItHolds(context: RuleContext, from: number): boolean {
    for (let round = 0; ; round++) {
      const found = this.#violationsSince(context, from, Infinity);
      if (found.length === 0) return true;
      this.requireRoundsLeft(round);
      const start = context.transaction.writes.mark;
      for (const { row } of found) {
        const { steps, slots } = this.actionFor(row);
        runSteps(context, steps, slots);
      }
      if (!changedSince(context, start)) throw refusal(context, this, found, true);
    }
  }

  requireRoundsLeft(round: number): void {
    const { name } = this.definition;
    if (round >= MAX_REPAIR_ROUNDS) throw endlessChain([name, name], `${MAX_REPAIR_ROUNDS} rounds`);
  }

  /** The repair's steps, and the slots to run them on for one offending row. */
  actionFor(row: Row): { steps: readonly Step[]; slots: Value[] } {
    const bound = this.derivation.bound.repair!;
    if (!this.#action) {
      const compiler = ruleCompiler(this.catalog, bound.slots, bound.violationSlots);
      const steps = bound.steps.map((step) => compileStep(this.catalog, compiler, step, this.definition.name));
      this.#action = { steps, newSlots: () => compiler.newSlots() };
    }
    const slots = this.#action.newSlots();
    fillSlots(slots, bound.violationSlots, row);
    return { steps: this.#action.steps, slots };
  }
}

/** Writing a row's own values back is no change. */
export function changedSince({ transaction: { writes } }: RuleContext, mark: number): boolean {
  const changes = writes.changes(mark, writes.mark, { has: (tree) => tree > 0 });
  return changes.some(({ before, after }) => !before || !after || !sameRow(before, after));
}

function firstOf(rows: Iterable<Row>, most: number): Row[] {
  const first: Row[] = [];
  for (const row of rows) if (first.push(row) >= most) break;
  return first;
}

/** A probe may evaluate an expression on a row that the query as written never reaches. Its failure settles nothing. */
function orFullEvaluation<Result>(narrowed: () => Result): Result | undefined {
  try {
    return narrowed();
  } catch (error) {
    if (isDataError(error)) return undefined;
    throw error;
  }
}
