/** How arrays, records and ranges are ordered, given the order of what they hold. A null within sorts last. */
import type { SqlArray, SqlRange, SqlRecord, Value } from './types.js';

type Compare = (a: Value, b: Value) => number;

function compareNullsLast(compare: Compare, a: Value, b: Value): number {
  return a === null || b === null ? Number(a === null) - Number(b === null) : compare(a, b);
}

function firstDifference(a: readonly number[], b: readonly number[]): number {
  for (let i = 0; i < a.length; i++) if (a[i] !== b[i]) return a[i] - b[i];
  return 0;
}

/** By the elements in storage order. Only when those are all equal does the shape count. */
export function arrayComparator(compare: Compare): (a: SqlArray, b: SqlArray) => number {
  return (a, b) => {
    const shared = Math.min(a.elements.length, b.elements.length);
    for (let i = 0; i < shared; i++) {
      const order = compareNullsLast(compare, a.elements[i], b.elements[i]);
      if (order !== 0) return order;
    }
    return (
      a.elements.length - b.elements.length ||
      a.lengths.length - b.lengths.length ||
      firstDifference(a.lengths, b.lengths) ||
      firstDifference(a.lowerBounds, b.lowerBounds)
    );
  };
}

export function recordComparator(comparators: readonly Compare[]): (a: SqlRecord, b: SqlRecord) => number {
  return (a, b) => {
    for (let i = 0; i < comparators.length; i++) {
      const order = compareNullsLast(comparators[i], a.fields[i], b.fields[i]);
      if (order !== 0) return order;
    }
    return 0;
  };
}

/**
 * A bound is a point on the line of values: just below its value (side -1), or just above it (side 1). So `[1` and
 * `1)` are the same point. Without a value, the side says which end of the line it is.
 */
export interface Bound {
  readonly value: Value;
  readonly side: -1 | 1;
}

export function lowerBound({ lower, lowerInclusive }: SqlRange): Bound {
  return { value: lower, side: lowerInclusive || lower === null ? -1 : 1 };
}

export function upperBound({ upper, upperInclusive }: SqlRange): Bound {
  return { value: upper, side: upperInclusive || upper === null ? 1 : -1 };
}

export function compareBounds(compare: Compare, a: Bound, b: Bound): number {
  if (a.value === null) return b.value === null ? a.side - b.side : a.side;
  return b.value === null ? -b.side : compare(a.value, b.value) || a.side - b.side;
}

export function rangeComparator(compare: Compare): (a: SqlRange, b: SqlRange) => number {
  return (a, b) => {
    if (a.isEmpty || b.isEmpty) return Number(b.isEmpty) - Number(a.isEmpty);
    return compareBounds(compare, lowerBound(a), lowerBound(b)) || compareBounds(compare, upperBound(a), upperBound(b));
  };
}
