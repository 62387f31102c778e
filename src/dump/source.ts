import type { Catalog } from '../catalog/catalog.js';
import type { Sequence, Table } from '../catalog/definitions.js';
import type { Row } from '../values/types.js';

/** One snapshot of a database. */
export interface DumpSource {
  readonly catalog: Catalog;
  rows(table: Table): Iterable<Row>;
  lastValue(sequence: Sequence): bigint | undefined;
}

/** Is told of each thing that the script leaves out or changes the meaning of. */
export type Report = (what: string) => void;
