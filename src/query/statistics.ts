/**
 * What the planner knows of a table's contents: a random sample of its rows. Conditions are tried on the sample, so it
 * tells as much about LIKE, expressions and related columns as about plain comparisons. It is never stored.
 */
import { DatabaseError } from '../base/errors.js';
import { type Catalog, isClustered, positionOf } from '../catalog/catalog.js';
import type { Table } from '../catalog/definitions.js';
import { type TableLayout, tableLayout } from '../catalog/table-layout.js';
import { isDamage } from '../io/failures.js';
import type { Reader } from '../txn/store.js';
import { hasher, isComparable } from '../values/compare.js';
import { rowBytes } from '../values/row-codec.js';
import type { Row } from '../values/types.js';
import type { BoundRowExpression } from './bound.js';
import { compileRowFunction } from './compile/row-function.js';
import type { TableStatistics } from './planner/estimator.js';

const SAMPLED_ROWS = 1000;
const MOST_SAMPLE_BYTES = 2 ** 20;
/** A sample is stale once this share of the table has been written to, and a few rows more. */
const STALE_SHARE = 0.2;
const STALE_ROWS = 50;

const samples = new WeakMap<TableLayout, Sample>();

export class Sample implements TableStatistics {
  readonly #rows: Row[] = [];
  readonly #distinct = new Map<string, number>();
  readonly #tableRows: number;
  readonly #staleAtWrites: number;
  #isDiscarded = false;

  private constructor(
    private readonly catalog: Catalog,
    private readonly layout: TableLayout,
    reader: Reader,
  ) {
    this.#tableRows = reader.estimateRows(layout);
    this.#staleAtWrites = reader.countWrites(layout) + STALE_SHARE * this.#tableRows + STALE_ROWS;
    let bytes = 0;
    try {
      for (const row of reader.sample(layout, SAMPLED_ROWS)) {
        if ((bytes += rowBytes(row)) > MOST_SAMPLE_BYTES) break;
        this.#rows.push(row);
      }
    } catch (error) {
      // The query itself may never come to that page.
      if (!isDamage(error)) throw error;
    }
  }

  static of(catalog: Catalog, table: Table, reader: Reader): Sample {
    const layout = tableLayout(catalog, table);
    let sample = samples.get(layout);
    if (!sample?.isFresh(reader)) samples.set(layout, (sample = new Sample(catalog, layout, reader)));
    return sample;
  }

  /** ANALYZE. The plans that rest on the sample are made again too. */
  static discard(catalog: Catalog, table: Table): void {
    const sample = samples.get(tableLayout(catalog, table));
    if (sample) sample.#isDiscarded = true;
  }

  isFresh(reader: Reader): boolean {
    return !this.#isDiscarded && reader.countWrites(this.layout) < this.#staleAtWrites;
  }

  passing(condition: BoundRowExpression): Uint8Array | undefined {
    if (this.#rows.length === 0) return undefined;
    const test = compileRowFunction(condition);
    try {
      return Uint8Array.from(this.#rows, (row) => Number(test(row) === true));
    } catch (error) {
      // An earlier condition may keep this one from the row that it fails on.
      if (error instanceof DatabaseError && error.code !== '57014') return undefined;
      throw error;
    }
  }

  distinct(positions: readonly number[]): number {
    const name = positions.join();
    let count = this.#distinct.get(name);
    if (count === undefined) this.#distinct.set(name, (count = this.#estimateDistinct(positions)));
    return count;
  }

  /** From how often two sampled rows agree. A common value counts for more than a rare one, as it does in a join. */
  #estimateDistinct(positions: readonly number[]): number {
    const { table, keyPositions } = this.layout;
    const isCovered = (key: readonly number[]): boolean => key.every((position) => positions.includes(position));
    const uniqueKeys = this.catalog
      .on('index', table.id)
      .filter(
        (index) => index.unique && !index.where && !isClustered(index) && index.keys.every(({ column }) => column),
      )
      .map(({ keys }) => keys.map(({ column }) => positionOf(table, column!)));
    const types = positions.map((position) => table.columns[position].type);
    const tableRows = Math.max(this.#tableRows, 1);
    const rows = this.#rows;
    if ([keyPositions, ...uniqueKeys].some(isCovered) || rows.length < 2 || !types.every(isComparable))
      return tableRows;
    const hashers = types.map(hasher);
    const counts = new Map<string, number>();
    let agreeingPairs = 0;
    for (const row of rows) {
      if (positions.some((position) => row[position] === null)) continue;
      const key = positions.map((position, i) => hashers[i](row[position])).join('\0');
      const earlier = counts.get(key) ?? 0;
      agreeingPairs += earlier;
      counts.set(key, earlier + 1);
    }
    const pairs = (rows.length * (rows.length - 1)) / 2;
    return tableRows / (1 + ((tableRows - 1) * agreeingPairs) / pairs);
  }
}
