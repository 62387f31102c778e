import { DatabaseError } from '../../base/errors.js';
import { lineage } from '../../catalog/catalog.js';
import type { Column } from '../../catalog/definitions.js';
import type { Expression } from '../../sql/ast.js';
import { type SqlType, BIGINT } from '../../values/types.js';
import type { Expr } from '../plan.js';
import { constant } from './build.js';
import { assign } from './coerce.js';
import { type Scope, Level } from './scope.js';
import { storedExpression } from './stored-sql.js';

export function bindDefaultValue(scope: Scope, node: Expression, type: SqlType, place: string): Expr {
  const clause = 'a DEFAULT';
  const inner = scope
    .detached()
    .inner({ level: new Level(), barsAggregates: clause, barsSubqueries: clause, barsColumns: clause });
  return assign(scope.binder, inner.expression(node), type, place);
}

/** The value of a column that a write leaves out. */
export function defaultOf(scope: Scope, column: Column): Expr {
  const { binder } = scope;
  const place = `column "${column.name}"`;
  if (column.identity) {
    const { sequence } = column.identity;
    const next: Expr = { kind: 'sequence', type: BIGINT, operation: 'next', sequence, args: [] };
    return assign(binder, next, column.type, place);
  }
  if (column.generated) return constant(null, column.type);
  const stored = column.default ?? lineage(binder.catalog, column.domain).find((domain) => domain.default)?.default;
  if (!stored) return constant(null, column.type);
  return binder.unobserved(() => bindDefaultValue(scope, storedExpression(stored), column.type, place));
}

export function generatedAlways(column: Column): DatabaseError {
  const hint = column.identity ? ' An INSERT may say OVERRIDING SYSTEM VALUE.' : '';
  return new DatabaseError('428C9', `column "${column.name}" is GENERATED ALWAYS, so it only takes DEFAULT.${hint}`);
}
