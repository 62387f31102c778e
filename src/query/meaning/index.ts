/**
 * The one meaning of a query that is stored to be evaluated again and again, as a rule's is. SQL leaves some results
 * open, and leaves open whether an expression that would fail is ever evaluated. Here both are settled, once, before
 * the plain evaluation and the incremental one part ways.
 */
import type { Catalog } from '../../catalog/catalog.js';
import { exists } from '../plan-build.js';
import { exprKey } from '../plan-identity.js';
import type { Expr, Relation, SlotAllocator } from '../plan.js';
import { withLimitedRecursionsBounded } from './limited-recursions.js';
import { type Ordered, withOrdersCompleted } from './orders.js';
import { Reach } from './reach.js';
import { withRelabels } from './relabels.js';
import { type Hazard, failingRows } from './sites.js';

/** It has a row whenever the query fails at one site. It cannot fail itself. */
export interface FailureQuery {
  readonly relation: Relation;
  /** For `errorFrom`. */
  readonly error: Expr;
  readonly hazards: readonly Hazard[] | undefined;
}

export interface Meaning extends Ordered {
  /** A value that fails is NULL here. */
  readonly outputs: readonly Expr[];
  /** `relation` has the query's rows if none of these has a row. */
  readonly failures: readonly FailureQuery[];
}

/** What matters of a query besides whether it has a row. */
export interface Asked {
  /** The outputs are part of the meaning. Otherwise they are only reported. */
  readonly isExact: boolean;
  /** It matters which rows a LIMIT or a DISTINCT ON takes, even if nothing is read of them. */
  readonly namesRows?: boolean;
}

export function reachOf(
  catalog: Catalog,
  slots: SlotAllocator,
  query: Relation,
  outputs: readonly Expr[],
  { isExact, namesRows = false }: Asked,
): Ordered & { outputs: Expr[]; reach: Reach } {
  const { query: relabelled } = withRelabels(slots, exists(withLimitedRecursionsBounded(slots, query))) as Extract<
    Expr,
    { kind: 'exists' }
  >;
  const values = outputs.map((value) => withRelabels(slots, value));
  const ordered = withOrdersCompleted(
    catalog,
    slots,
    relabelled,
    values,
    { exactly: isExact ? values : [] },
    namesRows,
  );
  const reach = new Reach(catalog, slots, ordered.relation, ordered.outputs, {
    exactly: isExact ? ordered.outputs : [],
  });
  return { ...ordered, reach };
}

export function meaningOf(
  catalog: Catalog,
  slots: SlotAllocator,
  query: Relation,
  outputs: readonly Expr[],
  asked: Asked,
): Meaning {
  const { isExact } = asked;
  const { reach, unordered, ...ordered } = reachOf(catalog, slots, query, outputs, asked);
  const { node: relation, sites } = reach.relation(ordered.relation, isExact ? 'rows' : 'existence');
  const values = ordered.outputs.map((value) => reach.expr(value));
  const all = [...sites, ...reach.behind(relation, isExact ? values.flatMap((value) => value.sites) : [])];
  const failures = new Map<string, FailureQuery>();
  for (const site of all) {
    const failure = { ...failingRows(slots, site), hazards: site.hazards };
    failures.set(exprKey(exists(failure.relation)), failure);
  }
  return { relation, outputs: values.map(({ node }) => node), unordered, failures: [...failures.values()] };
}
