/** The syntax trees of the SQL in the catalog, parsed once for as long as their definition lives. */
import type { StoredSql } from '../../catalog/definitions.js';
import type { Action } from '../../sql/ast-actions.js';
import type { Expression } from '../../sql/ast.js';
import { parseAction, parseExpression, parseQuery } from '../../sql/parser.js';

function cached<Tree>(parse: (text: string) => Tree): (stored: StoredSql) => Tree {
  const trees = new WeakMap<StoredSql, Tree>();
  return (stored) => {
    let tree = trees.get(stored);
    if (tree === undefined) trees.set(stored, (tree = parse(stored.sql)));
    return tree;
  };
}

export const storedExpression = cached(parseExpression);
export const storedQuery = cached(parseQuery);

export function asExpression(sql: string | Expression): Expression {
  return typeof sql === 'string' ? parseExpression(sql) : sql;
}

export function asAction(sql: string | Action): Action {
  return typeof sql === 'string' ? parseAction(sql) : sql;
}
