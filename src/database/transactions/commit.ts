/** A transaction's way out: the waits and checks before the commit step, the step's second part, and what is owed after it. */
import { SerializationError } from '../../base/errors.js';
import type { Eventually } from '../../base/eventually.js';
import { isTemporary } from '../../base/qualified-names.js';
import { systemKey, writeSystem } from '../../catalog/catalog-store.js';
import { firstReplaced } from '../../catalog/schema-conflicts.js';
import type { AssertionRule } from '../../constraints/assertions/assertion-rule.js';
import { failureAmong } from '../../constraints/assertions/refusal.js';
import type { RuleMark } from '../../constraints/context.js';
import { enforceAtCommit } from '../../constraints/enforcement.js';
import { verifyCommit } from '../../constraints/verify.js';
import { runUntil } from '../../runtime/deadline.js';
import type { CommitHooks } from '../../txn/engine.js';
import { MustWait } from '../../txn/lock-manager.js';
import { asDatabaseError } from '../instance/instance.js';
import type { PendingRepair } from '../repairs/repair-queue.js';
import { endTemporaryRows } from '../sessions/temporary-objects.js';
import { waitFor } from '../statements/statement-runner.js';
import { writeReceipt } from './receipts.js';
import { schemaConflictError } from './schema-changes.js';
import type { SqlTransaction } from './sql-transaction.js';

const NO_REPAIRS: readonly PendingRepair[] = [];
const NO_CHAIN: readonly string[] = [];

/** What a commit must know of the work that its transaction was begun for. */
export interface Purpose {
  /** See CommitHooks. */
  readonly hasYielded?: boolean;
  /** For a POST COMMIT repair: its assertion, and the rules that led to it. */
  readonly repairs?: { readonly assertion: number; readonly chain: readonly string[] };
}

/** Rolls back, and fails with `error` once whatever it was based on can no longer be lost. */
export async function abandon(txn: SqlTransaction, error: unknown): Promise<never> {
  const { storage } = txn.instance;
  const sawNewest = txn.transaction.eager || txn.transaction.committing || error instanceof SerializationError;
  txn.end();
  if (sawNewest && !storage.failure) await storage.whenDurable(storage.lastCommit);
  throw error;
}

/** The trees in which a commit could make this transaction lose. */
export function treesAtStake({ transaction, context }: SqlTransaction): Set<number> {
  const trees = transaction.footprint();
  for (const { rule } of context.rechecks ?? []) for (const { tree } of rule.tables) trees.add(tree);
  return trees;
}

export class Commit implements CommitHooks {
  /** Set once its record is in the log. */
  isMade = false;
  /** `treesAtStake` as they were, if a replay has since undone the transaction. */
  lostTrees: Set<number> | undefined = undefined;
  #pendingRepairs = NO_REPAIRS;

  constructor(
    private readonly txn: SqlTransaction,
    private readonly purpose: Purpose = {},
    /** What the statement or callback has given, for a receipt. */
    private readonly result?: unknown,
  ) {}

  get hasYielded(): boolean {
    return this.purpose.hasYielded === true;
  }

  /** Ends when the commit is durable; `settle` must follow. If it fails, the transaction is rolled back. */
  run(mayGiveWay = true): Eventually<void> {
    const { txn } = this;
    const { instance, transaction, context } = txn;
    const isEmpty = transaction.writes.mark === 0 && txn.host.drawn === undefined && this.purpose.repairs === undefined;
    // One that has been rolled back has lost its locks, and is refused below even if it wrote nothing.
    if (isEmpty && !txn.ended) {
      const seen = transaction.reader.snapshot;
      txn.end(undefined, true);
      instance.releaseUnneeded();
      return instance.storage.whenDurable(seen);
    }
    const turn = mayGiveWay ? instance.contention.giveWay(transaction) : undefined;
    if (turn !== undefined) return this.#runAfter(turn);

    const writes = transaction.writes.mark;
    const journal = context.journalLength;
    let commit: number;
    try {
      txn.requireOpen();
      if (txn.session.temporarySchema !== undefined) this.#settleTemporary(txn.session.temporarySchema);
      if (transaction.racesSchemaChanges) this.#awaitSchemaChanges();
      txn.knownSchemaChanges?.beforeCommit();
      if (instance.catalogs.newest !== context.committedCatalog) this.#requireFittingSchema();
      commit = instance.engine.commit(transaction, this);
    } catch (error) {
      if (error instanceof MustWait) return this.#runAgain(error, { writes, journal });
      if (error instanceof SerializationError && this.#replay()) return this.run(false);
      return abandon(txn, asDatabaseError(error));
    }
    return this.#publish(commit);
  }

  async #runAfter(turn: Promise<void>): Promise<void> {
    await turn;
    return this.run(false);
  }

  async #runAgain(wait: MustWait, start: RuleMark): Promise<void> {
    const { txn } = this;
    await waitFor(txn, wait, () => {
      txn.context.rollBackTo(start);
      txn.transaction.setCommitting(false);
    }).catch((error: unknown) => abandon(txn, asDatabaseError(error)));
    return this.run();
  }

  /** If nobody else can see anything that it has written, it takes its place in the order at its snapshot, as a reader does. */
  #settleTemporary(schema: string): void {
    const { txn } = this;
    const { transaction } = txn;
    endTemporaryRows(txn);
    transaction.predicates.endStatement();
    if (!txn.schemaChanges.isConfinedTo(schema)) return;
    transaction.predicates.endIterators();
    // A key's action in another session can write to a temporary table.
    transaction.predicates.remove(({ brokenBy, store }) => brokenBy === 'change' && !isTemporary(store.name));
  }

  /** Its writes have kept no schema change waiting, and must not now land under one. */
  #awaitSchemaChanges(): void {
    const { instance, transaction } = this.txn;
    if (instance.engine.lockManager.lockables.size === 0) return;
    for (const relation of this.txn.schemaChanges.used) transaction.locks.useTable(relation, 'row exclusive');
  }

  #requireFittingSchema(): void {
    const { instance, transaction, context, schemaChanges } = this.txn;
    if (transaction.writes.mark === 0) return;
    const { newest } = instance.catalogs;
    const replaced = firstReplaced(context.committedCatalog, newest, transaction.treesRead());
    const conflict = schemaChanges.conflictWith(newest) ?? (replaced && { table: replaced.name });
    if (conflict === undefined) return;
    instance.engine.conflicts++;
    throw schemaConflictError(conflict);
  }

  /** After a lost validation. True if its statements have all had the same outcome on the newest state. */
  #replay(): boolean {
    const { txn } = this;
    const { recording, transaction, instance } = txn;
    txn.recording = undefined;
    const isWhole = recording?.statements.length === txn.statements && transaction.isolation === 'serializable';
    if (!recording || !isWhole || transaction.committing || instance.catalogs.newest !== txn.catalog) return false;
    const trees = treesAtStake(txn);
    txn.host.repeatDraws();
    const repeats = recording.replay(txn.context);
    if (repeats) instance.engine.conflicts--;
    else this.lostTrees = trees;
    return repeats;
  }

  /** The second part of the commit step. It reads the newest state, and so goes by the newest schema. */
  finishWrites(): void {
    const { txn } = this;
    const { instance, transaction, context, deadline } = txn;
    const { repairs } = this.purpose;
    if (instance.catalogs.newest !== context.committedCatalog) context.rebaseOn(instance.catalogs.newest);
    this.#pendingRepairs = NO_REPAIRS;
    if (transaction.writes.mark > 0) {
      if (deadline === undefined) enforceAtCommit(context, this);
      else runUntil(deadline, () => enforceAtCommit(context, this));
      if (instance.settings.verify) this.#verify();
    }
    if (this.#pendingRepairs.length > 0 || repairs !== undefined)
      instance.repairQueue.write(transaction, this.#pendingRepairs, repairs?.assertion);
    const asked = txn.session.caller?.receiptFor?.(this.result, context.catalog);
    if (asked)
      writeReceipt(transaction, asked.lane, {
        sequence: asked.sequence,
        time: Date.now(),
        outcome: asked.outcome,
        isPartial: txn.session.isInMidScript,
      });
    if (context.catalog !== context.committedCatalog || txn.host.drawn !== undefined) this.#saveCounters();
  }

  notePendingRepair(rule: AssertionRule, from: number): void {
    const { context } = this.txn;
    const scope = rule.scopeSince(context, from);
    const found = rule.violationsIn(context, scope, 1);
    if (found.length === 0) return;
    // No repair can mend what cannot be evaluated.
    const failure = failureAmong(rule.definition.name, found);
    if (failure) throw failure;
    this.#pendingRepairs = [...this.#pendingRepairs, { assertion: rule.definition.id, found: { rule, scope: scope! } }];
  }

  #verify(): void {
    const { instance, context } = this.txn;
    const owed = [...instance.repairQueue.statuses.keys(), ...this.#pendingRepairs.map(({ assertion }) => assertion)];
    verifyCommit(context, owed);
  }

  #saveCounters(): void {
    const { instance, transaction, context, host } = this.txn;
    const { catalog, committedCatalog } = context;
    if (catalog !== committedCatalog) instance.catalogs.saveNextId(transaction);
    for (const old of catalog !== committedCatalog ? committedCatalog.notIn(catalog) : []) {
      const kept = catalog.find(old.id);
      if (old.kind === 'sequence' && (kept?.kind !== 'sequence' || kept.counter !== old.counter))
        writeSystem(transaction, systemKey('counter', old.counter), undefined);
    }
    for (const id of host.drawn ?? []) {
      const sequence = catalog.find(id);
      if (sequence?.kind === 'sequence') instance.counters.save(transaction, sequence.counter);
    }
  }

  #publish(commit: number): Eventually<void> {
    const { txn } = this;
    const { instance, transaction, context } = txn;
    const { repairs } = this.purpose;
    if (context.catalog !== context.committedCatalog) {
      const written = transaction.writes.trees.flatMap(({ store }) => (store.scratch ? [] : [store.tree]));
      // The writes in the history hold the layouts of their trees, and through those the catalog that is now replaced.
      instance.engine.history.charge(commit, instance.catalogs.newest.bytes);
      instance.catalogs.publish(commit, context.catalog, written);
    }
    if (this.#pendingRepairs.length > 0 || repairs !== undefined)
      instance.repairQueue.record(this.#pendingRepairs, repairs?.assertion);
    const durable = instance.storage.whenDurable(commit);
    this.isMade = true;
    txn.end(durable, true);
    return durable;
  }

  /** Runs the repairs that the commit owes, and lets checkpoints and the event loop catch up. */
  settle(): Eventually<void> {
    const { instance } = this.txn;
    if (!this.isMade || instance.closed) return;
    instance.releaseUnneeded();
    const repaired =
      instance.repairQueue.statuses.size > 0
        ? instance.runRepairs(this.#pendingRepairs, this.purpose.repairs?.chain ?? NO_CHAIN)
        : undefined;
    return repaired ?? instance.storage.backPressure();
  }
}
