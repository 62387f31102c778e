/** Grouping: one group after another if the rows come that way, and otherwise by a hash table. */
import { hasIdentityEquality } from '../../values/compare.js';
import { type Row, type Value, TEXT } from '../../values/types.js';
import type { Evaluator, Execution, RowSource, RowStream } from '../execution.js';
import { visibleSlots } from '../plan-walk.js';
import type { Slot } from '../plan.js';
import type { PlanOf } from '../planner/physical.js';
import { isVolatile } from '../properties/reads.js';
import { type Sorter, byLeadingText, sorterFor } from '../spill/sorter.js';
import { type CompileContext, type Tally, NO_ROWS, pauseIfDue } from './context.js';
import { type Fold, ACCUMULATOR_BYTES, compileFold } from './folds.js';
import { type AddRow, generateAddRow } from './generated/folds.js';
import { MemoryMeter } from './memory.js';
import { capture, lazily, restore } from './rows.js';
import { type Hashers, TupleMap, hashersOf, tupleText } from './tuple-map.js';

interface Group {
  readonly key: Row;
  readonly states: readonly unknown[];
}

/** Puts the next row in the slots, and its group's key in `key`. */
type KeyedStream = (key: Value[]) => boolean;

class Grouping {
  readonly #folds: readonly Fold[];
  readonly #keys: readonly Evaluator[];
  readonly #keySlots: readonly Slot[];
  readonly #hashers: Hashers;
  /** What the calls may read of a row. */
  readonly #inputSlots: readonly Slot[];
  readonly #open: RowSource;
  readonly #tally: Tally;
  #addRow: AddRow;

  constructor(context: CompileContext, plan: PlanOf<'aggregate'>) {
    const { aggregate, input } = plan;
    const calls = aggregate.calls.filter(({ slot, args }) => context.isRead(slot) || args.some(isVolatile));
    const folds = (this.#folds = calls.map((call) => compileFold(context, call)));
    this.#inputSlots = visibleSlots(aggregate.input).filter((slot) => context.isRead(slot));
    this.#keys = aggregate.groups.map(({ value }) => context.value(value));
    this.#keySlots = aggregate.groups.map(({ slot }) => slot);
    // The values of one CHAR(n) all have the same padding, which need not be trimmed.
    const types = aggregate.groups.map(({ value: { type } }) =>
      type.kind === 'char' && hasIdentityEquality(type) ? TEXT : type,
    );
    this.#hashers = hashersOf(types);
    this.#open = context.source(input);
    this.#tally = context.tallyOf(plan);
    const addRow: AddRow = (states, execution) => {
      for (let i = 0; i < folds.length; i++) folds[i].add(states[i], execution);
    };
    let rows = 0;
    this.#addRow = (states, execution) => {
      if (++rows > execution.reader.thresholds.generateAfterRows) this.#addRow = generateAddRow(folds) ?? addRow;
      addRow(states, execution);
    };
  }

  #start(key: Row, meter: MemoryMeter): Group {
    return { key: key.slice(), states: this.#folds.map((fold) => fold.start(meter)) };
  }

  /** As of its first row. */
  #bytesOf({ states }: Group): number {
    const folds = this.#folds;
    let bytes = (folds.length + 1) * ACCUMULATOR_BYTES;
    for (let i = 0; i < folds.length; i++) bytes += folds[i].keptBytes?.(states[i]) ?? 0;
    return bytes;
  }

  #give({ key, states }: Group, execution: Execution): true {
    const folds = this.#folds;
    restore(execution.slots, this.#keySlots, key);
    for (let i = 0; i < folds.length; i++) execution.slots[folds[i].slot] = folds[i].finish(states[i], execution);
    return true;
  }

  #input(execution: Execution): KeyedStream {
    const keys = this.#keys;
    const next = this.#open(execution);
    return (key) => {
      if (!next()) return false;
      for (let i = 0; i < keys.length; i++) key[i] = keys[i](execution);
      return true;
    };
  }

  oneGroup(execution: Execution): RowStream {
    const group = this.#start([], new MemoryMeter('group its rows'));
    let next: RowStream | undefined;
    let isGiven = false;
    return () => {
      if (isGiven) return false;
      for (next ??= this.#open(execution); next();) this.#addRow(group.states, execution);
      return (isGiven = this.#give(group, execution));
    };
  }

  /** Gives each group once the first row of the next has been seen. */
  consecutiveGroups(execution: Execution, next = this.#input(execution)): RowStream {
    const hashers = this.#hashers;
    const key: Value[] = hashers.map(() => null);
    const isIn = (group: Group): boolean => {
      for (let i = 0; i < key.length; i++) {
        const a = key[i];
        const b = group.key[i];
        if (a !== b && (a === null || b === null || !hashers[i] || hashers[i]!(a) !== hashers[i]!(b))) return false;
      }
      return true;
    };
    let group: Group | undefined;
    let hasEnded = false;
    return () => {
      while (!hasEnded && next(key)) {
        const finished = group !== undefined && !isIn(group) ? group : undefined;
        if (group === undefined || finished) group = this.#start(key, new MemoryMeter('group its rows'));
        this.#addRow(group.states, execution);
        if (finished) return this.#give(finished, execution);
      }
      const last = hasEnded ? undefined : group;
      hasEnded = true;
      return last !== undefined && this.#give(last, execution);
    };
  }

  /** In the order in which they were first seen. Once memory is full, the rows of further groups are sorted instead. */
  hashedGroups(execution: Execution): RowStream {
    const meter = new MemoryMeter('group its rows');
    const byKey = new TupleMap<Group>(this.#hashers, meter);
    const groups: Group[] = [];
    const key: Value[] = this.#hashers.map(() => null);
    const next = this.#input(execution);
    let overflow: Sorter | undefined;
    const gather = (): RowStream => {
      let group: Group | undefined;
      while (next(key)) {
        // Rows of one group often come together, and then need no lookup.
        for (let i = 0; i < key.length && group !== undefined; i++) if (key[i] !== group.key[i]) group = undefined;
        group ??= byKey.get(key);
        if (group === undefined && meter.isFull(execution.reader)) {
          overflow ??= sorterFor(byLeadingText, execution);
          overflow.add([tupleText(this.#hashers, key), ...key, ...capture(execution.slots, this.#inputSlots)]);
          continue;
        }
        if (group === undefined) {
          groups.push((group = this.#start(key, meter)));
          byKey.set(key, group);
          this.#addRow(group.states, execution);
          meter.add(this.#bytesOf(group));
          continue;
        }
        this.#addRow(group.states, execution);
      }
      return overflow ? this.consecutiveGroups(execution, this.#replay(execution, overflow)) : NO_ROWS;
    };
    let rest: RowStream | undefined;
    let at = 0;
    return () => {
      rest ??= gather();
      pauseIfDue(execution, this.#tally);
      return at < groups.length ? this.#give(groups[at++], execution) : rest();
    };
  }

  #replay({ slots }: Execution, sorter: Sorter): KeyedStream {
    const next = sorter.sorted();
    return (key) => {
      const row = next();
      if (!row) return false;
      for (let i = 0; i < key.length; i++) key[i] = row[1 + i];
      restore(slots, this.#inputSlots, row.slice(1 + key.length));
      return true;
    };
  }
}

export function compileAggregate(context: CompileContext, plan: PlanOf<'aggregate'>): RowSource {
  const grouping = new Grouping(context, plan);
  if (plan.aggregate.groups.length === 0) return (execution) => grouping.oneGroup(execution);
  if (plan.isSorted) return (execution) => grouping.consecutiveGroups(execution);
  return (execution) => lazily(() => grouping.hashedGroups(execution));
}
