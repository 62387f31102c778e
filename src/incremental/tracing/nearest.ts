/**
 * Subqueries that look along an order, and stop at the first rows that they meet.
 *
 *   (SELECT balance FROM entry b WHERE b.account = e.account AND b.seq < e.seq ORDER BY b.seq DESC LIMIT 1)
 *
 * A changed `b` lies before every later `e`, but only up to the next `b` is it the one that they meet. So the driver
 * looks up that next row, and the probe ends there. EXISTS is the same from the other side: a row that comes or goes
 * matters only beyond the furthest row of the other state.
 */
import { filtered, not } from '../../query/plan-build.js';
import {
  TRUE,
  cloneRelation,
  conjuncts,
  hasSubquery,
  isNull,
  relabel,
  slotExpr,
  substitute,
  visitPlan,
} from '../../query/plan-walk.js';
import type { Expr, Relation, Slot, SlotAllocator, SortKey } from '../../query/plan.js';
import { domainOf } from '../../query/properties/equality.js';
import { identityOf } from '../../query/properties/reads.js';
import { BIGINT } from '../../values/types.js';
import { type Correlated, type Correlation, asCorrelation, inState, splitCorrelated } from '../shapes.js';
import { type Sign, type Trace, learn, pinnedValue } from './trace.js';

/** A subquery that is tied to the outer row by equalities and by one bound. */
export interface Bounded extends Correlated {
  readonly bound: Correlation;
}

/** True of `a < x OR (a = x AND …)` for the bound `a <= x`: the rest of a comparison of rows. */
function onlyBreaksTies(
  condition: Expr,
  { inner, operator, outer, condition: { as } }: Correlation,
  slots: ReadonlySet<Slot>,
): boolean {
  const isStrictBound = (arm: Expr): boolean => {
    const found = asCorrelation(arm, slots);
    return (
      found?.operator === operator[0] &&
      domainOf(found.condition.as) === domainOf(as) &&
      identityOf(found.inner) === identityOf(inner) &&
      identityOf(found.outer) === identityOf(outer)
    );
  };
  return condition.kind === 'or' && condition.args.some((arm) => conjuncts(arm).every(isStrictBound));
}

export function asBounded(relation: Relation): Bounded | undefined {
  const correlated = splitCorrelated(relation);
  const [first, ...rest] = correlated?.others ?? [];
  const bound = first && asCorrelation(first, correlated!.outer);
  if (!correlated || !bound || !/^[<>]=?$/.test(bound.operator)) return undefined;
  return rest.every((condition) => onlyBreaksTies(condition, bound, correlated.outer))
    ? { ...correlated, bound }
    : undefined;
}

/** True if the rows that come first in this order are those nearest to the outer value. */
function startsAtBound({ closed, bound }: Bounded, { value, descending }: Omit<SortKey, 'nullsFirst'>): boolean {
  const aliases = new Map<Slot, Expr>();
  visitPlan(closed, {
    relation: (node) => node.kind === 'project' && node.bindings.forEach((each) => aliases.set(each.slot, each.value)),
  });
  const isSame = [value, substitute(value, aliases)].some((each) => identityOf(each) === identityOf(bound.inner));
  return isSame && domainOf(value.type) === domainOf(bound.condition.as) && descending === (bound.operator[0] === '<');
}

/** For a row that came or went among the rows of which the first `count` are taken. */
export function upToNext(slots: SlotAllocator, trace: Trace, bounded: Bounded, count: number, sign: Sign): Trace[] {
  const { inner, operator, condition } = bounded.bound;
  const own = pinnedValue(trace, inner);
  if (!own) return [trace];
  const beyond: Expr = { ...condition, operator: operator[0] === '<' ? '>' : '<', args: [inner, own] };
  return limitedBy(slots, trace, bounded, beyond, count, sign === 'loss');
}

/** For a row that came or went among the rows of an EXISTS. */
export function pastFurthest(slots: SlotAllocator, trace: Trace, bounded: Bounded, sign: Sign): Trace[] {
  return limitedBy(slots, trace, bounded, not(isNull(bounded.bound.inner)), 1, sign === 'gain');
}

/** Has the driver find the `count`th row that meets `condition`. The outer value does not lie past it, if there is one. */
function limitedBy(
  slots: SlotAllocator,
  trace: Trace,
  { closed, equalities, bound }: Bounded,
  condition: Expr,
  count: number,
  before: boolean,
): Trace[] {
  const pinned = equalities.map(({ inner }) => pinnedValue(trace, inner));
  if (pinned.includes(undefined)) return [trace];
  const sameGroup = equalities.map((each, i): Expr => ({ ...each.condition, args: [each.inner, pinned[i]!] }));
  const upwards = bound.operator[0] === '<';
  const key: Expr = relabel(bound.inner, bound.condition.as);
  const number = (value: number): Expr => ({ kind: 'constant', type: BIGINT, value });
  const { relation: query, renamed } = cloneRelation(
    {
      kind: 'limit',
      input: {
        kind: 'sort',
        input: filtered(inState(closed, before), [...sameGroup, condition]),
        keys: [{ value: key, descending: !upwards, nullsFirst: !upwards }],
      },
      count: number(1),
      offset: count > 1 ? number(count - 1) : undefined,
    },
    slots,
  );
  const output = substitute(key, new Map([...renamed].map(([from, to]) => [from, slotExpr(slots, to)])));
  const slot = slots.allocate(key.type);
  const value: Expr = { kind: 'scalar', type: key.type, query, output };
  const limited: Trace = {
    ...trace,
    // A lateral row is not inlined, so the subquery runs once.
    driver: {
      kind: 'join',
      type: 'inner',
      left: trace.driver,
      right: { kind: 'values', slots: [slot], rows: [[value]] },
      on: TRUE,
    },
    known: new Set([...trace.known, slot]),
  };
  const limit = slotExpr(slots, slot);
  const within: Expr = { ...bound.condition, operator: upwards ? '<=' : '>=', args: [bound.outer, limit] };
  return [learn(limited, [isNull(limit)], slots), learn(limited, [not(isNull(limit)), within], slots)];
}

/** A LIMIT that takes the `count` rows nearest to a bound, those that OFFSET skips included. */
export function asFirstRows(
  limit: Extract<Relation, { kind: 'limit' }>,
): { rows: Relation; bounded: Bounded; count: number } | undefined {
  const [count, offset] = [limit.count, limit.offset].map((value) =>
    value?.kind === 'constant' ? value.value : value,
  );
  const projected: Expr[] = [];
  let sort = limit.input;
  for (; sort.kind === 'project'; sort = sort.input) projected.push(...sort.bindings.map(({ value }) => value));
  if (
    sort.kind !== 'sort' ||
    typeof count !== 'number' ||
    count < 1 ||
    (offset !== undefined && typeof offset !== 'number')
  )
    return undefined;
  const bounded = asBounded(sort.input);
  if (
    !bounded ||
    [...projected, ...sort.keys.map(({ value }) => value)].some(hasSubquery) ||
    !startsAtBound(bounded, sort.keys[0])
  )
    return undefined;
  return { rows: sort.input, bounded, count: count + (offset ?? 0) };
}
