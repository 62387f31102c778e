import type { Catalog } from '../../catalog/catalog.js';
import type { ForeignKey } from '../../catalog/definitions.js';
import type { Key, Row } from '../../values/types.js';
import type { KeyMoves, Rule, RuleContext } from '../context.js';
import { inBatches } from '../rows.js';
import { checkForeignKey, requireParents } from './foreign-key-check.js';
import { type Reference, reference as referenceOf } from './reference.js';
import { StatementEffects } from '../writes/statement-effects.js';

export function foreignKeyRule(catalog: Catalog, definition: ForeignKey): Rule {
  const reference = referenceOf(catalog, definition);
  const acts = definition.onDelete.atCommit || definition.onUpdate.atCommit;
  return {
    definition,
    tables: [reference.child, reference.parent],
    repair: acts ? (context) => runPostponedActions(context, reference) : undefined,
    check: (context, from) => checkForeignKey(context, reference, from),
    checkAll: (context) =>
      inBatches(context, reference.child, (rows) => requireParents(context.transaction, reference, rows)),
  };
}

/** For each key that was given up: the last row to hold it, and what finally became of that row. */
function fatesOf(reference: Reference, statements: readonly KeyMoves[]): Map<Key, readonly [Row, Row | null]> {
  const fates = new Map<Key, readonly [Row, Row | null]>();
  // Going back in time, this says where the row that holds a key at that moment ends up.
  const endOfHolder = new Map<Key | undefined, Row | null>();
  for (const moves of statements.toReversed()) {
    const ends = moves.map(([, after]) => {
      const key = after && reference.keyOfParent(after);
      return key && endOfHolder.has(key) ? endOfHolder.get(key)! : after;
    });
    moves.forEach(([before], i) => {
      const key = reference.keyOfParent(before)!;
      endOfHolder.set(key, ends[i]);
      if (!fates.has(key)) fates.set(key, [before, ends[i]]);
    });
  }
  return fates;
}

/** The AT COMMIT actions, on the references that are still broken. Each round may queue the next level of a chain. */
function runPostponedActions(context: RuleContext, reference: Reference): boolean {
  const { id, onDelete, onUpdate } = reference.definition;
  for (let queued = context.takeQueued<KeyMoves>(id); queued.length > 0; queued = context.takeQueued<KeyMoves>(id)) {
    const broken = [...fatesOf(reference, queued)]
      .filter(([key]) => !reference.hasParent(context.transaction, key))
      .map(([, fate]) => fate);
    const effects = new StatementEffects(context);
    for (const [action, deleted] of [
      [onDelete, true],
      [onUpdate, false],
    ] as const) {
      const moves = broken.filter(([, end]) => (end === null) === deleted);
      if (action.atCommit && moves.length > 0) effects.applyAction(reference, action, moves);
    }
    effects.finish();
  }
  return false;
}
