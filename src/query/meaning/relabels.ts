/** The binder changes how a value compares by giving it another type. This makes each such change a node of its own. */
import type { SqlType } from '../../values/types.js';
import { mapExprChildren, mapRelationChildren, relabel } from '../plan-walk.js';
import type { Expr, Relation, SlotAllocator } from '../plan.js';
import { domainOf } from '../properties/equality.js';

export function withRelabels(slots: SlotAllocator, value: Expr): Expr {
  const onRelation = (node: Relation): Relation => mapRelationChildren(node, onExpr, onRelation);
  function onExpr(written: Expr): Expr {
    const node = mapExprChildren(written, onExpr, onRelation);
    const seenAs = (own: SqlType): Expr =>
      domainOf(own) === domainOf(node.type) ? node : relabel({ ...node, type: own }, node.type);
    switch (node.kind) {
      case 'slot':
        return seenAs(slots.types[node.slot]);
      case 'call':
        return seenAs(node.callee.result);
      case 'scalar':
        return seenAs(node.output.type);
      case 'let':
        return seenAs(node.args[1].type);
      case 'coalesce':
      case 'case': {
        const isResult = (i: number): boolean => node.kind === 'coalesce' || i % 2 === 1 || i === node.args.length - 1;
        const isAlike = (arg: Expr): boolean => domainOf(arg.type) === domainOf(node.type);
        return {
          ...node,
          args: node.args.map((arg, i) => (isResult(i) && !isAlike(arg) ? relabel(arg, node.type) : arg)),
        };
      }
      default:
        return node;
    }
  }
  return onExpr(value);
}
