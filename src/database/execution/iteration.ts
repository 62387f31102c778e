/** `iterate`: a query that is read a row at a time while commits, and its own transaction's writes, go on. */
import { setImmediate } from 'node:timers/promises';
import { type Deadline, runUntil } from '../../deadline.js';
import { DatabaseError } from '../../errors.js';
import type { Snapshot } from '../../txn/snapshots.js';
import { StateReader } from '../../txn/state-reader.js';
import { type Instance, asDatabaseError } from './instance.js';
import { StatementHost } from './host.js';
import type { Request } from './run-statement.js';
import { SessionState } from './session-state.js';
import type { Eventually, OpenIterator, SqlTransaction } from './sql-transaction.js';

/** An iteration lets timers run this often, since awaiting rows that are ready never would. */
const PAUSE_EVERY_MS = 10;

export interface RowFeed {
  /** Undefined at the end. */
  next(): unknown;
  close(): void;
}

function feed(
  instance: Instance,
  snapshot: Snapshot,
  open: () => () => unknown,
  requireOpen: () => void,
  onClose: () => void,
): RowFeed {
  let next: (() => unknown) | undefined;
  return {
    next() {
      requireOpen();
      snapshot.requireLive();
      try {
        return (next ??= open())();
      } catch (error) {
        throw asDatabaseError(error);
      }
    },
    close() {
      onClose();
      instance.engine.snapshots.release(snapshot);
      instance.collectGarbage();
    },
  };
}

/** Undefined if the statement does more than read, and must run to its end at once. */
export function feedAlone(
  instance: Instance,
  session: SessionState,
  { statement, params, format }: Request,
): RowFeed | undefined {
  if (statement.syntax.kind !== 'query') return undefined;
  const commit = instance.storage.durableCommit;
  const reader = new StateReader(instance.engine, commit, undefined, 0, undefined, true);
  const plan = statement.plan(instance.catalogs.at(commit), params, reader);
  if (!plan.onlyReads) return undefined;
  const open = (): (() => unknown) => plan.stream(reader, new StatementHost(instance, session), params, format);
  return feed(
    instance,
    instance.engine.snapshots.take(commit),
    open,
    () => instance.requireUsable(),
    () => reader.close(),
  );
}

export function feedWithin(
  txn: SqlTransaction,
  { statement, params, format }: Request,
): Eventually<RowFeed | undefined> {
  if (statement.syntax.kind !== 'query') return undefined;
  return txn.statement(() => {
    const plan = statement.plan(txn.catalog, params, txn.transaction.reader);
    if (!plan.onlyReads) return undefined;
    const { reader, snapshot } = txn.transaction.freeze();
    let undone = false;
    const iterator: OpenIterator = {
      onRollback: (mark) => void (undone ||= mark < reader.mark),
      release() {
        txn.instance.engine.snapshots.release(snapshot);
        reader.close();
      },
    };
    (txn.iterators ??= new Set()).add(iterator);
    const requireOpen = (): void => {
      txn.requireOpen();
      if (undone)
        throw new DatabaseError(
          '24000',
          'the iterator reads changes that have since been rolled back. Start it again.',
        );
    };
    const open = (): (() => unknown) => plan.stream(reader, txn.host, params, format);
    return feed(txn.instance, snapshot, open, requireOpen, () => {
      txn.iterators!.delete(iterator);
      reader.close();
    });
  });
}

export function feedOf(rows: readonly unknown[]): RowFeed {
  let position = 0;
  return { next: () => rows[position++], close() {} };
}

export async function* drain<Row>({ storage }: Instance, start: () => Eventually<RowFeed>): AsyncGenerator<Row> {
  const rows = await start();
  try {
    for (let pausedAt = performance.now(); ;) {
      const isDue = performance.now() - pausedAt > PAUSE_EVERY_MS;
      const turn = storage.yieldIfDue() ?? (isDue ? setImmediate() : undefined);
      if (turn) pausedAt = await turn.then(() => performance.now());
      const row = rows.next();
      if (row === undefined) return;
      yield row as Row;
    }
  } finally {
    rows.close();
  }
}

/** The deadline is that of the whole iteration, so the caller's own pauses count. */
export function feedUntil(deadline: Deadline | undefined, rows: RowFeed): RowFeed {
  return deadline ? { next: () => runUntil(deadline, () => rows.next()), close: () => rows.close() } : rows;
}
