/** Facts about expressions and relations. Plans never change, so each fact is worked out once for a node. */
import { hasIdentityEquality } from '../../values/compare.js';
import { innerTypes, type SqlType } from '../../values/types.js';
import { exprKey, freeSlots, hasSubquery, substitute, visitPlan, volatilityOf } from '../plan-walk.js';
import type { Expr, Relation, Slot } from '../plan.js';

type Node = Expr | Relation;

function cached<Subject extends object, Result>(derive: (subject: Subject) => Result): (subject: Subject) => Result {
  const results = new WeakMap<Subject, Result>();
  return (subject) => {
    let result = results.get(subject);
    if (result === undefined) results.set(subject, (result = derive(subject)));
    return result;
  };
}

export const readsOf = cached((node: Node): readonly Slot[] => [...freeSlots(node)]);

export const isVolatile = cached((node: Node) => volatilityOf(node) === 'volatile');

/** The sources of the 'rows' nodes that something outside must fill. */
export const rowSetsOf = cached((node: Node): readonly Slot[] => {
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

let subqueriesSeen = 0;

/** Equal only for expressions that mean the same. Those with subqueries go by identity, which is cheaper. */
export const identityOf = cached((e: Expr) => (hasSubquery(e) ? `query ${subqueriesSeen++}` : exprKey(e)));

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

const FAMILIES: Partial<Record<SqlType['kind'], string>> = {
  smallint: 'integer',
  bigint: 'integer',
  real: 'double',
  varchar: 'text',
  unknown: 'text',
  timestamptz: 'timestamp',
};

/** Types of one domain have the same representation, equality, order and key encoding. */
export function domainOf(type: SqlType): string {
  const { kind, collation } = type;
  const inner = innerTypes(type);
  const family = inner.length > 0 ? `${kind}<${inner.map(domainOf).join()}>` : (FAMILIES[kind] ?? kind);
  return collation === undefined ? family : `${family} ${collation}`;
}

/** True if the expression is sure to be NULL when all of `slots` are. */
function isNullWith(e: Expr, slots: ReadonlySet<Slot>): boolean {
  const isNull = (arg: Expr): boolean => isNullWith(arg, slots);
  switch (e.kind) {
    case 'slot':
      return slots.has(e.slot);
    case 'call':
      return e.callee.strict && e.args.some(isNull);
    case 'compare':
      return e.operator !== 'same' && e.args.some(isNull);
    case 'in':
    case 'not':
      return isNull(e.args[0]);
    case 'and':
    case 'or':
    case 'coalesce':
      return e.args.every(isNull);
    default:
      return false;
  }
}

/** True if the condition cannot be true when all of `slots` are NULL. */
export function rejectsNulls(e: Expr, slots: ReadonlySet<Slot>): boolean {
  if (e.kind === 'and') return e.args.some((arg) => rejectsNulls(arg, slots));
  if (e.kind === 'or') return e.args.every((arg) => rejectsNulls(arg, slots));
  if (e.kind === 'any') return rejectsNulls(e.test, slots);
  if (e.kind === 'not' && e.args[0].kind === 'is null') return isNullWith(e.args[0].args[0], slots);
  return isNullWith(e, slots);
}

/**
 * True if the condition cannot tell apart values of these slots that grouping takes for equal, such as 1.0 and 1.00.
 * Only then may it run before the grouping.
 */
export function respectsGrouping(e: Expr, types: ReadonlyMap<Slot, SqlType>): boolean {
  const isBlind = (each: Expr): boolean =>
    readsOf(each).every((slot) => {
      const type = types.get(slot);
      return !type || hasIdentityEquality(type);
    });
  if (isBlind(e)) return true;
  switch (e.kind) {
    case 'and':
    case 'or':
    case 'not':
      return e.args.every((arg) => respectsGrouping(arg, types));
    case 'is null':
      return e.args[0].kind === 'slot';
    case 'compare':
    case 'in':
      return e.args.every(
        (arg) => isBlind(arg) || (arg.kind === 'slot' && domainOf(types.get(arg.slot)!) === domainOf(e.as)),
      );
    default:
      return false;
  }
}
