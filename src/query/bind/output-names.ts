/** The names that PostgreSQL gives to result columns without an alias. */
import { bareName } from '../../base/qualified-names.js';
import type { Expression, Query, TypeName } from '../../sql/ast.js';
import { namesOfKind, resolveTypeName } from '../../values/type-names.js';

const NO_NAME = '?column?';
/** Calls that were written as operators. */
const UNNAMED_CALLS: ReadonlySet<string> = new Set(['like', 'ilike', 'similar_to']);

/** `nameOfQuery` gives the first output of a subquery in `node`, which only binding can tell if it is a star. */
export function outputName(node: Expression, nameOfQuery: (query: Query) => string | undefined): string {
  const ownName = (inner: Expression): string | undefined => {
    switch (inner.kind) {
      case 'column':
        return inner.name;
      case 'call':
        return UNNAMED_CALLS.has(inner.name) ? undefined : inner.name;
      case 'exists':
        return 'exists';
      case 'subquery':
        return nameOfQuery(inner.query);
      case 'array':
      case 'arrayQuery':
        return 'array';
      case 'row':
        return 'row';
      case 'field':
        return inner.name;
      case 'star':
        return inner.table;
      case 'subscript':
      case 'cast':
      case 'collate':
        return ownName(inner.operand);
      case 'case':
        return inner.otherwise && ownName(inner.otherwise);
      default:
        return undefined;
    }
  };
  return ownName(node) ?? fallbackName(node);
}

function fallbackName(node: Expression): string {
  if (node.kind === 'collate') return fallbackName(node.operand);
  if (node.kind === 'cast') return internalName(node.type);
  return node.kind === 'case' ? 'case' : NO_NAME;
}

function internalName({ name, modifiers }: TypeName): string {
  const type = resolveTypeName(name, modifiers);
  return type
    ? (type.name ?? namesOfKind(type.kind)?.internalName ?? (type.element ? name : type.kind))
    : bareName(name);
}
