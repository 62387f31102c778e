/**
 * How a summary lies in its tree. Every entry is a row of [keys…, one tallied value for each call…, rows, totals…].
 *
 *   0x00, group             the group's keys, its number of rows and its totals
 *   0x01, call, group, v    the number of the group's rows in which that call's argument is v
 *
 * A long group or value is shortened with a hash, so that a summary never refuses a row.
 */
import { compileRowFunction } from '../../query/compile/row-function.js';
import { freeSlots } from '../../query/plan-walk.js';
import type { AggregateCall, Expr, SlotAllocator } from '../../query/plan.js';
import { crypto } from '../../values/crypto.js';
import type { Decimal } from '../../values/decimal.js';
import { keyEncoder } from '../../values/key.js';
import { TableCodec } from '../../values/row-codec.js';
import { type Key, type Row, type Value, NUMERIC } from '../../values/types.js';
import { operandsOf } from '../shapes.js';
import { type Measure, ZERO, measureOf } from './measures.js';
import type { SummaryPlan } from './summary-plan.js';

/** Shortened keys keep their order up to this length. */
export const ORDERED_BYTES = 500;

export function shortened(key: Key): Key {
  if (key.length <= ORDERED_BYTES) return key;
  return key.slice(0, ORDERED_BYTES) + crypto().createHash('sha256').update(key, 'latin1').digest('binary');
}

/** What a call takes from a row: null if nothing. */
export function compileArgument(
  { args: [argument], filter }: AggregateCall,
  compile: (value: Expr) => (row: Row) => Value,
): (row: Row) => Value {
  const take = argument ? compile(argument) : () => true;
  const test = filter && compile(filter);
  return test ? (row) => (test(row) === true ? take(row) : null) : take;
}

export interface CallLayout {
  readonly measure: Measure;
  /** Where its totals start in an entry, and where its tallied value is. */
  readonly totalsAt: number;
  readonly valueAt: number;
  readonly tallyPrefix: Key;
  /** What the call takes from a row of the source: null if nothing. */
  readonly argument: (row: Row) => Value;
  /** The columns that `argument` reads. */
  readonly inputs: readonly number[];
  readonly encode: ((value: Value) => Key) | undefined;
}

export class SummaryLayout {
  readonly codec: TableCodec;
  readonly calls: readonly CallLayout[];
  /** The position of the number of rows. All from here on are numbers to add up. */
  readonly rowsAt: number;
  readonly empty: Row;
  /** These take a row of the source. */
  readonly filter: (row: Row) => Value;
  readonly keys: readonly ((row: Row) => Value)[];
  /** The columns that `filter` and `keys` read, and so decide a row's group. */
  readonly groupInputs: readonly number[];
  readonly #encoders: readonly ((value: Value) => Key)[];

  constructor(
    readonly plan: SummaryPlan,
    slots: SlotAllocator,
  ) {
    const compile = (value: Expr): ((row: Row) => Value) =>
      compileRowFunction({ slots, rowSlots: plan.source.slots, value });
    const inputsOf = (values: readonly Expr[]): number[] =>
      [...new Set(values.flatMap((value) => [...freeSlots(value)]))].map((slot) => plan.source.slots.indexOf(slot));
    this.groupInputs = inputsOf([plan.filter, ...plan.keys.map(({ value }) => value)]);
    this.filter = compile(plan.filter);
    this.keys = plan.keys.map(({ value }) => compile(value));
    this.#encoders = plan.keys.map(({ type }) => keyEncoder(type));
    this.rowsAt = plan.keys.length + plan.calls.length;
    let end = this.rowsAt + 1;
    this.calls = plan.calls.map((call, i) => {
      const measure = measureOf(call, slots);
      end += measure.width;

      return {
        measure,
        totalsAt: end - measure.width,
        valueAt: plan.keys.length + i,
        tallyPrefix: String.fromCharCode(1, i >> 8, i & 0xff),
        argument: compileArgument(call, compile),
        inputs: inputsOf(operandsOf([call])),
        encode: measure.tally && keyEncoder(measure.tally.type),
      };
    });
    const leading = [
      ...plan.keys.map(({ type }) => type),
      ...this.calls.map(({ measure }) => measure.tally?.type ?? NUMERIC),
    ];
    this.empty = Array.from({ length: end }, (_, position) => (position < this.rowsAt ? null : ZERO));
    this.codec = new TableCodec(
      this.empty.map((_, position) => leading[position] ?? NUMERIC),
      this.empty,
    );
  }

  /** Undefined if a key that is compared with `=` is NULL. */
  groupOf(keys: Row): Key | undefined {
    let group = '';
    for (let i = 0; i < this.#encoders.length; i++) {
      if (keys[i] === null && !this.plan.keys[i].nullMatches) return undefined;
      group += this.#encoders[i](keys[i]);
    }
    return shortened(group);
  }

  /** What the keys of one tally have in common, given one of its entries. Undefined for any other entry. */
  tallyPrefixOf(key: Key, entry: Row): Key | undefined {
    const call = this.calls.find(({ tallyPrefix }) => key.startsWith(tallyPrefix));
    return call && call.tallyPrefix + this.groupOf(entry);
  }

  tallyKey({ tallyPrefix, encode }: CallLayout, group: Key, tallied: Value): Key {
    return tallyPrefix + group + shortened(encode!(tallied));
  }

  sum(a: Row | undefined, b: Row | undefined): Row {
    if (!a || !b) return a ?? b ?? this.empty;
    return a.map((value, position) =>
      position < this.rowsAt ? value : (value as Decimal).add(b[position] as Decimal),
    );
  }

  isZero(entry: Row): boolean {
    for (let position = this.rowsAt; position < entry.length; position++)
      if (!(entry[position] as Decimal).isZero()) return false;
    return true;
  }

  rowsOf(entry: Row | undefined): number {
    return entry ? ((entry[this.rowsAt] as Decimal).units as number) : 0;
  }
}
