/**
 * Name resolution. A scope holds the names that one clause can see, and points to the scope around it.
 *
 * Expressions contain queries and queries contain expressions. Each side reaches the other through its scope,
 * so the files that bind them do not import each other.
 */
import { DatabaseError, unsupported } from '../../base/errors.js';
import { bareName } from '../../base/qualified-names.js';
import { suggestion } from '../../base/suggestions.js';
import { isClustered } from '../../catalog/catalog.js';
import type { Table, Use, View } from '../../catalog/definitions.js';
import { ROW_KEY } from '../../catalog/exclusions.js';
import { tableLayout } from '../../catalog/table-layout.js';
import type { ColumnReference, Expression, Query, Star, WriteStatement } from '../../sql/ast.js';
import { quoteText } from '../../sql/quote.js';
import { BIGINT } from '../../values/types.js';
import type { BoundChange, Output } from '../bound.js';
import { isNull } from '../plan-walk.js';
import type { AggregateCall, Expr, Relation, Slot, Window } from '../plan.js';
import type { Binder } from './binder.js';
import { constant, recordValue, slotOf } from './build.js';
import type { StarColumn } from './observer.js';

export interface ScopeColumn {
  readonly name: string;
  readonly value: Expr;
  /** The stored column that it reads. */
  readonly use?: Required<Use>;
  /** Its name comes from an alias list. */
  readonly renamed?: boolean;
  /** For a column of USING, those whose first value it is. */
  readonly merges?: readonly ScopeColumn[];
}

/** The scans that FOR UPDATE would lock, or what prevents it. */
export interface LockableScans {
  readonly scans: readonly { readonly table: Table; readonly slots: readonly Slot[] }[];
  readonly obstacle?: string;
}

/** Something that a column name can be qualified with. */
export interface Range {
  readonly name: string | undefined;
  readonly columns: readonly ScopeColumn[];
  /** Absent where FOR UPDATE does not reach: WITH queries and functions. */
  readonly lockable?: LockableScans;
  /** Set for a table's scan, so that grouping by its primary key can determine its other columns. */
  readonly table?: Table;
  /** Why it cannot be read, for the OLD or NEW of a trigger that has none. */
  readonly absence?: string;
  /** Set for a function that gives single values, so that its name alone means the value and not a row of it. */
  readonly isScalar?: boolean;
  /** For OLD, NEW and the nullable side of an outer join: gives a value that is NULL exactly when there is no row. */
  readonly marker?: () => Expr;
}

export interface Names {
  readonly ranges: readonly Range[];
  /** Those that need no qualifier, in the order of `*`. */
  readonly columns: readonly ScopeColumn[];
}

export const NO_NAMES: Names = { ranges: [], columns: [] };

/** A bound query. An output that is a bare literal or parameter still has no type, so its consumer can give it one. */
export interface QueryResult {
  readonly relation: Relation;
  readonly outputs: readonly Output[];
  readonly lockable?: LockableScans;
}

/** A WITH query or a transition table. Each call gives a plan with slots of its own. */
export type CommonTableSource = () => { readonly relation: Relation; readonly columns: readonly ScopeColumn[] };

export type Series = Extract<Relation, { kind: 'generate' }>;

/** One SELECT, shared by the scopes of its clauses. */
export class Level {
  readonly aggregates: AggregateCall[] = [];
  /** Lets a call that is written twice be computed once. */
  readonly aggregateSlots = new Map<string, Slot>();
  /** Comparing a counter before and after binding something tells whether that thing used this level. */
  columnReads = 0;
  aggregateReads = 0;
  hasGroupingSets = false;
  /** The calls of GROUPING, whose values are known once the rows are grouped. */
  readonly groupings: { readonly slot: Slot; readonly args: readonly Expr[] }[] = [];
  /** One for each distinct partition and order. */
  readonly windows = new Map<string, Omit<Window, 'kind' | 'input'>>();
  /** Calls whose window has a parameter without a type, and so waits to be bound. `window` and `key` tell equal ones. */
  readonly lateWindowCalls: { window: string; key: string; slot: Slot; bind(): void }[] = [];
  /** The set-returning functions of the select list, each after those that its arguments read. */
  series: Series[] = [];
}

export interface Dispatch {
  expression(scope: Scope, node: Expression): Expr;
  query(scope: Scope, node: Query): QueryResult;
  write(scope: Scope, node: WriteStatement): BoundChange;
}

interface Contents {
  readonly names?: Names;
  /** Absent for rows that are fixed for the whole statement, such as NEW. */
  readonly level?: Level;
  /** The clause, if it is one that cannot hold aggregates of `level`. */
  readonly barsAggregates?: string;
  /** The clause, if it is one that cannot hold subqueries. */
  readonly barsSubqueries?: string;
  /** The clause, if it is one that cannot read columns. */
  readonly barsColumns?: string;
  /** Set where a window function may stand. */
  readonly takesWindows?: boolean;
  /** Set where generate_series may stand as a value. */
  readonly takesSeries?: boolean;
  /** Marks `commonTables` as a trigger's transition tables, and `names` as its rows. */
  readonly transition?: boolean;
  readonly commonTables?: ReadonlyMap<string, CommonTableSource>;
}

export class Scope {
  readonly names: Names;

  constructor(
    readonly binder: Binder,
    private readonly dispatch: Dispatch,
    readonly parent?: Scope,
    readonly contents: Contents = {},
  ) {
    this.names = contents.names ?? NO_NAMES;
  }

  inner(contents: Contents): Scope {
    return new Scope(this.binder, this.dispatch, this, contents);
  }

  /** A scope for a clause that belongs to no SELECT. */
  clause(name: string, names: Names = NO_NAMES): Scope {
    return this.inner({ names, level: new Level(), barsAggregates: name });
  }

  /** The same names, for a place that allows other things. */
  with(changes: Contents): Scope {
    return new Scope(this.binder, this.dispatch, this.parent, { ...this.contents, ...changes });
  }

  /** The same names, as a clause without aggregates sees them. */
  within(clause: string): Scope {
    return this.with({ barsAggregates: clause });
  }

  /** The same names, for a place that takes generate_series as a value, or does not. */
  takingSeries(takesSeries: boolean): Scope {
    if (takesSeries === Boolean(this.contents.takesSeries)) return this;
    return this.with({ takesSeries });
  }

  /** An empty scope, for stored text that must not see the names of the statement that uses it. */
  detached(): Scope {
    return new Scope(this.binder, this.dispatch);
  }

  expression(node: Expression): Expr {
    return this.dispatch.expression(this, node);
  }

  query(node: Query): QueryResult {
    return this.dispatch.query(this, node);
  }

  write(node: WriteStatement): BoundChange {
    return this.dispatch.write(this, node);
  }

  /** This scope and those around it, innermost first. */
  chain(): Scope[] {
    const scopes: Scope[] = [this];
    for (let scope = this.parent; scope; scope = scope.parent) scopes.push(scope);
    return scopes;
  }

  /** The function returned gives the scopes whose level was read since this call, innermost first. */
  watchReads(): () => Scope[] {
    const scopes = this.chain();
    const reads = ({ contents: { level } }: Scope): number => (level ? level.columnReads + level.aggregateReads : 0);
    const before = scopes.map(reads);
    return () => scopes.filter((scope, i) => reads(scope) !== before[i]);
  }

  commonTable(name: string): CommonTableSource | undefined {
    return this.contents.commonTables?.get(name) ?? this.parent?.commonTable(name);
  }

  isTransitionTable(name: string): boolean {
    return this.chain().some(({ contents }) => contents.transition && contents.commonTables?.has(name));
  }

  isTriggerRow(name: string): boolean {
    return this.#findRange(name)?.owner.contents.transition === true;
  }

  column(node: ColumnReference): Expr {
    if (this.contents.barsColumns) throw unsupported(`a column reference in ${this.contents.barsColumns}`);
    if (this.#namesRow(node)) return this.wholeRow(node.name);
    // In stored text of format 2, a row's key is spelt as a column.
    const key =
      node.name === ROW_KEY && node.table !== undefined && !findColumn(this.#range(node.table).range.columns, ROW_KEY)
        ? this.rowKey(node.table)
        : undefined;
    if (key) return key;
    const { owner, column } = node.table === undefined ? this.#unqualified(node) : this.#qualified(node.table, node);
    this.#read(owner, column);
    this.binder.observer?.column?.(node, {
      qualifier: this.#qualifierOf(owner, column),
      source: column.renamed ? undefined : column.use,
    });
    return column.value;
  }

  /** Whether this scope itself, not one around it, has such a column. */
  #namesRow({ table, name }: ColumnReference): boolean {
    return (
      table === undefined && !this.chain().some((scope) => scope.hasColumn(name)) && this.#findRange(name) !== undefined
    );
  }

  wholeRow(name: string): Expr {
    const { range } = this.#range(name);
    const all = (): readonly ScopeColumn[] => this.star({ kind: 'star', table: name }, false);
    // OLD and NEW have whatever columns their table has at the time, and so depend on none.
    const columns = this.isTriggerRow(name) ? this.binder.unobserved(all) : all();
    if (range.isScalar) return columns[0].value;
    const row = recordValue(columns, range.table?.name);
    const marker = range.marker && (this.rowMarker(name) ?? range.marker());
    return marker ? { kind: 'case', type: row.type, args: [isNull(marker), constant(null, row.type), row] } : row;
  }

  /** Undefined for a range that is not a table. */
  rowKey(name: string): Expr | undefined {
    const { range } = this.#range(name);
    if (!range.table) return undefined;
    const { slots } = range.lockable!.scans[0];
    // While its primary key is being dropped, a table has no key at all. Its rules are then only bound, never run.
    const hasRowId = range.table.columns.some(({ hidden }) => hidden);
    if (!hasRowId && !this.binder.catalog.on('index', range.table.id).some(isClustered)) return constant(null, BIGINT);
    const key = tableLayout(this.binder.catalog, range.table).keyPositions.map((position) =>
      slotOf(this.binder, slots[position]),
    );
    return key.length === 1 ? key[0] : recordValue(key.map((value) => ({ name: '', value })));
  }

  hasColumn(name: string): boolean {
    return this.names.columns.some((column) => column.name === name);
  }

  /** The columns of `*` or `t.*`. Only a star that is an item of a list is reported as one that can be written out. */
  star(node: Star, isListItem: boolean): readonly ScopeColumn[] {
    if (node.table === undefined && this.names.ranges.length === 0) {
      throw new DatabaseError('42601', 'SELECT * needs a FROM clause');
    }
    const { owner, range } = node.table === undefined ? { owner: this, range: this.names } : this.#range(node.table);
    for (const column of range.columns) this.#read(owner, column);
    if (isListItem) {
      this.binder.observer?.star?.(
        node,
        range.columns.map((column) => this.#spelled(owner, column)),
      );
    }
    return range.columns;
  }

  /** For `t.*` of a table, a value that is NULL exactly where an outer join found no row of it. */
  rowMarker(table: string): Expr | undefined {
    const { owner, range } = this.#range(table);
    const scan = range.table && range.lockable?.scans[0];
    if (!scan) return undefined;
    if (owner.contents.level) owner.contents.level.columnReads++;
    const position = scan.table.columns.findIndex((_, i) => this.binder.catalog.isNeverNull(scan.table, i));
    return { kind: 'slot', slot: scan.slots[position], type: scan.table.columns[position].type };
  }

  #spelled(owner: Scope, column: ScopeColumn): StarColumn {
    const { name, merges } = column;
    const isAmbiguous = owner.names.columns.some((other) => other !== column && other.name === name);
    if (merges && isAmbiguous)
      return { qualifier: undefined, name, merges: merges.map((each) => this.#spelled(owner, each)) };
    return { qualifier: this.#qualifierOf(owner, column), name };
  }

  /** The stored column that a reference reads, if it is one. */
  sourceOf(node: ColumnReference): Required<Use> | undefined {
    if (this.#namesRow(node)) return undefined;
    return (node.table === undefined ? this.#unqualified(node) : this.#qualified(node.table, node)).column.use;
  }

  #read(owner: Scope, column: ScopeColumn): void {
    if (owner.contents.level) owner.contents.level.columnReads++;
    if (column.use) this.binder.observer?.use?.(column.use);
  }

  #unqualified({ name }: ColumnReference): { owner: Scope; column: ScopeColumn } {
    for (const owner of this.chain()) {
      const column = findColumn(owner.names.columns, name);
      if (column) return { owner, column };
    }
    if (this.chain().some(({ names }) => names.ranges.some(({ table }) => table))) refuseSystemColumn(name);
    throw new DatabaseError('42703', `column "${name}" does not exist${this.#spellingHint(name, true)}`);
  }

  #qualified(table: string, { name }: ColumnReference): { owner: Scope; column: ScopeColumn } {
    const { owner, range } = this.#range(table);
    const column = findColumn(range.columns, name);
    if (column) return { owner, column };
    if (range.table) refuseSystemColumn(name);
    throw new DatabaseError('42703', `column ${table}.${name} does not exist${this.#spellingHint(name)}`);
  }

  #spellingHint(name: string, mayBeText = false): string {
    const names = this.chain().flatMap((scope) =>
      scope.names.ranges.flatMap((range) => range.columns.map((column) => column.name)),
    );
    // A name that keeps its capitals or spaces was in double quotes, which other databases take for text.
    return (
      suggestion(name, names) ||
      (mayBeText && (/[^a-z\d_]/.test(name) || !this.contents.names?.columns.length)
        ? `. For text, use single quotes: ${quoteText(name)}`
        : '')
    );
  }

  #range(name: string): { owner: Scope; range: Range } {
    const found = this.#findRange(name);
    if (found?.range.absence) throw new DatabaseError('42P17', found.range.absence);
    if (found) return found;
    if (name === 'old' || name === 'new') {
      throw new DatabaseError('42P01', `there is no ${name.toUpperCase()} row here`);
    }
    throw new DatabaseError('42P01', `missing FROM-clause entry for table "${name}". If it has an alias, use that.`);
  }

  #findRange(name: string): { owner: Scope; range: Range } | undefined {
    for (const owner of this.chain()) {
      const range = owner.names.ranges.find((each) => each.name === name);
      if (range) return { owner, range };
    }
    return undefined;
  }

  #qualifierOf(owner: Scope, column: ScopeColumn): string | undefined {
    const range = owner.names.ranges.find(({ columns }) => columns.includes(column));
    return range?.name !== undefined && this.#findRange(range.name)?.range === range ? range.name : undefined;
  }
}

function findColumn(columns: readonly ScopeColumn[], name: string): ScopeColumn | undefined {
  const found = columns.filter((column) => column.name === name);
  if (found.length > 1) {
    throw new DatabaseError('42702', `column reference "${name}" is ambiguous. Qualify it with a table's name.`);
  }
  return found[0];
}

/** The visible columns of a table or view, given a value for each of all its columns. */
export function columnsOf(relation: Table | View, row: readonly Expr[]): ScopeColumn[] {
  return relation.columns.flatMap(({ id, name, hidden }, i) =>
    hidden ? [] : [{ name, value: row[i], use: { object: relation.id, column: id } }],
  );
}

export function namesOf(range: Range): Names {
  return { ranges: [{ ...range, name: range.name && bareName(range.name) }], columns: range.columns };
}

export function joinNames(left: Names, right: Names): Names {
  for (const { name } of right.ranges) {
    if (name !== undefined && left.ranges.some((range) => range.name === name)) {
      throw new DatabaseError('42712', `table name "${name}" is given more than once. Give one of them an alias.`);
    }
  }
  return { ranges: [...left.ranges, ...right.ranges], columns: [...left.columns, ...right.columns] };
}

export function renameColumns(
  owner: string | undefined,
  columns: readonly ScopeColumn[],
  aliases: readonly string[] = [],
): readonly ScopeColumn[] {
  if (aliases.length > columns.length) {
    throw new DatabaseError('42P10', `"${owner}" has ${columns.length} columns, but ${aliases.length} names are given`);
  }
  return columns.map((column, i) => (i < aliases.length ? { ...column, name: aliases[i], renamed: true } : column));
}

function refuseSystemColumn(name: string): void {
  if (/^(ctid|tableoid|[cx](min|max))$/.test(name))
    throw unsupported(`the system column ${name} (use the primary key)`);
}
