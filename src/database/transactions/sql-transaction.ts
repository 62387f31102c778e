/**
 * What one SQL transaction holds, from its first statement until `end`, which is the one place where it all goes.
 * statement-runner.ts runs its statements, and commit.ts its commit.
 */
import { DatabaseError } from '../../base/errors.js';
import type { Catalog } from '../../catalog/catalog.js';
import { type RuleMark, RuleContext } from '../../constraints/context.js';
import type { Deadline } from '../../runtime/deadline.js';
import type { Isolation, TreeTransaction } from '../../txn/transaction.js';
import type { StatementEffects } from '../../writes/statement-effects.js';
import type { Instance } from '../instance/instance.js';
import type { SessionState } from '../sessions/session-state.js';
import type { EndAction, HostOwner } from '../sessions/session-view.js';
import { StatementHost } from '../statements/statement-host.js';
import { StatementState } from '../statements/statement-state.js';
import type { Recording } from './replay.js';
import { SchemaChanges } from './schema-changes.js';

export async function valueAfter<Value>(turn: Promise<void>, value: Value): Promise<Value> {
  await turn;
  return value;
}

export interface SqlTransactionOptions {
  readonly isolation: Isolation;
  readonly readOnly: boolean;
  /** See Transaction. The caller shows nothing until its commit or `abandon` has finished. */
  readonly eager: boolean;
  readonly waitsForWriters?: boolean;
  /** See Transaction. */
  readonly racesSchemaChanges?: boolean;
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

export function endedError(): DatabaseError {
  return new DatabaseError(
    '25P01',
    'the transaction has ended. Await all its queries before its callback returns, and do not keep it for later.',
  );
}

export class SqlTransaction implements HostOwner {
  readonly transaction: TreeTransaction;
  readonly host: StatementHost;
  readonly context: RuleContext;
  readOnly: boolean;
  /** Whether the first statement may move to a newer snapshot after waiting for a row, rather than lose. */
  mayRestart: boolean;
  /** Statements that have taken a snapshot. */
  statements = 0;
  iterators: Set<OpenIterator> | undefined = undefined;
  load: OpenLoad | undefined = undefined;
  /** Of the statement that is running. */
  deadline: Deadline | undefined = undefined;
  /** Set while everything that it has done could be replayed. */
  recording: Recording | undefined = undefined;
  #ended = false;
  #running: StatementState | undefined = undefined;
  #schemaChanges: SchemaChanges | undefined = undefined;
  #endActions: Map<string, EndAction> | undefined = undefined;

  constructor(
    readonly instance: Instance,
    readonly session: SessionState,
    options: SqlTransactionOptions,
  ) {
    const transaction = (this.transaction = instance.engine.begin(options.isolation, options.eager, session));
    transaction.owner = this;
    transaction.waitsForWriters = options.waitsForWriters === true;
    transaction.racesSchemaChanges = options.racesSchemaChanges === true;
    this.readOnly = options.readOnly;
    this.mayRestart = options.eager;
    this.host = new StatementHost(instance, session, this);
    this.context = new RuleContext(transaction, instance.catalogs.at(transaction.visibleCommit), this.host);
  }

  get catalog(): Catalog {
    return this.context.catalog;
  }

  get ended(): boolean {
    return this.#ended;
  }

  get running(): StatementState {
    return (this.#running ??= new StatementState());
  }

  /** Undefined until it has made a schema change, or met one. */
  get knownSchemaChanges(): SchemaChanges | undefined {
    return this.#schemaChanges;
  }

  get schemaChanges(): SchemaChanges {
    return (this.#schemaChanges ??= new SchemaChanges(this.instance, this));
  }

  /** However the statement has ended. */
  finishStatement(): void {
    if (this.#schemaChanges !== undefined && !this.#ended) this.#schemaChanges.afterStatement();
    const running = this.#running;
    if (running === undefined) return;
    this.#running = undefined;
    this.transaction.locks.endReservations();
    running.end();
  }

  atEnd(subject: string, action: EndAction): void {
    if (!(this.#endActions ??= new Map()).has(subject)) this.#endActions.set(subject, action);
  }

  requireWritable(what: string): void {
    if (this.instance.settings.readOnly || this.session.caller?.isReadOnly)
      throw new DatabaseError('25006', `cannot run ${what}: the database was opened read-only`);
    if (this.readOnly) throw new DatabaseError('25006', `cannot run ${what} in a read-only transaction`);
    if (this.instance.storage.failure !== undefined) throw this.instance.storage.failure;
  }

  requireOpen(): void {
    this.instance.requireUsable();
    if (this.#ended) throw endedError();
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

  /** Rolls back, or lets go after a commit, which may still be waiting to become `durable`. */
  end(durable?: Promise<void>, isCommit = false): void {
    if (this.#ended) return;
    this.#ended = true;
    const { instance, session, transaction } = this;
    if (this.#running !== undefined) {
      this.#running.wait?.giveUp(new DatabaseError('57014', 'the transaction ended while it was waiting for a lock'));
      this.finishStatement();
    }
    this.#schemaChanges?.endLease();
    if (this.#endActions !== undefined) for (const action of this.#endActions.values()) action(isCommit);
    if (this.iterators !== undefined) for (const iterator of this.iterators) iterator.release();
    if (transaction.filledTrees !== undefined) instance.catalogs.discardUnused(transaction.filledTrees);
    instance.engine.end(transaction, durable);
    if (session.advisoryLocks !== undefined) instance.settleAdvisoryLocks(session, durable);
  }
}
