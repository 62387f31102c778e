/** The join under an aggregate, as the rewrites that take it apart see it. */
import { filtered, isTooLarge } from '../../query/plan-build.js';
import { hasSubquery, substitute } from '../../query/plan-walk.js';
import type { Aggregate, AggregateCall, Expr, Relation, Scan, Slot } from '../../query/plan.js';
import { isExtreme } from '../../query/properties/calls.js';
import { substituteInCall } from '../shapes.js';

/** Takes the projections, such as a view's, from between an aggregate and its join. */
export function withoutProjections(aggregate: Aggregate): Aggregate {
  const values = new Map<Slot, Expr>();
  const peel = (relation: Relation): Relation => {
    if (relation.kind === 'filter') return filtered(peel(relation.input), [substitute(relation.condition, values)]);
    if (relation.kind !== 'project' || relation.bindings.some(({ value }) => hasSubquery(value))) return relation;
    const input = peel(relation.input);
    const bindings = relation.bindings.map(({ slot, value }) => ({ slot, value: substitute(value, values) }));
    if (bindings.some(({ value }) => isTooLarge(value))) return { kind: 'project', input, bindings };
    for (const { slot, value } of bindings) values.set(slot, value);
    return input;
  };
  const input = peel(aggregate.input);
  const groups = aggregate.groups.map(({ slot, value }) => ({ slot, value: substitute(value, values) }));
  return { ...aggregate, input, groups, calls: aggregate.calls.map((call) => substituteInCall(call, values)) };
}

/** The tables that a join takes as they are, and whether an outer join may put a row of NULLs in their place. */
export function scansOf(relation: Relation, padded: boolean): { scan: Scan; padded: boolean }[] {
  if (relation.kind === 'scan') return [{ scan: relation, padded }];
  if (relation.kind === 'filter') return scansOf(relation.input, padded);
  if (relation.kind !== 'join' || relation.type === 'full') return [];
  if (relation.type === 'inner') return [...scansOf(relation.left, padded), ...scansOf(relation.right, padded)];
  return [
    ...scansOf(relation.left, padded),
    ...(relation.right.kind === 'scan' ? [{ scan: relation.right, padded: true }] : []),
  ];
}

/** True of a call that gives its argument, if that is the same in all the rows of a group. */
export function isPlainExtreme(call: AggregateCall): boolean {
  return isExtreme(call) && !call.filter && call.callee.gives !== 'error';
}
