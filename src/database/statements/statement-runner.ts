/**
 * Runs a statement, followed by the immediate rules. It is undone whole if it fails.
 *
 * It can be suspended in two ways. If it needs what another session has, it throws MustWait, is undone, and runs again
 * afterwards. If it is only long, it is a generator, and goes on after a turn of the event loop.
 */
import { DatabaseError } from '../../base/errors.js';
import type { Eventually } from '../../base/eventually.js';
import { endStatement } from '../../constraints/enforcement.js';
import { runUntil, waitUntil } from '../../runtime/deadline.js';
import { type Sliced, Slices } from '../../runtime/slices.js';
import { isLarge } from '../../schema/apply/fill.js';
import { MustWait } from '../../txn/lock-manager.js';
import { asDatabaseError } from '../instance/instance.js';
import { advanceSchema, catchUp, takeSnapshot } from '../transactions/snapshot-choice.js';
import type { Savepoint, SqlTransaction } from '../transactions/sql-transaction.js';

/** It gives a promise only if it has paused. */
type Body<Input, Result> = (txn: SqlTransaction, input: Input) => Eventually<Result>;

interface Suspended<Input, Result> {
  readonly txn: SqlTransaction;
  readonly body: Body<Input, Result>;
  readonly input: Input;
  readonly takesSnapshot: boolean;
  /** Locks past its `grants` were won while it waited. They stay for the next run, and go if it fails. */
  readonly start: Savepoint;
}

/** LOCK and SET pass `takesSnapshot` false. */
export function asStatement<Result>(
  txn: SqlTransaction,
  body: (txn: SqlTransaction) => Eventually<Result>,
  takesSnapshot = true,
): Eventually<Result> {
  return asStatementOn(txn, body, undefined, takesSnapshot);
}

/** The same without a closure. The last two arguments are for a rerun. */
export function asStatementOn<Input, Result>(
  txn: SqlTransaction,
  body: Body<Input, Result>,
  input: Input,
  takesSnapshot = true,
  grants = txn.transaction.locks.grantCount,
  movesOn = false,
): Eventually<Result> {
  // It can end between any two steps of whoever awaits its statements, and nothing would release what this one took.
  if (txn.ended) txn.requireOpen();
  const { transaction, context, deadline } = txn;
  const writes = transaction.writes.mark;
  const journal = context.journalLength;
  try {
    if (takesSnapshot) takeSnapshot(txn, movesOn);
    else if (transaction.snapshot === undefined) advanceSchema(txn);
    txn.host.beginStatement();
    const result = deadline === undefined ? body(txn, input) : inTime(txn, body, input);
    if (!(result instanceof Promise)) return finish(txn, writes, result);
    transaction.predicates.endStatement();
    return finishLater({ txn, body, input, takesSnapshot, start: { writes, journal, grants } }, result);
  } catch (error) {
    return afterThrow({ txn, body, input, takesSnapshot, start: { writes, journal, grants } }, error);
  }
}

function inTime<Input, Result>(
  txn: SqlTransaction,
  run: (txn: SqlTransaction, input: Input) => Result,
  input: Input,
): Result {
  return txn.deadline === undefined ? run(txn, input) : runUntil(txn.deadline, () => run(txn, input));
}

function checkRules({ context, load }: SqlTransaction, writes: number): void {
  if (load === undefined) endStatement(context, writes);
}

function finish<Result>(txn: SqlTransaction, writes: number, result: Result): Result {
  // A query that has got to its end is not failed after all for being late.
  if (txn.transaction.writes.mark !== writes) inTime(txn, checkRules, writes);
  txn.transaction.predicates.endStatement();
  txn.finishStatement();
  return result;
}

async function finishLater<Input, Result>(statement: Suspended<Input, Result>, rest: Promise<Result>): Promise<Result> {
  const { txn, start } = statement;
  try {
    const result = await rest;
    txn.requireOpen();
    return finish(txn, start.writes, result);
  } catch (error) {
    return afterThrow(statement, error);
  }
}

function afterThrow<Input, Result>(statement: Suspended<Input, Result>, error: unknown): Promise<Result> {
  statement.txn.transaction.predicates.endStatement();
  return error instanceof MustWait ? runAgain(statement, error) : fail(statement, error);
}

function fail<Input, Result>({ txn, start }: Suspended<Input, Result>, error: unknown): never {
  txn.finishStatement();
  if (!txn.ended) txn.rollBackTo(start);
  throw asDatabaseError(error);
}

async function runAgain<Input, Result>(statement: Suspended<Input, Result>, wait: MustWait): Promise<Result> {
  const { txn, body, input, takesSnapshot, start } = statement;
  const { transaction } = txn;
  try {
    await waitFor(txn, wait, () => {
      if (transaction.waitsForWriters) transaction.locks.reserveWritesSince(start.writes);
      txn.context.rollBackTo(start);
    });
  } catch (error) {
    fail(statement, error);
  }
  // At the higher levels, a row that has changed during the wait is a conflict. Any other wait only delays the statement.
  const movesOn = wait.cause === 'lock' || wait.cause === 'sync';
  if (takesSnapshot && --txn.statements === 0 && (txn.mayRestart || movesOn)) transaction.forgetReads();
  return asStatementOn(txn, body, input, takesSnapshot, start.grants, movesOn);
}

/** Every wait of a statement or a commit. It ends once the next snapshot would show what was waited for. */
export async function waitFor(txn: SqlTransaction, wait: MustWait, undo: () => void): Promise<void> {
  const { instance, session, running } = txn;
  const forLock = Number(wait.cause === 'row' || wait.cause === 'lock');
  txn.recording = undefined;
  running.wait = wait;
  session.suspended = txn;
  instance.waits += forLock;
  instance.waitingStatements += forLock;
  try {
    undo();
    running.rewind();
    if (session.isClosing && wait.cause !== 'sync')
      throw new DatabaseError('57014', 'the connection was closed, so its statement did not wait');
    if (instance.contention.favoured?.attempt === txn.transaction) instance.contention.resumeOthers();
    await waitUntil(txn.deadline, wait.ready);
  } catch (error) {
    wait.giveUp(asDatabaseError(error));
    instance.requireUsable();
    throw error;
  } finally {
    running.wait = session.suspended = undefined;
    instance.waitingStatements -= forLock;
  }
  await instance.storage.whenDurable(instance.storage.lastCommit);
  txn.requireOpen();
}

/** For a schema change. It pauses between slices, while the commits to its tables wait. */
export function asSlicedStatement<Result>(txn: SqlTransaction, start: () => Sliced<Result>): Eventually<Result> {
  const { context } = txn;
  return asStatement(txn, () => {
    const slices = new Slices(start(), txn.instance.storage.thresholds);
    for (;;) {
      const step = slices.run();
      if (step.done) return step.value;
      // A change to small tables never pauses, however slow the machine, so what is sent after it finds it done.
      if ([...context.claimed.values()].some((table) => isLarge(context, table))) break;
    }
    txn.running.atEnd(() => slices.end());
    return slices.finish(
      () => pause(txn),
      (run) => (txn.requireOpen(), inTime(txn, run, undefined)),
    );
  });
}

async function pause(txn: SqlTransaction): Promise<void> {
  const { storage } = txn.instance;
  txn.schemaChanges.requireClaimsUnchanged();
  txn.schemaChanges.noteWork();
  await storage.whenDurable(storage.lastCommit);
  await storage.backPressure();
  await storage.nextTurn();
  txn.requireOpen();
  txn.transaction.base!.requireLive();
  txn.schemaChanges.requireClaimsUnchanged();
  catchUp(txn);
}

/** For locks that the next snapshot rests on. A writer's implicit ones go a moment before a snapshot would show its commit. */
export async function lockFirst(txn: SqlTransaction, lock: () => void): Promise<void> {
  const { storage } = txn.instance;
  await asStatement(txn, lock, txn.statements > 0);
  if (!storage.failure) await storage.whenDurable(storage.lastCommit);
}
