/** Nested loops, and the hash tables that their right sides can answer from. */
import { tableLayout } from '../../catalog/table-layout.js';
import type { Row, Value } from '../../values/types.js';
import type { Execution, RowSource } from '../execution.js';
import type { Slot } from '../plan.js';
import type { HashKey, PlanOf } from '../planner/physical.js';
import { type CompileContext, NO_ROWS } from './context.js';
import { MemoryMeter } from './memory.js';
import { TupleMap, capture, clear, hashersOf, restore } from './rows.js';

/** Fewer seeks than this never give way to a hash table, so a small query locks only the keys it asked for. */
const LEAST_SEEKS = 1000;
/** About how many rows can be put in a hash table in the time of one seek. */
const ROWS_PER_SEEK = 8;
/** A table that only saves seeks is given up at this size. */
const OPTIONAL_TABLE_BYTES = 64 * 1024 * 1024;

export function compileLoop(context: CompileContext, plan: PlanOf<'loop'>): RowSource {
  const nullable = plan.nullable?.filter((slot) => context.isRead(slot));
  const openRight = context.source(plan.right);
  const openLeft = context.source(plan.left);
  if (!nullable) {
    return (execution) => {
      const left = openLeft(execution);
      let right = NO_ROWS;
      return () => {
        while (!right()) {
          right = NO_ROWS;
          if (!left()) return false;
          right = openRight(execution);
        }
        return true;
      };
    };
  }
  return (execution) => {
    const left = openLeft(execution);
    let right = NO_ROWS;
    return () => {
      if (right()) return true;
      right = NO_ROWS;
      if (!left()) return false;
      const matches = openRight(execution);
      if (matches()) right = matches;
      else clear(execution.slots, nullable);
      return true;
    };
  };
}

/** Fills `tuple` with the keys' values. False if they can match nothing. */
type KeyReader = (execution: Execution, tuple: Value[]) => boolean;

function keyReader(context: CompileContext, keys: readonly HashKey[], side: 'build' | 'probe'): KeyReader {
  const values = keys.map((key) => context.value(key[side]));
  return (execution, tuple) => {
    for (let i = 0; i < values.length; i++) {
      if ((tuple[i] = values[i](execution)) === null && !keys[i].nullMatches) return false;
    }
    return true;
  };
}

class HashTable {
  readonly meter = new MemoryMeter('join its tables');
  readonly #buckets: TupleMap<Row[]>;
  readonly #tuple: Value[];

  constructor(keys: readonly HashKey[]) {
    this.#buckets = new TupleMap(hashersOf(keys.map((key) => key.as)), this.meter);
    this.#tuple = keys.map(() => null);
  }

  add(execution: Execution, readKey: KeyReader, row: Row): void {
    this.meter.addRow(row);
    if (!readKey(execution, this.#tuple)) return;
    const bucket = this.#buckets.get(this.#tuple);
    if (bucket) bucket.push(row);
    else this.#buckets.set(this.#tuple, [row]);
  }

  find(execution: Execution, readKey: KeyReader): readonly Row[] | undefined {
    return readKey(execution, this.#tuple) ? this.#buckets.get(this.#tuple) : undefined;
  }
}

interface HashState {
  table: HashTable | undefined;
  openings: number;
  /** How many openings go the direct way. */
  patience: number;
}

export function compileHash(context: CompileContext, plan: PlanOf<'hash'>): RowSource {
  const { keys, direct } = plan;
  const test = context.test(plan.conditions);
  const stored = plan.slots.filter((slot) => context.isRead(slot));
  const openDirect = direct && context.source(direct.plan);
  const probeKey = keyReader(context, keys, 'probe');
  const buildKey = keyReader(context, keys, 'build');
  const openInput = direct ? context.standIn(plan.input) : context.source(plan.input);
  const indexed = direct?.seeksIn && tableLayout(context.catalog, direct.seeksIn.table);
  const stateOf = context.cached<HashState>(plan.dependencies, () => ({
    table: undefined,
    openings: 0,
    patience: indexed ? LEAST_SEEKS : direct ? 1 : 0,
  }));

  function build(execution: Execution, state: HashState): HashTable | undefined {
    if (indexed) {
      state.patience = execution.reader.estimateRows(indexed) / ROWS_PER_SEEK;
      if (state.openings < state.patience) return undefined;
      state.patience = Infinity;
    }
    const table = new HashTable(keys);
    for (const next = openInput(execution); next();) {
      table.add(execution, buildKey, capture(execution.slots, stored));
      if (indexed && table.meter.bytes > OPTIONAL_TABLE_BYTES) return undefined;
    }
    return table;
  }

  return (execution) => {
    const state = stateOf(execution);
    if (state.table === undefined && ++state.openings > state.patience) state.table = build(execution, state);
    if (state.table === undefined) return openDirect!(execution);
    const rows = state.table.find(execution, probeKey);
    if (rows === undefined) return NO_ROWS;
    let at = 0;
    return () => {
      while (at < rows.length) {
        restore(execution.slots, stored, rows[at++]);
        if (test === undefined || test(execution)) return true;
      }
      return false;
    };
  };
}

export function compileFullJoin(context: CompileContext, plan: PlanOf<'full join'>): RowSource {
  const test = context.test(plan.conditions);
  const read = (slots: readonly Slot[]): Slot[] => slots.filter((slot) => context.isRead(slot));
  const leftSlots = read(plan.leftSlots);
  const rightSlots = read(plan.rightSlots);
  const probeKey = keyReader(context, plan.keys, 'probe');
  const buildKey = keyReader(context, plan.keys, 'build');
  const openRight = context.source(plan.right);
  const openLeft = context.source(plan.left);

  function* join(execution: Execution): Generator<void> {
    const { slots } = execution;
    const table = new HashTable(plan.keys);
    const unmatched = new Set<Row>();
    for (const next = openRight(execution); next();) {
      const row = capture(slots, rightSlots);
      table.add(execution, buildKey, row);
      unmatched.add(row);
    }
    for (const next = openLeft(execution); next();) {
      let matched = false;
      for (const row of table.find(execution, probeKey) ?? []) {
        restore(slots, rightSlots, row);
        if (test && !test(execution)) continue;
        matched = true;
        unmatched.delete(row);
        yield;
      }
      if (!matched) yield clear(slots, rightSlots);
    }
    clear(slots, leftSlots);
    for (const row of unmatched) yield restore(slots, rightSlots, row);
  }

  return (execution) => {
    const rows = join(execution);
    return () => rows.next().done !== true;
  };
}
