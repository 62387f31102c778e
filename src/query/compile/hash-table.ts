import type { Row, Value } from '../../values/types.js';
import type { Execution, RowStream } from '../execution.js';
import type { Slot } from '../plan.js';
import type { HashKey } from '../planner/physical.js';
import { SortedLookup } from '../spill/lookup.js';
import { type Sorter, byLeadingText, sorterFor } from '../spill/sorter.js';
import type { CompileContext } from './context.js';
import { MemoryMeter } from './memory.js';
import { capture } from './rows.js';
import { type Hashers, TupleMap, hashersOf, tupleText } from './tuple-map.js';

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

/** The values of some slots for many rows, which are known by their numbers. Those with one key keep their order. */
export interface JoinTable {
  readonly size: number;
  /** The first row with the keys that `readKey` gives. */
  find(execution: Execution, readKey: KeyReader): number;
  /** Puts a row back in the slots, and gives the next with its key. */
  load(row: number, slots: Value[]): number;
}

export interface TableShape {
  readonly keys: readonly HashKey[];
  readonly stored: readonly Slot[];
  readonly buildKey: KeyReader;
}

/** Reads the rows, and gives their table. After a pause in the rows, it is called again and goes on from there. */
export type TableBuild = () => JoinTable | undefined;

/** It gives undefined if the rows take more than `mostBytes`, or do not fit in memory. */
export function buildInMemory(shape: TableShape, execution: Execution, next: RowStream, mostBytes: number): TableBuild {
  const table = new HashTable(shape);
  return () => {
    while (next()) {
      table.add(execution);
      if (table.meter.isFull(execution.reader) || table.meter.bytes > mostBytes) return undefined;
    }
    return table;
  };
}

/** In memory if the rows fit there, and otherwise in a file. */
export function buildTable(shape: TableShape, execution: Execution, next: RowStream): () => JoinTable {
  const table = new HashTable(shape);
  let file: FileTable | undefined;
  return () => {
    while (file === undefined) {
      if (!next()) return table;
      table.add(execution);
      if (table.meter.isFull(execution.reader)) file = new FileTable(shape, execution, table.takeRows());
    }
    return file.fill(execution, next);
  };
}

/** The cells of a row: the next row with its key, the last one (kept only in the first), then its values. */
const NEXT = 0;
const LAST = 1;
const VALUES = 2;
/** In place of the text of a key that can match nothing. */
const NO_KEY = '';

/** Row after row in one array, so that a probe touches little memory. */
class HashTable implements JoinTable {
  readonly meter = new MemoryMeter('join its tables');
  size = 0;
  readonly #cells: Value[] = [];
  readonly #keyless: number[] = [];
  #firstRows: TupleMap<number>;
  readonly #tuple: Value[];
  readonly #width: number;

  constructor(private readonly shape: TableShape) {
    this.#firstRows = new TupleMap(hashersOf(shape.keys.map((key) => key.as)), this.meter);
    this.#tuple = shape.keys.map(() => null);
    this.#width = VALUES + shape.stored.length;
  }

  /** Stores the row that is in the slots. */
  add(execution: Execution): void {
    const cells = this.#cells;
    const row = this.size++;
    const values = capture(execution.slots, this.shape.stored);
    this.meter.addRow(values);
    cells.push(END, row);
    for (let i = 0; i < values.length; i++) cells.push(values[i]);
    if (!this.shape.buildKey(execution, this.#tuple)) return void this.#keyless.push(row);
    const first = this.#firstRows.get(this.#tuple);
    if (first === undefined) return this.#firstRows.set(this.#tuple, row);
    const lastAt = first * this.#width + LAST;
    cells[(cells[lastAt] as number) * this.#width + NEXT] = row;
    cells[lastAt] = row;
  }

  find(execution: Execution, readKey: KeyReader): number {
    return readKey(execution, this.#tuple) ? (this.#firstRows.get(this.#tuple) ?? END) : END;
  }

  load(row: number, slots: Value[]): number {
    const cells = this.#cells;
    const { stored } = this.shape;
    const at = row * this.#width;
    for (let i = 0; i < stored.length; i++) slots[stored[i]] = cells[at + VALUES + i];
    return cells[at + NEXT] as number;
  }

  /** Each row after the text of its key. The table is empty afterwards. */
  *takeRows(): Generator<Row> {
    const width = this.#width;
    const valuesOf = (row: number): Value[] => this.#cells.slice(row * width + VALUES, (row + 1) * width);
    for (const row of this.#keyless) yield [NO_KEY, ...valuesOf(row)];
    for (const [text, first] of this.#firstRows.entries()) {
      for (let row = first; row !== END; row = this.#cells[row * width + NEXT] as number)
        yield [text, ...valuesOf(row)];
    }
    this.#cells.length = this.#keyless.length = this.size = 0;
    this.#firstRows = new TupleMap(this.#firstRows.hashers, this.meter);
  }
}

class FileTable implements JoinTable {
  size = 0;
  #rows!: SortedLookup;
  #sorter: Sorter | undefined;
  readonly #hashers: Hashers;
  readonly #tuple: Value[];

  constructor(
    private readonly shape: TableShape,
    execution: Execution,
    earlier: Iterable<Row>,
  ) {
    this.#hashers = hashersOf(shape.keys.map((key) => key.as));
    this.#tuple = shape.keys.map(() => null);
    this.#sorter = sorterFor(byLeadingText, execution);
    for (const row of earlier) this.#sorter.add(row);
  }

  /** Takes the rest of the rows. */
  fill(execution: Execution, next: RowStream): this {
    const { buildKey, stored } = this.shape;
    while (next()) this.#sorter!.add([this.#textOf(execution, buildKey), ...capture(execution.slots, stored)]);
    this.#rows = new SortedLookup(execution.reader.spillFile(), this.#sorter!.sorted());
    this.#sorter = undefined;
    this.size = this.#rows.size;
    return this;
  }

  #textOf(execution: Execution, readKey: KeyReader): string {
    return readKey(execution, this.#tuple) ? tupleText(this.#hashers, this.#tuple) : NO_KEY;
  }

  find(execution: Execution, readKey: KeyReader): number {
    const text = this.#textOf(execution, readKey);
    return text === NO_KEY ? END : (this.#rows.find(text) ?? END);
  }

  load(row: number, slots: Value[]): number {
    const values = this.#rows.at(row)!;
    this.shape.stored.forEach((slot, i) => (slots[slot] = values[i + 1]));
    return this.#rows.at(row + 1)?.[0] === values[0] ? row + 1 : END;
  }
}
