/** Plans a join. Without statistics: from each of a few first members, always add the one that looks best next. */
import { tableLayout } from '../../catalog/table-layout.js';
import type { Expr, Relation } from '../plan.js';
import { inline, rowSetsOf } from '../properties/reads.js';
import { type PlanningContext, compareScans, estimateOf, gated } from './context.js';
import { joinGraphOf } from './join-graph.js';
import { MOST_SEARCHED_MEMBERS, searchJoinOrders } from './join-search.js';
import { type JoinStep, JoinSteps } from './join-steps.js';
import { type Goal, type Plan, rescans, sortCost } from './physical.js';
import type { Progress } from './placement.js';

/** Up to this many members, each is tried as the first. Beyond it, only the most promising few are. */
const EXHAUSTIVE_MEMBERS = 8;
const PROMISING_MEMBERS = 3;

export function planJoin(context: PlanningContext, root: Relation, pushed: readonly Expr[], wanted?: Goal): Plan {
  const { members, conditions, definitions } = joinGraphOf(context, root, pushed);
  const order = wanted?.order.map((key) => ({ ...key, value: inline(key.value, definitions) })) ?? [];
  const goal = wanted && { ...wanted, order };
  for (const { relation, slots } of members) {
    if (relation.kind !== 'scan') continue;
    const { keyPositions } = tableLayout(context.catalog, relation.table);
    if (keyPositions.length === 1)
      context.distinctValues.set(slots[keyPositions[0]], context.tableRows(relation.table));
  }
  const input =
    context.estimator && members.length <= MOST_SEARCHED_MEMBERS
      ? searchJoinOrders(context, context.estimator, members, conditions, goal)
      : new GreedyOrder(new JoinSteps(context, members, conditions), goal).best();
  if (definitions.size === 0) return input;
  const bindings = [...definitions].map(([slot, value]) => ({ slot, value }));
  return { ...estimateOf(input), kind: 'project', input, bindings };
}

class GreedyOrder {
  constructor(
    readonly steps: JoinSteps,
    readonly goal: Goal | undefined,
  ) {}

  best(): Plan {
    const { members, placement, isCorrelated } = this.steps;
    let firsts = this.#next(placement.start(), []);
    // Changed rows and a recursion's last round are few, whatever they are joined to.
    const driving = firsts.filter(({ member, plan }) => {
      const { relation, on } = members[member];
      return !on && plan.scans === 0 && rowSetsOf(relation).length > 0;
    });
    if (driving.length > 0) firsts = driving;
    // A member with one row can only help the others, while the size of a group is a guess.
    const single = firsts.find(({ member, plan }) => !members[member].on && givesOneRow(plan));
    if (single && !this.goal?.order.length) firsts = [single];
    if (members.length > EXHAUSTIVE_MEMBERS) firsts = firsts.sort(compareSteps).slice(0, PROMISING_MEMBERS);
    const mustSort = (plan: Plan): boolean => !plan.ordered && (this.goal?.order.length ?? 0) > 0;
    const total = (plan: Plan): number => plan.setup + plan.cost + (mustSort(plan) ? sortCost(plan.rows) : 0);
    // A correlated join runs for each outer row, so a hash table built once beats any scan that is repeated.
    const repeats = (plan: Plan): number => Number(isCorrelated && rescans(plan));
    const best = firsts
      .map((first) => this.#complete(first))
      .reduce((a, b) => ((repeats(b) - repeats(a) || compareScans(b, a) || total(b) - total(a)) < 0 ? b : a));
    return gated(best, placement.gates);
  }

  #complete(first: JoinStep): Plan {
    const { members, placement } = this.steps;
    const progress = placement.start();
    let plan = this.steps.join(undefined, first);
    placement.advance(first.member, progress);
    const known: (JoinStep | undefined)[] = [];
    while (progress.joined.size < members.length) {
      const step = this.#next(progress, known).reduce((a, b) => (compareSteps(b, a) < 0 ? b : a));
      plan = this.steps.join(plan, step);
      placement.advance(step.member, progress);
      for (const member of placement.neighboursOf(step.member)) known[member] = undefined;
    }
    return plan;
  }

  #next(progress: Progress, known: (JoinStep | undefined)[]): JoinStep[] {
    const { steps, goal } = this;
    const plan = (member: number): JoinStep =>
      steps.step(member, steps.placement.conditionsFor(member, progress), progress.joined.size > 0, goal);
    return steps.candidates(progress).map((member) => (known[member] ??= plan(member)));
  }
}

function givesOneRow(plan: Plan): boolean {
  if (plan.kind === 'scan') return plan.access.unique && plan.access.matches.every(({ kind }) => kind === 'value');
  if (plan.kind === 'filter' || plan.kind === 'project' || plan.kind === 'gate') return givesOneRow(plan.input);
  if (plan.kind === 'hash' && plan.direct) return givesOneRow(plan.direct.plan);
  return plan.kind === 'shortcut';
}

function compareSteps(a: JoinStep, b: JoinStep): number {
  return (
    Number(b.related) - Number(a.related) ||
    compareScans(a.plan, b.plan) ||
    a.plan.rows - b.plan.rows ||
    a.plan.cost - b.plan.cost
  );
}
