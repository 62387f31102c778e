/**
 * Sequences and row ids. They are drawn outside any transaction, so drawing never causes a conflict. A commit
 * carries the position of each sequence that it drew from, so a committed number is never drawn again.
 */
import { DatabaseError } from '../../base/errors.js';
import { memoized } from '../../base/memoize.js';
import { SYSTEM, systemKey, writeSystem } from '../../catalog/catalog-store.js';
import type { Sequence } from '../../catalog/definitions.js';
import type { TableLayout } from '../../catalog/table-layout.js';
import type { Engine } from '../../txn/engine.js';
import type { TreeTransaction } from '../../txn/transaction.js';

interface Position {
  value: bigint;
  /** False if `value` is the next number rather than the last. */
  called: boolean;
}

const limits = memoized(({ increment, minimum, maximum }: Sequence) => ({
  increment: BigInt(increment),
  minimum: BigInt(minimum),
  maximum: BigInt(maximum),
}));

export class SequenceCounters {
  readonly #positions = new Map<number, Position>();
  readonly #rowIds = new Map<number, number>();

  constructor(private readonly engine: Engine) {}

  position({ counter, first }: Sequence): Position {
    let position = this.#positions.get(counter);
    if (!position) {
      const stored = this.engine.readerAt(this.engine.storage.lastCommit).get(SYSTEM, systemKey('counter', counter));
      const [state, value] = stored ? (stored[0] as string).split(' ') : ['next', first];
      this.#positions.set(counter, (position = { value: BigInt(value), called: state === 'last' }));
    }
    return position;
  }

  next(sequence: Sequence): bigint {
    const position = this.position(sequence);
    const { increment, minimum, maximum } = limits(sequence);
    let value = position.called ? position.value + increment : position.value;
    if (value > maximum || value < minimum) {
      const end = increment > 0 ? `maximum (${maximum})` : `minimum (${minimum})`;
      if (!sequence.cycle) throw new DatabaseError('2200H', `sequence "${sequence.name}" has reached its ${end}`);
      value = increment > 0 ? minimum : maximum;
    }
    position.value = value;
    position.called = true;
    return value;
  }

  set(sequence: Sequence, value: bigint, called: boolean): void {
    const { minimum, maximum } = limits(sequence);
    if (value < minimum || value > maximum) {
      throw new DatabaseError(
        '22003',
        `${value} is out of bounds for sequence "${sequence.name}" (${minimum} to ${maximum})`,
      );
    }
    this.#positions.set(sequence.counter, { value, called });
  }

  /** The number before the next one, or undefined if the sequence is still at its first. */
  last(sequence: Sequence): bigint | undefined {
    const { value, called } = this.position(sequence);
    if (called) return value;
    return value === BigInt(sequence.first) ? undefined : value - limits(sequence).increment;
  }

  /** Only in the commit step, where a write cannot conflict. */
  save(transaction: TreeTransaction, counter: number): void {
    const position = this.#positions.get(counter);
    if (!position) return;
    const key = systemKey('counter', counter);
    const text = `${position.called ? 'last' : 'next'} ${position.value}`;
    if (transaction.reader.get(SYSTEM, key)?.[0] !== text) writeSystem(transaction, key, text);
  }

  nextRowId(table: TableLayout): number {
    let last = this.#rowIds.get(table.tree);
    if (last === undefined) {
      // Nothing has been inserted since opening, so the oldest readable state has every row that any snapshot has.
      const cursor = this.engine.readerAt(this.engine.horizon).scan(table, '', undefined, true);
      last = cursor.next() ? (cursor.read()[table.keyPositions[0]] as number) : 0;
    }
    this.#rowIds.set(table.tree, last + 1);
    return last + 1;
  }

  continueRowIds(from: TableLayout, to: TableLayout): void {
    this.#rowIds.set(to.tree, this.nextRowId(from));
  }

  forgetTrees(trees: readonly number[]): void {
    for (const tree of trees) this.#rowIds.delete(tree);
  }
}
