/** The steps from which any order of a join is made: planning one member, and adding it to those before. */
import type { Expr, Relation, Slot } from '../plan.js';
import { isVolatile, partition, readsAny, readsOf } from '../properties/reads.js';
import { type PlanningContext, buildCostOf, loosened, withFilter } from './context.js';
import type { Member } from './join-graph.js';
import { type Goal, type Plan, type PlanOf, ROWS_PER_SEEK, isOptional } from './physical.js';
import { type Progress, Placement } from './placement.js';

/** If a hash table is expected to pay, it waits for only this share of the seeks that would prove it. */
const EXPECTED_PATIENCE = 1 / 16;

const ONE_ROW: Plan = {
  kind: 'source',
  source: { kind: 'values', slots: [], rows: [[]] },
  rows: 1,
  cost: 0,
  setup: 0,
  scans: 0,
};

export interface JoinStep {
  readonly member: number;
  readonly plan: Plan;
  /** For the right side of a left join, the conditions to test once rows of NULLs have been added. */
  readonly after: readonly Expr[];
  /** False if adding it would multiply the rows so far by rows that have nothing to do with them. */
  readonly related: boolean;
}

function readsFrom(nodes: readonly (Expr | Relation)[]): Slot[] {
  return nodes.flatMap((node) => readsOf(node));
}

export function membersBySlot(members: readonly Member[]): Map<Slot, number> {
  return new Map(members.flatMap(({ slots }, member) => slots.map((slot) => [slot, member] as const)));
}

export class JoinSteps {
  readonly placement: Placement;
  readonly isCorrelated: boolean;
  readonly #memberOf: ReadonlyMap<Slot, number>;
  /** For each member, those that must come before it. */
  readonly #needs: readonly number[][];

  constructor(
    readonly context: PlanningContext,
    readonly members: readonly Member[],
    conditions: readonly Expr[],
  ) {
    this.#memberOf = membersBySlot(members);
    this.placement = new Placement(conditions, this.#memberOf);
    this.isCorrelated = readsFrom(conditions).some((slot) => !this.#memberOf.has(slot) && context.varies(slot));
    this.#needs = members.map(({ relation, on = [] }, member) =>
      readsFrom([relation, ...on])
        .flatMap((slot) => this.#memberOf.get(slot) ?? [])
        .filter((other) => other !== member),
    );
  }

  /** The members that may come next. */
  candidates({ joined }: Progress): number[] {
    return this.#needs.flatMap((needs, member) =>
      !joined.has(member) && needs.every((other) => joined.has(other)) ? member : [],
    );
  }

  /** Only a first member is asked for the join's goal. */
  step(member: number, conditions: readonly Expr[], inner: boolean, joinGoal: Goal | undefined): JoinStep {
    const { context } = this;
    const { relation, on } = this.members[member];
    const [volatile, pushed] = on ? partition(on, isVolatile) : [[], conditions];
    const goal = inner || on ? undefined : this.#goalFor(member, joinGoal);
    const role = !inner ? 'first' : readsAny(relation, this.#memberOf) ? 'lateral' : 'inner';
    const plan = withFilter(context.planMember(relation, pushed, role, goal), volatile);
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
  #goalFor(member: number, goal: Goal | undefined): Goal | undefined {
    const others = { has: (slot: Slot) => (this.#memberOf.get(slot) ?? member) !== member };
    if (!goal || goal.order.some(({ value }) => readsAny(value, others) || isVolatile(value))) return undefined;
    return this.members.length === 1 ? goal : loosened(goal);
  }

  /** `left` is undefined for the first member. */
  join(left: Plan | undefined, step: JoinStep): Plan {
    const { on, slots } = this.members[step.member];
    if (!left) return on ? this.join(ONE_ROW, step) : step.plan;
    const openings = Math.max(left.rows, 1);
    const [right, cost] =
      step.plan.kind === 'hash' ? this.#seeksOrTable(step.plan, openings) : [step.plan, openings * step.plan.cost];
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
    return withFilter(loop, step.after);
  }

  /** With the cost of all its openings. */
  #seeksOrTable(hash: PlanOf<'hash'>, openings: number): [Plan, number] {
    const { direct, input } = hash;
    const ofSeeks = openings * hash.cost;
    if (!direct || !isOptional(hash)) return [hash, ofSeeks];
    const ofTable = input.cost + buildCostOf(this.context, input.rows) + openings * (1 + hash.rows);
    if (direct.breakEven === undefined) {
      const isBuilt = openings > this.context.tableRows(direct.seeksIn!.table) / ROWS_PER_SEEK;
      return [hash, isBuilt ? Math.min(ofSeeks, ofTable) : ofSeeks];
    }
    if (ofSeeks <= ofTable) return [hash, ofSeeks];
    const breakEven = direct.breakEven * EXPECTED_PATIENCE;
    return [{ ...hash, direct: { ...direct, breakEven, expectsTable: true } }, ofTable];
  }
}
