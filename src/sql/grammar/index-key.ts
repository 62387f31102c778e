import { unsupported } from '../../base/errors.js';
import type { IndexKey } from '../ast.js';
import type { Cursor } from './cursor.js';
import { parseCollation } from './names.js';
import { parsePrimary } from './primary.js';
import { parseDirection } from './window.js';

/** A key of CREATE INDEX, EXCLUDE or ON CONFLICT. */
export function parseIndexKey(cursor: Cursor): IndexKey {
  const first = cursor.token;
  let expression = parsePrimary(cursor);
  if (first.key !== '(' && !['column', 'call', 'cast'].includes(expression.kind)) {
    throw cursor.error('an index key is a column, a function call, or an expression in parentheses', first);
  }
  let collation = cursor.accept('collate') ? parseCollation(cursor) : undefined;
  for (; expression.kind === 'collate'; expression = expression.operand) collation ??= expression.collation;
  // Text is ordered by code point already, so the B-tree's operator classes all come to the same.
  if (/^(?!gin|gist|jsonb_path)\w+_ops$/.test(cursor.token.value)) cursor.advance();
  if (cursor.atName() && !cursor.at('nulls')) throw unsupported('this operator class');
  const key = parseDirection(cursor, expression);
  return collation === undefined ? key : { ...key, collation };
}
