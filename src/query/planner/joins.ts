/** Orders the members of a join: from each of a few first members, always add the one that looks best next. */
import { tableLayout } from '../../catalog/table-layout.js';
import type { Expr, Relation, Slot } from '../plan.js';
import { inline, isVolatile, partition, readsAny, readsOf, rowSetsOf } from './analysis.js';
import { type PlanningContext, compareScans, estimateOf, filtered, gated, loosened, sortCost } from './context.js';
import { type Member, joinGraphOf } from './join-graph.js';
import { type Goal, type Plan, ROWS_PER_SEEK, rescans } from './physical.js';
import { Placement, type Progress } from './placement.js';

/** Up to this many members, each is tried as the first. Beyond it, only the most promising few are. */
const EXHAUSTIVE_MEMBERS = 8;
const PROMISING_MEMBERS = 3;
/** Building a hash table, relative to only reading its rows. */
const BUILD_FACTOR = 4;

const ONE_ROW: Plan = {
  kind: 'source',
  source: { kind: 'values', slots: [], rows: [[]] },
  rows: 1,
  cost: 0,
  setup: 0,
  scans: 0,
};

interface Step {
  readonly member: number;
  readonly plan: Plan;
  /** For the right side of a left join, the conditions to test once rows of NULLs have been added. */
  readonly after: readonly Expr[];
  /** False if adding it would multiply the rows so far by rows that have nothing to do with them. */
  readonly related: boolean;
}

export function planJoin(context: PlanningContext, root: Relation, pushed: readonly Expr[], goal?: Goal): Plan {
  const { members, conditions, definitions } = joinGraphOf(context.facts, root, pushed);
  const order = goal?.order.map((key) => ({ ...key, value: inline(key.value, definitions) })) ?? [];
  const input = new JoinOrder(context, members, conditions, goal && { ...goal, order }).best();
  if (definitions.size === 0) return input;
  const bindings = [...definitions].map(([slot, value]) => ({ slot, value }));
  return { ...estimateOf(input), kind: 'project', input, bindings };
}

class JoinOrder {
  readonly #memberOf = new Map<Slot, number>();
  readonly #placement: Placement;
  readonly #isCorrelated: boolean;
  /** For each member, those that must come before it. */
  readonly #needs: readonly number[][];

  constructor(
    readonly context: PlanningContext,
    readonly members: readonly Member[],
    conditions: readonly Expr[],
    readonly goal: Goal | undefined,
  ) {
    members.forEach(({ relation, slots }, member) => {
      for (const slot of slots) this.#memberOf.set(slot, member);
      if (relation.kind !== 'scan') return;
      const { keyPositions } = tableLayout(context.catalog, relation.table);
      if (keyPositions.length === 1)
        context.distinctValues.set(slots[keyPositions[0]], context.tableRows(relation.table));
    });
    this.#placement = new Placement(conditions, this.#memberOf);
    this.#isCorrelated = readsFrom(conditions).some((slot) => !this.#memberOf.has(slot) && context.varies(slot));
    this.#needs = members.map(({ relation, on = [] }, member) =>
      readsFrom([relation, ...on])
        .flatMap((slot) => this.#memberOf.get(slot) ?? [])
        .filter((other) => other !== member),
    );
  }

  best(): Plan {
    let firsts = this.#steps(this.#placement.start(), []);
    // Changed rows and a recursion's last round are few, whatever they are joined to.
    const driving = firsts.filter(({ member, plan }) => {
      const { relation, on } = this.members[member];
      return !on && plan.scans === 0 && rowSetsOf(relation).length > 0;
    });
    if (driving.length > 0) firsts = driving;
    // A member with one row can only help the others, while the size of a group is a guess.
    const single = firsts.find(({ member, plan }) => !this.members[member].on && givesOneRow(plan));
    if (single && !this.goal?.order.length) firsts = [single];
    if (this.members.length > EXHAUSTIVE_MEMBERS) firsts = firsts.sort(compareSteps).slice(0, PROMISING_MEMBERS);
    const mustSort = (plan: Plan): boolean => !plan.ordered && (this.goal?.order.length ?? 0) > 0;
    const total = (plan: Plan): number => plan.setup + plan.cost + (mustSort(plan) ? sortCost(plan.rows) : 0);
    // A correlated join runs for each outer row, so a hash table built once beats any scan that is repeated.
    const repeats = (plan: Plan): number => Number(this.#isCorrelated && rescans(plan));
    const best = firsts
      .map((first) => this.#complete(first))
      .reduce((a, b) => ((repeats(b) - repeats(a) || compareScans(b, a) || total(b) - total(a)) < 0 ? b : a));
    return gated(best, this.#placement.gates);
  }

  #complete(first: Step): Plan {
    const progress = this.#placement.start();
    let plan = this.members[first.member].on ? this.#join(ONE_ROW, first) : first.plan;
    this.#placement.advance(first.member, progress);
    const known: (Step | undefined)[] = [];
    while (progress.joined.size < this.members.length) {
      const step = this.#steps(progress, known).reduce((a, b) => (compareSteps(b, a) < 0 ? b : a));
      plan = this.#join(plan, step);
      this.#placement.advance(step.member, progress);
      for (const member of this.#placement.neighboursOf(step.member)) known[member] = undefined;
    }
    return plan;
  }

  #steps(progress: Progress, known: (Step | undefined)[]): Step[] {
    const { joined } = progress;
    const steps: Step[] = [];
    for (let member = 0; member < this.members.length; member++) {
      if (joined.has(member) || !this.#needs[member].every((other) => joined.has(other))) continue;
      steps.push(
        (known[member] ??= this.#step(member, this.#placement.conditionsFor(member, progress), joined.size > 0)),
      );
    }
    return steps;
  }

  #step(member: number, conditions: readonly Expr[], inner: boolean): Step {
    const { context } = this;
    const { relation, on } = this.members[member];
    const [volatile, pushed] = on ? partition(on, isVolatile) : [[], conditions];
    const goal = inner || on ? undefined : this.#goalFor(member);
    const role = !inner ? 'first' : readsAny(relation, this.#memberOf) ? 'lateral' : 'inner';
    const plan = filtered(context.planMember(relation, pushed, role, goal), volatile);
    const isOutside = (slot: Slot): boolean => this.#memberOf.get(slot) !== member && context.varies(slot);
    const related = !inner || plan.rows <= 1 || readsFrom([relation, ...pushed]).some(isOutside);
    return {
      member,
      plan: goal || !plan.ordered ? plan : { ...plan, ordered: false },
      after: on ? conditions : [],
      related,
    };
  }

  /** A nested loop keeps the order of its first member. */
  #goalFor(member: number): Goal | undefined {
    const { goal } = this;
    const others = { has: (slot: Slot) => (this.#memberOf.get(slot) ?? member) !== member };
    if (!goal || goal.order.some(({ value }) => readsAny(value, others) || isVolatile(value))) return undefined;
    return this.members.length === 1 ? goal : loosened(goal);
  }

  #join(left: Plan, { member, plan: right, after }: Step): Plan {
    const { on, slots } = this.members[member];
    const openings = Math.max(left.rows, 1);
    let cost = openings * right.cost;
    const indexed = right.kind === 'hash' ? right.direct?.seeksIn : undefined;
    if (right.kind === 'hash' && indexed && openings > this.context.tableRows(indexed.table) / ROWS_PER_SEEK) {
      cost = Math.min(cost, right.input.cost * BUILD_FACTOR + openings * (1 + right.rows));
    }
    const loop: Plan = {
      kind: 'loop',
      left,
      right,
      nullable: on && slots,
      rows: Math.min(left.rows * (on ? Math.max(right.rows, 1) : right.rows), Number.MAX_SAFE_INTEGER),
      cost: left.cost + cost,
      setup: left.setup + right.setup,
      scans: left.scans + right.scans,
      ordered: left.ordered,
    };
    return filtered(loop, after);
  }
}

function givesOneRow(plan: Plan): boolean {
  if (plan.kind === 'scan') return plan.access.unique && plan.access.matches.every(({ kind }) => kind === 'value');
  if (plan.kind === 'filter' || plan.kind === 'project' || plan.kind === 'gate') return givesOneRow(plan.input);
  if (plan.kind === 'hash' && plan.direct) return givesOneRow(plan.direct.plan);
  return plan.kind === 'shortcut';
}

function readsFrom(nodes: readonly (Expr | Relation)[]): Slot[] {
  return nodes.flatMap((node) => readsOf(node));
}

function compareSteps(a: Step, b: Step): number {
  return (
    Number(b.related) - Number(a.related) ||
    compareScans(a.plan, b.plan) ||
    a.plan.rows - b.plan.rows ||
    a.plan.cost - b.plan.cost
  );
}
