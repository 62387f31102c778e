/** One kind of change to one table or view, row by row, with the BEFORE and INSTEAD OF triggers that go with it. */
import { DatabaseError } from '../base/errors.js';
import { type Catalog, perCatalog } from '../catalog/catalog.js';
import type { Table, Trigger, View } from '../catalog/definitions.js';
import type { CompiledTrigger, RuleContext } from '../constraints/context.js';
import { type Reference, referencesTo } from '../constraints/keys/reference.js';
import { type RowGate, rowGate } from '../constraints/row-checks.js';
import { type TableWriter, tableWriter } from '../constraints/table-writer.js';
import { NO_ITEMS, append } from '../values/lists.js';
import { sameRow } from '../values/rows.js';
import type { Key, Row, Value } from '../values/types.js';

export type WriteEvent = Trigger['events'][number];

const NO_TRIGGERS: readonly CompiledTrigger[] = [];

export interface WriteTarget {
  readonly relation: Table | View;
  /** Absent for a view. */
  readonly storage:
    { readonly writer: TableWriter; readonly gate: RowGate; readonly rowIdPosition: number } | undefined;
  readonly referencedBy: readonly Reference[];
  readonly hasTriggers: boolean;
  /** True if a write may set off triggers or referential actions. */
  readonly hasSideEffects: boolean;
}

export const writeTarget = perCatalog((catalog: Catalog, relation: Table | View): WriteTarget => {
  const referencedBy = referencesTo(catalog, relation);
  const hasTriggers = catalog.on('trigger', relation.id).length > 0;
  const storage =
    relation.kind === 'view'
      ? undefined
      : {
          writer: tableWriter(catalog, relation),
          gate: rowGate(catalog, relation),
          rowIdPosition: relation.columns.findIndex((column) => column.hidden),
        };
  return { relation, storage, referencedBy, hasTriggers, hasSideEffects: hasTriggers || referencedBy.length > 0 };
});

/** What a statement does first, whether or not it finds a row to write. */
export function lockTarget(context: RuleContext, { relation }: WriteTarget): void {
  context.transaction.use(relation);
  if (context.targets.includes(relation.id)) return;
  context.host.beforeFirstWrite(relation.id);
  context.noteTarget(relation.id);
}

export class RowWrites {
  /** The rows written so far, as they were and as they are. Kept only if the target `hasSideEffects`. */
  before: Row[] = NO_ITEMS;
  after: Row[] = NO_ITEMS;
  readonly #rowTriggers: readonly CompiledTrigger[];
  /** New rows whose key was taken when their turn came. */
  #displaced: Row[] | undefined = undefined;

  constructor(
    private readonly context: RuleContext,
    readonly target: WriteTarget,
    readonly event: WriteEvent,
    /** For an update, the positions in its SET list. */
    readonly assigned?: readonly number[],
  ) {
    lockTarget(context, target);
    this.#rowTriggers = this.triggers(target.storage ? 'before' : 'instead of', 'row');
  }

  triggers(time: Trigger['time'], level: Trigger['level']): readonly CompiledTrigger[] {
    if (!this.target.hasTriggers) return NO_TRIGGERS;
    const { host, catalog } = this.context;
    return host.actions.triggersOn(catalog, this.target.relation).filter(({ definition, updateOf }) => {
      if (definition.time !== time || definition.level !== level || !definition.events.includes(this.event))
        return false;
      return this.event !== 'update' || !updateOf || updateOf.some((position) => this.assigned!.includes(position));
    });
  }

  /** The first half of an insert, after which ON CONFLICT can tell whether the row's key is taken. */
  propose(row: Value[]): boolean {
    const { context } = this;
    const { storage } = this.target;
    for (const trigger of this.#rowTriggers) if (!trigger.fire(context, 'insert', undefined, row)) return false;
    if (!storage) return true;
    if (storage.rowIdPosition >= 0) row[storage.rowIdPosition] = context.host.nextRowId(storage.writer.layout);
    storage.gate.admit(context, row);
    return true;
  }

  insert(proposed: Row): void {
    const { storage } = this.target;
    storage?.writer.insert(this.context.transaction, proposed);
    storage?.gate.noteWritten(this.context, proposed);
    this.#keep(undefined, proposed);
  }

  /** `key` is that of `before`, if the caller has it at hand. */
  update(before: Row, after: Value[], key?: Key): boolean {
    const { context } = this;
    const { storage } = this.target;
    if (!this.#fireRowTriggers(before, after)) return false;
    if (storage) {
      storage.gate.admit(context, after, before);
      if (!storage.writer.update(context.transaction, before, after, key)) (this.#displaced ??= []).push(after);
      storage.gate.noteWritten(context, after, before, this.assigned);
    }
    this.#keep(before, after);
    return true;
  }

  delete(before: Row): boolean {
    if (!this.#fireRowTriggers(before, undefined)) return false;
    this.target.storage?.writer.delete(this.context.transaction, before);
    this.#keep(before, undefined);
    return true;
  }

  #keep(before: Row | undefined, after: Row | undefined): void {
    if (!this.target.hasSideEffects) return;
    if (before) this.before = append(this.before, before);
    if (after) this.after = append(this.after, after);
  }

  /** Ends a run of updates. A key that is still taken now is a true duplicate. */
  placeDisplaced(): void {
    if (!this.#displaced) return;
    for (const row of this.#displaced) this.target.storage!.writer.insert(this.context.transaction, row);
    this.#displaced = undefined;
  }

  #fireRowTriggers(before: Row, after: Value[] | undefined): boolean {
    if (this.#rowTriggers.length === 0) return true;
    for (const trigger of this.#rowTriggers) if (!trigger.fire(this.context, this.event, before, after)) return false;
    const layout = this.target.storage?.writer.layout;
    if (!layout) return true;
    const current = this.context.reader.get(layout, layout.keyOf(before));
    if (current && sameRow(current, before)) return true;
    throw new DatabaseError(
      '27000',
      `row ${layout.describe(before)} of table "${layout.name}" was changed by a BEFORE trigger of the statement that was about to ${this.event} it. Use an AFTER trigger.`,
    );
  }
}
