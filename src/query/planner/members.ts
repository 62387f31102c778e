/** Plans one member of a join, and decides whether opening it again and again calls for a hash table. */
import { visibleSlots } from '../plan-walk.js';
import type { Expr, Relation, Slot } from '../plan.js';
import { isVolatile, partition, readsAny, readsOf, rowSetsOf } from '../properties/reads.js';
import { hashKeysOf } from './conditions.js';
import {
  type PlanningContext,
  type Role,
  buildCostOf,
  cheapFirst,
  compareScans,
  estimateOf,
  gated,
  rowsAfter,
} from './context.js';
import { planOperator } from './operators.js';
import { type Goal, type Plan, type PlanOf, rescans } from './physical.js';

export function planMember(
  context: PlanningContext,
  relation: Relation,
  conditions: readonly Expr[],
  role: Role,
  goal?: Goal,
): Plan {
  const own = new Set(visibleSlots(relation));
  const [local, gates] = partition(conditions, (e) => readsAny(e, own));
  const plan = context.alternative?.(context, relation, local, goal);
  return gated(plan ?? chooseMethod(context, relation, own, local, role, goal), gates);
}

/** After this many direct openings, a table would have cost no more. */
function breakEvenOf(table: Plan, direct: Plan): number {
  return table.setup / Math.max(direct.cost - table.cost, 1);
}

function chooseMethod(
  context: PlanningContext,
  relation: Relation,
  own: ReadonlySet<Slot>,
  conditions: readonly Expr[],
  role: Role,
  goal: Goal | undefined,
): Plan {
  const { estimator } = context;
  const inner = role !== 'first';
  const outside = { has: (slot: Slot) => !own.has(slot) && context.varies(slot) };
  const varies = (node: Expr | Relation): boolean => readsAny(node, outside) || rowSetsOf(node).length > 0;
  const [varying, steady] = partition(conditions, varies);
  const { keys, rest } = hashKeysOf(varying, own, (e) => !varies(e));
  const hashed = (): PlanOf<'hash'> => {
    const input = planOperator(context, relation, steady);
    const shares = keys.map(({ probe }) => (probe.kind === 'slot' && context.distinctValues.get(probe.slot)) || 100);
    const keyed = varying.filter((each) => !rest.includes(each));
    const matching = estimator ? input.rows * estimator.share(keyed, own) : input.rows / Math.max(1, ...shares);
    return {
      kind: 'hash',
      input,
      slots: [...own],
      keys,
      conditions: cheapFirst(rest),
      dependencies: context.dependenciesOf(relation),
      rows: estimator ? matching * estimator.share(rest, own) : rowsAfter(matching, rest),
      cost: 1 + matching,
      setup: input.setup + input.cost + buildCostOf(context, input.rows),
      scans: input.scans,
    };
  };

  if (!inner && varying.length === 0) return planOperator(context, relation, conditions, goal);
  // Stored rows are the only way to join a volatile member without computing it anew for each row.
  if (isVolatile(relation) && role !== 'lateral' && (inner || !varies(relation))) return hashed();
  const direct = planOperator(context, relation, conditions, goal);
  if (readsAny(relation, outside) || (direct.ordered && (goal?.order.length ?? 0) > 0)) return direct;

  if (relation.kind !== 'scan') {
    if (!inner && rowSetsOf(relation).length > 0 && keys.length === 0) return direct;
    const table = hashed();
    const isCheaper = direct.cost < table.input.cost && !(keys.length > 0 && rescans(direct));
    if ((compareScans(direct, table.input) || (isCheaper ? -1 : 1)) >= 0) return table;
    if (!estimator || keys.length === 0 || rowSetsOf(relation).length > 0) return direct;
    return {
      ...table,
      ...estimateOf(direct),
      ordered: false,
      direct: { plan: direct, breakEven: breakEvenOf(table, direct) },
    };
  }
  if (context.advising || direct.kind === 'source') return direct;
  const isOuter = (e: Expr): boolean => readsOf(e).some((slot) => outside.has(slot));
  const access = direct.kind === 'scan' ? direct.access : undefined;
  const seeks = access?.matches.some((match) => match.kind === 'value' && isOuter(match.value));
  const table = hashed();
  if (seeks) {
    const leavesNothing = rest.length === 0 || (estimator !== undefined && !access!.bounds);
    if (keys.length === 0 || !leavesNothing || table.input.kind !== 'scan') return direct;
    const timing = estimator
      ? { breakEven: breakEvenOf(table, direct) }
      : { isPartial: !access!.unique && keys.length > access!.matches.length };
    return { ...table, ...estimateOf(direct), ordered: false, direct: { plan: direct, seeksIn: relation, ...timing } };
  }
  const narrows = compareScans(direct, table.input) < 0 || access?.bounds?.some(({ value }) => isOuter(value));
  if ((narrows && (keys.length === 0 || direct.scans === 0)) || (access?.unique && direct.rows <= 1)) return direct;
  // A first member may well be opened only once, and then the table is never built.
  return { ...table, ...(inner || estimator ? {} : estimateOf(direct)), ordered: false, direct: { plan: direct } };
}
