/** Which collation text has. One written with COLLATE outranks one that comes from a column. */
import { DatabaseError } from '../../base/errors.js';
import { isTextual } from '../../values/text.js';
import type { SqlType } from '../../values/types.js';
import type { Expr } from '../plan.js';

/** By identity, as a type is plain data that may end up in the catalog. */
const explicitTypes = new WeakSet<SqlType>();

export function withCollation(type: SqlType, collation: string | undefined): SqlType {
  const { collation: _replaced, ...rest } = type;
  return collation === undefined ? rest : { ...rest, collation };
}

export function explicitlyCollated(type: SqlType, collation: string | undefined): SqlType {
  const result = withCollation(type, collation);
  explicitTypes.add(result);
  return result;
}

export function isExplicitlyCollated(type: SqlType): boolean {
  return explicitTypes.has(type);
}

/** As a column of a subquery has it. */
export function implicitlyCollated(type: SqlType): SqlType {
  return explicitTypes.has(type) ? { ...type } : type;
}

/** `type` with the collation that a value computed from `sources` has. */
export function deriveCollation(type: SqlType, sources: readonly { readonly type: SqlType }[]): SqlType {
  if (!isTextual(type)) return type;
  const explicit = sources.filter((source) => explicitTypes.has(source.type));
  if (explicit.length === 0) {
    const collation = sources.find((source) => source.type.collation !== undefined)?.type.collation;
    return collation === type.collation ? type : withCollation(type, collation);
  }
  const { collation } = explicit[0].type;
  if (explicit.some((source) => source.type.collation !== collation)) {
    throw new DatabaseError('42P21', 'two different explicit collations meet. Keep one of the COLLATE clauses.');
  }
  return explicitlyCollated(type, collation);
}

export function isLocale(collation: string | undefined): boolean {
  return collation !== undefined && collation !== 'nocase';
}

/** As a value leaves the engine or is stored. */
export function withoutLocale(expr: Expr): Expr {
  return isLocale(expr.type.collation) ? { ...expr, type: withCollation(expr.type, undefined) } : expr;
}
