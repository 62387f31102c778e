/** The syntax tree of schema changes and rule actions, and the union of all statements. Conventions are in ast.ts. */
import type { Action, Do } from './ast-actions.js';
import type { Explain, ExplainAssertion, SessionStatement, TransactionStatement } from './ast-session.js';
import type { DataStatement, Expression, IndexKey, Query, TypeName } from './ast.js';

export type Statement =
  | DataStatement
  | TransactionStatement
  | SessionStatement
  | Do
  | SchemaStatement
  | Explain
  | ExplainAssertion
  | ExplainCreateAssertion;

export type SchemaStatement =
  | CreateTable
  | CreateTableAs
  | CreateIndex
  | CreateSequence
  | CreateDomain
  | AlterDomain
  | DropAbsent
  | CreateType
  | AlterType
  | AlterAttributes
  | CreateSchema
  | CreateExtension
  | CreateFunction
  | CreateView
  | CreateAssertion
  | AlterAssertion
  | CreateTrigger
  | AlterTable
  | AlterSequence
  | Rename
  | SetSchema
  | Reindex
  | Drop
  | Truncate
  | Comment;

// Tables

export interface CreateTable {
  readonly kind: 'createTable';
  readonly name: string;
  readonly ifNotExists: boolean;
  readonly columns: readonly ColumnDefinition[];
  readonly likes?: readonly Like[];
  readonly onCommit?: 'drop' | 'delete rows';
  /** Those written on columns and on the table alike, in the order written. */
  readonly constraints: readonly Constraint[];
}

export interface Like {
  readonly table: string;
  /** How many of the written columns come before the copied ones. */
  readonly position: number;
  readonly including: readonly string[];
}

export interface CreateTableAs {
  readonly kind: 'createTableAs';
  readonly name: string;
  readonly ifNotExists: boolean;
  readonly columns?: readonly string[];
  readonly query: Query;
  readonly onCommit?: CreateTable['onCommit'];
  /** False for WITH NO DATA. */
  readonly withData: boolean;
}

/** Has at most one of `default`, `identity` and `generated`. Its constraints are kept beside it, not in it. */
export interface ColumnDefinition {
  readonly name: string;
  readonly type: TypeName;
  readonly collation?: string;
  readonly default?: Expression;
  readonly identity?: Identity;
  /** GENERATED ALWAYS AS (…) STORED. */
  readonly generated?: Expression;
}

export interface Identity {
  /** ALWAYS, as against BY DEFAULT. */
  readonly always: boolean;
  readonly options: SequenceOptions;
}

export type Constraint =
  NotNullConstraint | CheckConstraint | KeyConstraint | ForeignKeyConstraint | ExclusionConstraint;

/** NOT DEFERRABLE, DEFERRABLE INITIALLY IMMEDIATE, or DEFERRABLE INITIALLY DEFERRED. */
export type Timing = 'notDeferrable' | 'immediate' | 'deferred';

interface ConstraintBase {
  readonly name?: string;
  /** With its default applied: 'notDeferrable', or 'deferred' for a foreign key with an AT COMMIT action. */
  readonly timing: Timing;
  /** The column in whose definition it was written. A key's `columns` are filled in either way. */
  readonly column?: string;
}

export interface NotNullConstraint extends ConstraintBase {
  readonly kind: 'notNull';
  readonly column: string;
}

export interface CheckConstraint extends ConstraintBase {
  readonly kind: 'check';
  readonly condition: Expression;
  /** NOT VALID, only in ALTER TABLE. There `column` is set by `ALTER COLUMN … ADD CHECK`. */
  readonly notValid?: true;
}

export interface KeyConstraint extends ConstraintBase {
  readonly kind: 'primaryKey' | 'unique';
  readonly columns: readonly string[];
  readonly nullsNotDistinct: boolean;
}

export interface ExclusionConstraint extends ConstraintBase {
  readonly kind: 'exclude';
  readonly elements: readonly { readonly key: Expression; readonly operator: string }[];
  readonly where?: Expression;
}

export interface ForeignKeyConstraint extends ConstraintBase {
  readonly kind: 'foreignKey';
  readonly columns: readonly string[];
  readonly referencedTable: string;
  /** Absent means the primary key. */
  readonly referencedColumns?: readonly string[];
  readonly match: 'simple' | 'full';
  readonly onUpdate: ReferentialAction;
  readonly onDelete: ReferentialAction;
  readonly notValid?: true;
}

export interface ReferentialAction {
  readonly action: 'no action' | 'restrict' | 'cascade' | 'set null' | 'set default';
  readonly atCommit: boolean;
  /** Those that ON DELETE SET NULL or SET DEFAULT is confined to. */
  readonly columns?: readonly string[];
}

export interface AlterTable {
  readonly kind: 'alterTable';
  readonly name: string;
  readonly ifExists: boolean;
  readonly actions: readonly AlterTableAction[];
}

export type AlterTableAction =
  | {
      readonly kind: 'addColumn';
      readonly column: ColumnDefinition;
      readonly constraints: readonly Constraint[];
      readonly ifNotExists: boolean;
    }
  | { readonly kind: 'dropColumn'; readonly column: string; readonly ifExists: boolean; readonly cascade: boolean }
  | { readonly kind: 'renameColumn'; readonly column: string; readonly newName: string }
  | { readonly kind: 'addConstraint'; readonly constraint: Constraint }
  | { readonly kind: 'dropConstraint'; readonly name: string; readonly ifExists: boolean; readonly cascade: boolean }
  | { readonly kind: 'alterConstraint'; readonly name: string; readonly timing: Timing }
  | { readonly kind: 'renameConstraint'; readonly name: string; readonly newName: string }
  | { readonly kind: 'validateConstraint'; readonly name: string }
  | { readonly kind: 'renameTable'; readonly newName: string }
  | { readonly kind: 'setDefault'; readonly column: string; readonly value: Expression }
  | { readonly kind: 'dropDefault'; readonly column: string }
  | { readonly kind: 'setNotNull'; readonly column: string }
  | { readonly kind: 'dropNotNull'; readonly column: string }
  | {
      readonly kind: 'setType';
      readonly column: string;
      readonly type: TypeName;
      readonly collation?: string;
      readonly using?: Expression;
    }
  | { readonly kind: 'addIdentity'; readonly column: string; readonly identity: Identity }
  | {
      readonly kind: 'setIdentity';
      readonly column: string;
      readonly always?: boolean;
      readonly options: SequenceOptions;
    }
  | { readonly kind: 'dropExpression'; readonly column: string; readonly ifExists: boolean }
  | {
      readonly kind: 'addKeyFromIndex';
      readonly name?: string;
      readonly isPrimary: boolean;
      readonly index: string;
      readonly timing: Timing;
    }
  /** Without a name, all the table's triggers. */
  | { readonly kind: 'switchTrigger'; readonly name?: string; readonly isEnabled: boolean }
  | { readonly kind: 'setCheckOption'; readonly checkOption?: CreateView['checkOption'] }
  /** A hint about storage or planning. It has no effect, but what it names must exist. */
  | { readonly kind: 'tune'; readonly column?: string; readonly index?: string }
  | { readonly kind: 'dropIdentity'; readonly column: string; readonly ifExists: boolean };

// Indexes, sequences, domains and views

export interface CreateIndex {
  readonly kind: 'createIndex';
  readonly name?: string;
  readonly ifNotExists: boolean;
  readonly table: string;
  readonly unique: boolean;
  readonly keys: readonly IndexKey[];
  readonly include?: readonly string[];
  readonly nullsNotDistinct: boolean;
  readonly where?: Expression;
}

/** Only what was written. Numbers are the text of whole numbers that fit a BIGINT. */
export interface SequenceOptions {
  readonly type?: TypeName;
  readonly start?: string;
  readonly increment?: string;
  /** null for NO MINVALUE. */
  readonly minValue?: string | null;
  readonly maxValue?: string | null;
  readonly cache?: string;
  readonly cycle?: boolean;
  /** null for a bare RESTART, which goes back to the start value. */
  readonly restart?: string | null;
  /** null for OWNED BY NONE. */
  readonly ownedBy?: { readonly table: string; readonly column: string } | null;
  /** SEQUENCE NAME, for an identity column only. */
  readonly sequenceName?: string;
}

export interface CreateSequence {
  readonly kind: 'createSequence';
  readonly name: string;
  readonly ifNotExists: boolean;
  readonly options: SequenceOptions;
}

export interface AlterSequence {
  readonly kind: 'alterSequence';
  readonly name: string;
  readonly ifExists: boolean;
  readonly options: SequenceOptions;
}

export interface CreateDomain {
  readonly kind: 'createDomain';
  readonly name: string;
  readonly type: TypeName;
  readonly collation?: string;
  readonly default?: Expression;
  readonly notNull: boolean;
  /** VALUE is a reference to the column 'value'. */
  readonly checks: readonly { readonly name?: string; readonly condition: Expression }[];
}

export interface CreateView {
  readonly kind: 'createView';
  readonly name: string;
  readonly orReplace: boolean;
  readonly columns?: readonly string[];
  readonly query: Query;
  readonly checkOption?: 'local' | 'cascaded';
}

// Rules

export interface CreateAssertion {
  readonly kind: 'createAssertion';
  readonly name: string;
  readonly ifNotExists: boolean;
  readonly condition: Expression;
  /** 'deferred' if none was written. INITIALLY IMMEDIATE alone is 'immediate', so it stays deferrable. */
  readonly timing: Timing | 'postCommit';
  readonly orReplace?: true;
  readonly message?: Expression;
  readonly notValid?: true;
  readonly onViolation?: Action;
}

export interface AlterAssertion {
  readonly kind: 'alterAssertion';
  readonly name: string;
  readonly ifExists: boolean;
  /** Absent for VALIDATE. */
  readonly newName?: string;
}

export interface ExplainCreateAssertion {
  readonly kind: 'explainCreateAssertion';
  readonly assertion: CreateAssertion;
}

export interface CreateTrigger {
  readonly kind: 'createTrigger';
  readonly name: string;
  readonly orReplace: boolean;
  readonly time: 'before' | 'after' | 'instead of';
  readonly events: readonly ('insert' | 'update' | 'delete')[];
  /** The columns of UPDATE OF. */
  readonly updateColumns?: readonly string[];
  readonly table: string;
  /** Only the names that were written. */
  readonly referencing: {
    readonly oldRow?: string;
    readonly newRow?: string;
    readonly oldTable?: string;
    readonly newTable?: string;
  };
  readonly forEach: 'row' | 'statement';
  readonly when?: Expression;
  /** Empty if a function gives it. */
  readonly action: Action;
  readonly function?: { readonly name: string; readonly args: readonly string[] };
}

export type ObjectKind =
  | 'table'
  | 'index'
  | 'sequence'
  | 'domain'
  | 'view'
  | 'assertion'
  | 'trigger'
  | 'type'
  | 'schema'
  | 'extension'
  | 'function';

/** ALTER … RENAME TO, of anything but a table or an assertion. */
export interface Rename {
  readonly kind: 'rename';
  readonly object: 'index' | 'view' | 'sequence' | 'type' | 'domain' | 'schema' | 'trigger';
  readonly name: string;
  /** For a trigger. */
  readonly table?: string;
  readonly ifExists: boolean;
  readonly newName: string;
}

export interface SetSchema {
  readonly kind: 'setSchema';
  readonly object: 'table' | 'view' | 'sequence' | 'type' | 'domain' | 'assertion';
  readonly name: string;
  readonly ifExists: boolean;
  readonly schema: string;
}

export interface Reindex {
  readonly kind: 'reindex';
  readonly object: 'table' | 'index' | 'schema';
  readonly name: string;
}

/** DROP … IF EXISTS of a kind of object that no database of Tenet has. */
export interface DropAbsent {
  readonly kind: 'dropAbsent';
  readonly object: string;
  /** The text that names the objects. */
  readonly written: string;
  /** The names that a table or view might have instead. */
  readonly relations: readonly string[];
}

export interface Drop {
  readonly kind: 'drop';
  readonly object: ObjectKind;
  readonly names: readonly string[];
  /** DROP TRIGGER … ON table. */
  readonly table?: string;
  readonly ifExists: boolean;
  readonly cascade: boolean;
}

export interface Truncate {
  readonly kind: 'truncate';
  readonly tables: readonly string[];
  readonly restartIdentity: boolean;
  readonly cascade: boolean;
}

export interface Comment {
  readonly kind: 'comment';
  readonly object: ObjectKind | 'column' | 'constraint';
  readonly name: string;
  /** For a column, a constraint or a trigger. */
  readonly table?: string;
  /** null removes the comment. */
  readonly text: string | null;
}

export interface CreateSchema {
  readonly kind: 'createSchema';
  readonly name: string;
  readonly ifNotExists: boolean;
}

export interface CreateExtension {
  readonly kind: 'createExtension';
  readonly name: string;
  readonly ifNotExists: boolean;
}

/** An enum has labels, and a composite type has attributes. */
export interface CreateType {
  readonly kind: 'createType';
  readonly name: string;
  readonly labels?: readonly string[];
  readonly attributes?: readonly { readonly name: string; readonly type: TypeName }[];
}

/** With `newLabel` it renames the label, and otherwise adds it. */
export interface AlterType {
  readonly kind: 'alterType';
  readonly name: string;
  readonly label: string;
  readonly newLabel?: string;
  readonly ifNotExists: boolean;
  readonly before?: string;
  readonly after?: string;
}

/** Changes to the fields of a composite type. */
export interface AlterAttributes {
  readonly kind: 'alterAttributes';
  readonly name: string;
  readonly changes: readonly (
    | { readonly action: 'add' | 'alter'; readonly name: string; readonly type: TypeName }
    | { readonly action: 'drop'; readonly name: string; readonly ifExists: boolean }
    | { readonly action: 'rename'; readonly name: string; readonly newName: string }
  )[];
}

export interface AlterDomain {
  readonly kind: 'alterDomain';
  readonly name: string;
  readonly change:
    | { readonly action: 'set default'; readonly value: Expression }
    | { readonly action: 'drop default' | 'set not null' | 'drop not null' }
    | { readonly action: 'add'; readonly name?: string; readonly condition: Expression }
    | { readonly action: 'drop constraint'; readonly name: string; readonly ifExists: boolean }
    | { readonly action: 'validate constraint'; readonly name: string }
    | { readonly action: 'rename constraint'; readonly name: string; readonly newName: string };
}

/** A trigger function in PL/pgSQL. */
export interface CreateFunction {
  readonly kind: 'createFunction';
  readonly name: string;
  readonly orReplace: boolean;
  readonly source: string;
}
