/** The functions and operators of ranges and multiranges. Most treat a range as a multirange of one part, or of none. */
import { DatabaseError } from '../base/errors.js';
import { type Comparator, comparator } from '../values/compare.js';
import { type Bound, compareBounds, lowerBound, upperBound } from '../values/container-order.js';
import { multirangeMaker, multirangeOfOne, rangeBetween, rangeMaker } from '../values/range.js';
import { RANGE_TYPES, typeName } from '../values/type-names.js';
import { type SqlType, type Value, BOOLEAN, SqlArray, SqlRange, TEXT, multirangeOf } from '../values/types.js';
import { TOTAL } from './facts.js';
import { type Overload, define, specialize } from './overload.js';
import { ANY_ELEMENT, ANY_MULTIRANGE, ANY_RANGE } from './polymorphic.js';

type Ranges = SqlRange | SqlArray;

export function partsOf(value: Ranges): readonly SqlRange[] {
  return value instanceof SqlArray ? (value.elements as SqlRange[]) : value.isEmpty ? [] : [value];
}

/** The smallest range that covers all parts. */
function hull(value: Ranges): SqlRange {
  const parts = partsOf(value);
  return parts.length === 0 ? SqlRange.EMPTY : rangeBetween(lowerBound(parts[0]), upperBound(parts.at(-1)!));
}

/** The set operations on the ranges of one type. */
export class RangeAlgebra {
  readonly #compare: Comparator;
  readonly multirange: (parts: readonly SqlRange[]) => SqlArray;

  /** `type` is a range type or a multirange type. */
  constructor(type: SqlType) {
    const range = type.kind === 'range' ? type : type.element!;
    this.#compare = comparator(range.element!);
    const make = multirangeMaker(range);
    this.multirange = (parts) => make([...parts]);
  }

  order(a: Bound, b: Bound): number {
    return compareBounds(this.#compare, a, b);
  }

  #between(start: Bound, end: Bound): SqlRange[] {
    return this.order(start, end) < 0 ? [rangeBetween(start, end)] : [];
  }

  intersection(left: Ranges, right: Ranges): SqlRange[] {
    const pick = (a: Bound, b: Bound, sign: number): Bound => (sign * this.order(a, b) >= 0 ? a : b);
    return partsOf(left).flatMap((a) =>
      partsOf(right).flatMap((b) =>
        this.#between(pick(lowerBound(a), lowerBound(b), 1), pick(upperBound(a), upperBound(b), -1)),
      ),
    );
  }

  difference(left: Ranges, right: Ranges): SqlRange[] {
    const gaps: SqlRange[] = [];
    let start: Bound = { value: null, side: -1 };
    for (const part of partsOf(right)) {
      gaps.push(...this.#between(start, lowerBound(part)));
      start = upperBound(part);
    }
    gaps.push(...this.#between(start, { value: null, side: 1 }));
    return this.intersection(left, SqlArray.of(gaps));
  }

  union(left: Ranges, right: Ranges): SqlArray {
    return this.multirange([...partsOf(left), ...partsOf(right)]);
  }

  holds(ranges: Ranges, value: Value): boolean {
    return partsOf(ranges).some(
      (part) =>
        this.order(lowerBound(part), { value, side: -1 }) <= 0 && this.order({ value, side: 1 }, upperBound(part)) <= 0,
    );
  }
}

function single(parts: readonly SqlRange[], operation: string): SqlRange {
  if (parts.length > 1) throw new DatabaseError('22000', `result of range ${operation} would not be contiguous`);
  return parts[0] ?? SqlRange.EMPTY;
}

type Operation = (algebra: RangeAlgebra, a: Ranges, b: Ranges) => Value;

function binary(names: string, parameters: SqlType[], result: SqlType, operation: Operation): Overload {
  return specialize(names, parameters, result, (types) => {
    const algebra = new RangeAlgebra(types.find(({ kind }) => kind.endsWith('range'))!);
    return (a: Ranges, b: Ranges) => operation(algebra, a, b);
  });
}

/** A test of where two ranges lie, which is false if either is empty. */
function placed(test: (order: (a: Bound, b: Bound) => number, a: SqlRange, b: SqlRange) => boolean): Operation {
  return (algebra, left, right) => {
    const [a, b] = [hull(left), hull(right)];
    return !a.isEmpty && !b.isEmpty && test((x, y) => algebra.order(x, y), a, b);
  };
}

function predicates(parameters: SqlType[]): Overload[] {
  const tests: Record<string, Operation> = {
    '&&': (algebra, a, b) => algebra.intersection(a, b).length > 0,
    '@>': (algebra, a, b) => algebra.difference(b, a).length === 0,
    '<@': (algebra, a, b) => algebra.difference(a, b).length === 0,
    '<<': placed((order, a, b) => order(upperBound(a), lowerBound(b)) <= 0),
    '>>': placed((order, a, b) => order(lowerBound(a), upperBound(b)) >= 0),
    '&<': placed((order, a, b) => order(upperBound(a), upperBound(b)) <= 0),
    '&>': placed((order, a, b) => order(lowerBound(a), lowerBound(b)) >= 0),
    '-|-': placed(
      (order, a, b) => order(upperBound(a), lowerBound(b)) === 0 || order(upperBound(b), lowerBound(a)) === 0,
    ),
  };
  return Object.entries(tests).map(([name, test]) => ({ ...binary(name, parameters, BOOLEAN, test), ...TOTAL }));
}

function accessors(type: SqlType): Overload[] {
  const read = (name: string, result: SqlType, part: (range: SqlRange) => Value): Overload =>
    define(name, [type], result, (value: Ranges) => part(hull(value)));
  return [
    read('lower', ANY_ELEMENT, ({ lower }) => lower),
    read('upper', ANY_ELEMENT, ({ upper }) => upper),
    read('isempty', BOOLEAN, ({ isEmpty }) => isEmpty),
    read('lower_inc', BOOLEAN, ({ lowerInclusive }) => lowerInclusive),
    read('upper_inc', BOOLEAN, ({ upperInclusive }) => upperInclusive),
    read('lower_inf', BOOLEAN, ({ isEmpty, lower }) => !isEmpty && lower === null),
    read('upper_inf', BOOLEAN, ({ isEmpty, upper }) => !isEmpty && upper === null),
    binary('@>', [type, ANY_ELEMENT], BOOLEAN, (algebra, ranges, value) => algebra.holds(ranges, value)),
    binary('<@', [ANY_ELEMENT, type], BOOLEAN, (algebra, value, ranges) => algebra.holds(ranges, value)),
  ].map((overload) => ({ ...overload, ...TOTAL }));
}

function constructors(type: SqlType): Overload[] {
  const make = rangeMaker(type);
  const range = (lower: Value, upper: Value, bounds: string | null = '[)'): SqlRange => {
    if (bounds === null) throw new DatabaseError('22000', 'range constructor flags argument must not be null');
    if (!/^[[(][\])]$/.test(bounds))
      throw new DatabaseError('42601', 'invalid range bound flags. Write "[]", "[)", "(]" or "()".');
    return make(lower, upper, bounds[0] === '[', bounds[1] === ']');
  };
  const multirange = multirangeOf(type);
  const fromParts = (...parts: (SqlRange | null)[]): Value => {
    if (!parts.includes(null)) return multirangeMaker(type)(parts as SqlRange[]);
    if (parts.length === 1) return null;
    throw new DatabaseError('22004', 'a multirange cannot have a NULL among its ranges');
  };
  return [
    define(typeName(type), [type.element!, type.element!, TEXT], type, range, { optional: 1, takesNulls: true }),
    define(typeName(multirange), [type], multirange, fromParts, { optional: 1, variadic: true, takesNulls: true }),
  ];
}

export function rangeFunctions(): Overload[] {
  const [ranges, multiranges] = [
    [ANY_RANGE, ANY_RANGE],
    [ANY_MULTIRANGE, ANY_MULTIRANGE],
  ];
  return [
    ...RANGE_TYPES.flatMap(constructors),
    ...[ANY_RANGE, ANY_MULTIRANGE].flatMap(accessors),
    ...[ranges, multiranges, [ANY_RANGE, ANY_MULTIRANGE], [ANY_MULTIRANGE, ANY_RANGE]].flatMap(predicates),
    binary('+', ranges, ANY_RANGE, (algebra, a, b) => single(partsOf(algebra.union(a, b)), 'union')),
    binary('*', ranges, ANY_RANGE, (algebra, a, b) => single(algebra.intersection(a, b), 'intersection')),
    binary('-', ranges, ANY_RANGE, (algebra, a, b) => single(algebra.difference(a, b), 'difference')),
    binary('+', multiranges, ANY_MULTIRANGE, (algebra, a, b) => algebra.union(a, b)),
    binary('*', multiranges, ANY_MULTIRANGE, (algebra, a, b) => SqlArray.of(algebra.intersection(a, b))),
    binary('-', multiranges, ANY_MULTIRANGE, (algebra, a, b) => SqlArray.of(algebra.difference(a, b))),
    binary('range_merge', ranges, ANY_RANGE, (algebra, a, b) => hull(algebra.union(a, b))),
    define('range_merge', [ANY_MULTIRANGE], ANY_RANGE, hull),
    define('multirange', [ANY_RANGE], ANY_MULTIRANGE, multirangeOfOne),
  ];
}
