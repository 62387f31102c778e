/** Moving values between slots and stored rows, and looking rows up by their values. */
import { type Hash, equalsNatively, hasher } from '../../values/compare.js';
import type { Row, SqlType, Value } from '../../values/types.js';
import type { Evaluator, Execution, RowStream } from '../execution.js';
import type { Slot } from '../plan.js';
import type { MemoryMeter } from './memory.js';

export function evaluateAll(evaluators: readonly Evaluator[], execution: Execution): Value[] {
  const row = new Array<Value>(evaluators.length);
  for (let i = 0; i < evaluators.length; i++) row[i] = evaluators[i](execution);
  return row;
}

export function capture(values: Row, slots: readonly Slot[]): Value[] {
  const row = new Array<Value>(slots.length);
  for (let i = 0; i < slots.length; i++) row[i] = values[slots[i]];
  return row;
}

export function restore(values: Value[], slots: readonly Slot[], row: Row): void {
  for (let i = 0; i < slots.length; i++) values[slots[i]] = row[i];
}

export function clear(values: Value[], slots: readonly Slot[]): void {
  for (let i = 0; i < slots.length; i++) values[slots[i]] = null;
}

/** Copies the fields at `positions` of a row to `slots`. */
export function fieldCopier(positions: readonly number[], slots: readonly Slot[]): (row: Row, values: Value[]) => void {
  if (positions.length === 1) {
    const [[position], [slot]] = [positions, slots];
    return (row, values) => void (values[slot] = row[position]);
  }
  return (row, values) => {
    for (let i = 0; i < positions.length; i++) values[slots[i]] = row[positions[i]];
  };
}

export function replay(values: Value[], slots: readonly Slot[], rows: readonly Row[]): RowStream {
  let at = 0;
  return () => {
    if (at >= rows.length) return false;
    restore(values, slots, rows[at++]);
    return true;
  };
}

/** Puts off the work of making a stream until its first row is asked for. */
export function lazily(open: () => RowStream): RowStream {
  let stream: RowStream | undefined;
  return () => (stream ??= open())();
}

/** For each value of a tuple, what turns it into a Map key. Undefined where the value is one already. */
export type Hashers = readonly (((value: Value) => Hash) | undefined)[];

export function hashersOf(types: readonly SqlType[]): Hashers {
  return types.map((type) => (equalsNatively(type) ? undefined : hasher(type)));
}

const LEVEL_BYTES = 200;

type Level = Map<Hash | null, unknown>;

/** A map from tuples, in which NULL equals NULL. It nests one Map for each value, so a lookup builds nothing. */
export class TupleMap<T> {
  readonly #root: Level = new Map();

  constructor(
    readonly hashers: Hashers,
    readonly meter: MemoryMeter,
  ) {}

  get(tuple: Row): T | undefined {
    let level: Level | undefined = this.#root;
    const last = this.hashers.length - 1;
    for (let i = 0; i < last && level !== undefined; i++) level = level.get(this.#key(tuple, i)) as Level | undefined;
    return level?.get(last < 0 ? null : this.#key(tuple, last)) as T | undefined;
  }

  set(tuple: Row, entry: T): void {
    let level = this.#root;
    const last = this.hashers.length - 1;
    for (let i = 0; i < last; i++) {
      const key = this.#key(tuple, i);
      let next = level.get(key) as Level | undefined;
      if (next === undefined) {
        this.meter.add(LEVEL_BYTES);
        level.set(key, (next = new Map()));
      }
      level = next;
    }
    this.meter.addRow(tuple);
    level.set(last < 0 ? null : this.#key(tuple, last), entry);
  }

  #key(tuple: Row, i: number): Hash | null {
    const value = tuple[i];
    const hash = this.hashers[i];
    return hash === undefined || value === null ? (value as Hash | null) : hash(value);
  }
}

export class TupleSet extends TupleMap<true> {
  /** False if it was there already. */
  add(tuple: Row): boolean {
    if (this.get(tuple)) return false;
    this.set(tuple, true);
    return true;
  }
}
