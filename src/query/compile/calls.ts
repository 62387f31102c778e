/** Calls of functions, operators and casts. */
import type { Evaluator } from '../execution.js';
import type { Expr } from '../plan.js';
import { evaluateAll } from './rows.js';

export function compileCall({ callee, args }: Expr & { kind: 'call' }, compile: (e: Expr) => Evaluator): Evaluator {
  const { apply, applyInContext, strict } = callee;
  const operands = args.map(compile);
  if (applyInContext || !strict || args.length === 0 || args.length > 2) {
    return (execution) => {
      const values = evaluateAll(operands, execution);
      if (strict && values.includes(null)) return null;
      return applyInContext ? applyInContext(execution.host, ...values) : apply(...values);
    };
  }
  const [first, second] = operands;
  const [left, right] = args;
  if (args.length === 1) {
    return (execution) => {
      const value = first(execution);
      return value === null ? null : apply(value);
    };
  }
  if (left.kind === 'slot' && right.kind === 'slot') {
    const [a, b] = [left.slot, right.slot];
    return ({ slots }) => (slots[a] === null || slots[b] === null ? null : apply(slots[a], slots[b]));
  }
  if (left.kind === 'slot' && right.kind === 'constant' && right.value !== null) {
    const [{ slot }, { value }] = [left, right];
    return ({ slots }) => (slots[slot] === null ? null : apply(slots[slot], value));
  }
  return (execution) => {
    const a = first(execution);
    const b = second(execution);
    return a === null || b === null ? null : apply(a, b);
  };
}
