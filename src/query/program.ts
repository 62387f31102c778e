import type { Catalog } from '../catalog/catalog.js';
import type { Table } from '../catalog/definitions.js';
import type { Sliced } from '../runtime/slices.js';
import type { Reader } from '../txn/store.js';
import type { Row, Value } from '../values/types.js';
import { Compiler } from './compile/index.js';
import { type Evaluator, type Host, type RowSource, Execution, PAUSE } from './execution.js';
import type { Expr, Relation, Slot, SlotAllocator } from './plan.js';
import type { Alternative } from './planner/context.js';
import type { Plan, PlanOf } from './planner/physical.js';

/** A rule's plan serves at any size, and must not depend on the data, or hidden indexes would come and go. */
export const assumedRows = (): number => 1_000_000;

export function fillSlots(slots: Value[], targets: readonly Slot[], row: Row | undefined): void {
  for (let i = 0; i < targets.length; i++) slots[targets[i]] = row ? row[i] : null;
}

export interface States {
  readonly after: Reader;
  /** The state before a change. */
  readonly before: Reader;
  readonly host: Host;
}

export interface PlanningOptions {
  readonly catalog: Catalog;
  readonly slots: SlotAllocator;
  readonly alternative?: Alternative;
}

/** A relation, compiled on its own so that it can say what it reads. */
export class Program {
  readonly #compiler: Compiler;
  readonly #values: readonly Evaluator[];
  readonly #resumableParts: () => ReadonlySet<object>;
  readonly open: RowSource;
  readonly unpausedScans: () => number;
  readonly operators: () => Plan[];
  /** The tables that it reads with no regard to the changed rows. */
  readonly fullScans: readonly Table[];

  constructor({ catalog, slots, alternative }: PlanningOptions, relation: Relation, reads: readonly Expr[]) {
    this.#compiler = new Compiler(catalog, slots, { fixed: [], estimateRows: assumedRows, alternative });
    const compiled = this.#compiler.relation(relation, reads);
    this.open = compiled.open;
    this.#resumableParts = () => compiled.resumableParts();
    this.unpausedScans = () => compiled.unpausedScans();
    this.operators = () => compiled.outline().flatMap(({ plan }) => (plan === 'subquery' ? [] : plan));
    this.#values = reads.map((value) => this.#compiler.expression(value));
    const untied = this.scans.filter(({ access }) => !access.varies && access.extent !== 'few');
    this.fullScans = [...new Set(untied.map(({ scan }) => scan.table))];
  }

  get scans(): readonly PlanOf<'scan'>[] {
    return this.#compiler.scans;
  }

  start({ after, before, host }: States): Execution {
    const execution = new Execution(this.#compiler.newSlots(), after, host);
    execution.before = before;
    return execution;
  }

  read(execution: Execution): Row {
    const values = this.#values;
    const row = new Array<Value>(values.length);
    for (let i = 0; i < values.length; i++) row[i] = values[i](execution);
    return row;
  }

  *hasRows(states: States): Sliced<boolean> {
    for (const found of this.#steps(this.start(states))) {
      if (found) return true;
      yield;
    }
    return false;
  }

  /** For work in slices: undefined stands for a pause that is due. */
  *rowsAndPauses(states: States): Generator<Row | undefined> {
    const execution = this.start(states);
    for (const found of this.#steps(execution)) yield found ? this.read(execution) : undefined;
  }

  /** True for a row, and false for a pause. It cannot pause inside a subquery. */
  *#steps(execution: Execution): Generator<boolean> {
    execution.pausing = this.#resumableParts();
    for (const next = this.open(execution); ;) {
      let found = true;
      try {
        if (!next()) return;
      } catch (error) {
        if (error !== PAUSE) throw error;
        found = false;
      }
      yield found;
    }
  }

  *rows(states: States): Generator<Row> {
    const execution = this.start(states);
    for (const next = this.open(execution); next();) yield this.read(execution);
  }
}

export function firstOf(rows: Iterable<Row>, most: number): Row[] {
  const first: Row[] = [];
  for (const row of rows) if (first.push(row) >= most) break;
  return first;
}
