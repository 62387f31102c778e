/**
 * PostgreSQL has no collation that ignores the case of A to Z alone, but lower() under "C" folds just those.
 * This spells out the plain comparisons under NOCASE that way. The caller finds out whether any others remain.
 */
import type { Catalog } from '../../catalog/catalog.js';
import { columnById, relationById } from '../../schema/draft.js';
import type { Resolution } from '../../schema/resolution.js';
import type { Rewriter } from '../../schema/rewrite-tree.js';
import type { Expression } from '../../sql/ast.js';
import type { SqlType } from '../../values/types.js';

const COMPARISONS: ReadonlySet<string> = new Set(['=', '<>', '<', '<=', '>', '>=']);

export function folded(operand: Expression): Expression {
  const bare = operand.kind === 'collate' ? operand.operand : operand;
  return { kind: 'call', name: 'lower', args: [{ kind: 'collate', operand: bare, collation: 'C' }] };
}

function operandsOf(node: Parameters<Rewriter>[0]): readonly Expression[] {
  if (node.kind === 'isDistinct' || (node.kind === 'binary' && COMPARISONS.has(node.operator)))
    return [node.left, node.right];
  if (node.kind === 'between') return [node.operand, node.low, node.high];
  if (node.kind === 'inList') return [node.operand, ...node.list];
  return node.kind === 'call' && node.name === 'like' ? node.args.slice(0, 2) : [];
}

/** `valueType` is that of VALUE in a domain's check. */
export function nocaseFolder(catalog: Catalog, found: Resolution, valueType?: SqlType): Rewriter {
  const typeOf = (operand: Expression): SqlType | undefined => {
    if (operand.kind === 'collate') return typeOf(operand.operand);
    const source = found.columns.get(operand)?.source;
    if (source) return columnById(relationById(catalog, source.object), source.column).type;
    return operand.kind === 'column' ? valueType : undefined;
  };
  const ignoreCase = (operands: readonly Expression[]): boolean => {
    const types = operands.map(typeOf);
    // lower() gives text, which would lose CHAR's indifference to trailing spaces.
    if (types.some((type) => type?.kind === 'char')) return false;
    const explicit = operands.find((operand) => operand.kind === 'collate');
    return explicit
      ? explicit.collation.toLowerCase() === 'nocase'
      : types.some((type) => type?.collation === 'nocase');
  };
  return (node, original) => {
    if (!ignoreCase(operandsOf(original))) return node;
    switch (node.kind) {
      case 'binary':
      case 'isDistinct':
        return { ...node, left: folded(node.left), right: folded(node.right) };
      case 'between':
        return { ...node, operand: folded(node.operand), low: folded(node.low), high: folded(node.high) };
      case 'inList':
        return { ...node, operand: folded(node.operand), list: node.list.map(folded) };
      case 'call':
        return node.args.length === 2 ? { ...node, args: node.args.map(folded) } : node;
      default:
        return node;
    }
  };
}
