import { DatabaseError } from '../base/errors.js';
import type { Catalog } from '../catalog/catalog.js';
import type { Assertion, Constraint, ForeignKey, Table, Trigger, View } from '../catalog/definitions.js';
import { rebased } from '../catalog/schema-conflicts.js';
import { type TableLayout, tableLayout } from '../catalog/table-layout.js';
import { DerivedViews } from '../incremental/derived-views.js';
import type { Journal } from '../incremental/summaries/stored-summary.js';
import type { SummarySet } from '../incremental/summaries/summary-set.js';
import { type Host, Execution } from '../query/execution.js';
import type { Sliced } from '../runtime/slices.js';
import type { Reader } from '../txn/store.js';
import type { SchemaFootprint } from '../txn/transaction-locks.js';
import type { TreeTransaction } from '../txn/transaction.js';
import type { Change } from '../txn/write-set.js';
import { NO_ITEMS } from '../values/lists.js';
import type { Row, Value } from '../values/types.js';
import { RuleNotes } from './rule-notes.js';

const MAX_TRIGGER_DEPTH = 100;

/** In place of a mark: what changed is not known, so all the data must be looked at. */
export const EVERYTHING = -1;

/** A rule that is checked after the fact, at the end of a statement or at commit, from the writes since a mark. */
export interface Rule {
  readonly definition: Constraint | Assertion;
  readonly tables: readonly TableLayout[];
  readonly summaries?: SummarySet;
  /** Makes the changes that the rule calls for. True means that it now holds, and needs no `check`. */
  repair?(context: RuleContext, from: number): boolean;
  check(context: RuleContext, from: number): void;
  /** A quicker `check` from mark 0 for the commit step, given all the changes. If it is false, `check` must decide. */
  settles?(context: RuleContext, changes: readonly Change[]): boolean;
  /** `check` from `EVERYTHING`, with pauses. */
  checkAll?(context: RuleContext): Sliced;
}

/** Rules in checking order, sorted once by what the checks will ask of them. */
export class RuleSet {
  readonly repairing: readonly Rule[];
  readonly postCommit: readonly Rule[];
  /** As declared, before any SET CONSTRAINTS. */
  readonly hasImmediate: boolean;

  constructor(readonly all: readonly Rule[]) {
    this.repairing = all.filter(({ repair }) => repair);
    this.postCommit = all.filter(({ definition }) => definition.timing === 'post commit');
    this.hasImmediate = all.some(({ definition: { timing } }) => timing === 'immediate' || timing === 'not deferrable');
  }
}

export const NO_RULES = new RuleSet([]);

export interface CompiledTrigger {
  readonly definition: Trigger;
  /** Column positions of UPDATE OF. */
  readonly updateOf: readonly number[] | undefined;
  /** SET NEW changes `after` in place. False if the trigger returned NULL, which skips the row. */
  fire(
    context: RuleContext,
    event: Trigger['events'][number],
    before: Row | undefined,
    after: Value[] | undefined,
    tables?: TransitionTables,
  ): boolean;
}

export interface TransitionTables {
  readonly before: readonly Row[];
  readonly after: readonly Row[];
}

export interface RuleHost extends Host {
  /** The option `verify`. */
  readonly verifies: boolean;
  nextRowId(layout: TableLayout): number;
  /** A row id tells an old offender from a new one, so a table that moves to another tree never gives one again. */
  continueRowIds(from: TableLayout, to: TableLayout): void;
  /** These two wait for the schema changes or writers that are in the way, and for a snapshot that shows them. */
  beforeFirstWrite(relation: number): void;
  beforeSchemaStep(footprint: SchemaFootprint, isLong: boolean): void;
  callFunction(name: string, args: readonly unknown[]): void;
  readonly actions: RuleActions;
}

/** What rules do rather than check. It comes from the layers above, as it is made of writes, which come under the rules. */
export interface RuleActions {
  /** In name order. */
  triggersOn(catalog: Catalog, target: Table | View): readonly CompiledTrigger[];
  runRepair(context: RuleContext, assertion: Assertion, offender: Row): void;
  runPostponedActions(context: RuleContext, key: ForeignKey): void;
}

/** A check that passed on the snapshot, to be repeated at commit if others have changed its tables. */
export interface Recheck {
  readonly rule: Rule;
  /** Reads the newest state, with this transaction's writes as they were at the time. */
  stillHolds(): boolean;
}

export interface RuleMark {
  readonly writes: number;
  readonly journal: number;
}

/** What the rules keep for one transaction. All of it goes back with `rollBackTo`. */
export class RuleContext implements Journal {
  /** The tables and views that statements have aimed at, whether or not they changed a row, and due assertions without a table. */
  targets: number[] = NO_ITEMS;
  /** The rules of `targets`, kept by enforcement.ts; valid for `activeFor` targets. */
  active = NO_RULES;
  activeFor = 0;
  rechecks: Recheck[] | undefined = undefined;
  /** The writes of the latest run of schema steps. Those saw to the rules themselves. */
  schemaWrites: { readonly from: number; readonly to: number } | undefined = undefined;
  /** Undefined until something is noted. */
  knownNotes: RuleNotes | undefined = undefined;
  #catalog: Catalog;
  #committedCatalog: Catalog;
  #views: DerivedViews | undefined = undefined;
  #claimed: Map<number, TableLayout> | undefined = undefined;
  #journal: (() => void)[] | undefined = undefined;
  #chain: string[] | undefined = undefined;

  constructor(
    readonly transaction: TreeTransaction,
    catalog: Catalog,
    readonly host: RuleHost,
  ) {
    this.#catalog = this.#committedCatalog = catalog;
  }

  get catalog(): Catalog {
    return this.#catalog;
  }

  /** The catalog without its own schema changes. */
  get committedCatalog(): Catalog {
    return this.#committedCatalog;
  }

  get notes(): RuleNotes {
    return (this.knownNotes ??= new RuleNotes(this));
  }

  get views(): DerivedViews {
    return (this.#views ??= new DerivedViews(this));
  }

  /** By tree, the tables that its schema changes have read whole. */
  get claimed(): Map<number, TableLayout> {
    return (this.#claimed ??= new Map());
  }

  get reader(): Reader {
    return this.transaction.reader;
  }

  /** Takes up the schema changes that others have committed. No rollback undoes it. */
  rebaseOn(committed: Catalog): void {
    this.#adopt(rebased(this.#catalog, this.#committedCatalog, committed));
    this.#committedCatalog = committed;
  }

  changeCatalog(catalog: Catalog): void {
    const [previous, base] = [this.#catalog, this.#committedCatalog];
    this.onRollback(() => this.#adopt(rebased(previous, base, this.#committedCatalog)));
    this.#adopt(catalog);
  }

  #adopt(catalog: Catalog): void {
    this.#catalog = catalog;
    this.active = NO_RULES;
    this.activeFor = 0;
  }

  /** Says that a schema step has made the writes since a mark. */
  endSchemaStep(start: number): void {
    const earlier = this.schemaWrites;
    this.onRollback(() => (this.schemaWrites = earlier));
    this.schemaWrites = { from: earlier?.to === start ? earlier.from : start, to: this.transaction.writes.mark };
  }

  layoutOf(table: number): TableLayout {
    return tableLayout(this.#catalog, this.#catalog.get('table', table));
  }

  noteTarget(target: number): void {
    const { targets } = this;
    if (targets.length === 0) this.targets = [target];
    else if (targets[0] !== target && !targets.includes(target)) targets.push(target);
  }

  get journalLength(): number {
    return this.#journal?.length ?? 0;
  }

  rollBackTo(mark: RuleMark): void {
    this.transaction.rollBackTo(mark.writes);
    while (this.#journal && this.#journal.length > mark.journal) this.#journal.pop()!();
  }

  onRollback(undo: () => void): void {
    (this.#journal ??= []).push(undo);
  }

  /** A check that is rolled back cannot be repeated, but its outcome was seen, so its tables count as read. */
  recheckAtCommit(recheck: Recheck): void {
    if (this.transaction.committing) return;
    const rechecks = (this.rechecks ??= []);
    rechecks.push(recheck);
    this.onRollback(() => this.countAsRead(rechecks.pop()!.rule));
  }

  countAsRead(rule: Rule): void {
    for (const table of rule.tables) this.transaction.lockWhole(table);
  }

  /** Runs a trigger's action, keeping count of how deep triggers have set each other off. */
  nested(name: string, action: () => void): void {
    const chain = (this.#chain ??= []);
    if (chain.length >= MAX_TRIGGER_DEPTH) throw endlessChain([...chain, name], `${MAX_TRIGGER_DEPTH} levels`);
    chain.push(name);
    try {
      action();
    } finally {
      chain.pop();
    }
  }
}

export function startExecution(
  context: RuleContext,
  slots: Value[],
  rowSets: Execution['rowSets'],
  reader = context.reader,
): Execution {
  const execution = new Execution(slots, reader, context.host);
  execution.rowSets = rowSets;
  return execution;
}

/** Names the last full cycle of `chain`. */
export function endlessChain(chain: readonly string[], limit: string): DatabaseError {
  const start = chain.lastIndexOf(chain[chain.length - 1], -2);
  const names = chain.slice(Math.max(start, 0)).map((name) => `"${name}"`);
  return new DatabaseError(
    '54001',
    `rules keep setting each other off, and were stopped after ${limit}: ${names.join(' -> ')}. Give one of them a condition that ends the chain.`,
  );
}
