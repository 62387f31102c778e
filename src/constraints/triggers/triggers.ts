import { type Catalog, perCatalog, positionOf } from '../../catalog/catalog.js';
import type { Table, Trigger, View } from '../../catalog/definitions.js';
import { bindTrigger } from '../../query/bind/index.js';
import type { Row } from '../../values/types.js';
import { compileStep, runSteps } from './action.js';
import { fillSlots, ruleCompiler } from '../compiler.js';
import { type CompiledTrigger, startExecution } from '../context.js';

function compileTrigger(catalog: Catalog, target: Table | View, definition: Trigger): CompiledTrigger {
  const bound = bindTrigger(catalog, definition);
  const { oldSlots, newSlots } = bound;
  const compiler = ruleCompiler(catalog, bound.slots, [...oldSlots, ...newSlots]);
  const when = bound.when && compiler.expression(bound.when);
  const steps = bound.steps.map((step) => compileStep(catalog, compiler, step, definition.name, newSlots));
  const setsNew = bound.steps.some((step) => step.kind === 'set');
  return {
    definition,
    updateOf: definition.updateOf?.map((column) => positionOf(target, column)),
    fire(context, before, after, tables) {
      const slots = compiler.newSlots();
      fillSlots(slots, oldSlots, before);
      fillSlots(slots, newSlots, after);
      const rowSets: (readonly Row[])[] = [];
      rowSets[bound.oldTable] = tables?.before ?? [];
      rowSets[bound.newTable] = tables?.after ?? [];
      if (when && when(startExecution(context, slots, rowSets)) !== true) return;
      context.nested(definition.name, () => runSteps(context, steps, slots, rowSets));
      if (setsNew && after) newSlots.forEach((slot, position) => (after[position] = slots[slot]));
    },
  };
}

export const triggersOn = perCatalog((catalog, target: Table | View) =>
  catalog
    .on('trigger', target.id)
    .sort((a, b) => (a.name < b.name ? -1 : 1))
    .map((definition) => compileTrigger(catalog, target, definition)),
);
