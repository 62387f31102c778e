import type { Catalog } from '../../catalog/catalog.js';
import type { Table } from '../../catalog/definitions.js';
import { Compiler } from '../../query/compile/index.js';
import { type Evaluator, Execution, type Host, PAUSE, type RowSource } from '../../query/execution.js';
import { type Expr, type Relation, SlotAllocator } from '../../query/plan.js';
import type { Alternative } from '../../query/planner/context.js';
import type { PlanOf } from '../../query/planner/physical.js';
import type { Sliced } from '../../slices.js';
import type { Reader } from '../../txn/store.js';
import type { Row, Value } from '../../values/types.js';
import { assumedRows } from '../compiler.js';

export interface States {
  readonly after: Reader;
  /** The state in which the assertion last held. */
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
  readonly #drivingScan: object | undefined;
  readonly open: RowSource;
  readonly explain: () => string[];
  /** The tables that it reads with no regard to the changed rows. */
  readonly fullScans: readonly Table[];

  constructor({ catalog, slots, alternative }: PlanningOptions, relation: Relation, reads: readonly Expr[]) {
    this.#compiler = new Compiler(catalog, slots, { fixed: [], estimateRows: assumedRows, alternative });
    const compiled = this.#compiler.relation(relation, reads);
    this.open = compiled.open;
    this.#drivingScan = compiled.drivingScan;
    this.explain = () => compiled.explain();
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

  /** It can pause only where its plan has a driving scan. */
  *hasRows(states: States): Sliced<boolean> {
    const execution = this.start(states);
    execution.pausingScan = this.#drivingScan;
    for (const next = this.open(execution); ; yield) {
      try {
        return next();
      } catch (error) {
        if (error !== PAUSE) throw error;
      }
    }
  }

  *rows(states: States): Generator<Row> {
    const execution = this.start(states);
    for (const next = this.open(execution); next();) yield this.read(execution);
  }
}
