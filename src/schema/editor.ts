import type { Catalog } from '../catalog/catalog.js';
import type { Table } from '../catalog/definitions.js';
import type { BoundRowExpression, StandaloneQuery } from '../query/bound.js';
import type { Sliced } from '../runtime/slices.js';

/** What to do to a table's rows, beyond what the new definitions imply. */
export interface DataChange {
  readonly table: number;
  /** Drop every row. */
  readonly truncate?: boolean;
  /**
   * Values for columns that are new or change type, by column id, cast for assignment. Each is bound over a row
   * of the table as it was before this step. Other columns keep their values, and other new ones are NULL.
   */
  readonly columns?: ReadonlyMap<number, BoundRowExpression>;
  /** Those of the `columns` that only get another type, and no value of the user's making. */
  readonly converted?: ReadonlySet<number>;
}

/**
 * Schema statements only edit definitions; the editor makes the data follow. From the difference between two
 * catalogs it builds and drops trees, adds or removes the hidden row id, keeps hidden indexes and summaries,
 * and checks the stored rows against each rule that is new or whose table was rewritten.
 */
export interface SchemaEditor {
  /** The schema as of the last `apply`. */
  readonly catalog: Catalog;
  /** A fresh id for a definition, column or counter. A new table or index takes its id as its `tree`. */
  allocateId(): number;
  /** `next` must be whole: nothing in it, hidden indexes and summaries aside, may refer to what it lacks. */
  apply(next: Catalog, changes?: readonly DataChange[]): Sliced;
  /** For CREATE TABLE AS: inserts the query's rows, one output for each visible column, and counts them. */
  populate(table: Table, query: StandaloneQuery): number;
  /** For ALTER SEQUENCE, which goes on from where the sequence is: its last number, if it has given one. */
  lastValue(sequence: number): bigint | undefined;
}
