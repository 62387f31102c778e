/**
 * A recursive query as a walk over a graph.
 *
 *   up (id, above) AS (SELECT id, parent FROM unit UNION SELECT up.id, u.parent FROM up JOIN unit u ON u.id = up.above)
 *
 * Each `unit` is an edge. `above` is a link: it says where a walk has got to, an edge is entered by `u.id` and left by
 * `u.parent`. `id` is an invariant: no step changes it. A changed edge concerns only the walks that pass through it.
 */
import type { Catalog } from '../catalog/catalog.js';
import { compare, filtered, sidesOf } from '../query/plan-build.js';
import {
  TRUE,
  cloneRelation,
  conjuncts,
  freeSlots,
  hasSubquery,
  slotExpr,
  substitute,
  visibleSlots,
  visitPlan,
} from '../query/plan-walk.js';
import type { Expr, Recursive, Relation, Slot, SlotAllocator } from '../query/plan.js';
import { termFits, termsOf } from '../query/planner/conditions.js';
import { domainOf } from '../query/properties/equality.js';
import { mostRows } from '../query/properties/keys.js';
import { identityOf, partition, readsOnly, rowSetsOf, scansIn } from '../query/properties/reads.js';
import { hasIdentityEquality } from '../values/compare.js';
import { BOOLEAN } from '../values/types.js';
import { flattenJoin, inState } from './shapes.js';

export interface Link {
  /** Its place among the recursion's columns. */
  readonly column: number;
  /** These two read an edge. */
  readonly entry: Expr;
  readonly exit: Expr;
}

export interface Walk {
  /** What the step joins to the last round, under those of its conditions that read nothing else. */
  readonly edges: Relation;
  readonly links: readonly Link[];
  /** The columns that keep their value, links or not. */
  readonly invariants: readonly number[];
  /** The rest of the step. */
  readonly lastRound: Relation;
  readonly conditions: readonly Expr[];
  readonly outputs: readonly Expr[];
  /** The way in which a walk never branches, if there is one: towards the root of a tree. */
  readonly narrow: 'forward' | 'backward' | undefined;
}

export function crossJoin(members: readonly Relation[]): Relation {
  return members.reduce((left, right) => ({ kind: 'join', type: 'inner', left, right, on: TRUE }));
}

export function asWalk(catalog: Catalog, slots: SlotAllocator, recursive: Recursive): Walk | undefined {
  const [, step] = recursive.branches;
  const flat = flattenJoin(step.relation);
  // UNION keeps the first spelling that it meets, which depends on all the walks.
  if (!flat || !(recursive.all || recursive.slots.every((slot) => hasIdentityEquality(slots.types[slot]))))
    return undefined;
  const [[lastRound], tables] = partition(
    flat.members,
    (member) => member.kind === 'rows' && member.source === recursive.source,
  );
  if (lastRound?.kind !== 'rows' || tables.length === 0 || tables.length < flat.members.length - 1) return undefined;
  const own = new Set(tables.flatMap(visibleSlots));
  const [local, conditions] = partition(flat.conditions, (condition) => readsOnly(condition, own));
  const edges = filtered(crossJoin(tables), local);
  const outputs = step.outputs.map((output) => substitute(output, flat.values));
  if (freeSlots(edges).size > 0 || rowSetsOf(edges).length > 0) return undefined;
  if ([...conditions, ...outputs].some((value) => scansIn(value).length > 0 || rowSetsOf(value).length > 0))
    return undefined;

  const isOwn = (value: Expr): boolean => readsOnly(value, own) && !hasSubquery(value);
  const isKept = (value: Expr, column: number): boolean =>
    value.kind === 'slot' && value.slot === lastRound.slots[column];
  const links = recursive.slots.flatMap((slot, column): Link[] => {
    const entry = conditions
      .filter(
        (each) => each.kind === 'compare' && each.operator === '=' && domainOf(each.as) === domainOf(slots.types[slot]),
      )
      .flatMap(sidesOf)
      .find(([one, other]) => isKept(one, column) && isOwn(other))?.[1];
    const exit = isKept(outputs[column], column) ? entry : outputs[column];
    return entry && exit && isOwn(exit) ? [{ column, entry, exit }] : [];
  });
  const staysPut = ({ entry, exit }: Link): boolean => identityOf(entry) === identityOf(exit);
  if (links.every(staysPut)) return undefined;
  const invariants = outputs.flatMap((output, column) =>
    isKept(output, column) || links.some((link) => link.column === column && staysPut(link)) ? [column] : [],
  );
  const isKey = (side: 'entry' | 'exit'): boolean =>
    mostRows(
      catalog,
      slots,
      edges,
      links.map((link) => link[side]),
    ) <= 1;
  const narrow = isKey('entry') ? 'forward' : isKey('exit') ? 'backward' : undefined;
  return { edges, links, invariants, lastRound, conditions, outputs, narrow };
}

/** The links that can be reached from `start`, itself included. The conditions that it leaves out can only add some. */
export function reachable(
  slots: SlotAllocator,
  recursive: Recursive,
  walk: Pick<Walk, 'edges' | 'links'>,
  start: readonly Expr[],
  direction: 'forward' | 'backward',
  before?: boolean,
): Recursive {
  const allocate = (): Slot[] => walk.links.map(({ column }) => slots.allocate(slots.types[recursive.slots[column]]));
  const { relation: edges, renamed } = cloneRelation(
    before === undefined ? walk.edges : inState(walk.edges, before),
    slots,
  );
  const moved = new Map([...renamed].map(([from, to]) => [from, slotExpr(slots, to)]));
  const [from, to] = (direction === 'forward' ? (['entry', 'exit'] as const) : (['exit', 'entry'] as const)).map(
    (side) => walk.links.map((link) => substitute(link[side], moved)),
  );
  const source = slots.allocate(BOOLEAN);
  const last = allocate();
  // Walking backwards may start from a NULL, which is where a walk can end.
  const meets = last.map((slot, i) => compare(direction === 'forward' ? '=' : 'same', slotExpr(slots, slot), from[i]));
  return {
    kind: 'recursive',
    all: false,
    slots: allocate(),
    source,
    branches: [
      { relation: { kind: 'values', slots: [], rows: [[]] }, outputs: start },
      { relation: filtered(crossJoin([{ kind: 'rows', slots: last, source }, edges]), meets), outputs: to },
    ],
  };
}

/** The same recursion, less walks that cannot end in a row which meets the conditions. Undefined if they narrow nothing. */
export function narrowedRecursion(
  catalog: Catalog,
  slots: SlotAllocator,
  recursive: Recursive,
  conditions: readonly Expr[],
): Recursive | undefined {
  const walk = asWalk(catalog, slots, recursive);
  if (!walk) return undefined;
  const [base, step] = recursive.branches;
  const own = new Set(recursive.slots);
  const terms = conditions.flatMap((condition) => termsOf(condition, own)).filter((term) => term.kind === 'value');
  const termFor = (column: number): (typeof terms)[number] | undefined =>
    terms.find(
      (term) =>
        term.target.kind === 'slot' &&
        term.target.slot === recursive.slots[column] &&
        termFits(term, domainOf(slots.types[term.target.slot])) &&
        freeSlots(term.value).size > 0,
    );

  const invariants = new Map(walk.invariants.map((column) => [recursive.slots[column], base.outputs[column]]));
  const fixed = walk.invariants.flatMap((column) => termFor(column) ?? []);
  const starts = filtered(
    base.relation,
    fixed.map(({ condition }) => substitute(condition, invariants)),
  );
  const narrowed: Recursive = { ...recursive, branches: [{ ...base, relation: starts }, step] };
  const startsNarrow = walk.invariants.some(
    (column) => termFor(column) && !walk.links.some((link) => link.column === column),
  );
  const ends = walk.links.map(({ column }) => termFor(column)?.value);
  if (startsNarrow || !ends.every((end) => end !== undefined)) return fixed.length > 0 ? narrowed : undefined;

  // Only the links from which the end can be reached are of use. A limit without a count keeps the planner from
  // taking the join apart, and looking up every edge that leaves a link.
  const leadingToEnd = (relation: Relation, links: readonly Expr[]): Relation => {
    const useful = reachable(slots, recursive, walk, ends, 'backward');
    const meets = links.map((link, i) => compare('same', slotExpr(slots, useful.slots[i]), link));
    return { kind: 'limit', input: filtered(crossJoin([useful, relation]), meets) };
  };
  const edges = leadingToEnd(
    walk.edges,
    walk.links.map(({ exit }) => exit),
  );
  return {
    ...recursive,
    branches: [
      {
        ...base,
        relation: leadingToEnd(
          starts,
          walk.links.map(({ column }) => base.outputs[column]),
        ),
      },
      { relation: filtered(crossJoin([walk.lastRound, edges]), walk.conditions), outputs: walk.outputs },
    ],
  };
}

/**
 * Whether a changed edge is traced to where its walks lead, or to where they start. Only an invariant says where a walk
 * started. If the query equates one with a link, as a test for cycles does, either will do, and the narrow way is best.
 */
export function prefersForward({ links, invariants, narrow }: Walk, recursive: Recursive, root: Relation): boolean {
  const starts = invariants.filter((column) => !links.some((link) => link.column === column));
  if (starts.length === 0) return true;
  const aliases = new Map<Slot, Expr>();
  const equalities: (readonly [Expr, Expr])[] = [];
  visitPlan(root, {
    relation(node) {
      if (node.kind === 'filter') equalities.push(...conjuncts(node.condition).flatMap(sidesOf));
      for (const { slot, value } of node.kind === 'project' ? node.bindings : []) aliases.set(slot, value);
    },
  });
  const columnOf = (value: Expr): number =>
    value.kind !== 'slot'
      ? -1
      : aliases.has(value.slot)
        ? columnOf(aliases.get(value.slot)!)
        : recursive.slots.indexOf(value.slot);
  const isCycleTest = equalities.some(
    ([one, other]) => starts.includes(columnOf(one)) && links.some(({ column }) => column === columnOf(other)),
  );
  return isCycleTest && narrow === 'forward';
}
