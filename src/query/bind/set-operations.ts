import { DatabaseError } from '../../base/errors.js';
import type { Query, SetOperation } from '../../sql/ast.js';
import { hasClauses } from '../../sql/plain-queries.js';
import { commonType } from '../../values/cast.js';
import { type SqlType, BOOLEAN, baseType } from '../../values/types.js';
import type { Output } from '../bound.js';
import { TRUE } from '../plan-walk.js';
import type { Branch, Relation, Slot } from '../plan.js';
import type { Binder } from './binder.js';
import { slotOf } from './build.js';
import { coerce, comparable, isUnknown, unify } from './coerce.js';
import { implicitlyCollated } from './collation.js';
import { cannotLock } from './ordering.js';
import { pendingParameter } from './parameters.js';
import type { QueryResult, Scope } from './scope.js';

export const SET_OPERATIONS = 'UNION, INTERSECT or EXCEPT';

export function bindSetOperation(scope: Scope, node: SetOperation): QueryResult {
  // A chain of unions leans to the left. A UNION removes the duplicates of all below it, so those can join it too.
  const arms: Query[] = [node.right];
  let first = node.left;
  while (node.operator === 'union' && isBareUnion(first) && (first.body.all || !node.all)) {
    arms.push(first.body.right);
    first = first.body.left;
  }
  arms.push(first);
  return combine(scope.binder, node, bindChain(scope, arms.reverse()));
}

/** PostgreSQL joins arms two at a time, so a parameter has the type of the arms so far before the next one is read. */
function bindChain(scope: Scope, arms: readonly Query[]): QueryResult[] {
  const { binder } = scope;
  const results: QueryResult[] = [];
  const types: (SqlType | undefined)[] = [];
  const typed = (result: QueryResult): QueryResult => ({
    ...result,
    outputs: result.outputs.map(({ name, value }, i) => ({
      name,
      value:
        types[i] && pendingParameter(value) !== undefined
          ? coerce(binder, value, baseType(types[i]), 'implicit')
          : value,
    })),
  });
  for (const arm of arms) {
    if (results.length === 2) results[0] = typed(results[0]);
    if (results.length >= 2) results.push(typed(results.pop()!));
    const result = bindArm(scope, arm);
    for (const [i, { value }] of result.outputs.entries())
      if (!isUnknown(value)) types[i] = commonType([types[i] ?? value.type, value.type]);
    results.push(result);
  }
  return results;
}

function isBareUnion(query: Query): query is Query & { body: SetOperation } {
  return query.body.kind === 'setOperation' && query.body.operator === 'union' && !hasClauses(query);
}

export function bindArm(scope: Scope, arm: Query): QueryResult {
  if (arm.locking.length > 0) throw cannotLock(arm.locking[0], SET_OPERATIONS);
  return scope.query(arm);
}

export function checkWidths(construct: string, arms: readonly QueryResult[]): void {
  if (arms.some((arm) => arm.outputs.length !== arms[0].outputs.length)) {
    throw new DatabaseError('42601', `each query of ${construct} must have the same number of columns`);
  }
}

export function combine(binder: Binder, { operator, all }: SetOperation, arms: readonly QueryResult[]): QueryResult {
  const construct = operator.toUpperCase();
  checkWidths(construct, arms);
  const columns = arms[0].outputs.map((_, i) =>
    unify(
      binder,
      arms.map((arm) => arm.outputs[i].value),
      construct,
    ),
  );
  const branches = arms.map(({ relation }, i): Branch => ({ relation, outputs: columns.map(({ exprs }) => exprs[i]) }));
  const allocate = (): Slot[] => columns.map(({ type }) => binder.allocate(implicitlyCollated(type)));
  const outputsOf = (slots: readonly Slot[]): Output[] =>
    slots.map((slot, i) => ({ name: arms[0].outputs[i].name, value: slotOf(binder, slot) }));

  const slots = allocate();
  const outputs = outputsOf(slots);
  if (operator !== 'union' || !all) for (const { value } of outputs) comparable(binder, value);
  if (operator !== 'union') {
    return { relation: { kind: operator, all, slots, branches: [branches[0], branches[1]] }, outputs };
  }
  const union: Relation = { kind: 'union', slots, branches };
  if (all) return { relation: union, outputs };
  const distinct = allocate();
  const groups = distinct.map((slot, i) => ({ slot, value: outputs[i].value }));
  // With no groups, an aggregate would give a row even for no input.
  if (groups.length === 0) groups.push({ slot: binder.allocate(BOOLEAN), value: TRUE });
  return { relation: { kind: 'aggregate', input: union, groups, calls: [] }, outputs: outputsOf(distinct) };
}
