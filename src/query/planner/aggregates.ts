/** Plans grouping: from stored totals, from the ends of indexes, or by reading the groups' rows. */
import type { SqlType } from '../../values/types.js';
import { hasSubquery, isNull } from '../plan-walk.js';
import type { Aggregate, Binding, Expr, Relation, Slot } from '../plan.js';
import { isExtreme } from '../properties/calls.js';
import { respectsGrouping } from '../properties/demand.js';
import { domainOf } from '../properties/equality.js';
import { inline, isVolatile, partition, readsAny } from '../properties/reads.js';
import { SEEK_COST } from './access.js';
import { negate, splitCondition, termFits, termsOf } from './conditions.js';
import { type PlanningContext, compareScans, estimateOf, sumOf, withFilter } from './context.js';
import { pathsOf } from './paths.js';
import type { Goal, Plan } from './physical.js';

/** Types with equal values that a memo would have to tell apart, but a Map does not. */
const UNKEYABLE: ReadonlySet<SqlType['kind']> = new Set([
  'real',
  'double',
  'interval',
  'bytea',
  'array',
  'record',
  'range',
  'multirange',
  'reg',
] as const);

export function planAggregate(context: PlanningContext, aggregate: Aggregate, conditions: readonly Expr[]): Plan {
  const { groups, calls, shortcut } = aggregate;
  const slots = [...groups, ...calls].map(({ slot }) => slot);
  const own = new Set(slots);
  const terms = conditions.flatMap((e) => termsOf(e, own));
  const fixedKeys = groups.flatMap(({ slot, value }) => {
    const term = terms
      .filter((each) => each.kind === 'value')
      .find((each) => each.target.kind === 'slot' && each.target.slot === slot && termFits(each, domainOf(value.type)));
    return term ? [term.value] : [];
  });
  const isOneGroup = fixedKeys.length === groups.length;
  if (shortcut && isOneGroup) {
    const key = [...fixedKeys, ...shortcut.correlation];
    const estimate = { rows: 1, cost: SEEK_COST, setup: 0, scans: 0, ordered: true };
    return withFilter({ ...estimate, kind: 'shortcut', aggregate, shortcut, key }, conditions);
  }

  const stable = groups.filter(({ slot, value }) => context.facts.canInline(slot, value));
  const values = new Map(stable.map(({ slot, value }) => [slot, value]));
  const types = new Map(stable.map(({ slot, value }) => [slot, value.type]));
  const computed = { has: (slot: Slot) => own.has(slot) && !values.has(slot) };
  // A subquery would run for each row rather than each group, which only pays if it can lead to an index.
  const isWorthPushing = (e: Expr): boolean => !hasSubquery(e) || (e.kind !== 'exists' && termsOf(e, own).length > 0);
  const [early, late] = partition(
    conditions,
    (e) => !readsAny(e, computed) && respectsGrouping(e, types) && isWorthPushing(e),
  );
  const pushed = early.flatMap((e) => splitCondition(inline(e, values)));

  const unsorted = context.plan(aggregate.input, pushed);
  const sorted = isOneGroup ? undefined : inGroupOrder(context, aggregate, pushed, unsorted);
  const input = sorted ?? unsorted;
  const groupCount = context.estimator?.distinct(groups.map(({ value }) => value)) ?? input.rows / 10;
  const rows = isOneGroup ? 1 : Math.max(Math.min(groupCount, input.rows), 1);
  const estimate = { ...estimateOf(input), rows, cost: input.cost + input.rows, ordered: isOneGroup };
  const isPinned = isOneGroup && (groups.length === 0 || late.every((e) => readsAny(e, computed)));
  const extremes = isPinned && stable.length === groups.length ? planExtremes(context, aggregate, pushed) : undefined;
  if (extremes && compareScans(extremes, input) <= 0) return withFilter(extremes, late);

  const plan: Plan = { ...estimate, kind: 'aggregate', input, aggregate, isSorted: sorted !== undefined };
  const { slots: outer, rowSets } = context.dependenciesOf(aggregate, ...early);
  const parameters = outer.filter((slot) => !own.has(slot));
  const canRemember =
    parameters.length > 0 &&
    rowSets.length === 0 &&
    !isVolatile(aggregate) &&
    !parameters.some((slot) => UNKEYABLE.has(context.slots.types[slot].kind));
  return withFilter(canRemember ? { ...estimate, kind: 'memo', input: plan, slots, parameters } : plan, late);
}

/** A plan that gives each group's rows together, if that costs no more than a hash table of groups would. */
function inGroupOrder(
  context: PlanningContext,
  { input, groups }: Aggregate,
  pushed: readonly Expr[],
  unsorted: Plan,
): Plan | undefined {
  if (!context.estimator || !groups.every(({ value }) => value.kind === 'slot')) return undefined;
  const isKey = ({ value }: Binding): boolean => {
    const origin = value.kind === 'slot' ? context.facts.originOf(value.slot) : undefined;
    return (
      origin !== undefined &&
      pathsOf(context.catalog, origin.scan.table).some(({ keys }) => keys[0].key === `#${origin.position}`)
    );
  };
  const [leading, others] = partition(groups, isKey);
  if (leading.length === 0) return undefined;
  const order = [...leading, ...others].map(({ value }) => ({ value, descending: false }));
  const sorted = context.plan(input, pushed, { order });
  return sorted.ordered && sorted.setup + sorted.cost <= unsorted.setup + unsorted.cost + unsorted.rows
    ? sorted
    : undefined;
}

function readsGroups(r: Relation): boolean {
  if (r.kind === 'join') return readsGroups(r.left) || readsGroups(r.right);
  if ('branches' in r) return r.branches.some((branch) => readsGroups(branch.relation));
  return r.kind === 'aggregate' || ('input' in r && readsGroups(r.input));
}

function planExtremes(context: PlanningContext, aggregate: Aggregate, pushed: readonly Expr[]): Plan | undefined {
  const { calls, groups, input } = aggregate;
  // Each end is a copy of the input, so ends within ends would multiply.
  if (calls.length === 0 || isVolatile(aggregate) || readsGroups(input)) return undefined;
  const ends: Plan[] = [];
  let goal: Goal | undefined;
  for (const { callee, args, filter } of calls) {
    if (!isExtreme({ callee }) || callee.gives === 'error' || hasSubquery(args[0])) return undefined;
    goal = { order: [{ value: args[0], descending: callee.facts.measure === 'max' }], limit: 'exact' };
    const end = context.plan(
      input,
      [...pushed, ...(filter ? splitCondition(filter) : []), negate(isNull(args[0]))],
      goal,
    );
    if (!end.ordered) return undefined;
    ends.push(end);
  }
  const anyRow = groups.length > 0 ? context.plan(input, pushed, goal) : undefined;
  const scans = Math.max(...ends.map((end) => end.scans), anyRow?.scans ?? 0);
  return { ...sumOf(ends), rows: 1, scans, ordered: true, kind: 'extremes', aggregate, ends, anyRow };
}
