import { DatabaseError } from '../../base/errors.js';
import { visitPlan } from '../plan-walk.js';
import type { Expr } from '../plan.js';

/** Refuses an expression whose value could change while the rows that it reads stay the same. */
export function requireImmutable(expr: Expr, owner: string): void {
  const refuse = (what: string): never => {
    throw new DatabaseError('42P17', `${owner} cannot use ${what}: its value must depend on stored rows alone`);
  };
  visitPlan(expr, {
    expr(node) {
      if (node.kind === 'sequence') refuse('a sequence');
      if (node.kind === 'call' && node.callee.volatility !== 'immutable') refuse(node.callee.name);
    },
    relation(node) {
      if (node.kind === 'lock') refuse('FOR UPDATE or FOR SHARE');
      if (node.kind === 'generate' && /^(information_schema|pg_catalog)\./.test(node.name)) refuse(node.name);
    },
  });
}
