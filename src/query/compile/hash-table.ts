import type { Value } from '../../values/types.js';
import type { Execution } from '../execution.js';
import type { Slot } from '../plan.js';
import type { HashKey } from '../planner/physical.js';
import type { CompileContext } from './context.js';
import { MemoryMeter } from './memory.js';
import { TupleMap, capture, hashersOf } from './rows.js';

/** Fills `tuple` with the keys' values. False if they can match nothing. */
export type KeyReader = (execution: Execution, tuple: Value[]) => boolean;

export function keyReader(context: CompileContext, keys: readonly HashKey[], side: 'build' | 'probe'): KeyReader {
  const values = keys.map((key) => context.value(key[side]));
  const only = keys.length === 1 && !keys[0].nullMatches ? keys[0][side] : undefined;
  if (only?.kind === 'slot') {
    const { slot } = only;
    return ({ slots }, tuple) => (tuple[0] = slots[slot]) !== null;
  }
  return (execution, tuple) => {
    for (let i = 0; i < values.length; i++) {
      if ((tuple[i] = values[i](execution)) === null && !keys[i].nullMatches) return false;
    }
    return true;
  };
}

/** Stands for no row. */
export const END = -1;

/** The cells of a row: the next row with its key, the last one (kept only in the first), then its values. */
const NEXT = 0;
const LAST = 1;
const VALUES = 2;

/**
 * The values of some slots, row after row in one array, so that a probe touches little memory. A row is known by
 * its offset, and rows with one key are linked in the order in which they came.
 */
export class HashTable {
  readonly meter = new MemoryMeter('join its tables');
  readonly #cells: Value[] = [];
  readonly #firstRows: TupleMap<number>;
  readonly #tuple: Value[];
  readonly #stored: readonly Slot[];

  constructor(keys: readonly HashKey[], stored: readonly Slot[]) {
    this.#firstRows = new TupleMap(hashersOf(keys.map((key) => key.as)), this.meter);
    this.#tuple = keys.map(() => null);
    this.#stored = stored;
  }

  /** Stores the row that is in the slots. */
  add(execution: Execution, readKey: KeyReader): number {
    const cells = this.#cells;
    const row = cells.length;
    const values = capture(execution.slots, this.#stored);
    this.meter.addRow(values);
    cells.push(END, row);
    for (let i = 0; i < values.length; i++) cells.push(values[i]);
    if (!readKey(execution, this.#tuple)) return row;
    const first = this.#firstRows.get(this.#tuple);
    if (first === undefined) this.#firstRows.set(this.#tuple, row);
    else cells[first + LAST] = cells[(cells[first + LAST] as number) + NEXT] = row;
    return row;
  }

  find(execution: Execution, readKey: KeyReader): number {
    return readKey(execution, this.#tuple) ? (this.#firstRows.get(this.#tuple) ?? END) : END;
  }

  /** Puts a row back in the slots, and gives the next with its key. */
  load(row: number, slots: Value[]): number {
    const cells = this.#cells;
    const stored = this.#stored;
    for (let i = 0; i < stored.length; i++) slots[stored[i]] = cells[row + VALUES + i];
    return cells[row + NEXT] as number;
  }
}
