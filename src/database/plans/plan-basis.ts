/** What a statement's plan has assumed of the tables, and whether that still holds. */
import type { Catalog } from '../../catalog/catalog.js';
import type { Table } from '../../catalog/definitions.js';
import { tableLayout } from '../../catalog/table-layout.js';
import type { PlanOf } from '../../query/planner/physical.js';
import { assumedRows } from '../../query/program.js';
import { Sample } from '../../query/statistics.js';
import type { Reader, Store } from '../../txn/store.js';

/** A plan is made again when one of its tables has grown or shrunk by this factor. */
const REPLAN_FACTOR = 4;
const SMALL_TABLE_ROWS = 64;

export class PlanBasis {
  readonly #sizes: { store: Store; rows: number }[] = [];
  readonly #samples = new Map<Table, Sample>();
  /** A cached plan outlives the transaction that it was made in, and must not keep that one's writes alive. */
  #reader: Reader | undefined;
  #dependsOnSizes = false;
  #wantsStatistics = false;

  constructor(
    private readonly catalog: Catalog,
    reader: Reader,
  ) {
    this.#reader = reader;
  }

  readonly estimateRows = (table: Table): number => {
    const store = tableLayout(this.catalog, table);
    const known = this.#sizes.find((size) => size.store === store);
    if (known || !this.#reader) return known?.rows ?? assumedRows();
    const rows = this.#reader.estimateRows(store);
    this.#sizes.push({ store, rows });
    return rows;
  };

  readonly statisticsOf = (table: Table): Sample => {
    if (!this.#samples.has(table)) this.#samples.set(table, Sample.of(this.catalog, table, this.#reader!));
    return this.#samples.get(table)!;
  };

  /** Once the plan has been made, with these scans. */
  settle(scans: readonly PlanOf<'scan'>[]): void {
    const readsMuch = scans.some((scan) => scan.scans > 0);
    this.#dependsOnSizes = readsMuch || this.#sizes.length > 1;
    const { sampleFromRows } = this.#reader!.thresholds;
    this.#wantsStatistics = readsMuch && this.#sizes.some(({ rows }) => rows >= sampleFromRows);
    this.#reader = undefined;
  }

  /** True if the plan reads a share of some table, and the tables are large enough for a better plan to matter. */
  get wantsStatistics(): boolean {
    return this.#wantsStatistics;
  }

  holds(reader: Reader): boolean {
    if (!this.#dependsOnSizes && this.#samples.size === 0) return true;
    for (const { store, rows } of this.#sizes) {
      const ratio = Math.max(reader.estimateRows(store), SMALL_TABLE_ROWS) / Math.max(rows, SMALL_TABLE_ROWS);
      if (ratio >= REPLAN_FACTOR || ratio <= 1 / REPLAN_FACTOR) return false;
    }
    for (const sample of this.#samples.values()) if (!sample.isFresh(reader)) return false;
    return true;
  }
}
