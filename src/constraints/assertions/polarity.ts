/**
 * Which way a value must move to matter.
 *
 * Under `HAVING COUNT(*) > 5`, a group whose count falls is strictly a new row, but it passes only if the old row
 * did. So the count "leans" upwards, and a change that can only lower it is harmless. NULL passes no comparison, so
 * it is the harmless end whichever way a slot leans. A slot leans only if every read of it in the query agrees.
 */
import { visitPlan } from '../../query/plan-walk.js';
import type { AggregateCall, Binding, Expr, Relation, Slot } from '../../query/plan.js';
import type { SqlType } from '../../values/types.js';

/** 0 is either way. */
export type Direction = 1 | -1 | 0;

/** The reads met on the way down a query. */
export type Polarities = readonly { readonly slot: Slot; readonly direction: Direction }[];

const EXACT: readonly SqlType['kind'][] = ['smallint', 'integer', 'bigint', 'numeric'];
/** Text may be compared in another order than the one in which MIN or MAX chose it. */
const TEXT: readonly SqlType['kind'][] = ['text', 'varchar', 'char'];

export function turned(direction: Direction): Direction {
  return -direction as Direction;
}

/** The parts of a sum or difference, each with the way that it must move for the whole to move in `direction`. */
function summandsOf(value: Expr, direction: Direction): (readonly [Expr, Direction])[] {
  if (value.kind === 'call' && [value, ...value.args].every(({ type }) => EXACT.includes(type.kind))) {
    const { callee, args } = value;
    if (callee.name === '+' || callee.name.startsWith('cast')) return args.flatMap((arg) => summandsOf(arg, direction));
    if (callee.name === '-')
      return args.flatMap((arg, i) => summandsOf(arg, i === args.length - 1 ? turned(direction) : direction));
  }
  return [[value, direction]];
}

/** The same for both sides of a comparison, which is to move towards true (1) or false (-1). */
export function comparedValues(
  { operator, args }: Extract<Expr, { kind: 'compare' }>,
  towards: Direction,
): (readonly [Expr, Direction])[] {
  const direction = operator[0] === '>' ? towards : operator === '<' || operator === '<=' ? turned(towards) : 0;
  return [...summandsOf(args[0], direction), ...summandsOf(args[1], turned(direction))];
}

/** What must happen to a group's rows for a call's result to move its way. */
export type Cause = 'more rows' | 'fewer rows' | 'any change' | 'nothing';

export class LeaningAnalysis {
  readonly #reads = new Map<Slot, number>();
  /** Counts, and sums of counts. None is negative. */
  readonly #counts = new Set<Slot>();

  constructor(root: Relation) {
    const calls: AggregateCall[] = [];
    visitPlan(root, {
      expr: (node) => node.kind === 'slot' && this.#reads.set(node.slot, (this.#reads.get(node.slot) ?? 0) + 1),
      relation: (node) => node.kind === 'aggregate' && calls.push(...node.calls),
    });
    for (const { slot, callee, args, distinct } of calls.reverse()) {
      if (callee.name === 'count' || (callee.name === 'sum' && !distinct && this.#isCount(args[0])))
        this.#counts.add(slot);
    }
  }

  #isCount(value: Expr): boolean {
    return value.kind === 'slot' && this.#counts.has(value.slot);
  }

  isRead(slot: Slot): boolean {
    return this.#reads.has(slot);
  }

  #directionOf(polarities: Polarities, slot: Slot): Direction {
    const met = polarities.filter((each) => each.slot === slot);
    const agree = met.length === this.#reads.get(slot) && met.every((each) => each.direction === met[0].direction);
    return agree ? met[0].direction : 0;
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
        return comparedValues(condition, towards).flatMap(([value, direction]) => this.ofValue(value, direction));
      default:
        return [];
    }
  }

  ofValue(whole: Expr, wanted: Direction): Polarities {
    return summandsOf(whole, wanted).flatMap(([value, direction]) => {
      if (value.kind === 'slot') return TEXT.includes(value.type.kind) ? [] : [{ slot: value.slot, direction }];
      if (value.kind !== 'coalesce' || direction !== 1) return [];
      const [count, fallback] = value.args;
      return this.#isCount(count) && fallback.kind === 'constant' && fallback.value === 0 ? this.ofValue(count, 1) : [];
    });
  }

  belowBindings(polarities: Polarities, bindings: readonly Binding[]): Polarities {
    const read = bindings.filter(({ slot }) => this.isRead(slot));
    return [
      ...polarities,
      ...read.flatMap(({ slot, value }) => this.ofValue(value, this.#directionOf(polarities, slot))),
    ];
  }

  causeOf(polarities: Polarities, { slot, callee }: AggregateCall): Cause {
    if (!this.isRead(slot)) return 'nothing';
    const direction = this.#directionOf(polarities, slot);
    if (callee.name === 'count' && direction === -1) return 'fewer rows';
    const grows = callee.name === 'min' ? -1 : callee.name === 'max' || this.#counts.has(slot) ? 1 : undefined;
    return direction === grows ? 'more rows' : 'any change';
  }

  /** For calls that only more rows can move: their arguments lean as they do. */
  belowCalls(polarities: Polarities, calls: readonly AggregateCall[]): Polarities {
    return calls.flatMap(({ slot, callee, args }) =>
      callee.name === 'count' || !this.isRead(slot) ? [] : this.ofValue(args[0], this.#directionOf(polarities, slot)),
    );
  }
}
