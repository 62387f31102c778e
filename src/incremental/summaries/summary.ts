/**
 * Running aggregates for an assertion.
 *
 * Over one table, a transaction keeps only its own differences, in scratch space, and reads a group as stored plus
 * difference. The commit step adds the differences to the newest stored totals, so they never make transactions
 * conflict. What a row adds to a join depends on other tables, so such totals are kept as derived-overlay.ts describes.
 */
import type { Store } from '../../txn/store.js';
import type { TreeTransaction } from '../../txn/transaction.js';
import type { TreeWrites } from '../../txn/tree-writes.js';
import { type Change, oneTree } from '../../txn/write-set.js';
import { Decimal } from '../../values/decimal.js';
import type { RowCodec } from '../../values/row-codec.js';
import type { Key, Row } from '../../values/types.js';
import { type Tally, ONE } from './measures.js';
import {
  type Difference,
  type SourceRows,
  type StoredSummary,
  type TreeReader,
  type TreeWriter,
  BATCH_ROWS,
  Balance,
  END_OF_ENTRIES,
} from './stored-summary.js';
import { NO_ENTRIES, SummaryDelta } from './summary-delta.js';
import type { CallLayout, SummaryLayout } from './summary-layout.js';
import { Tallies } from './tallies.js';

const NO_VALUES: Tally = { distinct: () => 0, extreme: () => null };

class Differences implements Store {
  readonly scratch = true;

  constructor(
    readonly tree: number,
    readonly name: string,
    readonly codec: RowCodec,
    readonly summary: Summary,
  ) {}

  describe(): string {
    return 'of a summary';
  }
}

export class Summary implements StoredSummary {
  readonly codec: RowCodec;
  readonly hasTallies: boolean;
  readonly #differences: Differences;
  readonly #tallies: Tallies;
  /** The tree of the table that it sums, if it is only one. */
  readonly #tableTree: number | undefined;

  constructor(
    readonly tree: number,
    readonly name: string,
    private readonly layout: SummaryLayout,
  ) {
    const { relation } = layout.plan.source;
    this.#tableTree = relation.kind === 'scan' ? relation.table.tree : undefined;
    this.codec = layout.codec;
    this.#differences = new Differences(-tree, name, layout.codec, this);
    this.#tallies = new Tallies(layout, this, this.#differences);
    this.hasTallies = layout.calls.some(({ measure }) => measure.tally);
  }

  describe(): string {
    return 'of a summary';
  }

  /** Adds what the transaction's writes between two marks do to the totals. */
  follow(transaction: TreeTransaction, from: number, to: number): void {
    const { writes } = transaction;
    const delta = this.newDelta();
    // One at a time, as a large transaction's rows are unpacked for this.
    for (let position = from; position < to; position++) {
      const change = writes.treeAt(position) === this.#tableTree ? writes.changeAt(position, from, to) : undefined;
      if (change !== undefined) delta.change(change);
    }
    const entries = delta.finish();
    if (entries.size > 0) this.#addDifferences(transaction, entries);
  }

  newDelta(): SummaryDelta {
    return new SummaryDelta(this.layout);
  }

  /** What those of the changes that are to its table do to its entries. */
  differencesOf(changes: readonly Change[]): ReadonlyMap<Key, Row> {
    let delta: SummaryDelta | undefined;
    for (let i = 0; i < changes.length; i++)
      if (changes[i].tree === this.#tableTree) (delta ??= this.newDelta()).change(changes[i]);
    return delta?.finish() ?? NO_ENTRIES;
  }

  #addDifferences(transaction: TreeTransaction, entries: ReadonlyMap<Key, Row>): void {
    for (const [key, entry] of entries) {
      if (this.layout.isZero(entry)) continue;
      const earlier = transaction.reader.get(this.#differences, key);
      transaction.write(this.#differences, key, this.layout.sum(earlier, entry), undefined);
    }
  }

  changedBetween(transaction: TreeTransaction, from: number, to: number): boolean {
    const { writes } = transaction;
    const { tree } = this.#differences;
    return writes.touches(tree) && writes.hasChanges(from, to, oneTree(tree));
  }

  #entryAt(reader: TreeReader, key: Key): Row {
    return this.layout.sum(reader.get(this, key), reader.get(this.#differences, key));
  }

  /** For a summary without groups: a quick way to see that it has no rows. */
  isPlainlyEmpty(reader: TreeReader): boolean {
    return reader.get(this, '\0') === undefined && reader.get(this.#differences, '\0') === undefined;
  }

  /** The group keys and the calls' results for one group, or undefined if there is no such group. */
  read(reader: TreeReader, keys: Row, group = this.layout.groupOf(keys)): Row | undefined {
    const { layout } = this;
    const { calls } = layout;
    const { groupCount } = layout.plan;
    const entry = group === undefined ? layout.empty : this.#entryAt(reader, `\0${group}`);
    const isEmpty = layout.rowsOf(entry) === 0;
    if (isEmpty && groupCount > 0) return undefined;
    const row = entry.slice(0, groupCount);
    for (let i = 0; i < calls.length; i++) {
      const { measure, totalsAt } = calls[i];
      const totals = entry.slice(totalsAt, totalsAt + measure.width) as Decimal[];
      row.push(
        measure.result(totals, isEmpty || !measure.tally ? NO_VALUES : this.#tallyOf(reader, calls[i], group!, totals)),
      );
    }
    return row;
  }

  #tallyOf(reader: TreeReader, call: CallLayout, group: Key, totals: readonly Decimal[]): Tally {
    const prefix = call.tallyPrefix + group;
    return {
      distinct: () => totals[0].toNumber() + this.#tallies.newlyDistinct(reader, prefix),
      extreme: (greatest) => this.#tallies.extreme(reader, call, prefix, greatest),
    };
  }

  /** Adds entries to the stored totals. A group's own entry must come before its tallies. */
  store(writer: TreeWriter, entries: Iterable<readonly [Key, Row]>): void {
    const { layout } = this;
    const { reader } = writer;
    for (const [key, difference] of entries) {
      if (layout.isZero(difference)) continue;
      const stored = reader.get(this, key);
      const entry = layout.sum(stored, difference);
      const remains = layout.rowsOf(entry) > 0;
      if (remains || stored) writer.write(this, key, remains ? entry : null, stored);
      const call = remains === !stored ? this.#distinctCallOf(key) : undefined;
      const groupKey = call && `\0${layout.groupOf(entry)}`;
      const totals = groupKey && reader.get(this, groupKey);
      if (!totals) continue;
      const count = (totals[call.totalsAt] as Decimal).add(Decimal.fromInteger(remains ? 1 : -1));
      writer.write(this, groupKey, totals.with(call.totalsAt, count), totals);
    }
  }

  #distinctCallOf(key: Key): CallLayout | undefined {
    return this.layout.calls.find(({ measure, tallyPrefix }) => measure.countsDistinct && key.startsWith(tallyPrefix));
  }

  apply(writer: TreeWriter, { lost, gained }: Difference): void {
    const delta = new SummaryDelta(this.layout);
    for (const row of lost) delta.add(row, false);
    for (const row of gained) delta.add(row, true);
    this.store(writer, delta.finish());
  }

  *#batches(rows: SourceRows): Generator<ReadonlyMap<Key, Row>> {
    let delta = new SummaryDelta(this.layout);
    let count = 0;
    for (const row of rows) {
      if (row) delta.add(row, true);
      if (row && ++count % BATCH_ROWS > 0) continue;
      yield delta.finish();
      delta = new SummaryDelta(this.layout);
    }
    yield delta.finish();
  }

  *build(writer: TreeWriter, rows: SourceRows): Generator<void> {
    for (const entries of this.#batches(rows)) yield this.store(writer, entries);
  }

  *agreesWith(reader: TreeReader, rows: SourceRows): Generator<void, boolean> {
    const { layout } = this;
    const balance = new Balance();
    for (const entries of this.#batches(rows)) {
      for (const [key, entry] of entries) balance.post(key, entry, layout.rowsAt, entry.length, 1);
      yield;
    }
    let count = 0;
    for (const cursor = reader.scan(this, '', END_OF_ENTRIES, false); cursor.next();) {
      const entry = cursor.read();
      if (layout.rowsOf(entry) <= 0) return false;
      balance.post(cursor.key(), entry, layout.rowsAt, entry.length, -1);
      const at = this.#distinctCallOf(cursor.key())?.totalsAt;
      if (at !== undefined) balance.post(`\0${layout.groupOf(entry)}`, entry.with(at, ONE), at, at + 1, 1);
      if (++count % BATCH_ROWS === 0) yield;
    }
    return balance.isZero();
  }
}

/** The last write of the commit step. With `leavesReadable`, the differences go, or a later read would count them twice. */
export function foldSummaries(transaction: TreeTransaction, leavesReadable: boolean): void {
  if (!transaction.writes.touchesScratch) return;
  for (const writes of transaction.writes.trees) {
    if (!(writes.store instanceof Differences)) continue;
    writes.store.summary.store(transaction, rowsByKey(writes));
    if (leavesReadable)
      for (const [key] of [...rowsByKey(writes)]) transaction.write(writes.store, key, null, undefined);
  }
}

function* rowsByKey(writes: TreeWrites): Generator<[Key, Row]> {
  for (const { key, row } of writes.entries()) yield [key, row!];
}
