/** The aggregates that build arrays and ranges, and the statistics of two variables. */
import { DatabaseError } from '../base/errors.js';
import { checkElementCount, stackArrays, subscriptError } from '../values/array.js';
import { type SqlType, type Value, BIGINT, DOUBLE, SqlArray, SqlRange } from '../values/types.js';
import type { Accumulator, Aggregate } from './accumulators.js';
import { ANY_ARRAY, ANY_ELEMENT, ANY_MULTIRANGE, ANY_RANGE } from './polymorphic.js';
import { RangeAlgebra, partsOf } from './ranges.js';

type Finish = (values: Value[]) => Value;

class Collector implements Accumulator {
  readonly #values: Value[] = [];

  constructor(private readonly finish: Finish) {}

  add(value: Value): void {
    checkElementCount(this.#values.push(value));
  }

  result(): Value {
    // A window asks for results between additions, so they must not share the list.
    return this.#values.length === 0 ? null : this.finish(this.#values.slice());
  }
}

function collecting(
  names: string,
  parameters: SqlType[],
  result: SqlType,
  build: (types: readonly SqlType[]) => Finish,
  takesNulls = false,
): Aggregate {
  return {
    names,
    parameters,
    result,
    takesNulls,
    build: (types) => {
      const finish = build(types);
      return () => new Collector(finish);
    },
  };
}

function stacked(arrays: Value[]): SqlArray {
  if (arrays.includes(null)) throw new DatabaseError('22004', 'cannot accumulate null arrays');
  if ((arrays[0] as SqlArray).elements.length === 0) throw subscriptError('cannot accumulate empty arrays');
  return stackArrays(arrays as SqlArray[]);
}

/** The sums of squares are updated by the method of Youngs and Cramer, which keeps their precision. */
class Regression implements Accumulator {
  n = 0;
  x = 0;
  y = 0;
  xx = 0;
  yy = 0;
  xy = 0;

  constructor(
    private readonly finish: (sums: Regression) => Value,
    private readonly ofNothing: Value,
  ) {}

  add(y: Value, x?: Value): void {
    if (typeof x !== 'number' || typeof y !== 'number') return;
    const n = ++this.n;
    const [dx, dy] = [x * n - (this.x += x), y * n - (this.y += y)];
    const scale = n > 1 ? 1 / (n * (n - 1)) : 0;
    this.xx += dx * dx * scale;
    this.yy += dy * dy * scale;
    this.xy += dx * dy * scale;
  }

  result(): Value {
    return this.n === 0 ? this.ofNothing : this.finish(this);
  }
}

const REGRESSIONS: Record<string, (sums: Regression) => Value> = {
  regr_count: ({ n }) => n,
  regr_avgx: ({ n, x }) => x / n,
  regr_avgy: ({ n, y }) => y / n,
  regr_sxx: ({ xx }) => xx,
  regr_syy: ({ yy }) => yy,
  regr_sxy: ({ xy }) => xy,
  covar_pop: ({ n, xy }) => xy / n,
  covar_samp: ({ n, xy }) => (n < 2 ? null : xy / (n - 1)),
  corr: ({ xx, yy, xy }) => (xx === 0 || yy === 0 ? null : xy / Math.sqrt(xx * yy)),
  regr_r2: ({ xx, yy, xy }) => (xx === 0 ? null : yy === 0 ? 1 : (xy * xy) / (xx * yy)),
  regr_slope: ({ xx, xy }) => (xx === 0 ? null : xy / xx),
  regr_intercept: ({ n, x, y, xx, xy }) => (xx === 0 ? null : (y - (x * xy) / xx) / n),
};

function rangeAggregates(type: SqlType): Aggregate[] {
  return [
    collecting(
      'range_agg',
      [type],
      ANY_MULTIRANGE,
      ([given]) =>
        (values) =>
          new RangeAlgebra(given).multirange((values as SqlRange[]).flatMap(partsOf)),
    ),
    collecting('range_intersect_agg', [type], type, ([given]) => (values) => {
      const algebra = new RangeAlgebra(given);
      const parts = partsOf((values as SqlArray[]).reduce((a, b) => SqlArray.of(algebra.intersection(a, b))));
      return type === ANY_RANGE ? (parts[0] ?? SqlRange.EMPTY) : SqlArray.of([...parts]);
    }),
  ];
}

export function collectingAggregates(): Aggregate[] {
  return [
    collecting('array_agg', [ANY_ELEMENT], ANY_ARRAY, () => (values) => SqlArray.of(values), true),
    collecting('array_agg', [ANY_ARRAY], ANY_ARRAY, () => stacked, true),
    ...[ANY_RANGE, ANY_MULTIRANGE].flatMap(rangeAggregates),
    ...Object.entries(REGRESSIONS).map(([names, finish]): Aggregate => {
      const isCount = names === 'regr_count';
      return {
        names,
        parameters: [DOUBLE, DOUBLE],
        result: isCount ? BIGINT : DOUBLE,
        build: () => () => new Regression(finish, isCount ? 0 : null),
        facts: isCount ? { total: true, orderless: true } : {},
      };
    }),
  ];
}
