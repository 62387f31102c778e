/** Where SQL leaves a result open, so that it could differ from one plan to another. */
import { visitPlan } from '../plan-walk.js';
import type { Relation, WindowCall, WindowFunction } from '../plan.js';

const RANKS: readonly WindowFunction[] = ['rank', 'dense_rank', 'percent_rank', 'cume_dist'];
const ORDERLESS: readonly Relation['kind'][] = ['scan', 'values', 'generate', 'filter', 'project', 'join', 'union'];

/** True if the call's result can depend on the order among the rows that tie in its window. */
export function seesTies({ callee, frame }: WindowCall): boolean {
  if (typeof callee === 'string') return !RANKS.includes(callee);
  const isWhole = frame.start.position === 'unbounded preceding' && frame.end.position === 'unbounded following';
  return !callee.facts.orderless || (frame.unit === 'rows' && !isWhole);
}

/** True if the call's result depends on which rows tie in its window, so that more sort keys would change it. */
export function seesPeers({ callee, frame: { unit, start, end, exclude } }: WindowCall): boolean {
  if (typeof callee === 'string' && !callee.endsWith('_value')) return RANKS.includes(callee);
  if (exclude === 'group' || exclude === 'ties') return true;
  if (unit === 'rows') return false;
  const reachesEnd =
    end.position === 'unbounded following' || (callee === 'first_value' && end.position === 'current row');
  return start.position !== 'unbounded preceding' || !reachesEnd || exclude !== undefined;
}

/** True if the relation gives equal rows under any plan, without leaning on the order of a sort inside it. */
export function isOrderless(relation: Relation): boolean {
  let orderless = true;
  visitPlan(relation, {
    relation: (node) => {
      orderless &&=
        node.kind === 'aggregate'
          ? node.calls.every(({ callee }) => callee.facts.orderless)
          : ORDERLESS.includes(node.kind);
    },
  });
  return orderless;
}

/** True if something in it takes rows in an order, so that under another key it may give other rows. */
export function mayMeetTies(relation: Relation): boolean {
  let found = false;
  visitPlan(relation, {
    relation(node) {
      found ||= node.kind === 'sort' || (node.kind === 'window' && node.calls.some(seesTies));
      found ||= node.kind === 'aggregate' && node.calls.some(({ order }) => order.length > 0);
    },
  });
  return found;
}
