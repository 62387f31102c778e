/**
 * How a summary lies in its tree. Every entry is a row of [keys…, one tallied value for each call…, rows, totals…].
 *
 *   0x00, group             the group's keys, its number of rows and its totals
 *   0x01, call, group, v    the number of the group's rows in which that call's argument is v
 *   0x02                    the number of rows on which an expression fails, which are in no group
 *
 * A long group or value is shortened with a hash, so that a summary never refuses a row.
 */
import { compileRowFunction } from '../../query/compile/row-function.js';
import { visitPlan } from '../../query/plan-walk.js';
import type { Expr, SlotAllocator } from '../../query/plan.js';
import { crypto } from '../../values/crypto.js';
import type { Decimal } from '../../values/decimal.js';
import { keyEncoder } from '../../values/key.js';
import { TableCodec } from '../../values/row-codec.js';
import { type Key, NUMERIC, type Row, type Value } from '../../values/types.js';
import { declaredType, isDataError } from './expressions.js';
import { type Measure, ONE, ZERO, measureOf } from './measures.js';
import type { SummaryPlan } from './summary-plan.js';

/** Shortened keys keep their order up to this length. */
export const ORDERED_BYTES = 500;

export const FAILURES_KEY = '\x02';

function shortened(key: Key): Key {
  if (key.length <= ORDERED_BYTES) return key;
  return key.slice(0, ORDERED_BYTES) + crypto().createHash('sha256').update(key, 'latin1').digest('binary');
}

export interface CallLayout {
  readonly measure: Measure;
  /** Where its totals start in an entry, and where its tallied value is. */
  readonly totalsAt: number;
  readonly valueAt: number;
  readonly tallyPrefix: Key;
  readonly argument: ((row: Row) => Value) | undefined;
  readonly filter: ((row: Row) => Value) | undefined;
  readonly encode: ((value: Value) => Key) | undefined;
}

interface Place {
  readonly keys: Row;
  readonly group: Key | undefined;
  readonly groupKey: Key;
}

export class SummaryLayout {
  readonly codec: TableCodec;
  readonly calls: readonly CallLayout[];
  /** The position of the number of rows. All from here on are numbers to add up. */
  readonly rowsAt: number;
  /** Whether any of its expressions calls a function, and so might fail. */
  mayFail = false;
  #lastPlace: Place | undefined;
  readonly #empty: Row;
  /** Reused from row to row. */
  readonly #keyValues: Value[] = [];
  readonly #argumentValues: Value[] = [];
  readonly #filter: (row: Row) => Value;
  readonly #keys: readonly ((row: Row) => Value)[];
  readonly #encoders: readonly ((value: Value) => Key)[];

  constructor(
    readonly plan: SummaryPlan,
    slots: SlotAllocator,
  ) {
    const compile = (value: Expr): ((row: Row) => Value) => {
      visitPlan(value, { expr: ({ kind }) => (this.mayFail ||= kind === 'call') });
      return compileRowFunction({ slots, rowSlots: plan.scan.slots, value });
    };
    this.#filter = compile(plan.filter);
    this.#keys = plan.keys.map(({ value }) => compile(value));
    this.#encoders = plan.keys.map(({ type }) => keyEncoder(type));
    this.rowsAt = plan.keys.length + plan.calls.length;
    let end = this.rowsAt + 1;
    this.calls = plan.calls.map((call, i) => {
      const [argument] = call.args;
      const measure = measureOf(
        call,
        argument && { ...declaredType(slots, argument), collation: argument.type.collation },
      );
      end += measure.width;
      return {
        measure,
        totalsAt: end - measure.width,
        valueAt: plan.keys.length + i,
        tallyPrefix: String.fromCharCode(1, i >> 8, i & 0xff),
        argument: argument && compile(argument),
        filter: call.filter && compile(call.filter),
        encode: measure.tally && keyEncoder(measure.tally.type),
      };
    });
    const leading = [
      ...plan.keys.map(({ type }) => type),
      ...this.calls.map(({ measure }) => measure.tally?.type ?? NUMERIC),
    ];
    this.#empty = Array.from({ length: end }, (_, position) => (position < this.rowsAt ? null : ZERO));
    this.codec = new TableCodec(
      this.#empty.map((_, position) => ({ kind: (leading[position] ?? NUMERIC).kind })),
      this.#empty,
    );
  }

  /** Undefined if a correlation is NULL, which equals nothing. */
  groupOf(keys: Row): Key | undefined {
    let group = '';
    for (let i = 0; i < this.#encoders.length; i++) {
      if (keys[i] === null && i >= this.plan.groupCount) return undefined;
      group += this.#encoders[i](keys[i]);
    }
    return shortened(group);
  }

  /** What the keys of one tally have in common, given one of its entries. Undefined for any other entry. */
  tallyPrefixOf(key: Key, entry: Row): Key | undefined {
    const call = this.calls.find(({ tallyPrefix }) => key.startsWith(tallyPrefix));
    return call && call.tallyPrefix + this.groupOf(entry);
  }

  /** Adds a table's row to `entries`, or takes it out. */
  accumulate(entries: Map<Key, Value[]>, row: Row, adds: boolean): void {
    const { calls } = this;
    const keys = this.#keyValues;
    const values = this.#argumentValues;
    try {
      if (this.#filter(row) !== true) return;
      for (let i = 0; i < this.#keys.length; i++) keys[i] = this.#keys[i](row);
      for (let i = 0; i < calls.length; i++) {
        const { argument, filter } = calls[i];
        values[i] = filter && filter(row) !== true ? null : argument ? argument(row) : true;
      }
    } catch (error) {
      // The condition as written may never reach this row, so only evaluating it can tell whether it fails.
      if (!isDataError(error)) throw error;
      return move(this.#entry(entries, FAILURES_KEY, []), this.rowsAt, ONE, adds);
    }
    const { group, groupKey } = this.#placeOf(keys);
    if (group === undefined) return;
    const totals = this.#entry(entries, groupKey, keys);
    move(totals, this.rowsAt, ONE, adds);
    for (let call = 0; call < values.length; call++) {
      const value = values[call];
      if (value === null) continue;
      const { measure, totalsAt, valueAt, tallyPrefix, encode } = this.calls[call];
      const amounts = measure.amounts(value);
      for (let i = 0; i < amounts.length; i++) move(totals, totalsAt + i, amounts[i], adds);
      if (!measure.tally) continue;
      const tallied = measure.tally.of(value);
      const entry = this.#entry(entries, tallyPrefix + group + shortened(encode!(tallied)), keys);
      entry[valueAt] = tallied;
      move(entry, this.rowsAt, ONE, adds);
    }
  }

  /** A row's old and new image, and neighbouring rows, are mostly in one group, so the last answer is kept. */
  #placeOf(keys: Row): Place {
    const last = this.#lastPlace;
    let isSame = last !== undefined;
    for (let i = 0; isSame && i < keys.length; i++) isSame = keys[i] === last!.keys[i];
    if (isSame) return last!;
    const group = this.groupOf(keys);
    return (this.#lastPlace = { keys: keys.slice(), group, groupKey: `\0${group}` });
  }

  #entry(entries: Map<Key, Value[]>, key: Key, keys: Row): Value[] {
    let entry = entries.get(key);
    if (!entry) {
      entries.set(key, (entry = this.#empty.slice()));
      for (let i = 0; i < keys.length; i++) entry[i] = keys[i];
    }
    return entry;
  }

  sum(a: Row | undefined, b: Row | undefined): Row {
    if (!a || !b) return a ?? b ?? this.#empty;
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

const MINUS_ONE = ONE.negate();

function move(entry: Value[], position: number, amount: Decimal, adds: boolean): void {
  const total = entry[position] as Decimal;
  // An update takes a row out and puts it back, so counts mostly step between these two without a new number.
  if (amount === ONE && total === (adds ? MINUS_ONE : ZERO)) entry[position] = adds ? ZERO : MINUS_ONE;
  else entry[position] = adds ? total.add(amount) : total.subtract(amount);
}
