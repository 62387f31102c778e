/** Proves that one condition implies another, as far as ON CONFLICT needs to find a partial index. */
import { comparator } from '../../values/compare.js';
import { type SqlType, type Value, BOOLEAN } from '../../values/types.js';
import { substitute } from '../plan-walk.js';
import type { Comparison, Expr } from '../plan.js';
import { MIRRORED, compare, negate } from '../planner/conditions.js';
import { domainOf } from '../properties/equality.js';
import { rejectsNulls } from '../properties/nulls.js';
import { valueKey } from './grouping.js';

type Bound = { readonly target: Expr; readonly operator: Comparison; readonly value: Value; readonly as: SqlType };

function valueOf(expr: Expr): Value | undefined {
  if (expr.kind !== 'call' || !expr.callee.name.startsWith('cast '))
    return expr.kind === 'constant' ? expr.value : undefined;
  const operand = valueOf(expr.args[0]);
  return operand === undefined || operand === null ? operand : expr.callee.apply(operand);
}

/** The same condition as ANDs and ORs of the simplest tests. */
function simplified(condition: Expr): Expr {
  switch (condition.kind) {
    case 'let':
      return simplified(substitute(condition.args[1], new Map([[condition.slot, condition.args[0]]])));
    case 'in': {
      const [operand, ...items] = condition.args;
      return { kind: 'or', type: BOOLEAN, args: items.map((item) => compare('=', condition.as, operand, item)) };
    }
    case 'not': {
      const inward = negate(simplified(condition.args[0]));
      return inward.kind === 'not' ? inward : simplified(inward);
    }
    default:
      return condition;
  }
}

function asBound(condition: Expr): Bound | undefined {
  if (condition.kind === 'slot') return { target: condition, operator: '=', value: true, as: BOOLEAN };
  if (condition.kind === 'not' && condition.args[0].kind === 'slot')
    return { target: condition.args[0], operator: '=', value: false, as: BOOLEAN };
  if (condition.kind !== 'compare') return undefined;
  const { args, as } = condition;
  const side = args.findLastIndex((arg) => valueOf(arg) !== undefined);
  const value = side < 0 ? null : valueOf(args[side])!;
  const operator = side === 0 ? MIRRORED[condition.operator] : condition.operator;
  return value === null
    ? undefined
    : { target: args[1 - side], operator: operator === 'same' ? '=' : operator, value, as };
}

/** Whether each value that meets the first bound meets the second. */
function isWithin(given: Bound, wanted: Bound): boolean {
  if (valueKey(given.target) !== valueKey(wanted.target) || domainOf(given.as) !== domainOf(wanted.as)) return false;
  const order = Math.sign(comparator(given.as)(given.value, wanted.value));
  const admits = (operator: string, side: number): boolean => operator.includes('<=>'[side + 1]);
  // The sides of the wanted value on which a value that meets the given bound may lie.
  const sides = [-1, 0, 1]
    .filter((side) => admits(given.operator, side))
    .flatMap((side) => (order === 0 ? side : side === -order ? [-1, 0, 1] : order));
  return sides.every((side) => admits(wanted.operator, side));
}

export function implies(condition: Expr, predicate: Expr): boolean {
  const [given, wanted] = [simplified(condition), simplified(predicate)];
  if (valueKey(given) === valueKey(wanted)) return true;
  if (wanted.kind === 'and') return wanted.args.every((part) => implies(given, part));
  if (given.kind === 'or') return given.args.every((arm) => implies(arm, wanted));
  if (given.kind === 'and' && given.args.some((part) => implies(part, wanted))) return true;
  if (wanted.kind === 'or') return wanted.args.some((arm) => implies(given, arm));
  const tested = wanted.kind === 'not' && wanted.args[0].kind === 'is null' ? wanted.args[0].args[0] : undefined;
  if (tested?.kind === 'slot') return rejectsNulls(given, new Set([tested.slot]));
  if (
    given.kind === 'compare' &&
    valueKey(compare(MIRRORED[given.operator], given.as, given.args[1], given.args[0])) === valueKey(wanted)
  )
    return true;
  const [a, b] = [asBound(given), asBound(wanted)];
  return a !== undefined && b !== undefined && isWithin(a, b);
}
