/**
 * How a range summary lies in its tree: as a skip list for each partition.
 *
 *   level 2                       e ───────────────────
 *   level 1           c ───────   e ───────   h ───────
 *   level 0   a   b   c   d       e   f   g   h   i   j
 *
 * Level 0 has a leaf for each distinct position, and a hash of the position says how many levels it also starts a node
 * in. So the entries depend only on the rows, not on the order in which they came. A node sums up the entries of the
 * level below, up to the next node. The entries that no node covers (a, b, c and e above) are the roots.
 *
 *   key     length of the partition, partition, level, position
 *   value   low, high and whether any is NULL for each column; stored values; rows; totals; prefix lows and highs
 */
import { DatabaseError, invariant } from '../../base/errors.js';
import { compileRowFunction } from '../../query/compile/row-function.js';
import type { AggregateCall, Comparison, Expr, SlotAllocator } from '../../query/plan.js';
import { storedType } from '../../query/properties/equality.js';
import { readsOf } from '../../query/properties/reads.js';
import type { Thresholds } from '../../runtime/thresholds.js';
import { type Comparator, comparator, isComparable } from '../../values/compare.js';
import type { Decimal } from '../../values/decimal.js';
import { keyEncoder } from '../../values/key.js';
import { isExactNumber } from '../../values/number-kinds.js';
import { TableCodec } from '../../values/row-codec.js';
import { type Key, type Row, type Value, BOOLEAN, NUMERIC } from '../../values/types.js';
import { operandsOf } from '../shapes.js';
import { type Measure, ONE, ZERO, measureOf } from '../summaries/measures.js';
import type { Source } from '../summaries/source.js';
import { ORDERED_BYTES, compileArgument, shortened } from '../summaries/summary-layout.js';
import type { SummaryKey } from '../summaries/summary-plan.js';
import type { Column, Span } from './range-test.js';

export interface RangePlan {
  readonly form: 'ranges';
  readonly source: Source;
  readonly filter: Expr;
  readonly partition: readonly SummaryKey[];
  /** Leaves are in the order of the first. */
  readonly columns: readonly Column[];
  /** What each leaf holds besides, for a search to give back. */
  readonly stored: readonly Expr[];
  readonly calls: readonly AggregateCall[];
  /** Set if the calls take the rows whose first column compares so with one bound. */
  readonly prefix?: Comparison;
  readonly signature: string;
}

interface CallLayout {
  readonly measure: Measure;
  readonly argument: (row: Row) => Value;
  readonly totalsAt: number;
  /** The column that stands in for its tally. */
  readonly tallied: number | undefined;
  /** For a count or an exact sum with a `prefix`: the total that is its result, and where its prefixes are. */
  running?: { readonly totalAt: number; readonly lowAt: number };
}

/** The highest level in which this position has an entry. */
export function heightOf(position: Key, { leafBits, nodeBits }: Thresholds['deriving']): number {
  let hash = 0x811c9dc5;
  for (let i = 0; i < position.length; i++) hash = Math.imul(hash ^ position.charCodeAt(i), 0x01000193);
  hash = Math.imul(hash ^ (hash >>> 16), 0x85ebca6b);
  hash = Math.imul(hash ^ (hash >>> 13), 0xc2b2ae35);
  const zeros = Math.clz32(hash ^ (hash >>> 16));
  return zeros < leafBits ? 0 : 1 + Math.floor((zeros - leafBits) / nodeBits);
}

export function levelKey(partition: Key, level: number): Key {
  return partition + String.fromCharCode(level);
}

export interface Leaf {
  readonly partition: Key;
  readonly position: Key;
  readonly entry: Row;
}

export class RangeLayout {
  readonly codec: TableCodec;
  readonly calls: readonly CallLayout[];
  readonly comparators: readonly Comparator[];
  readonly storedAt: number;
  readonly rowsAt: number;
  readonly totalsEnd: number;
  /** The positions that it reads in a row of the source. */
  readonly inputs: readonly number[];
  readonly #filter: (row: Row) => Value;
  readonly #partition: readonly ((row: Row) => Value)[];
  readonly #partitionEncoders: readonly ((value: Value) => Key)[];
  /** The columns and then the stored values, each with its place in an entry. */
  readonly #values: readonly { of: (row: Row) => Value; encode: (value: Value) => Key; at: number }[];
  readonly #empty: Row;

  constructor(
    readonly plan: RangePlan,
    slots: SlotAllocator,
  ) {
    const compile = (value: Expr): ((row: Row) => Value) =>
      compileRowFunction({ slots, rowSlots: plan.source.slots, value });
    const columns = plan.columns.map(({ value, type }) => ({ of: compile(value), type }));
    const calls = plan.calls.map((call) => {
      const measure = measureOf(call, slots);
      const argument = compileArgument(call, compile);
      const { tally } = measure;
      const of = (row: Row): Value => (argument(row) === null ? null : tally!.of(argument(row)));
      return { measure, argument, tallied: tally && columns.push({ of, type: tally.type }) - 1 };
    });
    const stored = plan.stored.map((value) => ({ of: compile(value), type: storedType(slots, value) }));
    this.storedAt = 3 * columns.length;
    this.rowsAt = this.storedAt + stored.length;
    let end = this.rowsAt + 1;
    this.calls = calls.map((call) => ({ ...call, totalsAt: (end += call.measure.width) - call.measure.width }));
    this.totalsEnd = end;
    plan.calls.forEach(({ callee: { facts, result } }, i) => {
      const isSum = facts.measure === 'sum';
      if (!plan.prefix || !(isSum || facts.measure === 'count') || !isExactNumber(result)) return;
      this.calls[i].running = { totalAt: this.calls[i].totalsAt + Number(isSum), lowAt: (end += 2) - 2 };
    });
    const types = [...columns.flatMap(({ type }) => [type, type, BOOLEAN]), ...stored.map(({ type }) => type)];
    this.#empty = Array.from({ length: end }, (_, at) => (at < this.rowsAt || at >= this.totalsEnd ? null : ZERO));
    this.codec = new TableCodec(
      this.#empty.map((_, at) => types[at] ?? NUMERIC),
      this.#empty,
    );
    this.comparators = columns.map(({ type }) => comparator(type));
    this.#values = [...columns, ...stored].map(({ of, type }, i) => ({
      of,
      encode: isComparable(type) ? keyEncoder(type) : () => '',
      at: i < columns.length ? 3 * i : 2 * columns.length + i,
    }));
    this.#filter = compile(plan.filter);
    this.#partition = plan.partition.map(({ value }) => compile(value));
    this.#partitionEncoders = plan.partition.map(({ type }) => keyEncoder(type));
    const read = [
      plan.filter,
      ...[...plan.partition, ...plan.columns].map(({ value }) => value),
      ...plan.stored,
      ...operandsOf(plan.calls),
    ];
    this.inputs = [...new Set(read.flatMap((value) => readsOf(value)))].map((slot) => plan.source.slots.indexOf(slot));
  }

  /** Undefined if a key that is compared with `=` is NULL. */
  partitionOf(keys: Row): Key | undefined {
    let partition = '';
    for (let i = 0; i < this.#partitionEncoders.length; i++) {
      if (keys[i] === null && !this.plan.partition[i].nullMatches) return undefined;
      partition += this.#partitionEncoders[i](keys[i]);
    }
    partition = shortened(partition);
    // With its length in front, a stored key can be taken apart.
    return String.fromCharCode(partition.length >> 8, partition.length & 0xff) + partition;
  }

  static split(key: Key): { partition: Key; level: number; position: Key } {
    const end = 2 + (key.charCodeAt(0) << 8) + key.charCodeAt(1);
    return { partition: key.slice(0, end), level: key.charCodeAt(end), position: key.slice(end + 1) };
  }

  /** What one row of the source adds. A leaf leaves out its highs, which are its lows. */
  leafOf(row: Row): Leaf | undefined {
    const partition = this.#filter(row) === true ? this.partitionOf(this.#partition.map((key) => key(row))) : undefined;
    if (partition === undefined) return undefined;
    const entry = this.#empty.slice();
    let position = '';
    for (const { of, encode, at } of this.#values) {
      position += encode((entry[at] = of(row)));
      if (at === 0 && position.length > ORDERED_BYTES)
        throw new DatabaseError('22001', 'a value is too long to be kept in order');
    }
    entry[this.rowsAt] = ONE;
    for (const { measure, argument, totalsAt } of this.calls) {
      const value = argument(row);
      for (let i = 0; value !== null && i < measure.width; i++) entry[totalsAt + i] = measure.amount(value, i);
    }
    return { partition, position: shortened(position), entry };
  }

  /** A leaf with one more row, or one fewer. Undefined if none is left. */
  adjusted(leaf: Row | undefined, entry: Row, adds: boolean): Row | undefined {
    invariant(leaf || adds, 'a range summary lacks a row');
    if (!leaf) return entry;
    const result = leaf.map((value, at) => {
      if (at < this.rowsAt || at >= this.totalsEnd) return value;
      return adds ? (value as Decimal).add(entry[at] as Decimal) : (value as Decimal).subtract(entry[at] as Decimal);
    });
    return (result[this.rowsAt] as Decimal).isZero() ? undefined : result;
  }

  span(entry: Row, column: number): Span {
    const low = entry[3 * column];
    return { low, high: entry[3 * column + 1] ?? low, hasNull: low === null || entry[3 * column + 2] === true };
  }

  newNode(): Value[] {
    return this.#empty.slice();
  }

  /** Adds an entry to the end of a node. */
  extend(node: Value[], entry: Row, withPrefixes = true): void {
    const { comparators, calls } = this;
    for (let column = 0, at = 0; column < comparators.length; column++, at += 3) {
      const low = entry[at];
      if (low === null || entry[at + 2] === true) node[at + 2] = true;
      if (low === null) continue;
      const high = entry[at + 1] ?? low;
      if (node[at] === null || comparators[column](low, node[at]) < 0) node[at] = low;
      if (node[at + 1] === null || comparators[column](high, node[at + 1]) > 0) node[at + 1] = high;
    }
    for (const { running } of calls) {
      if (!running || !withPrefixes) continue;
      const { totalAt, lowAt } = running;
      const [low, high] = [0, 1].map((i) =>
        (node[totalAt] as Decimal).add((entry[lowAt + i] ?? entry[totalAt]) as Decimal),
      );
      if (node[lowAt] === null || low.compare(node[lowAt] as Decimal) < 0) node[lowAt] = low;
      if (node[lowAt + 1] === null || high.compare(node[lowAt + 1] as Decimal) > 0) node[lowAt + 1] = high;
    }
    for (let at = this.rowsAt; at < this.totalsEnd; at++) node[at] = (node[at] as Decimal).add(entry[at] as Decimal);
  }

  /** Equal values may be spelt differently. */
  areAlike(a: Row, b: Row): boolean {
    return a.every((value, at) => {
      if (value === null || b[at] === null || (at < this.storedAt && at % 3 === 2)) return value === b[at];
      return (
        (at < this.storedAt
          ? this.comparators[Math.floor(at / 3)](value, b[at])
          : (value as Decimal).compare(b[at] as Decimal)) === 0
      );
    });
  }
}
