/**
 * The syntax tree of expressions, queries and the statements that change data or control transactions.
 *
 * Nodes are plain, readonly data tagged by `kind`. Names are already case-folded. A part that was not written is an
 * absent field, an empty list or `false`. No node appears twice in a tree, so maps may be keyed by node identity.
 * Parentheses leave no node.
 */

// Expressions

export type Expression =
  | Literal
  | Parameter
  | ColumnReference
  | Star
  | DefaultValue
  | UnaryExpression
  | BinaryExpression
  | LogicalExpression
  | NotExpression
  | IsTest
  | DistinctTest
  | Between
  | InList
  | InQuery
  | QuantifiedQuery
  | QuantifiedArray
  | Exists
  | Subquery
  | RowConstructor
  | ArrayConstructor
  | ArrayQuery
  | Subscript
  | FieldSelection
  | Case
  | Cast
  | Collate
  | Call;

export type Literal = NullLiteral | BooleanLiteral | NumberLiteral | StringLiteral;

export interface NullLiteral {
  readonly kind: 'null';
}

export interface BooleanLiteral {
  readonly kind: 'boolean';
  readonly value: boolean;
}

export interface NumberLiteral {
  readonly kind: 'number';
  /** As written, with a leading minus folded in: '7', '-1.50', '.5', '1e3'. Zero never has a minus. */
  readonly text: string;
}

/** Also E'', N'' and dollar quotes. X'ff' is a cast of '\xff' to bytea, and a padded N'a ' a cast to bpchar. */
export interface StringLiteral {
  readonly kind: 'string';
  readonly value: string;
}

export interface Parameter {
  readonly kind: 'parameter';
  /** 1 for $1. */
  readonly number: number;
}

export interface ColumnReference {
  readonly kind: 'column';
  readonly table?: string;
  readonly name: string;
}

/** `*` or `t.*`. A bare `*` is only ever a select item; `t.*` parses wherever an expression does. */
export interface Star {
  readonly kind: 'star';
  readonly table?: string;
}

/** The word DEFAULT. It parses wherever an expression does; outside INSERT's VALUES and SET it must be refused. */
export interface DefaultValue {
  readonly kind: 'default';
}

export interface UnaryExpression {
  readonly kind: 'unary';
  /** '-', '+', '~', or any other operator written before its operand. */
  readonly operator: string;
  readonly operand: Expression;
}

export type ComparisonOperator = '=' | '<>' | '<' | '<=' | '>' | '>=';

export interface BinaryExpression {
  readonly kind: 'binary';
  /** As written, known or not: '=', '+', '%', '^', '||', '~', '!~*', '->>' and so on. `!=` is '<>'. */
  readonly operator: string;
  readonly left: Expression;
  readonly right: Expression;
}

/** Two or more operands, none of which is of the same kind. */
export interface LogicalExpression {
  readonly kind: 'and' | 'or';
  readonly operands: readonly Expression[];
}

/** Also NOT LIKE, NOT ILIKE and NOT SIMILAR TO, around their call. */
export interface NotExpression {
  readonly kind: 'not';
  readonly operand: Expression;
}

export interface IsTest {
  readonly kind: 'is';
  readonly operand: Expression;
  readonly test: 'null' | 'true' | 'false' | 'unknown';
  readonly negated: boolean;
}

/** IS DISTINCT FROM; IS NOT DISTINCT FROM when negated. */
export interface DistinctTest {
  readonly kind: 'isDistinct';
  readonly left: Expression;
  readonly right: Expression;
  readonly negated: boolean;
}

export interface Between {
  readonly kind: 'between';
  readonly operand: Expression;
  readonly low: Expression;
  readonly high: Expression;
  readonly symmetric: boolean;
  readonly negated: boolean;
}

export interface InList {
  readonly kind: 'inList';
  readonly operand: Expression;
  readonly list: readonly Expression[];
  readonly negated: boolean;
}

export interface InQuery {
  readonly kind: 'inQuery';
  readonly operand: Expression;
  readonly query: Query;
  readonly negated: boolean;
}

/** `x > ALL (SELECT …)`. SOME is 'any'. */
export interface QuantifiedQuery {
  readonly kind: 'quantifiedQuery';
  readonly operand: Expression;
  readonly operator: string;
  readonly quantifier: 'any' | 'all';
  readonly query: Query;
}

/** `x = ANY ($1)` or `x = ANY (ARRAY[1, 2])`. */
export interface QuantifiedArray {
  readonly kind: 'quantifiedArray';
  readonly operand: Expression;
  readonly operator: string;
  readonly quantifier: 'any' | 'all';
  readonly array: Expression;
}

export interface Exists {
  readonly kind: 'exists';
  readonly query: Query;
}

/** A query used as one value, or as one row beside a row constructor. */
export interface Subquery {
  readonly kind: 'subquery';
  readonly query: Query;
}

export interface RowConstructor {
  readonly kind: 'row';
  readonly items: readonly Expression[];
}

export interface ArrayConstructor {
  readonly kind: 'array';
  readonly items: readonly Expression[];
}

export interface ArrayQuery {
  readonly kind: 'arrayQuery';
  readonly query: Query;
}

/** `[low]`, or a slice, whose ends may be left out. */
export interface SubscriptIndex {
  readonly isSlice: boolean;
  readonly low?: Expression;
  readonly high?: Expression;
}

export interface Subscript {
  readonly kind: 'subscript';
  readonly operand: Expression;
  readonly indexes: readonly SubscriptIndex[];
}

/** `(row).name`, or without a name, `(row).*`. */
export interface FieldSelection {
  readonly kind: 'field';
  readonly operand: Expression;
  readonly name?: string;
}

export interface Case {
  readonly kind: 'case';
  /** Present in `CASE x WHEN 1 …`. */
  readonly operand?: Expression;
  readonly branches: readonly { readonly when: Expression; readonly then: Expression }[];
  readonly otherwise?: Expression;
}

/** CAST, `::` and typed literals such as DATE '2026-03-01'. */
export interface Cast {
  readonly kind: 'cast';
  readonly operand: Expression;
  readonly type: TypeName;
}

export interface TypeName {
  /** As written, in lower case with single spaces: 'int', 'double precision', 'time with time zone', or a domain. */
  readonly name: string;
  /** The numbers in parentheses. For an interval, the fractional digits of its seconds. */
  readonly modifiers: readonly number[];
  /** Such as 'day' or 'year to month'. */
  readonly intervalFields?: string;
  /** `text[]`. Only on a cast that is the `array` of a QuantifiedArray; elsewhere the parser refuses array types. */
  readonly array?: true;
}

export interface Collate {
  readonly kind: 'collate';
  readonly operand: Expression;
  readonly collation: string;
}

/**
 * A function, aggregate or window call. Special syntax becomes a call too:
 *
 *   like, ilike, similar_to (text, pattern[, escape])    substring(text, from[, for])    position(needle, haystack)
 *   btrim, ltrim, rtrim (text[, characters])             overlay(text, placing, from[, for])
 *   extract('field', value)    overlaps(a, b, c, d)      timezone(zone, value)           nextval('sequence')
 *   current_date, current_user, session_user, system_user, user, current_schema
 *   current_time, current_timestamp, localtime, localtimestamp ([precision])
 *   coalesce, nullif, greatest, least
 */
export interface Call {
  readonly kind: 'call';
  readonly name: string;
  readonly args: readonly Expression[];
  /** `count(*)`, which has no arguments. */
  readonly star?: true;
  readonly distinct?: true;
  /** Never empty. */
  readonly orderBy?: readonly OrderItem[];
  readonly filter?: Expression;
  readonly over?: Window;
  /** `orderBy` was written as WITHIN GROUP. */
  readonly withinGroup?: true;
  /** The names of the last arguments, which were written as `name => value`. */
  readonly argumentNames?: readonly string[];
  /** The last argument is an array that stands for its elements. */
  readonly variadic?: true;
}

/** A window named in a WINDOW clause is copied to each call that uses it. */
export interface Window {
  readonly partitionBy: readonly Expression[];
  readonly orderBy: readonly OrderItem[];
  readonly frame?: WindowFrame;
}

export interface WindowFrame {
  readonly unit: 'rows' | 'range' | 'groups';
  readonly start: FrameBound;
  /** The current row if it was not written. */
  readonly end: FrameBound;
  readonly exclude?: 'current row' | 'group' | 'ties';
}

export type FrameBound =
  | { readonly position: 'unbounded preceding' | 'current row' | 'unbounded following' }
  | { readonly position: 'preceding' | 'following'; readonly offset: Expression };

export interface OrderItem {
  readonly expression: Expression;
  readonly descending: boolean;
  readonly nulls?: 'first' | 'last';
}

// Queries

/** A body with the clauses that apply to its whole result. `TABLE t` is `SELECT * FROM t`. */
export interface Query {
  readonly kind: 'query';
  readonly with?: With;
  readonly body: QueryBody;
  readonly orderBy: readonly OrderItem[];
  /** LIMIT or FETCH FIRST. LIMIT ALL is LIMIT NULL. */
  readonly limit?: Expression;
  readonly withTies?: true;
  readonly offset?: Expression;
  readonly locking: readonly LockingClause[];
}

export type QueryBody = Select | Values | SetOperation;

export interface With {
  readonly recursive: boolean;
  readonly tables: readonly CommonTable[];
}

export interface CommonTable {
  readonly name: string;
  readonly columns?: readonly string[];
  /** [NOT] MATERIALIZED, if written. */
  readonly materialized?: boolean;
  readonly query: Query | WriteStatement;
  readonly search?: { readonly order: 'depth' | 'breadth'; readonly by: readonly string[]; readonly column: string };
  readonly cycle?: {
    readonly by: readonly string[];
    readonly column: string;
    /** The column's value in a row that closes a cycle, and in any other. */
    readonly marks: readonly [Expression, Expression];
    readonly path: string;
  };
}

export interface Select {
  readonly kind: 'select';
  /** Plain DISTINCT; false with DISTINCT ON. */
  readonly distinct: boolean;
  readonly distinctOn?: readonly Expression[];
  readonly items: readonly SelectItem[];
  readonly from: readonly FromItem[];
  readonly where?: Expression;
  /** Absent without GROUP BY; empty for `GROUP BY ()`. */
  readonly groupBy?: readonly Expression[];
  /** In place of `groupBy`, with ROLLUP and CUBE written out. */
  readonly groupingSets?: readonly (readonly Expression[])[];
  readonly having?: Expression;
}

export interface SelectItem {
  readonly kind: 'selectItem';
  /** May be a star. */
  readonly expression: Expression;
  readonly alias?: string;
}

export interface Values {
  readonly kind: 'values';
  readonly rows: readonly (readonly Expression[])[];
}

export interface SetOperation {
  readonly kind: 'setOperation';
  readonly operator: 'union' | 'intersect' | 'except';
  readonly all: boolean;
  readonly left: Query;
  readonly right: Query;
}

export interface LockingClause {
  readonly strength: 'update' | 'no key update' | 'share' | 'key share';
  /** Names from the FROM clause; empty means all of them. */
  readonly of: readonly string[];
  readonly wait: 'wait' | 'nowait' | 'skip locked';
}

export type FromItem = TableReference | DerivedTable | FunctionTable | Join;

export interface TableReference {
  readonly kind: 'table';
  /** Never 'public', which is dropped. */
  readonly schema?: string;
  readonly name: string;
  readonly alias?: string;
  readonly columnAliases?: readonly string[];
}

export interface DerivedTable {
  readonly kind: 'derivedTable';
  readonly query: Query;
  readonly lateral: boolean;
  readonly alias?: string;
  readonly columnAliases?: readonly string[];
}

/** Its arguments may always refer to earlier FROM items, with or without the word LATERAL. */
export interface FunctionTable {
  readonly kind: 'functionTable';
  /** Several come from ROWS FROM, and give their rows side by side. */
  readonly calls: readonly Call[];
  readonly ordinality?: true;
  /** A column definition list. Its names are `columnAliases`. */
  readonly columnTypes?: readonly TypeName[];
  readonly alias?: string;
  readonly columnAliases?: readonly string[];
}

/** Has exactly one of `on`, `using` and `natural`, unless it is a cross join. */
export interface Join {
  readonly kind: 'join';
  readonly type: 'inner' | 'left' | 'right' | 'full' | 'cross';
  readonly left: FromItem;
  readonly right: FromItem;
  readonly natural: boolean;
  readonly on?: Expression;
  readonly using?: readonly string[];
  /** A name for just the columns of USING. */
  readonly usingAlias?: string;
  readonly alias?: string;
  readonly columnAliases?: readonly string[];
}

// Changes to data

export interface Insert {
  readonly kind: 'insert';
  readonly with?: With;
  readonly table: TableReference;
  readonly columns?: readonly string[];
  /** One for each of `columns`, if any of them is followed by a subscript or a field. */
  readonly paths?: readonly PartPath[];
  readonly overriding?: 'system' | 'user';
  /** Absent for DEFAULT VALUES. */
  readonly source?: Query;
  readonly onConflict?: OnConflict;
  readonly returning?: readonly SelectItem[];
}

export interface OnConflict {
  readonly target?: ConflictTarget;
  /** Absent for DO NOTHING. */
  readonly update?: { readonly assignments: readonly Assignment[]; readonly where?: Expression };
}

export type ConflictTarget =
  | { readonly kind: 'conflictKeys'; readonly keys: readonly IndexKey[]; readonly where?: Expression }
  | { readonly kind: 'conflictConstraint'; readonly name: string };

/** One column or expression of an index. */
export interface IndexKey extends OrderItem {
  readonly collation?: string;
}

/**
 * `c = value` has one column. `(a, b) = (1, 2)` arrives as two such assignments, so several columns mean
 * `(a, b) = (SELECT …)`, and then the value is a Subquery.
 */
export interface Assignment {
  readonly columns: readonly string[];
  /** For `SET a[1].field = …`. */
  readonly path?: PartPath;
  readonly value: Expression;
}

/** Leads to a part of a column's value, through subscripts and the names of fields. */
export type PartPath = readonly (readonly SubscriptIndex[] | string)[];

export interface Update {
  readonly kind: 'update';
  readonly with?: With;
  readonly table: TableReference;
  readonly assignments: readonly Assignment[];
  readonly from: readonly FromItem[];
  readonly where?: Expression;
  readonly returning?: readonly SelectItem[];
}

export interface Delete {
  readonly kind: 'delete';
  readonly with?: With;
  readonly table: TableReference;
  readonly using: readonly FromItem[];
  readonly where?: Expression;
  readonly returning?: readonly SelectItem[];
}

export type WriteStatement = Insert | Update | Delete;
export interface Merge {
  readonly kind: 'merge';
  readonly with?: With;
  readonly table: TableReference;
  readonly source: FromItem;
  readonly on: Expression;
  readonly clauses: readonly MergeClause[];
}

export interface MergeClause {
  readonly isMatched: boolean;
  readonly condition?: Expression;
  readonly action: 'insert' | 'update' | 'delete' | 'nothing';
  readonly assignments?: readonly Assignment[];
  readonly insert?: Pick<Insert, 'columns' | 'paths' | 'overriding' | 'source'>;
}

export type DataStatement = Query | WriteStatement | Merge;

// Transaction control
