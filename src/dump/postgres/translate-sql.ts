/** The SQL inside a definition, as PostgreSQL 15 has to be given it. */
import { orError } from '../../base/attempts.js';
import { DatabaseError } from '../../base/errors.js';
import type { Catalog } from '../../catalog/catalog.js';
import type { Definition } from '../../catalog/definitions.js';
import { Resolution } from '../../schema/resolution.js';
import { type Rewriter, rewriteTree } from '../../schema/rewrite-tree.js';
import { type SqlMapper, mapStoredSql } from '../../schema/sites.js';
import { resolveCollation } from '../../values/type-names.js';
import { nocaseFolder } from './nocase.js';
import { dependsOnNocase } from './plan-facts.js';

/** Its message completes "… is left out, because". */
export class Untranslatable extends Error {}

const CALLS: ReadonlyMap<string, string> = new Map([
  ['system_user', 'session_user'],
  ['current_time', 'localtime'],
]);

function collationName(name: string): string {
  const collation = resolveCollation(name);
  return collation === undefined || collation === 'nocase' ? 'C' : `${collation}-x-icu`;
}

function speller(): Rewriter {
  let subqueries = 0;
  return (node) => {
    switch (node.kind) {
      case 'call':
        return { ...node, name: CALLS.get(node.name) ?? node.name };
      case 'collate':
        return { ...node, collation: collationName(node.collation) };
      case 'derivedTable':
        return { ...node, alias: node.alias ?? `tenet_subquery${++subqueries}` };
      case 'table':
        if (node.schema !== undefined) throw new Untranslatable(`it reads ${node.schema}, which differs in PostgreSQL`);
        return node;
      default:
        return node;
    }
  };
}

export function sqlTranslator(catalog: Catalog, definition: Definition): SqlMapper {
  return (stored, site) => {
    const tree = site.parse(stored.sql);
    const valueType = definition.kind === 'domain' ? definition.type : undefined;
    const folded = rewriteTree(tree, nocaseFolder(catalog, Resolution.of(catalog, site, tree), valueType));
    const plan = orError(() => site.bind(catalog, folded));
    if (plan instanceof DatabaseError || dependsOnNocase(plan))
      throw new Untranslatable('it uses NOCASE in a way that PostgreSQL cannot follow');
    return { ...stored, sql: site.print(rewriteTree(folded, speller())) };
  };
}

export function translateSql<Each extends Definition>(catalog: Catalog, definition: Each): Each {
  return mapStoredSql(definition, sqlTranslator(catalog, definition)) as Each;
}
