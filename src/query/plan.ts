/**
 * The logical plan: what a query means, with every name resolved and every conversion explicit.
 *
 * All values of one statement live in one flat array of slots. A scan writes its columns to its own slots, and
 * an expression reads slots wherever they were written, so a correlated subquery or a lateral join is just a
 * plan that reads slots it does not write. No two nodes write the same slot.
 */
import type { Table } from '../catalog/definitions.js';
import type { ResolvedAggregate } from '../functions/aggregates.js';
import type { ResolvedFunction } from '../functions/index.js';
import type { Reader } from '../txn/store.js';
import type { Row, SqlType, Value } from '../values/types.js';

export type Slot = number;

export class SlotAllocator {
  readonly types: SqlType[] = [];

  allocate(type: SqlType): Slot {
    return this.types.push(type) - 1;
  }
}

/** 'same' is IS NOT DISTINCT FROM. */
export type Comparison = '=' | '<>' | '<' | '<=' | '>' | '>=' | 'same';

export type Expr = { readonly type: SqlType } & (
  | { readonly kind: 'constant'; readonly value: Value }
  | { readonly kind: 'slot'; readonly slot: Slot }
  /**
   * The same bytes in another equality or order, as COLLATE gives. In a rule's plan, nothing else changes the domain of a
   * value, so whatever looks for a slot or a subquery does not mistake this for one.
   */
  | { readonly kind: 'relabel'; readonly args: readonly [Expr] }
  /** Functions, operators and casts. `callee.name` and the types identify it; a cast's name starts with 'cast'. */
  | { readonly kind: 'call'; readonly callee: ResolvedFunction; readonly args: readonly Expr[] }
  /**
   * Both sides have the representation of `as`, which carries the collation. A side that has it already (an
   * integer compared as bigint, varchar as text, numeric(5,2) as numeric) is not wrapped in a cast.
   */
  | {
      readonly kind: 'compare';
      readonly operator: Comparison;
      readonly as: SqlType;
      readonly args: readonly [Expr, Expr];
    }
  /** `args[0] IN (args[1], …)`, compared as above. */
  | { readonly kind: 'in'; readonly as: SqlType; readonly args: readonly Expr[] }
  | { readonly kind: 'and' | 'or' | 'coalesce'; readonly args: readonly Expr[] }
  | { readonly kind: 'not' | 'is null'; readonly args: readonly [Expr] }
  /** Pairs of condition and result, then the ELSE result. */
  | { readonly kind: 'case'; readonly args: readonly Expr[] }
  /** Evaluates `args[0]` once into `slot`, then gives `args[1]`: for operands that must not be repeated. */
  | { readonly kind: 'let'; readonly slot: Slot; readonly args: readonly [Expr, Expr] }
  /** nextval(), currval() and setval(value, isCalled) of a sequence, by its id, and its columns as a table. */
  | {
      readonly kind: 'sequence';
      readonly operation: 'next' | 'current' | 'set' | 'last value' | 'is called';
      readonly sequence: number;
      readonly args: readonly Expr[];
    }
  | { readonly kind: 'exists'; readonly query: Relation }
  /** `output` on the query's only row; NULL without a row; with more, 21000, or NULL if it `isLenient`. */
  | { readonly kind: 'scalar'; readonly query: Relation; readonly output: Expr; readonly isLenient?: true }
  /** The three-valued OR of `test` over the query's rows. IN is ANY, and ALL is NOT ANY of the opposite test. */
  | { readonly kind: 'any'; readonly query: Relation; readonly test: Expr }
);

export interface Binding {
  readonly slot: Slot;
  readonly value: Expr;
}

export interface SortKey {
  /** Its type carries the collation. */
  readonly value: Expr;
  readonly descending: boolean;
  readonly nullsFirst: boolean;
  /** Set if it was not written, but added so that no rows tie. */
  readonly breaksTies?: true;
}

export interface AggregateCall {
  readonly slot: Slot;
  readonly callee: ResolvedAggregate;
  readonly args: readonly Expr[];
  readonly distinct: boolean;
  readonly filter?: Expr;
  readonly order: readonly SortKey[];
}

/** The window functions that are not aggregates. Only the last three look at the frame. */
export type WindowFunction =
  | 'row_number'
  | 'rank'
  | 'dense_rank'
  | 'percent_rank'
  | 'cume_dist'
  | 'ntile'
  | 'lag'
  | 'lead'
  | 'first_value'
  | 'last_value'
  | 'nth_value';

export interface FrameBound {
  readonly position: 'unbounded preceding' | 'preceding' | 'current row' | 'following' | 'unbounded following';
  /** With 'preceding' and 'following'. It reads no slot of the window's input. */
  readonly offset?: Expr;
}

/** Without a frame clause, it is RANGE from 'unbounded preceding' to 'current row'. */
export interface Frame {
  readonly unit: 'rows' | 'range' | 'groups';
  readonly start: FrameBound;
  readonly end: FrameBound;
  readonly exclude?: 'current row' | 'group' | 'ties';
}

export interface WindowCall {
  readonly slot: Slot;
  readonly callee: ResolvedAggregate | WindowFunction;
  readonly args: readonly Expr[];
  readonly filter?: Expr;
  readonly frame: Frame;
}

/**
 * Gives each row of its input once, with the results of `calls`. A result depends only on the rows of the same
 * partition, in which NULLs are equal. Calls with another partition or order lie in another node, above or below.
 */
export interface Window {
  readonly kind: 'window';
  readonly input: Relation;
  readonly partition: readonly Expr[];
  readonly order: readonly SortKey[];
  readonly calls: readonly WindowCall[];
}

/** A relation together with the values that its consumer takes from each row. */
export interface Branch {
  readonly relation: Relation;
  readonly outputs: readonly Expr[];
}

export interface Scan {
  readonly kind: 'scan';
  readonly table: Table;
  /** One for each of `table.columns`, the hidden one included. Only those that are read get filled. */
  readonly slots: readonly Slot[];
  /** Reads `Execution.before`: the state that an assertion last held in. */
  readonly before?: boolean;
}

/** Answers an aggregate from stored totals when the planner finds every group key fixed by equality. */
export interface Shortcut {
  /** Outer values that select the group too, because the input is filtered by equality with them. */
  readonly correlation: readonly Expr[];
  /** Given the group keys and then the correlation, gives the group keys and then the calls' results, if there is such a row. */
  readonly read: (reader: Reader, key: Row) => Row | undefined;
  /** Says which stored totals these are. */
  readonly name?: string;
  readonly before?: boolean;
}

/** Without groups it always gives one row. */
export interface Aggregate {
  readonly kind: 'aggregate';
  readonly input: Relation;
  readonly groups: readonly Binding[];
  readonly calls: readonly AggregateCall[];
  readonly shortcut?: Shortcut;
}

/** `right` may read the slots of `left` (LATERAL), except in a full join. A right join is a left join turned round. */
export interface Join {
  readonly kind: 'join';
  readonly type: 'inner' | 'left' | 'full';
  readonly left: Relation;
  readonly right: Relation;
  readonly on: Expr;
}

/**
 * Above a filter, project, join, window, sort, distinct, limit or lock, the slots of its inputs can still be read.
 * The other kinds hide their inputs' slots.
 */
export type Relation =
  | Scan
  | Aggregate
  | Join
  | Window
  /** A SELECT without FROM reads one row of no slots. */
  | { readonly kind: 'values'; readonly slots: readonly Slot[]; readonly rows: readonly (readonly Expr[])[] }
  /** The rows in `Execution.rowSets[source]`: transition tables, changed rows, and a recursion's last round. */
  | { readonly kind: 'rows'; readonly slots: readonly Slot[]; readonly source: Slot }
  /** Rows computed from arguments: generate_series, a list parameter, information_schema. */
  | {
      readonly kind: 'generate';
      readonly name: string;
      readonly slots: readonly Slot[];
      readonly args: readonly Expr[];
      readonly generate: (args: Row) => Iterable<Row>;
      /** Set if it fails for no arguments. */
      readonly isTotal?: true;
      /** Set if its arguments only say which rows there are. */
      readonly enumerates?: true;
      /** Set if its last slot has another value in each row. */
      readonly isNumbered?: true;
    }
  | { readonly kind: 'filter'; readonly input: Relation; readonly condition: Expr }
  /** Bindings read only the input's slots (and outer ones), not each other. */
  | { readonly kind: 'project'; readonly input: Relation; readonly bindings: readonly Binding[] }
  /** Keeps the first row for each value of `keys`: DISTINCT ON. Plain DISTINCT is an aggregate without calls. */
  | { readonly kind: 'distinct'; readonly input: Relation; readonly keys: readonly Expr[] }
  | { readonly kind: 'sort'; readonly input: Relation; readonly keys: readonly SortKey[] }
  | { readonly kind: 'limit'; readonly input: Relation; readonly count?: Expr; readonly offset?: Expr }
  /** UNION ALL of any number of branches. UNION is this under an aggregate without calls. */
  | { readonly kind: 'union'; readonly slots: readonly Slot[]; readonly branches: readonly Branch[] }
  | {
      readonly kind: 'intersect' | 'except';
      readonly all: boolean;
      readonly slots: readonly Slot[];
      readonly branches: readonly [Branch, Branch];
    }
  /** The second branch is repeated, reading the last round's rows from a 'rows' node on `source`, until it gives none. */
  | {
      readonly kind: 'recursive';
      readonly all: boolean;
      readonly slots: readonly Slot[];
      readonly source: Slot;
      readonly branches: readonly [Branch, Branch];
      /** For a probe: past this many rows it gives up with 54000, since the whole query may have an answer sooner. */
      readonly mostRows?: (reader: Reader) => number;
    }
  /** A WITH query that must run only once, being volatile: all nodes with one `source` share the rows of the first to run. */
  | {
      readonly kind: 'shared';
      readonly slots: readonly Slot[];
      readonly source: Slot;
      readonly branches: readonly [Branch];
    }
  /** FOR UPDATE and FOR SHARE. It lies above any sort and below any limit. */
  | { readonly kind: 'lock'; readonly input: Relation; readonly targets: readonly RowLockTarget[] };

export type Recursive = Extract<Relation, { kind: 'recursive' }>;

export interface RowLockTarget {
  readonly table: Table;
  /** The slots of the table's scan. */
  readonly slots: readonly Slot[];
  readonly strength: 'update' | 'share';
  readonly wait: 'wait' | 'nowait' | 'skip locked';
}
