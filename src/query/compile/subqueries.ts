/**
 * EXISTS, scalar subqueries and ANY. An ANY is asked as one or two EXISTS, so the planner can answer each from an
 * index or a hash table: is there a row that makes the test true, and if not, one that makes it NULL?
 */
import { tooManyRows } from '../../base/errors.js';
import type { Evaluator, Execution, RowSource } from '../execution.js';
import { intoSlot } from '../plan-build.js';
import { conjuncts, isNull, mapExprChildren, visibleSlots } from '../plan-walk.js';
import type { Binding, Expr, Relation, SlotAllocator } from '../plan.js';
import { splitCondition } from '../planner/conditions.js';
import type { Planner } from '../planner/index.js';
import type { Plan } from '../planner/physical.js';
import { isVolatile, readsAny } from '../properties/reads.js';
import type { CompileContext, Predicate } from './context.js';
import type { Subquery } from './scalar.js';

type Any = Subquery & { kind: 'any' };

/** Whatever is volatile in a test is an output of the query, and belongs to the query's row. */
function withOutputsProjected({ query, test }: Any, slots: SlotAllocator): Pick<Any, 'query' | 'test'> {
  const bindings: Binding[] = [];
  const project = (value: Expr): Expr => (isVolatile(value) ? intoSlot(slots, bindings, value) : value);
  const rewrite = (e: Expr): Expr => {
    if (e.kind === 'let') return { ...e, args: [project(e.args[0]), rewrite(e.args[1])] };
    return mapExprChildren(e, e.kind === 'compare' ? project : rewrite, (r) => r);
  };
  return { test: rewrite(test), query: { kind: 'project', input: query, bindings } };
}

export class SubqueryCompiler {
  /** The plans that the subquery runs, for EXPLAIN. */
  readonly plans: Plan[] = [];

  constructor(
    readonly context: CompileContext,
    readonly planner: Planner,
  ) {}

  compile(e: Subquery, truthOnly: boolean): Evaluator {
    if (e.kind === 'exists') return this.#exists(e.query, []);
    if (e.kind === 'scalar') return this.#once(e.query, [e.output], this.#scalar(e));
    if (isVolatile(e)) return this.#anyByLoop(e);
    const isTrue = this.#exists(e.query, splitCondition(e.test));
    if (truthOnly) return isTrue;
    const isUnknown = this.#unknown(e);
    return (execution) => isTrue(execution) || (isUnknown(execution) ? null : false);
  }

  #open(plan: Plan): RowSource {
    this.plans.push(plan);
    return this.context.source(plan);
  }

  /** Keeps the result of a subquery that has nothing to do with the current row. Even a volatile one runs only once. */
  #once<T>(query: Relation, over: readonly Expr[], run: (execution: Execution) => T): (execution: Execution) => T {
    const own = new Set(visibleSlots(query));
    const { slots, rowSets } = this.planner.dependenciesOf(query, ...over);
    return slots.every((slot) => own.has(slot)) ? this.context.cached({ slots: [], rowSets }, run) : run;
  }

  #exists(query: Relation, conditions: readonly Expr[]): Predicate {
    const open = this.#open(this.planner.plan(query, conditions, { order: [], limit: 'exact' }));
    return this.#once(query, conditions, (execution) => open(execution)());
  }

  #scalar({ query, output, isLenient }: Subquery & { kind: 'scalar' }): Evaluator {
    const evaluate = this.context.value(output);
    const open = this.#open(this.planner.plan(query, []));
    return (execution) => {
      const next = open(execution);
      if (!next()) return null;
      const value = evaluate(execution);
      if (!next()) return value;
      if (isLenient) return null;
      throw tooManyRows();
    };
  }

  /** Whether some row makes the test NULL, given that none makes it true. */
  #unknown({ query, test }: Any): Predicate {
    const own = new Set(visibleSlots(query));
    const comparisons = conjuncts(test);
    const isPlain = (e: Expr): e is Expr & { kind: 'compare' } => e.kind === 'compare' && e.operator !== 'same';
    if (!comparisons.every(isPlain)) return this.#exists(query, [isNull(test)]);
    const operands = comparisons.flatMap(({ args }) => args).filter((e) => !this.planner.facts.isNeverNull(e));
    if (operands.length === 0) return () => false;
    const alone = comparisons.length === 1;
    const nullTests = operands.map((operand): Predicate => {
      if (readsAny(operand, own)) return this.#exists(query, [isNull(operand)]);
      const isMissing = this.context.test([isNull(operand)])!;
      if (!alone) return isMissing;
      const hasRows = this.#exists(query, []);
      return (execution) => isMissing(execution) && hasRows(execution);
    });
    const meetsNull: Predicate = (execution) => nullTests.some((each) => each(execution));
    if (alone) return meetsNull;
    // Between rows, a NULL in one field leaves the test false if another field differs.
    const isUnknown = this.#exists(query, [isNull(test)]);
    return (execution) => meetsNull(execution) && isUnknown(execution);
  }

  /** For a volatile query or test, neither of which may run more often than SQL says. */
  #anyByLoop(e: Any): Evaluator {
    const { query, test } = withOutputsProjected(e, this.context.slots);
    const evaluate = this.context.value(test);
    const isCorrelated = this.planner.dependenciesOf(query).slots.length > 0;
    const open = this.#open(this.planner.planMember(query, [], isCorrelated ? 'first' : 'inner'));
    return (execution) => {
      let unknown = false;
      for (const next = open(execution); next();) {
        const result = evaluate(execution);
        if (result === true) return true;
        if (result === null) unknown = true;
      }
      return unknown ? null : false;
    };
  }
}
