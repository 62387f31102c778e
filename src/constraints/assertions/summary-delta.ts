/** Adds up what rows of a table, coming and going, do to the entries of a summary. */
import type { Decimal } from '../../values/decimal.js';
import type { Key, Row, Value } from '../../values/types.js';
import { isDataError } from './expressions.js';
import { ONE, ZERO } from './measures.js';
import { FAILURES_KEY, type SummaryLayout } from './summary-layout.js';

const MINUS_ONE = ONE.negate();
const NO_ENTRIES: ReadonlyMap<Key, Row> = new Map();

/**
 * A row's old and new image, and neighbouring rows, are mostly in one group. So the totals of the current group are
 * kept aside, and if they cancel out, its key is never even encoded.
 */
export class SummaryDelta {
  #entries: Map<Key, Value[]> | undefined = undefined;
  #current: Value[] | undefined = undefined;
  /** Set once `#current` is among the entries; null if it is in no group. */
  #group: Key | null | undefined = undefined;
  /** The keys of the row being added, and then its arguments. */
  readonly #values: Value[];

  constructor(private readonly layout: SummaryLayout) {
    this.#values = new Array<Value>(layout.rowsAt);
  }

  get size(): number {
    return this.#entries?.size ?? 0;
  }

  add(row: Row, adds: boolean): void {
    const { calls, keys, rowsAt } = this.layout;
    try {
      if (!this.#evaluate(row)) return;
    } catch (error) {
      // The condition as written may never reach this row, so only evaluating it can tell whether it fails.
      if (!isDataError(error)) throw error;
      return move(this.#entry(FAILURES_KEY, []), rowsAt, ONE, adds);
    }
    if (!this.#isInCurrentGroup()) {
      this.#leaveGroup();
      this.#current = this.#newEntry(this.#values);
    }
    move(this.#current!, rowsAt, ONE, adds);
    for (let i = 0; i < calls.length; i++) {
      const value = this.#values[keys.length + i];
      if (value === null) continue;
      const { measure, totalsAt } = calls[i];
      for (let total = 0; total < measure.width; total++)
        move(this.#current!, totalsAt + total, measure.amount(value, total), adds);
      if (measure.tally) this.#tally(i, measure.tally.of(value), adds);
    }
  }

  /** Some entries may be all zeros. A group's own comes before its tallies. */
  finish(): ReadonlyMap<Key, Row> {
    this.#leaveGroup();
    return this.#entries ?? NO_ENTRIES;
  }

  #evaluate(row: Row): boolean {
    const { calls, keys, filter } = this.layout;
    const values = this.#values;
    if (filter(row) !== true) return false;
    for (let i = 0; i < keys.length; i++) values[i] = keys[i](row);
    for (let i = 0; i < calls.length; i++) {
      const { argument, filter: own } = calls[i];
      values[keys.length + i] = own && own(row) !== true ? null : argument ? argument(row) : true;
    }
    return true;
  }

  #isInCurrentGroup(): boolean {
    const current = this.#current;
    if (!current) return false;
    for (let i = 0; i < this.layout.keys.length; i++) if (current[i] !== this.#values[i]) return false;
    return true;
  }

  #leaveGroup(): void {
    if (this.#current && this.#group === undefined && !this.layout.isZero(this.#current)) this.#placeCurrent();
    this.#current = this.#group = undefined;
  }

  #placeCurrent(): void {
    const current = this.#current!;
    this.#group = this.layout.groupOf(current) ?? null;
    if (this.#group === null) return;
    const key = `\0${this.#group}`;
    const earlier = this.#entries?.get(key);
    if (!earlier) return void (this.#entries ??= new Map()).set(key, current);
    for (let position = this.layout.rowsAt; position < current.length; position++)
      move(earlier, position, current[position] as Decimal, true);
    this.#current = earlier;
  }

  #tally(call: number, tallied: Value, adds: boolean): void {
    const { layout } = this;
    if (this.#group === undefined) this.#placeCurrent();
    if (this.#group === null) return;
    const entry = this.#entry(layout.tallyKey(layout.calls[call], this.#group!, tallied), this.#values);
    entry[layout.calls[call].valueAt] = tallied;
    move(entry, layout.rowsAt, ONE, adds);
  }

  #entry(key: Key, keys: Row): Value[] {
    let entry = this.#entries?.get(key);
    if (!entry) (this.#entries ??= new Map()).set(key, (entry = this.#newEntry(keys)));
    return entry;
  }

  #newEntry(keys: Row): Value[] {
    const entry = this.layout.empty.slice();
    for (let i = 0; i < this.layout.keys.length && i < keys.length; i++) entry[i] = keys[i];
    return entry;
  }
}

function move(entry: Value[], position: number, amount: Decimal, adds: boolean): void {
  const total = entry[position] as Decimal;
  // An update takes a row out and puts it back, so counts mostly step between these two without a new number.
  if (amount === ONE && total === (adds ? MINUS_ONE : ZERO)) entry[position] = adds ? ZERO : MINUS_ONE;
  else entry[position] = adds ? total.add(amount) : total.subtract(amount);
}
