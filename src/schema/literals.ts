/**
 * A quoted literal takes its type from its context, and stored SQL is bound afresh each time. So before a column
 * changes its type, the literals that would then be read differently get a cast to the type that they have had.
 */
import { orError } from '../base/attempts.js';
import { DatabaseError } from '../base/errors.js';
import type { Catalog } from '../catalog/catalog.js';
import type { Definition } from '../catalog/definitions.js';
import type { Expression } from '../sql/ast.js';
import { parseExpression } from '../sql/parser.js';
import { formatType } from '../values/type-names.js';
import { type SqlType, baseType, sameType } from '../values/types.js';
import { Resolution } from './resolution.js';
import { nodesOf, rewriteTree } from './rewrite-tree.js';
import { mapStoredSql, sqlPiecesOf } from './sites.js';

function literalsIn(tree: object): object[] {
  return nodesOf(tree).filter(({ kind }) => kind === 'string');
}

/** For each piece of a definition's SQL, the types of its quoted literals in the order written. Undefined if it does not bind. */
function literalTypes(catalog: Catalog, definition: Definition): ((SqlType | undefined)[] | undefined)[] {
  return sqlPiecesOf(definition).map(({ sql, site }) => {
    const tree = site.parse(sql);
    const found = orError(() => Resolution.of(catalog, site, tree));
    return found instanceof DatabaseError ? undefined : literalsIn(tree).map((node) => found.literals.get(node));
  });
}

/** The definition as `after` has it, with its literals meaning what they did `before`. */
export function withLiteralsKept(before: Catalog, after: Catalog, id: number): Definition {
  const [old, next] = [before, after].map((catalog) => literalTypes(catalog, catalog.find(id)!));
  let piece = -1;
  return mapStoredSql(after.find(id)!, (stored, site) => {
    const [was, is] = [old[++piece], next[piece]];
    const tree = site.parse(stored.sql);
    const literals = literalsIn(tree);
    const sql = site.print(
      rewriteTree(tree, (node, original, ancestors) => {
        const at = literals.indexOf(original);
        const type = was?.[at];
        if (!type || (is?.[at] && sameType(type, is[at])) || ancestors()[0]?.kind === 'cast') return node;
        const cast = parseExpression(`CAST('' AS ${type.kind === 'char' ? 'bpchar' : formatType(baseType(type))})`);
        return { ...cast, operand: node } as Expression;
      }),
    );
    return sql === stored.sql ? stored : { ...stored, sql };
  });
}
