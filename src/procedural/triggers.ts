import { type Catalog, perCatalog, positionOf } from '../catalog/catalog.js';
import type { Table, Trigger, View } from '../catalog/definitions.js';
import { ruleCompiler } from '../constraints/compiler.js';
import type { CompiledTrigger } from '../constraints/context.js';
import { bindTrigger } from '../query/bind/index.js';
import { fillSlots } from '../query/program.js';
import type { Return } from '../sql/ast-actions.js';
import type { Row } from '../values/types.js';
import { ActionCompiler, ActionFrame } from './action.js';

const OPERATIONS = { insert: 'INSERT', update: 'UPDATE', delete: 'DELETE' };

function compileTrigger(catalog: Catalog, target: Table | View, definition: Trigger): CompiledTrigger {
  const bound = bindTrigger(catalog, definition);
  const { oldSlots, newSlots, hasOld, hasNew } = bound;
  const variables = [...oldSlots, ...newSlots, hasOld, hasNew, bound.operation, ...bound.errorSlots];
  const compiler = ruleCompiler(catalog, bound.slots, variables);
  const when = bound.when && compiler.expression(bound.when);
  const run = new ActionCompiler(catalog, compiler, definition.name, newSlots).compile(bound.steps);
  const decides = definition.time !== 'after' && definition.level === 'row';
  return {
    definition,
    updateOf: definition.updateOf?.map((column) => positionOf(target, column)),
    fire(context, event, before, after, tables) {
      const slots = compiler.newSlots();
      fillSlots(slots, oldSlots, before);
      fillSlots(slots, newSlots, after);
      if (before) slots[hasOld] = true;
      if (after) slots[hasNew] = true;
      slots[bound.operation] = OPERATIONS[event];
      const rowSets: (readonly Row[])[] = [];
      if (definition.oldTable !== undefined) rowSets[bound.oldTable] = tables?.before ?? [];
      if (definition.newTable !== undefined) rowSets[bound.newTable] = tables?.after ?? [];
      const frame = new ActionFrame(bound, context, slots, rowSets);
      if (when && when(frame.startExecution()) !== true) return true;
      let returned: Return['row'];
      context.nested(definition.name, () => (returned = run(frame)?.row));
      if (!decides) return true;
      if (returned === 'null' || (returned === 'old' && !before) || (returned === 'new' && !slots[hasNew]))
        return false;
      if (after)
        (returned === 'old' ? oldSlots : newSlots).forEach((slot, position) => (after[position] = slots[slot]));
      return true;
    },
  };
}

/** The triggers of a table or view, in the order of their names, which is the order in which they fire. */
export const triggersOn = perCatalog((catalog, target: Table | View) =>
  catalog
    .on('trigger', target.id)
    .filter(({ disabled }) => !disabled)
    .sort((a, b) => (a.name < b.name ? -1 : 1))
    .map((definition) => compileTrigger(catalog, target, definition)),
);
