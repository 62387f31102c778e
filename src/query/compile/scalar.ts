/** Compiles expressions to closures. It knows nothing of relations: whoever makes it says how subqueries run. */
import { invariant } from '../../base/errors.js';
import { NODE_BYTES, watchBuilt } from '../../runtime/heap.js';
import { normalizeInteger } from '../../values/integer.js';
import type { Evaluator } from '../execution.js';
import type { Expr, Slot } from '../plan.js';
import { compileCall } from './calls.js';
import { compileComparison, compileInList, slotComparisonTest } from './comparisons.js';
import type { Predicate } from './context.js';

export type Subquery = Extract<Expr, { query: unknown }>;

/** With `truthOnly`, the result may be FALSE where it should be NULL. */
export type CompileSubquery = (e: Subquery, truthOnly: boolean) => Evaluator;

export class ScalarCompiler {
  constructor(
    private readonly subquery?: CompileSubquery,
    /** True for a slot that keeps its value throughout an execution. */
    private readonly isFixed: (slot: Slot) => boolean = () => false,
  ) {}

  readonly value = (e: Expr): Evaluator => {
    watchBuilt(NODE_BYTES);
    switch (e.kind) {
      case 'constant': {
        const { value } = e;
        return () => value;
      }
      case 'slot': {
        const { slot } = e;
        return (execution) => execution.slots[slot];
      }
      case 'relabel':
        return this.value(e.args[0]);
      case 'call':
        return compileCall(e, this.value);
      case 'compare':
        return compileComparison(e, this.value);
      case 'in':
        return compileInList(e, this.value, this.isFixed);
      case 'and':
      case 'or':
        return connective(e.args.map(this.value), e.kind === 'or');
      case 'coalesce':
        return coalesce(e.args.map(this.value));
      case 'not': {
        const operand = this.value(e.args[0]);
        return (execution) => {
          const value = operand(execution);
          return value === null ? null : !value;
        };
      }
      case 'is null':
        return this.test(e);
      case 'case':
        return this.#case(e.args);
      case 'let': {
        const { slot } = e;
        const [bound, body] = e.args.map(this.value);
        return (execution) => {
          execution.slots[slot] = bound(execution);
          return body(execution);
        };
      }
      case 'sequence':
        return sequence(e, e.args.map(this.value));
      case 'exists':
      case 'scalar':
      case 'any':
        return this.#compileSubquery(e, false);
    }
  };

  /** Tells TRUE from the rest, which takes less work than telling FALSE from NULL as well. */
  readonly test = (e: Expr): Predicate => {
    if (e.kind === 'and') return all(e.args.map(this.test));
    if (e.kind === 'or') return some(e.args.map(this.test));
    if (e.kind === 'is null') {
      const operand = this.value(e.args[0]);
      return (execution) => operand(execution) === null;
    }
    const direct = e.kind === 'compare' ? slotComparisonTest(e) : undefined;
    if (direct) return direct;
    const value = e.kind === 'any' ? this.#compileSubquery(e, true) : this.value(e);
    return (execution) => value(execution) === true;
  };

  #compileSubquery(e: Subquery, truthOnly: boolean): Evaluator {
    invariant(this.subquery, 'an expression over one row has a subquery');
    return this.subquery(e, truthOnly);
  }

  #case(args: readonly Expr[]): Evaluator {
    const otherwise = this.value(args[args.length - 1]);
    const conditions: Predicate[] = [];
    const results: Evaluator[] = [];
    for (let i = 0; i + 1 < args.length; i += 2) {
      conditions.push(this.test(args[i]));
      results.push(this.value(args[i + 1]));
    }
    return (execution) => {
      for (let i = 0; i < conditions.length; i++) if (conditions[i](execution)) return results[i](execution);
      return otherwise(execution);
    };
  }
}

export function all(tests: readonly Predicate[]): Predicate {
  const [first, second] = tests;
  if (tests.length === 1) return first;
  if (tests.length === 2) return (execution) => first(execution) && second(execution);
  return (execution) => {
    for (let i = 0; i < tests.length; i++) if (!tests[i](execution)) return false;
    return true;
  };
}

function some(tests: readonly Predicate[]): Predicate {
  return (execution) => {
    for (let i = 0; i < tests.length; i++) if (tests[i](execution)) return true;
    return false;
  };
}

/** AND is settled by FALSE and OR by TRUE. */
function connective(operands: readonly Evaluator[], settledBy: boolean): Evaluator {
  return (execution) => {
    let unknown = false;
    for (let i = 0; i < operands.length; i++) {
      const value = operands[i](execution);
      if (value === settledBy) return settledBy;
      if (value === null) unknown = true;
    }
    return unknown ? null : !settledBy;
  };
}

function coalesce(operands: readonly Evaluator[]): Evaluator {
  return (execution) => {
    for (let i = 0; i < operands.length; i++) {
      const value = operands[i](execution);
      if (value !== null) return value;
    }
    return null;
  };
}

function sequence({ operation, sequence: id }: Expr & { kind: 'sequence' }, args: readonly Evaluator[]): Evaluator {
  if (operation === 'next') return ({ host }) => host.nextValue(id);
  if (operation === 'last value') return ({ host }) => normalizeInteger(host.sequencePosition(id).value);
  if (operation === 'is called') return ({ host }) => host.sequencePosition(id).called;
  if (operation === 'current') return ({ host }) => host.currentValue(id);
  return (execution) => {
    const value = args[0](execution);
    const isCalled = args.length > 1 ? args[1](execution) : true;
    return value === null || isCalled === null ? null : execution.host.setValue(id, value, isCalled === true);
  };
}
