/**
 * What a rule that spares old offenders must know of each: which it is, and whether it has got worse.
 *
 *   SELECT flight FROM seat JOIN plane … GROUP BY flight, capacity HAVING COUNT(*) > capacity AND bool_or(paid)
 *
 *   key     flight, capacity
 *   sides   COUNT(*) and capacity, which may come nearer to each other
 *   basis   all else that it is computed from, which may not change: a fingerprint of the rows under bool_or
 */
import { type Catalog, primaryKeyPositions } from '../../catalog/catalog.js';
import type { Watched } from '../../incremental/derivation.js';
import { isSpelling } from '../../query/meaning/orders.js';
import { withKeys } from '../../query/meaning/row-keys.js';
import { cloneExpr, isEquality, withOutputs } from '../../query/plan-build.js';
import { hasSubquery, ownSlots, slotExpr, visitPlan } from '../../query/plan-walk.js';
import type { Aggregate, Expr, Relation, Scan, Slot, SlotAllocator } from '../../query/plan.js';
import { Demands } from '../../query/properties/demand.js';
import { domainOf } from '../../query/properties/equality.js';
import { coversKey, keyOf } from '../../query/properties/keys.js';
import { readsOf, readsOnly, scansIn } from '../../query/properties/reads.js';
import { isNumber } from '../../values/number-kinds.js';
import { type SqlType } from '../../values/types.js';
import { type Reading, readingNeeds } from '../normal-text.js';
import { Bases, isFingerprint, termsOn, withHandles } from './bases.js';

/** Positions among a part's outputs. */
export interface Offence {
  /** By names that last through a schema change only if the values do. */
  readonly key: ReadonlyMap<string, number>;
  readonly basis: readonly number[];
  readonly reading: Reading;
  /** The types that its values can be compared only under, with the ids of the columns that have them. */
  readonly types: string;
  readonly sides: readonly number[];
  /** The keys of the tables that a basis is read from. It means nothing under other ones. */
  readonly tableKeys: string;
  /** For a failure, what tells its site from the query's others: the ids of the tables and of the columns on the way to it. */
  readonly site: { readonly tables: string; readonly columns: string } | undefined;
}

function isQuantity({ kind }: SqlType): boolean {
  return isNumber({ kind }) || ['date', 'time', 'timestamp', 'timestamptz', 'interval'].includes(kind);
}

/** The sides of a comparison of quantities, which may be IS DISTINCT FROM. */
function sidesOfQuantities(term: Expr): readonly Expr[] | undefined {
  const test = term.kind === 'not' ? term.args[0] : term;
  const isComparison = test.kind === 'compare' && (test.operator === 'same') === (test !== term);
  return isComparison && isQuantity(test.as) ? test.args : undefined;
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

/** See `Offence.key`. A primary key may come or go. */
function keyNames(catalog: Catalog, slots: SlotAllocator, root: Relation, keys: readonly Expr[]): string[] {
  const names = new Map<Slot, string>();
  const storedKeys = scansIn(root).flatMap((scan, i) => {
    scan.table.columns.forEach(({ id }, at) => names.set(scan.slots[at], `${i}.${id}`));
    return keyOf(catalog, slots, scan)!.map((slot) => names.get(slot));
  });
  const sources = new Map<Slot, Expr>();
  const positions = new Map<Slot, string>();
  let aggregates = 0;
  visitPlan(root, {
    relation(node) {
      if (node.kind === 'project') for (const { slot, value } of node.bindings) sources.set(slot, value);
      if (node.kind !== 'aggregate') return;
      const tables = scansIn(node).map(({ table }) => table.id);
      const number = aggregates++;
      node.groups.forEach(({ slot, value }, at) => {
        sources.set(slot, value);
        positions.set(slot, `${number}.${at} of ${tables.join()}`);
      });
    },
  });
  const columnOf = (value: Expr | undefined): string | undefined =>
    value?.kind === 'slot' ? (names.get(value.slot) ?? columnOf(sources.get(value.slot))) : undefined;
  return keys.map((key, at) => {
    if (key.kind === 'slot' && positions.has(key.slot)) return `group ${columnOf(key) ?? positions.get(key.slot)}`;
    return (key.kind === 'slot' && names.get(key.slot)) || `${at} of ${storedKeys.join()}`;
  });
}

/** A deferrable primary key is not what its rows are stored by, but they are known by it all the same. */
function rowKeyOf(catalog: Catalog, slots: SlotAllocator, scan: Scan): Slot[] {
  const declared = primaryKeyPositions(catalog, scan.table).map((position) => scan.slots[position]);
  return declared.length > 0 ? declared : keyOf(catalog, slots, scan)!;
}

/** See `Offence.types`. The `values` and the fingerprints are all that an offender is known by. */
function typesOf(relation: Relation, values: readonly Expr[], isFailure: boolean): string {
  const columns = columnIdsIn(relation);
  const known = [...values];
  visitPlan(relation, { expr: (e) => isFingerprint(e) && known.push(...e.args) });
  const needs = known.flatMap((each) => {
    const value = isSpelling(each) ? each.args[0] : each;
    // A new spelling can only cost an excuse. A failure, which a wider type mostly ends, is not worth an early check for that.
    const need = readingNeeds(value.type) + (value === each || isFailure ? '' : ` spelt as ${domainOf(value.type)}`);
    return need ? `${value.kind === 'slot' && columns.get(value.slot)} ${need}` : [];
  });
  return [...new Set(needs)].sort().join();
}

function columnIdsIn(relation: Relation): Map<Slot, number> {
  return new Map(scansIn(relation).flatMap(({ slots, table }) => slots.map((slot, i) => [slot, table.columns[i].id])));
}

/**
 * The query again, to be watched for every change to its offenders. `isFailure` says that its rows are errors.
 * With `retyped`, the ids of the columns that a schema step converts, it is for comparing the two sides of that step.
 */
export function withOffence(
  catalog: Catalog,
  slots: SlotAllocator,
  query: Watched & { readonly isFailure: boolean },
  retyped: ReadonlySet<number> | undefined,
): Pick<Watched, 'relation' | 'outputs' | 'wanted' | 'purpose'> & { offence: Offence } {
  const { relation, keys: allKeys } = withKeys(slots, withHandles(slots, query.relation), (source) =>
    (source.kind === 'scan' ? rowKeyOf(catalog, slots, source) : source.slots).map((slot) => slotExpr(slots, slot)),
  );
  const dependent = dependentGroupKeys(catalog, slots, relation);
  const keys = allKeys.filter((key) => key.kind !== 'slot' || !dependent.has(key.slot));
  const keySlots = new Set(keys.flatMap((key) => readsOf(key)));
  const terms = termsOn(relation);
  const comparisons = terms
    .filter(({ condition, holds }) => holds && sidesOfQuantities(condition))
    .map(({ condition }) => condition)
    .filter((term) => hasSubquery(term) || !readsOnly(term, keySlots));
  // Beside another comparison, an equality only picks or joins rows.
  const unequal = comparisons.filter((term) => !isEquality(term));
  const [only, another] = query.isFailure ? [] : unequal.length > 0 ? unequal : comparisons;
  const comparison = another ? undefined : only;
  const compared = (comparison && sidesOfQuantities(comparison)) ?? [];
  const others = terms.flatMap(({ condition }) => (condition === comparison ? [] : condition));
  const demands = new Demands(slots, relation);
  const own: Slot[] = [];
  visitPlan(relation, { relation: (node) => own.push(...ownSlots(node)) });
  const columns = columnIdsIn(relation);
  // A new type spells its values in its own way.
  const keepsSpelling = (slot: Slot): boolean =>
    !retyped?.size || (columns.has(slot) && !retyped.has(columns.get(slot)!));
  const spelled = own.filter((slot) => demands.seesSpelling(slot) && keepsSpelling(slot));
  const reading = retyped ? 'across types' : 'within types';
  const bases = new Bases(catalog, slots, relation, reading, spelled);
  const lists = [keys, bases.ofRows(relation, others, [], compared), compared];
  let next = query.outputs.length;
  const [keyAt, basis, sides] = lists.map((list) => list.map(() => next++));
  const key = new Map(keyNames(catalog, slots, relation, keys).map((name, i) => [name, keyAt[i]]));
  const copies = lists.flat().map((value) => cloneExpr(value, slots));
  const { relation: extended, outputs: watched } = withOutputs(slots, relation, copies);
  const whole = bases.extended(extended);
  const tableKeys = (basis.length > 0 ? scansIn(whole) : [])
    .map((scan) => keyOf(catalog, slots, scan)!.map((slot) => scan.table.columns[scan.slots.indexOf(slot)].id))
    .join(';');
  const listed = (ids: number[]): string => [...new Set(ids)].sort().join();
  const site = { tables: listed(scansIn(relation).map(({ table }) => table.id)), columns: listed(bases.columns) };
  return {
    relation: whole,
    outputs: [...query.outputs, ...watched],
    wanted: { ...query.wanted, compared: watched },
    purpose: 'difference',
    offence: {
      key,
      basis,
      reading,
      types: typesOf(whole, copies, query.isFailure),
      sides,
      tableKeys,
      site: query.isFailure ? site : undefined,
    },
  };
}
