import type { Catalog } from '../../catalog/catalog.js';
import type { Index, IndexKey } from '../../catalog/definitions.js';
import { columnById } from '../../schema/draft.js';
import { parseExpression } from '../../sql/parser.js';
import { words } from '../../sql/print/words.js';
import { printExpression, quoteName } from '../../sql/printer.js';
import { TEXT } from '../../values/types.js';
import { nameOf, timingClause } from '../words.js';
import { folded } from './nocase.js';

function keyText(catalog: Catalog, index: Index, { column, expression }: IndexKey): string {
  return expression?.sql ?? quoteName(columnById(catalog.get('table', index.table), column!).name);
}

/** The same index over lower() of its NOCASE keys. */
export function withFoldedKeys(catalog: Catalog, index: Index): Index {
  const keys = index.keys.map((key): IndexKey => {
    if (key.type.collation !== 'nocase') return key;
    const sql = printExpression(folded(parseExpression(keyText(catalog, index, key))));
    return { ...key, column: undefined, expression: { sql, uses: [] }, type: TEXT };
  });
  return { ...index, keys };
}

/** Only an exclusion constraint can be both deferrable and over expressions. */
export function printExclusion(catalog: Catalog, index: Index): string {
  return words(
    `ALTER TABLE ${nameOf(catalog, index.table)} ADD CONSTRAINT ${quoteName(index.name)}`,
    `EXCLUDE (${index.keys.map((key) => `(${keyText(catalog, index, key)}) WITH =`).join(', ')})`,
    timingClause(index.timing),
  );
}
