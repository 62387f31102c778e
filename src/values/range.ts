/** Building ranges and multiranges in canonical form, in which equal sets of values have equal bounds. */
import { DatabaseError } from '../base/errors.js';
import { checkDate, isInfinite } from './calendar.js';
import { comparator } from './compare.js';
import { type Bound, compareBounds, lowerBound, rangeComparator, upperBound } from './container-order.js';
import { type Integer, addExact, checkBigint, checkInteger } from './integer.js';
import { type SqlType, type TypeKind, type Value, SqlArray, SqlRange } from './types.js';

export type MakeRange = (lower: Value, upper: Value, lowerInclusive: boolean, upperInclusive: boolean) => SqlRange;

/** The types whose values can be counted, each with its range check. Their ranges are always written `[a,b)`. */
const DISCRETE: Partial<Record<TypeKind, (value: never) => Integer>> = {
  integer: checkInteger,
  bigint: checkBigint,
  date: checkDate,
};

export function rangeMaker({ element }: SqlType): MakeRange {
  const compare = comparator(element!);
  const check = DISCRETE[element!.kind];
  const make: MakeRange = (lower, upper, lowerInclusive, upperInclusive) => {
    if (lower !== null && upper !== null) {
      const order = compare(lower, upper);
      if (order > 0) throw new DatabaseError('22000', 'the lower bound of a range must not be above its upper bound');
      if (order === 0 && !(lowerInclusive && upperInclusive)) return SqlRange.EMPTY;
    }
    return new SqlRange(lower, upper, lowerInclusive && lower !== null, upperInclusive && upper !== null);
  };
  if (check === undefined) return make;
  const hasNext = (bound: Value): boolean => bound !== null && !isInfinite(bound as Integer);
  const next = (bound: Value): Value => check(addExact(bound as Integer, 1) as never);
  return (lower, upper, lowerInclusive, upperInclusive) => {
    if (make(lower, upper, lowerInclusive, upperInclusive).isEmpty) return SqlRange.EMPTY;
    if (!lowerInclusive && hasNext(lower)) [lower, lowerInclusive] = [next(lower), true];
    if (upperInclusive && hasNext(upper)) [upper, upperInclusive] = [next(upper), false];
    return make(lower, upper, lowerInclusive, upperInclusive);
  };
}

/** `start` must lie below `end`, and both must be bounds of canonical ranges, which keeps the result canonical. */
export function rangeBetween(start: Bound, end: Bound): SqlRange {
  return new SqlRange(
    start.value,
    end.value,
    start.value !== null && start.side < 0,
    end.value !== null && end.side > 0,
  );
}

export function multirangeOfOne(range: SqlRange): SqlArray {
  return SqlArray.of(range.isEmpty ? [] : [range]);
}

/** Sorts the ranges, and joins those that overlap or touch. */
export function multirangeMaker(rangeType: SqlType): (ranges: readonly SqlRange[]) => SqlArray {
  const compare = comparator(rangeType.element!);
  const order = rangeComparator(compare);
  return (ranges) => {
    const joined: SqlRange[] = [];
    for (const range of ranges.filter(({ isEmpty }) => !isEmpty).sort(order)) {
      const last = joined.at(-1);
      if (last === undefined || compareBounds(compare, upperBound(last), lowerBound(range)) < 0) joined.push(range);
      else if (compareBounds(compare, upperBound(last), upperBound(range)) <= 0) {
        joined[joined.length - 1] = rangeBetween(lowerBound(last), upperBound(range));
      }
    }
    return SqlArray.of(joined);
  };
}
