/**
 * Reads a table, and takes the predicate locks that make the read serializable: the keys or ranges visited, narrowed
 * by the scan's other conditions. Each is locked only when the scan gets to it.
 */
import { invariant } from '../../base/errors.js';
import { checkDeadline } from '../../runtime/deadline.js';
import type { Reader, StoreCursor } from '../../txn/store.js';
import { keyEncoder } from '../../values/key.js';
import type { Key } from '../../values/types.js';
import type { Execution, RowSource, RowStream } from '../execution.js';
import { type IndexLayout, indexLayout } from '../index-layout.js';
import type { Scan } from '../plan.js';
import type { Plan, PlanOf } from '../planner/physical.js';
import { type CompileContext, NO_ROWS, pauseIfDue } from './context.js';
import { compileKey, compileKeyList, compileRange } from './key-ranges.js';
import { TableRead } from './table-read.js';

/** Gives the rows under one key or prefix. */
type Seek = (execution: Execution, key: Key) => RowStream;

export function compileScan(context: CompileContext, plan: PlanOf<'scan'>): RowSource {
  context.reportScan(plan);
  const { access } = plan;
  if (access.wanted) return adviceOnly(context, plan);
  const read = new TableRead(context, plan);
  const index = access.index && indexLayout(context.catalog, access.index);
  const encoders = index?.encoders ?? read.layout.keyTypes.map((type) => keyEncoder(type));
  const { matches, bounds, reverse } = access;

  let seek: Seek;
  if (access.unique && !index) seek = seekRow(read);
  else {
    const descending = access.index?.keys.at(matches.length)?.descending ?? false;
    const rangeOf = compileRange(context, bounds, encoders[matches.length], descending);
    const walk = index ? walkIndex(read, index) : walkTable(read);
    const store = index ?? read.layout;
    seek = (execution, prefix) => {
      const range = rangeOf(execution, prefix);
      if (range === undefined) return NO_ROWS;
      const reader = read.before ? execution.before : execution.reader;
      const cursor = reader.scan(store, range.low, range.high, reverse);
      if (reader.locking) reader.lockScan(read.layout, index, cursor, read.lockFilter(execution));
      return walk(execution, cursor, reader);
    };
  }

  const listAt = matches.findIndex((match) => match.kind !== 'value');
  if (listAt >= 0) return seekEach(compileKeyList(context, matches, listAt, encoders), seek, reverse);
  const keyOf = compileKey(context, matches, encoders);
  return (execution) => {
    const key = keyOf(execution);
    return key === undefined ? NO_ROWS : seek(execution, key);
  };
}

/** A scan of at most one row, by its table's own key, for a caller that takes the steps and the lock itself. */
export interface RowLookup extends Pick<TableRead, 'layout' | 'accept' | 'lockFilter'> {
  readonly scan: Scan;
  /** Undefined if no row can have it. */
  readonly keyOf: (execution: Execution) => Key | undefined;
}

export function compileRowLookup(context: CompileContext, plan: Plan): RowLookup | undefined {
  if (plan.kind !== 'scan') return undefined;
  const { scan, access } = plan;
  const isByKey = access.unique && !access.index && access.matches.every(({ kind }) => kind === 'value');
  if (!isByKey || access.wanted || scan.before) return undefined;
  const { layout, accept, lockFilter } = new TableRead(context, plan);
  const encoders = layout.keyTypes.map((type) => keyEncoder(type));
  return { scan, layout, accept, lockFilter, keyOf: compileKey(context, access.matches, encoders) };
}

/** The subqueries of a scan have advice to give too. */
function adviceOnly(context: CompileContext, { access, conditions }: PlanOf<'scan'>): RowSource {
  context.test(conditions);
  for (const match of access.matches) {
    if (match.kind === 'query') context.source(match.plan);
    else for (const value of match.kind === 'list' ? match.values : [match.value]) context.value(value);
  }
  for (const { value } of access.bounds ?? []) context.value(value);
  return () => {
    invariant(false, 'a plan over an index that does not exist was run');
  };
}

function seekRow(read: TableRead): Seek {
  const { layout, before, lockFilter } = read;
  return (execution, key) => {
    let done = false;
    return () => {
      if (done) return false;
      done = true;
      const reader = before ? execution.before : execution.reader;
      if (reader.locking) reader.lockKey(layout, key, lockFilter(execution));
      const found = reader.locate(layout, key);
      return found !== undefined && read.acceptFound(execution, found);
    };
  };
}

type Walk = (execution: Execution, cursor: StoreCursor, reader: Reader) => RowStream;

function walkTable(read: TableRead): Walk {
  const { tally, accept } = read;
  return (execution, cursor) => () => {
    while ((pauseIfDue(execution, tally), cursor.next())) {
      checkDeadline();
      tally.rows++;
      const { row } = cursor;
      if (row === undefined ? read.acceptStored(execution, cursor.buffer, cursor.start) : accept(execution, row))
        return true;
    }
    return false;
  };
}

function walkIndex(read: TableRead, index: IndexLayout): Walk {
  const { tally, layout } = read;
  if (read.onlyCounts) return (_, cursor) => () => (checkDeadline(), cursor.next());
  return (execution, cursor, reader) => () => {
    while ((pauseIfDue(execution, tally), cursor.next())) {
      checkDeadline();
      tally.rows++;
      const found = reader.locate(layout, index.rowKeyOf(cursor.read(), cursor.key()));
      if (found === undefined) invariant(false, `index "${index.index.name}" has an entry without a row`);
      if (read.acceptFound(execution, found)) return true;
    }
    return false;
  };
}

function seekEach(keysOf: (execution: Execution) => Key[], seek: Seek, reverse: boolean): RowSource {
  return (execution) => {
    const keys = keysOf(execution);
    if (reverse) keys.reverse();
    let at = 0;
    let next = NO_ROWS;
    return () => {
      while (!next()) {
        if (at === keys.length) return false;
        next = seek(execution, keys[at++]);
      }
      return true;
    };
  };
}
