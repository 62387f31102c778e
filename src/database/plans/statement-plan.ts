/** A query, INSERT, UPDATE or DELETE, planned for one catalog. */
import { DatabaseError } from '../../base/errors.js';
import type { Catalog } from '../../catalog/catalog.js';
import type { Table } from '../../catalog/definitions.js';
import type { RuleContext } from '../../constraints/context.js';
import { bindStatement } from '../../query/bind/index.js';
import type { BoundStatement } from '../../query/bound.js';
import type { RowCounts } from '../../query/compile/explain.js';
import { type CompiledRelation, Compiler } from '../../query/compile/index.js';
import { MemoryMeter } from '../../query/compile/memory.js';
import { type Evaluator, type Host, Execution } from '../../query/execution.js';
import { visitPlan } from '../../query/plan-walk.js';
import { NODE_BYTES } from '../../runtime/heap.js';
import type { DataStatement } from '../../sql/ast.js';
import type { Reader } from '../../txn/store.js';
import { valueBytes } from '../../values/row-codec.js';
import { type Row, type SqlType, type Value, TEXT } from '../../values/types.js';
import { type CompiledChange, compileChange } from '../../writes/change.js';
import { type PartsRunner, compileParts } from '../../writes/statement-parts.js';
import { PlanBasis } from './plan-basis.js';

import { type Result, type RowFormat, ResultShape, countOnly } from './results.js';

export const MOST_SHOWN_ROWS = 1000;
/** With more, planning a read of one table a second time costs more than it could save. */
const MANY_PARAMETERS = 1000;

export function requireParameterCount(wanted: number, params: readonly unknown[]): void {
  if (params.length === wanted) return;
  throw new DatabaseError(
    '08P01',
    `the statement takes ${wanted} parameter${wanted === 1 ? '' : 's'}, but ${params.length} came with it`,
  );
}

function namingParameter(index: number, error: unknown): unknown {
  if (error instanceof DatabaseError) return new DatabaseError(error.code, `parameter $${index + 1}: ${error.message}`);
  if (error instanceof RangeError) return error;
  return new DatabaseError(
    '22023',
    `parameter $${index + 1} cannot be read: ${error instanceof Error ? error.message : 'it threw'}`,
    { cause: error },
  );
}

export class StatementPlan {
  /** A query that draws no number and takes no row lock, and so can run without a transaction. */
  readonly onlyReads: boolean;
  /** True if it takes locks, changes settings or moves a sequence other than by drawing from it. */
  hasSessionEffects = false;
  /** The tables of FOR UPDATE and FOR SHARE. */
  readonly lockedTables: Table[] = [];
  /** INSERT, UPDATE or DELETE, for a change. */
  readonly verb: string;
  readonly shape: ResultShape | undefined;
  readonly change: CompiledChange | undefined;
  readonly #query: CompiledRelation | undefined;
  readonly #outputs: readonly Evaluator[] = [];
  readonly #compiler: Compiler;
  readonly writes: boolean;
  /** A guess at the memory that it holds. */
  bytes = 0;
  readonly parameterTypes: readonly SqlType[];
  readonly #runParts: PartsRunner | undefined;
  readonly #parameters: BoundStatement['parameters'];
  readonly #parameterCount: number;
  readonly #sampled: BoundStatement['sampled'];
  readonly #basis: PlanBasis;

  /** First for tables of any size. If that plan reads much, then again, with statistics. */
  static of(
    catalog: Catalog,
    statement: DataStatement,
    params: readonly unknown[],
    reader: Reader,
    rowCounts?: RowCounts,
  ): StatementPlan {
    const safe = new StatementPlan(catalog, statement, params, reader, rowCounts, false);
    const isListOnly = params.length > MANY_PARAMETERS && safe.#compiler.scans.length === 1;
    return safe.#basis.wantsStatistics && !isListOnly
      ? new StatementPlan(catalog, statement, params, reader, rowCounts, true)
      : safe;
  }

  private constructor(
    readonly catalog: Catalog,
    statement: DataStatement,
    params: readonly unknown[],
    reader: Reader,
    rowCounts: RowCounts | undefined,
    usesStatistics: boolean,
  ) {
    const bound = bindStatement(catalog, statement, params);
    const basis = (this.#basis = new PlanBasis(catalog, reader));
    const { body } = bound;
    this.#parameters = bound.parameters;
    this.#parameterCount = bound.parameterCount;
    this.#sampled = bound.sampled;
    const compiler = (this.#compiler = new Compiler(catalog, bound.slots, {
      fixed: bound.parameters.map(({ slot }) => slot),
      rowCounts,
      estimateRows: basis.estimateRows,
      statisticsOf: usesStatistics ? basis.statisticsOf : undefined,
    }));
    let usesSequence = false;
    const outputs = body.kind === 'query' ? body.outputs : body.returning;
    for (const root of [
      body.kind === 'query' ? body.relation : body.source,
      ...(outputs?.map(({ value }) => value) ?? []),
      ...bound.prelude.map(({ change }) => change.source),
    ]) {
      visitPlan(root, {
        expr: (node) => {
          this.bytes += NODE_BYTES + (node.kind === 'constant' ? valueBytes(node.value) : 0);
          usesSequence ||= node.kind === 'sequence';
          this.hasSessionEffects ||=
            (node.kind === 'sequence' && node.operation === 'set') ||
            (node.kind === 'call' && node.callee.volatility === 'volatile' && node.callee.applyInContext !== undefined);
        },
        relation: (node) => node.kind === 'lock' && this.lockedTables.push(...node.targets.map(({ table }) => table)),
      });
    }
    this.#runParts = bound.prelude.length > 0 ? compileParts(catalog, compiler, bound.prelude) : undefined;
    this.writes = body.kind !== 'query' || bound.prelude.length > 0;
    this.parameterTypes = Array.from({ length: bound.parameterCount }, (_, i) => bound.parameterTypes[i] ?? TEXT);
    this.hasSessionEffects ||= this.lockedTables.length > 0;
    this.onlyReads = !this.writes && !usesSequence && !this.hasSessionEffects;
    this.verb = statement.kind === 'query' ? 'a query that writes' : statement.kind.toUpperCase();
    this.shape = outputs && new ResultShape(outputs);
    if (body.kind === 'query') {
      const values = body.outputs.map(({ value }) => value);
      this.#query = compiler.relation(body.relation, values);
      this.#outputs = values.map((value) => compiler.expression(value));
    } else {
      this.change = compileChange(catalog, compiler, body, bound.prelude.length > 0 || statement.kind === 'merge');
    }
    basis.settle(compiler.scans);
  }

  fits(catalog: Catalog, params: readonly unknown[], reader: Reader): boolean {
    if (catalog !== this.catalog) return false;
    const sampled = this.#sampled;
    for (let i = 0; i < sampled.length; i++) if (!sampled[i].fits(params[sampled[i].index])) return false;
    return this.#basis.holds(reader);
  }

  explain(): string[] {
    return (this.change ?? this.#query!).explain();
  }

  /** The slots for one run. */
  slotsFor(params: readonly unknown[]): Value[] {
    requireParameterCount(this.#parameterCount, params);
    const slots = this.#compiler.newSlots();
    const parameters = this.#parameters;
    let i = 0;
    try {
      for (; i < parameters.length; i++) slots[parameters[i].slot] = parameters[i].convert(params[parameters[i].index]);
    } catch (error) {
      throw namingParameter(parameters[i].index, error);
    }
    return slots;
  }

  /** The slots for another run with the same parameters. */
  slotsLike(used: Row): Value[] {
    const slots = this.#compiler.newSlots();
    for (const { slot } of this.#parameters) slots[slot] = used[slot];
    return slots;
  }

  #values(execution: Execution): Value[] {
    const outputs = this.#outputs;
    const values = new Array<Value>(outputs.length);
    for (let i = 0; i < outputs.length; i++) values[i] = outputs[i](execution);
    return values;
  }

  /** Here and in `run`, `shown` takes a copy of the result's first rows, as SQL values. */
  read(reader: Reader, host: Host, slots: Value[], format: RowFormat, shown?: Row[]): Result {
    return this.#collect(new Execution(slots, reader, host), format, shown);
  }

  #collect(execution: Execution, format: RowFormat, shown: Row[] | undefined): Result {
    const rows: unknown[] = [];
    let meter: MemoryMeter | undefined;
    for (const next = this.#query!.open(execution); next();) {
      const values = this.#values(execution);
      if (rows.length > 0) (meter ??= new MemoryMeter('hold its result, which iterate() would stream')).addRow(values);
      if (shown !== undefined && shown.length < MOST_SHOWN_ROWS) shown.push(values.slice());
      rows.push(this.shape!.row(values, format));
    }
    return { rows, rowCount: rows.length, fields: this.shape!.fields };
  }

  /** Each call gives the next row, or undefined at the end. */
  stream(reader: Reader, host: Host, params: readonly unknown[], format: RowFormat): () => unknown {
    const execution = new Execution(this.slotsFor(params), reader, host);
    const next = this.#query!.open(execution);
    return () => (next() ? this.shape!.row(this.#values(execution), format) : undefined);
  }

  /** Within a transaction. */
  run(context: RuleContext, slots: Value[], format: RowFormat, shown?: Row[]): Result {
    return this.writes
      ? this.#write(context, slots, format, shown)
      : this.read(context.reader, context.host, slots, format, shown);
  }

  #write(context: RuleContext, slots: Value[], format: RowFormat, shown?: Row[]): Result {
    if (this.#runParts !== undefined) return this.#writeInParts(context, slots, format, shown);
    const { runner } = this.change!;
    if (this.shape === undefined) return countOnly(runner.run(context, slots, undefined));
    const rows: Value[][] = [];
    const rowCount = runner.run(context, slots, undefined, rows);
    return this.#returning(rows, rowCount, format, shown);
  }

  #returning(rows: Value[][], rowCount: number, format: RowFormat, shown: Row[] | undefined): Result {
    shown?.push(...rows.slice(0, MOST_SHOWN_ROWS).map((row) => row.slice()));
    return this.shape!.result(rows, format, rowCount);
  }

  #writeInParts(context: RuleContext, slots: Value[], format: RowFormat, shown: Row[] | undefined): Result {
    return this.#runParts!(context, slots, undefined, (whole, earlier) => {
      if (!this.change) return this.#collect(whole.execution, format, shown);
      const rows: Value[][] = [];
      const rowCount = earlier + this.change.runner.run(context, slots, undefined, rows, whole);
      return this.shape ? this.#returning(rows, rowCount, format, shown) : countOnly(rowCount);
    });
  }
}
