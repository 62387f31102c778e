/**
 * Which way a value must move to matter.
 *
 * Under `HAVING COUNT(*) > 5`, a group whose count falls is strictly a new row, but it passes only if the old row
 * did. So the count has positive polarity, and a change that can only lower it is harmless. NULL passes no comparison,
 * so it is the harmless end under either polarity. A slot has a polarity only if every read of it in the query agrees.
 */
import { filtered } from '../../query/plan-build.js';
import { ONE_EMPTY_ROW, relabel, visitPlan } from '../../query/plan-walk.js';
import type { AggregateCall, Binding, Expr, Relation, Slot, SlotAllocator } from '../../query/plan.js';
import { factsOf } from '../../query/properties/calls.js';
import { Demands } from '../../query/properties/demand.js';
import { domainOf } from '../../query/properties/equality.js';

/** 0 is either way. */
export type Direction = 1 | -1 | 0;

/** The reads met on the way down a query. */
export type Polarities = readonly { readonly slot: Slot; readonly direction: Direction }[];

export function turned(direction: Direction): Direction {
  return -direction as Direction;
}

/** What must happen to a group's rows for a call's result to move its way. */
export type Cause = 'more rows' | 'fewer rows' | 'any change' | 'nothing';

export class PolarityAnalysis {
  /** Counts, and sums of counts. None is negative. */
  readonly #counts = new Set<Slot>();
  /** A recursion's step is traced with its projections written out, so the reads met there are not those of the plan. */
  readonly #readInSteps = new Set<Slot>();

  constructor(
    private readonly slots: SlotAllocator,
    root: Relation,
    private readonly demands: Demands,
  ) {
    const calls: AggregateCall[] = [];
    visitPlan(root, {
      relation: (node) => {
        if (node.kind === 'aggregate') calls.push(...node.calls);
        if (node.kind === 'recursive')
          visitPlan(node.branches[1].relation, { expr: (e) => e.kind === 'slot' && this.#readInSteps.add(e.slot) });
      },
    });
    for (const { slot, callee, args, distinct } of calls.reverse()) {
      const { measure } = callee.facts;
      if (measure === 'count' || (measure === 'sum' && !callee.gives && !distinct && this.#isCount(args[0])))
        this.#counts.add(slot);
    }
  }

  #isCount(value: Expr): boolean {
    return value.kind === 'slot' && this.#counts.has(value.slot);
  }

  /** Those of the slots that the query also reads outside one of its conditions. */
  readOutside(condition: Expr, slots: readonly Slot[]): Slot[] {
    const inside = new Demands(this.slots, filtered(ONE_EMPTY_ROW, [condition]));
    return slots.filter((slot) => this.#readInSteps.has(slot) || this.demands.readCount(slot) > inside.readCount(slot));
  }

  /** The parts of a sum or difference, each with the way that it must move for the whole to move in `direction`. */
  #summandsOf(value: Expr, direction: Direction, isWhole?: (value: Expr) => boolean): (readonly [Expr, Direction])[] {
    // A lenient call may come back from NULL as its argument moves either way.
    const signs =
      value.kind === 'call' && !value.callee.isLenient && !isWhole?.(value) ? factsOf(value).monotone : undefined;
    if (value.kind !== 'call' || !signs || signs.includes(0)) return [[value, direction]];
    return value.args.flatMap((arg, i) => this.#summandsOf(arg, signs[i] < 0 ? turned(direction) : direction, isWhole));
  }

  /** The same for both sides of a comparison, which is to move towards true (1) or false (-1). */
  comparedValues(
    { operator, args, as }: Extract<Expr, { kind: 'compare' }>,
    towards: Direction,
    isWhole?: (value: Expr) => boolean,
  ): (readonly [Expr, Direction])[] {
    const direction = operator[0] === '>' ? towards : operator === '<' || operator === '<=' ? turned(towards) : 0;
    // A side may be compared in another order than its own, such as the one in which MIN or MAX chose it.
    return args.flatMap((arg, i) =>
      this.#summandsOf(
        domainOf(arg.type) === domainOf(as) ? arg : relabel(arg, as),
        i === 0 ? direction : turned(direction),
        isWhole,
      ),
    );
  }

  #directionOf(polarities: Polarities, slot: Slot): Direction {
    const met = polarities.filter((each) => each.slot === slot);
    const isAll = met.length === this.demands.readCount(slot) && !this.#readInSteps.has(slot);
    return isAll && met.every((each) => each.direction === met[0].direction) ? met[0].direction : 0;
  }

  /** For a condition that matters by being true (1) or false (-1). */
  ofCondition(condition: Expr, towards: Direction = 1): Polarities {
    switch (condition.kind) {
      case 'and':
      case 'or':
        return condition.args.flatMap((arg) => this.ofCondition(arg, towards));
      case 'not':
        return this.ofCondition(condition.args[0], turned(towards));
      case 'compare':
        return this.comparedValues(condition, towards).flatMap(([value, direction]) => this.ofValue(value, direction));
      default:
        return [];
    }
  }

  ofValue(whole: Expr, wanted: Direction): Polarities {
    return this.#summandsOf(whole, wanted).flatMap(([value, direction]) => {
      if (value.kind === 'slot') return [{ slot: value.slot, direction }];
      if (value.kind !== 'coalesce' || direction !== 1) return [];
      const [count, fallback] = value.args;
      return this.#isCount(count) && fallback.kind === 'constant' && fallback.value === 0 ? this.ofValue(count, 1) : [];
    });
  }

  belowBindings(polarities: Polarities, bindings: readonly Binding[]): Polarities {
    const read = bindings.filter(({ slot }) => this.demands.isRead(slot));
    return [
      ...polarities,
      ...read.flatMap(({ slot, value }) => this.ofValue(value, this.#directionOf(polarities, slot))),
    ];
  }

  causeOf(polarities: Polarities, { slot, callee }: AggregateCall): Cause {
    if (!this.demands.isRead(slot)) return 'nothing';
    const direction = this.#directionOf(polarities, slot);
    const { measure } = callee.facts;
    if (measure === 'count' && direction === -1) return 'fewer rows';
    const grows = measure === 'min' ? -1 : measure === 'max' || this.#counts.has(slot) ? 1 : undefined;
    return direction === grows ? 'more rows' : 'any change';
  }

  /** For calls that only more rows can move: their arguments have their polarity. */
  belowCalls(polarities: Polarities, calls: readonly AggregateCall[]): Polarities {
    return calls.flatMap(({ slot, callee, args }) =>
      callee.facts.measure === 'count' || !this.demands.isRead(slot)
        ? []
        : this.ofValue(args[0], this.#directionOf(polarities, slot)),
    );
  }
}
