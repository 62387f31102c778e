/** What expressions and relations read. Plans never change, so each fact is worked out once for a node. */
import { memoized } from '../../base/memoize.js';
import { exprKey } from '../plan-identity.js';
import { freeSlots, hasSubquery, substitute, visitPlan, volatilityOf } from '../plan-walk.js';
import type { Expr, Relation, Scan, Slot } from '../plan.js';

type Node = Expr | Relation;

export const readsOf = memoized((node: Node): readonly Slot[] => [...freeSlots(node)]);

export const isVolatile = memoized((node: Node) => volatilityOf(node) === 'volatile');

/** The sources of the 'rows' nodes that something outside must fill. */
export const rowSetsOf = memoized((node: Node): readonly Slot[] => {
  const read = new Set<Slot>();
  const filled = new Set<Slot>();
  visitPlan(node, {
    relation(r) {
      if (r.kind === 'rows') read.add(r.source);
      else if (r.kind === 'recursive') filled.add(r.source);
    },
  });
  return [...read].filter((source) => !filled.has(source));
});

/** True if it has a recursion that keeps duplicates, and so need not end. */
export const hasOpenRecursion = memoized((node: Node): boolean => {
  let found = false;
  visitPlan(node, { relation: (r) => (found ||= r.kind === 'recursive' && r.all) });
  return found;
});

let subqueriesSeen = 0;

/** Equal only for expressions that mean the same. Those with subqueries go by identity, which is cheaper. */
export const identityOf = memoized((e: Expr) => (hasSubquery(e) ? `query ${subqueriesSeen++}` : exprKey(e)));

export function readsAny(node: Node, slots: { has(slot: Slot): boolean }): boolean {
  return readsOf(node).some((slot) => slots.has(slot));
}

/** `substitute`, but a node that it would not change stays the same object, and keeps what is known of it. */
export function inline<T extends Node>(node: T, replacements: ReadonlyMap<Slot, Expr>): T {
  return replacements.size > 0 && readsAny(node, replacements) ? substitute(node, replacements) : node;
}

export function partition<T>(items: readonly T[], test: (item: T) => boolean): [T[], T[]] {
  const sides: [T[], T[]] = [[], []];
  for (const item of items) sides[test(item) ? 0 : 1].push(item);
  return sides;
}

export function readsOnly(node: Expr | Relation, allowed: { has(slot: Slot): boolean }): boolean {
  return readsOf(node).every((slot) => allowed.has(slot));
}

export function scansIn(root: Expr | Relation): Scan[] {
  const scans: Scan[] = [];
  visitPlan(root, { relation: (node) => node.kind === 'scan' && scans.push(node) });
  return scans;
}
