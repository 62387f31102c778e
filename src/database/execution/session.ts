/** A sequence of statements, run one after another, with at most one transaction open. */
import { DatabaseError } from '../../errors.js';
import type { Statement } from '../../sql/ast-schema.js';
import type { SavepointStatement } from '../../sql/ast.js';
import { parseScript } from '../../sql/parser.js';
import { autocommit, needsTransaction, runAlone } from './autocommit.js';
import type { Instance } from './instance.js';
import { SessionState } from './host.js';
import { type RowFeed, feedAlone, feedOf, feedWithin } from './iteration.js';
import { type Result, countOnly } from './results.js';
import { type Request, runStatement, setModes } from './run-statement.js';
import { ParsedStatement, requireText } from './statement-cache.js';
import { type Eventually, type Savepoint, SqlTransaction } from './sql-transaction.js';

interface NamedSavepoint extends Savepoint {
  /** Undefined for a nested `transaction()`, which SQL cannot reach past. */
  readonly name: string | undefined;
}

/** Who starts and ends transactions: nobody, the SQL itself, or the `transaction()` call around it. */
export type Control = 'none' | 'sql' | 'callback';

const NO_PARAMS: readonly unknown[] = [];

function then<First, Second>(value: Eventually<First>, next: (value: First) => Eventually<Second>): Eventually<Second> {
  return value instanceof Promise ? value.then(next) : next(value);
}

function isBoundary({ kind }: Statement): boolean {
  return kind === 'begin' || kind === 'commit' || kind === 'rollback';
}

function requestFor(syntax: Statement): Request {
  return { statement: new ParsedStatement(syntax), params: NO_PARAMS, asArray: true };
}

export class Session {
  #savepoints: NamedSavepoint[] | undefined = undefined;
  /** Settles when the statements already started have. Undefined while there are none. */
  pending: Promise<void> | undefined = undefined;

  constructor(
    private readonly instance: Instance,
    private readonly control: Control,
    public txn?: SqlTransaction,
    private readonly state = txn?.session ?? new SessionState(),
  ) {}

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

  run(request: Request): Eventually<Result> {
    const { txn, instance } = this;
    if (txn !== undefined) txn.requireOpen();
    else instance.requireUsable();
    const outcome = request.statement.isData ? undefined : this.#runControl(request.statement.syntax);
    return outcome ?? (txn !== undefined ? runStatement(txn, request) : runAlone(instance, this.state, request));
  }

  /** Undefined for a statement that does not start, end or mark a transaction. */
  #runControl(syntax: Statement): Eventually<Result> | undefined {
    switch (syntax.kind) {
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
      this.txn ??= new SqlTransaction(this.instance, this.state, {
        isolation: 'serializable',
        readOnly: false,
        eager: false,
      });
      return setModes(this.txn, syntax);
    }
    const { txn } = this;
    this.txn = this.#savepoints = undefined;
    return txn && (syntax.kind === 'commit' ? then(txn.commit(), () => txn.afterCommit()) : txn.end());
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

  async exec(script: string): Promise<void> {
    const { instance } = this;
    instance.requireUsable();
    const statements = parseScript(requireText(script));
    if (this.txn) return this.#runAll(statements);
    if (!statements.some(isBoundary)) {
      return autocommit(instance, this.state, (txn) => new Session(instance, 'callback', txn).#runAll(statements));
    }
    if (this.control === 'none' && statements.findLast(isBoundary)!.kind === 'begin') {
      throw new DatabaseError('25001', 'the script has a BEGIN without a COMMIT, so none of it was run');
    }
    const session = this.control === 'none' ? new Session(instance, 'sql') : this;
    try {
      await session.#runAll(statements);
    } finally {
      if (session !== this) session.txn?.end();
    }
  }

  /** Without a pause between statements that need none, so that a script commits on the snapshot it began with. */
  #runAll(statements: readonly Statement[], from = 0): Eventually<void> {
    for (let i = from; i < statements.length; i++) {
      const result = this.run(requestFor(statements[i]));
      if (result instanceof Promise) return result.then(() => this.#runAll(statements, i + 1));
    }
    return undefined;
  }

  feed(request: Request): Eventually<RowFeed> {
    const { txn, instance } = this;
    if (txn) txn.requireOpen();
    else instance.requireUsable();
    const lazy = txn ? feedWithin(txn, request) : feedAlone(instance, request);
    return then(lazy, (rows) => rows ?? then(this.run(request), (result) => feedOf(result.rows)));
  }
}
