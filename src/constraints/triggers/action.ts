/** The statements of a trigger or a repair. */
import type { Catalog } from '../../catalog/catalog.js';
import { DatabaseError } from '../../errors.js';
import type { BoundStep } from '../../query/bound.js';
import type { Compiler } from '../../query/compile/index.js';
import type { Execution } from '../../query/execution.js';
import type { Slot } from '../../query/plan.js';
import { toJavaScript } from '../../values/javascript.js';
import type { Value } from '../../values/types.js';
import { compileAssignments, compileChange } from '../writes/change.js';
import { fillSlots } from '../compiler.js';
import { type RuleContext, startExecution } from '../context.js';

export interface HostCall {
  readonly name: string;
  readonly args: readonly unknown[];
}

/** A CALL is handed back rather than made, because after a commit the caller may await it. */
export type Step = (context: RuleContext, slots: Value[], rowSets?: Execution['rowSets']) => HostCall | undefined;

export function compileStep(
  catalog: Catalog,
  compiler: Compiler,
  step: BoundStep,
  owner: string,
  newSlots: readonly Slot[] = [],
): Step {
  switch (step.kind) {
    case 'set': {
      const assign = compileAssignments(compiler, step.assignments);
      return (context, slots, rowSets) => {
        const row = newSlots.map((slot) => slots[slot]);
        fillSlots(slots, newSlots, assign(startExecution(context, slots, rowSets), row));
        return undefined;
      };
    }
    case 'signal': {
      const message = step.message && compiler.expression(step.message);
      return (context, slots, rowSets) => {
        const text = message?.(startExecution(context, slots, rowSets));
        throw new DatabaseError(
          step.code,
          typeof text === 'string' ? text : `"${owner}" signalled SQLSTATE ${step.code}`,
        );
      };
    }
    case 'call': {
      const args = step.args.map((arg) => ({ evaluate: compiler.expression(arg), convert: toJavaScript(arg.type) }));
      return (context, slots, rowSets) => {
        const execution = startExecution(context, slots, rowSets);
        const values = args.map(({ evaluate, convert }) => {
          const value = evaluate(execution);
          return value !== null && convert ? convert(value) : value;
        });
        return { name: step.name, args: values };
      };
    }
    default: {
      const { runner } = compileChange(catalog, compiler, step);
      return (context, slots, rowSets) => {
        runner.run(context, slots, rowSets);
        return undefined;
      };
    }
  }
}

export function runSteps(
  context: RuleContext,
  steps: readonly Step[],
  slots: Value[],
  rowSets?: Execution['rowSets'],
): void {
  for (const step of steps) {
    const call = step(context, slots, rowSets);
    if (call) context.host.callFunction(call.name, call.args);
  }
}
