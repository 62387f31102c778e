/** Chooses how to read one table. */
import { tableLayout } from '../../catalog/table-layout.js';
import { conjuncts, hasSubquery, slotExpr } from '../plan-walk.js';
import type { Expr, Scan } from '../plan.js';
import { partition, readsAny } from '../properties/reads.js';
import { type Fit, ScanRequest } from './access.js';
import { wishedFit } from './advice.js';
import { termsOf } from './conditions.js';
import { type PlanningContext, compareScans, gated, sumOf, withFilter } from './context.js';
import { pathsOf } from './paths.js';
import { type Goal, type Plan, costFor } from './physical.js';

/** Limits on the ORs that are tried as a seek for each arm. */
const MOST_CHOICES = 4;
const MOST_ARMS = 10_000;
/** Estimates are rough, so a path has to look this much cheaper than the safest. */
const CLEAR_GAIN = 1.2;

export function planScan(context: PlanningContext, scan: Scan, conditions: readonly Expr[], goal?: Goal): Plan {
  const isNeverNull = (e: Expr): boolean =>
    e.kind === 'slot' &&
    scan.slots.includes(e.slot) &&
    context.catalog.isNeverNull(scan.table, scan.slots.indexOf(e.slot));
  if (conditions.some((e) => e.kind === 'is null' && isNeverNull(e.args[0]))) return nothing(scan);
  const open = conditions.filter(
    (e) => !(e.kind === 'not' && e.args[0].kind === 'is null' && isNeverNull(e.args[0].args[0])),
  );
  let best = bestPath(context, scan, open, goal);
  if (best.scans === 0) return best;
  const own = new Set(scan.slots);
  const canSeek = (arm: Expr): boolean => conjuncts(arm).some((each) => termsOf(each, own).length > 0);
  const choices = open.flatMap((e) =>
    e.kind === 'or' && e.args.length <= MOST_ARMS && e.args.every(canSeek) ? [e] : [],
  );
  for (const condition of choices.slice(0, MOST_CHOICES)) {
    const split = planAlternatives(context, scan, condition, open);
    const isDearer = split && context.estimator && split.scans > 0 && split.cost > best.cost;
    if (split && compareScans(split, best) < 0 && !isDearer) best = split;
  }
  return best;
}

function nothing({ slots }: Scan): Plan {
  const source = { kind: 'values', slots, rows: [] } as const;
  return { kind: 'source', source, rows: 0, cost: 0, setup: 0, scans: 0, ordered: true };
}

/** However the tables grow, a path that matches all the keys of another, and more, reads no more rows than that. */
function matchesMore(fit: Fit, other: Fit): boolean {
  const { extent, bounds } = other.plan.access;
  const isRanged = extent !== 'group' || bounds !== undefined;
  const isMore = fit.matched.length > other.matched.length && fit.matched.every(({ kind }) => kind === 'value');
  return !isRanged && other.matched.length > 0 && isMore && other.matched.every((term) => fit.matched.includes(term));
}

function bestPath(context: PlanningContext, scan: Scan, conditions: readonly Expr[], goal?: Goal): Plan {
  const request = new ScanRequest(context, scan, conditions, goal);
  const fits = pathsOf(context.catalog, scan.table).flatMap((path) => request.fit(path) ?? []);
  const wish = context.advising ? wishedFit(request, fits) : undefined;
  const better = (a: Fit, b: Fit): Fit =>
    (compareScans(b.plan, a.plan) || Number(matchesMore(a, b)) - Number(matchesMore(b, a)) || b.rank - a.rank) < 0
      ? b
      : a;
  const best = fits.reduce(better);
  if (context.estimator) return cheapest(request, fits, best).plan;
  return (wish && compareScans(wish.plan, best.plan) <= 0 ? wish : best).plan;
}

/**
 * By the statistics. They cannot tell how few rows a parameter selects, so a path that is narrowed by one never gives
 * way to a path that reads more of the table.
 */
function cheapest(request: ScanRequest, fits: readonly Fit[], safest: Fit): Fit {
  const restsOnParameter = [...safest.matched, ...safest.bounded].some(
    (term) => term.kind !== 'query' && request.originOf(term) !== 'constant',
  );
  const cost = ({ plan }: Fit): number => costFor(plan, request.goal);
  return fits
    .filter((fit) => !restsOnParameter || (compareScans(fit.plan, safest.plan) <= 0 && !matchesMore(safest, fit)))
    .reduce((a, b) => (cost(b) * CLEAR_GAIN < cost(a) ? b : a), safest);
}

/** `a = 1 OR b = 2`: a seek for each arm, and each row only once. */
function planAlternatives(
  context: PlanningContext,
  scan: Scan,
  condition: Expr & { args: readonly Expr[] },
  conditions: readonly Expr[],
): Plan | undefined {
  const own = new Set(scan.slots);
  const [late, early] = partition(conditions, (each) => each !== condition && hasSubquery(each));
  const inputs: Plan[] = [];
  for (const arm of condition.args) {
    // The arm takes the place of the OR, so that the conditions before it still guard it.
    const within = early.flatMap((each) => (each === condition ? conjuncts(arm) : each));
    const [local, outer] = partition(within, (each) => readsAny(each, own));
    const plan = bestPath(context, scan, local);
    if (plan.kind === 'scan' && plan.access.full) return undefined;
    inputs.push(gated(plan, outer));
  }
  const estimate = { ...sumOf(inputs), scans: Math.max(...inputs.map((input) => input.scans)) };
  const { keyPositions } = tableLayout(context.catalog, scan.table);
  const keys = keyPositions.map((position) => slotExpr(context.slots, scan.slots[position]));
  const input: Plan = { ...estimate, kind: 'concat', inputs };
  return withFilter({ ...estimate, kind: 'distinct', slots: scan.slots, keys, input }, late);
}
