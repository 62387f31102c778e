/** The sites in a recursion's step start from one round's rows. This gives them a way that starts outside the recursion. */
import { type SqlType, TEXT } from '../../values/types.js';
import { exists, filtered, not, onEveryRound, rewrite } from '../plan-build.js';
import { cloneRelation, isNull, isRelation, slotExpr, visibleSlots, visitPlan } from '../plan-walk.js';
import type { Branch, Expr, Recursive, Relation, Slot, SlotAllocator } from '../plan.js';
import { rowSetsOf } from '../properties/reads.js';
import { type Site, failingRows, hazardsOf } from './sites.js';

/** True if the step makes the same of a row whatever else is in its round, which a window or a LIMIT does not. */
function takesRowsSingly({ source, branches: [, step] }: Recursive): boolean {
  const passesRows = (node: Relation): boolean =>
    node.kind === 'join' ? node.type === 'inner' : ['rows', 'filter', 'project', 'sort', 'union'].includes(node.kind);
  const keepsLeft = (node: Relation): boolean =>
    node.kind === 'join' && node.type === 'left' && !rowSetsOf(node.right).includes(source);
  let isSingly = true;
  visitPlan(step.relation, {
    relation: (node) => (isSingly &&= passesRows(node) || keepsLeft(node) || !rowSetsOf(node).includes(source)),
  });
  return isSingly;
}

/** The step is reached on each row that the recursion ever gives. */
function onAllRows(slots: SlotAllocator, recursive: Recursive, site: Site): Site {
  return { ...site, steps: site.steps.map((step) => (isRelation(step) ? onEveryRound(slots, recursive, step) : step)) };
}

/** A copy of the recursion with one more column, in which each round gives its errors. The first such round is the last. */
function roundByRound(slots: SlotAllocator, recursive: Recursive, sites: readonly Site[]): Site {
  const { source } = recursive;
  const none = (type: SqlType): Expr => ({ kind: 'constant', type, value: null });
  const newRow = (): Slot[] => [
    ...recursive.slots.map((slot) => slots.allocate(slots.types[slot])),
    slots.allocate(TEXT),
  ];
  const [first, step] = recursive.branches.map((each): Branch => ({ ...each, outputs: [...each.outputs, none(TEXT)] }));
  const failures = sites.map((site): Branch => {
    const { relation } = cloneRelation(failingRows(slots, site).relation, slots);
    const error = slotExpr(slots, visibleSlots(relation).at(-1)!);
    return { relation, outputs: [...recursive.slots.map((slot) => none(slots.types[slot])), error] };
  });
  const [found, last] = [newRow(), newRow()];
  const round = rewrite(
    { kind: 'union', slots: found, branches: [step, ...failures] },
    (each) =>
      each.kind === 'rows' && each.source === source && { ...each, slots: [...each.slots, slots.allocate(TEXT)] },
  );
  const failed = filtered({ kind: 'rows', slots: last, source }, [not(isNull(slotExpr(slots, last.at(-1)!)))]);
  const next = {
    relation: filtered(round, [not(exists(failed))]),
    outputs: found.map((slot) => slotExpr(slots, slot)),
  };
  const { relation } = cloneRelation({ ...recursive, slots: newRow(), branches: [first, next] }, slots);
  return { steps: [relation], error: slotExpr(slots, visibleSlots(relation).at(-1)!), hazards: hazardsOf(sites) };
}

/** `recursive` is the copy that cannot fail, and `sites` are those of its step. */
export function sitesOfRounds(slots: SlotAllocator, recursive: Recursive, sites: readonly Site[]): Site[] {
  return sites.length === 0 || takesRowsSingly(recursive)
    ? sites.map((site) => onAllRows(slots, recursive, site))
    : [roundByRound(slots, recursive, sites)];
}
