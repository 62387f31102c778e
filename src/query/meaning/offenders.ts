/** A rule's query as `violations()` shows it. */
import type { Catalog } from '../../catalog/catalog.js';
import { BOOLEAN } from '../../values/types.js';
import { cloneExpr, filtered, not, withOutputs } from '../plan-build.js';
import {
  cloneRelation,
  isNull,
  mapRelationChildren,
  slotExpr,
  substitute,
  visibleSlots,
  visitPlan,
} from '../plan-walk.js';
import type { Branch, Expr, Relation, Slot, SlotAllocator } from '../plan.js';
import { readsOf, scansIn } from '../properties/reads.js';
import { reachOf } from './index.js';
import { type Site, errorAmong, failingRows } from './sites.js';

/** What each slot is computed from. A set operation's are those of the branch that has some of the `wanted` slots. */
function definitionsIn(root: Relation, wanted: ReadonlySet<Slot>): Map<Slot, Expr> {
  const definitions = new Map<Slot, Expr>();
  const define = (node: Relation): void => {
    for (const { slot, value } of node.kind === 'project'
      ? node.bindings
      : node.kind === 'aggregate'
        ? node.groups
        : [])
      definitions.set(slot, value);
    if (!('branches' in node) || node.kind === 'recursive') return;
    const branch = node.branches.find((each) => scansIn(each.relation).some(({ slots }) => wanted.has(slots[0])));
    branch?.outputs.forEach((value, i) => definitions.set(node.slots[i], value));
  };
  visitPlan(root, { relation: define });
  return definitions;
}

/** The value in terms of the rows further in, which a project or a group is computed from. NULL if they do not have it. */
function valueOn(rows: Relation, value: Expr, definitions: ReadonlyMap<Slot, Expr>, slots: SlotAllocator): Expr {
  const visible = new Set(visibleSlots(rows));
  const missing = readsOf(value).filter((slot) => !visible.has(slot));
  if (missing.some((slot) => !definitions.has(slot))) return { kind: 'constant', type: value.type, value: null };
  const known = missing.map((slot) => [slot, valueOn(rows, definitions.get(slot)!, definitions, slots)] as const);
  return cloneExpr(substitute(value, new Map(known)), slots);
}

/**
 * The rows of the query, and those on which its own WHERE or HAVING fails. A row that fails further in is listed with as
 * many of the outputs as it has. An output that fails is NULL.
 */
export function offendersOf(catalog: Catalog, slots: SlotAllocator, query: Relation, outputs: readonly Expr[]): Branch {
  const { reach, ...ordered } = reachOf(catalog, slots, query, outputs, { isExact: true, namesRows: true });
  const further: Site[] = [];
  const keepingFailures = (node: Relation): Relation => {
    if (node.kind === 'project' || node.kind === 'sort') {
      const input = keepingFailures(node.input);
      return mapRelationChildren(
        node,
        (value) => reach.expr(value).node,
        () => input,
      );
    }
    const { node: input, sites } = reach.relation(node.kind === 'filter' ? node.input : node);
    further.push(...sites);
    if (node.kind !== 'filter') return input;
    const own = reach.expr(node.condition, 'true');
    const fails = not(isNull(errorAmong(slots, own.sites)));
    return filtered(input, [own.sites.length > 0 ? { kind: 'or', type: BOOLEAN, args: [own.node, fails] } : own.node]);
  };
  const relation = keepingFailures(ordered.relation);
  const values = ordered.outputs.map((value) => reach.expr(value).node);
  if (further.length === 0) return { relation, outputs: values };
  const failing = further.map((site): Branch => {
    const { relation: rows } = failingRows(slots, site);
    const definitions = definitionsIn(relation, new Set(visibleSlots(rows)));
    const shown = withOutputs(
      slots,
      rows,
      values.map((value) => valueOn(rows, value, definitions, slots)),
    );
    const { relation: copy, renamed } = cloneRelation(shown.relation, slots);
    return { relation: copy, outputs: shown.outputs.map((value) => slotExpr(slots, renamed.get(readsOf(value)[0])!)) };
  });
  const columns = values.map(({ type }) => slots.allocate(type));
  return {
    relation: { kind: 'union', slots: columns, branches: [{ relation, outputs: values }, ...failing] },
    outputs: columns.map((slot) => slotExpr(slots, slot)),
  };
}
