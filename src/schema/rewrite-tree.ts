import { type Node, transform, visit } from '../sql/walk.js';

/**
 * Gets a node whose children are already rewritten, the node as it was (which is what the binder reported on),
 * and the original nodes above it, innermost first.
 */
export type Rewriter = (node: Node, original: Node, ancestors: () => Node[]) => Node;

function parentsIn(tree: object): Map<Node, Node> {
  const parents = new Map<Node, Node>();
  visit(tree, (parent) => {
    visit(parent, (node) => {
      if (node !== parent) parents.set(node, parent);
      return node === parent;
    });
  });
  return parents;
}

export function rewriteTree<Tree extends object>(tree: Tree, rewriter: Rewriter): Tree {
  let parents: Map<Node, Node> | undefined;
  return transform(tree, (original, rebuilt) =>
    rewriter(rebuilt, original, () => {
      parents ??= parentsIn(tree);
      const ancestors: Node[] = [];
      for (let node = parents.get(original); node; node = parents.get(node)) ancestors.push(node);
      return ancestors;
    }),
  );
}

export function nodesOf(tree: object): Node[] {
  const nodes: Node[] = [];
  visit(tree, (node) => nodes.push(node));
  return nodes;
}
