/**
 * The catalog keeps SQL as text and binds it afresh, so the text must not lean on anything that a later ADD COLUMN
 * can change. Before it is stored, stars are expanded, NATURAL becomes USING, INSERT gets its column list, and the
 * column references in queries are qualified. The few texts that cannot be spelt that way are stored as written;
 * for those, `rebind` hides the column that would change their meaning, or else refuses it.
 */
import { orError } from '../base/attempts.js';
import { DatabaseError } from '../base/errors.js';
import { bareName, elementTypeName } from '../base/qualified-names.js';
import { type Catalog, visibleColumns } from '../catalog/catalog.js';
import type { StoredSql } from '../catalog/definitions.js';
import type { StarColumn } from '../query/bind/observer.js';
import type { ColumnReference, Expression, Insert, Join, Query, Select, SelectItem } from '../sql/ast.js';
import { type Node, transform } from '../sql/walk.js';
import { firstRepeated } from './draft.js';
import { namesType } from './names.js';
import { Resolution } from './resolution.js';
import { type Rewriter, nodesOf, rewriteTree } from './rewrite-tree.js';
import type { SqlSite } from './sites.js';

export function storeSql<Tree extends object>(catalog: Catalog, site: SqlSite<Tree>, written: Tree): StoredSql {
  const tree = withArraysSpelledOut(catalog, written);
  const found = Resolution.of(catalog, site, tree);
  const ownName = site.rowOf === undefined ? undefined : bareName(catalog.get('table', site.rowOf).name);
  // Binding what was printed proves that the stored text can be read back.
  const store = (version: Tree): StoredSql => {
    const sql = site.print(version);
    return { sql, uses: Resolution.of(catalog, site, site.parse(sql)).uses };
  };
  const normalized = orError(() => store(rewriteTree(tree, normalizer(found, ownName))));
  return normalized instanceof DatabaseError ? store(tree) : normalized;
}

/** `_e` means an array of `e` only for as long as nothing else has that name. */
function withArraysSpelledOut<Tree extends object>(catalog: Catalog, tree: Tree): Tree {
  return transform(tree, (_, node) => {
    if (node.kind !== 'cast' || namesType(catalog, node.type.name)) return undefined;
    const element = elementTypeName(node.type.name);
    return element !== undefined && namesType(catalog, element)
      ? { ...node, type: { ...node.type, name: element, array: true } }
      : undefined;
  });
}

function normalizer(found: Resolution, ownName: string | undefined): Rewriter {
  const expand = (nodes: readonly Expression[], originals: readonly Expression[]): Expression[] =>
    nodes.flatMap((node, i) => expandStar(found, originals[i]) ?? node);
  return (node, original, ancestors) => {
    switch (node.kind) {
      case 'column':
        return qualify(node, found.columns.get(original)?.qualifier, ancestors(), ownName);
      case 'join':
        return node.natural ? spellOutJoin(node, found.naturalJoins.get(original)) : node;
      case 'select':
        return normalizeSelect(node, original as Select, found);
      case 'row':
        return { ...node, items: expand(node.items, (original as typeof node).items) };
      case 'values':
        return { ...node, rows: node.rows.map((row, i) => expand(row, (original as typeof node).rows[i])) };
      case 'insert':
        return listColumns(node, original as Insert, found);
      default:
        return node;
    }
  };
}

const SCOPES: ReadonlySet<Node['kind']> = new Set(['query', 'insert', 'update', 'delete']);

function qualify(
  node: ColumnReference,
  qualifier: string | undefined,
  ancestors: readonly Node[],
  ownName: string | undefined,
): ColumnReference {
  if (!ancestors.some(({ kind }) => SCOPES.has(kind))) {
    return node.table === ownName ? { kind: 'column', name: node.name } : node;
  }
  const keepsSpelling = node.table !== undefined || ancestors.some(({ kind }) => kind === 'conflictKeys');
  return keepsSpelling || qualifier === undefined ? node : { ...node, table: qualifier };
}

function spellOutJoin(join: Join, names: readonly string[] | undefined): Join {
  if (!names) return join;
  return {
    ...join,
    natural: false,
    ...(names.length > 0 ? { using: names } : { on: { kind: 'boolean', value: true } }),
  };
}

function expandStar(found: Resolution, node: Expression): Expression[] | undefined {
  const columns = found.stars.get(node);
  // A subquery may have two outputs of one name, which only a star can reach.
  if (!columns || firstRepeated(columns.map((column) => JSON.stringify(column))) !== undefined) return undefined;
  return columns.map(spelled);
}

function spelled({ qualifier, name, merges }: StarColumn): Expression {
  return merges
    ? { kind: 'call', name: 'coalesce', args: merges.map(spelled) }
    : { kind: 'column', table: qualifier, name };
}

function normalizeSelect(select: Select, original: Select, found: Resolution): Select {
  const items = select.items.flatMap(
    (item, i): SelectItem | SelectItem[] =>
      expandStar(found, original.items[i].expression)?.map((expression, at) => ({
        kind: 'selectItem',
        expression,
        alias: expression.kind === 'column' ? undefined : found.stars.get(original.items[i].expression)![at].name,
      })) ?? item,
  );
  // GROUP BY prefers an input column to an output's alias, so a new column would take the name over.
  const groupBy = select.groupBy?.map((key, i): Expression => {
    if (key.kind !== 'column' || key.table !== undefined) return key;
    const position = items.findIndex((item) => item.alias === key.name);
    if (position < 0 || found.columns.get(original.groupBy![i])?.source || hasUnqualifiedInputs(select)) return key;
    return { kind: 'number', text: String(position + 1) };
  });
  return { ...select, items, groupBy };
}

function hasUnqualifiedInputs(select: Select): boolean {
  return nodesOf(select.from).some((node) =>
    node.kind === 'join' ? node.using !== undefined : node.kind === 'derivedTable' && node.alias === undefined,
  );
}

function widthOf({ body }: Query): number | undefined {
  if (body.kind === 'setOperation') return widthOf(body.left);
  const outputs = body.kind === 'values' ? body.rows[0] : body.items.map((item) => item.expression);
  return outputs.some(({ kind }) => kind === 'star' || kind === 'field') ? undefined : outputs.length;
}

function listColumns(insert: Insert, original: Insert, found: Resolution): Insert {
  const target = found.relations.get(original.table);
  const width = insert.source && widthOf(insert.source);
  if (insert.columns || !target || !width) return insert;
  const columns = visibleColumns(target).slice(0, width);
  return { ...insert, columns: columns.map((column) => column.name) };
}
