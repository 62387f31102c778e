/** Derives the traces of a query, one plan node at a time. trace.ts says what a trace promises. */
import type { Catalog } from '../../catalog/catalog.js';
import { tableLayout } from '../../catalog/table-layout.js';
import { compare, filtered } from '../../query/plan-build.js';
import { conjuncts, freeSlots, hasSubquery, isNull, mapRelationChildren, slotExpr } from '../../query/plan-walk.js';
import type {
  Aggregate,
  Binding,
  Branch,
  Expr,
  Join,
  Recursive,
  Relation,
  Scan,
  Slot,
  SlotAllocator,
} from '../../query/plan.js';
import { type Wanted, Demands } from '../../query/properties/demand.js';
import { keyOf } from '../../query/properties/keys.js';
import { neverNullSlots, paddingMarks } from '../../query/properties/nulls.js';
import { readsAny, scansIn } from '../../query/properties/reads.js';
import { hasIdentityEquality, isComparable } from '../../values/compare.js';
import { BOOLEAN } from '../../values/types.js';
import { generatedSlots } from '../shapes.js';
import { asWalk, crossJoin, prefersForward, reachable } from '../walks.js';
import { asBounded, asFirstRows, pastFurthest, upToNext } from './nearest.js';
import { type Direction, type Polarities, PolarityAnalysis, turned } from './polarity.js';
import { type Sign, type Trace, isLinked, learn, leave, lookUp, missesLink, pinnedValue, widen } from './trace.js';

const BOTH: readonly Sign[] = ['gain', 'loss'];

/** Each level of nesting can double the traces. Past this many steps, a query is simply evaluated again. */
const MAX_STEPS = 3000;
class TooIntricate {}

/**
 * Which way a value must move to matter. Truth values are ordered false < unknown < true, and `edge` says which
 * step counts: into or out of 'true', or into or out of 'false'. NOT mirrors both.
 */
interface Movement {
  readonly direction: Direction;
  readonly edge: 'true' | 'false' | 'either';
}

const ANY_MOVEMENT: Movement = { direction: 0, edge: 'either' };

function mirrored({ direction, edge }: Movement): Movement {
  return {
    direction: turned(direction),
    edge: edge === 'either' ? edge : edge === 'true' ? 'false' : 'true',
  };
}

function signsOf({ direction }: Movement): readonly Sign[] {
  return direction === 0 ? BOTH : [direction > 0 ? 'gain' : 'loss'];
}

function opposite(sign: Sign): Sign {
  return sign === 'gain' ? 'loss' : 'gain';
}

function passing(sign: Sign): Movement {
  return { direction: sign === 'gain' ? 1 : -1, edge: 'true' };
}

const OPAQUE: Partial<Record<Relation['kind'], string>> = {
  limit: 'LIMIT or OFFSET',
  distinct: 'DISTINCT ON',
  window: 'a window function',
};

const UNCORRELATED = 'a subquery that concerns every row alike';
const NULL_IN_LIST = 'a NULL in the subquery of NOT IN or ALL, whenever one comes or goes';

export class Tracer {
  readonly analysis: PolarityAnalysis;
  readonly #neverNull: ReadonlySet<Slot>;
  readonly #demands: Demands;
  #steps = 0;

  /** The root must be one that cannot fail. Unless something is `wanted` of it, a row matters only by being there. */
  constructor(
    private readonly catalog: Catalog,
    private readonly slots: SlotAllocator,
    private readonly root: Relation,
    wanted: Wanted,
  ) {
    this.#neverNull = neverNullSlots(catalog, root);
    this.#demands = new Demands(slots, root, wanted);
    this.analysis = new PolarityAnalysis(slots, root, this.#demands);
  }

  /** The positions of the columns that the query reads from a scan. A change to any other cannot matter. */
  usedPositions(scan: Scan): number[] {
    return scan.slots.flatMap((slot, position) => (this.#demands.isRead(slot) ? [position] : []));
  }

  /** Where the root may have gained rows, or lost them. */
  traces(sign: Sign): Trace[] {
    this.#steps = 0;
    try {
      return this.#relation(this.root, sign);
    } catch (error) {
      if (error instanceof TooIntricate) return this.#everyScan(this.root, 'too many levels of nesting');
      throw error;
    }
  }

  /** A row that differs from an earlier one only against its `polarities` is no gain, and the reverse is no loss. */
  #relation(relation: Relation, sign: Sign, polarities: Polarities = []): Trace[] {
    if (++this.#steps > MAX_STEPS) throw new TooIntricate();
    switch (relation.kind) {
      case 'scan':
        return [this.#scan(relation, sign)];
      case 'filter': {
        const { input, condition } = relation;
        const below = [...polarities, ...this.analysis.ofCondition(condition)];
        const traces = [...this.#relation(input, sign, below), ...this.#value(condition, passing(sign))];
        return traces.map((trace) => this.#meets(trace, condition));
      }
      case 'project':
        return [
          ...this.#relation(relation.input, sign, this.analysis.belowBindings(polarities, relation.bindings)),
          ...this.#values(relation.bindings.flatMap(({ slot, value }) => (this.#demands.isRead(slot) ? value : []))),
        ].map((trace) => this.#define(trace, relation.bindings));
      case 'sort':
        return this.#relation(relation.input, sign, polarities);
      case 'join':
        return this.#join(relation, sign, polarities);
      case 'aggregate':
        return this.#aggregate(relation, sign, polarities);
      case 'union':
        return relation.branches.flatMap((branch) => this.#branch(branch, relation.slots, sign, true));
      case 'intersect':
      case 'except':
        return relation.branches.flatMap((branch) =>
          BOTH.flatMap((each) => this.#branch(branch, relation.slots, each, false)),
        );
      case 'recursive':
        return this.#recursive(relation, sign);
      case 'window':
        return this.#opaque(relation, relation.partition);
      case 'distinct':
        return this.#opaque(relation, relation.keys);
      case 'limit':
        return this.#firstRows(relation) ?? this.#opaque(relation);
      default:
        return this.#opaque(relation);
    }
  }

  #meets(trace: Trace, condition: Expr): Trace {
    const conditions = trace.direct ? [...trace.conditions, condition] : trace.conditions;
    return learn({ ...trace, conditions }, conjuncts(condition), this.slots);
  }

  #scan(scan: Scan, images: Sign): Trace {
    const { slots } = this;
    const imageSlots = scan.slots.map((slot) => slots.allocate(slots.types[slot]));
    const source = slots.allocate(BOOLEAN);
    const pins = new Map(scan.slots.map((slot, i) => [slot, slotExpr(slots, imageSlots[i])]));
    const keySlots = tableLayout(this.catalog, scan.table).keyPositions.map((position) => scan.slots[position]);
    return {
      scan,
      images,
      source,
      driver: { kind: 'rows', slots: imageSlots, source },
      known: new Set(imageSlots),
      pins,
      restrictions: keySlots.map((slot) => compare('=', slotExpr(slots, slot), pins.get(slot)!)),
      facts: [],
      conditions: [],
      direct: true,
      through: [],
      guarded: false,
    };
  }

  #everyScan(node: Expr | Relation, widenedBy: string): Trace[] {
    return scansIn(node).flatMap((scan) =>
      BOTH.map((sign) => ({ ...this.#scan(scan, sign), pins: new Map(), restrictions: [], direct: false, widenedBy })),
    );
  }

  /** Any change below may change any row with the same `keys`, though only for the outer rows that it is correlated with. */
  #opaque(relation: Relation, keys: readonly Expr[] = []): Trace[] {
    const outer = freeSlots(relation);
    const traces: Trace[] = [];
    const onInput = (input: Relation, sign: Sign): Trace[] =>
      this.#relation(input, sign).map((below) => {
        const trace = this.#link(
          below,
          input,
          sign,
          keys.map((value) => ({ value })),
        );
        const above = leave(trace, outer, this.slots);
        const same = keys.flatMap((key) => {
          const pinned = pinnedValue(trace, key);
          return pinned ? this.#same(key, key, pinned) : [];
        });
        return same.length > 0
          ? { ...above, restrictions: [...above.restrictions, ...same] }
          : widen(above, OPAQUE[relation.kind]);
      });
    mapRelationChildren(
      relation,
      (value) => (
        traces.push(...this.#subqueriesIn(value, outer).map((trace) => widen(trace, OPAQUE[relation.kind]))),
        value
      ),
      (input) => (traces.push(...BOTH.flatMap((sign) => onInput(input, sign))), input),
    );
    return traces;
  }

  /** `ORDER BY ... LIMIT n` from a bound, as nearest.ts describes. */
  #firstRows(limit: Extract<Relation, { kind: 'limit' }>): Trace[] | undefined {
    const found = asFirstRows(limit);
    if (!found) return undefined;
    const { rows, bounded, count } = found;
    return BOTH.flatMap((sign) =>
      this.#relation(rows, sign)
        .flatMap((trace) =>
          upToNext(this.slots, this.#link(trace, rows, sign, [{ value: bounded.bound.inner }]), bounded, count, sign),
        )
        .map((trace) => leave(trace, freeSlots(limit), this.slots)),
    );
  }

  /** A row that comes or goes lies on a walk through a changed edge, or from a changed start. */
  #recursive(recursive: Recursive, sign: Sign): Trace[] {
    const { slots } = this;
    const [base] = recursive.branches;
    const walk = asWalk(this.catalog, slots, recursive);
    const wholly = (): Trace[] => this.#everyScan(recursive, 'a recursive query');
    if (!walk || base.outputs.some(hasSubquery)) return wholly();
    const outer = freeSlots(recursive);
    const columns = (places: readonly number[]): Binding[] =>
      places.map((i) => ({ slot: recursive.slots[i], value: base.outputs[i] }));
    const startLinks = columns(walk.links.map(({ column }) => column));
    const invariants = columns(walk.invariants);
    const isForward = outer.size === 0 && prefersForward(walk, recursive, this.root);

    const spread = (trace: Trace, from: readonly Expr[]): Trace | undefined => {
      const start = from.map((value) => pinnedValue(trace, value));
      if (!start.every((value) => value !== undefined)) return undefined;
      const links = reachable(slots, recursive, walk, start, isForward ? 'forward' : 'backward', sign === 'loss');
      const reached = {
        ...leave(trace, new Set(), slots),
        driver: crossJoin([trace.driver, links]),
        known: new Set([...trace.known, ...links.slots]),
      };
      const pins = startLinks.map(({ slot, value }, i) => [
        isForward ? slotExpr(slots, slot) : value,
        slotExpr(slots, links.slots[i]),
      ]);
      // A walk can end in a NULL, but cannot go on from one.
      const meets = pins.map(([value, link]) => compare(isForward ? 'same' : '=', value, link));
      return learn(reached, meets, slots);
    };
    const fromStart = (trace: Trace): Trace =>
      this.#carry(this.#link(trace, base.relation, sign, invariants), invariants, outer, false);
    const ends = walk.links.map((link) => (isForward ? link.exit : link.entry));
    const traces = [
      ...this.#relation(base.relation, sign).map((trace) =>
        isForward
          ? spread(
              this.#link(trace, base.relation, sign, startLinks),
              startLinks.map(({ value }) => value),
            )
          : fromStart(trace),
      ),
      ...this.#relation(walk.edges, sign).map((trace) => {
        const reached = spread(
          this.#link(
            trace,
            walk.edges,
            sign,
            ends.map((value) => ({ value })),
          ),
          ends,
        );
        return isForward ? reached : reached && fromStart(reached);
      }),
    ];
    return traces.every((trace) => trace !== undefined)
      ? traces.map((trace) => (isLinked(trace) ? trace : widen(trace, 'a recursive query')))
      : wholly();
  }

  #define(trace: Trace, bindings: readonly Binding[]): Trace {
    const pins = new Map(trace.pins);
    for (const { slot, value } of bindings) {
      const pinned = pinnedValue(trace, value);
      if (pinned) pins.set(slot, pinned);
    }
    return { ...trace, pins };
  }

  #join(join: Join, sign: Sign, polarities: Polarities): Trace[] {
    const { type, left, right, on } = join;
    const below = type === 'inner' ? [...polarities, ...this.analysis.ofCondition(on)] : polarities;
    const matched = (traces: Trace[]): Trace[] => traces.map((trace) => this.#meets(trace, on));
    const [fromLeft, fromRight] = [left, right].map((side) => this.#relation(side, sign, below));
    const fromCondition = this.#value(on, passing(sign));
    if (type === 'inner') return matched([...fromLeft, ...fromRight, ...fromCondition]);

    // A row of the other side that goes (or comes) makes a padded row of this side come (or go).
    const padded = (other: Relation): Trace[] => {
      const isPadded = paddingMarks(this.catalog, other, on).map((slot) => isNull(slotExpr(this.slots, slot)));
      return this.#subquery(filtered(other, [on]), [opposite(sign)], false).map((trace) => ({
        ...trace,
        restrictions: [...trace.restrictions, ...(type === 'left' ? isPadded.slice(0, 1) : [])],
      }));
    };
    const traces = [...fromLeft, ...matched(indirect(fromCondition)), ...padded(right)];
    return [...traces, ...(type === 'left' ? matched(indirect(fromRight)) : [...fromRight, ...padded(left)])];
  }

  /**
   * A group changes when its input gains or loses a row, and then its old row is lost and its new one gained.
   * If its results have a polarity, only one of the two can matter.
   */
  #aggregate(aggregate: Aggregate, wanted: Sign, polarities: Polarities): Trace[] {
    const { input, groups, calls } = aggregate;
    const causes = calls.map((call) => this.analysis.causeOf(polarities, call));
    if (this.#demands.seesSpellingIn(aggregate)) causes.push('any change');
    const byMore = groups.length > 0 || causes.includes('more rows') || causes.includes('any change');
    const byFewer = causes.includes('fewer rows') || causes.includes('any change');
    const signs = [...(byMore ? [wanted] : []), ...(byFewer ? [opposite(wanted)] : [])];
    const below = byFewer ? [] : this.analysis.belowCalls(polarities, calls);
    const operands = [
      ...groups.map(({ value }) => value),
      ...calls
        .filter(({ slot }) => this.#demands.isRead(slot))
        .flatMap(({ args, filter, order }) => [
          ...args,
          ...(filter ? [filter] : []),
          ...order.map(({ value }) => value),
        ]),
    ];
    const outer = freeSlots(aggregate);
    return signs.flatMap((sign) =>
      [...this.#relation(input, sign, below), ...this.#values(operands)].map((trace) => {
        const above = this.#carry(this.#link(trace, input, sign, groups), groups, outer, false);
        const lost =
          groups.length > 0 && !isLinked(above) ? 'a group key that the changed row does not lead to' : undefined;
        return widen(
          aggregate.shortcut ? { ...above, through: [...above.through, aggregate.shortcut.name!] } : above,
          lost,
        );
      }),
    );
  }

  #branch({ relation, outputs }: Branch, slots: readonly Slot[], sign: Sign, sameRow: boolean): Trace[] {
    const all = outputs.map((value, i) => ({ slot: slots[i], value }));
    const used = all.filter(({ slot }) => this.#demands.isRead(slot));
    const bindings = sameRow && used.length > 0 ? used : all;
    // The row's key leads a probe straight to it, though the query has no use for it.
    const key = keyOf(this.catalog, this.slots, relation) ?? [];
    const carried = all.filter(
      (each) => bindings.includes(each) || (each.value.kind === 'slot' && key.includes(each.value.slot)),
    );
    const outer = freeSlots({ kind: 'project', input: relation, bindings: all });
    // A probe for each of a row's elements would unnest them all each time.
    const generated = generatedSlots(relation);
    const wanted = bindings.filter(({ value }) => !readsAny(value, generated));
    return [...this.#relation(relation, sign), ...this.#values(outputs)].map((trace) =>
      this.#carry(this.#link(trace, relation, sign, wanted), carried, outer, sameRow),
    );
  }

  /** Looks the rows up if the trace does not yet know the `wanted` values, or which outer rows it concerns. */
  #link(trace: Trace, relation: Relation, sign: Sign, wanted: readonly Pick<Binding, 'value'>[] = []): Trace {
    const outer = freeSlots(relation);
    const enough =
      wanted.every(({ value }) => pinnedValue(trace, value)) &&
      (outer.size === 0 || (isLinked(leave(trace, outer, this.slots)) && !missesLink(trace, outer)));
    return enough ? trace : lookUp(trace, relation, sign, this.slots);
  }

  /** Leaves a relation, restricting the slots that are computed from it. Unless `sameRow`, they are only equal. */
  #carry(trace: Trace, bindings: readonly Binding[], outer: ReadonlySet<Slot>, sameRow: boolean): Trace {
    const above = leave(trace, outer, this.slots);
    const pins = new Map(above.pins);
    const restrictions = [...above.restrictions];
    for (const { slot, value } of bindings) {
      const pinned = pinnedValue(trace, value);
      if (!pinned) continue;
      if (sameRow || hasIdentityEquality(this.slots.types[slot])) pins.set(slot, pinned);
      if (isComparable(value.type)) restrictions.push(this.#same(slotExpr(this.slots, slot), value, pinned));
    }
    return { ...above, pins, restrictions };
  }

  /** `target`, which is computed as `source`, has the pinned value. */
  #same(target: Expr, source: Expr, pinned: Expr): Expr {
    return compare(source.kind === 'slot' && this.#neverNull.has(source.slot) ? '=' : 'same', target, pinned);
  }

  #subquery(query: Relation, signs: readonly Sign[], isExistence: boolean, polarities: Polarities = []): Trace[] {
    const outer = freeSlots(query);
    const guards = isExistence && outer.size === 0;
    const bounded = isExistence ? asBounded(query) : undefined;
    return signs.flatMap((sign) =>
      this.#relation(query, sign, polarities).flatMap((trace) => {
        const linked = guards ? lookUp(trace, query, sign, this.slots) : this.#link(trace, query, sign);
        const guarded = linked.guarded || (guards && sign === 'gain' && linked !== trace);
        return (bounded ? pastFurthest(this.slots, linked, bounded, sign) : [linked]).map((each) => {
          const above = leave({ ...each, guarded }, outer, this.slots);
          if (isLinked(above)) return above;
          return widen(above, outer.size === 0 ? UNCORRELATED : 'a subquery that is not correlated by equality');
        });
      }),
    );
  }

  #values(values: readonly Expr[]): Trace[] {
    return values.flatMap((value) => this.#value(value, ANY_MOVEMENT));
  }

  /** For which rows of the enclosing query could this value have moved, the row itself being unchanged? */
  #value(value: Expr, movement: Movement): Trace[] {
    if (!hasSubquery(value)) return [];
    switch (value.kind) {
      case 'and':
      case 'or':
        return value.args.flatMap((arg) => this.#value(arg, movement));
      case 'not':
        return this.#value(value.args[0], mirrored(movement));
      case 'exists':
        return this.#subquery(value.query, signsOf(movement), true);
      case 'any':
        return this.#witnesses(value.test, movement.edge).flatMap((test) => [
          ...this.#subquery(filtered(value.query, test), signsOf(movement), true).map((trace) =>
            trace.widenedBy === UNCORRELATED && test.some(({ kind }) => kind === 'is null')
              ? { ...trace, widenedBy: NULL_IN_LIST }
              : trace,
          ),
          ...(test.includes(value.test) ? [] : this.#subqueriesIn(value.test, freeSlots(value))),
        ]);
      case 'scalar':
        return this.#scalar(value, 0, ANY_MOVEMENT);
      case 'compare':
        return this.analysis
          .comparedValues(value, movement.direction)
          .flatMap(([part, direction]) =>
            part.kind === 'scalar' ? this.#scalar(part, direction, movement) : this.#value(part, ANY_MOVEMENT),
          );
      case 'let':
        // Its slot means nothing outside it.
        return [...this.#value(value.args[0], ANY_MOVEMENT), ...this.#value(value.args[1], movement)].map((trace) =>
          leave(trace, freeSlots(value), this.slots),
        );
      case 'relabel':
      case 'call':
      case 'in':
      case 'coalesce':
      case 'case':
      case 'is null':
        return this.#values(value.args);
      default:
        return this.#everyScan(value, 'an expression that probes cannot see through');
    }
  }

  #subqueriesIn(value: Expr, outer: ReadonlySet<Slot>): Trace[] {
    return this.#value(value, ANY_MOVEMENT).map((trace) => leave(trace, outer, this.slots));
  }

  /** Filters that together cover the rows which lift an ANY over the edge: for 'false', those whose test is unknown too. */
  #witnesses(test: Expr, edge: Movement['edge']): Expr[][] {
    if (edge === 'true') return [[test]];
    if (test.kind === 'and' && test.args.length <= 3) {
      return test.args.reduce<Expr[][]>(
        (all, part) => all.flatMap((some) => this.#witnesses(part, edge).map((more) => [...some, ...more])),
        [[]],
      );
    }
    if (test.kind !== 'compare') return [[]];
    const nullable = test.args.filter((arg) => !(arg.kind === 'slot' && this.#neverNull.has(arg.slot)));
    return [[test], ...nullable.map((arg) => [isNull(arg)])];
  }

  /**
   * `direction` is the way that the value must move to give a comparison its `movement`. Without a row the
   * comparison is unknown, so it takes a gain to make it true or false, and a loss to make it stop being so.
   */
  #scalar(
    { query, output, type, isLenient }: Extract<Expr, { kind: 'scalar' }>,
    direction: Direction,
    movement: Movement,
  ): Trace[] {
    const rows: Relation = {
      kind: 'project',
      input: query,
      bindings: [{ slot: this.slots.allocate(type), value: output }],
    };
    const becomes = movement.direction === (movement.edge === 'true' ? 1 : -1);
    const hasOneRow = query.kind === 'aggregate' && query.groups.length === 0;
    // A lenient one is NULL with a second row, too.
    if (direction === 0 || isLenient || !(becomes || hasOneRow)) return this.#subquery(rows, BOTH, false);
    const polarities = this.analysis.ofValue(output, becomes ? direction : turned(direction));
    return this.#subquery(rows, [becomes ? 'gain' : 'loss'], false, polarities);
  }
}

function indirect(traces: readonly Trace[]): Trace[] {
  return traces.map((trace) => ({ ...trace, direct: false }));
}
