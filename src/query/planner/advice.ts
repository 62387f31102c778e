/** The index that a scan would like to have. */
import { tableLayout } from '../../catalog/table-layout.js';
import { isComparable } from '../../values/compare.js';
import { ascending } from '../plan-build.js';
import { hasSubquery, volatilityOf } from '../plan-walk.js';
import type { Expr } from '../plan.js';
import { domainOf } from '../properties/equality.js';
import { partition, readsOf } from '../properties/reads.js';
import type { Fit, ScanRequest } from './access.js';
import { type Term, termFits } from './conditions.js';
import { type PathKey, pathsOf } from './paths.js';

/** A fit to an index that does not exist, or undefined if none would help or one of `existing` serves. */
export function wishedFit(request: ScanRequest, existing: readonly Fit[]): Fit | undefined {
  const isIndexable = (e: Expr): boolean =>
    readsOf(e).length > 0 &&
    readsOf(e).every((slot) => request.own.has(slot)) &&
    !hasSubquery(e) &&
    volatilityOf(e) === 'immutable' &&
    isComparable(e.type) &&
    (e.type.collation ?? 'nocase') === 'nocase';
  const keyFor = ({ target, as }: Term): Expr =>
    as ? { ...target, type: { ...target.type, collation: as.collation } } : target;
  const nameOf = (e: Expr): string => `${domainOf(e.type)} ${request.keyOf(e)}`;
  const terms = request.terms.filter(
    (term) => isIndexable(keyFor(term)) && termFits(term, domainOf(keyFor(term).type)),
  );

  const equalities = terms.filter((term) => term.kind === 'value');
  const [constants, variables] = partition<Term>(equalities, (term) => request.originOf(term) === 'constant');
  // NOT IN asks for a value and then for a NULL in its place. In this order one index serves both.
  constants.sort((a, b) => Number(b.condition.kind === 'is null') - Number(a.condition.kind === 'is null'));
  if (variables.length === 0) {
    const isDriven = (term: Term): boolean =>
      term.kind === 'query'
        ? request.context.plan(term.query, []).scans === 0
        : term.kind === 'list' && request.originOf(term) !== 'constant';
    variables.push(...terms.filter(isDriven).slice(0, 1));
  }
  const keys = new Map([...variables, ...constants].map(keyFor).map((key) => [nameOf(key), key]));

  const { goal } = request;
  const order = goal?.limit ? goal.order.filter(({ value }) => !keys.has(nameOf(value))) : [];
  // An index is walked either way, so it is wanted with its last key ascending, as the row key after it is.
  const isTurned = order.at(-1)?.descending === true;
  const ordering = order.map(({ value, descending, nullsFirst = descending }) => ({
    value,
    descending: descending !== isTurned,
    nullsFirst: nullsFirst !== isTurned,
  }));
  const end = order.length > 0 && order.every(({ value }) => isIndexable(value));
  const bounds = terms.filter((term) => term.kind === 'bound').filter((term) => !keys.has(nameOf(keyFor(term))));
  // A bound on the row key mostly keeps a self-join from seeing each pair twice, and narrows little.
  const { keyPositions } = tableLayout(request.context.catalog, request.scan.table);
  const isTelling = (term: Term): boolean =>
    request.originOf(term) !== 'constant' &&
    !keyPositions.some((position) => term.target.kind === 'slot' && term.target.slot === request.scan.slots[position]);
  const merit = (term: (typeof bounds)[number]): number =>
    2 * Number(isTelling(term)) + Number(term.operator[0] === '>');
  const bound = bounds.toSorted((a, b) => merit(b) - merit(a)).at(0);
  const isRanged = bound !== undefined && request.originOf(bound) !== 'constant';
  if (keys.size === 0 && !end && !isRanged) return undefined;
  const wanted = [...[...keys.values()].map(ascending), ...(end ? ordering : bound ? [ascending(keyFor(bound))] : [])];

  const pathKeys = wanted.map(({ value: key, descending, nullsFirst }): PathKey => ({
    key: request.keyOf(key),
    domain: domainOf(key.type),
    descending,
    nullsFirst,
    neverNull:
      key.kind === 'slot' &&
      request.context.catalog.isNeverNull(request.scan.table, request.scan.slots.indexOf(key.slot)),
    lossy: false,
  }));
  // Every index ends in the row key.
  const [{ keys: rowKey }] = pathsOf(request.context.catalog, request.scan.table);
  const tail = pathKeys.slice(-rowKey.length);
  const endsInRowKey =
    end &&
    wanted.length > rowKey.length &&
    rowKey.every(({ key, domain }, i) => tail[i].key === key && tail[i].domain === domain && !tail[i].descending);
  const wish = request.fit(
    { index: undefined, keys: pathKeys, tieBreak: [UNKNOWN_KEY], unique: false, requires: [] },
    endsInRowKey ? wanted.slice(0, -rowKey.length) : wanted,
  )!;
  const needsOrder = end && wish.plan.ordered === true;
  if (keys.size === 0 && !needsOrder && !isRanged) return undefined;

  const serves = ({ plan, matched, bounded, implied }: Fit): boolean => {
    if (plan.access.unique) return true;
    if (!end && bound && isTelling(bound) && !bounded.some(isTelling)) return false;
    const covers = (term: Term): boolean =>
      implied.includes(term.condition) || matched.some((other) => nameOf(keyFor(other)) === nameOf(keyFor(term)));
    return [...variables, ...constants].every(covers) && (!needsOrder || plan.ordered === true);
  };
  return existing.some(serves) ? undefined : wish;
}

/** Stands for the row key, which a wish does not rely on for order. */
const UNKNOWN_KEY: PathKey = {
  key: '',
  domain: '',
  descending: false,
  nullsFirst: false,
  neverNull: true,
  lossy: true,
};
