/** The two halves of an aggregate's calls: partial totals over one table's rows, and what combines those. */
import { resolveAggregate } from '../../../functions/aggregates.js';
import { isNull, slotExpr, substitute } from '../../../query/plan-walk.js';
import type { Aggregate, AggregateCall, Binding, Expr, Relation, Slot, SlotAllocator } from '../../../query/plan.js';
import { Decimal } from '../../../values/decimal.js';
import { BIGINT, NUMERIC, type Value } from '../../../values/types.js';
import { isExtreme, isSummable } from '../analysis/shapes.js';
import { isFloat } from '../expressions.js';

/** Rounded partial sums of floats would not add up to the exact sum, and distinct values can repeat across parts. */
export function isAdditive(call: AggregateCall): boolean {
  if (!isSummable(call)) return false;
  const { name, result } = call.callee;
  return isExtreme(call) || (!call.distinct && !isFloat(result) && !(name === 'avg' && result.kind === 'interval'));
}

/** True if the value is NULL whenever all of `slots` are. */
function nullWith(value: Expr, slots: ReadonlySet<Slot>): boolean {
  if (value.kind === 'slot') return slots.has(value.slot);
  return value.kind === 'call' && value.callee.strict && value.args.some((arg) => nullWith(arg, slots));
}

/** Whether it is known what a row of NULLs in the `padded` slots adds to the call. */
export function allowsPadding({ callee, args, filter }: AggregateCall, padded: ReadonlySet<Slot>): boolean {
  if (args.length === 0) return !filter;
  if (nullWith(args[0], padded)) return true;
  const { kind } = args[0].type;
  return callee.name === 'sum' && !filter && (kind === callee.result.kind || callee.result.kind === 'bigint');
}

function asDecimal(value: Value): Decimal {
  return value instanceof Decimal ? value : Decimal.fromInteger(value as number);
}

function average(args: readonly Expr[]): Expr {
  const apply = (sum: Value, count: Value): Value => asDecimal(sum).divide(asDecimal(count));
  const parameters = args.map(({ type }) => type);
  const callee = {
    name: 'average',
    parameters,
    result: NUMERIC,
    strict: true,
    volatility: 'immutable',
    apply,
  } as const;
  return { kind: 'call', type: NUMERIC, args, callee };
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
    const { name } = call.callee;
    const inTwo = (first: string, second: string): Expr => {
      const partial = this.#call(this.partials, first, call.args, call.filter, call.distinct);
      return this.#call(this.#combined, second, [this.#withPadding(partial, call)]);
    };
    let value: Expr;
    if (name === 'count') value = orElse(inTwo(name, 'sum'), 0);
    else if (!isAdditive(call)) value = inTwo(name, call.callee.result.kind === 'boolean' ? name : 'max');
    else if (name === 'avg') value = average([inTwo('sum', 'sum'), inTwo('count', 'sum')]);
    else value = inTwo(name, name);
    this.#results.push({ slot: call.slot, value });
  }

  #withPadding(partial: Expr, { args }: AggregateCall): Expr {
    const { padded, slots } = this;
    if (!padded || (args.length > 0 && nullWith(args[0], padded))) return partial;
    if (args.length === 0) return orElse(partial, 1);
    const nulls = new Map(
      [...padded].map((slot): [Slot, Expr] => [slot, { kind: 'constant', type: slots.types[slot], value: null }]),
    );
    const isPadding = isNull(this.#call(this.partials, 'count', []));
    return { kind: 'case', type: partial.type, args: [isPadding, substitute(args[0], nulls), partial] };
  }

  #call(list: AggregateCall[], name: string, args: readonly Expr[], filter?: Expr, distinct = false): Expr {
    const callee = resolveAggregate(
      name,
      args.map(({ type }) => type),
    );
    const slot = this.slots.allocate(callee.result);
    list.push({ slot, callee, args, filter, distinct, order: [] });
    return slotExpr(this.slots, slot);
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
