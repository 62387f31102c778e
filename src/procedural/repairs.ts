/** The `ON VIOLATION` action of an assertion. */
import { perCatalog } from '../catalog/catalog.js';
import type { Assertion } from '../catalog/definitions.js';
import { ruleCompiler } from '../constraints/compiler.js';
import type { RuleContext } from '../constraints/context.js';
import { assertionRule } from '../constraints/rule-book.js';
import { fillSlots } from '../query/program.js';
import type { Row, Value } from '../values/types.js';
import { compileStep, runSteps } from './action.js';

export const repairOf = perCatalog((catalog, assertion: Assertion) => {
  const bound = assertionRule(catalog, assertion).meaning.bound.repair!;
  const compiler = ruleCompiler(catalog, bound.slots, bound.violationSlots);
  return {
    steps: bound.steps.map((step) => compileStep(catalog, compiler, step, assertion.name)),
    slotsFor(offender: Row): Value[] {
      const slots = compiler.newSlots();
      fillSlots(slots, bound.violationSlots, offender);
      return slots;
    },
  };
});

export function runRepair(context: RuleContext, assertion: Assertion, offender: Row): void {
  const { steps, slotsFor } = repairOf(context.catalog, assertion);
  runSteps(context, steps, slotsFor(offender));
}
