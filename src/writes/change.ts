/** INSERT, UPDATE and DELETE. Each first reads all its rows and only then writes, so it never sees its own work. */
import { DatabaseError } from '../base/errors.js';
import type { Catalog } from '../catalog/catalog.js';
import { type RuleContext, startExecution } from '../constraints/context.js';
import type { Assignment, BoundChange, BoundInsert } from '../query/bound.js';
import type { Compiler } from '../query/compile/index.js';
import { MemoryMeter } from '../query/compile/memory.js';
import { capture, evaluateAll } from '../query/compile/rows.js';
import type { Execution } from '../query/execution.js';
import { freeSlots, visibleSlots, visitPlan } from '../query/plan-walk.js';
import type { Expr, Relation, Slot } from '../query/plan.js';
import { fillSlots } from '../query/program.js';
import { checkDeadline } from '../runtime/deadline.js';
import { watchHeap } from '../runtime/heap.js';
import { NO_ITEMS, append } from '../values/lists.js';
import { rowBytes } from '../values/row-codec.js';
import { sameRow } from '../values/rows.js';
import { type Key, type Row, type Value, UNKNOWN } from '../values/types.js';
import { type RowWrites, type WriteTarget, writeTarget } from './row-writes.js';
import { type ChangeRunner, type WholeStatement, compileSingleRowChange } from './single-row-change.js';
import { StatementEffects } from './statement-effects.js';

export interface CompiledChange {
  readonly runner: ChangeRunner;
  /** Writes some of a statement's rows, and leaves it to the caller to finish `effects`. */
  runPart(context: RuleContext, slots: Value[], effects: StatementEffects): number;
  explain(): string[];
}

class SourceRow {
  constructor(
    readonly before: Row | undefined,
    readonly after: Value[] | undefined,
    /** The values of other tables that RETURNING needs. */
    readonly carried: Row | undefined,
  ) {}
}

/** Rows are counted against the transaction's limit in batches of this many. */
const ROWS_PER_SIZE_CHECK = 64;

export function compileAssignments(
  compiler: Compiler,
  assignments: readonly Assignment[],
): (execution: Execution, row: Row) => Value[] {
  const positions = assignments.map(({ position }) => position);
  const values = assignments.map(({ value }) => compiler.expression(value));
  return (execution, row) => {
    const changed = row.slice();
    for (let i = 0; i < positions.length; i++) changed[positions[i]] = values[i](execution);
    return changed;
  };
}

function metTwice(): DatabaseError {
  return new DatabaseError(
    '21000',
    'MERGE cannot change a row a second time. Make sure that at most one source row matches each target row.',
  );
}

function hasJoin(source: Relation): boolean {
  let found = false;
  visitPlan(source, { relation: (node) => (found ||= node.kind === 'join') });
  return found;
}

export function compileChange(
  catalog: Catalog,
  compiler: Compiler,
  bound: BoundChange,
  isOneOfSeveral = false,
): CompiledChange {
  const target = writeTarget(catalog, bound.target);
  const assignments = bound.kind === 'update' ? bound.assignments : undefined;
  const assigned = assignments?.map(({ position }) => position);
  const rowValues = bound.kind === 'insert' ? bound.values : bound.current;
  const sourceSlots = new Set(visibleSlots(bound.source));
  const carriedSlots = [...new Set(bound.returning?.flatMap(({ value }) => [...freeSlots(value)]))].filter((slot) =>
    sourceSlots.has(slot),
  );
  const source = compiler.relation(bound.source, [
    ...rowValues,
    ...(assignments?.map(({ value }) => value) ?? []),
    ...carriedSlots.map((slot): Expr => ({ kind: 'slot', slot, type: UNKNOWN })),
  ]);
  const evaluators = rowValues.map((value) => compiler.expression(value));
  const assign = assignments && compileAssignments(compiler, assignments);
  const report = compileReport(compiler, bound, carriedSlots);
  const upsert = bound.kind === 'insert' ? compileUpsert(compiler, bound, target) : undefined;
  const repeatable = bound.kind !== 'insert' && hasJoin(bound.source) ? target.storage?.writer.layout : undefined;

  function gather(context: RuleContext, execution: Execution): SourceRow[] {
    let rows: SourceRow[] = NO_ITEMS;
    const seen = repeatable && new Set<Key>();
    let bytes = 0;
    for (const next = source.open(execution); next();) {
      const row = evaluateAll(evaluators, execution);
      if (seen && seen.size === seen.add(repeatable.keyOf(row)).size) {
        if (bound.refusesRepeats) throw metTwice();
        continue;
      }
      const carried = carriedSlots.length > 0 ? capture(execution.slots, carriedSlots) : undefined;
      const after = bound.kind === 'insert' ? row : assign?.(execution, row);
      rows = append(rows, new SourceRow(bound.kind === 'insert' ? undefined : row, after, carried));
      if (rows.length > 1) {
        const size = rowBytes(after ?? row) + (carried ? rowBytes(carried) : 0);
        watchHeap((bytes += size), size);
      }
      if (rows.length % ROWS_PER_SIZE_CHECK === 0 || bytes > 2 ** 24) context.transaction.writes.requireRoom(bytes);
    }
    return rows;
  }

  /** True if an earlier part of the statement changed the row. As in PostgreSQL, only one change to a row takes effect. */
  function isRewritten({ reader }: RuleContext, row: Row): boolean {
    const layout = target.storage?.writer.layout;
    const current = layout ? reader.get(layout, layout.keyOf(row)) : row;
    if (current && sameRow(current, row)) return false;
    if (bound.refusesRepeats) throw metTwice();
    return true;
  }

  const run = (
    context: RuleContext,
    slots: Value[],
    rowSets: Execution['rowSets'],
    returned?: Value[][],
    whole?: WholeStatement,
    unfinished = whole?.effects,
  ): number => {
    const { transaction } = context;
    const effects = unfinished ?? new StatementEffects(context);
    const writes = effects.begin(target, bound.kind, assigned);
    const resolveConflict = upsert?.(context, effects);
    // What is evaluated between writes still reads the state that the statement began with.
    const execution =
      whole?.execution ??
      startExecution(
        context,
        slots,
        rowSets,
        report || upsert ? transaction.readerAt(transaction.writes.mark, true) : transaction.reader,
      );
    let rowCount = 0;
    let meter: MemoryMeter | undefined;
    for (const { before, after, carried } of gather(context, execution)) {
      let written: Row | undefined = after ?? before;
      checkDeadline();
      if (before && whole && isRewritten(context, before)) continue;
      if (!(before ? (after ? writes.update(before, after) : writes.delete(before)) : writes.propose(after!))) continue;
      if (!before && resolveConflict) written = resolveConflict(execution, writes, after!);
      else if (!before) writes.insert(after!);
      if (!written) continue;
      rowCount++;
      const values = report?.(execution, written, carried);
      if (values === undefined || returned === undefined) continue;
      if (returned.push(values) > 1) (meter ??= new MemoryMeter('hold the rows of RETURNING')).addRow(values);
    }
    writes.placeDisplaced();
    if (!unfinished) effects.finish();
    return rowCount;
  };

  const parts = { target, source, evaluators, assign, assigned };
  return {
    runner: (report || upsert || isOneOfSeveral ? undefined : compileSingleRowChange(bound, parts)) ?? { run },
    runPart: (context, slots, effects) => run(context, slots, undefined, undefined, undefined, effects),
    explain: () => [
      `${bound.kind[0].toUpperCase()}${bound.kind.slice(1)} on ${bound.target.name}`,
      ...source.explain().map((line) => `  ${line}`),
    ],
  };
}

type Report = (execution: Execution, row: Row, carried: Row | undefined) => Value[] | undefined;

/** WITH CHECK OPTION and RETURNING, on a row as it was stored. */
function compileReport(compiler: Compiler, bound: BoundChange, carriedSlots: readonly Slot[]): Report | undefined {
  if (!bound.returning && bound.viewChecks.length === 0) return undefined;
  const outputs = bound.returning?.map(({ value }) => compiler.expression(value));
  const checks = bound.viewChecks.map(({ view, condition }) => ({ view, test: compiler.expression(condition) }));
  return (execution, row, carried) => {
    fillSlots(execution.slots, carriedSlots, carried);
    fillSlots(execution.slots, bound.resultSlots, row);
    for (const { view, test } of checks) {
      if (test(execution) === true) continue;
      throw new DatabaseError(
        '44000',
        `the new row violates the check option of view "${view}", which would not show it`,
      );
    }
    return outputs && evaluateAll(outputs, execution);
  };
}

/** Inserts a proposed row or deals with the row in its way. Gives the row written, if any. */
type ConflictResolver = (execution: Execution, inserts: RowWrites, proposed: Row) => Row | undefined;

function compileUpsert(
  compiler: Compiler,
  { onConflict }: BoundInsert,
  target: WriteTarget,
): ((context: RuleContext, effects: StatementEffects) => ConflictResolver) | undefined {
  if (!onConflict || !target.storage) return undefined;
  const { writer } = target.storage;
  const { arbiters, exclusions, update } = onConflict;
  const clashes = exclusions?.clashes.map((clash) => compiler.expression(clash));
  const assign = update && compileAssignments(compiler, update.assignments);
  const where = update?.where && compiler.expression(update.where);
  return (context, effects) => {
    const { transaction } = context;
    const updates =
      update &&
      effects.begin(
        target,
        'update',
        update.assignments.map(({ position }) => position),
      );
    const written = new Set<Key>();
    return (execution, inserts, proposed) => {
      let holder: Row | undefined;
      for (const arbiter of arbiters) holder ??= writer.findHolder(transaction, arbiter, proposed);
      if (clashes && !holder) {
        // Unlike the rest of the statement, this must see the rows that the statement has inserted.
        const current = startExecution(context, [...execution.slots], execution.rowSets, transaction.reader);
        fillSlots(current.slots, exclusions!.slots, proposed);
        if (clashes.some((clash) => clash(current) === true)) return undefined;
      }
      let row = proposed;
      if (holder) {
        if (!update) return undefined;
        if (written.has(writer.layout.keyOf(holder))) {
          const key = writer.layout.describe(holder);
          throw new DatabaseError(
            '21000',
            `ON CONFLICT DO UPDATE cannot affect row ${key} a second time. Remove duplicates from the rows to insert.`,
          );
        }
        fillSlots(execution.slots, update.existingSlots, holder);
        fillSlots(execution.slots, update.excludedSlots, proposed);
        if (where && where(execution) !== true) return undefined;
        const changed = assign!(execution, holder);
        updates!.update(holder, changed);
        updates!.placeDisplaced();
        row = changed;
      } else {
        inserts.insert(proposed);
      }
      if (update) written.add(writer.layout.keyOf(row));
      return row;
    };
  };
}
