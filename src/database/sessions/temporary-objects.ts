/** The end of a session's temporary objects and rows. */
import { schemaOf } from '../../base/qualified-names.js';
import type { Definition } from '../../catalog/definitions.js';
import { enforceOn } from '../../constraints/enforcement.js';
import { dropObjects } from '../../schema/drop.js';
import { contentsOf } from '../../schema/schemas.js';
import { changeCatalog } from '../statements/schema-editor.js';
import type { SqlTransaction } from '../transactions/sql-transaction.js';

export function dropTemporary(txn: SqlTransaction, isChosen: (schema: string) => boolean): void {
  const targets = contentsOf(txn.catalog, isChosen).map(({ id }) => ({ object: id }));
  if (targets.length > 0) changeCatalog(txn, (draft) => void dropObjects(draft, targets, true));
}

/** ON COMMIT, after the deferred rules of the tables concerned. A session that ends with its transaction loses all its temporary objects. */
export function endTemporaryRows(txn: SqlTransaction): void {
  const { catalog, context, transaction, session } = txn;
  const isOwn = ({ name }: Definition): boolean => schemaOf(name) === session.temporarySchema;
  const tables = catalog.all('table').filter(isOwn);
  if (session.span !== 'connection') {
    enforceOn(context, [...tables, ...catalog.all('assertion').filter(isOwn)]);
    return dropTemporary(txn, (schema) => schema === session.temporarySchema);
  }
  const ending = tables.filter(({ onCommit }) => onCommit === 'drop' || onCommit === 'delete rows');
  enforceOn(context, ending);
  const dropped = tables.filter(({ onCommit }) => onCommit === 'drop').map(({ id }) => ({ object: id }));
  const emptied = tables.filter(
    ({ onCommit, tree }) =>
      onCommit === 'delete rows' && (transaction.writes.touches(tree) || transaction.filledTrees?.has(tree)),
  );
  changeCatalog(txn, (draft) => {
    if (dropped.length > 0) dropObjects(draft, dropped, true);
    return emptied.map(({ id }) => ({ table: id, truncate: true }));
  });
}
