import type { Catalog } from '../../catalog/catalog.js';
import type { ForeignKey } from '../../catalog/definitions.js';
import type { Rule } from '../context.js';
import { inBatches } from '../rows.js';
import { checkForeignKey, requireParents } from './foreign-key-check.js';
import { reference as referenceOf } from './reference.js';

export function foreignKeyRule(catalog: Catalog, definition: ForeignKey): Rule {
  const reference = referenceOf(catalog, definition);
  const acts = definition.onDelete.atCommit || definition.onUpdate.atCommit;
  return {
    definition,
    tables: [reference.child, reference.parent],
    repair: acts ? (context) => (context.host.actions.runPostponedActions(context, definition), false) : undefined,
    check: (context, from) => checkForeignKey(context, reference, from),
    checkAll: (context) =>
      inBatches(context, reference.child, (rows) => requireParents(context.transaction, reference, rows)),
  };
}
