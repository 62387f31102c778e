/** A sequence of statements, run one after another, with at most one transaction open. */
import { DatabaseError } from '../../base/errors.js';
import { type Eventually, then } from '../../base/eventually.js';
import { TEMPORARY } from '../../base/qualified-names.js';
import { Catalog } from '../../catalog/catalog.js';
import { deadlineIn } from '../../runtime/deadline.js';
import type { Statement } from '../../sql/ast-schema.js';
import type { Execute, SavepointStatement } from '../../sql/ast-session.js';
import { type Script, parseStatement, splitScript } from '../../sql/parser.js';
import type { Isolation } from '../../txn/transaction.js';
import { type Description, withoutReceipt } from '../backend.js';
import { type Instance, warn } from '../instance/instance.js';
import { type Result, columnsOf, countOnly, textResult } from '../plans/results.js';
import { ParsedStatement, requireText } from '../plans/statement-cache.js';
import { AUTOCOMMIT, autocommit, needsTransaction, runAlone } from '../statements/autocommit.js';
import { runDo } from '../statements/do-block.js';
import { type RowFeed, feedAlone, feedOf, feedUntil, feedWithin } from '../statements/iteration.js';
import { abandonLoad, runLoadPart } from '../statements/load.js';
import { type Request, RULE_COLUMNS, runStatement, setModes, shownColumns } from '../statements/run-statement.js';
import { asStatement } from '../statements/statement-runner.js';
import { Commit } from '../transactions/commit.js';
import { type Savepoint, type SqlTransactionOptions, SqlTransaction } from '../transactions/sql-transaction.js';
import {
  type Describe,
  addNamed,
  argumentsQuery,
  forgetNamed,
  parametersFor,
  prepare,
  requireNamed,
} from './named-statements.js';
import { bodyOfMigration, isBoundary, runScript } from './scripts.js';
import { SessionState, needsConnection } from './session-state.js';
import { millisecondsOf } from './settings.js';
import { dropTemporary } from './temporary-objects.js';

interface NamedSavepoint extends Savepoint {
  /** Undefined for a nested `transaction()`, which SQL cannot reach past. */
  readonly name: string | undefined;
}

/** Who starts and ends transactions: nobody, the SQL itself, or the `transaction()` call around it. */
export type Control = 'none' | 'sql' | 'callback';

type Conflicts = Pick<SqlTransactionOptions, 'waitsForWriters' | 'racesSchemaChanges'>;

const DEFAULT_CONFLICTS: Conflicts = {};
const WAITING_AUTOCOMMIT: SqlTransactionOptions = { ...AUTOCOMMIT, waitsForWriters: true };
const NO_PARAMS: readonly unknown[] = [];

export type Limits = Pick<Request, 'deadline' | 'hasTimeout' | 'caller'>;

function requestFor(syntax: Statement, text: string, limits: Limits): Request {
  return {
    statement: new ParsedStatement(syntax, text),
    params: NO_PARAMS,
    format: 'array',
    deadline: limits.deadline,
    hasTimeout: limits.hasTimeout,
    caller: limits.caller,
  };
}

/** A sequence of statements with its transaction, if it has one. */
export class Session {
  #savepoints: NamedSavepoint[] | undefined = undefined;
  /** Settles when the statements already started have. Undefined while there are none. */
  pending: Promise<void> | undefined = undefined;

  constructor(
    private readonly instance: Instance,
    private readonly control: Control,
    public txn?: SqlTransaction,
    readonly state = txn?.session ?? new SessionState(control === 'none' ? 'statement' : 'connection'),
    private readonly conflicts = DEFAULT_CONFLICTS,
  ) {}

  get #catalog(): Catalog {
    return this.txn?.catalog ?? this.instance.catalogs.newest;
  }

  get #autocommit(): SqlTransactionOptions {
    return this.conflicts.waitsForWriters ? WAITING_AUTOCOMMIT : AUTOCOMMIT;
  }

  /** Applies the session's search path and its limit on a statement's time. */
  #adapted(request: Request): Request {
    const { state } = this;
    if (request.statement.makesTemporary) {
      if (state.span === 'statement') throw needsConnection('a temporary object');
      state.temporarySchema ??= `${TEMPORARY}_${state.number}`;
    }
    if (state.resolvesNames) request = { ...request, statement: request.statement.resolvedFor(state, this.#catalog) };
    const setting = state.setting('statement_timeout');
    const limitMs = setting === undefined ? this.instance.settings.statementTimeoutMs : millisecondsOf(setting);
    if (limitMs === 0 || request.hasTimeout) return request;
    return {
      ...request,
      deadline: deadlineIn(limitMs, request.deadline?.signal, request.deadline?.isCancelled),
      hasTimeout: true,
    };
  }

  #runIn(txn: SqlTransaction, request: Request): Eventually<Result> {
    if (request.part !== undefined) return runLoadPart(txn, request);
    const { syntax } = request.statement;
    if (syntax.kind !== 'do') return runStatement(txn, request);
    const inner = new Session(this.instance, 'callback', txn);
    return runDo(txn, syntax, request, (sql) => inner.run(requestFor(parseStatement(sql), sql, request)));
  }

  /** The types of a statement's parameters and columns, without running it. */
  describe(given: Request): Description {
    const { statement, params } = this.#adapted(given);
    const { syntax } = statement;
    if (syntax.kind === 'executePrepared') {
      const named = requireNamed(this.state, syntax.name);
      return { parameters: [], columns: this.#describer(given)(named.statement, parametersFor(named)).columns };
    }
    const reader = this.instance.engine.readerAt(this.instance.storage.lastCommit);
    const plan =
      statement.isData || syntax.kind === 'explain' ? statement.planForText(this.#catalog, params, reader) : undefined;
    const names =
      syntax.kind === 'show'
        ? shownColumns(syntax.name)
        : syntax.kind === 'explain'
          ? ['QUERY PLAN']
          : syntax.kind.startsWith('explain')
            ? RULE_COLUMNS
            : undefined;
    const fields = names ? textResult(names, [], 'array').fields : plan?.shape?.fields;
    return { parameters: plan?.parameterTypes ?? [], columns: fields && columnsOf(fields) };
  }

  #describer(request: Request): Describe {
    return (statement, params) => this.describe({ ...request, statement, params });
  }

  #execute(request: Request, syntax: Execute): Eventually<Result> {
    const named = requireNamed(this.state, syntax.name);
    const statement = argumentsQuery(named, syntax, this.#describer(request));
    return then(
      this.run({ ...request, statement, format: 'text', caller: withoutReceipt(request.caller) }),
      ({ rows }) =>
        this.run({
          ...request,
          statement: named.statement,
          params: parametersFor(named, rows[0] as (string | null)[]),
        }),
    );
  }

  /** The start of closing. A transaction that is waiting is rolled back, and no later statement waits. */
  stopWaiting(): void {
    this.state.isClosing = true;
    this.state.suspended?.end();
  }

  /** Rolls back its transaction, and gives up all that it holds beyond one. */
  async close(): Promise<void> {
    const { instance, state } = this;
    this.txn?.end();
    instance.releaseAdvisoryLocks(state);
    if (state.temporarySchema === undefined || instance.closed || instance.storage.failure) return;
    const drop = (txn: SqlTransaction): void => dropTemporary(txn, (schema) => schema === state.temporarySchema);
    const cleaner = new SessionState();
    cleaner.initialSettings = new Map([['lock_timeout', '0']]);
    // What is left when the database closes or fails is dropped at the next open.
    const dropped = autocommit(instance, cleaner, (txn) => asStatement(txn, drop)).catch((error: unknown) => {
      if (!instance.closed && !instance.storage.failure)
        warn('TENET_TEMPORARY_KEPT', `temporary objects could not be dropped: ${(error as Error).message}`);
    });
    // They may be built on a table that a migration has locked, which is no reason to hold up the caller.
    if (cleaner.suspended === undefined) await dropped;
  }

  inOrder<Value>(task: () => Eventually<Value>): Eventually<Value> {
    const result = this.pending ? this.pending.then(task) : task();
    if (result instanceof Promise) this.#holdUntil(result);
    return result;
  }

  /** `run`, in its turn. */
  submit(request: Request): Eventually<Result> {
    const result = this.pending !== undefined ? this.#runAfter(this.pending, request) : this.run(request);
    // Without control, a session runs one statement only.
    if (result instanceof Promise && this.control !== 'none') this.#holdUntil(result);
    return result;
  }

  #runAfter(pending: Promise<void>, request: Request): Promise<Result> {
    return pending.then(() => this.run(request));
  }

  #holdUntil(result: Promise<unknown>): void {
    const done = (): void => void (this.pending === pending && (this.pending = undefined));
    const pending: Promise<void> = (this.pending = result.then(done, done));
  }

  run(given: Request): Eventually<Result> {
    const { txn, instance } = this;
    if (txn !== undefined) txn.requireOpen();
    else instance.requireUsable();
    if (txn?.load !== undefined && given.part === undefined) abandonLoad(txn);
    const request = this.#adapted(given);
    if (this.control !== 'callback') this.state.caller = request.caller;
    if (txn !== undefined) txn.deadline = request.deadline;
    const outcome = request.statement.isData ? undefined : this.#runControl(request);
    if (outcome !== undefined) return outcome;
    if (txn !== undefined) return this.#runIn(txn, request);
    return runAlone(instance, this.state, request, (own) => this.#runIn(own, request), this.#autocommit);
  }

  #runControl(request: Request): Eventually<Result> | undefined {
    const { syntax } = request.statement;
    switch (syntax.kind) {
      case 'prepare':
        addNamed(this.state, syntax.name, prepare(this.#catalog, syntax, this.#describer(request)));
        // A callback that loses a conflict is run again, and must find the name free.
        if (this.control === 'callback')
          this.txn!.atEnd(
            `prepare ${syntax.name}`,
            (isCommit) => void (isCommit || forgetNamed(this.state, syntax.name)),
          );
        return countOnly(0);
      case 'executePrepared':
        return this.#execute(request, syntax);
      case 'begin':
      case 'commit':
      case 'rollback':
        return then(this.#boundary(syntax), () => countOnly(0));
      case 'savepoint':
      case 'release':
      case 'rollbackTo':
        this.#savepointStatement(syntax);
        return countOnly(0);
      default:
        return undefined;
    }
  }

  #boundary(syntax: Extract<Statement, { kind: 'begin' | 'commit' | 'rollback' }>): Eventually<void> {
    const word = syntax.kind.toUpperCase();
    if (this.control === 'callback') {
      throw new DatabaseError(
        '2D000',
        `${word} cannot be used inside transaction(), which commits when its callback returns and rolls back when it throws`,
      );
    }
    if (this.control === 'none') {
      throw new DatabaseError('25000', `${word} needs a connection of its own. Use db.transaction(), or db.connect().`);
    }
    if (syntax.kind === 'begin') {
      const { state } = this;
      const isolation = (state.setting('default_transaction_isolation') ?? 'serializable').replace(
        'uncommitted',
        'committed',
      ) as Isolation;
      this.txn ??= new SqlTransaction(this.instance, state, {
        isolation,
        readOnly: state.setting('default_transaction_read_only') === 'on',
        eager: false,
        ...this.conflicts,
      });
      return setModes(this.txn, syntax);
    }
    const { txn } = this;
    this.txn = this.#savepoints = undefined;
    if (txn === undefined || syntax.kind === 'rollback') return txn?.end();
    const commit = new Commit(txn);
    return then(commit.run(), () => commit.settle());
  }

  #savepointStatement({ kind, name }: SavepointStatement): void {
    if (!this.txn) throw needsTransaction(kind === 'rollbackTo' ? 'ROLLBACK TO' : kind.toUpperCase());
    if (kind === 'savepoint') return void this.setSavepoint(name);
    const latest = this.#savepoints?.findLast((each) => each.name === name || each.name === undefined);
    if (latest?.name !== name) throw new DatabaseError('3B001', `savepoint "${name}" does not exist`);
    if (kind === 'release') this.releaseSavepoint(latest);
    else this.rollBackTo(latest);
  }

  setSavepoint(name?: string): NamedSavepoint {
    const savepoint = { ...this.txn!.savepoint(), name };
    (this.#savepoints ??= []).push(savepoint);
    return savepoint;
  }

  hasSavepoint(savepoint: NamedSavepoint): boolean {
    return this.#savepoints?.includes(savepoint) ?? false;
  }

  releaseSavepoint(savepoint: NamedSavepoint): void {
    this.#savepoints!.length = this.#savepoints!.lastIndexOf(savepoint);
  }

  /** The savepoint itself stays. */
  rollBackTo(savepoint: NamedSavepoint): void {
    this.#savepoints!.length = this.#savepoints!.lastIndexOf(savepoint) + 1;
    this.txn!.rollBackTo(savepoint);
  }

  async exec(script: string, limits: Limits = {}): Promise<void> {
    const { instance } = this;
    instance.requireUsable();
    const statements = splitScript(requireText(script), undefined, instance.storage.thresholds);
    if (this.txn) return this.#runAll(script, statements, limits);
    const state = this.control === 'none' ? undefined : this.state;
    // A connection's own BEGIN may race, or have another level.
    const whole = !statements.kinds.some(isBoundary) ? statements : state ? undefined : bodyOfMigration(statements);
    if (whole) {
      const own = state ?? new SessionState();
      own.caller = limits.caller;
      return autocommit(
        instance,
        own,
        (txn) => new Session(instance, 'callback', txn).#runAll(script, whole, limits),
        this.#autocommit,
      );
    }
    if (state) return this.#runAll(script, statements, limits);
    if (statements.kinds.findLast(isBoundary) === 'begin') {
      throw new DatabaseError('25001', 'the script has a BEGIN without a COMMIT, so none of it was run');
    }
    const session = new Session(instance, 'sql');
    try {
      await session.#runAll(script, statements, limits);
    } finally {
      await session.close();
    }
  }

  #runAll(text: string, statements: Script, limits: Limits): Eventually<void> {
    const { state } = this;
    return runScript(
      text,
      statements,
      (statement, isLast) => {
        if (this.control === 'sql') state.isInMidScript = !isLast;
        return this.run(requestFor(statement.syntax, statement.text, limits));
      },
      () => (state.isInMidScript = false),
    );
  }

  feed(given: Request): Eventually<RowFeed> {
    const { txn, instance } = this;
    if (txn) txn.requireOpen();
    else instance.requireUsable();
    if (txn) abandonLoad(txn);
    const request = this.#adapted(given);
    if (txn) txn.deadline = request.deadline;
    const lazy = txn ? feedWithin(txn, request) : feedAlone(instance, this.state, request);
    return then(
      lazy,
      (rows) => (rows && feedUntil(request.deadline, rows)) ?? then(this.run(given), (result) => feedOf(result.rows)),
    );
  }
}
