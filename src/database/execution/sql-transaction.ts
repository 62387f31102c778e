/**
 * One SQL transaction, from its first statement to its commit. A statement runs synchronously and is undone whole
 * if it fails, or if it has to wait for a lock, in which case it is run again afterwards.
 */
import { systemKey, writeSystem } from '../../catalog/catalog-store.js';
import type { Catalog } from '../../catalog/catalog.js';
import { firstRedefined, firstReplaced } from '../../catalog/schema-conflicts.js';
import { TableLayout } from '../../catalog/table-layout.js';
import type { AssertionRule } from '../../constraints/assertions/assertion-rule.js';
import { failureAmong } from '../../constraints/assertions/refusal.js';
import { RuleContext, type RuleMark } from '../../constraints/context.js';
import { activeRules, endStatement, enforceAtCommit } from '../../constraints/enforcement.js';
import { rulesWatching } from '../../constraints/rule-book.js';
import { verifyCommit } from '../../constraints/verify.js';
import type { StatementEffects } from '../../constraints/writes/statement-effects.js';
import { tableWriter } from '../../constraints/writes/table-writer.js';
import { type Deadline, deadlineIn, runUntil, waitUntil } from '../../deadline.js';
import { DatabaseError, SerializationError } from '../../errors.js';
import { type LostAssertion, requireNoneLost } from '../../schema/lost-assertions.js';
import type { CommitHooks } from '../../txn/engine.js';
import { MustWait } from '../../txn/lock-manager.js';
import type { Store } from '../../txn/store.js';
import type { Isolation, Transaction } from '../../txn/transaction.js';
import { NO_ITEMS } from '../../values/lists.js';
import { StatementHost } from './host.js';
import { type Instance, asDatabaseError } from './instance.js';
import { writeReceipt } from './receipts.js';
import type { PendingRepair } from './repair-queue.js';
import type { Recording } from './replay.js';
import type { SessionState } from './session-state.js';
import type { EndAction, HostOwner } from './session-view.js';
import { millisecondsOf } from './settings.js';

/** The common case needs no promise, and no turn of the microtask queue. */
export type Eventually<Value> = Value | Promise<Value>;

export interface SqlTransactionOptions {
  readonly isolation: Isolation;
  readonly readOnly: boolean;
  /** See Transaction. The caller shows nothing until `commit` or `abandon` has finished. */
  readonly eager: boolean;
  readonly waitsForWriters?: boolean;
}

export interface Savepoint extends RuleMark {
  readonly grants: number;
}

/** See load.ts. */
export interface OpenLoad {
  readonly start: Savepoint;
  effects: StatementEffects;
  /** Roughly what its rows take, if triggers need them kept. */
  bytes: number;
}

export interface OpenIterator {
  /** Told of each rollback to a savepoint, with its write mark. */
  onRollback(mark: number): void;
  release(): void;
}

/** True for a table with indexes or summaries, and for those themselves. */
function hasCounterparts(catalog: Catalog, store: Store): boolean {
  if (!(store instanceof TableLayout)) return true;
  const table = catalog.find(store.table.id);
  if (table?.kind !== 'table') return false;
  return (
    tableWriter(catalog, table).indexes.length > 0 ||
    rulesWatching(catalog, table).all.some(({ definition }) =>
      catalog.dependents(definition.id).some(({ kind }) => kind === 'summary'),
    )
  );
}

export function endedError(): DatabaseError {
  return new DatabaseError(
    '25P01',
    'the transaction has ended. Await all its queries before its callback returns, and do not keep it for later.',
  );
}

/** Thrown by a statement's body that goes on after a pause. What it has done so far stays. */
export class Unfinished {
  constructor(readonly result: Promise<unknown>) {}
}

const NO_REPAIRS: readonly PendingRepair[] = [];
const NO_CHAIN: readonly string[] = [];

export class SqlTransaction implements HostOwner, CommitHooks {
  readonly transaction: Transaction;
  readonly host: StatementHost;
  readonly context: RuleContext;
  readOnly: boolean;
  /** Whether the first statement may move to a newer snapshot after waiting for a lock, rather than lose. */
  mayRestart: boolean;
  /** Statements that have taken a snapshot. */
  statements = 0;
  ended = false;
  isWaiting = false;
  committed = false;
  hasYielded = false;
  /** For a POST COMMIT repair: its assertion, and the rules that led to it. */
  repairs: { readonly assertion: number; readonly chain: readonly string[] } | undefined = undefined;
  iterators: Set<OpenIterator> | undefined = undefined;
  load: OpenLoad | undefined = undefined;
  /** Of the statement that is running. */
  deadline: Deadline | undefined = undefined;
  /** What the statement or callback that the transaction was begun for has given. */
  result: unknown = undefined;
  /** Called just before the commit, once each time it is tried. */
  beforeCommit: (() => void) | undefined = undefined;
  /** Set while everything that it has done could be replayed. */
  recording: Recording | undefined = undefined;
  #lostAssertions: readonly LostAssertion[] = NO_ITEMS;
  /** The catalog before its first schema statement. */
  originalCatalog: Catalog | undefined;
  #footprintBeforeReplay: Set<number> | undefined = undefined;
  #sleeps: HostOwner['sleeps'] | undefined = undefined;
  #endActions: Map<string, EndAction> | undefined = undefined;
  #rerunActions: (() => void)[] | undefined = undefined;
  /** The committed catalog that `context.catalog` is, or is derived from. */
  #committedCatalog: Catalog;
  #pendingRepairs: readonly PendingRepair[] = NO_REPAIRS;

  constructor(
    readonly instance: Instance,
    readonly session: SessionState,
    options: SqlTransactionOptions,
  ) {
    this.transaction = instance.engine.begin(options.isolation, options.eager);
    this.readOnly = options.readOnly;
    this.mayRestart = options.eager;
    this.transaction.waitsForWriters = options.waitsForWriters === true;
    this.host = new StatementHost(instance, session, this);
    this.#committedCatalog = instance.catalogs.at(this.transaction.visibleCommit);
    this.context = new RuleContext(this.transaction, this.#committedCatalog, this.host);
  }

  get catalog(): Catalog {
    return this.context.catalog;
  }

  get sleeps(): HostOwner['sleeps'] {
    return (this.#sleeps ??= { begun: 0, done: 0 });
  }

  get lostAssertions(): readonly LostAssertion[] {
    return this.#lostAssertions;
  }

  setLostAssertions(lost: readonly LostAssertion[]): void {
    const previous = this.#lostAssertions;
    this.context.onRollback(() => (this.#lostAssertions = previous));
    this.#lostAssertions = lost;
  }

  atEnd(subject: string, action: EndAction): void {
    if (!(this.#endActions ??= new Map()).has(subject)) this.#endActions.set(subject, action);
  }

  beforeRerun(action: () => void): void {
    (this.#rerunActions ??= []).push(action);
  }

  requireWritable(what: string): void {
    if (this.instance.settings.readOnly || this.session.caller?.isReadOnly)
      throw new DatabaseError('25006', `cannot run ${what}: the database was opened read-only`);
    if (this.readOnly) throw new DatabaseError('25006', `cannot run ${what} in a read-only transaction`);
    if (this.instance.storage.failure !== undefined) throw this.instance.storage.failure;
  }

  savepoint(): Savepoint {
    const { transaction, context } = this;
    return { writes: transaction.writes.mark, journal: context.journalLength, grants: transaction.locks.grantCount };
  }

  rollBackTo(savepoint: Savepoint): void {
    this.recording = undefined;
    this.context.rollBackTo(savepoint);
    this.transaction.locks.releaseSince(savepoint.grants);
    if (this.iterators) for (const iterator of this.iterators) iterator.onRollback(savepoint.writes);
  }

  /**
   * Whether the next statement may take a new snapshot; if so, it moves to that snapshot's schema. At read committed,
   * a transaction stays where it is once it is bound to fail, if the newer schema or indexes would not fit its writes.
   */
  #mayAdvance(): boolean {
    const { transaction, context } = this;
    if (transaction.snapshot !== undefined && transaction.isolation !== 'read committed') return false;
    if (transaction.writes.mark > 0 && this.#isOvertaken()) return false;
    const catalog = this.instance.catalogs.at(transaction.visibleCommit);
    if (catalog === this.#committedCatalog) return true;
    if (context.catalog !== this.#committedCatalog) return false;
    if (transaction.writes.mark > 0 && firstRedefined(context.catalog, catalog, context.targets)) return false;
    context.adoptCatalog((this.#committedCatalog = catalog));
    return true;
  }

  #isOvertaken(): boolean {
    return this.transaction.isOvertaken((store) => hasCounterparts(this.catalog, store));
  }

  /** The trees in which a commit could make this transaction lose. */
  footprint(): Set<number> {
    if (this.#footprintBeforeReplay) return this.#footprintBeforeReplay;
    const trees = this.transaction.footprint();
    for (const { rule } of this.context.rechecks ?? []) for (const { tree } of rule.tables) trees.add(tree);
    return trees;
  }

  /** Runs `body` as one statement, followed by the immediate rules. LOCK and SET pass `takesSnapshot` false. */
  statement<Result>(body: (txn: SqlTransaction) => Result, takesSnapshot = true): Eventually<Result> {
    return this.statementWith(body, undefined, takesSnapshot);
  }

  /** The same without a closure. Locks past `grants` were won while it waited, and go if it fails. */
  statementWith<Input, Result>(
    body: (txn: SqlTransaction, input: Input) => Result,
    input: Input,
    takesSnapshot = true,
    grants = this.transaction.locks.grantCount,
  ): Eventually<Result> {
    const { transaction, context } = this;
    const writes = transaction.writes.mark;
    const journal = context.journalLength;
    try {
      if (takesSnapshot) {
        transaction.beginStatement(this.#mayAdvance());
        this.statements++;
      } else if (!transaction.snapshot) {
        this.#mayAdvance();
      }
      this.host.beginStatement();
      this.#rerunActions = undefined;
      const result =
        this.deadline === undefined
          ? this.#run(body, input, writes)
          : this.#runInTime(this.deadline, body, input, writes);
      transaction.predicates.endStatement();
      return result;
    } catch (error) {
      return this.#afterThrow(error, body, input, takesSnapshot, { writes, journal, grants });
    }
  }

  #afterThrow<Input, Result>(
    error: unknown,
    body: (txn: SqlTransaction, input: Input) => Result,
    input: Input,
    takesSnapshot: boolean,
    start: Savepoint,
  ): Eventually<Result> {
    this.transaction.predicates.endStatement();
    if (error instanceof Unfinished) {
      return error.result
        .then((result) => (this.requireOpen(), this.#run(() => result as Result, input, start.writes)))
        .catch((later: unknown) => this.#afterThrow(later, body, input, takesSnapshot, start));
    }
    if (error instanceof MustWait) return this.#runAgain(error, body, input, takesSnapshot, start);
    this.#sleeps = undefined;
    if (!this.ended) this.rollBackTo(start);
    throw asDatabaseError(error);
  }

  /** Between the slices of long work. Only a transaction that records what it reads, or has read nothing else, can move. */
  catchUp(): void {
    const { instance, transaction, context } = this;
    const isUntracked =
      transaction.isolation === 'repeatable read' && (this.statements > 1 || transaction.writes.mark > 0);
    if (isUntracked || this.iterators?.size || instance.catalogs.newest !== this.#committedCatalog) return;
    const rules = [...activeRules(context).all, ...(context.rechecks ?? []).map(({ rule }) => rule)];
    if (!rules.some(({ tables }) => tables.some((table) => transaction.changedByOthers(table))))
      instance.engine.catchUp(transaction);
  }

  #run<Input, Result>(body: (txn: SqlTransaction, input: Input) => Result, input: Input, writes: number): Result {
    const result = body(this, input);
    if (this.load === undefined) endStatement(this.context, writes);
    this.#sleeps = undefined;
    return result;
  }

  #runInTime<Input, Result>(
    deadline: Deadline,
    body: (txn: SqlTransaction, input: Input) => Result,
    input: Input,
    writes: number,
  ): Result {
    return runUntil(deadline, () => this.#run(body, input, writes));
  }

  async #runAgain<Input, Result>(
    wait: MustWait,
    body: (txn: SqlTransaction, input: Input) => Result,
    input: Input,
    takesSnapshot: boolean,
    start: Savepoint,
  ): Promise<Result> {
    this.recording = undefined;
    this.context.rollBackTo(start);
    for (const action of this.#rerunActions ?? []) action();
    try {
      await this.#waitFor(wait);
    } catch (error) {
      this.#sleeps = undefined;
      if (!this.ended) this.rollBackTo(start);
      throw error;
    }
    if (takesSnapshot && --this.statements === 0 && this.mayRestart) this.transaction.forgetReads();
    return this.statementWith(body, input, takesSnapshot, start.grants);
  }

  /** The holder may have committed, and the next snapshot must show that. */
  async #waitFor({ ready }: MustWait): Promise<void> {
    const { instance } = this;
    if (instance.contention.favoured?.attempt === this.transaction) instance.contention.resumeOthers();
    // A build that waits must not hold back the one that it waits for.
    instance.engine.buildClaims.release(this.transaction);
    const limitMs = this.#sleeps ? 0 : millisecondsOf(this.session.setting('lock_timeout') ?? '0');
    const patient = waitUntil(deadlineIn(limitMs), ready).catch((error: unknown) => {
      throw limitMs > 0 && (error as DatabaseError).code === '57014'
        ? new DatabaseError('55P03', 'canceling statement due to lock timeout')
        : error;
    });
    this.isWaiting = true;
    instance.waits++;
    instance.waitingStatements++;
    await waitUntil(this.deadline, patient)
      .finally(() => ((this.isWaiting = false), instance.waitingStatements--))
      .catch((error: unknown) => {
        this.transaction.locks.stopWaiting(asDatabaseError(error));
        instance.advisoryLocks.stopWaiting(this.session);
        throw error;
      });
    await instance.storage.whenDurable(instance.storage.lastCommit);
    this.requireOpen();
  }

  requireOpen(): void {
    this.instance.requireUsable();
    if (this.ended) throw endedError();
  }

  /** Rolls back, or lets go after a commit. */
  end(durable?: Promise<void>, isCommit = false): void {
    if (this.ended) return;
    this.ended = true;
    if (this.#endActions !== undefined) {
      this.instance.advisoryLocks.stopWaiting(this.session);
      for (const action of this.#endActions.values()) action(isCommit, durable);
    }
    if (this.iterators !== undefined) for (const iterator of this.iterators) iterator.release();
    if (this.transaction.filledTrees !== undefined) this.instance.catalogs.discardUnused(this.transaction.filledTrees);
    this.instance.engine.end(this.transaction, durable);
  }

  /** Rolls back, and fails with `error` once whatever it was based on can no longer be lost. */
  async abandon(error: unknown): Promise<never> {
    const { storage } = this.instance;
    const sawNewest = this.transaction.eager || this.transaction.committing || error instanceof SerializationError;
    this.end();
    if (sawNewest && !storage.failure) await storage.whenDurable(storage.lastCommit);
    throw error;
  }

  /** Ends when the commit is durable; `afterCommit` must follow. If it fails, the transaction is rolled back. */
  commit(mayGiveWay = true): Eventually<void> {
    const { instance, transaction } = this;
    if (transaction.writes.mark === 0 && !this.host.drawn && !this.repairs) {
      const seen = transaction.reader.snapshot;
      this.end(undefined, true);
      instance.collectGarbage();
      return instance.storage.whenDurable(seen);
    }
    const turn = mayGiveWay ? instance.contention.giveWay(transaction) : undefined;
    if (turn !== undefined) return this.#commitAfter(turn);
    const build = instance.engine.buildClaims.inTheWayOf(transaction);
    if (build !== undefined)
      return this.#commitAfter(waitUntil(this.deadline, build).catch((error: unknown) => this.abandon(error)));

    const writes = transaction.writes.mark;
    const journal = this.context.journalLength;
    let commit: number;
    try {
      this.requireOpen();
      this.beforeCommit?.();
      this.#requireSameSchema();
      if (this.#lostAssertions.length > 0) requireNoneLost(this.#lostAssertions, this.originalCatalog!, this.catalog);
      commit = instance.engine.commit(transaction, this);
    } catch (error) {
      if (error instanceof MustWait) return this.#commitAgain(error, { writes, journal });
      if (error instanceof SerializationError && this.#replay()) return this.commit(false);
      return this.abandon(asDatabaseError(error));
    }
    if (this.catalog !== this.#committedCatalog) {
      instance.catalogs.publish(
        commit,
        this.catalog,
        transaction.writes.trees.flatMap(({ store }) => (store.scratch ? [] : [store.tree])),
      );
    }
    if (this.#pendingRepairs.length > 0 || this.repairs !== undefined)
      instance.repairQueue.record(this.#pendingRepairs, this.repairs?.assertion);
    const durable = instance.storage.whenDurable(commit);
    this.committed = true;
    this.end(durable, true);
    return durable;
  }

  /** After a lost validation. True if its statements have all had the same outcome on the newest state. */
  #replay(): boolean {
    const { recording, transaction, context, instance, host } = this;
    this.recording = undefined;
    const isWhole = recording?.statements.length === this.statements && transaction.isolation === 'serializable';
    if (!recording || !isWhole || transaction.committing || instance.catalogs.newest !== this.catalog) return false;
    const footprint = this.footprint();
    host.repeatDraws();
    const repeats = recording.replay(context);
    if (repeats) instance.engine.conflicts--;
    else this.#footprintBeforeReplay = footprint;
    return repeats;
  }

  async #commitAfter(turn: Promise<void>): Promise<void> {
    await turn;
    return this.commit(false);
  }

  async #commitAgain(wait: MustWait, start: RuleMark): Promise<void> {
    this.context.rollBackTo(start);
    this.transaction.setCommitting(false);
    await this.#waitFor(wait).catch((error: unknown) => this.abandon(error));
    return this.commit();
  }

  /** Runs the repairs that the commit owes, and lets checkpoints and the event loop catch up. */
  afterCommit(): Eventually<void> {
    const { instance } = this;
    if (!this.committed || instance.closed) return;
    instance.collectGarbage();
    const repaired =
      instance.repairQueue.statuses.size > 0
        ? instance.runRepairs(this.#pendingRepairs, this.repairs?.chain ?? NO_CHAIN)
        : undefined;
    return repaired ?? instance.storage.backPressure();
  }

  #requireSameSchema(): void {
    const { transaction, context } = this;
    const { newest } = this.instance.catalogs;
    const known = this.#committedCatalog;
    if (newest === known || transaction.writes.mark === 0) return;
    const changed =
      firstRedefined(known, newest, context.targets) ?? firstReplaced(known, newest, transaction.footprint());
    if (!changed && context.catalog === known) return;
    this.instance.engine.conflicts++;
    const what = changed ? `the definition or the rules of "${changed.name}"` : 'the schema';
    throw new SerializationError(`a concurrent transaction changed ${what}. Run the transaction again.`, {
      table: changed?.name,
    });
  }

  /** The second part of the commit step. */
  prepare(): void {
    const { instance, transaction, context } = this;
    this.#pendingRepairs = NO_REPAIRS;
    if (this.deadline !== undefined)
      runUntil(this.deadline, () => transaction.writes.mark > 0 && enforceAtCommit(context, this));
    else if (transaction.writes.mark > 0) enforceAtCommit(context, this);
    if (instance.settings.verify && transaction.writes.mark > 0)
      verifyCommit(
        context,
        [...instance.repairQueue.statuses.keys(), ...this.#pendingRepairs.map(({ assertion }) => assertion)],
        instance.catalogs.newest !== this.#committedCatalog,
      );
    if (this.#pendingRepairs.length > 0 || this.repairs !== undefined)
      instance.repairQueue.write(transaction, this.#pendingRepairs, this.repairs?.assertion);
    const asked = this.session.caller?.receiptFor?.(this.result, context.catalog);
    if (asked)
      writeReceipt(transaction, asked.lane, {
        sequence: asked.sequence,
        time: Date.now(),
        outcome: asked.outcome,
        isPartial: this.session.isInMidScript,
      });
    const changesSchema = context.catalog !== this.#committedCatalog;
    if (!changesSchema && this.host.drawn === undefined) return;
    const catalog = changesSchema ? context.catalog : instance.catalogs.newest;
    for (const old of changesSchema ? this.#committedCatalog.notIn(catalog) : []) {
      const kept = catalog.find(old.id);
      if (old.kind === 'sequence' && (kept?.kind !== 'sequence' || kept.counter !== old.counter))
        writeSystem(transaction, systemKey('counter', old.counter), undefined);
    }
    for (const id of this.host.drawn ?? []) {
      const sequence = catalog.find(id);
      if (sequence?.kind === 'sequence') instance.counters.save(transaction, sequence.counter);
    }
  }

  notePendingRepair(rule: AssertionRule, from: number): void {
    const scope = rule.scopeSince(this.context, from);
    const found = rule.violationsIn(this.context, scope, 1);
    if (found.length === 0) return;
    // No repair can mend what cannot be evaluated.
    const failure = failureAmong(rule.definition.name, found);
    if (failure) throw failure;
    this.#pendingRepairs = [...this.#pendingRepairs, { assertion: rule.definition.id, found: { rule, scope: scope! } }];
  }
}
