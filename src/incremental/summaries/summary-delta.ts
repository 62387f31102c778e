/** Adds up what rows of a table, coming and going, do to the entries of a summary. */
import type { Change } from '../../txn/write-set.js';
import type { Decimal } from '../../values/decimal.js';
import { sameAt } from '../../values/rows.js';
import type { Key, Row, Value } from '../../values/types.js';
import { ONE, ZERO } from './measures.js';
import type { SummaryLayout } from './summary-layout.js';

export const NO_ENTRIES: ReadonlyMap<Key, Row> = new Map();

/**
 * Neighbouring rows, and the rows of a small transaction, are mostly in one group. So the totals of the current group are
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
    const values = this.#values;
    if (!this.#evaluateKeys(row)) return;
    for (let i = 0; i < calls.length; i++) values[keys.length + i] = calls[i].argument(row);
    move(this.#enterGroup(), rowsAt, ONE, adds);
    for (let i = 0; i < calls.length; i++) this.#addArgument(i, values[keys.length + i], adds);
  }

  change({ before, after }: Change): void {
    if (before === undefined) this.add(after!, true);
    else if (after === undefined) this.add(before, false);
    else this.replace(before, after);
  }

  /** Takes out one image of a row and adds the other. If it stays in its group, only what has changed is looked at. */
  replace(before: Row, after: Row): void {
    const { calls, groupInputs } = this.layout;
    if (!sameAt(before, after, groupInputs)) {
      this.add(before, false);
      return this.add(after, true);
    }
    for (let i = 0; i < calls.length; i++) {
      const { argument, inputs, measure, totalsAt } = calls[i];
      if (sameAt(before, after, inputs)) continue;
      if (!this.#evaluateKeys(after)) return;
      const totals = this.#enterGroup();
      const gone = argument(before);
      const come = argument(after);
      if (gone === null || come === null || !Object.is(measure.tally?.of(gone), measure.tally?.of(come))) {
        this.#addArgument(i, gone, false);
        this.#addArgument(i, come, true);
        continue;
      }
      for (let total = 0; total < measure.width; total++) {
        const less = measure.amount(gone, total);
        const more = measure.amount(come, total);
        if (less !== more) move(totals, totalsAt + total, more.subtract(less), true);
      }
    }
  }

  /** Some entries may be all zeros. A group's own comes before its tallies. */
  finish(): ReadonlyMap<Key, Row> {
    this.#leaveGroup();
    return this.#entries ?? NO_ENTRIES;
  }

  /** False if the row is in no group. */
  #evaluateKeys(row: Row): boolean {
    const { keys, filter } = this.layout;
    if (filter(row) !== true) return false;
    for (let i = 0; i < keys.length; i++) this.#values[i] = keys[i](row);
    return true;
  }

  #enterGroup(): Value[] {
    if (this.#isInCurrentGroup()) return this.#current!;
    this.#leaveGroup();
    return (this.#current = this.#newEntry(this.#values));
  }

  #addArgument(call: number, value: Value, adds: boolean): void {
    if (value === null) return;
    const { measure, totalsAt } = this.layout.calls[call];
    for (let total = 0; total < measure.width; total++)
      move(this.#current!, totalsAt + total, measure.amount(value, total), adds);
    if (measure.tally !== undefined) this.#tally(call, measure.tally.of(value), adds);
  }

  #isInCurrentGroup(): boolean {
    const current = this.#current;
    if (current === undefined) return false;
    for (let i = 0; i < this.layout.keys.length; i++) if (current[i] !== this.#values[i]) return false;
    return true;
  }

  #leaveGroup(): void {
    if (this.#current !== undefined && this.#group === undefined && !this.layout.isZero(this.#current))
      this.#placeCurrent();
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
  if (total === ZERO) entry[position] = adds ? amount : amount.negate();
  else entry[position] = adds ? total.add(amount) : total.subtract(amount);
}
