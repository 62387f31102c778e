/**
 * Orders a join by estimated cost. Each round adds one member to every partial plan, and keeps the cheapest way to each
 * set of members. A condition with a subquery is placed by cost too: it may lead to a member's rows, or wait until later
 * members have left fewer rows to ask it about.
 */
import { BOOLEAN } from '../../values/types.js';
import { conjoin, conjuncts, hasSubquery } from '../plan-walk.js';
import type { Expr, Slot } from '../plan.js';
import { partition, readsOf } from '../properties/reads.js';
import { termsOf } from './conditions.js';
import { type PlanningContext, gated, loosened, withFilter } from './context.js';
import type { Estimator } from './estimator.js';
import type { Member } from './join-graph.js';
import { type JoinStep, JoinSteps, membersBySlot } from './join-steps.js';
import { type Goal, type Plan, costFor } from './physical.js';
import type { Progress } from './placement.js';

export const MOST_SEARCHED_MEMBERS = 16;
/** The partial plans that go on to the next round. */
const MOST_PARTIALS = 32;
/** Unrelated members are joined before related ones only if that gives at most this many rows. */
const SMALL_PRODUCT = 100;
/** A guess at how often a correlated join is opened, which spreads its one-time work. */
const OPENINGS = 1000;

interface PartialPlan {
  readonly plan: Plan | undefined;
  readonly progress: Progress;
  /** The conditions with subqueries that are yet to be tested. */
  readonly waiting: readonly Expr[];
}

export function searchJoinOrders(
  context: PlanningContext,
  estimator: Estimator,
  members: readonly Member[],
  conditions: readonly Expr[],
  goal: Goal | undefined,
): Plan {
  const memberOf = membersBySlot(members);
  const membersRead = (e: Expr): number[] => [...new Set(readsOf(e).flatMap((slot) => memberOf.get(slot) ?? []))];
  const [costly, plain] = partition(conditions, (e) => hasSubquery(e) && membersRead(e).length > 0);
  const implied = plain.flatMap((condition) => {
    const restrictions = membersRead(condition).length > 1 ? restrictionsWithin(condition, members) : [];
    estimator.noteImplied(condition, restrictions);
    return restrictions;
  });
  const steps = new JoinSteps(context, members, [...plain, ...implied]);
  const { placement } = steps;
  const setupShare = steps.isCorrelated ? 1 / OPENINGS : 1;
  // Rows may be rejected after the first member has given them.
  const firstGoals = [costly.length > 0 ? loosened(goal) : goal, ...(goal && members.length > 1 ? [undefined] : [])];

  function withReadyConditions(partial: PartialPlan): PartialPlan {
    const [ready, waiting] = partition(partial.waiting, (e) =>
      membersRead(e).every((member) => partial.progress.joined.has(member)),
    );
    let { plan } = partial;
    if (!plan || ready.length === 0) return partial;
    for (const condition of ready) {
      const work = estimator.subqueryWork(condition);
      const { rows, cost, setup } = plan;
      plan = {
        ...withFilter(plan, [condition]),
        rows: rows * estimator.share([condition]),
        cost: cost + rows * work.cost,
        setup: setup + work.setup,
      } as Plan;
    }
    return { ...partial, plan, waiting };
  }

  /** The ways to plan a member: by its plain conditions, or led by one with a subquery. */
  function* waysToAdd(member: number, { progress, waiting }: PartialPlan): Generator<[JoinStep, readonly Expr[]]> {
    const isInner = progress.joined.size > 0;
    const ready = placement.conditionsFor(member, progress);
    const own = new Set<Slot>(members[member].slots);
    for (const wanted of isInner ? [undefined] : firstGoals) {
      const unled = steps.step(member, ready, isInner, wanted);
      yield [unled, waiting];
      for (const condition of members[member].on ? [] : waiting) {
        const read = membersRead(condition);
        if (!read.includes(member) || read.some((other) => other !== member && !progress.joined.has(other))) continue;
        if (termsOf(condition, own).length === 0) continue;
        const led = steps.step(member, [...ready, condition], isInner, wanted);
        if (
          led.plan.rows >= unled.plan.rows ||
          (led.plan.kind === 'scan' && led.plan.access.matches.length === 0 && !led.plan.access.bounds)
        )
          continue;
        const isSettled =
          led.plan.kind === 'scan' && condition.kind === 'any' && !led.plan.conditions.includes(condition);
        const cost =
          led.plan.cost + (isSettled ? 0 : Math.max(led.plan.rows, 1) * estimator.subqueryWork(condition).cost);
        yield [{ ...led, plan: { ...led.plan, cost } }, waiting.filter((each) => each !== condition)];
      }
    }
  }

  function* extensions(partial: PartialPlan): Generator<PartialPlan> {
    const ways = steps.candidates(partial.progress).flatMap((member) => [...waysToAdd(member, partial)]);
    const hasRelated = ways.some(([step]) => step.related);
    for (const [step, waiting] of ways) {
      const plan = steps.join(partial.plan, step);
      if (hasRelated && !step.related && plan.rows > SMALL_PRODUCT) continue;
      const progress = { joined: new Set(partial.progress.joined), anchors: new Map(partial.progress.anchors) };
      placement.advance(step.member, progress);
      const extended = { plan, progress, waiting };
      const tested = withReadyConditions(extended);
      yield tested;
      if (tested !== extended && progress.joined.size < members.length) yield extended;
    }
  }

  const promise = ({ plan }: PartialPlan): number => plan!.setup * setupShare + plan!.cost + plan!.rows;
  const total = ({ plan }: PartialPlan): number => plan!.setup * setupShare + costFor(plan!, goal);
  let partials: PartialPlan[] = [{ plan: undefined, progress: placement.start(), waiting: costly }];
  for (let round = 1; round <= members.length; round++) {
    const best = new Map<string, PartialPlan>();
    const measure = round === members.length ? total : promise;
    for (const partial of partials.flatMap((each) => [...extensions(each)])) {
      const { plan, progress, waiting } = partial;
      const isOrdered = plan!.ordered === true && (goal?.order.length ?? 0) > 0;
      const name = `${[...progress.joined].sort()} ${waiting.map((each) => costly.indexOf(each))} ${isOrdered}`;
      if (!best.has(name) || measure(partial) < measure(best.get(name)!)) best.set(name, partial);
    }
    partials = [...best.values()].sort((a, b) => total(a) + a.plan!.rows - total(b) - b.plan!.rows);
    partials = partials.slice(0, MOST_PARTIALS);
  }
  return gated(partials.reduce((a, b) => (total(b) < total(a) ? b : a)).plan!, placement.gates);
}

/** `(a.x = 1 AND b.y = 2) OR (a.x = 3 AND b.y = 4)` implies `a.x = 1 OR a.x = 3`, which can be tested on `a` alone. */
function restrictionsWithin(condition: Expr, members: readonly Member[]): Expr[] {
  if (condition.kind !== 'or') return [];
  const arms = condition.args.map((arm) => conjuncts(arm).filter(cannotFail));
  const all = new Set(members.flatMap(({ slots }) => slots));
  return members.flatMap(({ slots }): Expr[] => {
    const isLocal = (e: Expr): boolean => {
      const read = readsOf(e).filter((slot) => all.has(slot));
      return read.length > 0 && read.every((slot) => slots.includes(slot));
    };
    const parts = arms.map((arm) => arm.filter(isLocal));
    return parts.every((part) => part.length > 0) ? [{ kind: 'or', type: BOOLEAN, args: parts.map(conjoin) }] : [];
  });
}

const PLAIN_KINDS: ReadonlySet<Expr['kind']> = new Set(['compare', 'in', 'and', 'or', 'not', 'is null'] as const);

/** An implied condition is tested on rows that the query as written never tests it on. */
function cannotFail(e: Expr): boolean {
  if (e.kind === 'slot' || e.kind === 'constant') return true;
  const isPlainLike = e.kind === 'call' && e.callee.name === 'like' && e.args.slice(1).every(isPlainPattern);
  return 'args' in e && (isPlainLike || PLAIN_KINDS.has(e.kind)) && e.args.every(cannotFail);
}

function isPlainPattern(e: Expr): boolean {
  return e.kind === 'constant' && typeof e.value === 'string' && /^[^\\]{2,100}$/.test(e.value);
}
