/** The two halves of an aggregate's calls: partial totals over one table's rows, and what combines those. */
import type { ResolvedAggregate } from '../../functions/aggregates.js';
import { compileRowFunction } from '../../query/compile/row-function.js';
import { lenientAggregate } from '../../query/meaning/lenient.js';
import { aggregateCall, internalCall } from '../../query/plan-build.js';
import { isNull, slotExpr } from '../../query/plan-walk.js';
import type { Aggregate, AggregateCall, Binding, Expr, Relation, Slot, SlotAllocator } from '../../query/plan.js';
import { isExtreme } from '../../query/properties/calls.js';
import { Decimal } from '../../values/decimal.js';
import { isFloat } from '../../values/number-kinds.js';
import { type Value, BIGINT, NUMERIC } from '../../values/types.js';
import { isSummable } from '../shapes.js';
import { compileArgument } from '../summaries/summary-layout.js';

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

/** The call's result over one row that has NULL in all the `padded` slots, which are all that it reads. */
function resultOnPadding(slots: SlotAllocator, call: AggregateCall, padded: readonly Slot[]): Value {
  const take = compileArgument(call, (value) => compileRowFunction({ slots, rowSlots: padded, value }));
  const argument = take(padded.map(() => null));
  const accumulator = call.callee.create();
  if (argument !== null) accumulator.add(argument);
  return accumulator.result();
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
    private readonly padded?: readonly Slot[],
  ) {}

  /** For a call that does not read the table, and does not care how often a row repeats. */
  keep(call: AggregateCall): void {
    this.#combined.push(call);
  }

  /** For a group that has just one partial total, which is then the call's result. */
  whole(call: AggregateCall): Expr {
    return this.#partial({ ...call, slot: this.slots.allocate(this.slots.types[call.slot]) });
  }

  /** The call must be additive. A partial sum that overflows says nothing of the whole: it throws, and the query is evaluated plainly. */
  divide(call: AggregateCall): void {
    const { facts, gives } = call.callee;
    const measure = facts.measure!;
    const combined = (name: string, part: string): Expr => {
      const partial = this.#partial({
        ...aggregateCall(this.slots, part, call.args, call.filter),
        distinct: call.distinct,
      });
      this.#combined.push(aggregateCall(this.slots, name, [partial]));
      return slotExpr(this.slots, this.#combined.at(-1)!.slot);
    };
    const name = measure === 'avg' ? 'sum' : measure;
    let value = name === 'count' ? orElse(combined('sum', name), 0) : combined(name, name);
    if (gives && name !== 'count') value = this.#lenient(gives);
    if (measure === 'avg' && gives !== 'error') value = average([value, combined('sum', 'count')]);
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

  /** Adds a partial total, and gives what it is in a row of the join. */
  #partial(call: AggregateCall): Expr {
    const { padded, slots } = this;
    this.partials.push(call);
    const total = slotExpr(slots, call.slot);
    const value = padded ? resultOnPadding(slots, call, padded) : null;
    if (value === null) return total;
    if (call.callee.facts.measure === 'count') return orElse(total, value as number);
    this.partials.push(aggregateCall(slots, 'count', []));
    const isPadding = isNull(slotExpr(slots, this.partials.at(-1)!.slot));
    return { kind: 'case', type: total.type, args: [isPadding, { kind: 'constant', type: total.type, value }, total] };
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
