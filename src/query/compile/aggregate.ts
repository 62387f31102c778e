/** Grouping by a hash table. Groups come out in the order in which they were first seen. */
import type { Row, Value } from '../../values/types.js';
import type { Execution, RowSource } from '../execution.js';
import type { Accumulator } from '../../functions/aggregates.js';
import type { AggregateCall, Slot } from '../plan.js';
import { isVolatile } from '../planner/analysis.js';
import type { PlanOf } from '../planner/physical.js';
import type { CompileContext } from './context.js';
import { MemoryMeter } from './memory.js';
import { TupleMap, TupleSet, evaluateAll, hashersOf, restore } from './rows.js';
import { rowComparator } from './sort.js';

const ACCUMULATOR_BYTES = 96;

/** One aggregate call, whose state for a group is a `State`. */
interface Fold<State = unknown> {
  readonly slot: Slot;
  start(meter: MemoryMeter): State;
  add(state: State, execution: Execution): void;
  finish(state: State): Value;
}

interface Group {
  readonly key: Row;
  readonly states: readonly unknown[];
}

function plainFold(context: CompileContext, { slot, callee, args }: AggregateCall): Fold<Accumulator> {
  const base = { slot, start: () => callee.create(), finish: (state: Accumulator) => state.result() };
  if (args.length === 0) return { ...base, add: (state) => state.add(null) };
  const evaluate = context.value(args[0]);
  return {
    ...base,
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
  /** Arguments followed by sort keys, waiting to be sorted. */
  readonly pending: Row[];
}

/** For calls with DISTINCT or ORDER BY, and those whose result grows with their input. */
function collectingFold(context: CompileContext, call: AggregateCall): Fold<Collection> {
  const { slot, callee, args, distinct } = call;
  const order =
    distinct && call.order.length === 0 && growsWithInput(call)
      ? args.map((value) => ({ value, descending: false, nullsFirst: false }))
      : call.order;
  const values = [...args, ...order.map(({ value }) => value)].map((e) => context.value(e));
  const hashers = distinct ? hashersOf(args.map((arg) => arg.type)) : undefined;
  const compare = order.length > 0 ? rowComparator(order, args.length) : undefined;
  const keepsValues = compare !== undefined || growsWithInput(call);
  const feed = (accumulator: Accumulator, row: Row): void =>
    accumulator.add(row[0], args.length > 1 ? row[1] : undefined);
  return {
    slot,
    start(meter) {
      meter.add(3 * ACCUMULATOR_BYTES);
      return { accumulator: callee.create(), meter, seen: hashers && new TupleSet(hashers, meter), pending: [] };
    },
    add({ accumulator, meter, seen, pending }, execution) {
      const row = evaluateAll(values, execution);
      if ((row[0] === null && callee.skipsNulls) || (seen && !seen.add(row))) return;
      if (keepsValues) meter.addRow(row);
      if (compare) pending.push(row);
      else feed(accumulator, row);
    },
    finish({ accumulator, pending }) {
      for (const row of pending.sort(compare)) feed(accumulator, row);
      return accumulator.result();
    },
  };
}

function growsWithInput({ callee }: AggregateCall): boolean {
  return callee.name.endsWith('_agg');
}

function compileFold(context: CompileContext, call: AggregateCall): Fold {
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

export function compileAggregate(context: CompileContext, { aggregate, input }: PlanOf<'aggregate'>): RowSource {
  const calls = aggregate.calls.filter(({ slot, args }) => context.isRead(slot) || args.some(isVolatile));
  const folds = calls.map((call) => compileFold(context, call));
  const adders = folds.map((fold) => fold.add);
  const keys = aggregate.groups.map(({ value }) => context.value(value));
  const keySlots = aggregate.groups.map(({ slot }) => slot);
  const hashers = hashersOf(aggregate.groups.map(({ value }) => value.type));
  const open = context.source(input);

  function oneGroup(execution: Execution, meter: MemoryMeter): Group[] {
    const states = folds.map((fold) => fold.start(meter));
    for (const next = open(execution); next();) {
      for (let i = 0; i < adders.length; i++) adders[i](states[i], execution);
    }
    return [{ key: [], states }];
  }

  function manyGroups(execution: Execution, meter: MemoryMeter): Group[] {
    const groups: Group[] = [];
    const byKey = new TupleMap<Group>(hashers, meter);
    const key: Value[] = keys.map(() => null);
    let group: Group | undefined;
    for (const next = open(execution); next();) {
      // Rows of one group often come together, and then need no lookup.
      for (let i = 0; i < keys.length; i++) {
        const value = keys[i](execution);
        if (value !== key[i]) group = undefined;
        key[i] = value;
      }
      group ??= byKey.get(key);
      if (group === undefined) {
        group = { key: key.slice(), states: folds.map((fold) => fold.start(meter)) };
        meter.add((folds.length + 1) * ACCUMULATOR_BYTES);
        byKey.set(key, group);
        groups.push(group);
      }
      const { states } = group;
      for (let i = 0; i < adders.length; i++) adders[i](states[i], execution);
    }
    return groups;
  }

  const gather = keys.length === 0 ? oneGroup : manyGroups;
  return (execution) => {
    let groups: Group[] | undefined;
    let at = 0;
    return () => {
      groups ??= gather(execution, new MemoryMeter('group its rows'));
      if (at === groups.length) return false;
      const { key, states } = groups[at++];
      restore(execution.slots, keySlots, key);
      for (let i = 0; i < folds.length; i++) execution.slots[folds[i].slot] = folds[i].finish(states[i]);
      return true;
    };
  };
}
