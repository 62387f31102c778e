/**
 * The one meaning of a query that is stored to be evaluated again and again, as a rule's is. SQL leaves some results
 * open, and leaves open whether an expression that would fail is ever evaluated. Here both are settled, once, before
 * the plain evaluation and the incremental one part ways.
 */
import type { Catalog } from '../../catalog/catalog.js';
import { BOOLEAN, type Value } from '../../values/types.js';
import { exists, filtered, internalCall, not } from '../plan-build.js';
import { exprKey } from '../plan-identity.js';
import { isNull, mapRelationChildren } from '../plan-walk.js';
import type { Branch, Expr, Relation, SlotAllocator } from '../plan.js';
import { errorFrom } from './lenient.js';
import { type Ordered, withOrdersCompleted } from './orders.js';
import { Reach } from './reach.js';
import { withRelabels } from './relabels.js';
import { type Hazard, errorAmong, failingRows } from './sites.js';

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

function reachOf(
  catalog: Catalog,
  slots: SlotAllocator,
  query: Relation,
  outputs: readonly Expr[],
  { isExact, namesRows = false }: Asked,
): Ordered & { outputs: Expr[]; reach: Reach } {
  const { query: relabelled } = withRelabels(slots, exists(query)) as Extract<Expr, { kind: 'exists' }>;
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

/** The rows of the query, and those on which its own WHERE or HAVING fails. A failure further in is thrown. */
export function offendersOf(catalog: Catalog, slots: SlotAllocator, query: Relation, outputs: readonly Expr[]): Branch {
  const { reach, ...ordered } = reachOf(catalog, slots, query, outputs, { isExact: true, namesRows: true });
  const keepingFailures = (node: Relation): Relation => {
    if (node.kind === 'project' || node.kind === 'sort') {
      const input = keepingFailures(node.input);
      return mapRelationChildren(
        node,
        (value) => reach.expr(value).node,
        () => input,
      );
    }
    const { node: input, sites } = reach.relation(node.kind === 'filter' ? node.input : node);
    const raise = (error: Value): Value => {
      if (error !== null) throw errorFrom(error as string);
      return true;
    };
    const conditions =
      sites.length > 0 ? [internalCall('raise', [errorAmong(slots, sites)], BOOLEAN, raise, { strict: false })] : [];
    if (node.kind !== 'filter') return filtered(input, conditions);
    const own = reach.expr(node.condition, 'true');
    const fails = not(isNull(errorAmong(slots, own.sites)));
    return filtered(input, [
      ...conditions,
      own.sites.length > 0 ? { kind: 'or', type: BOOLEAN, args: [own.node, fails] } : own.node,
    ]);
  };
  return {
    relation: keepingFailures(ordered.relation),
    outputs: ordered.outputs.map((value) => reach.expr(value).node),
  };
}
