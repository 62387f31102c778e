/** `iterate`: a query that is read a row at a time while commits, and its own transaction's writes, go on. */
import { setImmediate } from 'node:timers/promises';
import { DatabaseError } from '../../base/errors.js';
import type { Eventually } from '../../base/eventually.js';
import { type Deadline, runUntil } from '../../runtime/deadline.js';
import type { Snapshot } from '../../txn/snapshots.js';
import { type Instance, asDatabaseError } from '../instance/instance.js';
import { SessionState } from '../sessions/session-state.js';
import type { OpenIterator, SqlTransaction } from '../transactions/sql-transaction.js';
import { type Read, planLoneRead } from './lone-read.js';
import type { Request } from './run-statement.js';
import { asStatement } from './statement-runner.js';

/** An iteration lets timers run this often, since awaiting rows that are ready never would. */
const PAUSE_EVERY_MS = 10;

export interface RowFeed {
  /** Undefined at the end. */
  next(): unknown;
  close(): void;
}

/** It stays among its `holders`, who release it when they end, until it is closed. */
class Iteration implements RowFeed, OpenIterator {
  #next: (() => unknown) | undefined = undefined;
  #isUndone = false;

  constructor(
    private readonly instance: Instance,
    private readonly read: Read,
    private readonly request: Request,
    private readonly snapshot: Snapshot,
    private readonly holders: Set<OpenIterator> | Instance['readers'],
    private readonly txn?: SqlTransaction,
  ) {
    holders.add(this);
  }

  next(): unknown {
    const { plan, reader, host } = this.read;
    if (this.txn) this.txn.requireOpen();
    else this.instance.requireUsable();
    if (this.#isUndone)
      throw new DatabaseError('24000', 'the iterator reads changes that have since been rolled back. Start it again.');
    this.snapshot.requireLive();
    try {
      return (this.#next ??= plan.stream(reader, host, this.request.params, this.request.format))();
    } catch (error) {
      throw asDatabaseError(error);
    }
  }

  onRollback(mark: number): void {
    this.#isUndone ||= mark < this.read.reader.mark;
  }

  release(): void {
    this.holders.delete(this);
    this.#next = undefined;
    this.read.reader.close();
    this.instance.engine.snapshots.release(this.snapshot);
  }

  close(): void {
    this.release();
    this.instance.releaseUnneeded();
  }
}

/** Undefined if the statement does more than read, and must run to its end at once. */
export function feedAlone(instance: Instance, session: SessionState, request: Request): RowFeed | undefined {
  const read = planLoneRead(instance, session, request, true);
  return (
    read &&
    new Iteration(instance, read, request, instance.engine.snapshots.take(read.reader.snapshot), instance.readers)
  );
}

export function feedWithin(txn: SqlTransaction, request: Request): Eventually<RowFeed | undefined> {
  const { statement, params } = request;
  if (statement.syntax.kind !== 'query') return undefined;
  return asStatement(txn, () => {
    const plan = statement.plan(txn.catalog, params, txn.transaction.reader);
    if (!plan.onlyReads) return undefined;
    const { reader, snapshot } = txn.transaction.freeze();
    const read = { plan, reader, host: txn.host };
    return new Iteration(txn.instance, read, request, snapshot, (txn.iterators ??= new Set()), txn);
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
