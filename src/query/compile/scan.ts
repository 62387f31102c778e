/**
 * Reads a table, and takes the predicate locks that make the read serializable: the keys or ranges visited, narrowed
 * by the scan's other conditions. Each is locked only when the scan gets to it.
 */
import { type TableLayout, tableLayout } from '../../catalog/table-layout.js';
import { checkDeadline } from '../../deadline.js';
import { invariant } from '../../errors.js';
import type { Reader, RowFilter, StoreCursor } from '../../txn/store.js';
import { keyEncoder } from '../../values/key.js';
import type { FieldReader } from '../../values/row-codec.js';
import type { Key, Row, TypeKind, Value } from '../../values/types.js';
import type { Execution, RowSource, RowStream } from '../execution.js';
import { type IndexLayout, indexLayout } from '../index-layout.js';
import { conjoin, hasSubquery, volatilityOf } from '../plan-walk.js';
import type { Expr, Scan, Slot } from '../plan.js';
import { partition, readsOf } from '../planner/analysis.js';
import type { Plan, PlanOf } from '../planner/physical.js';
import { type CompileContext, NO_ROWS, type Predicate } from './context.js';
import { compileKey, compileKeyList, compileRange } from './key-ranges.js';
import { detachedExecution } from './row-function.js';
import { capture, fieldCopier, restore } from './rows.js';

const UNBOXED_KINDS: ReadonlySet<TypeKind> = new Set(['smallint', 'integer', 'bigint', 'boolean', 'date'] as const);

/** What the ways of reading a table have in common. */
interface TableRead {
  readonly layout: TableLayout;
  readonly before: boolean;
  readonly test: Predicate | undefined;
  /** The columns to read before `test`, and those that only the rows that pass need. */
  readonly tested: readonly Slot[];
  readonly untested: readonly Slot[];
  /** Fills the slots from a row, and tests it. */
  readonly accept: (execution: Execution, row: Row) => boolean;
  readonly lockFilter: (execution: Execution) => RowFilter | undefined;
}

/** Gives the rows under one key or prefix. */
type Seek = (execution: Execution, key: Key) => RowStream;

export function compileScan(context: CompileContext, plan: PlanOf<'scan'>): RowSource {
  context.reportScan(plan);
  const { scan, access } = plan;
  if (access.wanted) return adviceOnly(context, plan);
  const read = tableRead(context, plan);
  const index = access.index && indexLayout(context.catalog, access.index);
  const encoders = index?.encoders ?? read.layout.keyTypes.map((type) => keyEncoder(type));
  const { matches, bounds, reverse } = access;

  let seek: Seek;
  if (access.unique && !index) seek = seekRow(read);
  else {
    const descending = access.index?.keys.at(matches.length)?.descending ?? false;
    const rangeOf = compileRange(context, bounds, encoders[matches.length], descending);
    const walk = index ? walkIndex(read, index) : walkTable(read, scan);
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
  const { layout, accept, lockFilter } = tableRead(context, plan);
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

function tableRead(context: CompileContext, { scan, conditions }: PlanOf<'scan'>): TableRead {
  const inConditions = new Set(conditions.flatMap((e) => readsOf(e)));
  const wanted = scan.slots.filter((slot) => inConditions.has(slot) || context.isRead(slot));
  // A subquery reads other pages, after which the cursor's buffer cannot be relied on.
  const inOneGo = conditions.some(hasSubquery) || isCheapToReadAlong(scan, inConditions, wanted);
  const [tested, untested] = partition(wanted, (slot) => inOneGo || inConditions.has(slot));
  const test = context.test(conditions);
  const copy = copierOf(scan, wanted);
  return {
    layout: tableLayout(context.catalog, scan.table),
    before: scan.before === true,
    test,
    tested,
    untested,
    accept(execution, row) {
      copy(row, execution.slots);
      return test === undefined || test(execution);
    },
    lockFilter: compileLockFilter(context, scan, conditions),
  };
}

/** A second pass starts again at the first field, so it only pays if it spares building objects or many fields. */
function isCheapToReadAlong({ table, slots }: Scan, tested: ReadonlySet<Slot>, wanted: readonly Slot[]): boolean {
  const lastTested = slots.findLastIndex((slot) => tested.has(slot));
  return wanted.every((slot) => {
    const position = slots.indexOf(slot);
    const { kind } = table.columns[position].type;
    return tested.has(slot) || (UNBOXED_KINDS.has(kind) && position <= 2 * lastTested + 1);
  });
}

function copierOf(scan: Scan, slots: readonly Slot[]): (row: Row, values: Value[]) => void {
  return fieldCopier(
    slots.map((slot) => scan.slots.indexOf(slot)),
    slots,
  );
}

/** The filter runs at commit, long after the execution's slots have moved on, so it keeps its own copies. */
function compileLockFilter(context: CompileContext, scan: Scan, conditions: readonly Expr[]): TableRead['lockFilter'] {
  const plain = conditions.filter((e) => !hasSubquery(e));
  const test = context.test(plain);
  if (!test) return () => undefined;
  const condition = conjoin(plain);
  const [own, outer] = partition(readsOf(condition), (slot) => scan.slots.includes(slot));
  const copy = copierOf(scan, own);
  const allocator = context.slots;
  let scratch: Value[] | undefined;
  const filterWith =
    (outerValues: Row, host?: Execution['host']): RowFilter =>
    (row) => {
      scratch ??= allocator.types.map(() => null);
      restore(scratch, outer, outerValues);
      copy(row, scratch);
      return test(detachedExecution(scratch, host));
    };
  if (outer.length === 0 && volatilityOf(condition) === 'immutable') {
    const filter = filterWith([]);
    return () => filter;
  }
  return ({ slots, host }) => filterWith(capture(slots, outer), host);
}

function seekRow({ layout, before, accept, lockFilter }: TableRead): Seek {
  return (execution, key) => {
    let done = false;
    return () => {
      if (done) return false;
      done = true;
      const reader = before ? execution.before : execution.reader;
      if (reader.locking) reader.lockKey(layout, key, lockFilter(execution));
      const row = reader.get(layout, key);
      return row !== undefined && accept(execution, row);
    };
  };
}

type Walk = (execution: Execution, cursor: StoreCursor, reader: Reader) => RowStream;

function walkTable({ layout, test, tested, untested, accept }: TableRead, scan: Scan): Walk {
  const readerOf = (slots: readonly Slot[]): FieldReader | undefined =>
    slots.length === 0 ? undefined : layout.codec.reader(scan.slots.map((slot) => (slots.includes(slot) ? slot : -1)));
  const readTested = readerOf(tested);
  const readUntested = readerOf(untested);
  return (execution, cursor) => () => {
    const { slots } = execution;
    while (cursor.next()) {
      checkDeadline();
      const { row } = cursor;
      if (row !== undefined) {
        if (accept(execution, row)) return true;
        continue;
      }
      readTested?.read(cursor.buffer, cursor.start, slots);
      if (test !== undefined && !test(execution)) continue;
      readUntested?.read(cursor.buffer, cursor.start, slots);
      return true;
    }
    return false;
  };
}

function walkIndex({ layout, test, tested, untested, accept }: TableRead, index: IndexLayout): Walk {
  if (test === undefined && tested.length + untested.length === 0)
    return (_, cursor) => () => (checkDeadline(), cursor.next());
  return (execution, cursor, reader) => () => {
    while (cursor.next()) {
      checkDeadline();
      const row = reader.get(layout, index.rowKeyOf(cursor.read(), cursor.key()));
      if (row === undefined) invariant(false, `index "${index.index.name}" has an entry without a row`);
      if (accept(execution, row)) return true;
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
