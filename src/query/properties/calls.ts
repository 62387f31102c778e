/** What the functions in a plan have declared of themselves. */
import type { FunctionFacts } from '../../functions/facts.js';
import type { AggregateCall, Expr } from '../plan.js';

export type Call = Extract<Expr, { kind: 'call' }>;

export function factsOf({ callee: { facts = {} }, args }: Call): FunctionFacts {
  return typeof facts === 'function'
    ? facts(args.map((arg) => (arg.kind === 'constant' ? arg.value : undefined)))
    : facts;
}

export function isExtreme({ callee: { facts } }: Pick<AggregateCall, 'callee'>): boolean {
  return facts.measure === 'min' || facts.measure === 'max';
}
