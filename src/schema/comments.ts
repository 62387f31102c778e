import type { Comment } from '../sql/ast-schema.js';
import { type Draft, requireColumn, requireRelation } from './draft.js';
import { findObject, noSuchObject } from './drop.js';
import { requireConstraint } from './names.js';

export function setComment(draft: Draft, { object, name, table, text }: Comment): void {
  const { catalog } = draft;
  const comment = text || undefined;
  if (object === 'column') {
    const relation = requireRelation(catalog, table!, 'table', 'view');
    draft.putColumn(relation.id, { ...requireColumn(relation, name), comment });
  } else if (object === 'constraint') {
    draft.put({ ...requireConstraint(catalog, requireRelation(catalog, table!, 'table'), name), comment });
  } else {
    const found = findObject(catalog, object, name, table);
    if (!found) throw noSuchObject(object, name);
    draft.put({ ...found, comment });
  }
}
