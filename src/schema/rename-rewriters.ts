/** How each kind of rename changes a piece of stored SQL. `rename.ts` checks that the meaning stayed. */
import { bareName } from '../base/qualified-names.js';
import { Catalog, visibleColumns } from '../catalog/catalog.js';
import type { Column, Definition, Index, Sequence, Table, View } from '../catalog/definitions.js';
import type { Assignment, Expression, FromItem, Insert, SelectItem, TableReference } from '../sql/ast.js';
import { quoteName } from '../sql/printer.js';
import type { Node } from '../sql/walk.js';
import { Resolution } from './resolution.js';
import { type Rewriter, nodesOf, rewriteTree } from './rewrite-tree.js';
import { type SqlSite, mapStoredSql } from './sites.js';

export type RewriterFactory = <Tree extends object>(found: Resolution, site: SqlSite<Tree>, tree: Tree) => Rewriter;

function rangeNames(item: FromItem): (string | undefined)[] {
  if (item.kind === 'join' && item.alias !== undefined) return [item.alias];
  if (item.kind === 'join') return [...rangeNames(item.left), ...rangeNames(item.right)];
  if (item.kind === 'derivedTable') return [item.alias];
  return [item.alias ?? (item.kind === 'table' ? bareName(item.name) : item.calls[0].name)];
}

function declaresRange(node: Node, name: string): boolean {
  const select = node.kind === 'query' ? node.body : node;
  return select.kind === 'select' && select.from.flatMap(rangeNames).includes(name);
}

/** The old name stays as an alias, so that qualified columns need no change and nothing can capture them. */
export function relationRenamer(relation: Table | View, newName: string): RewriterFactory {
  return (found, site) => (node, original, ancestors) => {
    if (node.kind === 'table' && found.relations.get(original)?.id === relation.id) {
      const alias = node.alias ?? bareName(node.name);
      return { ...node, name: newName, alias: alias === bareName(newName) && !node.columnAliases ? undefined : alias };
    }
    // A CHECK's own row has no FROM item that could carry an alias.
    const mayBeOwnRow = site.rowOf === relation.id && (node.kind === 'column' || node.kind === 'star');
    if (
      mayBeOwnRow &&
      node.table === bareName(relation.name) &&
      !ancestors().some((each) => declaresRange(each, node.table!))
    ) {
      return { ...node, table: bareName(newName) };
    }
    return node;
  };
}

/** The part of an expression that gives an output its name. */
function namingPart(expression: Expression): Expression {
  if (expression.kind === 'cast' || expression.kind === 'collate') return namingPart(expression.operand);
  return expression.kind === 'case' && expression.otherwise ? namingPart(expression.otherwise) : expression;
}

export function columnRenamer(relation: Table | View, column: Column, newName: string): RewriterFactory {
  const renamed = (name: string): string => (name === column.name ? newName : name);
  const inAssignments = (assignments: readonly Assignment[]): Assignment[] =>
    assignments.map((each) => ({ ...each, columns: each.columns.map(renamed) }));
  const inInsert = ({ columns, onConflict, ...insert }: Insert): Insert => ({
    ...insert,
    columns: columns?.map(renamed),
    onConflict: onConflict?.update
      ? { ...onConflict, update: { ...onConflict.update, assignments: inAssignments(onConflict.update.assignments) } }
      : onConflict,
  });
  const keepingOldName = (table: TableReference): TableReference => {
    const columns = visibleColumns(relation);
    const given = table.columnAliases ?? [];
    const added = columns.slice(given.length, columns.indexOf(column) + 1).map(({ name }) => name);
    return { ...table, alias: table.alias ?? table.name, columnAliases: [...given, ...added] };
  };

  return (found, site, tree) => {
    const isTarget = (table: Node): boolean => found.relations.get(table)?.id === relation.id;
    const nodes = nodesOf(tree);
    // USING needs one name on both sides, so there the column keeps its old name through an alias list.
    const joinsByName = nodes.some(
      (node) =>
        node.kind === 'join' &&
        node.using?.some((name) => name === column.name || name === newName) &&
        nodesOf(node).some(isTarget),
    );
    const aliased = new Set(
      joinsByName
        ? nodes
            .flatMap((node) =>
              node.kind === 'join' ? [node.left, node.right] : node.kind === 'select' ? node.from : [],
            )
            .filter(isTarget)
        : [],
    );
    const aliasedRanges = new Set([...aliased].flatMap(rangeNames));
    const isRenamed = (node: Node): boolean => {
      const { source, qualifier } = found.columns.get(node) ?? {};
      return source?.object === relation.id && source.column === column.id && !aliasedRanges.has(qualifier);
    };
    return (node, original) => {
      switch (node.kind) {
        case 'column':
          return isRenamed(original) ? { ...node, name: newName } : node;
        case 'selectItem': {
          const { expression } = original as SelectItem;
          if (!isRenamed(namingPart(expression))) return node;
          return { ...node, alias: node.alias === newName ? undefined : (node.alias ?? column.name) };
        }
        case 'table':
          return aliased.has(original as TableReference) ? keepingOldName(node) : node;
        case 'insert':
          return isTarget((original as typeof node).table) ? inInsert(node) : node;
        case 'update':
          if (!isTarget((original as typeof node).table)) return node;
          return { ...node, assignments: inAssignments(node.assignments) };
        case 'setNew':
          return site.triggerOn === relation.id ? { ...node, column: renamed(node.column) } : node;
        default:
          return node;
      }
    };
  };
}

export function sequenceRenamer(sequence: Sequence, newName: string): RewriterFactory {
  return (found) => (node, original) =>
    found.sequences.get(original)?.id === sequence.id ? { kind: 'string', value: quoteName(newName) } : node;
}

/** For ON CONFLICT ON CONSTRAINT. An index's name is unique in the whole schema. */
export function indexRenamer(index: Index, newName: string): RewriterFactory {
  return () => (node) =>
    node.kind === 'conflictConstraint' && node.name === index.name ? { ...node, name: newName } : node;
}

/** An alias list goes by position, so it must lose the entries of dropped columns. */
export function aliasRemover(droppedColumns: ReadonlySet<number>): RewriterFactory {
  return (found) => (node, original) => {
    const relation = found.relations.get(original);
    if (node.kind !== 'table' || !node.columnAliases || !relation) return node;
    const columns = visibleColumns(relation);
    const kept = node.columnAliases.filter((_, i) => !droppedColumns.has(columns[i].id));
    return { ...node, columnAliases: kept.length > 0 ? kept : undefined };
  };
}

/** The columns that a join merges or renames cannot be qualified. Beside one, new columns get aliases that nothing else has. */
export function newColumnHider(relation: Table | View, newColumns: readonly number[]): RewriterFactory {
  return (found, site, tree) => {
    if (!nodesOf(tree).some(({ kind }) => kind === 'join')) return (node) => node;
    const text = site.print(tree);
    const columns = visibleColumns(relation);
    const aliases = columns.map(({ id, name }) => {
      if (!newColumns.includes(id)) return name;
      let alias = `unused_${id}`;
      while (text.includes(alias) || columns.some((column) => column.name === alias)) alias += '_';
      return alias;
    });
    return (node, original, ancestors) => {
      if (node.kind !== 'table' || found.relations.get(original)?.id !== relation.id) return node;
      const parent = ancestors().at(0);
      if (parent && 'table' in parent && parent.table === original) return node;
      const given = node.columnAliases ?? [];
      return {
        ...node,
        alias: node.alias ?? bareName(node.name),
        columnAliases: [...given, ...aliases.slice(given.length)],
      };
    };
  };
}

/** Rewrites a definition's SQL, whose names are looked up in `catalog`. */
export function rewriteDefinition(catalog: Catalog, definition: Definition, factory: RewriterFactory): Definition {
  return mapStoredSql(definition, (stored, site) => {
    const tree = site.parse(stored.sql);
    const sql = site.print(rewriteTree(tree, factory(Resolution.of(catalog, site, tree), site, tree)));
    return sql === stored.sql ? stored : { ...stored, sql };
  });
}
