/**
 * What a summary stores for each aggregate call. All of it adds up, so that a row is taken out by subtracting it
 * and the changes of concurrent transactions can be applied in any order.
 */
import { DatabaseError } from '../../base/errors.js';
import { outcomeOfTotal } from '../../query/meaning/lenient.js';
import type { AggregateCall, SlotAllocator } from '../../query/plan.js';
import { storedType } from '../../query/properties/equality.js';
import { Decimal } from '../../values/decimal.js';
import { Interval } from '../../values/interval.js';
import { type SqlType, type Value, DOUBLE, INTEGER } from '../../values/types.js';

export const ZERO = Decimal.fromInteger(0);
export const ONE = Decimal.fromInteger(1);

/** The values that occur in a group, each with its number of rows. */
export interface Tally {
  distinct(): number;
  extreme(greatest: boolean): Value;
}

export interface Measure {
  /** How many totals it keeps for each group. */
  readonly width: number;
  /** What one non-null argument adds to one of them. */
  amount(value: Value, total: number): Decimal;
  /** If set, the call also keeps a tally of this function of its argument. */
  readonly tally?: { readonly type: SqlType; of(value: Value): Value };
  /** Its one total is the size of its tally, which is worked out when a transaction commits. */
  readonly countsDistinct?: true;
  result(totals: readonly Decimal[], tally: Tally): Value;
}

function outOfRange(type: string): DatabaseError {
  return new DatabaseError('22003', `a sum is out of range for type ${type}`);
}

function toBigint({ units }: Decimal): Value {
  if (typeof units === 'bigint' && BigInt.asIntN(64, units) !== units) throw outOfRange('bigint');
  return units;
}

/** Floats are added exactly and rounded once, as SUM does in a query, so the two never drift apart. */
function floatMeasure(average: boolean, resultType: SqlType): Measure {
  return {
    width: 4,
    amount(value, total) {
      const x = value as number;
      if (total === 0) return ONE;
      if (total === 1) return Number.isFinite(x) ? Decimal.fromDoubleExact(x) : ZERO;
      // NaN counts as both infinities, since that is what they add up to.
      return (total === 2 ? x < Infinity : x > -Infinity) ? ZERO : ONE;
    },
    result([count, total, above, below]) {
      if (count.isZero()) return null;
      if (!above.isZero() || !below.isZero()) return (above.isZero() ? 0 : Infinity) - (below.isZero() ? 0 : Infinity);
      const sum = resultType.kind === 'real' ? Math.fround(total.toNumber()) : total.toNumber();
      if (!Number.isFinite(sum)) throw outOfRange(resultType.kind);
      return average ? sum / count.toNumber() : sum;
    },
  };
}

/** The number of true arguments and of false ones. */
function booleanMeasure(any: boolean): Measure {
  return {
    width: 2,
    amount: (value, total) => (value === (total === 0) ? ONE : ZERO),
    result: ([trues, falses]) => (trues.isZero() && falses.isZero() ? null : any ? !trues.isZero() : falses.isZero()),
  };
}

const INTERVAL_PARTS = ['months', 'days', 'microseconds'] as const;

/** Each part has its own total, as a month is no fixed number of days. */
function intervalMeasure(average: boolean): Measure {
  return {
    width: 4,
    amount: (value, total) => (total === 0 ? ONE : Decimal.fromInteger((value as Interval)[INTERVAL_PARTS[total - 1]])),
    result([count, months, days, microseconds]) {
      if (count.isZero()) return null;
      const sum = new Interval(months.toNumber(), days.toNumber(), microseconds.units);
      return average ? sum.divide(count.toNumber()) : sum;
    },
  };
}

export function measureOf(call: AggregateCall, slots: SlotAllocator): Measure {
  const { gives } = call.callee;
  const measure = strictMeasureOf(call, slots);
  return gives
    ? { ...measure, result: (totals, tally) => outcomeOfTotal(gives, () => measure.result(totals, tally)) }
    : measure;
}

function strictMeasureOf({ callee, args, distinct }: AggregateCall, slots: SlotAllocator): Measure {
  const { measure } = callee.facts;
  const argument = args.length > 0 ? storedType(slots, args[0]) : undefined;
  const tally = argument && { type: argument, of: (value: Value) => value };
  if (measure === 'min' || measure === 'max') {
    return { width: 0, amount: () => ZERO, tally, result: (_totals, values) => values.extreme(measure === 'max') };
  }
  if (measure === 'count') {
    if (distinct)
      return {
        width: 1,
        amount: () => ZERO,
        tally,
        countsDistinct: true,
        result: (_totals, values) => values.distinct(),
      };
    return { width: 1, amount: () => ONE, result: ([count]) => count.units };
  }
  if (callee.result.kind === 'boolean') return booleanMeasure(measure === 'bool_or');
  const average = measure === 'avg';
  const { kind, precision, scale = 0 } = argument!;
  if (kind === 'real' || kind === 'double') return floatMeasure(average, average ? DOUBLE : callee.parameters[0]);
  if (kind === 'interval') return intervalMeasure(average);
  if (kind !== 'numeric') {
    return {
      width: 2,
      amount: (value, total) => (total === 0 ? ONE : Decimal.fromInteger(value as number)),
      result: ([count, total]) => (count.isZero() ? null : average ? total.divide(count) : toBigint(total)),
    };
  }
  // A sum has the largest scale among its rows, which falls again when such a row goes.
  const varies = precision === undefined;
  return {
    width: 2,
    amount: (value, total) => (total === 0 ? ONE : (value as Decimal)),
    tally: varies ? { type: INTEGER, of: (value) => (value as Decimal).scale } : undefined,
    result([count, total], scales) {
      if (count.isZero()) return null;
      const sum = total.round(varies ? (scales.extreme(true) as number) : Math.max(scale, 0));
      return average ? sum.divide(count) : sum;
    },
  };
}
