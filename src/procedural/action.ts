/** The statements of a trigger or a repair. */
import { DatabaseError } from '../base/errors.js';
import type { Catalog } from '../catalog/catalog.js';
import { type RuleContext, startExecution } from '../constraints/context.js';
import type { BoundQuery, BoundStep } from '../query/bound.js';
import type { Compiler } from '../query/compile/index.js';
import { evaluateAll } from '../query/compile/rows.js';
import type { Execution } from '../query/execution.js';
import type { Slot } from '../query/plan.js';
import { fillSlots } from '../query/program.js';
import { handlerFor } from '../sql/condition-codes.js';
import { toJavaScript } from '../values/javascript.js';
import type { Value } from '../values/types.js';
import { compileAssignments, compileChange } from '../writes/change.js';
import { compileParts } from '../writes/statement-parts.js';

export interface HostCall {
  readonly name: string;
  readonly args: readonly unknown[];
}

/** A CALL is handed back rather than made, because after a commit the caller may await it. */
export type Step = (
  context: RuleContext,
  slots: Value[],
  rowSets?: Execution['rowSets'],
) => HostCall | Return | undefined;

/** Ends the action. */
export interface Return {
  readonly returned: 'new' | 'old' | 'null' | undefined;
}

function compilePerform(compiler: Compiler, { relation, outputs }: BoundQuery): (execution: Execution) => void {
  const values = outputs.map(({ value }) => value);
  const { open } = compiler.relation(relation, values);
  const evaluators = values.map((value) => compiler.expression(value));
  return (execution) => {
    for (const next = open(execution); next();) evaluateAll(evaluators, execution);
  };
}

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
        slots[step.hasNew] = true;
        return undefined;
      };
    }
    case 'signal': {
      const texts = [step.message, step.detail, step.hint].map((text) => text && compiler.expression(text));
      return (context, slots, rowSets) => {
        const execution = startExecution(context, slots, rowSets);
        const [message, detail, hint] = texts.map((text) => (text?.(execution) as string | null) ?? undefined);
        throw new DatabaseError(step.code, message ?? `"${owner}" signalled SQLSTATE ${step.code}`, { detail, hint });
      };
    }
    case 'notice': {
      const message = compiler.expression(step.message);
      return (context, slots, rowSets) =>
        void context.host.session.notice(String(message(startExecution(context, slots, rowSets))));
    }
    case 'return':
      return () => ({ returned: step.row });
    case 'perform': {
      const perform = compilePerform(compiler, step.query);
      return (context, slots, rowSets) => void perform(startExecution(context, slots, rowSets));
    }
    case 'parts': {
      const { prelude, body } = step;
      const runParts = compileParts(catalog, compiler, prelude);
      const perform = body.kind === 'query' ? compilePerform(compiler, body) : undefined;
      const change = body.kind === 'query' ? undefined : compileChange(catalog, compiler, body, true);
      return (context, slots, rowSets) =>
        void runParts(context, slots, rowSets, (whole) => {
          perform?.(whole.execution);
          change?.runner.run(context, slots, undefined, undefined, whole);
        });
    }
    case 'if': {
      const branches = step.branches.map(({ condition, steps }) => ({
        test: compiler.expression(condition),
        steps: steps.map((each) => compileStep(catalog, compiler, each, owner, newSlots)),
      }));
      return (context, slots, rowSets) => {
        const chosen = branches.find(({ test }) => test(startExecution(context, slots, rowSets)) === true)!;
        return runSteps(context, chosen.steps, slots, rowSets);
      };
    }
    case 'block': {
      const compile = (steps: readonly BoundStep[]): Step[] =>
        steps.map((each) => compileStep(catalog, compiler, each, owner, newSlots));
      const guarded = compile(step.steps);
      const handlers = step.handlers.map(({ codes, steps }) => ({ codes, steps: compile(steps) }));
      return (context, slots, rowSets) => {
        const mark = { writes: context.transaction.writes.mark, journal: context.journalLength };
        try {
          return runSteps(context, guarded, slots, rowSets);
        } catch (error) {
          const handler = handlerFor(handlers, error);
          if (!handler) throw error;
          context.rollBackTo(mark);
          step.caught.push(error as DatabaseError);
          try {
            return runSteps(context, handler.steps, slots, rowSets);
          } finally {
            step.caught.pop();
          }
        }
      };
    }
    case 'reraise':
      return () => {
        throw (
          step.caught.at(-1) ??
          new DatabaseError('0Z002', 'RAISE without parameters can only be used in an exception handler')
        );
      };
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
): Return | undefined {
  for (const step of steps) {
    const outcome = step(context, slots, rowSets);
    if (outcome && 'returned' in outcome) return outcome;
    if (outcome) context.host.callFunction(outcome.name, outcome.args);
  }
  return undefined;
}
