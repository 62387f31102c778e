/** Plans each kind of relation that a join takes whole, handing down the conditions that may go further. */
import { hasIdentityEquality } from '../../values/compare.js';
import { count } from '../plan-build.js';
import { TRUE, visibleSlots } from '../plan-walk.js';
import type { Expr, Join, Relation, Window } from '../plan.js';
import { respectsGrouping } from '../properties/demand.js';
import { domainOf } from '../properties/equality.js';
import { identityOf, inline, isVolatile, partition, readsAny } from '../properties/reads.js';
import { planAggregate } from './aggregates.js';
import { hashKeysOf, splitCondition, termFits, termsOf } from './conditions.js';
import { type PlanningContext, estimateOf, loosened, sumOf, withFilter } from './context.js';
import { type Goal, type Plan, costFor, sortCost } from './physical.js';
import { planScan } from './scans.js';

type Of<Kind extends Relation['kind']> = Extract<Relation, { kind: Kind }>;

/** Guesses, for what no table's size tells. */
const GENERATED_ROWS = 10;
const LIMITED_ROWS = 10;
const RECURSION_ROUNDS = 10;

export function planOperator(context: PlanningContext, r: Relation, conditions: readonly Expr[], goal?: Goal): Plan {
  switch (r.kind) {
    case 'scan':
      return planScan(context, r, conditions, goal);
    case 'aggregate':
      return planAggregate(context, r, conditions);
    case 'values':
    case 'rows':
    case 'generate': {
      const rows = r.kind === 'values' ? r.rows.length : r.kind === 'rows' ? 1 : GENERATED_ROWS;
      return withFilter({ kind: 'source', source: r, rows, cost: rows, setup: 0, scans: 0 }, conditions);
    }
    case 'filter':
      return planFilter(context, r, conditions, goal);
    case 'project':
      return planProject(context, r, conditions, goal);
    case 'join':
      return planWholeJoin(context, r, conditions, goal);
    case 'sort': {
      const input = context.plan(r.input, conditions, {
        order: r.keys,
        limit: goal?.order.length ? undefined : goal?.limit,
      });
      if (input.ordered && !r.keys.some(({ value }) => isVolatile(value))) return { ...input, ordered: false };
      const estimate = { ...estimateOf(input), cost: input.cost + sortCost(input.rows), ordered: false };
      return { ...estimate, kind: 'sort', input, slots: visibleSlots(r.input), keys: r.keys };
    }
    case 'limit':
      return withFilter(planLimit(context, r), conditions);
    case 'distinct':
      return planDistinct(context, r, conditions);
    case 'window':
      return planWindow(context, r, conditions);
    case 'lock': {
      const input = context.plan(r.input, conditions, loosened(goal));
      return { ...estimateOf(input), kind: 'lock', input, targets: r.targets };
    }
    case 'union':
    case 'intersect':
    case 'except':
    case 'recursive':
    case 'shared':
      return planBranches(context, r, conditions);
  }
}

/** A volatile condition stays where it was written, and is tested once for each row that the others let through. */
function planFilter(context: PlanningContext, r: Of<'filter'>, conditions: readonly Expr[], goal?: Goal): Plan {
  if (!isVolatile(r.condition)) return context.plan(r, conditions, goal);
  const [volatile, stable] = partition(splitCondition(r.condition), isVolatile);
  return withFilter(context.plan(r.input, [...stable, ...conditions], loosened(goal)), volatile);
}

function planProject(context: PlanningContext, r: Of<'project'>, conditions: readonly Expr[], goal?: Goal): Plan {
  const [stable, opaque] = partition(r.bindings, ({ slot, value }) => context.facts.canInline(slot, value));
  if (opaque.length === 0) return context.plan(r, conditions, goal);
  const unknown = new Set(opaque.map(({ slot }) => slot));
  const values = new Map(stable.map(({ slot, value }) => [slot, value]));
  const [late, early] = partition(conditions, (e) => readsAny(e, unknown));
  const canOrder = goal !== undefined && !goal.order.some(({ value }) => readsAny(value, unknown));
  const order = goal?.order.map((key) => ({ ...key, value: inline(key.value, values) })) ?? [];
  const input = context.plan(
    r.input,
    early.flatMap((e) => splitCondition(inline(e, values))),
    canOrder ? loosened({ ...goal, order }) : undefined,
  );
  const ordered = canOrder && input.ordered;
  return withFilter({ ...estimateOf(input), ordered, kind: 'project', input, bindings: r.bindings }, late);
}

function planWholeJoin(context: PlanningContext, r: Join, conditions: readonly Expr[], goal?: Goal): Plan {
  if (r.type === 'inner' && isVolatile(r.on)) {
    return planFilter(context, { kind: 'filter', input: { ...r, on: TRUE }, condition: r.on }, conditions, goal);
  }
  if (r.type !== 'full') return context.plan(r, conditions, goal);
  const left = context.plan(r.left, []);
  const right = context.plan(r.right, []);
  const leftSlots = visibleSlots(r.left);
  const rightSlots = visibleSlots(r.right);
  const onLeft = new Set(leftSlots);
  const { keys, rest } = hashKeysOf(splitCondition(r.on), new Set(rightSlots), (e) => !readsAny(e, onLeft));
  const estimate = sumOf([left, right]);
  return withFilter(
    { ...estimate, kind: 'full join', left, right, leftSlots, rightSlots, keys, conditions: rest },
    conditions,
  );
}

/** `before` has conditions that the rows pass before they are counted. */
function planLimit(
  context: PlanningContext,
  { input: relation, count, offset }: Of<'limit'>,
  before: readonly Expr[] = [],
): Plan {
  const goal: Goal | undefined = count && { order: [], limit: 'exact' };
  const input = context.plan(relation, before, goal);
  const isStreamed = context.estimator !== undefined && !needsAllRows(input);
  const cost = isStreamed ? costFor(input, goal) : input.cost;
  const most = count?.kind === 'constant' && count.value !== null ? Number(count.value) : LIMITED_ROWS;
  const rows = count ? Math.min(input.rows, Math.max(most, 0)) : input.rows;
  return { ...estimateOf(input), rows, cost, ordered: false, kind: 'limit', input, count, offset };
}

function needsAllRows(plan: Plan): boolean {
  if (plan.kind === 'project' || plan.kind === 'filter' || plan.kind === 'gate') return needsAllRows(plan.input);
  return plan.kind === 'sort' || plan.kind === 'aggregate' || plan.kind === 'window';
}

/** A condition on the keys alone takes or leaves all the rows with one key, so it may go first. */
function splitByKeys(r: Relation, keys: readonly Expr[], conditions: readonly Expr[]): [early: Expr[], late: Expr[]] {
  const types = new Map(keys.flatMap((key) => (key.kind === 'slot' ? [[key.slot, key.type] as const] : [])));
  const others = new Set(visibleSlots(r).filter((slot) => !types.has(slot)));
  const exact = new Set(keys.filter((key) => hasIdentityEquality(key.type) && !isVolatile(key)).map(identityOf));
  const readsOnlyKeys = (e: Expr): boolean =>
    !readsAny(e, others) || exact.has(identityOf(e)) || ('args' in e && e.args.every(readsOnlyKeys));
  return partition(conditions, (e) => readsOnlyKeys(e) && respectsGrouping(e, types));
}

function planDistinct(context: PlanningContext, r: Of<'distinct'>, conditions: readonly Expr[]): Plan {
  const [early, late] = splitByKeys(r, r.keys, conditions);
  const slots = visibleSlots(r.input);
  const terms = early.flatMap((e) => termsOf(e, new Set(slots))).filter(({ kind }) => kind === 'value');
  const isFixed = (key: Expr): boolean =>
    terms.some((term) => identityOf(term.target) === identityOf(key) && termFits(term, domainOf(key.type)));
  if (r.keys.every(isFixed) && !isVolatile(r))
    return withFilter(planLimit(context, { kind: 'limit', input: r.input, count: count(1) }, early), late);
  const input = context.plan(r.input, early);
  return withFilter({ ...estimateOf(input), ordered: false, kind: 'distinct', input, slots, keys: r.keys }, late);
}

function planWindow(context: PlanningContext, window: Window, conditions: readonly Expr[]): Plan {
  const [early, late] = splitByKeys(window, window.partition, conditions);
  const keys = [...window.partition.map((value) => ({ value, descending: false, nullsFirst: false })), ...window.order];
  const input =
    keys.length === 0
      ? context.plan(window.input, early)
      : planOperator(context, { kind: 'sort', input: window.input, keys }, early);
  const estimate = { ...estimateOf(input), cost: input.cost + input.rows, ordered: false };
  return withFilter({ ...estimate, kind: 'window', input, slots: visibleSlots(window.input), window }, late);
}

function planBranches(
  context: PlanningContext,
  r: Extract<Relation, { branches: unknown }>,
  conditions: readonly Expr[],
): Plan {
  const types = new Map(r.slots.map((slot) => [slot, context.slots.types[slot]]));
  const opaque = new Set(
    r.slots.filter((slot, i) => r.branches.some(({ outputs }) => !context.facts.canInline(slot, outputs[i]))),
  );
  const canPush = (e: Expr): boolean =>
    r.kind !== 'recursive' &&
    r.kind !== 'shared' &&
    !readsAny(e, opaque) &&
    (r.kind === 'union' || respectsGrouping(e, types));
  const [early, late] = partition(conditions, canPush);
  const branches = r.branches.map(({ relation, outputs }) => {
    const values = new Map(r.slots.map((slot, i) => [slot, outputs[i]]));
    const pushed = early.flatMap((e) => splitCondition(inline(e, values)));
    return { plan: context.plan(relation, pushed), outputs };
  });
  const total = sumOf(branches.map(({ plan }) => plan));
  const rounds = r.kind === 'recursive' ? RECURSION_ROUNDS : 1;
  const estimate = { ...total, rows: total.rows * rounds, cost: total.cost * rounds };
  return withFilter({ ...estimate, kind: 'set', relation: r, branches }, late);
}
