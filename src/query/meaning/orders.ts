/**
 * Gives a query one answer under every plan. Wherever the order of some rows can show (under LIMIT, DISTINCT ON, a window,
 * `string_agg`, or the choice of a spelling for a group), they are sorted: as written, and then by their keys.
 */
import { type Catalog, isClustered, primaryKeyOf, primaryKeyPositions } from '../../catalog/catalog.js';
import { tableLayout } from '../../catalog/table-layout.js';
import { hasIdentityEquality, isComparable } from '../../values/compare.js';
import { formatValue } from '../../values/text-form.js';
import { type SqlType, TEXT } from '../../values/types.js';
import { ascending, cloneExpr, internalCall } from '../plan-build.js';
import { mapExprChildren, mapRelationChildren, slotExpr } from '../plan-walk.js';
import type { Expr, Relation, Slot, SlotAllocator, SortKey, Window } from '../plan.js';
import { type Wanted, Demands } from '../properties/demand.js';
import { seesPeers, seesTies } from '../properties/determinism.js';
import { mostRows } from '../properties/keys.js';
import { partition } from '../properties/reads.js';
import { withKeys } from './row-keys.js';

export interface Ordered {
  readonly relation: Relation;
  /** A column that has no order, and whose text had to stand in for one. */
  readonly unordered: SqlType | undefined;
}

export function spellingOf(value: Expr): Expr {
  return internalCall('spelling', [value], TEXT, (each) => formatValue(value.type, each));
}

export function isSpelling(value: Expr): value is Extract<Expr, { kind: 'call' }> {
  return value.kind === 'call' && value.callee.name === 'spelling';
}

/** The sort whose order a relation keeps. */
export function sortUnder(relation: Relation): Extract<Relation, { kind: 'sort' }> | undefined {
  if (relation.kind === 'sort') return relation;
  return 'input' in relation && relation.kind !== 'aggregate' && relation.kind !== 'window'
    ? sortUnder(relation.input)
    : undefined;
}

function replacing(relation: Relation, old: Relation, replacement: Relation): Relation {
  return relation === old || !('input' in relation)
    ? replacement
    : { ...relation, input: replacing(relation.input, old, replacement) };
}

class OrderCompleter {
  unordered: SqlType | undefined = undefined;

  constructor(
    private readonly catalog: Catalog,
    private readonly slots: SlotAllocator,
    private readonly demands: Demands,
    private readonly namesRows: boolean,
  ) {}

  readonly expr = (value: Expr): Expr => mapExprChildren(value, this.expr, this.relation);

  readonly relation = (written: Relation): Relation => {
    const { demands, slots } = this;
    const node = mapRelationChildren(written, this.expr, this.relation);
    switch (node.kind) {
      case 'limit':
      case 'distinct':
        return this.namesRows || demands.readsRowsOf(written) ? { ...node, input: this.#sorted(node.input) } : node;
      case 'aggregate':
        return demands.seesOrderIn(node) ? { ...node, input: this.#sorted(node.input) } : node;
      case 'window':
        return this.#window(node);
      case 'intersect':
      case 'except':
      case 'recursive': {
        // Each keeps the first spelling that it meets. A recursion goes on from that, and sorting its rows looks at it.
        if (
          (node.kind === 'recursive' && node.all) ||
          node.slots.every((slot) => hasIdentityEquality(slots.types[slot]))
        )
          return node;
        if (node.kind !== 'recursive' && !node.slots.some((slot) => demands.seesSpelling(slot))) return node;
        const [first, second] = node.branches.map((branch) => ({ ...branch, relation: this.#sorted(branch.relation) }));
        return { ...node, branches: [first, node.kind === 'recursive' ? second : node.branches[1]] };
      }
      default:
        return node;
    }
  };

  /** The keys to add to `known` so that no rows tie, as few as will do. */
  #tieBreakers(input: Relation, known: readonly Expr[]): { input: Relation; ties: SortKey[] } {
    const isTotal = (relation: Relation, keys: readonly Expr[]): boolean =>
      mostRows(this.catalog, this.slots, relation, [...known, ...keys]) <= 1;
    if (isTotal(input, [])) return { input, ties: [] };
    const { relation, keys } = withKeys(this.slots, input, (source) => this.#orderOf(source));
    const isKnown = (key: Expr): boolean =>
      key.kind === 'slot' && known.some((each) => each.kind === 'slot' && each.slot === key.slot);
    const ties: Expr[] = [];
    for (const key of keys) if (!isKnown(key) && !isTotal(relation, ties)) ties.push(key);
    return { input: relation, ties: ties.map((value) => ({ ...ascending(value), breaksTies: true })) };
  }

  /** The relation in one fixed order, which agrees with its own ORDER BY if it has one. */
  #sorted(relation: Relation): Relation {
    const sort = sortUnder(relation);
    const written = sort?.keys ?? [];
    // An ORDER BY further down decides between the rows that tie in this one, as it does in a query.
    const unsorted = sort && sortUnder(sort.input) ? this.#sorted(sort.input) : undefined;
    const { input, ties } = unsorted
      ? { input: unsorted, ties: sortUnder(unsorted)?.keys ?? [] }
      : this.#tieBreakers(
          sort?.input ?? relation,
          written.map(({ value }) => value),
        );
    if (ties.length === 0) return relation;
    const keys = [...written, ...ties.map((key) => ({ ...key, value: cloneExpr(key.value, this.slots) }))];
    return replacing(relation, sort ?? relation, { kind: 'sort', input, keys });
  }

  #window(window: Window): Relation {
    const { demands } = this;
    const open = window.calls.filter(
      (call) => demands.isRead(call.slot) && (seesTies(call) || demands.seesSpellingOf(call)),
    );
    if (open.length === 0) return window;
    const known = [...window.partition, ...window.order.map(({ value }) => value)];
    if (mostRows(this.catalog, this.slots, window.input, known) <= 1) return window;
    // More keys would part the peers. A window's sort is stable, so the order of its input serves instead.
    if (open.some(seesPeers) || sortUnder(window.input)) return { ...window, input: this.#sorted(window.input) };
    const others = window.calls.filter((call) => !open.includes(call));
    const { input, ties } = this.#tieBreakers(window.input, known);
    const copy = (value: Expr): Expr => cloneExpr(value, this.slots);
    return {
      kind: 'window',
      input: others.length > 0 ? { ...window, input, calls: others } : input,
      partition: window.partition.map(copy),
      order: [...window.order.map((key) => ({ ...key, value: copy(key.value) })), ...ties],
      calls: open,
    };
  }

  /** A primary key, or else the columns. Rows that still tie differ in nothing that the query can see. */
  #orderOf(source: Relation & { readonly slots: readonly Slot[] }): Expr[] {
    const { catalog, slots, demands } = this;
    const read = (slot: Slot): Expr => slotExpr(slots, slot);
    if (source.kind !== 'scan') {
      // Sorting by a column that nothing else uses would bring its errors within reach.
      const isUsed =
        source.kind === 'recursive' && source.all
          ? demands.columnsUsedOf(source)
          : source.slots.map((slot) => source.kind !== 'rows' || demands.isRead(slot));
      return this.#byColumns(source.slots.filter((_, i) => isUsed[i]));
    }
    const { table } = source;
    const stored = tableLayout(catalog, table).keyPositions.map((position) => source.slots[position]);
    const primaryKey = primaryKeyOf(catalog, table);
    if (primaryKey && isClustered(primaryKey)) return stored.map(read);
    // A deferrable key can have duplicates within a transaction.
    const declared = primaryKeyPositions(catalog, table).map((position) => source.slots[position]);
    const others = source.slots.filter((slot) => !stored.includes(slot) && !declared.includes(slot));
    return [...this.#byColumns([...declared, ...others]), ...stored.map(read)];
  }

  #byColumns(columns: readonly Slot[]): Expr[] {
    const { slots, demands } = this;
    const [comparable, others] = partition(columns, (slot) => isComparable(slots.types[slot]));
    const unordered = others.filter((slot) => demands.isRead(slot));
    if (unordered.length > 0) this.unordered = slots.types[unordered[0]];
    const spelt = [...comparable.filter((slot) => demands.seesSpelling(slot)), ...unordered];
    return [
      ...comparable.map((slot) => slotExpr(slots, slot)),
      ...spelt.map((slot) => spellingOf(slotExpr(slots, slot))),
    ];
  }
}

/** Gives the query and its outputs in that form. Only what is `wanted` of it is made certain. */
export function withOrdersCompleted(
  catalog: Catalog,
  slots: SlotAllocator,
  query: Relation,
  outputs: readonly Expr[],
  wanted: Wanted,
  namesRows: boolean,
): Ordered & { readonly outputs: Expr[] } {
  const completer = new OrderCompleter(catalog, slots, new Demands(slots, query, wanted), namesRows);
  return { relation: completer.relation(query), outputs: outputs.map(completer.expr), unordered: completer.unordered };
}
