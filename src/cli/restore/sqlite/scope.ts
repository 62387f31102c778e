/** What the names in an SQLite expression refer to. */
import { quoteName } from '../../../sql/quote.js';
import type { Operand, ValueType } from './operands.js';
import type { Expression, Query, Reference, Window } from './syntax.js';
import { keyOf } from './tokens.js';
import { refuse } from './untranslatable.js';

export interface Column {
  /** Its name for SQLite. */
  readonly key: string;
  readonly name: string;
  readonly type: ValueType;
}

/** A table, a view or a subquery. */
export interface Relation {
  readonly sql: string;
  readonly columns: readonly Column[];
  readonly rowid?: Column;
  /** The keys of the columns in each unique key, and in each index. Only a table has them. */
  readonly uniqueKeys?: readonly (readonly string[])[];
  readonly indexes?: readonly (readonly string[])[];
}

export interface Field extends Column {
  /** Throws if the column cannot be used here. */
  operand(): Operand;
  /** Set on the right side's copy of a column in USING, which only its table's name reaches. */
  isMerged?: boolean;
}

export interface Range {
  readonly key: string;
  readonly fields: readonly Field[];
  readonly relation: Relation;
  /** Set on NEW, OLD and EXCLUDED. */
  readonly needsQualifier?: boolean;
}

export interface TranslatedQuery {
  readonly sql: string;
  readonly columns: readonly Column[];
}

/** What a query's rows are for. */
export type Purpose = 'rows' | 'exists' | 'scalar' | 'in';

export interface Scope {
  readonly ranges: readonly Range[];
  readonly outer?: Scope;
  /** Outputs by their aliases, which SQLite lets every later clause use. */
  readonly aliases?: ReadonlyMap<string, Expression>;
  readonly windows?: ReadonlyMap<string, Window>;
  /** Set where SQLite also sees tables that are not among the ranges yet. */
  readonly isPartial?: boolean;
  readonly onAggregate?: () => void;
  readonly subquery?: (query: Query, scope: Scope, purpose: Purpose) => TranslatedQuery;
}

const ROWID_NAMES = ['rowid', 'oid', '_rowid_'];

/** `qualifier` is SQL. Without one, the columns are written bare. */
export function rangeOf(key: string, relation: Relation, qualifier?: string): Range {
  const fields = relation.columns.map((column) => ({
    ...column,
    operand: () => ({ ...column.type, sql: (qualifier ? `${qualifier}.` : '') + quoteName(column.name) }),
  }));
  return { key, relation, fields };
}

/** Looks in one query's own ranges. */
export function fieldIn(ranges: readonly Range[], { table, name }: Reference): Field | undefined {
  const key = keyOf(name);
  const reached = ranges.filter((range) => (table ? range.key === keyOf(table) : !range.needsQualifier));
  const fields = reached.flatMap((range) =>
    range.fields.filter((field) => field.key === key && (table || !field.isMerged)),
  );
  if (fields.length > 1) refuse(`the name "${name.value}" is ambiguous`);
  if (fields.length > 0 || reached.length === 0 || !ROWID_NAMES.includes(key)) return fields[0];
  const rowid = reached.length === 1 ? reached[0].relation.rowid : undefined;
  return reached[0].fields.find((field) => field.key === rowid?.key) ?? refuse('it uses a rowid that is no column');
}
