/** Finds the reads that a range summary serves: totals over part of a group, and searches that no index can narrow. */
import { type Catalog, positionOf } from '../../catalog/catalog.js';
import { isUnbounded } from '../../query/index-layout.js';
import { filtered } from '../../query/plan-build.js';
import { hasSubquery, slotExpr, visibleSlots } from '../../query/plan-walk.js';
import type { Aggregate, Expr, Relation, Scan, Shortcut, Slot, SlotAllocator } from '../../query/plan.js';
import { termsOf } from '../../query/planner/conditions.js';
import type { PlanningContext } from '../../query/planner/context.js';
import { columnKey } from '../../query/planner/paths.js';
import type { Goal } from '../../query/planner/physical.js';
import { isExtreme } from '../../query/properties/calls.js';
import { declaredType, domainOf, interchangeable } from '../../query/properties/equality.js';
import { keyOf, mostRows } from '../../query/properties/keys.js';
import { inline, partition, readsAny, readsOf, readsOnly } from '../../query/properties/reads.js';
import { type Correlated, asCorrelation, generatedSlots, inState } from '../shapes.js';
import { sourceOf } from '../summaries/source.js';
import { FEW_ROWS, correlationKeys, restatedCalls, signatureOf } from '../summaries/summary-plan.js';
import type { RangePlan } from './range-layout.js';
import { type Column, RangeTest } from './range-test.js';
import { canEncode, isSortKey } from './sort-key.js';

/** An aggregate whose rows are chosen by inequalities with the outer row. `correlation` is what its totals are asked with. */
export function planRangeTotals(
  catalog: Catalog,
  slots: SlotAllocator,
  { groups, calls }: Aggregate,
  input: Correlated,
): { plan: RangePlan; test: RangeTest; correlation: Expr[] } | undefined {
  if (groups.length > 0 || calls.some((call) => call.distinct && !isExtreme(call))) return undefined;
  const test = new RangeTest(input.others, new Set(visibleSlots(input.closed)));
  if (!test.isExact || test.columns.length === 0 || test.outers.some(hasSubquery)) return undefined;
  const bound = input.others.length === 1 ? asCorrelation(input.others[0], input.outer) : undefined;
  const isPrefix =
    bound && /^[<>]=?$/.test(bound.operator) && domainOf(bound.outer.type) === domainOf(bound.condition.as);
  const plan = planRanges(catalog, slots, input.closed, {
    partition: correlationKeys(input),
    columns: test.columns,
    stored: [],
    calls,
    prefix: isPrefix ? bound.operator : undefined,
  });
  return plan && { plan, test, correlation: [...input.equalities.map(({ outer }) => outer), ...test.outers] };
}

function planRanges(
  catalog: Catalog,
  slots: SlotAllocator,
  relation: Relation,
  wanted: Pick<RangePlan, 'partition' | 'columns' | 'stored' | 'calls' | 'prefix'>,
): RangePlan | undefined {
  const values = [...wanted.partition, ...wanted.columns].map(({ value }) => value);
  const sourced = sourceOf(catalog, slots, relation, [...values, ...wanted.stored], wanted.calls);
  if (!sourced) return undefined;
  const { source, filter, restate, nameOf } = sourced;
  const partition = wanted.partition.map((key) => ({ ...key, value: restate(key.value) }));
  const columns = wanted.columns.map(({ value, type }) => ({ value: restate(value), type }));
  const stored = wanted.stored.map(restate);
  const calls = restatedCalls(sourced, wanted.calls);
  const { prefix } = wanted;
  const names = columns.map(({ value, type }) => [nameOf(value), domainOf(type)]);
  const signature = signatureOf(sourced, partition, calls, names, stored.map(nameOf), prefix ?? '');
  return { form: 'ranges', source, filter, partition, columns, stored, calls, prefix, signature };
}

export interface Search {
  readonly plan: RangePlan;
  /** The values of the partition's keys. */
  readonly keys: readonly Expr[];
  readonly test: RangeTest;
  /** For each of the test's columns, its place among the summary's. */
  readonly places: readonly number[];
  /** The slots that a leaf's stored values go into. For a table, that is its key. */
  readonly stored: readonly Slot[];
  /** Set if the search gives its rows in the order that the goal asks for. */
  readonly direction: 'forward' | 'backward' | undefined;
}

function hasInequality(condition: Expr): boolean {
  if (condition.kind === 'compare') return condition.operator !== '=' || hasSubquery(condition);
  return condition.kind === 'call' || ('args' in condition && condition.args.some(hasInequality));
}

/** The slots of a one-branch union that a set-returning function fills. */
function elementsOf(relation: Relation): Set<Slot> {
  if (relation.kind !== 'union' || relation.branches.length > 1) return new Set();
  const generated = generatedSlots(relation);
  return new Set(relation.slots.filter((_, i) => readsAny(relation.branches[0].outputs[i], generated)));
}

/** `child.flag <> parent.flag`. When the parent's changes, each child's must too, so reading them all is no more than writing them. */
function comparesParentsFlag(
  { catalog, facts }: PlanningContext,
  child: Scan,
  test: RangeTest,
  equated: readonly Expr[],
): boolean {
  const isFlag = (each: Expr): boolean =>
    each.kind === 'compare' && each.operator === '<>' && each.as.kind === 'boolean';
  const others = test.outers.flatMap(readsOf).map((slot) => facts.originOf(slot)?.scan.table.id);
  const isEquated = (column: number): boolean =>
    equated.some((each) => each.kind === 'slot' && each.slot === child.slots[positionOf(child.table, column)]);
  return (
    test.conditions.every(isFlag) &&
    catalog
      .on('foreign key', child.table.id)
      .some(
        ({ parent, columns }) =>
          parent !== child.table.id &&
          others.length > 0 &&
          others.every((id) => id === parent) &&
          columns.every(isEquated),
      )
  );
}

/** Undefined if the relation has few rows for the conditions' equalities, or an index does as well. */
export function planSearch(
  context: PlanningContext,
  relation: Relation,
  conditions: readonly Expr[],
  goal: Goal | undefined,
  isPrefix: (shortcut: Shortcut) => boolean,
): Search | undefined {
  const { catalog, slots } = context;
  const visible = visibleSlots(relation);
  const own = new Set(visible);
  const key = keyOf(catalog, slots, relation);
  const isLocal = (value: Expr): boolean => !hasSubquery(value) && readsOnly(value, own);
  const [local, crossing] = partition(conditions, isLocal);
  const equalities = crossing
    .flatMap((condition) => (condition.kind === 'compare' ? termsOf(condition, own) : []))
    .filter((term) => term.kind === 'value')
    .filter(({ target, value, as }) => isLocal(target) && !hasSubquery(value) && canEncode({ ...target, type: as! }))
    .sort((a, b) => (columnKey(a.target, visible) < columnKey(b.target, visible) ? -1 : 1))
    // A probe may fix one column twice, by its key and by the join. It must still share full evaluation's summary.
    .filter(({ target }, i, all) => i === 0 || columnKey(target, visible) !== columnKey(all[i - 1].target, visible));
  const equated = equalities.map(({ condition }) => condition);
  if (!key || crossing.length === 0) return undefined;
  // Elements are found from their row by unnesting it, and the other way round only by a search.
  const elements = elementsOf(relation);
  const isByElement = elements.size > 0 && equalities.length > 0;
  if (isByElement && !equalities.every(({ target }) => readsAny(target, elements))) return undefined;

  // A subquery that is correlated only by the partition has one value throughout a search.
  const fixed = new Map<Slot, Expr>();
  for (const { target, value, as } of equalities) {
    if (target.kind === 'slot' && interchangeable(slots.types[target.slot], declaredType(slots, value), as!))
      fixed.set(target.slot, value);
  }
  const isOnKey = (value: Expr): boolean => readsOf(value).every((slot) => !own.has(slot) || key.includes(slot));
  // An index is sought by a subquery's value as by any other.
  const isSought = (condition: Expr): boolean =>
    relation.kind === 'scan' && termsOf(condition, own).some(({ kind, target }) => kind === 'value' && isLocal(target));
  const ranges = crossing
    .filter((condition) => !equated.includes(condition) && hasInequality(condition) && !isSought(condition))
    .map((condition) => (hasSubquery(condition) ? inline(condition, fixed) : condition))
    .filter((condition) => readsAny(condition, own));
  // A comparison of row keys mostly keeps a self-join from pairing a row with itself, and narrows little.
  const [onKey, telling] = partition(ranges, (condition) => isOnKey(condition) && !hasSubquery(condition));
  const isDifference = (condition: Expr): boolean => condition.kind === 'compare' && condition.operator === '<>';
  const test = new RangeTest(telling.length > 0 ? telling : onKey.filter((each) => !isDifference(each)), own, isPrefix);

  const [order] = goal?.limit && goal.order.length === 1 ? goal.order : [];
  const isOrdered = order !== undefined && isSortKey(order.value) && isLocal(order.value);
  const first = isOrdered ? test.addColumn(order.value, order.value.type) : test.prefixColumn;
  if (isByElement && test.columns.length === 0) test.addColumn(slotExpr(slots, key[0]), slots.types[key[0]]);
  const isPlainBound = (condition: Expr): boolean =>
    crossing.includes(condition) &&
    termsOf(condition, own).some(({ kind, target }) => kind === 'bound' && isLocal(target));
  // A hidden index shortens long keys, so it cannot bound a value of a type that may be long.
  const [only] = test.columns;
  const suitsIndex =
    test.columns.length === 1 &&
    !isSortKey(only.value) &&
    !isUnbounded(only.value.type) &&
    test.conditions.every(isPlainBound);
  if (test.columns.length === 0 || (relation.kind === 'scan' && suitsIndex)) return undefined;
  if (
    relation.kind === 'scan' &&
    comparesParentsFlag(
      context,
      relation,
      test,
      equalities.map(({ target }) => target),
    )
  )
    return undefined;
  if (mostRows(catalog, slots, filtered(relation, [...local, ...equated]), []) <= FEW_ROWS) return undefined;

  // Both sides of a self-join arrive at the same order of columns, and so share one summary.
  const rank = (column: Column): string => {
    const position = Math.min(...readsOf(column.value).map((slot) => visible.indexOf(slot)));
    const isLate = column.type.kind === 'boolean' || isOnKey(column.value);
    return `${+(column !== test.columns[first ?? -1])}${+isLate}${String(position).padStart(5)}${columnKey(column.value, visible)}`;
  };
  const columns = test.columns.toSorted((a, b) => (rank(a) < rank(b) ? -1 : 1));
  const stored = relation.kind === 'scan' ? key : visible;
  const plan = planRanges(catalog, slots, filtered(inState(relation, false), local), {
    partition: equalities.map(({ target, as, nullMatches }) => ({ value: target, type: as!, nullMatches })),
    columns,
    stored: stored.map((slot) => slotExpr(slots, slot)),
    calls: [],
  });
  const direction = !isOrdered ? undefined : order.descending ? 'backward' : 'forward';
  const places = test.columns.map((column) => columns.indexOf(column));
  return plan && { plan, keys: equalities.map(({ value }) => value), test, places, stored, direction };
}
