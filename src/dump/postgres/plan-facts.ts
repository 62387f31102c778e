/** What a bound plan shows about a piece of SQL that its text does not. */
import type { Index } from '../../catalog/definitions.js';
import type { OnConflict } from '../../query/bound.js';
import type { Expr, Relation } from '../../query/plan.js';
import { isTextual } from '../../values/text.js';

type PlanNode = Expr | Relation;

const COLLATED_CALL = /^(like|similar_to|!?~~?|regexp_\w+|greatest|least|nullif)$/;
const SETTING_DEPENDENT_CALL = /^(concat|concat_ws|format|convert_(from|to)|quote_\w+|to_\w+|jsonb?_build_\w+)$/;

/** Every object in a plan of any shape, without the definitions that it points to. */
function partsOf(plan: unknown): object[] {
  const parts = new Set<object>([plan as object]);
  for (const part of parts) {
    for (const child of Object.values(part)) {
      if (typeof child === 'object' && child !== null && !('id' in child) && !ArrayBuffer.isView(child))
        parts.add(child);
    }
  }
  return [...parts];
}

function nodesOf(plan: unknown): PlanNode[] {
  return partsOf(plan).filter((part): part is PlanNode => 'kind' in part);
}

function isNocase({ type }: Pick<Expr, 'type'>): boolean {
  return type.collation === 'nocase';
}

export function hasNocaseKey(index: Index): boolean {
  return index.keys.some(isNocase);
}

function ignoresCase(node: PlanNode): boolean {
  switch (node.kind) {
    case 'compare':
    case 'in':
      return node.as.collation === 'nocase';
    case 'call':
      return 'callee' in node && COLLATED_CALL.test(node.callee.name) && node.args.some(isNocase);
    case 'aggregate':
      return (
        node.groups.some(({ value }) => isNocase(value)) ||
        node.calls.some(
          ({ callee, args, distinct, order }) =>
            order.some(({ value }) => isNocase(value)) ||
            ((distinct || /^(min|max)$/.test(callee.name)) && args.some(isNocase)),
        )
      );
    case 'sort':
      return node.keys.some(({ value }) => isNocase(value));
    case 'distinct':
      return node.keys.some(isNocase);
    case 'intersect':
    case 'except':
    case 'recursive':
      return node.branches.some(({ outputs }) => outputs.some(isNocase));
    default:
      return false;
  }
}

/** Whether anything in the plan compares, groups or sorts text under NOCASE. */
export function dependsOnNocase(plan: unknown): boolean {
  const conflicts = partsOf(plan).filter((part): part is OnConflict => 'arbiters' in part);
  return nodesOf(plan).some(ignoresCase) || conflicts.some(({ arbiters }) => arbiters.some(hasNocaseKey));
}

/** Tenet has one time zone and one date style. PostgreSQL has settings, so there these are not immutable. */
export function dependsOnSettings(plan: unknown): boolean {
  const isTemporal = ({ type }: Expr): boolean => /^(date|time|interval)/.test(type.kind);
  return nodesOf(plan).some((node) => {
    if (!('args' in node) || !('type' in node)) return false;
    const values: readonly Expr[] = [node, ...node.args];
    if (values.some(({ type }) => type.kind === 'timestamptz')) return true;
    if (node.kind !== 'call') return false;
    const convertsText =
      /^(cast|\|\|)/.test(node.callee.name) && values.some(isTemporal) && values.some(({ type }) => isTextual(type));
    return convertsText || SETTING_DEPENDENT_CALL.test(node.callee.name);
  });
}
