/** What the ways of reading a table have in common: testing a row, filling the slots, and the filter of its lock. */
import { type TableLayout, tableLayout } from '../../catalog/table-layout.js';
import { NODE_BYTES, OPERATOR_BYTES } from '../../runtime/heap.js';
import type { EncodedRow, RowFilter } from '../../txn/store.js';
import { type FieldReader, rowBytes, valueBytes } from '../../values/row-codec.js';
import type { Row, TypeKind, Value } from '../../values/types.js';
import type { Execution } from '../execution.js';
import { conjoin, hasSubquery, visitPlan, volatilityOf } from '../plan-walk.js';
import type { Expr, Scan, Slot } from '../plan.js';
import type { PlanOf } from '../planner/physical.js';
import { partition, readsOf } from '../properties/reads.js';
import type { CompileContext, Predicate, Tally } from './context.js';
import { type StoredRowTest, generateStoredRowTest } from './generated/stored-rows.js';
import { detachedExecution } from './row-function.js';
import { capture, fieldCopier, restore } from './rows.js';
import { all } from './scalar.js';

const UNBOXED_KINDS: ReadonlySet<TypeKind> = new Set(['smallint', 'integer', 'bigint', 'boolean', 'date'] as const);
/** The number of locks is bounded, and that bounds the memory of filters below this size. */
const LIGHT_FILTER_BYTES = 512;

export class TableRead {
  readonly layout: TableLayout;
  readonly before: boolean;
  readonly tally: Tally;
  /** True if nothing is read of a row but that it is there. */
  readonly onlyCounts: boolean;
  /** Each fills the slots from a row, and tests it. */
  readonly accept: (execution: Execution, row: Row) => boolean;
  acceptStored: StoredRowTest;
  readonly lockFilter: (execution: Execution) => RowFilter | undefined;

  constructor(context: CompileContext, plan: PlanOf<'scan'>) {
    const { scan, conditions } = plan;
    const outputs = scan.slots.filter((slot) => context.isRead(slot));
    const inConditions = new Set(conditions.flatMap((e) => readsOf(e)));
    const wanted = scan.slots.filter((slot) => inConditions.has(slot) || outputs.includes(slot));
    const tests = conditions.map((condition) => context.test([condition])!);
    const test = tests.length > 1 ? all(tests) : tests.at(0);
    const copy = copierOf(scan, wanted);
    this.layout = tableLayout(context.catalog, scan.table);
    this.before = scan.before === true;
    this.tally = context.tallyOf(plan);
    this.onlyCounts = test === undefined && wanted.length === 0;
    this.lockFilter = compileLockFilter(context, scan, conditions, tests);
    this.accept = (execution, row) => {
      copy(row, execution.slots);
      return test === undefined || test(execution);
    };

    let general: StoredRowTest | undefined;
    let rows = 0;
    this.acceptStored = (execution, bytes, start) => {
      if (general === undefined) {
        // A subquery reads other pages, after which the bytes cannot be relied on.
        const inOneGo = conditions.some(hasSubquery) || isCheapToReadAlong(scan, inConditions, wanted);
        general = this.#inTwoPasses(scan, test, ...partition(wanted, (slot) => inOneGo || inConditions.has(slot)));
      }
      if (++rows > execution.reader.thresholds.generateAfterRows)
        this.acceptStored = generateStoredRowTest({ scan, conditions, tests, outputs, general }) ?? general;
      return general(execution, bytes, start);
    };
  }

  acceptFound(execution: Execution, found: Row | EncodedRow): boolean {
    return 'buffer' in found ? this.acceptStored(execution, found.buffer, found.start) : this.accept(execution, found);
  }

  /** Reads the `tested` columns before the test, and the others only of a row that passes. */
  #inTwoPasses(scan: Scan, test: Predicate | undefined, tested: Slot[], untested: Slot[]): StoredRowTest {
    const readerOf = (slots: readonly Slot[]): FieldReader | undefined =>
      slots.length === 0
        ? undefined
        : this.layout.codec.reader(scan.slots.map((slot) => (slots.includes(slot) ? slot : -1)));
    const [readTested, readUntested] = [tested, untested].map(readerOf);
    return (execution, bytes, start) => {
      readTested?.read(bytes, start, execution.slots);
      if (test !== undefined && !test(execution)) return false;
      readUntested?.read(bytes, start, execution.slots);
      return true;
    };
  }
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
function compileLockFilter(
  context: CompileContext,
  scan: Scan,
  conditions: readonly Expr[],
  tests: readonly Predicate[],
): TableRead['lockFilter'] {
  const plain = conditions.filter((e) => !hasSubquery(e));
  if (plain.length === 0) return () => undefined;
  const test = all(tests.filter((_, i) => !hasSubquery(conditions[i])));
  const condition = conjoin(plain);
  const [own, outer] = partition(readsOf(condition), (slot) => scan.slots.includes(slot));
  const copy = copierOf(scan, own);
  const allocator = context.slots;
  let scratch: Value[] | undefined;
  /** The first filter pays for the compiled condition, which may well outlive its statement's plan. */
  let unchargedBytes = OPERATOR_BYTES;
  visitPlan(condition, {
    expr: (e) => (unchargedBytes += 2 * NODE_BYTES + (e.kind === 'constant' ? valueBytes(e.value) : 0)),
  });
  const filterWith = (outerValues: Row, host?: Execution['host']): RowFilter => {
    let execution: Execution | undefined;
    const filter: RowFilter = (row) => {
      scratch ??= allocator.types.map(() => null);
      restore(scratch, outer, outerValues);
      copy(row, scratch);
      return test((execution ??= detachedExecution(scratch, host)));
    };
    const bytes = unchargedBytes + rowBytes(outerValues);
    if (bytes >= LIGHT_FILTER_BYTES) filter.bytes = bytes;
    unchargedBytes = 0;
    return filter;
  };
  if (outer.length === 0 && volatilityOf(condition) === 'immutable') {
    const filter = filterWith([]);
    return () => filter;
  }
  return ({ slots, host }) => filterWith(capture(slots, outer), host);
}
