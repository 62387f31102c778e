/** Nested loops, and the hash tables that their right sides can answer from. */
import { tableLayout } from '../../catalog/table-layout.js';
import { checkDeadline } from '../../runtime/deadline.js';
import type { Execution, RowSource, RowStream } from '../execution.js';
import type { Slot } from '../plan.js';
import { type PlanOf, ROWS_PER_SEEK, isOptional } from '../planner/physical.js';
import { type CompileContext, NO_ROWS } from './context.js';
import { type JoinTable, type TableBuild, END, buildInMemory, buildTable, keyReader } from './hash-table.js';
import { clear, lazily } from './rows.js';

/** Fewer seeks than this never give way to a hash table, so a small query locks only the keys it asked for. */
const LEAST_SEEKS = 1000;
const LEAST_PARTIAL_SEEKS = 30;
const LEAST_MEASURED_SEEKS = 64;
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
    /** The right side while it has yet to give a row, since it may pause before it does. */
    let matches: RowStream | undefined;
    return () => {
      if (matches === undefined) {
        if (right()) return true;
        right = NO_ROWS;
        if (!left()) return false;
        matches = openRight(execution);
      }
      if (matches()) right = matches;
      else clear(execution.slots, nullable);
      matches = undefined;
      return true;
    };
  };
}

interface HashState {
  /** Looks up the current keys, once the table has been built. */
  probe: (() => RowStream) | undefined;
  openings: number;
  /** How many openings go the direct way before a table is considered again. */
  patience: number;
  /** How many rows the direct way had visited before this execution. */
  readonly visitedBefore: number;
}

function firstPatience(plan: PlanOf<'hash'>): number {
  const { direct } = plan;
  if (!direct || !isOptional(plan)) return direct ? 1 : 0;
  if (direct.breakEven !== undefined) return Math.max(direct.breakEven, LEAST_MEASURED_SEEKS);
  return direct.isPartial ? LEAST_PARTIAL_SEEKS : LEAST_SEEKS;
}

export function compileHash(context: CompileContext, plan: PlanOf<'hash'>): RowSource {
  const { keys, direct } = plan;
  const test = context.test(plan.conditions);
  const stored = plan.slots.filter((slot) => context.isRead(slot));
  const openDirect = direct && context.source(direct.plan);
  const probeKey = keyReader(context, keys, 'probe');
  const shape = { keys, stored, buildKey: keyReader(context, keys, 'build') };
  const openInput = direct ? context.standIn(plan.input) : context.source(plan.input);
  const indexed = direct?.seeksIn && tableLayout(context.catalog, direct.seeksIn.table);
  const tally = direct && context.tallyOf(direct.plan);
  const patience = firstPatience(plan);
  const stateOf = context.cached<HashState>(plan.dependencies, () => ({
    probe: undefined,
    openings: 0,
    patience,
    visitedBefore: tally?.rows ?? 0,
  }));

  /** Undefined while the seeks so far have cost less than a table would. One that does not fit in memory is given up for good. */
  function optionalBuild(execution: Execution, state: HashState): TableBuild | undefined {
    const work = state.openings * ROWS_PER_SEEK + (direct!.isPartial ? tally!.rows - state.visitedBefore : 0);
    state.patience = 2 * state.openings;
    if (direct!.breakEven === undefined && work < execution.reader.estimateRows(indexed!)) return undefined;
    state.patience = Infinity;
    return buildInMemory(shape, execution, openInput(execution), OPTIONAL_TABLE_BYTES);
  }

  function probeOf(execution: Execution, table: JoinTable): () => RowStream {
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
    if (state.probe !== undefined) return state.probe();
    if (++state.openings <= state.patience) return openDirect!(execution);
    const build = isOptional(plan)
      ? optionalBuild(execution, state)
      : buildTable(shape, execution, openInput(execution));
    return lazily(() => {
      const table = build?.();
      return table ? (state.probe = probeOf(execution, table))() : openDirect!(execution);
    });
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
    const table = buildTable({ keys: plan.keys, stored: rightSlots, buildKey }, execution, openRight(execution))();
    const isMatched = new Uint8Array(table.size);
    for (const next = openLeft(execution); next();) {
      let matched = false;
      for (let following = table.find(execution, probeKey); following !== END;) {
        const row = following;
        following = table.load(row, slots);
        if (test && !test(execution)) continue;
        matched = true;
        isMatched[row] = 1;
        yield;
      }
      if (!matched) yield clear(slots, rightSlots);
    }
    clear(slots, leftSlots);
    for (let row = 0; row < table.size; row++) {
      if (isMatched[row]) continue;
      table.load(row, slots);
      yield;
    }
  }

  return (execution) => {
    const rows = join(execution);
    return () => rows.next().done !== true;
  };
}
