/** The two halves of an aggregate's calls: partial totals over one table's rows, and what combines those. */
import type { ResolvedAggregate } from '../../functions/aggregates.js';
import { lenientAggregate } from '../../query/meaning/lenient.js';
import { aggregateCall, internalCall } from '../../query/plan-build.js';
import { isNull, slotExpr, substitute } from '../../query/plan-walk.js';
import type { Aggregate, AggregateCall, Binding, Expr, Relation, Slot, SlotAllocator } from '../../query/plan.js';
import { isExtreme } from '../../query/properties/calls.js';
import { isNullWith } from '../../query/properties/nulls.js';
import { Decimal } from '../../values/decimal.js';
import { isFloat } from '../../values/number-kinds.js';
import { type Value, BIGINT, NUMERIC } from '../../values/types.js';
import { isSummable } from '../shapes.js';

/** Rounded partial sums of floats would not add up to the exact sum, and distinct values can repeat across parts. */
export function isAdditive(call: AggregateCall): boolean {
  if (!isSummable(call)) return false;
  const {
    facts,
    parameters: [argument],
  } = call.callee;
  if (facts.measure !== 'sum' && facts.measure !== 'avg') return isExtreme(call) || !call.distinct;
  return !isFloat(argument) && !(facts.measure === 'avg' && argument.kind === 'interval');
}

/** Whether it is known what a row of NULLs in the `padded` slots adds to the call. */
export function allowsPadding({ callee, args, filter }: AggregateCall, padded: ReadonlySet<Slot>): boolean {
  if (args.length === 0) return !filter;
  if (isNullWith(args[0], padded)) return true;
  const { kind } = args[0].type;
  return callee.facts.measure === 'sum' && !filter && (kind === callee.result.kind || callee.result.kind === 'bigint');
}

function asDecimal(value: Value): Decimal {
  return value instanceof Decimal ? value : Decimal.fromInteger(value as number);
}

function average(args: readonly Expr[]): Expr {
  const apply = (sum: Value, count: Value): Value => asDecimal(sum).divide(asDecimal(count));
  return internalCall('average', args, NUMERIC, apply);
}

function orElse(value: Expr, fallback: number): Expr {
  return { kind: 'coalesce', type: BIGINT, args: [value, { kind: 'constant', type: BIGINT, value: fallback }] };
}

export class Split {
  /** The first half, over the original operands. */
  readonly partials: AggregateCall[] = [];
  readonly #combined: AggregateCall[] = [];
  readonly #results: Binding[] = [];

  /** `padded`: the table's slots, if an outer join may supply a row without partial totals. */
  constructor(
    private readonly slots: SlotAllocator,
    private readonly aggregate: Aggregate,
    private readonly padded?: ReadonlySet<Slot>,
  ) {}

  /** For a call that does not read the table, and does not care how often a row repeats. */
  keep(call: AggregateCall): void {
    this.#combined.push(call);
  }

  /** A call that is not additive may be split only if each group has just one partial total. */
  divide(call: AggregateCall): void {
    const { facts, gives, result } = call.callee;
    const measure = facts.measure!;
    const partial = (name: string): Expr => this.#call(this.partials, name, call.args, call.filter, call.distinct);
    const combined = (name: string, part: Expr): Expr =>
      this.#call(this.#combined, name, [this.#withPadding(part, call)]);
    let value: Expr;
    if (measure === 'count') {
      value = orElse(combined('sum', partial(measure)), 0);
    } else if (!isAdditive(call)) {
      const slot = this.slots.allocate(result);
      this.partials.push({ ...call, slot });
      const only = slotExpr(this.slots, slot);
      // The one value of a padded row cannot overflow.
      value = gives === 'error' ? this.#call(this.#combined, 'max', [only]) : combined('max', only);
    } else {
      // A partial sum that overflows says nothing of the whole. It throws, and the query is evaluated plainly.
      const name = measure === 'avg' ? 'sum' : measure;
      value = combined(name, partial(name));
      if (gives) value = this.#lenient(gives);
      if (measure === 'avg' && gives !== 'error') value = average([value, combined('sum', partial('count'))]);
    }
    this.#results.push({ slot: call.slot, value });
  }

  /** Makes the last of the combining calls lenient. */
  #lenient(gives: NonNullable<ResolvedAggregate['gives']>): Expr {
    const call = this.#combined.pop()!;
    const callee = lenientAggregate(call.callee, gives);
    const slot = this.slots.allocate(callee.result);
    this.#combined.push({ ...call, slot, callee });
    return slotExpr(this.slots, slot);
  }

  #withPadding(partial: Expr, { args }: AggregateCall): Expr {
    const { padded, slots } = this;
    if (!padded || (args.length > 0 && isNullWith(args[0], padded))) return partial;
    if (args.length === 0) return orElse(partial, 1);
    const nulls = new Map(
      [...padded].map((slot): [Slot, Expr] => [slot, { kind: 'constant', type: slots.types[slot], value: null }]),
    );
    const isPadding = isNull(this.#call(this.partials, 'count', []));
    return { kind: 'case', type: partial.type, args: [isPadding, substitute(args[0], nulls), partial] };
  }

  #call(list: AggregateCall[], name: string, args: readonly Expr[], filter?: Expr, distinct = false): Expr {
    const call = { ...aggregateCall(this.slots, name, args, filter), distinct };
    list.push(call);
    return slotExpr(this.slots, call.slot);
  }

  /** The second half, which writes the slots that the original did. */
  over(input: Relation, groups = this.aggregate.groups): Relation {
    return {
      kind: 'project',
      input: { kind: 'aggregate', input, groups, calls: this.#combined },
      bindings: this.#results,
    };
  }
}
