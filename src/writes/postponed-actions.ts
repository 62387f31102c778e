/** The actions of foreign keys that wait for the commit. */
import type { ForeignKey } from '../catalog/definitions.js';
import type { RuleContext } from '../constraints/context.js';
import { type Reference, reference as referenceOf } from '../constraints/keys/reference.js';
import type { KeyMoves } from '../constraints/rule-notes.js';
import type { Key, Row } from '../values/types.js';
import { StatementEffects } from './statement-effects.js';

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
export function runPostponedActions(context: RuleContext, key: ForeignKey): void {
  const { id, onDelete, onUpdate } = key;
  const { keyMoves } = context.notes;
  const reference = referenceOf(context.catalog, key);
  for (let queued = keyMoves.take(id); queued.length > 0; queued = keyMoves.take(id)) {
    const broken = [...fatesOf(reference, queued)]
      .filter(([given]) => !reference.hasParent(context.transaction, given))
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
}
