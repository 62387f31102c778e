/** `iterate`: a query that is read a row at a time while commits, and its own transaction's writes, go on. */
import { DatabaseError } from '../errors.js';
import type { Snapshot } from '../txn/snapshots.js';
import { StateReader } from '../txn/state-reader.js';
import { type Core, asDatabaseError } from './core.js';
import { StatementHost } from './host.js';
import type { Request } from './run-statement.js';
import type { Eventually, OpenIterator, Work } from './work.js';

export interface RowFeed {
  /** Undefined at the end. */
  next(): unknown;
  close(): void;
}

function feed(
  core: Core,
  snapshot: Snapshot,
  open: () => () => unknown,
  requireOpen: () => void,
  onClose?: () => void,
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
      onClose?.();
      core.engine.snapshots.release(snapshot);
      core.tidy();
    },
  };
}

/** Undefined if the statement does more than read, and must run to its end at once. */
export function feedAlone(core: Core, { statement, params, asArray }: Request): RowFeed | undefined {
  if (statement.syntax.kind !== 'query') return undefined;
  const commit = core.storage.durableCommit;
  const reader = new StateReader(core.engine, commit, undefined, 0, undefined, true);
  const plan = statement.plan(core.catalogs.at(commit), params, reader);
  if (!plan.onlyReads) return undefined;
  const open = (): (() => unknown) => plan.stream(reader, new StatementHost(core), params, asArray);
  return feed(core, core.engine.snapshots.take(commit), open, () => core.requireUsable());
}

export function feedWithin(work: Work, { statement, params, asArray }: Request): Eventually<RowFeed | undefined> {
  if (statement.syntax.kind !== 'query') return undefined;
  return work.statement(() => {
    const plan = statement.plan(work.catalog, params, work.transaction.reader);
    if (!plan.onlyReads) return undefined;
    const { reader, snapshot } = work.transaction.freeze();
    let undone = false;
    const iterator: OpenIterator = {
      onRollback: (mark) => void (undone ||= mark < reader.mark),
      release: () => work.core.engine.snapshots.release(snapshot),
    };
    (work.iterators ??= new Set()).add(iterator);
    const requireOpen = (): void => {
      work.requireOpen();
      if (undone)
        throw new DatabaseError(
          '24000',
          'the iterator reads changes that have since been rolled back. Start it again.',
        );
    };
    const open = (): (() => unknown) => plan.stream(reader, work.host, params, asArray);
    return feed(work.core, snapshot, open, requireOpen, () => work.iterators!.delete(iterator));
  });
}

export function feedOf(rows: readonly unknown[]): RowFeed {
  let position = 0;
  return { next: () => rows[position++], close() {} };
}

export async function* drain<Row>({ storage }: Core, start: () => Eventually<RowFeed>): AsyncGenerator<Row> {
  const rows = await start();
  try {
    for (;;) {
      const turn = storage.courtesy();
      if (turn) await turn;
      const row = rows.next();
      if (row === undefined) return;
      yield row as Row;
    }
  } finally {
    rows.close();
  }
}
