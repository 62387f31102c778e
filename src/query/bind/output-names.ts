/** The names that PostgreSQL gives to result columns without an alias. */
import { bareName } from '../../base/qualified-names.js';
import type { Expression, Query, TypeName } from '../../sql/ast.js';
import { resolveTypeName } from '../../values/type-names.js';
import type { TypeKind } from '../../values/types.js';

const NO_NAME = '?column?';

const INTERNAL_TYPE_NAMES: Partial<Record<TypeKind, string>> = {
  smallint: 'int2',
  integer: 'int4',
  bigint: 'int8',
  real: 'float4',
  double: 'float8',
  boolean: 'bool',
  char: 'bpchar',
};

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
  return type ? (type.name ?? INTERNAL_TYPE_NAMES[type.kind] ?? (type.element ? name : type.kind)) : bareName(name);
}
