/**
 * The commonest changes, which write at most one row: an INSERT of one VALUES row, and an UPDATE or DELETE by primary
 * key. They mean what they do in change.ts, but need no stream and no list of rows.
 */
import { type RuleContext, startExecution } from '../constraints/context.js';
import type { BoundChange } from '../query/bound.js';
import type { CompiledRelation } from '../query/compile/index.js';
import { evaluateAll } from '../query/compile/rows.js';
import type { RowLookup } from '../query/compile/scan.js';
import type { Evaluator, Execution } from '../query/execution.js';
import type { Key, Row, Value } from '../values/types.js';
import { type WriteTarget, RowWrites, lockTarget } from './row-writes.js';
import { StatementEffects } from './statement-effects.js';

/** What the parts of one statement share. With one execution, they get the same rows from a volatile WITH query. */
export interface WholeStatement {
  readonly execution: Execution;
  readonly effects: StatementEffects;
}

export interface ChangeRunner {
  /** Gives the number of rows written. RETURNING adds its rows to `returned`. */
  run(
    context: RuleContext,
    slots: Value[],
    rowSets: Execution['rowSets'],
    returned?: Value[][],
    whole?: WholeStatement,
  ): number;
}

export interface ChangeParts {
  readonly target: WriteTarget;
  readonly source: CompiledRelation;
  /** Give the row to insert, or the current one. */
  readonly evaluators: readonly Evaluator[];
  readonly assign: ((execution: Execution, row: Row) => Value[]) | undefined;
  readonly assigned: readonly number[] | undefined;
}

/** Undefined for any other change. It must have no RETURNING, ON CONFLICT or check option. */
export function compileSingleRowChange(bound: BoundChange, parts: ChangeParts): ChangeRunner | undefined {
  const { target, source } = parts;
  if (!target.storage || target.hasTriggers) return undefined;
  if (bound.kind === 'insert') {
    const { source: rows } = bound;
    return rows.kind === 'values' && rows.rows.length === 1 && rows.slots.length === 0
      ? new InsertOne(parts)
      : undefined;
  }
  const lookup = source.asLookup(bound.kind === 'update' ? bound.assignments.map(({ value }) => value) : []);
  const findsTarget =
    lookup?.layout === target.storage.writer.layout &&
    bound.current.every((value, position) => value.kind === 'slot' && value.slot === lookup.scan.slots[position]);
  if (!findsTarget) return undefined;
  const isPlain = parts.assigned && target.storage.writer.isUnindexed(parts.assigned) && !target.hasSideEffects;
  return isPlain ? new OverwriteOne(lookup, parts) : new ChangeOne(bound.kind, lookup, parts);
}

/** Without triggers, nothing follows from an insert. */
class InsertOne implements ChangeRunner {
  constructor(private readonly parts: ChangeParts) {}

  run(context: RuleContext, slots: Value[], rowSets: Execution['rowSets']): number {
    const writes = new RowWrites(context, this.parts.target, 'insert');
    const row = evaluateAll(this.parts.evaluators, startExecution(context, slots, rowSets));
    writes.propose(row);
    writes.insert(row);
    return 1;
  }
}

/** A written key needs no predicate lock: any change to it is a conflict, and undoing the write locks it. */
function lockUnwritten(lookup: RowLookup, key: Key, execution: Execution): void {
  if (execution.reader.locking) execution.reader.lockKey(lookup.layout, key, lookup.lockFilter(execution));
}

/** An update that changes no key or index entry, and from which nothing follows. */
class OverwriteOne implements ChangeRunner {
  constructor(
    private readonly lookup: RowLookup,
    private readonly parts: ChangeParts,
  ) {}

  run(context: RuleContext, slots: Value[], rowSets: Execution['rowSets']): number {
    const { lookup, parts } = this;
    lockTarget(context, parts.target);
    const execution = startExecution(context, slots, rowSets);
    const key = lookup.keyOf(execution);
    if (key === undefined) return 0;
    let written = false;
    try {
      const before = execution.reader.get(lookup.layout, key);
      if (before === undefined || !lookup.accept(execution, before)) return 0;
      const { gate, writer } = parts.target.storage!;
      const after = parts.assign!(execution, before);
      gate.admit(context, after, before);
      writer.overwrite(context.transaction, key, before, after);
      gate.noteWritten(context, after, before, parts.assigned);
      written = true;
      return 1;
    } finally {
      if (!written) lockUnwritten(lookup, key, execution);
    }
  }
}

class ChangeOne implements ChangeRunner {
  constructor(
    private readonly event: 'update' | 'delete',
    private readonly lookup: RowLookup,
    private readonly parts: ChangeParts,
  ) {}

  run(context: RuleContext, slots: Value[], rowSets: Execution['rowSets']): number {
    const { event, lookup } = this;
    const { target, assigned } = this.parts;
    const effects = target.hasSideEffects ? new StatementEffects(context) : undefined;
    const writes = effects?.begin(target, event, assigned) ?? new RowWrites(context, target, event, assigned);
    const execution = startExecution(context, slots, rowSets);
    const key = lookup.keyOf(execution);
    if (key === undefined) return 0;
    let written = false;
    try {
      written = this.#changeAt(key, writes, execution);
    } finally {
      if (!written) lockUnwritten(lookup, key, execution);
    }
    if (!written) return 0;
    writes.placeDisplaced();
    effects?.finish();
    return 1;
  }

  #changeAt(key: Key, writes: RowWrites, execution: Execution): boolean {
    const { assign } = this.parts;
    const before = execution.reader.get(this.lookup.layout, key);
    if (before === undefined || !this.lookup.accept(execution, before)) return false;
    return assign ? writes.update(before, assign(execution, before), key) : writes.delete(before);
  }
}
