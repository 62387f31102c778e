/**
 * What a write names, and the table that it lands in. A view over one table is written by writing that table:
 * its select list and WHERE are bound again over each row of the table that the statement deals with.
 */
import { DatabaseError, unsupported } from '../../base/errors.js';
import type { Column, Table, Trigger, View } from '../../catalog/definitions.js';
import type { Select, TableReference } from '../../sql/ast.js';
import type { BoundChange } from '../bound.js';
import { visitPlan } from '../plan-walk.js';
import type { Expr } from '../plan.js';
import { slotsOf } from './build.js';
import { asColumnValue } from './coerce.js';
import { defaultOf } from './defaults.js';
import { findRelation } from './relations.js';
import { type Range, type Scope, Level, columnsOf, namesOf, renameColumns } from './scope.js';
import { bindSelectList, bindWhere } from './select.js';
import { storedQuery } from './stored-sql.js';

type Event = Trigger['events'][number];

interface Layer {
  readonly view: View;
  readonly select: Select;
  readonly from: TableReference;
  readonly under: Table | View;
}

interface SeenRow {
  /** One for each column of the named relation. */
  readonly row: readonly Expr[];
  /** The WHERE of each view on the way, innermost first. */
  readonly conditions: readonly { readonly view: View; readonly condition: Expr }[];
}

function notUpdatable(view: View, event: Event, reason: string): DatabaseError {
  const remedy = `Create an INSTEAD OF ${event.toUpperCase()} trigger for it.`;
  return new DatabaseError('55000', `view "${view.name}" cannot be written, because it ${reason}. ${remedy}`);
}

export class BoundTarget {
  readonly named: Table | View;
  /** A table, or a view with an INSTEAD OF trigger. */
  readonly base: Table | View;
  readonly #scope: Scope;
  readonly #event: Event;
  readonly #rangeName: string;
  /** Outermost first. */
  readonly #layers: Layer[] = [];
  /** For each column of `named`, its position in `base`, or -1 if it is computed. */
  readonly #positions: readonly number[];

  constructor(scope: Scope, node: TableReference, event: Event) {
    const { binder } = scope;
    this.#scope = scope;
    this.#event = event;
    this.#rangeName = node.alias ?? node.name;
    if (node.schema === undefined && scope.isTransitionTable(node.name)) {
      throw unsupported(`writing to the transition table "${node.name}"`);
    }
    this.named = findRelation(binder, node);
    this.base = this.#descend(this.named);
    this.#positions = this.#layers.length === 0 ? this.named.columns.map((_, i) => i) : this.#trace();
    if (this.named.kind === 'view' && event !== 'delete' && this.#positions.every((position) => position < 0)) {
      throw notUpdatable(this.named, event, 'has only computed columns');
    }
  }

  /** The columns that an INSERT without a list fills, in order. */
  columnNames(): string[] {
    return this.named.columns.filter((column) => !column.hidden).map((column) => column.name);
  }

  /** The column of `base` that a write to `name` changes. */
  column(name: string): { position: number; column: Column } {
    const { named } = this;
    const index = named.columns.findIndex((column) => column.name === name && !column.hidden);
    if (index < 0) throw new DatabaseError('42703', `column "${name}" of relation "${named.name}" does not exist`);
    const position = this.#positions[index];
    if (position < 0) throw unsupported(`writing to the computed column "${name}" of view "${named.name}"`);
    this.#scope.binder.observer?.use?.({ object: named.id, column: named.columns[index].id });
    return { position, column: this.base.columns[position] };
  }

  /** The default for a column of `base`. That of the outermost view that has one comes first. */
  defaultAt(position: number): Expr {
    const own = this.base.columns[position];
    for (const [depth, { view }] of this.#layers.entries()) {
      if (own.generated || own.identity?.always || !view.columns.some((column) => column.default)) continue;
      const positions = this.#trace(depth);
      const shown = view.columns.find((column, i) => column.default && positions[i] === position);
      if (shown) return defaultOf(this.#scope, shown);
    }
    return defaultOf(this.#scope, own);
  }

  /** A row of `base` as the statement sees it, and what the row must meet to be seen at all. */
  see(baseRow: readonly Expr[], name = this.#rangeName): { range: Range; conditions: Expr[] } {
    const { row, conditions } = this.#through(0, baseRow);
    return {
      range: { name, columns: columnsOf(this.named, row) },
      conditions: conditions.map((each) => each.condition),
    };
  }

  checksOn(baseRow: readonly Expr[]): BoundChange['viewChecks'] {
    const checked = new Set<View>();
    let cascaded = false;
    for (const { view } of this.#layers) {
      cascaded ||= view.checkOption === 'cascaded';
      if (cascaded || view.checkOption) checked.add(view);
    }
    if (checked.size === 0 || this.#event === 'delete') return [];
    return this.#through(0, baseRow)
      .conditions.filter(({ view }) => checked.has(view))
      .map(({ view, condition }) => ({ view: view.name, condition }));
  }

  #descend(relation: Table | View): Table | View {
    const { binder } = this.#scope;
    const isInstead = (trigger: Trigger): boolean =>
      trigger.time === 'instead of' && trigger.events.includes(this.#event);
    if (relation.kind === 'table' || binder.catalog.on('trigger', relation.id).some(isInstead)) return relation;
    const query = storedQuery(relation.query);
    const { body } = query;
    const refuse = (reason: string): DatabaseError => notUpdatable(relation, this.#event, reason);
    if (body.kind !== 'select') throw refuse('is not a plain SELECT');
    if (query.with) throw refuse('has a WITH clause');
    if (query.limit ?? query.offset) throw refuse('has LIMIT or OFFSET');
    if (body.distinct || body.distinctOn) throw refuse('has DISTINCT');
    if (body.groupBy ?? body.groupingSets ?? body.having) throw refuse('groups its rows');
    const [from] = body.from;
    if (body.from.length !== 1 || from.kind !== 'table') throw refuse('does not select from exactly one table or view');
    return binder.expand(() => {
      const under = findRelation(binder, from);
      this.#layers.push({ view: relation, select: body, from, under });
      return this.#descend(under);
    });
  }

  /** Finds which columns come through the views untouched. Any conversion gives a new object. */
  #trace(depth = 0): number[] {
    const { binder } = this.#scope;
    const baseRow = slotsOf(binder, binder.allocateRow(this.base.columns));
    return this.#through(depth, baseRow).row.map((value) => baseRow.indexOf(value));
  }

  #through(depth: number, baseRow: readonly Expr[]): SeenRow {
    if (depth === this.#layers.length) return { row: baseRow, conditions: [] };
    const { binder } = this.#scope;
    const { view, select, from, under } = this.#layers[depth];
    return binder.expand(() => {
      const below = this.#through(depth + 1, baseRow);
      const name = from.alias ?? from.name;
      const columns = renameColumns(name, columnsOf(under, below.row), from.columnAliases);
      const level = new Level();
      const scope = this.#scope.detached().inner({ names: namesOf({ name, columns }), level });
      const outputs = bindSelectList(scope.with({ takesSeries: true, takesWindows: true }), select.items);
      const row = outputs.map(({ value }) => asColumnValue(binder, value));
      if (level.aggregates.length > 0) throw notUpdatable(view, this.#event, 'has aggregates');
      if (level.windows.size > 0) throw notUpdatable(view, this.#event, 'has a window function');
      if (level.series.length > 0)
        throw notUpdatable(view, this.#event, 'has a set-returning function in its select list');
      const condition = bindWhere(scope, select.where);
      // A computed column is written out wherever it is read, which can multiply its size at each view.
      for (const value of row) visitPlan(value, { expr: () => binder.spend() });
      return { row, conditions: condition ? [...below.conditions, { view, condition }] : below.conditions };
    });
  }
}
