import { PUBLIC } from '../base/qualified-names.js';
import { findExclusion } from '../catalog/exclusions.js';
import type { Comment } from '../sql/ast-schema.js';
import { type Draft, requireColumn, requireRelation } from './draft.js';
import { findObject, noSuchObject } from './drop.js';
import { requireConstraint } from './names.js';

export function setComment(draft: Draft, { object, name, table, text }: Comment): void {
  const { catalog } = draft;
  const comment = text || undefined;
  // These two exist without a definition that could hold the comment.
  if ((object === 'schema' && name === PUBLIC) || (object === 'extension' && name === 'plpgsql')) return;
  if (object === 'column') {
    const relation = requireRelation(catalog, table!, 'table', 'view');
    draft.putColumn(relation.id, { ...requireColumn(relation, name), comment });
  } else if (object === 'constraint') {
    const owner = requireRelation(catalog, table!, 'table');
    draft.put({ ...(findExclusion(catalog, owner, name) ?? requireConstraint(catalog, owner, name)), comment });
  } else {
    const found = findObject(catalog, object, name, table);
    if (!found) throw noSuchObject(object, name);
    draft.put({ ...found, comment });
  }
}
