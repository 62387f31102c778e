/** The syntax trees of the SQL in the catalog, parsed once for as long as their definition lives. */
import { memoized } from '../../base/memoize.js';
import type { StoredSql } from '../../catalog/definitions.js';
import type { Action } from '../../sql/ast-actions.js';
import type { Expression } from '../../sql/ast.js';
import { parseAction, parseExpression, parseQuery } from '../../sql/parser.js';

export const storedExpression = memoized(({ sql }: StoredSql) => parseExpression(sql));
export const storedQuery = memoized(({ sql }: StoredSql) => parseQuery(sql));

export function asExpression(sql: string | Expression): Expression {
  return typeof sql === 'string' ? parseExpression(sql) : sql;
}

export function asAction(sql: string | Action): Action {
  return typeof sql === 'string' ? parseAction(sql) : sql;
}
