/**
 * The rows that a query looks up by key before it tests them. An offender is computed from these even if they fail the test.
 *
 *   NOT EXISTS (SELECT 1 FROM customer c WHERE c.id = o.customer AND c.cap >= o.amount)
 *
 * looks up one customer, and tests its cap. How that is spelled does not matter: the query is taken apart into its
 * sources and its conditions, and each source whose key the equalities lead to is looked up.
 */
import type { Catalog } from '../../catalog/catalog.js';
import { cloneExpr, compare, filtered, sidesOf } from '../../query/plan-build.js';
import { ONE_EMPTY_ROW, TRUE, hasSubquery, slotExpr, visibleSlots, writtenSlots } from '../../query/plan-walk.js';
import type { Binding, Expr, Relation, Slot, SlotAllocator } from '../../query/plan.js';
import { splitCondition } from '../../query/planner/conditions.js';
import { domainOf } from '../../query/properties/equality.js';
import { mostRows } from '../../query/properties/keys.js';
import { inline, readsAny, readsOf, readsOnly } from '../../query/properties/reads.js';

/** `tested` is what the conditions take from the `rows`, of which there is one or none. */
export interface Lookup {
  readonly rows: Relation;
  readonly tested: readonly Expr[];
}

/** A query without its structure. A binding comes after those that it reads. */
interface Parts {
  readonly sources: readonly Relation[];
  readonly bindings: readonly Binding[];
  readonly terms: readonly Expr[];
}

const NO_PARTS: Parts = { sources: [], bindings: [], terms: [] };

function together(...all: Partial<Parts>[]): Parts {
  return {
    sources: all.flatMap(({ sources }) => sources ?? []),
    bindings: all.flatMap(({ bindings }) => bindings ?? []),
    terms: all.flatMap(({ terms }) => terms ?? []),
  };
}

function partsOf(node: Relation): Parts {
  if (node.kind === 'join')
    return together(partsOf(node.left), partsOf(node.right), { terms: splitCondition(node.on) });
  if (node.kind === 'filter') return together(partsOf(node.input), { terms: splitCondition(node.condition) });
  if (node.kind === 'project') return together(partsOf(node.input), { bindings: node.bindings });
  if (node.kind === 'aggregate' && node.calls.length === 0)
    return together(partsOf(node.input), { bindings: node.groups });
  if (node.kind === 'sort') return partsOf(node.input);
  return visibleSlots(node).length > 0 ? { ...NO_PARTS, sources: [node] } : NO_PARTS;
}

/** What a source hides, once for each of its inputs. A recursion's rows come from no one place. */
function insidesOf(source: Relation): Parts[] {
  if (source.kind === 'aggregate') return [together(partsOf(source.input), { bindings: source.groups })];
  if ('input' in source) return [partsOf(source.input)];
  if (!('branches' in source) || source.kind === 'recursive') return [];
  return source.branches.map(({ relation, outputs }) =>
    together(partsOf(relation), { bindings: source.slots.map((slot, i) => ({ slot, value: outputs[i] })) }),
  );
}

/** The sources that have been looked up so far, as one row. */
interface Path {
  readonly rows: Relation;
  readonly known: ReadonlySet<Slot>;
}

interface Equality {
  readonly slot: Slot;
  readonly value: Expr;
  readonly term: Expr;
  readonly test: Expr;
}

class Search {
  readonly found: Lookup[] = [];

  constructor(
    private readonly catalog: Catalog,
    private readonly slots: SlotAllocator,
    private readonly own: ReadonlySet<Slot>,
  ) {}

  #knownOn({ known }: Path): { has(slot: Slot): boolean } {
    return { has: (slot) => known.has(slot) || !this.own.has(slot) };
  }

  run(parts: Parts, start: Path): void {
    const paths = new Map<Relation, Path>();
    const keyTerms = new Set<Expr>();
    let path = this.#bound(start, parts);
    if (start.known.size === 0) this.#note(undefined, path, parts, keyTerms);
    for (let size = -1; size < paths.size;) {
      size = paths.size;
      for (const source of parts.sources.filter((each) => !paths.has(each))) {
        const key = this.#keyOf(source, parts, path);
        if (!key) continue;
        paths.set(source, path);
        for (const { term } of key) keyTerms.add(term);
        const row = filtered(
          source,
          key.map(({ test }) => test),
        );
        const rows: Relation =
          path.rows === ONE_EMPTY_ROW ? row : { kind: 'join', type: 'inner', left: path.rows, right: row, on: TRUE };
        const before = path;
        path = this.#bound({ rows, known: new Set([...path.known, ...visibleSlots(source)]) }, parts);
        this.#note(before, path, parts, keyTerms);
      }
    }
    for (const source of parts.sources)
      for (const inside of insidesOf(source))
        this.run(together(inside, { bindings: parts.bindings, terms: parts.terms }), paths.get(source) ?? path);
  }

  /** With the bindings that can now be computed. */
  #bound(path: Path, { bindings }: Parts): Path {
    return bindings.reduce((before, { slot, value }): Path => {
      if (before.known.has(slot) || !readsOnly(value, this.#knownOn(before))) return before;
      const binding = { slot, value: cloneExpr(value, this.slots) };
      return {
        rows: { kind: 'project', input: before.rows, bindings: [binding] },
        known: new Set([...before.known, slot]),
      };
    }, path);
  }

  /** Notes what the conditions can take from a path that they could not `before` its last step. */
  #note(before: Path | undefined, path: Path, { terms, bindings }: Parts, keyTerms: ReadonlySet<Expr>): void {
    const definitions = new Map(bindings.map(({ slot, value }) => [slot, value]));
    const isKnown = this.#knownOn(path);
    const isNew = { has: (slot: Slot): boolean => path.known.has(slot) && !before?.known.has(slot) };
    const tests = terms.filter((term) => !keyTerms.has(term));
    const needed = new Set(tests.flatMap((term) => readsOf(term)));
    for (const slot of needed)
      if (!isKnown.has(slot)) for (const each of readsOf(definitions.get(slot) ?? TRUE)) needed.add(each);
    const tested = [
      ...[...needed].filter(isNew.has).map((slot) => slotExpr(this.slots, slot)),
      ...tests.filter((term) => hasSubquery(term) && readsOnly(term, isKnown) && (!before || readsAny(term, isNew))),
    ];
    if (tested.length > 0) this.found.push({ rows: path.rows, tested });
  }

  /** Each slot that equals something known, also by way of other slots. */
  #equalitiesOn(path: Path, { terms, bindings }: Parts): Equality[] {
    const isKnown = this.#knownOn(path);
    const aliases = new Map<Slot, Expr>();
    for (const { slot, value } of bindings)
      if (!isKnown.has(slot) && value.kind === 'slot') aliases.set(slot, inline(value, aliases));
    const equalities: Equality[] = [];
    const values = new Map<Slot, Expr>();
    for (let size = -1; size < values.size;) {
      size = values.size;
      for (const term of terms) {
        const plain = inline(term, aliases);
        for (const [one, other] of sidesOf(plain)) {
          if (plain.kind !== 'compare' || one.kind !== 'slot' || isKnown.has(one.slot)) continue;
          const value = inline(other, values);
          if (!readsOnly(value, isKnown) || equalities.some((each) => each.term === term)) continue;
          const test = { ...compare(plain.operator, one, cloneExpr(value, this.slots)), as: plain.as };
          equalities.push({ slot: one.slot, value, term, test });
          if (!values.has(one.slot) && domainOf(value.type) === domainOf(one.type)) values.set(one.slot, value);
        }
      }
    }
    return equalities;
  }

  /** The fewest equalities that leave one row of a source. All others are tests. */
  #keyOf(source: Relation, parts: Parts, path: Path): Equality[] | undefined {
    if (!readsOnly(source, this.#knownOn(path))) return undefined;
    if (source.kind === 'values') return [];
    const own = new Set(visibleSlots(source));
    const fixed = source.kind === 'aggregate' ? this.#fixedGroups(source, path) : [];
    const isSingle = (key: readonly Equality[]): boolean => {
      const isFixed = (value: Expr): boolean => value.kind === 'slot' && key.some(({ slot }) => slot === value.slot);
      if (source.kind === 'distinct' && source.keys.every(isFixed)) return true;
      const tests = key.map(({ test }) => test);
      return mostRows(this.catalog, this.slots, filtered(source, tests), fixed) <= 1;
    };
    const all = this.#equalitiesOn(path, parts).filter(({ slot }) => own.has(slot));
    if (!isSingle(all)) return undefined;
    return all.reduceRight((key, each) => {
      const fewer = key.filter((other) => other !== each);
      return isSingle(fewer) ? fewer : key;
    }, all);
  }

  /** The group keys that an equality under the aggregate leaves only one value for. */
  #fixedGroups({ input, groups }: Extract<Relation, { kind: 'aggregate' }>, path: Path): Expr[] {
    const equalities = this.#equalitiesOn(path, partsOf(input));
    return groups
      .filter(
        ({ value }) =>
          value.kind === 'constant' || equalities.some(({ slot }) => value.kind === 'slot' && slot === value.slot),
      )
      .map(({ slot }) => slotExpr(this.slots, slot));
  }
}

/** `terms` are further conditions on the query's rows. */
export function lookupsIn(catalog: Catalog, slots: SlotAllocator, query: Relation, terms: readonly Expr[]): Lookup[] {
  const search = new Search(catalog, slots, writtenSlots(query));
  search.run(together(partsOf(query), { terms }), { rows: ONE_EMPTY_ROW, known: new Set() });
  return search.found;
}
