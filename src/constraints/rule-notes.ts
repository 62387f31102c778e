/** What a transaction has noted about single rules, by their ids. A rollback takes back each note. */
import type { Row } from '../values/types.js';
import type { RuleMeaning, Violation } from './assertions/parts.js';
import type { Interlude } from './assertions/sparing.js';

interface Undoable {
  onRollback(undo: () => void): void;
}

/** One statement's changes to a referenced key: each old key, and its new one or null. They happen at once. */
export type KeyMoves = readonly (readonly [Row, Row | null])[];

export interface WrittenRow {
  readonly key: string;
  /** Set if the row only moved to a new key, so that it is due only if it was due under the old one. */
  readonly movedFrom: string | undefined;
}

export interface RememberedOffenders {
  readonly offenders: readonly Violation[];
  readonly between: Interlude;
  /** The ids of the columns that the step only converts to another type. */
  readonly retyped: ReadonlySet<number>;
  /** What they were under keys that the transaction has changed since. It counts again if those keys come back. */
  readonly earlier: readonly { readonly meaning: RuleMeaning; readonly offenders: readonly Violation[] }[];
}

class PerRule<Value> {
  readonly #values = new Map<number, Value | undefined>();

  constructor(private readonly journal: Undoable) {}

  get(rule: number): Value | undefined {
    return this.#values.get(rule);
  }

  set(rule: number, value: Value): void {
    const previous = this.#values.get(rule);
    this.journal.onRollback(() => this.#values.set(rule, previous));
    this.#values.set(rule, value);
  }
}

/** Events that a rule cannot work out from the write set. */
class Queues<Item> {
  readonly #waiting: PerRule<Item[]>;

  constructor(private readonly journal: Undoable) {
    this.#waiting = new PerRule(journal);
  }

  add(rule: number, item: Item): void {
    if (!this.#waiting.get(rule)) this.#waiting.set(rule, []);
    const items = this.#waiting.get(rule)!;
    items.push(item);
    this.journal.onRollback(() => items.pop());
  }

  /** The items added since the last call. */
  take(rule: number): readonly Item[] {
    const items = this.#waiting.get(rule);
    if (!items?.length) return [];
    this.#waiting.set(rule, []);
    return items.slice();
  }
}

export class RuleNotes {
  /** What SET CONSTRAINTS has chosen. */
  readonly deferred: PerRule<boolean>;
  /** The mark at which a deferred rule last held. */
  readonly heldAt: PerRule<number>;
  /** Those of a NOT VALID assertion before a schema step. */
  readonly offenders: PerRule<RememberedOffenders>;
  /** For a foreign key that acts AT COMMIT. */
  readonly keyMoves: Queues<KeyMoves>;
  /** For a CHECK with a subquery. */
  readonly writtenRows: Queues<WrittenRow>;

  constructor(journal: Undoable) {
    this.deferred = new PerRule(journal);
    this.heldAt = new PerRule(journal);
    this.offenders = new PerRule(journal);
    this.keyMoves = new Queues(journal);
    this.writtenRows = new Queues(journal);
  }
}
