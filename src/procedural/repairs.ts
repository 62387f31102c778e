/** The `ON VIOLATION` action of an assertion. */
import { perCatalog } from '../catalog/catalog.js';
import type { Assertion } from '../catalog/definitions.js';
import { ruleCompiler } from '../constraints/compiler.js';
import type { RuleContext } from '../constraints/context.js';
import { assertionRule } from '../constraints/rule-book.js';
import { fillSlots } from '../query/program.js';
import type { Row } from '../values/types.js';
import { ActionCompiler, ActionFrame } from './action.js';

export const repairOf = perCatalog((catalog, assertion: Assertion) => {
  const bound = assertionRule(catalog, assertion).meaning.bound.repair!;
  const compiler = ruleCompiler(catalog, bound.slots, [...bound.violationSlots, ...bound.errorSlots]);
  const actions = new ActionCompiler(catalog, compiler, assertion.name);
  return {
    /** A CALL is handed back rather than made, because after a commit the caller may await it. */
    steps: bound.steps.map((step) => (step.kind === 'call' ? actions.hostCall(step) : actions.compile([step]))),
    frameFor(context: RuleContext, offender: Row): ActionFrame {
      const slots = compiler.newSlots();
      fillSlots(slots, bound.violationSlots, offender);
      return new ActionFrame(bound, context, slots);
    },
  };
});

export function runRepair(context: RuleContext, assertion: Assertion, offender: Row): void {
  const { steps, frameFor } = repairOf(context.catalog, assertion);
  const frame = frameFor(context, offender);
  for (const step of steps) {
    const outcome = step(frame);
    if (outcome?.kind === 'return') return;
    if (outcome) context.host.callFunction(outcome.name, outcome.args);
  }
}
