/**
 * What a rule that spares old offenders must know of each: which it is, and whether it has got worse.
 *
 *   SELECT flight FROM seat JOIN plane … GROUP BY flight, capacity HAVING COUNT(*) > capacity AND bool_or(paid)
 *
 *   key     flight, capacity
 *   sides   COUNT(*) and capacity, which may come nearer to each other
 *   basis   all else that it is computed from, which may not change: a fingerprint of the rows under bool_or
 */
import type { Catalog } from '../../catalog/catalog.js';
import type { Watched } from '../../incremental/derivation.js';
import { withKeys } from '../../query/meaning/row-keys.js';
import { aggregateCall, cloneExpr, internalCall, rewrite, totalOf, withOutputs } from '../../query/plan-build.js';
import { hasSubquery, slotExpr, visibleSlots, visitPlan } from '../../query/plan-walk.js';
import type { Aggregate, AggregateCall, Expr, Relation, Slot, SlotAllocator } from '../../query/plan.js';
import { splitCondition } from '../../query/planner/conditions.js';
import { coversKey, keyOf } from '../../query/properties/keys.js';
import { readsAny, readsOf, readsOnly, scansIn } from '../../query/properties/reads.js';
import { makeTimestamp } from '../../values/calendar.js';
import { hasher, isComparable } from '../../values/compare.js';
import { crypto } from '../../values/crypto.js';
import { Decimal } from '../../values/decimal.js';
import { isNumber } from '../../values/number-kinds.js';
import { formatValue } from '../../values/text-form.js';
import type { SqlType, Value } from '../../values/types.js';

/** Positions among a part's outputs. */
export interface Offence {
  /** By names that last through a schema change only if the values do. */
  readonly key: ReadonlyMap<string, number>;
  readonly basis: readonly number[];
  readonly sides: readonly number[];
}

/** The same for equal values, and for a value before and after its column has been given a wider type. */
export function normalText(type: SqlType, value: Value): string | null {
  if (value === null) return null;
  if (value instanceof Decimal) return value.trimScale().toString();
  if (type.kind === 'date') return String(makeTimestamp(value as number, 0));
  return isComparable(type) ? String(hasher(type)(value)) : formatValue(type, value);
}

const FINGERPRINT_BYTES = 6;

/** A number for each row. Their sum stands for a set of rows, in any order. */
function fingerprintOf(values: readonly Expr[]): Expr {
  const apply = (...row: Value[]): Value => {
    const text = JSON.stringify(row.map((value, i) => normalText(values[i].type, value)));
    return Decimal.fromInteger(crypto().createHash('sha256').update(text).digest().readUIntBE(0, FINGERPRINT_BYTES));
  };
  const facts = { keepsEquality: values.every(({ type }) => isComparable(type)) || undefined };
  return internalCall('fingerprint', values, { kind: 'numeric', precision: 15, scale: 0 }, apply, {
    strict: false,
    facts,
  });
}

function isQuantity({ kind }: SqlType): boolean {
  return isNumber({ kind }) || ['date', 'time', 'timestamp', 'timestamptz', 'interval'].includes(kind);
}

/** Those of the joins on the way too, which an outer join's rows need not meet. */
function termsOn(relation: Relation): Expr[] {
  if (relation.kind === 'join')
    return [...termsOn(relation.left), ...termsOn(relation.right), ...splitCondition(relation.on)];
  if (!('input' in relation) || relation.kind === 'aggregate') return [];
  return [...termsOn(relation.input), ...(relation.kind === 'filter' ? splitCondition(relation.condition) : [])];
}

class Bases {
  /** For each aggregate, by its first call's slot, the calls that it needs besides. */
  readonly added = new Map<Slot, AggregateCall[]>();
  readonly #definitions = new Map<Slot, Expr>();
  readonly #calls = new Map<Slot, { call: AggregateCall; aggregate: Aggregate }>();
  readonly #ofSlots = new Map<Slot, Expr[]>();

  constructor(
    private readonly catalog: Catalog,
    private readonly slots: SlotAllocator,
    root: Relation,
  ) {
    visitPlan(root, {
      expr: (e) => e.kind === 'let' && this.#definitions.set(e.slot, e.args[0]),
      relation: (node) => {
        for (const { slot, value } of node.kind === 'project' ? node.bindings : []) this.#definitions.set(slot, value);
        for (const call of node.kind === 'aggregate' ? node.calls : [])
          this.#calls.set(call.slot, { call, aggregate: node as Aggregate });
      },
    });
  }

  /** The relation with the calls that its bases read. */
  extended(relation: Relation): Relation {
    return rewrite(relation, (node) => {
      const more = node.kind === 'aggregate' && node.calls.length > 0 && this.added.get(node.calls[0].slot);
      return (
        more &&
        !node.calls.includes(more[0]) && {
          ...node,
          calls: [...node.calls, ...more.filter(({ slot }) => !node.calls.some((call) => call.slot === slot))],
        }
      );
    });
  }

  /** Values that change whenever something that the value is computed from does. */
  of(value: Expr): Expr[] {
    if (value.kind === 'slot') {
      if (!this.#ofSlots.has(value.slot)) this.#ofSlots.set(value.slot, this.#ofSlot(value));
      return this.#ofSlots.get(value.slot)!;
    }
    if (!('query' in value)) return 'args' in value ? [...new Set(value.args.flatMap((arg) => this.of(arg)))] : [];
    const read = value.kind === 'scalar' ? [value.output] : value.kind === 'any' ? [value.test] : [];
    const call = this.#sumOver(value.query, read, undefined);
    return [totalOf(this.slots, this.extended(value.query), call)];
  }

  /** A term that only asks whether there is a value, or that there is no row, says all by being true. */
  ofTerm(term: Expr): Expr[] {
    const tested = term.kind === 'not' ? term.args[0] : term;
    const isBare =
      tested.kind === 'is null' &&
      tested.args[0].kind === 'slot' &&
      this.of(tested).every(({ kind }) => kind === 'slot') &&
      !this.#calls.has(tested.args[0].slot);
    return isBare || (tested !== term && tested.kind === 'exists') ? [] : this.of(term);
  }

  #ofSlot(read: Extract<Expr, { kind: 'slot' }>): Expr[] {
    const definition = this.#definitions.get(read.slot);
    if (definition) return this.of(definition);
    const { call, aggregate } = this.#calls.get(read.slot) ?? {};
    if (!call || !aggregate) return [read];
    const sum = this.#sumOver(aggregate.input, [...call.args, ...call.order.map(({ value }) => value)], call.filter);
    const [{ slot: first }] = aggregate.calls;
    this.added.set(first, [...(this.added.get(first) ?? []), sum]);
    return [slotExpr(this.slots, sum.slot)];
  }

  #sumOver(rows: Relation, read: readonly Expr[], filter: Expr | undefined): AggregateCall {
    const { catalog, slots } = this;
    const own = new Set(visibleSlots(rows));
    const rowIds = new Set(
      scansIn(rows).flatMap(({ table, slots }) => slots.filter((_, i) => table.columns[i].hidden)),
    );
    const key = (keyOf(catalog, slots, rows) ?? [])
      .filter((slot) => !rowIds.has(slot))
      .map((slot) => slotExpr(slots, slot));
    const terms = termsOn(rows).filter((term) => readsAny(term, own));
    const values = new Set([
      ...key,
      ...read.flatMap((value) => this.of(value)),
      ...terms.flatMap((term) => this.ofTerm(term)),
    ]);
    const copy = (value: Expr): Expr => cloneExpr(value, slots);
    return aggregateCall(slots, 'sum', [fingerprintOf([...values].map(copy))], filter && copy(filter));
  }
}

/** The group keys that follow from a grouped primary key. They belong to a group's values, and may change while it stays the same. */
function dependentGroupKeys(catalog: Catalog, slots: SlotAllocator, root: Relation): Set<Slot> {
  const dependent = new Set<Slot>();
  const note = ({ groups, input }: Aggregate): void => {
    const grouped = groups.flatMap(({ value }) => (value.kind === 'slot' ? value.slot : []));
    for (const scan of scansIn(input).filter((each) => coversKey(catalog, each, grouped))) {
      const key = keyOf(catalog, slots, scan)!;
      const others = scan.slots.filter((slot) => !key.includes(slot));
      for (const { slot, value } of groups)
        if (value.kind === 'slot' && others.includes(value.slot)) dependent.add(slot);
    }
  };
  visitPlan(root, { relation: (node) => node.kind === 'aggregate' && note(node) });
  return dependent;
}

/** See `Offence.key`. A copy of a table without a key numbers its rows anew, and a primary key may come or go. */
function keyNames(catalog: Catalog, slots: SlotAllocator, root: Relation, keys: readonly Expr[]): string[] {
  const names = new Map<Slot, string>();
  const storedKeys = scansIn(root).flatMap((scan, i) => {
    const { columns, tree } = scan.table;
    columns.forEach(({ id, hidden }, at) => names.set(scan.slots[at], `${i}.${id}${hidden ? ` in ${tree}` : ''}`));
    return keyOf(catalog, slots, scan)!.map((slot) => names.get(slot));
  });
  let aggregates = 0;
  const nameGroups = ({ groups }: Aggregate, number: number): void =>
    groups.forEach(({ slot }, at) => names.set(slot, `group ${number}.${at}`));
  visitPlan(root, { relation: (node) => node.kind === 'aggregate' && nameGroups(node, aggregates++) });
  return keys.map((key, at) => (key.kind === 'slot' && names.get(key.slot)) || `${at} of ${storedKeys.join()}`);
}

/** The query again, to be watched for every change to its offenders. `isFailure` says that its rows are errors. */
export function withOffence(
  catalog: Catalog,
  slots: SlotAllocator,
  query: Watched & { readonly isFailure: boolean },
): Pick<Watched, 'relation' | 'outputs' | 'wanted' | 'purpose'> & { offence: Offence } {
  const { relation, keys: allKeys } = withKeys(slots, query.relation, (source) =>
    (source.kind === 'scan' ? keyOf(catalog, slots, source)! : source.slots).map((slot) => slotExpr(slots, slot)),
  );
  const dependent = dependentGroupKeys(catalog, slots, relation);
  const keys = allKeys.filter((key) => key.kind !== 'slot' || !dependent.has(key.slot));
  const bases = new Bases(catalog, slots, relation);
  const keySlots = new Set(keys.flatMap((key) => readsOf(key)));
  const terms = termsOn(relation);
  const comparisons = terms.filter(
    (term): term is Extract<Expr, { kind: 'compare' }> =>
      term.kind === 'compare' &&
      term.operator !== 'same' &&
      isQuantity(term.as) &&
      (hasSubquery(term) || !readsOnly(term, keySlots)),
  );
  // Beside another comparison, an equality only picks or joins rows.
  const unequal = comparisons.filter(({ operator }) => operator !== '=');
  const [only, another] = query.isFailure ? [] : unequal.length > 0 ? unequal : comparisons;
  const comparison = another ? undefined : only;
  const basis = [...new Set(terms.filter((term) => term !== comparison).flatMap((term) => bases.ofTerm(term)))];
  const lists = [keys, basis, comparison?.args ?? []].map((list) => list.map((value) => cloneExpr(value, slots)));
  let next = query.outputs.length;
  const [keyAt, basisAt, sides] = lists.map((list) => list.map(() => next++));
  const key = new Map(keyNames(catalog, slots, relation, keys).map((name, i) => [name, keyAt[i]]));
  const { relation: extended, outputs: watched } = withOutputs(slots, relation, lists.flat());
  return {
    relation: bases.extended(extended),
    outputs: [...query.outputs, ...watched],
    wanted: { ...query.wanted, compared: watched },
    purpose: 'difference',
    offence: { key, basis: basisAt, sides },
  };
}
