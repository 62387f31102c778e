/** Aggregate calls: how each takes a row, and gives its result. */
import type { Accumulator } from '../../functions/aggregates.js';
import type { Reader } from '../../txn/store.js';
import { valueBytes } from '../../values/row-codec.js';
import type { Row, Value } from '../../values/types.js';
import type { Execution } from '../execution.js';
import { ascending } from '../plan-build.js';
import type { AggregateCall, Slot } from '../plan.js';
import { FirstOfEach } from '../spill/distinct.js';
import { Sorter } from '../spill/sorter.js';
import type { CompileContext } from './context.js';
import type { MemoryMeter } from './memory.js';
import { evaluateAll } from './rows.js';
import { rowComparator } from './sort.js';
import { TupleSet, hashersOf, tupleText } from './tuple-map.js';

export const ACCUMULATOR_BYTES = 96;
/** A group goes to a file only if this many like it would fill the memory. */
const LARGE_GROUPS = 32;

/** One aggregate call, whose state for a group is a `State`. */
export interface Fold<State = unknown> {
  readonly slot: Slot;
  /** Set if the state is the call's accumulator, which takes the one argument if there is one and it is not NULL. */
  readonly plainCall?: AggregateCall;
  start(meter: MemoryMeter): State;
  add(state: State, execution: Execution): void;
  finish(state: State, execution: Execution): Value;
  /** For a call that keeps one of its values, and does not tell the meter itself. */
  keptBytes?(state: State): number;
}

function plainFold(context: CompileContext, call: AggregateCall): Fold<Accumulator> {
  const { slot, callee, args } = call;
  const base = { slot, plainCall: call, start: () => callee.create(), finish: (state: Accumulator) => state.result() };
  if (args.length === 0) return { ...base, add: (state) => state.add(null) };
  const evaluate = context.value(args[0]);
  const keepsOne = ['min', 'max'].includes(callee.name);
  return {
    ...base,
    keptBytes: keepsOne ? (state) => valueBytes(state.result()) : undefined,
    add(state, execution) {
      const value = evaluate(execution);
      if (value !== null) state.add(value);
    },
  };
}

interface Collection {
  readonly accumulator: Accumulator;
  readonly meter: MemoryMeter;
  readonly seen: TupleSet | undefined;
  /** What this group alone has added to the meter. */
  bytes: number;
  /** The rows that came after `seen` was full. */
  unseen: FirstOfEach | undefined;
  /** Arguments followed by sort keys, waiting to be sorted. */
  readonly pending: Row[];
  sorter: Sorter | undefined;
}

/** For calls with DISTINCT or ORDER BY, and those whose result grows with their input. */
function collectingFold(context: CompileContext, call: AggregateCall): Fold<Collection> {
  const { slot, callee, args, distinct } = call;
  const order = distinct && call.order.length === 0 && growsWithInput(call) ? args.map(ascending) : call.order;
  const values = [...args, ...order.map(({ value }) => value)].map((e) => context.value(e));
  const hashers = distinct ? hashersOf(args.map((arg) => arg.type)) : undefined;
  const compare = order.length > 0 ? rowComparator(order, args.length) : undefined;
  const keepsValues = compare !== undefined || growsWithInput(call);
  const feed = (accumulator: Accumulator, row: Row): void =>
    accumulator.add(row[0], args.length > 1 ? row[1] : undefined);
  // A file for each of many small groups would cost more than it saves.
  const mustSpill = ({ meter, bytes }: Collection, reader: Reader): boolean =>
    meter.isFull(reader) && bytes * LARGE_GROUPS >= meter.bytes;
  const take = (state: Collection, row: Row, { reader }: Execution): void => {
    if (!compare || (!state.sorter && !mustSpill(state, reader))) {
      if (keepsValues) state.meter.addRow(row);
      return compare ? void state.pending.push(row) : feed(state.accumulator, row);
    }
    state.sorter ??= new Sorter(compare, reader);
    for (const each of [...state.pending.splice(0), row]) state.sorter.add(each);
  };
  return {
    slot,
    start(meter) {
      meter.add(3 * ACCUMULATOR_BYTES);
      const seen = hashers && new TupleSet(hashers, meter);
      return { accumulator: callee.create(), meter, seen, bytes: 0, unseen: undefined, pending: [], sorter: undefined };
    },
    add(state, execution) {
      const { seen, meter } = state;
      const row = evaluateAll(values, execution);
      if ((row[0] === null && callee.skipsNulls) || seen?.get(row)) return;
      if (seen && (state.unseen || mustSpill(state, execution.reader)))
        return (state.unseen ??= new FirstOfEach(execution.reader)).add(tupleText(seen.hashers, row), row);
      const before = meter.bytes;
      seen?.set(row, true);
      take(state, row, execution);
      state.bytes += meter.bytes - before;
    },
    finish(state, execution) {
      const unseen = state.unseen?.rows();
      for (let row = unseen?.(); row; row = unseen!()) take(state, row, execution);
      const sorted = state.sorter?.sorted();
      for (let row = sorted?.(); row; row = sorted!()) feed(state.accumulator, row);
      for (const row of state.pending.sort(compare)) feed(state.accumulator, row);
      return state.accumulator.result();
    },
  };
}

function growsWithInput({ callee }: AggregateCall): boolean {
  return callee.name.endsWith('_agg');
}

export function compileFold(context: CompileContext, call: AggregateCall): Fold {
  const { args, callee, distinct, order, filter } = call;
  const takesOneValue = args.length === 0 || (args.length === 1 && callee.skipsNulls);
  const isPlain = takesOneValue && !distinct && order.length === 0 && !growsWithInput(call);
  const fold: Fold = isPlain ? plainFold(context, call) : collectingFold(context, call);
  const test = filter && context.test([filter]);
  if (!test) return fold;
  return {
    ...fold,
    add(state, execution) {
      if (test(execution)) fold.add(state, execution);
    },
  };
}
