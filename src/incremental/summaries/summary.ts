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
import { oneTree } from '../../txn/write-set.js';
import { Decimal } from '../../values/decimal.js';
import type { RowCodec } from '../../values/row-codec.js';
import type { Key, Row } from '../../values/types.js';
import { ONE } from './measures.js';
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
import { SummaryDelta } from './summary-delta.js';
import type { CallLayout, SummaryLayout } from './summary-layout.js';
import { Tallies } from './tallies.js';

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
    const delta = new SummaryDelta(this.layout);
    for (let position = from; position < to; position++) {
      const change = writes.treeAt(position) === this.#tableTree ? writes.changeAt(position, from, to) : undefined;
      if (change === undefined) continue;
      if (change.before === undefined) delta.add(change.after!, true);
      else if (change.after === undefined) delta.add(change.before, false);
      else delta.replace(change.before, change.after);
    }
    const entries = delta.finish();
    if (entries.size > 0) this.#addDifferences(transaction, entries);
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
  read(reader: TreeReader, keys: Row): Row | undefined {
    const { layout } = this;
    const { groupCount } = layout.plan;
    const group = layout.groupOf(keys);
    const entry = group === undefined ? layout.sum(undefined, undefined) : this.#entryAt(reader, `\0${group}`);
    const isEmpty = layout.rowsOf(entry) === 0;
    if (isEmpty && groupCount > 0) return undefined;
    const results = layout.calls.map((call) => {
      const totals = entry.slice(call.totalsAt, call.totalsAt + call.measure.width) as Decimal[];
      const prefix = call.tallyPrefix + group;
      return call.measure.result(totals, {
        distinct: () => (isEmpty ? 0 : totals[0].toNumber() + this.#tallies.newlyDistinct(reader, prefix)),
        extreme: (greatest) => (isEmpty ? null : this.#tallies.extreme(reader, call, prefix, greatest)),
      });
    });
    return [...entry.slice(0, groupCount), ...results];
  }

  /** Adds entries to the stored totals. A group's own entry must come before its tallies. */
  store(writer: TreeWriter, entries: Iterable<readonly [Key, Row]>): void {
    const { layout } = this;
    const { reader } = writer;
    for (const [key, difference] of entries) {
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
    this.store(
      writer,
      [...delta.finish()].filter(([, entry]) => !this.layout.isZero(entry)),
    );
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
