import type { Catalog } from '../../catalog/catalog.js';
import { Binder } from './binder.js';
import { bindExpression } from './expressions.js';
import type { BindObserver } from './observer.js';
import { bindQueryNode } from './queries.js';
import { type Dispatch, Scope } from './scope.js';
import { bindWrite } from './writes.js';

const DISPATCH: Dispatch = { expression: bindExpression, query: bindQueryNode, write: bindWrite };

/** The outermost scope of a statement, with slots of its own. */
export function rootScope(catalog: Catalog, observer?: BindObserver, samples?: readonly unknown[]): Scope {
  return new Scope(new Binder(catalog, observer, samples), DISPATCH);
}
