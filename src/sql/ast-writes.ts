/** The syntax trees of the statements that write rows. */
import type {
  Expression,
  FromItem,
  OrderItem,
  Query,
  SelectItem,
  SubscriptIndex,
  TableReference,
  With,
} from './ast.js';

export interface Insert {
  readonly kind: 'insert';
  readonly with?: With;
  readonly table: TableReference;
  readonly columns?: readonly string[];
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
  /** For `SET a[1] = …`. */
  readonly indexes?: readonly SubscriptIndex[];
  /** For `SET a.field = …`. */
  readonly field?: string;
  readonly value: Expression;
}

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
  readonly insert?: Pick<Insert, 'columns' | 'overriding' | 'source'>;
}

export type DataStatement = Query | WriteStatement | Merge;

// Transaction control
