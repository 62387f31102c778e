/** The ways to answer an aggregate without reading every row of its groups. */
import { Decimal } from '../../values/decimal.js';
import type { Row, Value } from '../../values/types.js';
import type { Execution, RowSource } from '../execution.js';
import type { Aggregate, Slot } from '../plan.js';
import type { PlanOf } from '../planner/physical.js';
import { type CompileContext, NO_DEPENDENCIES } from './context.js';
import { MemoryMeter } from './memory.js';
import { capture, evaluateAll, lazily, replay, restore } from './rows.js';
import { TupleMap } from './tuple-map.js';

/** A memo starts afresh at this size. */
const MEMO_BYTES = 8 * 1024 * 1024;
/** A memo is given up if this many openings in a row found nothing in it. */
const MOST_MISSES = 10_000;

/** A source of one row at most, holding the group keys and then the results. */
function oneRow({ groups, calls }: Aggregate, find: (execution: Execution) => Row | undefined): RowSource {
  const slots: Slot[] = [...groups, ...calls].map(({ slot }) => slot);
  const ofNoRows = groups.length === 0 ? calls.map(({ callee }) => callee.create().result()) : undefined;
  return (execution) => {
    let done = false;
    return () => {
      if (done) return false;
      done = true;
      const row = find(execution) ?? ofNoRows;
      if (row) restore(execution.slots, slots, row);
      return row !== undefined;
    };
  };
}

export function compileShortcut(context: CompileContext, { aggregate, shortcut, key }: PlanOf<'shortcut'>): RowSource {
  const values = key.map((e) => context.value(e));
  return oneRow(aggregate, (execution) =>
    shortcut.read(shortcut.before ? execution.before : execution.reader, evaluateAll(values, execution)),
  );
}

export function compileExtremes(context: CompileContext, { aggregate, ends, anyRow }: PlanOf<'extremes'>): RowSource {
  const keys = aggregate.groups.map(({ value }) => context.value(value));
  const values = aggregate.calls.map(({ args }) => context.value(args[0]));
  const openEnds = ends.map((end) => context.source(end));
  const openAny = anyRow && context.source(anyRow);
  return oneRow(aggregate, (execution) => {
    let key: Row | undefined;
    const results = openEnds.map((open, i) => {
      if (!open(execution)()) return null;
      key ??= evaluateAll(keys, execution);
      return values[i](execution);
    });
    if (!key && openAny?.(execution)()) key = evaluateAll(keys, execution);
    return key && [...key, ...results];
  });
}

/** 1.0 and 1.00 are equal, but a subquery may give different results for them. */
function exactly(value: Value): Value {
  return value instanceof Decimal ? value.toString() : value;
}

export function compileMemo(context: CompileContext, { input, slots, parameters }: PlanOf<'memo'>): RowSource {
  const stored = slots.filter((slot) => context.isRead(slot));
  const open = context.source(input);
  const hashers = parameters.map(() => undefined);
  const stateOf = context.cached(NO_DEPENDENCIES, () => ({
    results: undefined as TupleMap<Row[]> | undefined,
    misses: 0,
  }));
  return (execution) => {
    const state = stateOf(execution);
    // The first opening is often the only one.
    if (state.misses++ === 0 || state.misses > MOST_MISSES) return open(execution);
    if (!state.results || state.results.meter.bytes > MEMO_BYTES) {
      state.results = new TupleMap(hashers, new MemoryMeter('group its rows'));
    }
    const { results } = state;
    const key = capture(execution.slots, parameters).map(exactly);
    const known = results.get(key);
    if (known) {
      state.misses = 1;
      return replay(execution.slots, stored, known);
    }
    return lazily(() => {
      const rows: Row[] = [];
      for (const next = open(execution); next();) {
        rows.push(capture(execution.slots, stored));
        results.meter.addRow(rows[rows.length - 1]);
      }
      results.set(key, rows);
      return replay(execution.slots, stored, rows);
    });
  };
}
