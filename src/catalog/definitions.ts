/**
 * The schema as plain data. Each definition is stored as JSON, so these fields are part of the file format.
 * Definitions refer to each other by id, which a rename leaves alone. Expressions are SQL text.
 */
import type { SqlType } from '../values/types.js';

/** Something that a definition's SQL text mentions: an object, or one column of a table or view. */
export interface Use {
  readonly object: number;
  readonly column?: number;
}

interface Named {
  readonly id: number;
  readonly name: string;
  readonly comment?: string;
}

export interface StoredSql {
  readonly sql: string;
  readonly uses: readonly Use[];
}

export interface Column extends Named {
  /** For a column of a domain, the domain's base type. */
  readonly type: SqlType;
  readonly domain?: number;
  readonly default?: StoredSql;
  readonly identity?: { readonly sequence: number; readonly always: boolean };
  /** GENERATED ALWAYS AS (…) STORED. */
  readonly generated?: StoredSql;
  /** The row id of a table without a clustering key. SQL cannot name it. */
  readonly hidden?: true;
  /** Text form of the column's value in rows stored before it was added. Absent means NULL. */
  readonly missing?: string;
}

export interface Table extends Named {
  readonly kind: 'table';
  readonly tree: number;
  /** For a temporary table. */
  readonly onCommit?: 'drop' | 'delete rows';
  readonly columns: readonly Column[];
}

export interface View extends Named {
  readonly kind: 'view';
  readonly columns: readonly Column[];
  readonly query: StoredSql;
  readonly checkOption?: 'local' | 'cascaded';
}

/** 'immediate' and 'deferred' are deferrable, and say how each transaction starts. */
export type Timing = 'not deferrable' | 'immediate' | 'deferred';

export interface IndexKey {
  /** Exactly one of `column` and `expression` is set. */
  readonly column?: number;
  readonly expression?: StoredSql;
  /** With the collation that the index orders by. */
  readonly type: SqlType;
  readonly descending: boolean;
  readonly nullsFirst: boolean;
}

/** Also a PRIMARY KEY or UNIQUE constraint. A primary key that is not deferrable is the table's own tree. */
export interface Index extends Named {
  readonly kind: 'index';
  readonly table: number;
  readonly tree: number;
  readonly keys: readonly IndexKey[];
  readonly where?: StoredSql;
  readonly unique: boolean;
  readonly nullsDistinct: boolean;
  /** INCLUDE. They are only recorded, since an index here always leads to the row. */
  readonly included?: readonly number[];
  readonly timing: Timing;
  readonly constraint?: 'primary key' | 'unique';
  /** Kept by the engine for as long as a foreign key or an assertion needs it. SQL cannot name it. */
  readonly hidden?: true;
  /** The `EVALUATION_VERSION` that computed its expressions and its WHERE. Absent means 1. */
  readonly evaluation?: number;
  /**
   * The rows did not fit it when it was built anew for a new `evaluation`. Until they do, it takes any row as a hidden index does,
   * and if it is unique, its timing is 'immediate'.
   */
  readonly wasBroken?: true;
}

/** Raised when an immutable function or a literal comes to have another value. */
export const EVALUATION_VERSION = 2;

/** True if it holds values that an earlier release computed, so that it cannot be searched. */
export function isStale({ keys, where, evaluation }: Index): boolean {
  return evaluation !== EVALUATION_VERSION && (where !== undefined || keys.some(({ expression }) => expression));
}

/** Every column of a primary key, identity or SERIAL has one that is not deferrable. */
export interface NotNull extends Named {
  readonly kind: 'not null';
  readonly table: number;
  readonly column: number;
  readonly timing: Timing;
}

export interface Check extends Named {
  readonly kind: 'check';
  readonly table: number;
  /** Set when written as part of a column's definition. */
  readonly column?: number;
  readonly condition: StoredSql;
  /** 'subquery' reads other rows; 'transition' mentions OLD or NEW. Neither has to hold of stored rows forever. */
  readonly form: 'row' | 'subquery' | 'transition';
  /** The rows that were there when it was added need not pass it. */
  readonly notValid?: true;
  readonly timing: Timing;
}

export interface ReferentialAction {
  readonly action: 'no action' | 'restrict' | 'cascade' | 'set null' | 'set default';
  readonly atCommit: boolean;
  /** For SET NULL (columns) and SET DEFAULT (columns). Absent means all of the foreign key's. */
  readonly columns?: readonly number[];
}

export interface ForeignKey extends Named {
  readonly kind: 'foreign key';
  readonly table: number;
  readonly columns: readonly number[];
  readonly parent: number;
  /** Pairs up with `columns`; the index may hold them in another order. */
  readonly parentColumns: readonly number[];
  readonly parentIndex: number;
  readonly match: 'simple' | 'full';
  readonly onUpdate: ReferentialAction;
  readonly onDelete: ReferentialAction;
  readonly notValid?: true;
  readonly timing: Timing;
}

export interface Assertion extends Named {
  readonly kind: 'assertion';
  readonly condition: StoredSql;
  readonly timing: Timing | 'post commit';
  /** ON VIOLATION. */
  readonly repair?: StoredSql;
  readonly message?: StoredSql;
  /** Set if it was made by an EXCLUDE constraint of this table, which has this many elements. */
  readonly exclusion?: { readonly table: number; readonly elements: number };
  /** Its query may have rows, but none may come or get worse. */
  readonly notValid?: true;
  /** The data broke it when this release first opened the file. Until that is mended, it spares rows as NOT VALID does. */
  readonly wasBroken?: true;
  /** The version of the derivation that chose its hidden indexes and summaries. Absent means 1. */
  readonly derivation?: number;
}

export interface Trigger extends Named {
  readonly kind: 'trigger';
  /** A table or a view. */
  readonly table: number;
  readonly time: 'before' | 'after' | 'instead of';
  readonly events: readonly ('insert' | 'update' | 'delete')[];
  readonly updateOf?: readonly number[];
  readonly level: 'row' | 'statement';
  readonly disabled?: true;
  /** Names from REFERENCING. Rows are also known as `old` and `new` unless renamed. */
  readonly oldRow?: string;
  readonly newRow?: string;
  readonly oldTable?: string;
  readonly newTable?: string;
  readonly when?: StoredSql;
  readonly action: StoredSql;
  readonly function?: { readonly id: number; readonly args: readonly string[] };
}

/** Numbers are decimal text, as JSON cannot hold 64 bits. */
export interface Sequence extends Named {
  readonly kind: 'sequence';
  readonly type: SqlType;
  readonly start: string;
  readonly increment: string;
  readonly minimum: string;
  readonly maximum: string;
  readonly cycle: boolean;
  /** Names the stored position. RESTART takes a fresh id, which is what lets it roll back. */
  readonly counter: number;
  /** The first number that this counter gives. */
  readonly first: string;
  readonly ownedBy?: Required<Use>;
}

export interface Domain extends Named {
  readonly kind: 'domain';
  /** The built-in type at the bottom. */
  readonly type: SqlType;
  readonly parent?: number;
  readonly default?: StoredSql;
  readonly notNull: boolean;
  /** Conditions on `value`. */
  readonly checks: readonly { readonly name: string; readonly condition: StoredSql }[];
}

/** Running aggregates that the engine keeps for an assertion. */
export interface Summary extends Named {
  readonly kind: 'summary';
  readonly assertion: number;
  /** The first table that it reads. */
  readonly table: number;
  readonly tree: number;
  /** Says exactly what is summed, and over which tree. A summary with another signature is rebuilt. */
  readonly signature: string;
}

/** An enum or a composite type. Whatever has a value of it holds a copy of `type`, which has this id. */
export interface UserType extends Named {
  readonly kind: 'type';
  readonly type: SqlType;
}

/** Its objects have it in their names. `public` has no definition. */
export interface Schema extends Named {
  readonly kind: 'schema';
}

/** Only a record that it was asked for: what the supported extensions add is built in. */
export interface Extension extends Named {
  readonly kind: 'extension';
}

export interface TriggerFunction extends Named {
  readonly kind: 'function';
  /** PL/pgSQL, from which each trigger that names the function gets its action. */
  readonly source: string;
}

export type Constraint = Index | NotNull | Check | ForeignKey;
export type Definition =
  | Table
  | View
  | Constraint
  | Assertion
  | Trigger
  | Sequence
  | Domain
  | Summary
  | UserType
  | Schema
  | Extension
  | TriggerFunction;
export type DefinitionOf<Kind extends Definition['kind']> = Extract<Definition, { kind: Kind }>;
