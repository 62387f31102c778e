import type { Catalog } from '../../catalog/catalog.js';
import type { Assertion } from '../../catalog/definitions.js';
import { type TableLayout, describeValues, tableLayout } from '../../catalog/table-layout.js';
import { ConstraintError, invariant } from '../../errors.js';
import type { Reader } from '../../txn/store.js';
import type { Change } from '../../txn/write-set.js';
import { NO_ITEMS } from '../../values/lists.js';
import type { Row, SqlType, Value } from '../../values/types.js';
import { type Step, compileStep, runSteps } from '../triggers/action.js';
import { fillSlots, ruleCompiler } from '../compiler.js';
import { EVERYTHING, type Rule, type RuleContext, endlessChain } from '../context.js';
import { rowText, sameRow } from '../rows.js';
import { MAX_REPORTED_ROWS, reportRows } from '../violation.js';
import { type Derivation, type Route, derivation } from './derivation.js';
import { isDataError } from './expressions.js';
import { PartRunner, type States, type Suspects } from './probes.js';
import { SummaryLayout } from './summary-layout.js';
import { Summary } from './summary.js';
import { bookmarkingReader } from './tallies.js';

const MAX_REPAIR_ROUNDS = 1000;
/** A change is checked by one full evaluation once it has this many rows, and is this share of the tables. */
const BULK_ROWS = 1000;
const BULK_SHARE = 0.25;

/** Where to look for violations: for each part, its suspects, or undefined for everywhere. */
export type Scope = readonly (Suspects | undefined)[];

export interface Violation {
  readonly runner: PartRunner;
  readonly row: Row;
}

export class AssertionRule implements Rule {
  readonly tables: readonly TableLayout[];
  readonly derivation: Derivation;
  readonly runners: readonly PartRunner[];
  /** By signature. */
  readonly summaries = new Map<string, Summary>();
  readonly repair: Rule['repair'];
  readonly everywhere: Scope;
  readonly #summaryList: readonly Summary[];
  readonly #isAllSummarised: boolean;
  readonly #trees: ReadonlySet<number>;
  readonly #hasTallies: boolean;
  #action: { steps: readonly Step[]; newSlots(): Value[] } | undefined;

  constructor(
    private readonly catalog: Catalog,
    readonly definition: Assertion,
  ) {
    this.derivation = derivation(catalog, definition);
    const { bound, parts, tables, summaries, readers } = this.derivation;
    this.tables = tables.map((table) => tableLayout(catalog, table));
    this.#trees = new Set(tables.map((table) => table.tree));
    this.runners = parts.map((part) => new PartRunner(catalog, bound.slots, part));
    this.everywhere = parts.map(() => undefined);
    for (const [signature, plan] of summaries) {
      const stored = catalog
        .all('summary')
        .find((each) => each.assertion === definition.id && each.signature === signature);
      invariant(stored, `assertion "${definition.name}" lacks a summary`);
      const summary = new Summary(
        stored.tree,
        tableLayout(catalog, plan.scan.table),
        new SummaryLayout(plan, bound.slots),
      );
      this.summaries.set(signature, summary);
      readers.set(signature, (reader, keys) => summary.read(reader, keys));
    }
    this.#summaryList = [...this.summaries.values()];
    this.#hasTallies = this.#summaryList.some(({ hasTallies }) => hasTallies);
    const isExact = (signature: string): boolean => !this.summaries.get(signature)!.mayFail;
    this.#isAllSummarised =
      [...summaries.keys()].every(isExact) &&
      parts.every(({ routes }) => routes.every((route) => route.summaries.length > 0));
    this.repair = definition.repair && ((context, from) => this.#repairUntilItHolds(context, from));
  }

  check(context: RuleContext, from: number): void {
    const found = this.#violationsSince(context, from, MAX_REPORTED_ROWS);
    if (found.length > 0) throw this.refusal(context, found);
  }

  /** True if every route leads through a summary, and the writes cancel out in all of them. That holds on any snapshot. */
  #cancelsOut({ transaction }: RuleContext, from: number): boolean {
    if (from === EVERYTHING || !this.#isAllSummarised) return false;
    const summaries = this.#summaryList;
    for (let i = 0; i < summaries.length; i++)
      if (summaries[i].changedBetween(transaction, from, transaction.writes.mark)) return false;
    return true;
  }

  #readerAt(context: RuleContext, mark: number): Reader {
    return this.#hasTallies ? bookmarkingReader(context, mark) : context.transaction.readerAt(mark);
  }

  refreshSummaries(context: RuleContext): void {
    for (let i = 0; i < this.#summaryList.length; i++) this.#summaryList[i].refresh(context);
  }

  /** What the writes since a mark could have broken. Undefined if nothing. */
  scopeSince(context: RuleContext, from: number): Scope | undefined {
    this.refreshSummaries(context);
    return this.#scopeBetween(context, from, context.transaction.writes.mark);
  }

  #scopeBetween(context: RuleContext, from: number, to: number): Scope | undefined {
    if (from === EVERYTHING) return this.everywhere;
    const { transaction, host } = context;
    const matters = ({ summaries }: Route): boolean =>
      summaries.every((signature) => this.summaries.get(signature)!.changedBetween(transaction, from, to));
    const routes = this.runners.map(({ part }) => part.routes.filter(matters));
    if (routes.every((list) => list.length === 0)) return undefined;
    const changes = transaction.writes.changes(from, to, this.#trees);
    if (changes.length === 0) return undefined;
    if (this.#isBulk(context, changes)) return this.everywhere;
    const states = { after: this.#readerAt(context, to), before: this.#readerAt(context, from), host };
    return this.runners.map((runner, i) => orFullEvaluation(() => runner.suspects(routes[i], changes, states)));
  }

  #isBulk({ reader }: RuleContext, changes: readonly Change[]): boolean {
    return (
      changes.length >= BULK_ROWS &&
      changes.length >= BULK_SHARE * this.tables.reduce((rows, table) => rows + reader.estimateRows(table), 0)
    );
  }

  violations(scope: Scope, states: States, most: number): Violation[] {
    const found: Violation[] = [];
    this.runners.forEach((runner, i) => {
      const suspects = scope[i];
      const wanted = most - found.length;
      if (suspects?.size === 0 || wanted === 0) return;
      const rows =
        (suspects && orFullEvaluation(() => runner.find(suspects, states, wanted))) ??
        runner.find(undefined, states, wanted);
      for (const row of rows) found.push({ runner, row });
    });
    return found;
  }

  violationsAt(context: RuleContext, scope: Scope | undefined, mark: number, most: number): Violation[] {
    if (!scope) return [];
    const after = this.#readerAt(context, mark);
    return this.violations(scope, { after, before: after, host: context.host }, most);
  }

  #violationsSince(context: RuleContext, from: number, most: number): Violation[] {
    this.refreshSummaries(context);
    return this.#cancelsOut(context, from) ? NO_ITEMS : this.#probeSince(context, from, most);
  }

  /** Before the commit step, the answer comes from a snapshot, so the same question is asked again at commit. */
  #probeSince(context: RuleContext, from: number, most: number): Violation[] {
    const { transaction } = context;
    const to = transaction.writes.mark;
    const ask = (): Violation[] => this.violationsAt(context, this.#scopeBetween(context, from, to), to, most);
    if (transaction.committing) return ask();
    if (from !== EVERYTHING && !transaction.writes.hasChanges(from, to, this.#trees)) return [];
    const summarise = (violations: Violation[]): string =>
      violations
        .map(({ row }) => `(${rowText(row)})`)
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
      const found = this.#violationsSince(context, from, Infinity);
      if (found.length === 0) return true;
      this.requireRoundsLeft(round);
      const start = context.transaction.writes.mark;
      for (const { row } of found) {
        const { steps, slots } = this.actionFor(row);
        runSteps(context, steps, slots);
      }
      if (!changedSince(context, start)) throw this.refusal(context, found, true);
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

  refusal(context: RuleContext | undefined, found: readonly Violation[], repairFailed = false): ConstraintError {
    const columnsOf = ({ runner }: Violation): { name: string; type: SqlType }[] =>
      runner.part.outputs.map(({ name, value }) => ({ name, type: value.type }));
    const shown = found.filter(({ row }) => row.length > 0).slice(0, MAX_REPORTED_ROWS);
    const example =
      shown.length > 0
        ? ` by ${describeValues(columnsOf(shown[0]), shown[0].row)}${found.length > 1 ? ' and others' : ''}`
        : '';
    const { name } = this.definition;
    const table = this.tables.find(({ tree }) => context?.transaction.writes.touches(tree)) ?? this.tables.at(0);
    return new ConstraintError(
      '23514',
      `assertion "${name}" is violated${example}${repairFailed ? ', and its repair changed nothing' : ''}`,
      {
        constraint: name,
        table: table?.name,
        rows: shown.flatMap((violation) => reportRows(columnsOf(violation), [violation.row])),
      },
    );
  }
}

/** Writing a row's own values back is no change. */
export function changedSince({ transaction: { writes } }: RuleContext, mark: number): boolean {
  const changes = writes.changes(mark, writes.mark, { has: (tree) => tree > 0 });
  return changes.some(({ before, after }) => !before || !after || !sameRow(before, after));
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
