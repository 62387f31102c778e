/** What the binder makes of statements and of the SQL stored in the catalog. */
import type { Index, Table, View } from '../catalog/definitions.js';
import type { Statements } from '../sql/ast-actions.js';
import type { SqlType, Value } from '../values/types.js';
import type { Expr, Relation, Slot, SlotAllocator } from './plan.js';

export interface Output {
  readonly name: string;
  readonly value: Expr;
}

export interface BoundQuery {
  readonly kind: 'query';
  readonly relation: Relation;
  readonly outputs: readonly Output[];
}

/** A new value for the column at `position`, already cast for assignment. It may read what an earlier one's `let` has bound. */
export interface Assignment {
  readonly position: number;
  readonly value: Expr;
}

interface BoundWrite {
  /** A view only if it has an INSTEAD OF trigger for this event. Other views are resolved to what lies under them. */
  readonly target: Table | View;
  /** One row for each row to write. */
  readonly source: Relation;
  /** The writer puts the row as stored (for DELETE, as it was) here before it evaluates the two lists below. */
  readonly resultSlots: readonly Slot[];
  /** Set in a MERGE, where it is an error to meet a row twice. */
  readonly refusesRepeats?: boolean;
  /** May also read the source's slots of other tables (FROM, USING). */
  readonly returning?: readonly Output[];
  /** WITH CHECK OPTION: each must be true, or the statement fails with 44000. */
  readonly viewChecks: readonly { readonly view: string; readonly condition: Expr }[];
}

export interface OnConflict {
  /** The unique indexes to look in. */
  readonly arbiters: readonly Index[];
  /** For DO NOTHING: whether the row in `slots` would break an exclusion constraint. */
  readonly exclusions?: { readonly slots: readonly Slot[]; readonly clashes: readonly Expr[] };
  /** Absent for DO NOTHING. The writer fills both lists of slots. */
  readonly update?: {
    readonly existingSlots: readonly Slot[];
    readonly excludedSlots: readonly Slot[];
    readonly assignments: readonly Assignment[];
    readonly where?: Expr;
  };
}

export interface BoundInsert extends BoundWrite {
  readonly kind: 'insert';
  /** One for each column, defaults and identity included. NULL for hidden and generated ones, which the writer fills. */
  readonly values: readonly Expr[];
  readonly onConflict?: OnConflict;
}

export interface BoundUpdate extends BoundWrite {
  readonly kind: 'update';
  /** The target's current row, one for each column. A join may give a row twice; the writer takes the first. */
  readonly current: readonly Expr[];
  readonly assignments: readonly Assignment[];
}

export interface BoundDelete extends BoundWrite {
  readonly kind: 'delete';
  readonly current: readonly Expr[];
}

export type BoundChange = BoundInsert | BoundUpdate | BoundDelete;

export interface BoundPrelude {
  readonly change: BoundChange;
  /** The row set that takes its RETURNING rows. Without one, its rows count as the statement's own. */
  readonly source?: Slot;
}

/** A query without parameters, as in a view or CREATE TABLE AS. */
export interface StandaloneQuery {
  readonly slots: SlotAllocator;
  readonly prelude: readonly BoundPrelude[];
  readonly query: BoundQuery;
}

export interface BoundStatement {
  readonly slots: SlotAllocator;
  readonly body: BoundQuery | BoundChange;
  /** The highest `$n`. */
  readonly parameterCount: number;
  /** The type of each parameter that was declared, or that some place asked a type of. */
  readonly parameterTypes: readonly (SqlType | undefined)[];
  /** Changes that run before the body, and on the same state: those of WITH, and all but one of a MERGE. */
  readonly prelude: readonly BoundPrelude[];
  /** How to fill slots from the caller's values. `index` counts from 0; one parameter may fill several slots. */
  readonly parameters: readonly {
    readonly index: number;
    readonly slot: Slot;
    readonly convert: (input: unknown) => Value;
  }[];
  /** Parameters whose declaration, type or value the plan took from the sample, so that it fits only values like that. */
  readonly sampled: readonly { readonly index: number; readonly fits: (input: unknown) => boolean }[];
}

/** An expression over one row of a table, which the caller puts in `rowSlots`. */
export interface BoundRowExpression {
  readonly slots: SlotAllocator;
  readonly rowSlots: readonly Slot[];
  /** Only in a transition CHECK, where `rowSlots` is NEW. */
  readonly oldSlots?: readonly Slot[];
  readonly value: Expr;
}

/** What a trigger or a repair runs. */
export interface BoundAction {
  readonly steps: Statements<Expr, BoundStep>;
  /** They take SQLERRM and SQLSTATE, while a handler runs. */
  readonly errorSlots: readonly Slot[];
}

export type BoundStep =
  | BoundChange
  | BoundQuery
  | BoundCall
  /** SET NEW.column. It also sets `hasNew`, since a row that is given a value is no longer NULL. */
  | { readonly kind: 'set'; readonly assignments: readonly Assignment[]; readonly hasNew: Slot }
  /** A statement with a WITH that writes. */
  | { readonly kind: 'parts'; readonly prelude: readonly BoundPrelude[]; readonly body: BoundQuery | BoundChange };

export interface BoundCall {
  readonly kind: 'call';
  readonly name: string;
  readonly args: readonly Expr[];
}

export interface BoundTrigger extends BoundAction {
  readonly slots: SlotAllocator;
  /** One for each column. A row that the event lacks is all NULL. */
  readonly oldSlots: readonly Slot[];
  readonly newSlots: readonly Slot[];
  /** TRUE if the event has that row, and otherwise NULL. */
  readonly hasOld: Slot;
  readonly hasNew: Slot;
  /** The `source` of the 'rows' nodes that read the transition tables, whose rows have every column. */
  readonly oldTable: Slot;
  readonly newTable: Slot;
  /** Takes INSERT, UPDATE or DELETE, for TG_OP. */
  readonly operation: Slot;
  readonly when?: Expr;
}

export interface BoundAssertion {
  readonly slots: SlotAllocator;
  readonly condition: Expr;
  /** The named select list of each EXISTS in the condition, keyed by that node's `query`, to report offending rows. */
  readonly outputs: ReadonlyMap<Relation, readonly Output[]>;
  /** ON VIOLATION. It has slots of its own; `violationSlots` takes one row of the query's outputs. */
  readonly repair?: BoundAction & {
    readonly slots: SlotAllocator;
    readonly violationSlots: readonly Slot[];
  };
}
