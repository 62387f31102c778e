/** Fits the conditions on one table to one of its paths, and judges the fit. */
import { hasSubquery } from '../plan-walk.js';
import type { Expr, Scan, Slot, SortKey } from '../plan.js';
import { domainOf } from '../properties/equality.js';
import { rejectsNulls } from '../properties/nulls.js';
import { readsAny, readsOf } from '../properties/reads.js';
import { type Term, termFits, termsOf } from './conditions.js';
import { type PlanningContext, cheapFirst, rowsAfter } from './context.js';
import { type Path, type PathKey, columnKey } from './paths.js';
import type { Goal, KeyMatch, PlanOf } from './physical.js';

export const SEEK_COST = 8;
/** For finding a row from its index entry. */
const FETCH_COST = 12;

/** Values of `Estimate.scans`. A constant tends to select a share of a table, a key from elsewhere only a few rows. */
const SCANS = { seek: 0, constant: 0.25, firstRows: 0.4, twoBounds: 0.35, oneBound: 0.5, partial: 0.75, full: 1 };

/** How much one equality is taken to narrow a table, by where its value comes from. */
const NARROWING = { outer: 10, parameter: 3, constant: 2 };
const UNNARROWED_ROWS = 100;
const MOST_LIST_ROWS = 15;
const QUERY_LIST_ROWS = 20;

export interface Fit {
  readonly plan: PlanOf<'scan'>;
  /** The terms behind `access.matches`. */
  readonly matched: readonly Term[];
  /** The terms behind `access.bounds`. */
  readonly bounded: readonly Term[];
  /** The conditions that a partial index makes true. */
  readonly implied: readonly Expr[];
  /** Chooses between fits with equal `scans`. It ignores the table's present size; less is better. */
  readonly rank: number;
}

export class ScanRequest {
  readonly own: ReadonlySet<Slot>;
  readonly terms: readonly Term[];
  readonly #termsByKey = new Map<string, Term[]>();
  #share: number | undefined;

  constructor(
    readonly context: PlanningContext,
    readonly scan: Scan,
    readonly conditions: readonly Expr[],
    readonly goal: Goal | undefined,
  ) {
    this.own = new Set(scan.slots);
    this.terms = conditions.flatMap((each) => termsOf(each, this.own)).filter(({ target }) => !hasSubquery(target));
    for (const term of this.terms) {
      const key = this.keyOf(term.target);
      const terms = this.#termsByKey.get(key);
      if (terms) terms.push(term);
      else this.#termsByKey.set(key, [term]);
    }
  }

  keyOf(e: Expr): string {
    return columnKey(e, this.scan.slots);
  }

  originOf(term: Term): keyof typeof NARROWING {
    const values = term.kind === 'list' ? term.values : 'value' in term ? [term.value] : undefined;
    if (!values) return 'parameter';
    const reads = values.flatMap((value) => (value.kind === 'constant' ? [] : readsOf(value)));
    if (reads.some((slot) => this.context.varies(slot))) return 'outer';
    return reads.length > 0 || values.some(hasSubquery) ? 'parameter' : 'constant';
  }

  /** Undefined if the path is a partial index that may lack some of the rows. */
  fit(path: Path, wanted?: readonly SortKey[]): Fit | undefined {
    const implied = this.#impliedBy(path);
    if (!implied) return undefined;
    const settled = new Set(implied);
    const matched: Term[] = [];
    const matches: KeyMatch[] = [];
    for (const key of path.keys) {
      const found = this.#match(key, matches);
      if (!found) break;
      matched.push(found.term);
      matches.push(found.match);
      const mayBeFailure = key.failsAsNull && found.match.kind === 'value' && found.match.nullMatches;
      if (found.term.exact && !key.lossy && !mayBeFailure) settled.add(found.term.condition);
    }
    const next = path.keys.at(matches.length);
    const limits = next && !next.lossy ? this.#termsOn(next).filter(isLimit) : [];
    for (const term of limits) if (term.exact) settled.add(term.condition);
    const bounds = limits.filter((term) => term.kind === 'bound');
    const conditions = cheapFirst(this.conditions.filter((each) => !settled.has(each)));

    const unique = path.unique && !next;
    const nullsRepeat = path.index?.nullsDistinct === true;
    const oneEach = unique && !(nullsRepeat && matches.some((match) => match.kind === 'value' && match.nullMatches));
    const single = oneEach && matches.every((match) => match.kind === 'value');
    const direction = single ? 'forward' : this.#direction(path, matches, limits.length > 0);
    const { goal } = this;
    const sides = new Set(bounds.map((bound) => bound.operator[0])).size;

    const size = this.#size(matched, matches, oneEach, sides);
    let { scans } = size;
    if (path.requires.length > 0) scans = Math.min(scans, SCANS.partial);
    const stopsAtOnce = goal?.limit === 'exact' && conditions.length === 0;
    const stopsEarly = goal?.limit !== undefined && direction !== undefined && (stopsAtOnce || goal.order.length > 0);
    if (stopsEarly && !matches.some((match) => match.kind === 'query')) {
      scans = Math.min(scans, stopsAtOnce ? SCANS.seek : SCANS.firstRows);
    }
    const perRow = path.index ? 1 + FETCH_COST : 1;
    const mustSort = direction === undefined && !single;
    const visited = stopsEarly ? Math.min(size.rows, UNNARROWED_ROWS) : size.rows;
    const counts = this.#measure([...matched, ...limits], single) ?? {
      visited,
      passing: rowsAfter(visited, conditions),
    };
    return {
      matched,
      bounded: bounds,
      implied,
      rank:
        size.rank * (stopsEarly && stopsAtOnce ? 0.5 : 1) * (mustSort ? 1.2 : 1) * (path.index ? 1.05 : 1) -
        settled.size / 1000,
      plan: {
        kind: 'scan',
        scan: this.scan,
        conditions,
        access: {
          index: path.index,
          matches,
          bounds: limits.length > 0 ? bounds : undefined,
          reverse: direction === 'backward',
          unique,
          full: matches.length === 0 && !stopsEarly,
          extent: oneEach || stopsEarly ? 'few' : bounds.length > 0 ? 'range' : 'group',
          varies: [...matched, ...bounds].some((term) => this.originOf(term) !== 'constant'),
          wanted,
        },
        rows: counts.passing,
        cost: SEEK_COST * (wanted ? 2 : 1) + size.listCost + counts.visited * perRow,
        setup: 0,
        scans,
        ordered: direction !== undefined,
      },
    };
  }

  /** By the statistics, if there are any: the rows that these terms lead to, and those that pass every condition. */
  #measure(terms: readonly Term[], single: boolean): { visited: number; passing: number } | undefined {
    const { estimator } = this.context;
    if (!estimator) return undefined;
    const tableRows = this.context.tableRows(this.scan.table);
    const share = estimator.share([...new Set(terms.map(({ condition }) => condition))], this.own);
    const visited = single ? 1 : tableRows * share;
    return {
      visited,
      passing: Math.min(visited, tableRows * (this.#share ??= estimator.share(this.conditions, this.own))),
    };
  }

  #termsOn({ key, domain }: PathKey): Term[] {
    return this.#termsByKey.get(key)?.filter((term) => termFits(term, domain)) ?? [];
  }

  #impliedBy({ requires }: Path): Expr[] | undefined {
    const implied: Expr[] = [];
    for (const { keys, notNull } of requires) {
      const same = this.conditions.find((each) => !hasSubquery(each) && keys.includes(this.keyOf(each)));
      if (same && this.keyOf(same) === keys[0]) implied.push(same);
      if (same) continue;
      if (notNull === undefined) return undefined;
      const column = new Set([this.scan.slots[notNull]]);
      if (!this.conditions.some((each) => rejectsNulls(each, column))) return undefined;
    }
    return implied;
  }

  #match(key: PathKey, before: readonly KeyMatch[]): { term: Term; match: KeyMatch } | undefined {
    const terms = this.#termsOn(key);
    const values = terms.filter((term) => term.kind === 'value');
    const value = values.find((term) => this.originOf(term) !== 'constant') ?? values.at(0);
    if (value) return { term: value, match: value };
    if (before.some((match) => match.kind !== 'value')) return undefined;
    const list = terms.find((term) => term.kind === 'list');
    if (list) return { term: list, match: list };
    for (const term of terms) {
      if (term.kind !== 'query') continue;
      const plan = this.context.plan(term.query, []);
      const isSmall = plan.scans <= SCANS.constant;
      // With statistics, the join's search also tries the scan without this term.
      const isSmaller =
        this.context.estimator !== undefined ||
        (term.exact && plan.rows * 4 <= this.context.tableRows(this.scan.table));
      const usable = before.length > 0 ? plan.scans === SCANS.seek : isSmall || isSmaller;
      if (usable) return { term, match: { kind: 'query', query: term.query, output: term.output, plan } };
    }
    return undefined;
  }

  /** Which way to walk the path for the goal's order, if either will do. */
  #direction(path: Path, matches: readonly KeyMatch[], skipsNulls: boolean): 'forward' | 'backward' | undefined {
    const isPinned = (key: string, domain: string): boolean =>
      this.#termsByKey.get(key)?.some((term) => term.kind === 'value' && termFits(term, domain)) ?? false;
    const keys = [...path.keys, ...path.tieBreak];
    const isPresent = ({ neverNull }: PathKey, at: number): boolean => {
      const match = matches.at(at);
      return neverNull || (match ? match.kind !== 'value' || !match.nullMatches : skipsNulls && at === matches.length);
    };
    let at = 0;
    let backward: boolean | undefined;
    for (const { value, descending, nullsFirst } of this.goal?.order ?? []) {
      const name = this.keyOf(value);
      const domain = domainOf(value.type);
      if (!readsAny(value, this.own) || isPinned(name, domain)) continue;
      while (at < keys.length && isPinned(keys[at].key, keys[at].domain)) at++;
      // Past the row key no two rows tie, nor past a unique key that has no NULL.
      if (at === keys.length || (path.unique && at >= path.keys.length && path.keys.every(isPresent))) break;
      const key = keys[at];
      if (key.key !== name || key.domain !== domain || key.lossy) return undefined;
      const against = key.descending !== descending;
      backward ??= against;
      const hasNulls = !key.neverNull && at >= matches.length && !(skipsNulls && at === matches.length);
      if (backward !== against) return undefined;
      if (hasNulls && nullsFirst !== undefined && nullsFirst !== (key.nullsFirst !== backward)) return undefined;
      at++;
    }
    return backward ? 'backward' : 'forward';
  }

  #size(
    matched: readonly Term[],
    matches: readonly KeyMatch[],
    oneEach: boolean,
    sides: number,
  ): { rows: number; rank: number; scans: number; listCost: number } {
    const tableRows = this.context.tableRows(this.scan.table);
    if (matches.length === 0) {
      const scans = [SCANS.full, SCANS.oneBound, SCANS.twoBounds][sides];
      return { rows: tableRows / 8 ** sides, rank: 10 * UNNARROWED_ROWS, scans, listCost: 0 };
    }
    const origins = matched.map((term) => this.originOf(term));
    const variables = origins.filter((origin) => origin !== 'constant');
    const constants = origins.length - variables.length;
    // However many constants there are, they narrow less than one parameter does.
    const byConstants = constants === 0 ? 1 : NARROWING.constant + 0.5 - 0.5 / constants;
    const narrowing = variables.reduce((product, origin) => product * NARROWING[origin], byConstants);
    let rank = oneEach ? 1 : 1 + UNNARROWED_ROWS / narrowing / (1 + sides / 2);
    let rows = variables.length === 0 && !oneEach ? Math.max(rank, tableRows / 20 / narrowing / 4 ** sides) : rank;
    let scans = oneEach || variables.length > 0 ? SCANS.seek : SCANS.constant;
    let listCost = 0;
    for (const match of matches) {
      if (match.kind === 'list') {
        rank *= Math.min(match.values.length, MOST_LIST_ROWS);
        rows *= match.values.length;
        listCost = match.values.length * SEEK_COST;
      } else if (match.kind === 'query') {
        rank *= QUERY_LIST_ROWS;
        rows *= match.plan.rows;
        listCost = match.plan.setup + match.plan.cost + match.plan.rows * SEEK_COST;
        scans = Math.min(match.plan.scans, SCANS.partial);
      } else if (!oneEach && matches.length === 1 && match.value.kind === 'slot') {
        // A reference to another table's key: each of its values has an even share of the rows.
        const parents = this.context.distinctValues.get(match.value.slot);
        if (parents !== undefined) rows = Math.max(tableRows / parents, 2);
      }
    }
    return { rows: Math.min(rows, tableRows), rank, scans, listCost };
  }
}

function isLimit(term: Term): boolean {
  return term.kind === 'bound' || term.kind === 'not null';
}
