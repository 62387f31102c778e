/**
 * Flattens filters, projections and joins into a list of members and a list of conditions, so that the members can
 * be joined in any order. The right side of a left join stays one member, which keeps its ON conditions.
 */
import { count, filtered } from '../plan-build.js';
import { visibleSlots } from '../plan-walk.js';
import type { Expr, Join, Relation, Slot } from '../plan.js';
import { mostRows } from '../properties/keys.js';
import { paddingMarks, rejectsNulls } from '../properties/nulls.js';
import { inline, isVolatile } from '../properties/reads.js';
import { splitCondition } from './conditions.js';
import type { PlanningContext } from './context.js';

export interface Member {
  readonly relation: Relation;
  readonly slots: readonly Slot[];
  /** Set for the right side of a left join. */
  readonly on?: readonly Expr[];
}

export interface JoinGraph {
  readonly members: Member[];
  /** Inner ones first, as they may guard the outer. */
  readonly conditions: Expr[];
  /** The projections, in terms of the members' slots. They are computed after all joins. */
  readonly definitions: Map<Slot, Expr>;
}

export function joinGraphOf(context: PlanningContext, root: Relation, pushed: readonly Expr[]): JoinGraph {
  const { catalog, facts } = context;
  const graph: JoinGraph = { members: [], conditions: [], definitions: new Map() };
  const { members, conditions, definitions } = graph;
  const resolve = (list: readonly Expr[]): Expr[] =>
    list.flatMap((e) => {
      const inlined = inline(e, definitions);
      return inlined === e ? [e] : splitCondition(inlined);
    });
  const require = (list: readonly Expr[]): void => {
    for (const e of resolve(list)) conditions.push(e);
  };
  const addMember = (relation: Relation, on?: readonly Expr[]): void => {
    members.push({ relation: inline(relation, definitions), slots: visibleSlots(relation), on: on && resolve(on) });
  };

  /** `above` holds the conditions that every row of `r` must go on to pass. */
  function add(r: Relation, above: readonly Expr[]): void {
    if (r.kind === 'filter' && !isVolatile(r.condition)) {
      const own = splitCondition(r.condition);
      add(r.input, [...own, ...above]);
      require(own);
    } else if (r.kind === 'project' && r.bindings.every(({ slot, value }) => facts.canInline(slot, value))) {
      const bindings = new Map(r.bindings.map(({ slot, value }) => [slot, value]));
      add(
        r.input,
        above.map((e) => inline(e, bindings)),
      );
      for (const [slot, value] of bindings) definitions.set(slot, inline(value, definitions));
    } else if (r.kind === 'join') {
      addJoin(reduced(r, above), above);
    } else {
      addMember(r);
    }
  }

  function addJoin(join: Join, above: readonly Expr[]): void {
    if (join.type === 'full' || (join.type === 'inner' && isVolatile(join.on))) return addMember(join);
    const on = splitCondition(join.on);
    if (join.type === 'left') {
      add(join.left, above);
      const marks = paddingMarks(catalog, join.right, join.on);
      const isAnti = above.some(
        (e) => e.kind === 'is null' && e.args[0].kind === 'slot' && marks.includes(e.args[0].slot),
      );
      // Every match will be rejected, so the first says all that there is to know.
      if (!isAnti || isVolatile(join) || mostRows(catalog, context.slots, filtered(join.right, on), []) <= 1)
        return addMember(join.right, on);
      return addMember({ kind: 'limit', input: filtered(join.right, on), count: count(1) }, []);
    }
    const all = [...on, ...above];
    add(join.left, all);
    add(join.right, all);
    require(on);
  }

  add(root, pushed);
  require(pushed);
  return graph;
}

/** An outer join need not make the rows of NULLs that a condition above would reject. */
function reduced(join: Join, above: readonly Expr[]): Join {
  if (join.type === 'inner') return join;
  const mustMatch = (side: Relation): boolean => {
    const slots = new Set(visibleSlots(side));
    return above.some((e) => rejectsNulls(e, slots));
  };
  const needsRight = mustMatch(join.right);
  if (join.type === 'left') return needsRight ? { ...join, type: 'inner' } : join;
  if (mustMatch(join.left)) return { ...join, type: needsRight ? 'inner' : 'left' };
  return needsRight ? { ...join, type: 'left', left: join.right, right: join.left } : join;
}
