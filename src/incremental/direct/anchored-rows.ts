/** Runs an anchored query for the keys that a commit has touched. */
import type { Catalog } from '../../catalog/catalog.js';
import { type TableLayout, tableLayout } from '../../catalog/table-layout.js';
import { CodeBuilder } from '../../query/compile/generated/code-builder.js';
import { ExpressionWriter, isWritable } from '../../query/compile/generated/expressions.js';
import { detachedExecution } from '../../query/compile/row-function.js';
import { capture, clear, evaluateAll, fieldCopier, restore } from '../../query/compile/rows.js';
import { ScalarCompiler } from '../../query/compile/scalar.js';
import type { Evaluator, Execution } from '../../query/execution.js';
import { ownSlots } from '../../query/plan-walk.js';
import type { Expr, Slot } from '../../query/plan.js';
import { readsOf } from '../../query/properties/reads.js';
import type { Reader } from '../../txn/store.js';
import type { Change } from '../../txn/write-set.js';
import { keyEncoder } from '../../values/key.js';
import { NO_ITEMS } from '../../values/lists.js';
import { sameAt } from '../../values/rows.js';
import type { Key, Row, Value } from '../../values/types.js';
import type { Derivation } from '../derivation.js';
import { shortened } from '../summaries/summary-layout.js';
import type { Summary } from '../summaries/summary.js';
import type { Anchored, Keyed } from './anchored.js';

/** With more rows under a changed parent, a probe and its indexes do better. */
const MOST_CHILDREN = 64;

/** What a commit has changed: its tables' rows, and for each summary so far the differences of its entries. */
export interface Touched {
  readonly changes: readonly Change[];
  readonly entries: (ReadonlyMap<Key, Row> | undefined)[];
}

export interface Suspect {
  /** The values of the anchor's key, and their encoding. */
  readonly values: Row;
  readonly key: Key;
  /** The anchor's row in the new state, if that is at hand. Null if it has gone. */
  readonly row: Row | null | undefined;
}

type Suspects = Map<Key, Suspect>;

/** One member's row, given the slots that hold the anchor's, and the encoding of the anchor's key. */
type Fetch = (reader: Reader, slots: Value[], anchorKey: Key) => Row | undefined;

interface Member {
  readonly fetch: Fetch;
  /** Puts what is read of a row into the slots. */
  readonly copy: (row: Row, slots: Value[]) => void;
}

/** Adds the keys of the anchor that a member's changes concern. False if that cannot be told cheaply. */
type Collect = (touched: Touched, reader: Reader, suspects: Suspects) => boolean;

function compiled(value: Expr): Evaluator {
  const code = new CodeBuilder();
  const body = isWritable(value) && `const { slots } = execution; return ${new ExpressionWriter(code).value(value)};`;
  return (body && code.build<Evaluator>('execution', body)) || new ScalarCompiler().value(value);
}

export class AnchoredRows {
  readonly #execution: Execution;
  readonly #suspects: Suspects = new Map();
  readonly #key: readonly Slot[];
  readonly #encoders: readonly ((value: Value) => Key)[];
  readonly #read: ReadonlySet<Slot>;
  readonly #anchor: Member;
  readonly #lookups: readonly (Member & { found: Slot; own: readonly Slot[] })[];
  readonly #collectors: readonly Collect[];
  readonly #condition: Evaluator;
  readonly #outputs: readonly Evaluator[];

  /** `summaries` are in the order of `Touched.entries`. */
  constructor(
    private readonly catalog: Catalog,
    private readonly derivation: Derivation,
    private readonly summaries: readonly Summary[],
    private readonly query: Anchored,
  ) {
    const { anchor, key, lookups, condition, outputs } = query;
    const { types } = derivation.slots;
    this.#execution = detachedExecution(types.map(() => null));
    this.#key = key;
    this.#encoders = key.map((slot) => keyEncoder(types[slot]));
    this.#read = new Set([...[condition, ...outputs].flatMap(readsOf), ...lookups.flatMap((each) => each.key)]);
    this.#anchor = this.#member(anchor, key);
    this.#lookups = lookups.map(({ member, key, found }) => ({
      ...this.#member(member, key),
      found,
      own: ownSlots(member),
    }));
    this.#collectors = [{ member: anchor, key }, ...lookups].map((each) => this.#collector(each.member, each.key));
    this.#condition = compiled(condition);
    this.#outputs = outputs.map(compiled);
  }

  #summaryOf({ shortcut }: Keyed & { kind: 'aggregate' }): Summary {
    return this.derivation.stored.get(shortcut!.name!) as Summary;
  }

  #readPositions(member: Keyed): number[] {
    return ownSlots(member).flatMap((slot, position) => (this.#read.has(slot) ? position : []));
  }

  #member(member: Keyed, key: readonly Slot[]): Member {
    const positions = this.#readPositions(member);
    const read = positions.map((position) => ownSlots(member)[position]);
    return { fetch: this.#fetcher(member, key), copy: fieldCopier(positions, read) };
  }

  #fetcher(member: Keyed, key: readonly Slot[]): Fetch {
    const isAnchorKey = key.join() === this.#key.join();
    if (member.kind === 'aggregate') {
      const summary = this.#summaryOf(member);
      // A table's key has no NULL, which may or may not find a group.
      if (isAnchorKey && this.query.anchor.kind === 'scan')
        return (reader, _slots, anchorKey) => summary.read(reader, NO_ITEMS, shortened(anchorKey));
      return (reader, slots) => summary.read(reader, capture(slots, key));
    }
    const table = tableLayout(this.catalog, member.table);
    if (isAnchorKey) return (reader, _slots, anchorKey) => reader.get(table, anchorKey);
    const encoders = table.keyTypes.map((type) => keyEncoder(type));
    return (reader, slots) => {
      let encoded = '';
      for (let i = 0; i < key.length; i++) encoded += encoders[i](slots[key[i]]);
      return reader.get(table, encoded);
    };
  }

  /** `positions` says where in `holder` the anchor's key is. */
  #suspect(suspects: Suspects, holder: Row, positions: readonly number[], row?: Row | null): void {
    let key = '';
    for (let i = 0; i < positions.length; i++) key += this.#encoders[i](holder[positions[i]]);
    if (!suspects.has(key)) suspects.set(key, { values: capture(holder, positions), key, row });
  }

  #collector(member: Keyed, key: readonly Slot[]): Collect {
    const places = this.#key.map((slot) => key.indexOf(slot));
    if (member.kind === 'aggregate') {
      const at = this.summaries.indexOf(this.#summaryOf(member));
      return ({ entries }, _reader, suspects) => {
        if (entries[at] !== undefined) for (const entry of entries[at].values()) this.#suspect(suspects, entry, places);
        return true;
      };
    }
    const table = tableLayout(this.catalog, member.table);
    const read = this.#readPositions(member);
    const positions = places.map((place) => table.keyPositions[place]);
    const addChildren = places.includes(-1) ? this.#childFinder(table, key) : undefined;
    const isAnchor = member === this.query.anchor;
    return ({ changes }, reader, suspects) => {
      for (let i = 0; i < changes.length; i++) {
        const { tree, before, after } = changes[i];
        if (tree !== table.tree || (before !== undefined && after !== undefined && sameAt(before, after, read)))
          continue;
        const row = (after ?? before)!;
        if (addChildren === undefined) this.#suspect(suspects, row, positions, isAnchor ? (after ?? null) : undefined);
        else if (!addChildren(row, reader, suspects)) return false;
      }
      return true;
    };
  }

  /** From a parent to the anchor's rows, if their key starts with the parent's. Those that have gone are suspects in their own right. */
  #childFinder(parent: TableLayout, key: readonly Slot[]): (row: Row, reader: Reader, suspects: Suspects) => boolean {
    const { anchor } = this.query;
    if (anchor.kind !== 'scan' || !key.every((slot, i) => slot === this.#key[i])) return () => false;
    const children = tableLayout(this.catalog, anchor.table);
    return (row, reader, suspects) => {
      const prefix = parent.keyOf(row);
      let count = 0;
      for (const cursor = reader.scan(children, prefix, `${prefix}\xff`, false); cursor.next();) {
        if (++count > MOST_CHILDREN) return false;
        const key = cursor.key();
        if (suspects.has(key)) continue;
        const child = cursor.read();
        suspects.set(key, { values: capture(child, children.keyPositions), key, row: child });
      }
      return true;
    };
  }

  /** The keys whose row may differ from what it was. They last until the next call. `reader` has the new state. Undefined if they cannot be told cheaply. */
  suspects(touched: Touched, reader: Reader): ReadonlyMap<Key, Suspect> | undefined {
    const suspects = this.#suspects;
    if (suspects.size > 0) suspects.clear();
    for (let i = 0; i < this.#collectors.length; i++)
      if (!this.#collectors[i](touched, reader, suspects)) return undefined;
    return suspects;
  }

  /** `row` is the anchor's in the reader's state, if that is known. */
  hasRow(reader: Reader, { values, key }: Suspect, row?: Row | null): boolean {
    const execution = this.#execution;
    const { slots } = execution;
    restore(slots, this.#key, values);
    if (row === undefined) row = this.#anchor.fetch(reader, slots, key);
    if (!row) return false;
    this.#anchor.copy(row, slots);
    for (let i = 0; i < this.#lookups.length; i++) {
      const { fetch, copy, found, own } = this.#lookups[i];
      const other = fetch(reader, slots, key);
      slots[found] = other !== undefined;
      if (other !== undefined) copy(other, slots);
      else clear(slots, own);
    }
    return this.#condition(execution) === true;
  }

  rowOf(reader: Reader, suspect: Suspect, row?: Row | null): Row | undefined {
    return this.hasRow(reader, suspect, row) ? evaluateAll(this.#outputs, this.#execution) : undefined;
  }
}
