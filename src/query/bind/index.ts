/** The binder: turns syntax trees into logical plans, resolving every name and type against a catalog. */
import type { Catalog } from '../../catalog/catalog.js';
import type { Domain } from '../../catalog/definitions.js';
import type { DataStatement, Query, TypeName } from '../../sql/ast.js';
import type { SqlType } from '../../values/types.js';
import type { BoundQuery, BoundStatement, StandaloneQuery } from '../bound.js';
import { Binder } from './binder.js';
import { settle } from './coerce.js';
import { withoutLocale } from './collation.js';
import { resolveType as resolveTypeWith } from './domains.js';
import { bindMerge } from './merge.js';
import type { BindObserver } from './observer.js';
import { rootScope } from './root-scope.js';
import type { Scope } from './scope.js';
import { bindWrite } from './writes.js';

export type { BindObserver } from './observer.js';
export { bindDefault, bindDefaultExpression, bindDomainCheck, bindRowExpression } from './row-expressions.js';
export { bindAssertion, bindMessage, bindTrigger } from './rules.js';

function bindOutermostQuery(scope: Scope, query: Query): BoundQuery {
  const { relation, outputs } = scope.query(query);
  const settled = outputs.map(({ name, value }) => ({ name, value: withoutLocale(settle(scope.binder, value)) }));
  return { kind: 'query', relation, outputs: settled };
}

/** `samples` are the parameter values of one call, which decide the type of a parameter that the SQL leaves open. */
export function bindStatement(catalog: Catalog, statement: DataStatement, samples: readonly unknown[]): BoundStatement {
  const scope = rootScope(catalog, undefined, samples);
  scope.binder.writingWith = statement.with;
  scope.binder.isNewText = true;
  const body =
    statement.kind === 'query'
      ? bindOutermostQuery(scope, statement)
      : statement.kind === 'merge'
        ? bindMerge(scope, statement)
        : bindWrite(scope, statement);
  return { slots: scope.binder.slots, body, prelude: scope.binder.prelude, ...scope.binder.parameters.finish() };
}

/** The query of a new view or of CREATE TABLE AS. */
export function bindQuery(catalog: Catalog, query: Query): StandaloneQuery {
  const scope = rootScope(catalog);
  const { binder } = scope;
  binder.writingWith = query.with;
  binder.isNewText = true;
  return { slots: binder.slots, prelude: binder.prelude, query: bindOutermostQuery(scope, query) };
}

/** The query of a view, as it is or will be stored. */
export function bindViewQuery(catalog: Catalog, query: Query, observer?: BindObserver): BoundQuery {
  return bindOutermostQuery(rootScope(catalog, observer), query);
}

export function resolveType(catalog: Catalog, name: TypeName): { type: SqlType; domain?: Domain } {
  return resolveTypeWith(new Binder(catalog), name);
}
