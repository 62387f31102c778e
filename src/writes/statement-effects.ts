/** Everything that follows from a statement's own rows: referential actions, and statement and AFTER triggers. */
import { type Catalog, perCatalog, positionOf } from '../catalog/catalog.js';
import type { ForeignKey, ReferentialAction } from '../catalog/definitions.js';
import { compileRowProgram } from '../constraints/compiler.js';
import { type CompiledTrigger, type RuleContext, endlessChain } from '../constraints/context.js';
import { requireNoChildren } from '../constraints/keys/foreign-key-check.js';
import { type Reference, reference as referenceOf } from '../constraints/keys/reference.js';
import type { KeyMoves } from '../constraints/rule-notes.js';
import { bindDefault } from '../query/bind/index.js';
import { caster } from '../values/cast.js';
import { NO_ITEMS, append } from '../values/lists.js';
import { sameAt } from '../values/rows.js';
import type { Row, Value } from '../values/types.js';
import { Lineage } from './lineage.js';
import { type WriteEvent, type WriteTarget, RowWrites, writeTarget } from './row-writes.js';

/** A cascade may be any length, but one that has rewritten each row this many times over is going in circles. */
const MAX_REWRITES_PER_ROW = 100;

const childValues = perCatalog((catalog: Catalog, definition: ForeignKey) => {
  const { child, parent, childPositions, parentPositions } = referenceOf(catalog, definition);
  const { columns } = child.table;
  return {
    casts: childPositions.map((position, i) =>
      caster(parent.table.columns[parentPositions[i]].type, columns[position].type, 'assignment'),
    ),
    defaults: new Map(
      childPositions.map((position) => [
        position,
        compileRowProgram(catalog, bindDefault(catalog, child.table, columns[position])),
      ]),
    ),
  };
});

export class StatementEffects {
  /** Grows while it is worked through, so a cascade of any depth needs no recursion. */
  #writes: RowWrites[] = NO_ITEMS;
  #announced: Set<string> | undefined = undefined;
  #lineage: Lineage | undefined = undefined;
  #cascadedUpdates = 0;

  constructor(private readonly context: RuleContext) {}

  /** Fires the BEFORE statement triggers: once for each table and event, however often cascades return to it. */
  begin(target: WriteTarget, event: WriteEvent, assigned?: readonly number[]): RowWrites {
    const writes = new RowWrites(this.context, target, event, assigned);
    if (!target.hasSideEffects) return writes;
    if (event === 'update' && target.referencedBy.length > 0) this.#pin(target);
    this.#writes = append(this.#writes, writes);
    for (const trigger of writes.triggers('before', 'statement')) {
      const occasion = `${trigger.definition.id} ${event}`;
      if ((this.#announced ??= new Set()).has(occasion)) continue;
      this.#announced.add(occasion);
      trigger.fire(this.context, event, undefined, undefined);
    }
    return writes;
  }

  /** For the next part of an INSERT that comes in parts. This one stays as it is, in case that part must run again. */
  continued(): StatementEffects {
    const next = new StatementEffects(this.context);
    const isAwaited = (writes: RowWrites): boolean =>
      writes.triggers('after', 'row').length > 0 || writes.triggers('after', 'statement').length > 0;
    if (this.#writes.length > 0 && isAwaited(this.#writes[0])) next.#writes = [...this.#writes];
    next.#announced = new Set(this.#announced);
    return next;
  }

  /** For `Lineage`. */
  #pin({ storage }: WriteTarget): void {
    this.context.transaction.writes.pin(storage!.writer.layout.tree);
  }

  finish(): void {
    let hasTriggers = false;
    for (const writes of this.#writes) {
      hasTriggers ||= writes.target.hasTriggers;
      if (writes.before.length === 0) continue;
      for (const reference of writes.target.referencedBy) this.#followReference(reference, writes);
    }
    if (hasTriggers) this.#fireAfterTriggers();
  }

  #followReference(reference: Reference, { before, after, event }: RowWrites): void {
    const moves: [Row, Row | null][] = [];
    for (let i = 0; i < before.length; i++) {
      if (event === 'update' && sameAt(before[i], after[i], reference.parentPositions)) continue;
      if (reference.keyOfParent(before[i]) !== undefined) moves.push([before[i], event === 'update' ? after[i] : null]);
    }
    if (moves.length === 0) return;
    const { id, onUpdate, onDelete } = reference.definition;
    if (onUpdate.atCommit || onDelete.atCommit) this.context.notes.keyMoves.add(id, moves);
    const action = event === 'update' ? onUpdate : onDelete;
    if (!action.atCommit) this.applyAction(reference, action, moves);
  }

  /** All of `moves` are deletions, or all are updates. Children are found before any is changed, so keys may swap. */
  applyAction(reference: Reference, { action, columns }: ReferentialAction, moves: KeyMoves): void {
    const { context } = this;
    const { transaction, catalog } = context;
    if (action === 'no action') return;
    if (action === 'restrict') {
      for (const [parent] of moves) requireNoChildren(transaction, reference, parent);
      return;
    }
    const { table } = reference.child;
    const deletes = action === 'cascade' && moves[0][1] === null;
    const assigned = deletes ? undefined : (columns?.map((id) => positionOf(table, id)) ?? reference.childPositions);
    const writes = this.begin(writeTarget(catalog, table), deletes ? 'delete' : 'update', assigned);
    const lineage = moves[0][1] ? (this.#lineage ??= new Lineage()) : undefined;
    if (lineage) this.#pin(writes.target);
    const families = moves.map(([before, after]) => {
      const children = reference.childrenOf(transaction, before);
      if (!lineage) return { after, children };
      lineage.noteMove(before, after!);
      return { after, children: children.filter((child) => lineage.belongsTo(reference, child, before)) };
    });
    const { casts, defaults } = childValues(catalog, reference.definition);
    const valueFor = (parent: Row | null, position: number, i: number): Value => {
      if (action === 'set default') return defaults.get(position)!(context.reader, context.host)([]);
      const value = action === 'cascade' ? parent![reference.parentPositions[i]] : null;
      return value === null || !casts[i] ? value : casts[i](value);
    };
    for (const { after, children } of families) {
      for (const child of children) {
        if (!assigned) {
          writes.delete(child);
          continue;
        }
        const changed = child.slice();
        assigned.forEach((position, i) => (changed[position] = valueFor(after, position, i)));
        writes.update(child, changed);
        if (action === 'cascade') lineage!.noteCascade(child, changed);
      }
    }
    writes.placeDisplaced();
    if (assigned) this.#countRewrites(reference, writes.after.length);
  }

  #countRewrites({ definition }: Reference, rows: number): void {
    this.#cascadedUpdates += rows;
    const keysWritten = this.context.transaction.writes.trees.reduce((sum, tree) => sum + tree.size, 0);
    if (this.#cascadedUpdates <= MAX_REWRITES_PER_ROW * keysWritten) return;
    throw endlessChain([definition.name, definition.name], `${this.#cascadedUpdates} cascaded updates`);
  }

  /** All changes of one kind to one table count as one statement, and make up its transition tables. */
  #fireAfterTriggers(): void {
    const { context } = this;
    const groups = new Map<
      string,
      { event: WriteEvent; before: Row[]; after: Row[]; triggers: Set<CompiledTrigger> }
    >();
    const parts = this.#writes
      .filter(({ target }) => target.hasTriggers)
      .map((writes) => {
        const name = `${writes.target.relation.id} ${writes.event}`;
        const group = groups.get(name) ?? { event: writes.event, before: [], after: [], triggers: new Set() };
        groups.set(name, group);
        for (const row of writes.before) group.before.push(row);
        for (const row of writes.after) group.after.push(row);
        for (const trigger of writes.triggers('after', 'statement')) group.triggers.add(trigger);
        return { writes, group };
      });
    for (const { writes, group } of parts) {
      const triggers = writes.triggers('after', 'row');
      const count = triggers.length === 0 ? 0 : Math.max(writes.before.length, writes.after.length);
      for (let i = 0; i < count; i++) {
        for (const trigger of triggers)
          trigger.fire(context, writes.event, writes.before.at(i), writes.after.at(i)?.slice(), group);
      }
    }
    for (const group of groups.values()) {
      const inOrder = [...group.triggers].sort((a, b) => (a.definition.name < b.definition.name ? -1 : 1));
      for (const trigger of inOrder) trigger.fire(context, group.event, undefined, undefined, group);
    }
  }
}
