import type { Sequence, Table, Use, View } from '../../catalog/definitions.js';
import type { SqlType } from '../../values/types.js';

/**
 * Learns what each name in a piece of SQL meant. It is told only about the text being bound, never about the inside
 * of the views, defaults or domains that the text expands to. Nodes are passed by identity, and may come twice.
 */
export interface BindObserver {
  /** Every table, view, sequence, domain and index named, and each column read, written or expanded from a star. */
  use?(use: Use): void;
  /** `node` is a table reference or the target of a write. */
  relation?(node: object, relation: Table | View): void;
  column?(node: object, found: FoundColumn): void;
  star?(node: object, columns: readonly StarColumn[]): void;
  /** The type that a quoted literal took from its context. */
  literal?(node: object, type: SqlType): void;
  naturalJoin?(node: object, names: readonly string[]): void;
  /** `node` is the string literal that names the sequence. */
  sequence?(node: object, sequence: Sequence): void;
}

export interface FoundColumn {
  /** The range name that reaches the same column from here. None for USING columns, output aliases, or if shadowed. */
  readonly qualifier: string | undefined;
  /** Set if the reference spells a table's or view's own column name, not one from an alias list or a subquery. */
  readonly source?: Required<Use>;
}

export interface StarColumn {
  readonly qualifier: string | undefined;
  readonly name: string;
  /** For a column of USING whose name is ambiguous: the columns whose first value it is. */
  readonly merges?: readonly StarColumn[];
}
