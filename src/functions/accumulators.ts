/** The state of one aggregate for one group. `result` changes nothing, so it may be asked for more than once. */
import type { Comparator } from '../values/compare.js';
import { Decimal } from '../values/decimal.js';
import { floatOverflow, toReal } from '../values/float.js';
import { type Integer, checkBigint } from '../values/integer.js';
import { Interval } from '../values/interval.js';
import { checkValueBytes } from '../values/limits.js';
import type { SqlType, Value } from '../values/types.js';
import { concatBytes } from './binary.js';
import { squareRoot } from './decimal-math.js';
import type { AggregateFacts } from './facts.js';
import type { Signature } from './polymorphic.js';
import { TextBuilder } from './strings.js';
import { DecimalSum, FloatSum, IntegerSum } from './sums.js';

export interface Accumulator {
  add(value: Value, second?: Value): void;
  result(): Value;
}

export class Count implements Accumulator {
  #count = 0;

  add(): void {
    this.#count++;
  }

  result(): Value {
    return this.#count;
  }
}

export class IntegerTotal extends IntegerSum implements Accumulator {
  result(): Value {
    return this.count === 0 ? null : checkBigint(this.total());
  }
}

export class IntegerAverage extends IntegerSum implements Accumulator {
  result(): Value {
    return this.count === 0 ? null : Decimal.fromInteger(this.total()).divide(Decimal.fromInteger(this.count));
  }
}

export class DecimalTotal extends DecimalSum implements Accumulator {
  result(): Value {
    return this.count === 0 ? null : this.total();
  }
}

export class DecimalAverage extends DecimalSum implements Accumulator {
  result(): Value {
    return this.count === 0 ? null : this.total().divide(Decimal.fromInteger(this.count));
  }
}

export class DoubleTotal extends FloatSum implements Accumulator {
  result(): Value {
    return this.count === 0 ? null : this.total();
  }
}

export class RealTotal extends FloatSum implements Accumulator {
  result(): Value {
    return this.count === 0 ? null : toReal(this.total());
  }
}

export class FloatAverage extends FloatSum implements Accumulator {
  result(): Value {
    return this.count === 0 ? null : this.total() / this.count;
  }
}

export class IntervalTotal implements Accumulator {
  // Only the total has to fit in an interval, so that the order of the rows cannot matter.
  readonly #months = new IntegerSum();
  readonly #days = new IntegerSum();
  readonly #microseconds = new IntegerSum();

  constructor(private readonly averages: boolean) {}

  add(value: Interval): void {
    this.#months.add(value.months);
    this.#days.add(value.days);
    this.#microseconds.add(value.microseconds);
  }

  result(): Value {
    const { count } = this.#months;
    if (count === 0) return null;
    const total = new Interval(Number(this.#months.total()), Number(this.#days.total()), this.#microseconds.total());
    return this.averages ? total.divide(count) : total;
  }
}

/** MIN with a direction of -1, MAX with 1. */
export class Extreme implements Accumulator {
  #best: Value = null;

  constructor(
    private readonly compare: Comparator,
    private readonly direction: number,
  ) {}

  add(value: Value): void {
    if (this.#best === null || this.compare(value, this.#best) * this.direction >= 0) this.#best = value;
  }

  result(): Value {
    return this.#best;
  }
}

/** Combines the values two at a time. */
export class Fold implements Accumulator {
  #value: Value = null;

  constructor(private readonly combine: (a: Value, b: Value) => Value) {}

  add(value: Value): void {
    this.#value = this.#value === null ? value : this.combine(this.#value, value);
  }

  result(): Value {
    return this.#value;
  }
}

/** Joins the piece that `write` makes of each row, and passes the whole to `finish`. */
export class JoinedText implements Accumulator {
  readonly #text = new TextBuilder();
  #isEmpty = true;

  constructor(
    private readonly write: (value: Value, second: Value, isFirst: boolean) => string,
    private readonly finish: (text: string) => string,
  ) {}

  add(value: Value, second: Value = null): void {
    this.#text.add(this.write(value, second, this.#isEmpty));
    this.#isEmpty = false;
  }

  result(): Value {
    return this.#isEmpty ? null : this.finish(this.#text.finish());
  }
}

export class JoinedBytes implements Accumulator {
  readonly #pieces: Uint8Array[] = [];
  #bytes = 0;

  add(value: Uint8Array, delimiter?: Uint8Array | null): void {
    for (const piece of delimiter && this.#pieces.length > 0 ? [delimiter, value] : [value]) {
      checkValueBytes((this.#bytes += piece.length));
      this.#pieces.push(piece);
    }
  }

  result(): Value {
    return this.#pieces.length === 0 ? null : concatBytes(this.#pieces);
  }
}

export interface SpreadKind {
  /** Divides by one less than the count. */
  readonly sample: boolean;
  /** The standard deviation, not the variance. */
  readonly root: boolean;
}

export class DecimalSpread implements Accumulator {
  readonly #values = new DecimalSum();
  readonly #squares = new DecimalSum();

  constructor(private readonly kind: SpreadKind) {}

  add(given: Decimal | Integer): void {
    const value = given instanceof Decimal ? given : Decimal.fromInteger(given);
    this.#values.add(value);
    this.#squares.add(value.multiply(value));
  }

  result(): Value {
    const freedom = this.#values.count - (this.kind.sample ? 1 : 0);
    if (freedom <= 0) return null;
    const count = Decimal.fromInteger(this.#values.count);
    const total = this.#values.total();
    const spread = count.multiply(this.#squares.total()).subtract(total.multiply(total));
    if (spread.units <= 0) return new Decimal(0, 0);
    const variance = spread.divide(count.multiply(Decimal.fromInteger(freedom)));
    return this.kind.root ? squareRoot(variance, variance.scale) : variance;
  }
}

/** The method of Youngs and Cramer, which never subtracts two large sums of squares. */
export class FloatSpread implements Accumulator {
  #count = 0;
  #total = 0;
  #spread = 0;

  constructor(private readonly kind: SpreadKind) {}

  add(value: number): void {
    const count = ++this.#count;
    this.#total += value;
    if (!Number.isFinite(value)) this.#spread = NaN;
    else if (count > 1) this.#spread += (value * count - this.#total) ** 2 / (count * (count - 1));
    if (this.#spread === Infinity) throw floatOverflow();
  }

  result(): Value {
    const freedom = this.#count - (this.kind.sample ? 1 : 0);
    if (freedom <= 0) return null;
    return this.kind.root ? Math.sqrt(this.#spread / freedom) : this.#spread / freedom;
  }
}

export interface Aggregate extends Signature {
  readonly result: SqlType;
  readonly takesNulls?: boolean;
  readonly facts?: AggregateFacts;
  readonly build: (types: readonly SqlType[]) => Create;
}

export type Create = () => Accumulator;
