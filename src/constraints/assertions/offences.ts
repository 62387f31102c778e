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
import { withKeys } from '../../query/meaning/row-keys.js';
import { cloneExpr, isEquality, withOutputs } from '../../query/plan-build.js';
import { hasSubquery, ownSlots, slotExpr, visitPlan } from '../../query/plan-walk.js';
import type { Aggregate, Expr, Relation, Scan, Slot, SlotAllocator } from '../../query/plan.js';
import { Demands } from '../../query/properties/demand.js';
import { domainOf } from '../../query/properties/equality.js';
import { coversKey, keyOf } from '../../query/properties/keys.js';
import { readsOf, readsOnly, scansIn } from '../../query/properties/reads.js';
import { isNumber } from '../../values/number-kinds.js';
import { type SqlType, innerTypes } from '../../values/types.js';
import type { EnumReading } from '../normal-text.js';
import { Bases, termsOn, withHandles } from './bases.js';

interface Basis {
  readonly values: readonly number[];
  /** The same again, as they are spelt. */
  readonly spellings: readonly number[];
}

/** Positions among a part's outputs. */
export interface Offence {
  /** By names that last through a schema change only if the values do. */
  readonly key: ReadonlyMap<string, number>;
  /** They are one and the same if the rule has no enums. */
  readonly bases: Readonly<Record<EnumReading, Basis>>;
  /** The enums of its values. Ranks mean nothing under other ones. */
  readonly enumTypes: string;
  /** The types whose equal values the rule tells apart, such as 1.0 and 1.00. Spellings mean nothing under other ones. */
  readonly spelledTypes: string;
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

function enumsIn(type: SqlType): number[] {
  return type.kind === 'enum' ? [type.id!] : innerTypes(type).flatMap(enumsIn);
}

/** For each slot that is read, the enums in its type. */
function enumsReadBy(relation: Relation): number[] {
  const types = new Map<Slot, SqlType>();
  visitPlan(relation, { expr: (e) => e.kind === 'slot' && types.set(e.slot, e.type) });
  return [...types.values()].flatMap(enumsIn);
}

/** The query again, to be watched for every change to its offenders. `isFailure` says that its rows are errors. */
export function withOffence(
  catalog: Catalog,
  slots: SlotAllocator,
  query: Watched & { readonly isFailure: boolean },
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
  const spelled = own.filter((slot) => demands.seesSpelling(slot));

  const added: Expr[] = [];
  const watch = (values: readonly Expr[]): number[] =>
    values.map((value) => query.outputs.length + added.push(cloneExpr(value, slots)) - 1);
  const finders: Bases[] = [];
  const watchBasis = (enums: EnumReading, bySpelling: readonly Slot[]): number[] => {
    finders.push(new Bases(catalog, slots, relation, enums, bySpelling));
    return watch(finders.at(-1)!.ofRows(relation, others, [], compared));
  };
  const spellingsBy = (enums: EnumReading): number[] => (spelled.length > 0 ? watchBasis(enums, spelled) : []);
  const keyAt = watch(keys);
  const sides = watch(compared);
  const values = watchBasis('rank', []);
  // What is read for the other bases follows from this one's.
  const plain = finders[0].extended(withOutputs(slots, relation, added).relation);
  const enumTypes = enumsReadBy(plain).join();
  const tableKeys = (values.length > 0 ? scansIn(plain) : [])
    .map((scan) => keyOf(catalog, slots, scan)!.map((slot) => scan.table.columns[scan.slots.indexOf(slot)].id))
    .join(';');
  const rank = { values, spellings: spellingsBy('rank') };
  const label = enumTypes === '' ? rank : { values: watchBasis('label', []), spellings: spellingsBy('label') };

  const key = new Map(keyNames(catalog, slots, relation, keys).map((name, i) => [name, keyAt[i]]));
  const { relation: extended, outputs: watched } = withOutputs(slots, relation, added);
  const whole = finders.reduce((plan, finder) => finder.extended(plan), extended);
  const spelledTypes = spelled.map((slot) => domainOf(slots.types[slot])).join();
  const listed = (ids: number[]): string => [...new Set(ids)].sort().join();
  const site = { tables: listed(scansIn(relation).map(({ table }) => table.id)), columns: listed(finders[0].columns) };
  return {
    relation: whole,
    outputs: [...query.outputs, ...watched],
    wanted: { ...query.wanted, compared: watched },
    purpose: 'difference',
    offence: {
      key,
      bases: { rank, label },
      enumTypes,
      spelledTypes,
      sides,
      tableKeys,
      site: query.isFailure ? site : undefined,
    },
  };
}
