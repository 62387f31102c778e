/** Nested loops, and the hash tables that their right sides can answer from. */
import { tableLayout } from '../../catalog/table-layout.js';
import { checkDeadline } from '../../deadline.js';
import type { Execution, RowSource, RowStream } from '../execution.js';
import type { Slot } from '../plan.js';
import { type PlanOf, ROWS_PER_SEEK } from '../planner/physical.js';
import { type CompileContext, NO_ROWS } from './context.js';
import { END, HashTable, keyReader } from './hash-table.js';
import { clear } from './rows.js';

/** Fewer seeks than this never give way to a hash table, so a small query locks only the keys it asked for. */
const LEAST_SEEKS = 1000;
const LEAST_PARTIAL_SEEKS = 30;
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

interface HashState {
  /** Looks up the current keys, once the table has been built. */
  probe: (() => RowStream) | undefined;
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
    probe: undefined,
    openings: 0,
    patience: direct?.isPartial ? LEAST_PARTIAL_SEEKS : indexed ? LEAST_SEEKS : direct ? 1 : 0,
  }));

  function build(execution: Execution, state: HashState): HashState['probe'] {
    if (indexed) {
      state.patience = execution.reader.estimateRows(indexed) / ROWS_PER_SEEK;
      if (state.openings < state.patience && !direct.isPartial) return undefined;
      state.patience = Infinity;
    }
    const table = new HashTable(keys, stored);
    for (const next = openInput(execution); next();) {
      table.add(execution, buildKey);
      if (indexed && table.meter.bytes > OPTIONAL_TABLE_BYTES) return undefined;
    }
    // One stream serves every opening, as each writes the same slots and so ends the one before.
    let row = END;
    const matches: RowStream = () => {
      while (row !== END) {
        checkDeadline();
        row = table.load(row, execution.slots);
        if (test === undefined || test(execution)) return true;
      }
      return false;
    };
    return () => {
      row = table.find(execution, probeKey);
      return matches;
    };
  }

  return (execution) => {
    const state = stateOf(execution);
    if (state.probe === undefined && ++state.openings > state.patience) state.probe = build(execution, state);
    return state.probe === undefined ? openDirect!(execution) : state.probe();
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
    const table = new HashTable(plan.keys, rightSlots);
    const unmatched = new Set<number>();
    for (const next = openRight(execution); next();) {
      unmatched.add(table.add(execution, buildKey));
    }
    for (const next = openLeft(execution); next();) {
      let matched = false;
      for (let following = table.find(execution, probeKey); following !== END;) {
        const row = following;
        following = table.load(row, slots);
        if (test && !test(execution)) continue;
        matched = true;
        unmatched.delete(row);
        yield;
      }
      if (!matched) yield clear(slots, rightSlots);
    }
    clear(slots, leftSlots);
    for (const row of unmatched) {
      table.load(row, slots);
      yield;
    }
  }

  return (execution) => {
    const rows = join(execution);
    return () => rows.next().done !== true;
  };
}
