/** Generic passes over a syntax tree. A node is any object with a `kind`; the rest is only carried along. */
import type { ActionStatement } from './ast-actions.js';
import type { AlterTableAction, Constraint, Statement } from './ast-schema.js';
import type { ConflictTarget, Expression, FromItem, QueryBody, SelectItem } from './ast.js';

export type Node =
  | Statement
  | Expression
  | QueryBody
  | SelectItem
  | FromItem
  | ConflictTarget
  | Constraint
  | AlterTableAction
  | ActionStatement;

/** Returns the node to put in place of `original`, or undefined to keep `rebuilt`, its copy with new children. */
export type Replace = (original: Node, rebuilt: Node) => Node | undefined;

/** Copies a node, or a list or clause of nodes, from the leaves up. The copy shares no object with the original. */
export function transform<Tree extends object>(tree: Tree, replace: Replace): Tree {
  return rebuild(tree, replace) as Tree;
}

function rebuild(value: unknown, replace: Replace): unknown {
  if (typeof value !== 'object' || value === null) return value;
  if (Array.isArray(value)) {
    const items: unknown[] = [];
    for (const item of value) items.push(rebuild(item, replace));
    return items;
  }
  const copy: Record<string, unknown> = { ...value };
  for (const field in copy) copy[field] = rebuild(copy[field], replace);
  return 'kind' in value ? (replace(value as Node, copy as unknown as Node) ?? copy) : copy;
}

/** Calls `enter` on every node, parents first. Returning `false` skips that node's children. */
export function visit(tree: object, enter: (node: Node) => unknown): void {
  if (Array.isArray(tree)) {
    for (const item of tree) if (typeof item === 'object' && item !== null) visit(item, enter);
    return;
  }
  if ('kind' in tree && enter(tree as Node) === false) return;
  for (const field in tree) {
    const child = (tree as Record<string, unknown>)[field];
    if (typeof child === 'object' && child !== null) visit(child, enter);
  }
}

export function someNode(tree: object, test: (node: Node) => boolean): boolean {
  let isFound = false;
  visit(tree, (node) => !(isFound ||= test(node)));
  return isFound;
}
